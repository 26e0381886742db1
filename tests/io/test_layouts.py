"""Layouts that statistical offices and programs write, each with invented figures."""

import pandas as pd
import pytest

from rbreak_dist.core.base.errors import InputError

A, B = [1.5, 2.25, 3.0, 4.75], [10.5, None, 30.25, 40.0]
YEARS = ["2001", "2002", "2003", "2004"]
QUARTERS = ["2001Q1", "2001Q2", "2001Q3", "2001Q4"]
MONTHS = ["2001-01", "2001-02", "2001-03", "2001-04"]
DAYS = ["2024-02-23", "2024-02-26", "2024-02-27", "2024-02-28"]


def rows(pattern, dates, gap=""):
    """Fill a pattern once for each date, with the values of both series."""
    lines = [
        pattern.format(date=date, a=a, b=gap if b is None else b, n=number, q=number + 1)
        for number, (date, a, b) in enumerate(zip(dates, A, B, strict=True))
    ]
    return "\n".join(lines) + "\n"


def commas(text):
    return text.replace(".", ",")


# Name: the file, then the expected dates and the names of the two series.
LAYOUTS = {
    "a dot for a missing value": (
        "observation_date,GDP,CPI\n"
        + rows("{date},{a},{b}", ["2001-01-01", "2001-04-01", "2001-07-01", "2001-10-01"], "."),
        QUARTERS,
        ("GDP", "CPI"),
    ),
    "rows of metadata above the codes": (
        '"Series Description","Yield, 1-year","Yield, 10-year"\n"Unit:","Percent","Percent"\n'
        '"Multiplier:","1","1"\n"Currency:","NA","NA"\n"Unique Identifier: ","H/R1.B","H/R10.B"\n'
        '"Time Period","R1.B","R10.B"\n' + rows("{date},{a},{b}", DAYS, "ND"),
        DAYS,
        ("R1.B", "R10.B"),
    ),
    "titles, dates of release and a row of codes": (
        "F1 INTEREST RATES\nTitle,Cash rate,Bill rate\nFrequency,Daily,Daily\nUnits,%,%"
        "\n\n\nSource,Bank,Bank\nPublication date,01-Mar-2024,01-Mar-2024\nSeries ID,FIRC,FIRB\n"
        + rows("{date},{a},{b}", ["23-Feb-2024", "26-Feb-2024", "27-Feb-2024", "28-Feb-2024"]),
        DAYS,
        ("FIRC", "FIRB"),
    ),
    "first dates and counts above the codes": (
        ",Jobs ; Men ;,Jobs ; Women ;\nUnit,000,000\nCollection Month,1,1\n"
        "Series Start,Jan-2001,Feb-2001\nSeries End,Apr-2001,Apr-2001\nNo. Obs,4,3\n"
        "Series ID,A84423050A,A84423051B\n"
        + rows("{date},{a},{b}", ["Jan-2001", "Feb-2001", "Mar-2001", "Apr-2001"]),
        MONTHS,
        ("A84423050A", "A84423051B"),
    ),
    "years, quarters and months in one column": (
        '"Title","Prices","Wages"\n"CDID","D7G7","KAB9"\n"PreUnit","","£"\n"Unit","%",""\n'
        '"Release date","14-02-2024","14-02-2024"\n"Important notes",\n'
        '"2001","9","9"\n"2002","9","9"\n"2001 Q1","8","8"\n'
        + rows('"{date}","{a}","{b}"', ["2001 JAN", "2001 FEB", "2001 MAR", "2001 APR"]),
        MONTHS,
        ("D7G7", "KAB9"),
    ),
    "a column of flags after each series": (
        '"";K.WU01;K.WU01_FLAGS;K.WU02;K.WU02_FLAGS\n"";Zins / kurz;;Zins / lang;\n'
        "Dezimalstellen;2;;2;\nEinheit;% p.a.;;% p.a.;\nStand vom;01.05.2001 10:11;;01.05.2001;\n"
        + commas(rows("{date};{a};;{b};", MONTHS, "?")).replace("?;", ".;Kein Wert vorhanden")
        + '"";Quelle: eigene Erhebung;;;\n',
        MONTHS,
        ("K.WU01", "K.WU02"),
    ),
    "descriptions in a table of their own": (
        "SERIES,DESCRIPTION\nXUDL1,Spot rate\nXUDL2,Forward rate\n\nDATE,XUDL1,XUDL2\n"
        + rows("{date},{a},{b}", ["23 Feb 24", "26 Feb 24", "27 Feb 24", "28 Feb 24"], "n/a"),
        DAYS,
        ("XUDL1", "XUDL2"),
    ),
    "codes beside labels, and attributes": (
        "STRUCTURE,ACTION,REF_AREA,Reference area,FREQ,TIME_PERIOD,Time period,OBS_VALUE,"
        "Observation value,OBS_STATUS,UNIT_MULT,BASE_PER,Base period\n"
        + rows("FLOW,I,FRA,France,Q,2001-Q{q},,{a},,A,0,2015,", YEARS).replace("5,,A", "5,,E")
        + rows("FLOW,I,ITA,Italy,Q,2001-Q{q},,{b},,A,0,2010,", YEARS),
        QUARTERS,
        ("FRA", "ITA"),
    ),
    "a time of last update in every row": (
        "DATAFLOW,LAST UPDATE,freq,unit,geo,TIME_PERIOD,OBS_VALUE,OBS_FLAG\n"
        + rows("E:X(1.0),21/03/24 23:00:00,A,PC,BE,{date},{a},", YEARS)
        + rows("E:X(1.0),21/03/24 23:00:00,A,PC,NA,{date},{b},p", YEARS),
        YEARS,
        ("BE", "NA"),
    ),
    "vectors, coordinates and scale factors": (
        "REF_DATE,GEO,DGUID,Products,UOM,UOM_ID,SCALAR_FACTOR,SCALAR_ID,VECTOR,COORDINATE,VALUE,"
        "STATUS,SYMBOL,TERMINATED,DECIMALS\n"
        + rows("{date},Canada,2016A11,Food,2002=100,17,units,0,v41,2.3,{a},,,,1", MONTHS)
        + rows("{date},Canada,2016A11,Fuel,2002=100,17,units,0,v42,2.4,{b},E,r,,1", MONTHS),
        MONTHS,
        ("Food", "Fuel"),
    ),
    "a key and a title for each row": (
        "KEY,FREQ,CURRENCY,TIME_PERIOD,OBS_VALUE,OBS_STATUS,TITLE,DECIMALS\n"
        + rows("EXR.D.USD,D,USD,{date},{a},A,Dollar,4", DAYS)
        + rows("EXR.D.JPY,D,JPY,{date},{b},A,Yen,2", DAYS),
        DAYS,
        ("EXR.D.USD", "EXR.D.JPY"),
    ),
    "keys in one cell, flags after the values, newest first": (
        "freq,unit,geo\\TIME_PERIOD\t2004 \t2003 \t2002 \t2001 \n"
        "A,PC,BE\t4.75 p\t3.0 \t2.25 be\t1.5 \nA,PC,DE\t40.0 \t30.25 \t: c\t10.5 \n",
        YEARS,
        ("A,PC,BE", "A,PC,DE"),
    ),
    "a series to a row, with a footer": (
        "Country Name,Country Code,Series Name,Series Code,"
        + ",".join(f"{year} [YR{year}]" for year in YEARS)
        + "\nChile,CHL,Growth,G.1,1.5,2.25,3,4.75\nChile,CHL,Debt,D.1,10.5,..,30.25,40\n,,,,,,,\n"
        "Data from database: Indicators,,,,,,,\nLast Updated: 03/28/2024,,,,,,,\n",
        YEARS,
        ("Growth", "Debt"),
    ),
    "numeric codes and a base year beside the quarters": (
        "Country Name,Country Code,Indicator Name,2001Q1,2001Q2,2001Q3,2001Q4,Base Year,\n"
        "Peru,293,Prices,1.5,2.25,3,4.75,2010=100,\nCuba,928,Prices,10.5,,30.25,40,2010=100,\n",
        QUARTERS,
        ("Peru", "Cuba"),
    ),
    "flags between the years": (
        "Dataset:,Unemployment\nLast updated:,21/03/2024 23:00\n\nTIME,2001,,2002,,2003,,2004,\n"
        "GEO (Labels),,,,,,,,\nSpain,1.5,,2.25,b,3,,4.75,p\nMalta,10.5,,:,,30.25,e,40,\n\n"
        "Special value\n:,not available\n",
        YEARS,
        ("Spain", "Malta"),
    ),
    "years above quarters": (
        "Table 1. Output\n[Billions]\n\nLine,,2001,,,,2002\n,,Q1,Q2,Q3,Q4,Q1\n"
        "1,Goods,1.5,2.25,3,4.75,\n2,Services,10.5,---,30.25,40,\n",
        [*QUARTERS, "2002Q1"],
        ("Goods", "Services"),
    ),
    "identifiers and ranks before month ends": (
        "RegionID,SizeRank,RegionName,2001-01-31,2001-02-28,2001-03-31,2001-04-30\n"
        "1021,0,Akron,1.5,2.25,3,4.75\n3949,1,Boise,10.5,,30.25,40\n",
        MONTHS,
        ("Akron", "Boise"),
    ),
    "two rows of names": (
        "Price,Close,Close\nTicker,MO,T\nDate,,\n" + rows("{date},{a},{b}", DAYS),
        DAYS,
        ("MO", "T"),
    ),
    "tickers that look like parts of a date": (
        "Date,MO,DD\n" + rows("{date} 00:00:00-05:00,{a},{b}", DAYS, "null"),
        DAYS,
        ("MO", "DD"),
    ),
    "a saved frame's row numbers": (
        ",year,quarter,gdp,cpi\n" + rows("{n},2001.0,{q}.0,{a},{b}", YEARS),
        QUARTERS,
        ("gdp", "cpi"),
    ),
    "row names with no heading": (
        '"gdp" "cpi"\n' + rows('"{date}" {a} {b}', YEARS, "NA"),
        YEARS,
        ("gdp", "cpi"),
    ),
    "a year only where it changes": (
        "Year,Quarter,gdp,cpi\n" + rows("{date},Q{q},{a},{b}", ["2001", "", "", ""]),
        QUARTERS,
        ("gdp", "cpi"),
    ),
    "year, month and day": (
        "year,month,day,gdp,cpi\n" + rows("2024,2,{date},{a},{b}", [23, 26, 27, 28]),
        DAYS,
        ("gdp", "cpi"),
    ),
    "names of months beside years": (
        "Jahr;Monat;gdp;cpi\n"
        + commas(rows("2001;{date};{a};{b}", ["Januar", "Februar", "März", "April"], "-")),
        MONTHS,
        ("gdp", "cpi"),
    ),
    "numbered firms": (
        "firm,year,sales\n" + rows("17,{date},{a}", YEARS) + rows("23,{date},{b}", YEARS),
        YEARS,
        ("17", "23"),
    ),
    "numbers with no telling name as keys": (
        "yr,plant,value\n" + rows("{date},1,{a}", YEARS) + rows("{date},2,{b}", YEARS),
        YEARS,
        ("1", "2"),
    ),
    "the name to the right of the value": (
        "ds,y,who\n" + rows("{date},{a},me", MONTHS) + rows("{date},{b},you", MONTHS),
        MONTHS,
        ("me", "you"),
    ),
    "a key of two columns": (
        "land,branch,year,value\n" + rows("DE,cars,{date},{a}", YEARS)
        + rows("DE,food,{date},{b}", YEARS) + "FR,cars,2001,1\n",
        YEARS,
        ("DE / cars", "DE / food"),
    ),
    "several measures for each country": (
        "Entity,Code,Year,gdp,cpi\n" + rows("Chad,TCD,{date},{a},{b}", YEARS)
        + "Mali,MLI,2001,1,2\n",
        YEARS,
        ("Chad / gdp", "Chad / cpi"),
    ),
    "a weekday and a remark beside the values": (
        "date,weekday,gdp,cpi,comment\n" + rows("{date},day {n},{a},{b},", DAYS)[:-1] + "revised\n",
        DAYS,
        ("gdp", "cpi"),
    ),
    "files that were joined with their headers": (
        "id,year,value\n" + rows("a,{date},{a}", YEARS) + "id,year,value\n"
        + rows("b,{date},{b}", YEARS),
        YEARS,
        ("a", "b"),
    ),
    "comments above": (
        "# exported 2024-03-01, version 2\n# units: none\nwhen\tgdp\tcpi\n"
        + rows("{date}\t{a}\t{b}", ["2001.0", "2001.25", "2001.5", "2001.75"]),
        QUARTERS,
        ("gdp", "cpi"),
    ),
    "series that are numbered like years": (
        "date,1801,1802\n" + rows("{date},{a},{b}", DAYS),
        DAYS,
        ("1801", "1802"),
    ),
    "columns that are lined up with spaces": (
        "Prices\n\nYear    gdp    cpi\n" + rows("{date}   {a}    {b}", YEARS, "NA"),
        YEARS,
        ("gdp", "cpi"),
    ),
    "day numbers of a spreadsheet": (
        "Month,gdp,cpi\n" + rows("{date},{a},{b}", [36892, 36923, 36951, 36982]),
        MONTHS,
        ("gdp", "cpi"),
    ),
    "fiscal years": (
        "Year,gdp,cpi\n" + rows("{date},{a},{b}", ["2001-02", "2002-03", "2003-04", "2004-05"]),
        YEARS,
        ("gdp", "cpi"),
    ),
}  # fmt: skip


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_layout_is_read_with_no_option(read, saved, layout):
    text, dates, names = LAYOUTS[layout]
    series = read(saved(text)).series
    for name, values in zip(names, (A, B), strict=True):
        assert series[name] == dict(zip(dates, [*values, None], strict=False))
    assert all(len(points) == 1 for name, points in series.items() if name not in names)


