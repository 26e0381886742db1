"""Which part of a watched series its charts show."""

import numpy as np
import pandas as pd

_FEWEST_OLD_ROWS = 120


def shown_rows(chart: pd.DataFrame) -> tuple[pd.DataFrame, int]:
    """Cut a long history short, so that the new rows have room; give the first of those too."""
    new = np.flatnonzero(chart["fitted"].notna())
    first, position = new[0] if len(new) else len(chart), chart["position"].to_numpy()
    edge = position[min(first, len(chart) - 1)]
    start = int(position.searchsorted(edge - max(_FEWEST_OLD_ROWS, position[-1] - edge)))
    return chart.iloc[start:], int(first) - start


def value_range(chart: pd.DataFrame) -> tuple[float, float]:
    """Span the values, and the band unless it is far wider, as it is just after a large change."""
    values, band = chart["value"].dropna(), chart[["lower", "upper"]].to_numpy()
    low, high = (values.min(), values.max()) if len(values) else (0.0, 0.0)
    span = high - low or abs(high) / 100 or 1.0
    ends = np.clip(band[~np.isnan(band)], low - 0.3 * span, high + 0.3 * span)
    return ends.min(initial=low) - 0.05 * span, ends.max(initial=high) + 0.05 * span
