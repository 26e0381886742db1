"""Each verb's breaks, shocks, alarms or common dates in one form, with which of them are firm."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from rbreak_dist.jobs.panel.run import PanelRun
from rbreak_dist.workflow.changes.matching import moment, moments

FIRM_LEVEL = 0.05
SHOCKS = ("spike", "decay", "jump", "shock")
WHOLE_PANEL = ""
"""Stands for the series in a finding that belongs to them all."""
FINDINGS = pa.schema(
    dict.fromkeys(["series", "kind", "date", "lower_date", "upper_date", "onset_date"], pa.string())
    | {"size": pa.float64(), "q_value": pa.float64(), "firm": pa.bool_()}
    | {"end_date": pa.string(), "importance": pa.float64()}
)

_SHOCK_REACH = 3
# For the verbs that have no shortest regime.
_BREAK_REACH = 10
# A shock's size is measured against a local scale, which rests on about this many rows.
_SCALE_ROWS = 30


@dataclass(frozen=True)
class Snapshot:
    """What one run knew."""

    series: pd.DataFrame
    """The run's table of that name."""
    findings: pd.DataFrame
    """The columns of `FINDINGS`, in time order within each series and kind."""
    spans: pd.DataFrame
    """For each series with a fit: ``series``, ``q_value``, and on the axis of ``moment`` its
    ``start`` and ``end``, and the distance within which two dates are one break (``reach``) or one
    event of any kind (``shock_reach``)."""


class Verb(NamedTuple):
    """How a kind of run is compared."""

    noun: str
    snapshot: Callable[[PanelRun], Snapshot]
    omitted: tuple[str, ...] = ()
    """Columns of ``changes/`` that would say nothing."""
    only_new: bool = False
    """Whether all findings are about new rows, so that a first run's are news too."""
    chooses_model: bool = False
    """Whether it chooses each series' model, so that another release may find other things."""


def spans_of(series: pd.DataFrame, trim: float) -> pd.DataFrame:
    """Measure the fitted series. ``trim`` is a share of the rows, or a number of them."""
    fitted = series[series["status"] == "ok"]
    start, end, n_obs = moments(fitted["start"]), moments(fitted["end"]), fitted["n_obs"]
    row = (end - start) / np.maximum(n_obs - 1, 1)
    shortest = trim if trim >= 1 else np.floor(trim * n_obs)
    # Half a row keeps months of unequal length, and round-off, from deciding a tie.
    reaches = {"reach": (shortest - 0.5) * row, "shock_reach": (_SHOCK_REACH + 0.5) * row}
    spans = fitted.reindex(columns=["series", "q_value"])
    return spans.assign(start=start, end=end, **reaches)


def as_findings(rows: pd.DataFrame) -> pd.DataFrame:
    """Give rows the columns and types of `FINDINGS`."""
    given = {"kind": "", "onset_date": rows["date"], "end_date": rows["date"], "firm": True}
    rows = rows.assign(**{name: value for name, value in given.items() if name not in rows})
    columns = [
        pa.array(rows[field.name], field.type) if field.name in rows else pa.nulls(len(rows))
        for field in FINDINGS
    ]
    return pa.table(columns, FINDINGS.names).cast(FINDINGS).to_pandas()


def graded_breaks(breaks: pd.DataFrame, spans: pd.DataFrame) -> pd.DataFrame:
    """Mark the firm breaks. Those that were not tested count as firm, since no test was wanted.

    A q-value says that a series broke, and vouches for its best-dated break. A further one can be
    chance however small the q-value is. So it is firm only if its interval spans at most half of
    the shorter regime beside it, which takes a t-statistic of about 6.
    """
    breaks = as_findings(breaks).drop(columns="q_value").merge(spans, on="series")
    date = moments(breaks["date"])
    of_its_kind = date.groupby([breaks["series"], breaks["kind"]])
    regime = np.minimum(
        date - of_its_kind.shift(1).fillna(breaks["start"]),
        of_its_kind.shift(-1).fillna(breaks["end"]) - date,
    )
    width = moments(breaks["upper_date"]) - moments(breaks["lower_date"])
    blur = (width / regime).fillna(0)
    is_dated = (blur <= 0.5) | (blur == blur.groupby(breaks["series"]).transform("min"))
    q_value = breaks["q_value"]
    return as_findings(breaks.assign(firm=q_value.isna() | (q_value <= FIRM_LEVEL) & is_dated))


def _graded_shocks(shocks: pd.DataFrame, series: pd.DataFrame) -> pd.DataFrame:
    """Shocks have no test. One is firm if normal noise would give none as large in the panel."""
    from scipy.special import stdtrit

    least = -stdtrit(_SCALE_ROWS, FIRM_LEVEL / 2 / max(1, series["n_obs"].sum()))
    return as_findings(shocks.assign(firm=shocks["size"].abs() >= least))


def _detect(run: PanelRun) -> Snapshot:
    series = run.read("series").to_pandas()
    spans = spans_of(series, run.manifest["options"]["trim"])
    return Snapshot(series, graded_breaks(run.read("breaks").to_pandas(), spans), spans)


def _scan(run: PanelRun) -> Snapshot:
    series, breaks, shocks = (run.read(name).to_pandas() for name in ("series", "breaks", "shocks"))
    spans = spans_of(series, _BREAK_REACH)
    findings = [graded_breaks(breaks, spans), _graded_shocks(shocks, series)]
    return Snapshot(series, pd.concat(findings, ignore_index=True), spans)


def _common_breaks(run: PanelRun) -> Snapshot:
    series, dates, fit = (
        run.read("series").to_pandas(),
        run.read("dates").to_pandas(),
        run.manifest["fit"],
    )
    fitted = series[series["status"] == "ok"]
    panel = {
        "series": [WHOLE_PANEL],
        "status": "ok",
        "start": min(fitted["start"].unique(), key=moment),
        "end": max(fitted["end"].unique(), key=moment),
        "n_obs": fit["n_dates"],
    }
    p_value = dates["p_value"]
    dates = dates.assign(series=WHOLE_PANEL, q_value=p_value, firm=~(p_value > FIRM_LEVEL))
    return Snapshot(series, as_findings(dates), spans_of(pd.DataFrame(panel), fit["shortest"]))


def _monitor(run: PanelRun) -> Snapshot:
    """An alarm is raised on evidence that chance gives some series of a panel all the time.

    It is firm once the rows after it have added enough to pass the control of false discoveries.
    That is done date by date, so that an old crisis does not vouch for later alarms.
    """
    series, alarms, tests = (run.read(t).to_pandas() for t in ("series", "alarms", "evidence"))
    spans = spans_of(series, _BREAK_REACH)
    tests = tests.sort_values("p_value", ascending=False)
    rank = tests.groupby("date").cumcount(ascending=False) + 1
    q_value = (tests["p_value"] * len(spans) / rank).groupby(tests["date"]).cummin().clip(upper=1)
    tested = alarms.merge(tests.assign(q_value=q_value), on=["series", "kind", "date"])
    findings = [
        as_findings(tested.assign(firm=tested["q_value"] <= FIRM_LEVEL)),
        _graded_shocks(alarms[alarms["kind"] == "shock"], series),
    ]
    return Snapshot(series, pd.concat(findings, ignore_index=True), spans)


VERBS = {
    "detect": Verb("break", _detect, omitted=("kind",)),
    "scan": Verb("break", _scan, chooses_model=True),
    "common_breaks": Verb("common break", _common_breaks, omitted=("series", "kind")),
    "monitor": Verb("alarm", _monitor, only_new=True, chooses_model=True),
}