def test_a_year_to_a_row_is_one_monthly_series(read, saved):
    header = "Series Id:,CUUR\n\nYear,Jan,Feb,Mar,Apr,May,Jun,Jul,Aug,Sep,Oct,Nov,Dec,HALF1,HALF2\n"
    body = [
        f"{2001 + y}," + ",".join(str(12 * y + m) for m in range(12)) + ",7,7" for y in range(3)
    ]
    result = read(saved(header + "\n".join(body)))
    assert result.values("y") == list(range(36))
    assert result.dates("y")[13] == "2002-02"
    assert "HALF1" in result.panel.notes[0]


def test_numbered_series_that_never_share_a_date_stay_apart(read, saved):
    text = "firm,year,sales\n" + "".join(f"{n // 5},{2001 + n},1.5\n" for n in range(10))
    assert read(saved(text)).rows.names == ["0", "1"]


def test_series_that_never_share_a_date_stay_apart(read, saved):
    text = "year,country,gdp\n2001,a,1\n2002,a,2\n2003,b,3\n2004,b,4\n"
    assert read(saved(text)).series == {"a": {"2001": 1, "2002": 2}, "b": {"2003": 3, "2004": 4}}


def test_counts_in_columns_named_like_codes_are_series(read, saved):
    text = "date,store 1,store 2\n" + "".join(f"{2001 + n},{n % 2},{n % 3}\n" for n in range(20))
    assert read(saved(text)).rows.names == ["store 1", "store 2"]


