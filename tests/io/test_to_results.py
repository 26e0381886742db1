"""From an awkward file to the stored tables."""

import numpy as np
import pandas as pd
import pytest

import rbreak_dist as rb

QUICK = {"breaks": "bic", "pvalue": "none"}
STEP = pd.Series(
    np.random.default_rng(0).normal(size=100).round(4) + 5 * (np.arange(100) >= 47),
    pd.Index(range(1901, 2001), name="year"),
    name="y",
)


@pytest.mark.parametrize("ending", ["csv", "xlsx", "parquet"])
def test_missing_rows_leave_the_date_and_the_position_alone(tmp_path, ending):
    frame = STEP.mask(STEP.index.isin([1905, 1906, 1920])).reset_index()[::-1]
    path = tmp_path / f"step.{ending}"
    getattr(frame, "to_excel" if ending == "xlsx" else f"to_{ending}")(path, index=False)
    result = rb.detect(path, **QUICK)
    assert result.breaks[["date", "position"]].to_numpy().tolist() == [["1947", 47]]
    assert result.series["n_missing"].tolist() == [3]


def test_a_difference_leaves_the_date_and_the_position_alone():
    result = rb.detect(STEP.cumsum().to_frame(), transform="diff", **QUICK)
    assert result.breaks[["date", "position"]].to_numpy().tolist() == [["1947", 47]]


def test_a_lag_does_not_reach_across_an_absent_year():
    result = rb.detect(STEP.drop(1920).to_frame(), lags=2, **QUICK)
    assert result.series["n_obs"].tolist() == [99 - 2 - 2]


def test_every_series_of_a_ragged_shuffled_panel_gets_its_row(tmp_path):
    series = {
        "NA": STEP[20:],
        "007": STEP.drop(range(1960, 1965)),
        "=1+1": STEP * np.nan,
        "<b>x</b>": STEP[:3],
        "twice": pd.concat([STEP, STEP[9:10]]),
    }
    frame = pd.concat(series, names=["id"]).reset_index().sample(frac=1, random_state=0)
    for number in range(3):
        frame[number::3].to_csv(tmp_path / f"{number}.csv", index=False)
    result = rb.detect(tmp_path, **QUICK)
    table = result.series.set_index("series")
    assert table["status"].to_dict() == {
        name: "ok" if name in ("NA", "007") else "skipped" for name in series
    }
    assert "1910 twice" in table.loc["twice", "message"]
    for name in ("NA", "007"):
        alone = rb.fit(series[name], **QUICK)
        assert table.loc[name, "ssr"] == pytest.approx(alone.ssr, rel=1e-12)
        assert tuple(result.breaks.query("series == @name")["position"]) == alone.breaks


def test_a_continental_spreadsheet_gives_the_tables_of_the_clean_file(tmp_path):
    frame = pd.DataFrame({"Köln": STEP, "Liège": 1000 * STEP[::-1].to_numpy()}).round(4)
    frame.to_csv(tmp_path / "clean.csv")
    body = frame.to_csv(sep=";", decimal=",", lineterminator="\r\n")
    (tmp_path / "saved.csv").write_bytes(f"Umsätze\r\n\r\n{body}Quelle: Amt".encode("utf-16"))
    clean, saved = (rb.detect(tmp_path / name, **QUICK) for name in ("clean.csv", "saved.csv"))
    for table in ("series", "breaks", "coefficients"):
        pd.testing.assert_frame_equal(getattr(saved, table), getattr(clean, table))
