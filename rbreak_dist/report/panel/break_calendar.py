"""When a panel broke: in each stretch of time, the series that did, of those that could have."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rbreak_dist.core.model.trimming import shortest_regime
from rbreak_dist.io.dates.stamps import DAY, SECOND, month_of, start_of
from rbreak_dist.kernels.base.arrays import Flags, Floats, Ints
from rbreak_dist.report.panel.time_scale import TimeScale

_MOST_BARS = 100
_MONTH = DAY * 365 // 12


@dataclass(frozen=True)
class _Step:
    """The width of a bar: ``count`` of a ``unit``, which is a month or a length on the scale."""

    word: str
    count: int
    unit: int
    spelling: str = ""
    origin: int = 0

    def numbers(self, places: Ints) -> Ints:
        if self.unit == _MONTH:
            return (month_of(places) - self.origin) // self.count
        return (places - self.origin) // (self.count * self.unit)

    def starts(self, numbers: Ints) -> Ints:
        if self.unit == _MONTH:
            return start_of(numbers * self.count + self.origin)
        return numbers * self.count * self.unit + self.origin

    def name(self, start: int, end: int) -> str:
        if not self.spelling:
            return str(start) if self.count == 1 else f"{start} to {end - 1}"
        first = str(np.datetime64(start, "us").astype(f"datetime64[{self.spelling}]"))
        if self.word == "quarter":
            return f"{first[:-3]}Q{int(first[-2:]) // 3 + 1}"
        if self.word.endswith("years"):
            return f"{first} to {int(first) + self.count - 1}"
        is_single = self.word in ("day", "month", "year")
        return first if is_single else f"the {self.word} from {first.replace('T', ' ')}"


_ROUND = [digit * 10**power for power in range(18) for digit in (1, 2, 5)]
_COUNTER_STEPS = [_Step(f"{n:,} periods" if n > 1 else "period", n, 1) for n in _ROUND]
_DATE_STEPS = [
    *(_Step(f"{n} ms", n, 1000, "ms") for n in (1, 10, 100)),
    _Step("second", 1, SECOND, "s"),
    _Step("10 seconds", 10, SECOND, "s"),
    _Step("minute", 60, SECOND, "m"),
    _Step("10 minutes", 600, SECOND, "m"),
    _Step("hour", 3600, SECOND, "m"),
    _Step("6 hours", 6 * 3600, SECOND, "m"),
    _Step("day", 1, DAY, "D"),
    _Step("week", 7, DAY, "D", origin=4 * DAY),  # 5 January 1970 was a Monday.
    _Step("month", 1, _MONTH, "M"),
    _Step("quarter", 3, _MONTH, "M"),
    *(
        _Step(f"{n} years" if n > 1 else "year", 12 * n, _MONTH, "Y", origin=-1970 * 12)
        for n in _ROUND[:10]
    ),
]


@dataclass(frozen=True)
class Calendar:
    """Counts of series, bar by bar. A series that broke twice in one bar counts once."""

    step: str
    is_counted: bool
    edges: Ints
    names: list[str]
    could: Ints
    broke: Ints
    firm: Ints
    """Those of ``broke`` whose evidence is firm."""
    kind: str | None = None
    """The one kind of finding that is counted, if there are several."""

    @property
    def thin(self) -> Flags:
        """Mark the bars whose share rests on few series, where one break can read as 100%."""
        most = int(self.could.max())
        return self.could < min(max(most / 10, 5), most / 2, 100)

    @property
    def peak(self) -> int | None:
        """The bar with the largest share, if it holds more than one series and is not thin."""
        shares = np.where(self.thin | (self.broke < 2), 0, self.broke / np.maximum(self.could, 1))
        return int(shares.argmax()) if shares.any() else None


def calendars(
    series: pa.Table, firm: Flags, breaks: pa.Table, trim: int | float, scale: TimeScale
) -> list[Calendar]:
    """Make a calendar of the fitted series that have dates, and one of those with counters."""
    owner = np.asarray(pc.index_in(breaks["series"], series["series"].combine_chunks()), np.int64)
    places, counted = scale.places(breaks["date"]), scale.is_counter(series["start"])
    start, end = scale.places(series["start"]), scale.places(series["end"])
    length = np.asarray(series["n_obs"], np.int64)
    spacing = (end - start) / np.maximum(length - 1, 1)
    lengths, which = np.unique(length, return_inverse=True)
    shortest = np.array([max(shortest_regime(trim, n), 1) for n in lengths.tolist()], int)[which]
    # A break is the last row of its regime, hence one row less at the start.
    first, last = _row_start(start, spacing, shortest - 1), _row_start(end, spacing, -shortest)
    # Rows are taken as evenly spread, so in a series with gaps a break may lie outside.
    np.minimum.at(first, owner, places)
    np.maximum.at(last, owner, places)
    found = []
    for is_counted in (False, True):
        own = counted[owner] == is_counted
        if own.any():
            able = (counted == is_counted) & (length >= 2 * shortest)
            steps = _COUNTER_STEPS if is_counted else _DATE_STEPS
            step = _step_for(steps, int(last[able].max() - first[able].min()), spacing[able])
            found.append(_tallied(step, first[able], last[able], owner[own], places[own], firm))
    return found


def _row_start(known: Ints, spacing: Floats, rows: Ints) -> Ints:
    """Place the row so many after a known one, on the first of a month if rows are months apart."""
    guess = known + np.rint(spacing * rows).astype(np.int64)
    is_monthly = (spacing >= 28 * DAY) & (start_of(month_of(known)) == known)
    return np.where(is_monthly, start_of(month_of(guess + _MONTH // 2)), guess)


def _step_for(steps: list[_Step], span: int, spacing: Floats) -> _Step:
    """Keep bars as wide as the slower series' rows, or January would get every yearly break."""
    # The discount lets weekends and a few missing rows pass.
    least = max(span / _MOST_BARS, 0.7 * float(np.quantile(spacing, 0.98, method="higher")))
    return next((step for step in steps if step.count * step.unit >= least), steps[-1])


def _tallied(
    step: _Step, first: Ints, last: Ints, owner: Ints, places: Ints, firm: Flags
) -> Calendar:
    opens, closes = step.numbers(first), step.numbers(last) + 1
    origin, size = int(opens.min()), int(closes.max() - opens.min())
    flow = np.bincount(opens - origin, minlength=size + 1) - np.bincount(closes - origin)
    series, bars = np.divmod(np.unique(owner * size + step.numbers(places) - origin), size)
    edges = step.starts(origin + np.arange(size + 1))
    return Calendar(
        step=step.word,
        is_counted=not step.spelling,
        edges=edges,
        names=[step.name(*ends) for ends in pairwise(edges.tolist())],
        could=np.cumsum(flow)[:-1],
        broke=np.bincount(bars, minlength=size),
        firm=np.bincount(bars[firm[series]], minlength=size),
    )