def test_a_second_table_is_left_out_with_a_warning_and_can_be_asked_for(read, saved):
    text = ",a,b\n" + rows("{date},{a},{b}", [200101, 200102, 200103, 200104])
    path = saved(text + "\n Annual\n,a,b\n" + rows("{date},{b},{a}", YEARS) + "\nCopyright 2016\n")
    first = read(path)
    assert first.series["a"] == dict(zip(MONTHS, A, strict=True))
    assert "line 7" in first.panel.notes[0]
    assert read(path, header=8).series["a"] == dict(zip(YEARS, B, strict=True))


def test_a_row_of_totals_is_left_out_with_a_warning(read, saved):
    result = read(saved("id,year,value\n" + rows("a,{date},{a}", YEARS) + "Total,,11.5\n"))
    assert result.series == {"a": dict(zip(YEARS, A, strict=True))}
    assert "Total" in result.panel.notes[0]


def test_rows_are_counted_when_there_is_no_date(read, saved):
    result = read(saved("y,z1\n,5\n0.5,6\n0.7,8\nNA,1\n"), y="Y", z="Z1")
    assert result.series == {"y": {"1": None, "2": 0.5, "3": 0.7, "4": None}}
    assert result.rows.batch.z[:, 0].tolist() == [5, 6, 8, 1]


