"""Tells input that was cut short in transit from news."""

import pandas as pd

from rbreak_dist.core.base.errors import RunError, counted
from rbreak_dist.report.summary import short_name
from rbreak_dist.workflow.changes.comparison import rows_of
from rbreak_dist.workflow.changes.matching import moments

# A rolling window of days holds a few more or fewer values from run to run.
_MOST_LOST = 0.05
# A small panel can lose a series or two by choice.
_FEWEST_SERIES_LOST = 5


def shortened(before: pd.DataFrame, after: pd.DataFrame) -> pd.DataFrame:
    """List the series that still have a fit but have lost values, for ``series_changes``."""
    both = _joined(before, after)
    short = both[both["is_shorter"] & (both["status"] == "ok")]
    return pd.DataFrame(
        {"series": short["series"], "change": "shortened", "message": _losses(short)}
    )


def refuse_shrunken_panel(before: pd.DataFrame, after: pd.DataFrame, run: str) -> None:
    """Fail if much of the last run's input is missing, or most series end earlier than they did.

    A file that is cut loses the last dates, the first dates or the last series, as it is sorted.
    """
    both = _joined(before, after)
    short, absent = both[both["is_shorter"]], both[both["n_obs"] == 0]
    if short.empty and len(absent) < _FEWEST_SERIES_LOST:
        return
    had = int(both["n_obs_before"].sum())
    lost = int(short["lost"].sum() + absent["lost"].sum())
    if lost <= _MOST_LOST * had and both["ends_earlier"].mean() <= 0.5:
        return
    particulars = []
    if len(short):
        worst = short.nlargest(1, "lost")
        example = f"{short_name(worst['series'].iloc[0])}: {_losses(worst)[0]}"
        particulars.append(f"{len(short):,} of {len(both):,} series got shorter ({example})")
    if len(absent):
        example = short_name(absent["series"].iloc[0])
        particulars.append(f"{len(absent):,} of {len(both):,} series vanished, such as {example}")
    raise _shrunk(run, f"it lacks {lost:,} of {had:,} values; {'; '.join(particulars)}")


def refuse_fewer_rows(before: int, after: int, run: str) -> None:
    """Fail if a single series or table has lost much."""
    if before - after > _MOST_LOST * before:
        raise _shrunk(run, f"{counted(before, 'row')} then, and {after:,} now")


def _shrunk(run: str, how: str) -> RunError:
    return RunError(
        f"the input has shrunk since run {run}: {how}. If it was cut short, fetch it again; if "
        "it is right, use rbreak run --allow-shrink once, or put allow_shrink: true in the workflow"
    )


def _joined(before: pd.DataFrame, after: pd.DataFrame) -> pd.DataFrame:
    columns = ["series", "status", "n_obs", "start", "end"]
    both = before.loc[before["n_obs"] > 0, columns].merge(
        after[columns], how="left", on="series", suffixes=("_before", "")
    )
    n_obs = both["n_obs"].fillna(0).astype(int)
    lost = both["n_obs_before"] - n_obs
    ends_earlier = (lost > 0) & (moments(both["end"]) < moments(both["end_before"]))
    is_shorter = (n_obs > 0) & (ends_earlier | (lost > _MOST_LOST * both["n_obs_before"]))
    return both.assign(n_obs=n_obs, lost=lost, ends_earlier=ends_earlier, is_shorter=is_shorter)


def _losses(short: pd.DataFrame) -> list[str]:
    def extent(n_obs: int, start: object, end: object) -> str:
        return counted(n_obs, "value") + f" from {start} to {end}" * isinstance(start, str)

    rows = rows_of(short, "n_obs_before", "start_before", "end_before", "n_obs", "start", "end")
    return [f"{extent(*row[:3])}, now {extent(*row[3:])}" for row in rows]
