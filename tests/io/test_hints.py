"""Options that a message advises are pasted into a real shell, and must then do what it says."""

import ast
import re
import shutil
import subprocess
from pathlib import Path

import pandas as pd
import pytest

import rbreak_dist

pytestmark = pytest.mark.skipif(not shutil.which("sh"), reason="needs a POSIX shell")

NAMES = ["Country Name", "it's $HOME; *", "-a, b (c)"]
YEARS = range(2000, 2012)
MONTHS = pd.date_range("2018", periods=36, freq="MS").strftime("%Y-%m")


def frame(columns, rows):
    return pd.DataFrame([(*row, n + 0.5) for n, row in enumerate(rows)], columns=[*columns, "out"])


# For a column's name: a table, the words before the hint, and what is shown once it is followed.
CASES = {
    "a trait": lambda name: (
        frame(
            [name, "rating", "year"],
            [(bank, "AB"[bank == "x" and year > 2005], year) for bank in "xyz" for year in YEARS],
        ),
        "if it does, use ",
        "4 yearly series",
    ),
    "a key that only describes": lambda name: (
        frame(
            [name, "base", "year"],
            [(bank, "AB"[year > 2005], year) for bank in "xyz" for year in YEARS],
        ),
        "describes the rows, use ",
        "3 yearly series",
    ),
    "quarters": lambda name: (
        frame(
            ["year", name.replace("Country Name", "P P")],
            [(y, q) for y in YEARS for q in range(1, 5)],
        ),
        "counts quarters, use ",
        "1 quarterly series",
    ),
    "numbers as names": lambda name: (
        frame(
            ["date", name.replace("Country Name", "P P")],
            [(m, 7 + n // 12) for n, m in enumerate(MONTHS)],
        ),
        "if it does, use ",
        "3 monthly series",
    ),
    "rival dates": lambda name: (
        frame(
            ["P P", name.replace("Country Name", "Q Q")],
            [(a, y) for a in (1901, 1902, 1903) for y in YEARS],
        ),
        "other way round, use ",
        "12 yearly series, 1901 to 1903",
    ),
    "several measures": lambda name: (
        pd.DataFrame(
            {"id": ["x", "y"]} | {f"{stem} {y}": 0.5 for stem in (name, "pop") for y in YEARS}
        ),
        "as with ",
        "2 yearly series, 2000 to 2011",
    ),
    "a mark": lambda name: (
        pd.DataFrame({"year": YEARS, "out": [name.replace(",", ""), *range(11)]}),
        "missing value, use ",
        "11 values",
    ),
}


def pasted(hint):
    shell = subprocess.run(["sh", "-c", f"printf '%s\\n' {hint}"], capture_output=True, check=True)
    return shell.stdout.decode().splitlines()


def followed(rbreak, path, before, *given):
    [hint] = re.findall(re.escape(before) + "(.*)", rbreak("inspect", path, *given)[2])
    code, out, error = rbreak("inspect", path, *given, *pasted(hint))
    assert (code, before in error) == (0, False), error
    return out


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("case", CASES)
def test_a_hint_with_any_name_can_be_pasted(rbreak, tmp_path, case, name):
    table, before, shown = CASES[case](name)
    table.to_csv(path := tmp_path / "a.csv", index=False)
    assert shown in followed(rbreak, path, before)


@pytest.mark.parametrize("name", ["", "tab\there"])
def test_a_column_whose_name_cannot_be_typed_goes_by_its_place(rbreak, tmp_path, name):
    table, before, shown = CASES["a trait"](name)
    table.to_csv(path := tmp_path / "a.csv", index=False)
    assert shown in followed(rbreak, path, before)


def test_a_further_mark_keeps_those_that_were_given(rbreak, saved):
    path = saved("year,out\n2000,x\n2001,-999\n2002,1.5\n2003,2.5\n")
    assert "2 values" in followed(rbreak, path, "missing value, use ", "--missing", "x")


@pytest.mark.parametrize(
    "text",
    [
        "date,out\n01/02/2024,1\n01/03/2024,2\n",
        'year,out\n2000,"1,234"\n2001,"1,235"\n',
        "date,out\n" + "".join(f"01{m:02}{y},0.5\n" for y in (2023, 2024) for m in range(1, 13)),
    ],
)
def test_each_choice_of_a_refusal_can_be_pasted(rbreak, saved, text):
    path = saved(text)
    choices = rbreak("inspect", path)[2].rpartition("; use ")[2].split(" or ")
    assert len(choices) > 1
    assert [rbreak("inspect", path, *pasted(choice))[0] for choice in choices] == [0] * len(choices)


def test_no_message_puts_a_name_after_an_option_unquoted():
    unquoted = []
    for path in (Path(rbreak_dist.__file__).parent / "io").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_bytes())):
            parts = node.values if isinstance(node, ast.JoinedStr) else []
            unquoted += [
                f"{path.name}:{node.lineno}"
                for part in parts[:-1]
                if isinstance(part, ast.Constant)
                and re.search(r"--(id|time|y|z|missing|sheet|series)[ =]$", part.value)
            ]
    assert not unquoted
