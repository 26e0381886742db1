"""Invented figures in the layouts of real downloads; pandas reads the expected values."""

import numpy as np
import pandas as pd
import pytest

from rbreak_dist.core.base.errors import InputError


@pytest.fixture(scope="module")
def awkward(data):
    return data / "awkward"


def table(header, rows):
    return "\n".join([header, *(",".join(map(str, row)) for row in rows)])


def yearly(cells, name="v"):
    return table(f"year,{name}", enumerate(cells, 2000))


@pytest.mark.parametrize("layout", [None, "rows"])
def test_numbered_columns_beside_other_numbers_count_time(read, awkward, layout):
    found = read(awkward / "numbered_columns.csv", layout=layout)
    expected = pd.read_csv(awkward / "numbered_columns.csv", index_col=0).loc[:, "1":]
    assert found.series == {
        name: row.replace(np.nan, None).to_dict()
        for name, row in expected.astype(object).iterrows()
    }
    assert "left out 'N', 'Horizon'" in found.panel.notes[0]


def test_numbered_regressors_beside_y_are_not_periods(read):
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(30, 13)))
    frame.columns = ["y", *(f"x{n}" for n in range(1, 13))]
    frame.insert(0, "case", [f"case {letter}" for letter in map(chr, range(192, 222))])
    assert read(frame).values("y") == frame["y"].tolist()


def test_a_code_for_each_date_names_no_series(read, awkward):
    found = read(awkward / "year_code.csv")
    expected = pd.read_csv(awkward / "year_code.csv")
    assert [len(dates) for dates in found.series.values()] == [20] * 6
    assert found.values("Aland / Prices [PRC.B]") == expected["Prices [PRC.B]"][:20].tolist()
    assert not found.panel.notes


def test_a_year_and_a_month_under_one_heading_make_the_date(read, awkward):
    found = read(awkward / "stacked_year_month.xlsx")
    expected = pd.read_excel(
        awkward / "stacked_year_month.xlsx", header=None, skiprows=6, engine="openpyxl"
    )
    assert [len(dates) for dates in found.series.values()] == [180] * 14
    assert found.dates("02 / Residents")[::179] == ["2005-01", "2019-12"]
    assert found.values("02 / Workforce / Idle / Ratio") == expected[10][1::2].tolist()


def test_a_name_in_the_top_row_alone_takes_no_neighbour_s(read, saved, awkward):
    found = read(awkward / "top_only_name.xlsx")
    assert found.rows.names[:2] == ["Deflator", "Nominal / Bonds"]
    assert found.values("Deflator")[:2] == [101.2, 99.6]
    lone = table(",,,Deflator\nYear,Shares,Bonds,", [(2000 + n, 1.5, 2.5, n) for n in range(9)])
    assert read(saved(lone)).values("Deflator") == [*range(9)]


def test_a_week_53_that_iso_lacks_is_the_cdc_s(read, awkward):
    found = read(awkward / "week53.csv")
    # The CDC's week 53 of 2014 ended on Saturday, 3 January 2015.
    assert found.dates("Cases")[23:25] == ["2014-12-28", "2015-01-04"]
    assert found.steps("Cases") == [1] * 47
    assert "CDC" in found.panel.notes[0]


@pytest.mark.parametrize(
    ("header", "spelling", "year", "options", "first"),
    [
        ("week", "{}-W{:02}", 2014, {}, "2014-12-07"),
        ("week", "{}{:02}", 2014, {}, "2014-12-07"),
        ("week", "{}-W{:02}", 2020, {}, "2020-12-07"),
        ("week", "{}-W{:02}", 2020, {"date_format": "epiweek"}, "2020-12-06"),
        ("MMWR Year,MMWR Week", "{},{}", 2020, {}, "2020-12-06"),
    ],
)
def test_weeks_are_iso_s_unless_they_show_otherwise(
    read, saved, header, spelling, year, options, first
):
    weeks = [(year, week) for week in range(50, 54)] + [(year + 1, week) for week in range(1, 9)]
    rows = [(spelling.format(*week), 0.5) for week in weeks]
    found = read(saved(table(f"{header},v", rows)), **options)
    assert (found.dates("v")[0], found.steps("v")) == (first, [1] * 11)


def test_weeks_of_no_known_calendar_are_refused_with_the_cause(read, saved):
    rows = [(year, week, 0.5) for year in (2017, 2018) for week in range(1, 54)]
    with pytest.raises(InputError, match="2017 has a week 53"):
        read(saved(table("year,week,v", rows)))