def test_an_empty_line_in_a_single_column_is_a_missing_value(read, saved):
    assert read(saved("y\n1,5\n2\n\n4,25\n\n")).values("y") == [1.5, 2, None, 4.25]


def test_a_file_with_no_header_loses_no_row(read, saved):
    result = read(saved("2001,1.5\n2002,2.5\n2003,3.5\n"))
    assert result.series == {"column 2": {"2001": 1.5, "2002": 2.5, "2003": 3.5}}
    assert "--header" in result.panel.notes[0]


@pytest.mark.parametrize("line", range(2, 10))
@pytest.mark.parametrize(
    ("header", "pattern"),
    [
        ("year,a", "{year},{a}"),
        ("id,year,a", "x,{year},{a}"),
        ("a,b", "{a},7.5"),
        ("b,a", "7.5,{a}"),
    ],
)
def test_text_among_numbers_is_named_with_its_line(read, saved, header, pattern, line):
    body = [pattern.format(year=2000 + n, a="oops" if n == line else n * 1.7) for n in range(2, 10)]
    with pytest.raises(InputError, match=rf"line {line} of data.csv has 'oops' in the column 'a'"):
        read(saved("\n".join([header, *body])))


@pytest.mark.parametrize("line", range(2, 10))
@pytest.mark.parametrize("date", ["2001-13", "2O01-05", ""])
def test_a_mistyped_date_is_named_with_its_line(read, saved, date, line):
    body = [f"{date if n == line else f'2001-{n:02}'},{n}.5,{n}" for n in range(2, 10)]
    with pytest.raises(InputError, match=rf"line {line} of data.csv has .*date"):
        read(saved("\n".join(["date,a,b", *body])))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("date,y\n", "0 rows"),
        ("date,y\n2001,1.5\n2002,2,5\n2003,3.5\n", "line 3 .* more cells"),
        ('id,date,y\na,2001,1\n"a,2002,2\na,2003,3\na,2004,4\n', "line 3 .* quote"),
        ("id,date,y\na,2001,1\n,2002,2\nb,2001,3\nb,2002,3\n", "line 3 .* no name"),
        ("date,y\nspring,1\nsummer,2\nautumn,3\n", "'spring', which is not a date"),
        ("name,colour\nAda,red\nBob,blue\n", "no column of numbers"),
        ("<!DOCTYPE html><html>Access denied</html>", "web page"),
        ('[{"date": 2001, "y": 1}]', "JSON"),
    ],
)
def test_a_file_that_cannot_be_read_is_refused_with_its_cause(read, saved, text, message):
    with pytest.raises(InputError, match=message):
        read(saved(text))


