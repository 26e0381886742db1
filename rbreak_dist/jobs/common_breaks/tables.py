"""The tables of a run of ``common_breaks``."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
from scipy.special import stdtrit

from rbreak_dist.core.common_breaks.block import Block, Regimes
from rbreak_dist.core.common_breaks.engine import Dating
from rbreak_dist.core.common_breaks.estimates import Estimates, own_estimates, regime_rows
from rbreak_dist.core.common_breaks.members import changes
from rbreak_dist.jobs.common_breaks.calendar import Calendar
from rbreak_dist.kernels.base.arrays import Ints
from rbreak_dist.store import schemas as common
from rbreak_dist.store.schemas import REAL, TEXT, TIME, WHOLE, Schemas, Tables

SCHEMAS = Schemas(
    {
        "series": common.SERIES,
        "dates": {"number": WHOLE, **common.BREAK_DATES, "p_value": REAL}
        | dict.fromkeys(["n_series", "n_members"], WHOLE),
        "members": {"number": WHOLE, "series": TEXT}
        | dict.fromkeys(["size", "p_value", "q_value"], REAL),
        "coefficients": common.COEFFICIENTS,
        "evidence": {"position": WHOLE, "date": TEXT, "timestamp": TIME}
        | dict.fromkeys(["n_series", "n_jumps"], WHOLE)
        | dict.fromkeys(["average", "evidence"], REAL),
    }
)


@dataclass(frozen=True)
class Outcome:
    """What a worker needs to write its series' rows."""

    calendar: Calendar
    regimes: Regimes
    counts: Ints
    """The whole panel's ``Changes.counts``."""

    def tables(self, names: pa.Array, block: Block) -> Tables:
        """Give the members and the coefficients of a block."""
        each = changes(block, self.regimes)
        series, breaks = np.nonzero(~np.isnan(each.p_value.T))
        tests = {"size": each.size, "p_value": each.p_value, "q_value": each.q_value(self.counts)}
        members = {"number": breaks + 1, "series": names.take(series)}
        members |= {name: values[breaks, series] for name, values in tests.items()}
        estimates = own_estimates(block, self.regimes)
        terms = block.terms.names[: estimates.estimate.shape[2]]
        rows = regime_rows(block, self.regimes)
        return {
            "members": SCHEMAS.make("members", members),
            "coefficients": coefficients(self.calendar, names, terms, estimates, *rows),
        }


def coefficients(
    calendar: Calendar,
    names: pa.Array,
    terms: tuple[str, ...],
    estimates: Estimates,
    first: Ints,
    last: Ints,
) -> pa.Table:
    """Give a row to each term of each regime in which a series has a date."""
    cells = series, regime, term = np.nonzero((first >= 0)[..., None] & np.ones(len(terms), bool))
    estimate, std_error = estimates.estimate[cells], estimates.std_error[cells]
    margin = stdtrit(estimates.freedom[cells], 0.975) * std_error
    columns = {
        "series": names.take(series),
        "regime": regime + 1,
        "start": calendar.labels(first[series, regime]),
        "end": calendar.labels(last[series, regime]),
        "term": pa.array(terms, TEXT).take(term),
        "estimate": estimate,
        "std_error": std_error,
        "lower": estimate - margin,
        "upper": estimate + margin,
    }
    return SCHEMAS.make("coefficients", columns)


def dates(calendar: Calendar, dating: Dating, **counts: Any) -> pa.Table:
    """Name each break by the last date of its old regime."""
    cuts = np.array(dating.regimes.cuts, np.int64)
    lower, upper = np.array(dating.intervals, np.int64).reshape(-1, 2).T
    last = calendar.used.take(cuts - 1)
    columns = {
        "number": np.arange(1, len(cuts) + 1),
        **{name: last[name] for name in ("position", "date", "timestamp")},
        "next_date": calendar.labels(cuts),
        "lower_date": calendar.labels(lower - 1),
        "upper_date": calendar.labels(upper - 1),
        "p_value": dating.p_values,
    }
    return SCHEMAS.make("dates", columns | counts)


def evidence(calendar: Calendar, dating: Dating, jumps: Ints) -> pa.Table:
    """Give each date the evidence that a regime ends there."""
    columns = {name: calendar.used[name] for name in ("position", "date", "timestamp", "n_series")}
    columns |= {"n_jumps": jumps, "average": dating.level}
    return SCHEMAS.make("evidence", columns | {"evidence": np.append(dating.curve[1:], np.nan)})