def test_a_value_below_a_limit_is_half_of_it(read, saved, awkward):
    found = read(awkward / "less_than_one.csv")
    expected = pd.read_csv(awkward / "less_than_one.csv", skiprows=2).iloc[:, 1]
    assert found.rows.batch.y.tolist() == expected.replace("<1", "0.5").astype(float).tolist()
    assert "'<1' was read as 0.5" in found.panel.notes[0]
    path = saved(yearly(["<0.05", 1.25, 2.5]))
    assert read(path).values("v") == [0.025, 1.25, 2.5]
    marked = read(path, missing="<0.05")
    assert (marked.values("v")[0], marked.panel.notes) == (None, ())


def test_a_decimal_date_is_no_series_and_a_small_mark_is_warned_of(read, awkward):
    found = read(awkward / "decimal_date.csv")
    assert found.rows.names == ["level", "spread"]
    assert found.panel.notes[0].endswith("--missing=-9.99")


def test_a_mark_is_judged_within_its_own_series(read, saved):
    rows = [(2000 + n, -999 if n == 3 else n + 0.5, -1000.5 + n) for n in range(9)]
    assert "--missing=-999" in read(saved(table("year,a,b", rows))).panel.notes[0]
    assert not read(saved(yearly([0.5, -9.99, 1.5, -0.5]))).panel.notes


def test_stars_are_missing_values(read, awkward):
    values = read(awkward / "stars.csv").values("y")
    assert values[60:] == [1.16, 0.89, 1.08, 1.2] + [None] * 8


def test_a_last_row_of_remarks_is_a_footer(read, awkward):
    found = read(awkward / "note_row.csv")
    assert [len(dates) for dates in found.series.values()] == [48] * 3
    assert found.series["Index"]["2018-10"] == 13.46


def test_suffixes_scale_their_numbers(read, awkward):
    quotes, heap = read(awkward / "km_suffix.csv"), read(awkward / "unit_suffix.csv")
    assert quotes.values("Vol.")[::39] == [771_190, 1_660_000]
    assert heap.values("Heap")[::39] == [931 * 2**20, 1.39 * 2**30]
    assert "'771.19K' was read as 771,190" in quotes.panel.notes[0]


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["950M", "$1.1B", "2B", "12"], [950e6, 1.1e9, 2e9, 12]),
        (['"950,5K"', '"1,25M"'], [950_500, 1_250_000]),
        (["512 B", "1.5 KiB", "2 MB"], [512, 1536, 2e6]),
        (["950.5 M", "1.5 B"], [950.5e6, 1.5e9]),
        (["950 ms", "1.25 s", "1.5 min"], [0.95, 1.25, 90]),
        ([f"{n}K" for n in range(30)], [*range(0, 30_000, 1000)]),
    ],
)
def test_a_suffix_means_what_its_neighbours_show(read, saved, cells, values):
    assert read(saved(yearly(cells))).values("v") == values


def test_a_lone_b_may_flag_a_break_and_is_refused(read, saved):
    with pytest.raises(InputError, match=r"line 3 .* '1\.5 B'"):
        read(saved(yearly([1.25, "1.5 B", 1.75])))


@pytest.mark.parametrize("labels", [["1M", "3M", "6M"], ["<1", "<5", "<15"], ["3M", "10K", "1B"]])
def test_labels_that_look_like_scaled_numbers_stay_labels(read, saved, labels):
    wide = table(",".join(["year", *labels]), [(2000 + n, 0.5, 1.5, 2.5) for n in range(9)])
    long = table("year,term,rate", [(2000 + n, term, 0.5) for n in range(9) for term in labels])
    assert read(saved(wide)).rows.names == read(saved(long)).rows.names == sorted(labels)


def test_a_year_and_a_month_beside_the_date_are_no_series(read, awkward):
    expected = pd.read_csv(awkward / "date_plus_year.csv")
    series = {"sales": dict(zip(expected["Month"].str[:7], expected["sales"], strict=True))}
    assert read(awkward / "date_plus_year.csv").series == series
    assert read(expected.assign(costs=0.5)).rows.names == ["costs", "sales"]


def test_spaces_that_look_alike_are_alike(read, saved, awkward):
    found = read(awkward / "nbsp_name.csv")
    assert {name: len(dates) for name, dates in found.series.items()} == {
        "Hill": 30,
        "West Bay": 30,
    }
    names = ["a b", "a\u202fb", "a b\u200b", "\u200ea b"]
    rows = [(name, 2000 + n, 0.5) for n, name in enumerate(names)]
    assert read(saved(table("id,year,value", rows))).rows.names == ["a b"]


def test_a_stata_panel(read, awkward):
    found, expected = read(awkward / "panel.dta"), pd.read_stata(awkward / "panel.dta")
    assert found.dates("B") == [*map(str, range(2000, 2020))]
    assert found.values("A") + found.values("B") == expected["out"].tolist()


