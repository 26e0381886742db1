"""Files as their publishers hand them out, against the counts in their documentation."""

import numpy as np
import pandas as pd
import pytest


@pytest.mark.parametrize(
    ("file", "n_series", "n_values", "name", "first", "last"),
    [
        ("fred-md.csv", 126, 97_587, "RPI", "1959-01", "2024-02"),
        ("worldbank-inflation.csv", 266, 10_775, "Aruba", "1960", "2022"),
        ("ecb-rates.csv", 41, 209_135, "USD", "1999-01-04", "2025-02-28"),
        ("french-factors.csv", 4, 4 * 1080, "Mkt-RF", "1926-07", "2016-06"),
        ("eurostat-rates.csv", 2, 247 + 295, "US dollar", "1995-01", "2019-07"),
        ("state-unemployment.csv", 51, 30_600, "Ohio", "1976-01", "2026-01"),
    ],
)
def test_a_download_is_read_with_no_option(
    read, outside_data, file, n_series, n_values, name, first, last
):
    result = read(outside_data / "downloads" / file)
    assert len(result.rows.names) == n_series
    assert np.isfinite(result.rows.batch.y).sum() == n_values
    assert (result.dates(name)[0], result.dates(name)[-1]) == (first, last)
    assert not any(result.rows.problems)
    assert bool(result.panel.notes) == (file == "french-factors.csv")


def test_yearly_means_are_not_periods(read, outside_data):
    result = read(outside_data / "downloads" / "bls-cpi.txt")
    assert len(result.rows.names) == 201
    assert result.steps("CUUR0000SA0") == [1] * 1332
    assert sum("H" in result.dates(name)[0] for name in result.rows.names) == 100


def test_the_codes_of_fred_md_are_applied(read, outside_data):
    path = outside_data / "downloads" / "fred-md.csv"
    result, table = read(path, transform="fred"), pd.read_csv(path, index_col=0)
    formulas = {
        1: lambda x: x,
        2: lambda x: x.diff(),
        4: np.log,
        5: lambda x: np.log(x).diff(),
        6: lambda x: np.log(x).diff().diff(),
        7: lambda x: (x / x.shift() - 1).diff(),
    }
    for name, column in table.items():
        expected = formulas[column.iloc[0]](column.iloc[1:])
        np.testing.assert_allclose(result.rows.batch.y[result.span(name)], expected, atol=1e-13)
