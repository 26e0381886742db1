import subprocess
import sys

from rbreak_dist.io import overview

PANEL = "id;year;value\na;2001;1,5\na;2002;\na;2003;2,5\nb\x1b[2J;2001;1\nb\x1b[2J;2001;2\n"


def test_it_shows_the_layout_the_series_and_what_would_be_skipped(rbreak, tmp_path):
    (path := tmp_path / "a.csv").write_text(PANEL)
    code, out, _ = rbreak("inspect", path)
    assert code == 0
    assert "long, series named by 'id', dates in 'year'" in out
    assert ["a", "yearly", "2001", "2003", "2", "1", "1.5", "2.5"] in map(
        str.split, out.splitlines()
    )
    assert "has the date 2001 twice" in out
    assert "\x1b" not in out


def test_it_counts_every_series_of_a_panel_too_large_to_hold(rbreak, tmp_path, monkeypatch):
    monkeypatch.setattr(overview, "PIECE_ROWS", 10)
    rows = "".join(f"s{n:02},{year},1\n" for year in (2001, 2002) for n in range(30))
    (path := tmp_path / "a.csv").write_text("id,year,value\n" + rows)
    _, out, _ = rbreak("inspect", path, "--all")
    assert "30 series, 60 values as read" in out
    assert "s29" not in out


def test_a_refusal_is_one_message(rbreak, tmp_path):
    (path := tmp_path / "a.csv").write_text("date,y\n01/02/2024,1\n01/03/2024,2\n")
    code, out, error = rbreak("inspect", path)
    assert (code, out, error.count("\n")) == (2, "", 1)
    assert rbreak("inspect", path, "--dayfirst")[0] == 0


def test_reading_a_file_does_not_import_dask(data):
    script = (
        "import sys; from rbreak_dist.io.source import open_panel; open_panel(sys.argv[1]); "
        "sys.exit('dask' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script, data / "taylor.csv"], check=True)