def test_names_with_an_empty_corner_outrank_the_rows_that_describe_them(read, saved):
    head = '"";BB.D.I;BB.D.I_FLAGS\n"";Rendite;\nDezimalstellen;2;\nDimension;Eins;\n'
    found = read(saved(head + "2024-01-01;.;Kein Wert\n2024-01-02;1,5;\n2024-01-03;2,5;\n"))
    assert found.values("BB.D.I") == [None, 1.5, 2.5]


def test_a_fraction_of_the_year_under_any_name_is_no_series(read, saved):
    months = [(2018 + n // 12, n % 12 + 1) for n in range(36)]
    rows = [(f"{y}.{m:02}", 0.5, f"{y + (m - 0.5) / 12:.2f}", 1.5) for y, m in months]
    assert read(saved(table("Date,P,Fraction,Rate", rows))).rows.names == ["P", "Rate"]


def test_a_firm_s_calendar_date_outranks_its_fiscal_quarter(read, saved):
    quarters = pd.period_range("2010Q1", periods=24, freq="Q")
    rows = [(f"{q.end_time:%Y%m%d}", (q + 1).year, (q + 1).quarter, 0.5) for q in quarters]
    found = read(saved(table("datadate,fyearq,fqtr,atq", rows)))
    assert found.series == {"atq": dict.fromkeys(map(str, quarters), 0.5)}


def test_periods_after_the_name_of_a_measure_are_dates(read, saved):
    heads = [f"Index (2015=100) 2018M{month:02}" for month in range(1, 13)]
    found = read(saved(table(",".join(["group", *heads]), [(g, *range(12)) for g in "ab"])))
    assert found.series["b"] == {f"2018-{n + 1:02}": n for n in range(12)}


def test_a_table_that_may_be_transposed_says_so(read, saved):
    rows = [(name, *np.arange(8) + 0.5) for name in ("x", "y", "z")]
    path = saved(table("name,a,b,c,d,e,f,g,h", rows))
    assert read(path).panel.notes[-1].endswith("--layout rows")
    assert read(path, layout="rows").values("x") == [*rows[0][1:]]


def test_a_span_of_days_or_hours_counts_at_its_start(read, saved):
    hours = [(f"13.01.2024 {h:02}:00 - 13.01.2024 {h + 1:02}:00", 0.5) for h in range(9)]
    weeks = [(f"2024-01-{day:02} - 2024-01-{day + 6:02}", 0.5) for day in (7, 14, 21)]
    assert read(saved(table("MTU,v", hours))).dates("v")[1] == "2024-01-13T01:00:00"
    assert read(saved(table("Week,v", weeks))).dates("v") == [row[0][:10] for row in weeks]


@pytest.mark.parametrize("frequency", ["M", "Q"])
def test_a_year_to_a_column_is_one_series(read, saved, frequency):
    periods = pd.period_range("2010-01", "2014-12", freq=frequency)
    count = len(periods) // 5
    labels = [period.strftime("%b" if frequency == "M" else "Q%q") for period in periods[:count]]
    rows = [(label, *range(n, len(periods), count)) for n, label in enumerate(labels)]
    path = saved(table("Period,2010,2011,2012,2013,2014", [*rows, ("Total", *[999] * 5)]))
    assert read(path).series == {"y": {str(period): n for n, period in enumerate(periods)}}
    assert len(read(path, layout="rows").series) == count + 1


def test_whole_numbers_saved_as_floats_keep_their_layout(read, awkward):
    months = pd.read_csv(awkward / "stars.csv", skiprows=1, na_values="***")
    as_text = months.assign(Year=months["Year"].astype(float).astype(str))
    assert read(as_text).series == read(awkward / "stars.csv").series
    rows = pd.read_csv(awkward / "numbered_columns.csv")
    rows = rows.rename(columns=lambda name: name + ".0" * name.isdigit())
    assert read(rows).series == read(awkward / "numbered_columns.csv").series


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (table("Year,Jun,Jul,Aug", [(2000 + n, 0.5, 1.5, 2.5) for n in range(9)]), "all twelve"),
        (table("Date,v", [(f'"2,015.{n:02}"', 0.5) for n in range(1, 13)]), "holds no dates"),
        (
            table("id,year,value", [("Aland" if n else "ALAND.", 2000 + n, 0.5) for n in range(9)]),
            "'ALAND.' and 'Aland' were read as two",
        ),
    ],
    ids=["some months", "dates with thousands", "a name in capitals"],
)
def test_what_may_be_misread_comes_with_a_warning(read, saved, text, warning):
    assert any(warning in note for note in read(saved(text)).panel.notes)
