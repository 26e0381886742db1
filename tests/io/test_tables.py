"""Plain tables in, and tables out in which text stays text."""

import csv
import io

import numpy as np
import pandas as pd
import pytest

from rbreak_dist.core.base.errors import InputError
from rbreak_dist.io import tables
from rbreak_dist.io.formats import opening
from rbreak_dist.io.options import FileOptions
from rbreak_dist.io.tables import open_table, read_table
from rbreak_dist.store.export import csv_text, latex_text


@pytest.mark.parametrize("in_pieces", [False, True])
def test_a_table_reads_as_pandas_reads_its_clean_form(data, saved, monkeypatch, in_pieces):
    if in_pieces:
        monkeypatch.setattr(opening, "WHOLE_BYTES", 0)
        monkeypatch.setattr(tables, "PIECE_ROWS", 100)
    clean = pd.read_csv(data / "ltree1.csv")
    path = saved(("Trial 3\n\n" + clean.to_csv(sep=";", decimal=",", index=False)).encode("utf-16"))
    assert (len(open_table(path).pieces) > 1) == in_pieces
    pd.testing.assert_frame_equal(read_table(path), clean)


def test_labels_stay_text_and_only_an_empty_one_is_missing(saved):
    path = saved("y,zip,land,size\n1.5,01234,NA,1\nNA,00501,DE,2\n2.5,00601,,3\n")
    frame = read_table(path, text=["SIZE"])
    np.testing.assert_array_equal(frame["y"], [1.5, np.nan, 2.5])
    assert frame[["zip", "land", "size"]].iloc[0].tolist() == ["01234", "NA", "1"]
    assert frame["land"].isna().tolist() == [False, False, True]


def test_a_word_among_numbers_matters_only_in_a_column_that_is_used(saved):
    path = saved("y,x\n1,2\n3,oops\n5,6\n")
    with pytest.raises(InputError, match=r"line 3 .* 'oops' in the column 'x'"):
        read_table(path)
    table = open_table(path, numbers=["y"])
    assert table.read(table.pieces[0])["x"].tolist() == ["2", "oops", "6"]


def test_a_matrix_with_no_header_keeps_every_row(saved):
    frame = read_table(saved("1 0 -1\n0 1 -1\n"), FileOptions(header=0))
    assert frame.to_numpy().tolist() == [[1, 0, -1], [0, 1, -1]]


def test_no_text_in_a_csv_starts_a_formula_or_a_row():
    risky = ["=1+1", "+A1", "-2+3", "@SUM(A1)", " =1", "\t=1", "\r=1"]
    harmless = ["NA", "007", "a\r=1", 'say "x", y', "é"]
    frame = pd.DataFrame({"=name": risky + harmless, "size": -1.5})
    header, *rows = csv.reader(io.StringIO(csv_text(frame), newline=""))
    assert header == ["'=name", "size"]
    assert rows == [[name, "-1.5"] for name in [*("'" + name for name in risky), *harmless]]


def test_no_text_in_latex_is_a_command():
    frame = pd.DataFrame({"a_b": [r"\input{x} 5% $#~^", "[1]\n\n<b>"], "p": [np.nan, 2e-7]})
    assert latex_text(frame).splitlines()[2:6] == [
        r"a\_b & p \\",
        r"\hline",
        r"\textbackslash{}input\{x\} 5\% \$\#\textasciitilde{}\textasciicircum{} &  \\",
        r"{[}1{]}  \textless{}b\textgreater{} & $2.000\times10^{-7}$ \\",
    ]
