"""Series made whole: order, awkward rows, transforms and shared regressors."""

import pickle

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from rbreak_dist.core.base.errors import InputError
from rbreak_dist.io.assembly import assemble

MONTHS = pd.date_range("2001", periods=40, freq="MS")


def long(**series):
    parts = [
        pd.DataFrame({"id": name, "date": y.index, "y": y.to_numpy()}) for name, y in series.items()
    ]
    return pd.concat(parts).sample(frac=1, random_state=0)


def positive(index, seed=0):
    return pd.Series(np.random.default_rng(seed).uniform(1, 2, len(index)), index)


@pytest.fixture
def mixed():
    return {
        "gap": positive(MONTHS.delete([7, 20]), 1),
        "late": positive(MONTHS[25:], 2),
        "empty": pd.Series(np.nan, MONTHS[:5]),
        "one": positive(MONTHS[:1], 3),
        "quarters": positive(MONTHS[::3], 4),
        "weeks": positive(pd.date_range("2001", periods=70, freq="W"), 5),
        "days": positive(pd.bdate_range("2001", periods=300), 6),
        "all days": positive(pd.date_range("2001", periods=400), 7),
        "hours": positive(pd.date_range("2001", periods=30, freq="h"), 8),
    }


@pytest.mark.parametrize("transform", ["none", "log-diff", "yoy"])
def test_a_series_in_a_shuffled_panel_is_what_it_is_alone(read, mixed, transform):
    together = read(long(**mixed), transform=transform)
    assert together.rows.names == sorted(mixed)
    for name, values in mixed.items():
        alone = read(long(**{name: values}), transform=transform)
        assert together.dates(name) == alone.dates(name)
        assert together.values(name) == alone.values(name)
        assert together.problem(name) == alone.problem(name)
        for part in ("step", "clock"):
            own = getattr(together.rows.batch, part)[together.span(name)]
            assert own.tolist() == getattr(alone.rows.batch, part).tolist()


def test_tables_may_be_cut_filtered_and_joined_before_assembly(read, mixed):
    whole = read(long(**mixed))
    panel = pickle.loads(pickle.dumps(whole.panel))
    table = panel.read(panel.pieces[0])
    table = table.filter(pa.array([name != "days" for name in table["series"].to_pylist()]))
    rows = assemble(pa.concat_tables([table[300:], table[:0], table[:300]]), panel)
    kept = np.array([n for n, name in enumerate(whole.rows.names) if name != "days"])
    np.testing.assert_array_equal(rows.batch.y, whole.rows.batch.take(kept).y)
    assert assemble(table[:0], panel).names == []


@pytest.mark.parametrize(
    ("transform", "formula"),
    [
        ("diff", lambda x: x.diff()),
        ("log", np.log),
        ("log-diff", lambda x: np.log(x).diff()),
        ("pct", lambda x: 100 * (x / x.shift() - 1)),
        ("yoy", lambda x: 100 * (x / x.shift(12) - 1)),
    ],
)
def test_a_transform_keeps_the_rows_and_never_reaches_across_a_gap(read, mixed, transform, formula):
    series = {name: mixed[name] for name in ("gap", "late")}
    result = read(long(**series), transform=transform)
    for name, values in series.items():
        expected = formula(values.reindex(MONTHS)).loc[values.index]
        np.testing.assert_allclose(result.rows.batch.y[result.span(name)], expected, rtol=1e-12)


@pytest.mark.parametrize(
    ("name", "earlier"),
    [
        ("quarters", lambda x: x.shift(4)),
        ("weeks", lambda x: x.shift(52)),
        ("all days", lambda x: x.shift(365)),
        ("days", lambda x: x.asof(x.index - pd.DateOffset(years=1)).to_numpy()),
    ],
)
def test_a_year_is_as_long_as_the_frequency_makes_it(read, mixed, name, earlier):
    result = read(long(a=mixed[name]), transform="yoy")
    np.testing.assert_allclose(result.rows.batch.y, 100 * (mixed[name] / earlier(mixed[name]) - 1))


def test_monday_follows_friday(read, mixed):
    result = read(long(a=mixed["days"]), transform="diff")
    np.testing.assert_array_equal(result.rows.batch.y, mixed["days"].diff())


def test_counted_rows_have_no_year(read):
    frame = pd.DataFrame({"y": np.arange(1.0, 9)})
    assert "--frequency" in read(frame, transform="yoy").problem("y")
    assert read(frame, transform="yoy", frequency="quarterly").values("y")[3:5] == [None, 400]