def test_options_override_the_guesses(read, saved):
    path = saved(
        "Name,Code,Start,End,Gross,Net\nChad,TCD,2001,2002,1,2\nMali,MLI,2001,2002,3,-99\n"
    )
    result = read(path, id="code", time="END", y="net", missing="-99")
    assert result.series == {"MLI": {"2002": None}, "TCD": {"2002": 2}}
    assert read(path, id="Name", layout="rows", y="Gross,Net").series["Chad"] == {"1": 1, "2": 2}


def test_a_name_with_a_comma_can_be_given_as_an_option(read, saved):
    path = saved('year,"Korea, Rep.",Japan,Peru\n2001,1,2,3\n')
    assert read(path, y="korea, rep.,Peru").rows.names == ["Korea, Rep.", "Peru"]


@pytest.mark.parametrize("option", ["id", "time", "y", "z"])
def test_an_unknown_column_is_refused_with_the_nearest_name(read, saved, option):
    with pytest.raises(InputError, match=f"--{option} names 'prise'.*did you mean 'price'"):
        read(saved("year,price,cost\n2001,1,2\n"), **{option: "prise"})


@pytest.mark.parametrize("word", ["#DIV/0!", "see note"])
def test_a_word_in_the_first_row_of_an_undated_table_is_not_a_row_of_units(read, saved, word):
    with pytest.raises(InputError, match=f"line 2 of data.csv has '{word}'"):
        read(saved(f"y,x\n{word},1.5\n2.5,3.5\n4.5,5.5\n6.5,7.5\n"))


