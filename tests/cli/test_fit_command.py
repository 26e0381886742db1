import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import rbreak_dist as rb

TAYLOR = ["--breaks", "3", "--cov", "iid", "--hetvar", "--intervals", "bai", "--pvalue", "none"]


def test_the_table_shows_the_papers_figures(rbreak, data):
    code, out, err = rbreak("fit", data / "taylor.csv", *TAYLOR, "--restrict", "alternate(const)")
    assert code == 0
    for figure in ("1974Q3  [1971Q2, 1975Q3]", "2001Q1  [1999Q1, 2001Q3]", "2.592", "87.69"):
        assert figure in out
    assert "quarterly" in err


@pytest.mark.parametrize(
    ("flag", "files"),
    [("--form-a", ["1,0\n0,1\n1,0\n0,1\n"]), ("--form-b", ["1 0 -1 0\n0 1 0 -1\n", "0\n0\n"])],
)
def test_matrices_come_from_files(flag, files, rbreak, data, tmp_path):
    paths = [tmp_path / f"{number}.csv" for number in range(len(files))]
    for path, text in zip(paths, files, strict=True):
        path.write_text(text)
    code, out, _ = rbreak(
        "fit", data / "taylor.csv", *TAYLOR, flag, ",".join(map(str, paths)), "--json"
    )
    result = json.loads(out)
    assert (code, result["dates"], round(result["sup_f"], 2)) == (
        0,
        ["1974Q3", "1985Q1", "2001Q1"],
        87.69,
    )


def test_a_file_gives_what_python_gives(rbreak, tmp_path):
    y = pd.Series(
        np.random.default_rng(0).normal(size=100) + 5 * (np.arange(100) >= 47), range(1901, 2001)
    )
    y[[1905, 1906, 1920]] = np.nan
    pd.DataFrame({"Step": y, "other": 1.0}).to_csv(tmp_path / "a.csv", index_label="year")
    _, out, err = rbreak("fit", tmp_path / "a.csv", "--series", "step", "--json")
    result = json.loads(out)
    assert (result["dates"], result["breaks"], result["n_missing"]) == (["1947"], [47], 3)
    assert result["p_value"] == pytest.approx(rb.fit(y).p_value)
    assert "left out 3 rows" in err
    for extra, words in (([], "--series"), (["--series", "stop"], "did you mean 'Step'")):
        code, out, err = rbreak("fit", tmp_path / "a.csv", *extra)
        assert (code, out) == (2, "")
        assert words in err


def test_a_perfect_fit_is_still_strict_json(rbreak, tmp_path):
    (tmp_path / "a.csv").write_text("y\n" + "0\n" * 30 + "1\n" * 30)
    _, out, _ = rbreak("fit", tmp_path / "a.csv", "--json")
    assert json.loads(out, parse_constant=pytest.fail)["breaks"] == [30]


def test_stored_json_of_format_1_has_no_field_that_was_dropped(rbreak, data):
    stored = json.loads((data / "formats" / "fit-1" / "fit.json").read_text())
    _, out, _ = rbreak(
        "fit", data / "taylor.csv", *TAYLOR, "--restrict", "alternate(const)", "--json"
    )
    assert stored.keys() <= json.loads(out).keys()
    assert stored["break_intervals"][0].keys() <= json.loads(out)["break_intervals"][0].keys()


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--trim", "lots"], "trim='lots'"),
        (["--restrict", "common(cnst)"], "did you mean 'const'"),
        (["--breaks", "9"], "not 9"),
        (["--form-a", "S.csv", "--restrict", "const = 0"], "only one of"),
        (["--form-a", "absent.csv"], "absent.csv"),
    ],
)
def test_bad_options_exit_with_one_message(flags, words, rbreak, data):
    code, out, err = rbreak("fit", data / "taylor.csv", *flags)
    assert (code, out) == (2, "")
    assert words in err


@pytest.mark.parametrize(
    ("arguments", "unwanted"),
    [(["--help"], "numpy pydantic"), (["fit", "taylor.csv", *TAYLOR], "dask matplotlib sklearn")],
)
def test_commands_import_only_what_they_need(arguments, unwanted, data):
    script = (
        "import atexit, sys; from rbreak_dist.cli.app import main;"
        f"atexit.register(lambda: print(set({unwanted.split()}) & set(sys.modules))); main()"
    )
    done = subprocess.run(
        [sys.executable, "-c", script, *arguments],
        cwd=data,
        capture_output=True,
        text=True,
        check=True,
    )
    assert done.stdout.endswith("set()\n")