@pytest.mark.parametrize(
    ("value", "transform", "row"),
    [(np.inf, "none", 4), (-np.inf, "diff", 4), (0, "log", 4), (-2, "log-diff", 4), (0, "pct", 5)],
)
def test_a_value_that_cannot_be_used_is_named_with_its_series_and_row(read, value, transform, row):
    bad = positive(MONTHS)
    bad.iloc[3] = value
    result = read(long(bad=bad, good=positive(MONTHS)), transform=transform)
    assert "'bad'" in result.problem("bad")
    assert f"row {row} (2001-0{row})" in result.problem("bad")
    assert result.problem("good") == ""


def test_a_date_given_twice_is_named_with_its_series(read):
    result = read(long(a=positive(MONTHS), b=positive(MONTHS.insert(3, MONTHS[8]))))
    assert "'b' has the date 2001-09 twice" in result.problem("b")
    assert result.problem("a") == ""


def test_two_columns_of_one_name_are_not_merged_in_silence(read, saved):
    result = read(saved("year,a,b,a\n2001,1,2,3\n2002,4,5,6\n"))
    assert "'a' has the date 2001 twice" in result.problem("a")
    assert result.values("b") == [2, 5]


@pytest.mark.parametrize("names", [["NA", "007", "=1+1", "<b>x</b>"], ["007", "7", "07"], ["NA"]])
def test_names_come_back_unchanged(read, saved, names):
    years = (2001, 2002, 2003)
    as_long = "id,year,y\n" + "".join(f"{name},{year},1.5\n" for name in names for year in years)
    as_wide = ",".join(["year", *names]) + "".join(
        f"\n{year}" + ",1.5" * len(names) for year in years
    )
    as_rows = "name,2001,2002,2003\n" + "".join(f"{name},1.5,2.5,3.5\n" for name in names)
    for text in (as_long, as_wide, as_rows):
        assert read(saved(text)).rows.names == sorted(names)


def test_a_quarterly_column_of_a_monthly_table_is_quarterly(read):
    frame = pd.DataFrame({"m": positive(MONTHS), "q": pd.Series(np.arange(13.0), MONTHS[2::3])})
    result = read(frame, transform="diff")
    assert result.series["q"] == dict(
        zip(
            map(str, pd.period_range("2001Q1", periods=13, freq="Q")),
            [None] + [1] * 12,
            strict=True,
        )
    )
    assert len(result.dates("m")) == 40


@pytest.mark.parametrize("dtype", ["float32", "int16", "Int64", "Float64", "object", "category"])
def test_any_type_of_number_gives_floats_and_the_frame_is_untouched(read, dtype):
    frame = pd.DataFrame({"year": [2003, 2001, 2002], "y": pd.array([3, 1, 2], dtype)})
    before = frame.copy()
    assert read(frame, transform="diff").values("y") == [None, 1, 1]
    pd.testing.assert_frame_equal(frame, before)


def test_a_regressor_is_shared_alike_as_a_column_a_series_or_a_frame(read):
    wide = pd.DataFrame(
        {name: positive(MONTHS, seed) for seed, name in enumerate(["a", "b", "oil"])}
    )
    month_ends = wide[["oil"]].set_axis(MONTHS + pd.offsets.MonthEnd()).iloc[::-1]
    by_row = wide.T.rename(columns=lambda date: f"{date:%Y-%m}")
    for result in (
        read(wide, z="OIL"),
        read(long(**wide), z="oil"),
        read(by_row, z="oil"),
        read(long(a=wide["a"], b=wide["b"]), month_ends),
    ):
        assert (result.rows.names, result.rows.batch.z_names) == (["a", "b"], ("oil",))
        np.testing.assert_array_equal(result.rows.batch.z[:, 0], np.tile(wide["oil"], 2))


def test_each_series_keeps_its_own_regressors(read):
    frame = long(a=positive(MONTHS, 1), b=positive(MONTHS, 2))
    batch = read(frame.assign(x=frame["y"] * 2, w=-frame["y"]), z="w,x").rows.batch
    np.testing.assert_array_equal(batch.z, np.column_stack([-batch.y, 2 * batch.y]))


def test_a_regressor_of_another_frequency_is_not_joined(read):
    result = read(long(a=positive(MONTHS[::3])), positive(MONTHS).rename("oil"))
    assert "shares no date with the regressor 'oil' (monthly" in result.problem("a")


def test_codes_transform_each_series_and_regressor(read, saved):
    path = saved("date,a,b,c,d\nTransform:,3,7,2,\n2001,1,1,5,1\n2002,4,2,7,1\n2003,9,8,10,1\n")
    result = read(path, transform="fred", z="c")
    assert (result.values("a"), result.values("b")) == ([None, None, 2], [None, None, 2])
    assert result.rows.batch.z[1:3, 0].tolist() == [2, 3]
    assert "no code" in result.problem("d")
    with pytest.raises(InputError, match="row of codes"):
        read(saved("date,a\n2001,1\n"), transform="fred")