@pytest.mark.parametrize("start", [1, 1951])
def test_shuffled_columns_with_no_telling_names_are_known_by_their_content(read, start):
    cells = [(name, start + step, step / 2) for name in "abc" for step in range(12)]
    frame = pd.DataFrame(cells, columns=["k", "when", "v"]).sample(frac=1, random_state=0)
    expected = {str(start + step): step / 2 for step in range(12)}
    assert read(frame).series == dict.fromkeys("abc", expected)


def test_numbered_rows_are_not_dates_when_the_header_has_them(read, saved):
    text = "Line,Name,2001,2002,2003\n" + "".join(f"{n},item {n},1,2,{n}.5\n" for n in range(1, 15))
    assert read(saved(text)).series["item 9"] == {"2001": 1, "2002": 2, "2003": 9.5}


def test_numbered_columns_beside_names_are_a_series_to_a_row(read, saved):
    header = "name," + ",".join(f"d_{n}" for n in range(1, 13))
    text = header + "".join(f"\n{name}," + ",".join(map(str, range(12))) for name in "ab")
    assert read(saved(text)).series["b"] == {str(n + 1): n for n in range(12)}


def test_merged_cells_repeat_their_name(read, tmp_path):
    index = pd.MultiIndex.from_product([["DE", "FR"], range(2001, 2005)], names=["land", "year"])
    pd.DataFrame({"gdp": A + A}, index).to_excel(tmp_path / "a.xlsx")
    expected = dict(zip(YEARS, A, strict=True))
    assert read(tmp_path / "a.xlsx").series == {"DE": expected, "FR": expected}


def test_tables_side_by_side_do_not_borrow_each_others_dates(read, saved):
    path = saved("Date,a,Day,b\n2001-01,1,2005-01,5\n2001-02,2,2005-02,6\n")
    with pytest.raises(InputError, match="other dates in column 3"):
        read(path)
    assert read(path, time="Day", y="b").series == {"b": {"2005-01": 5, "2005-02": 6}}


def test_a_number_that_looks_like_a_missing_mark_is_warned_of(read, saved):
    path = saved("year,a\n2001,1.5\n2002,-99.99\n2003,-2\n")
    assert "--missing=-99.99" in read(path).panel.notes[0]
    assert read(path, missing="-99.99").values("a") == [1.5, None, -2]


def test_a_word_in_a_single_column_is_named_wherever_it_stands(read, saved):
    for text, line in [("y\noops\n1.5\n2.5\n3.5\n", 2), ("y\n1.5\noops\n2.5\n3.5\n4.5\n", 3)]:
        with pytest.raises(InputError, match=f"line {line} of data.csv has 'oops'"):
            read(saved(text))
    assert "line 5" in read(saved("y\n1.5\n2.5\n3.5\noops\n")).panel.notes[0]


def test_labels_of_rows_to_the_left_of_the_dates_do_not_split_a_series(read):
    days = pd.bdate_range("2024-01-01", periods=30)
    ids = [f"row {n}" for n in range(30)]
    frame = pd.DataFrame({"id": ids, "dow": days.day_name(), "date": days})
    assert read(frame.assign(price=1.5)).rows.names == ["price"]


def test_years_with_no_telling_name_are_found_beside_named_values(read, saved):
    path = saved("when,gdp\n" + rows("{date},{a}", YEARS))
    assert read(path, y="gdp").dates("gdp") == YEARS
