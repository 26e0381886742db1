"""The regression of a series on its regressors and on the columns that its dates give."""

from collections.abc import Callable

import numpy as np

from rbreak_dist.core.base.calendar import Frequency
from rbreak_dist.core.state_space import columns
from rbreak_dist.core.state_space.calendars import calendar_shown, weekday
from rbreak_dist.core.state_space.columns import HOLIDAYS, REGRESSORS, SPECIAL_DAYS, Block
from rbreak_dist.core.state_space.cycles import phase_means
from rbreak_dist.core.state_space.regression import could_pass, solve
from rbreak_dist.core.state_space.seasons import Seasons
from rbreak_dist.core.state_space.series import Series
from rbreak_dist.kernels.base.arrays import Flags, Floats
from rbreak_dist.kernels.state_space.robust import running_quantile

_FEWEST_DAYS, _DAYS_FOR_A_YEARLY_SEASON, _FEWEST_MONTHS = 60, 700, 48
# Dense columns of more rows than this would take more memory than they are worth.
_MOST_ROWS = 300_000
UNSURE_SHARE = 0.2
"""A special day's effect differs from year to year by at least this share of itself."""


class Regression:
    """Blocks of columns and their estimates. Arrays have one entry for each row of the series."""

    def __init__(self, series: Series) -> None:
        self.series, self.calendar, self.dates = series, "", list[int]()
        self.rest: Floats | None = None
        self._required = {REGRESSORS}
        self.blocks: list[Block] = [
            block._replace(columns=block.columns - block.columns.mean())
            for block in columns.regressor_blocks(series)
            if np.ptp(block.columns) > 0
        ]
        self.coefficients: dict[str, float] = {}
        self.terms: list[str] = []
        self.freedom = 0.0
        self.effect, self.special_effect = np.zeros((2, len(series.y)))
        self.is_special: Flags = np.zeros(len(series.y), bool)
        """Marks the holidays and the days beside them."""

    def offer_dates(self, seasons: Seasons, adjusted: Floats, holidays: str, yearly: bool) -> None:
        """Add the terms that the dates allow. ``holidays`` is "auto", a code, or "" for none."""
        series, frequency = self.series, self.series.frequency
        if frequency == Frequency.MONTHLY and holidays and len(adjusted) >= _FEWEST_MONTHS:
            self.blocks += columns.monthly_blocks(series) if series.period == 12 else []
        if frequency < Frequency.WEEKLY or len(adjusted) > _MOST_ROWS:
            return
        span = series.days[-1] - series.days[0]
        if (
            yearly
            and span >= _DAYS_FOR_A_YEARLY_SEASON
            and series.period not in (seasons.parts if frequency == Frequency.WEEKLY else ())
        ):
            self.blocks += columns.yearly_blocks(series)
        if holidays not in ("auto", ""):
            self.calendar = holidays
            self._required.add(HOLIDAYS)
        elif not holidays or span < _FEWEST_DAYS:
            return
        else:
            self.calendar = calendar_shown(series, adjusted)
        self.dates = _recurring_dates(series, adjusted) if series.is_daily else []
        self.rest = day_of_rest(series, seasons.total())
        offered = columns.special_day_blocks(series, self.calendar, self.dates, self.rest)
        # What a series has met once cannot be told from a shock, unless a calendar names it.
        # Nor can a few days of a series that is mostly zero.
        shows = span >= _DAYS_FOR_A_YEARLY_SEASON and np.count_nonzero(series.y) > len(series.y) / 2
        self.blocks += offered if self.calendar or shows else []

    def may_show(self, adjusted: Floats, whiten: Callable[[Floats], Floats]) -> bool:
        """Tell whether any term is worth a fit; none has been found so far."""
        if not self.blocks:
            return False
        white = whiten(np.hstack([*(block.columns for block in self.blocks), adjusted[:, None]]))
        return could_pass(self.blocks, white)

    def fit(
        self,
        adjusted: Floats,
        whiten: Callable[[Floats], Floats],
        seasons: Seasons,
        freedom: float,
        tested: bool = True,
    ) -> None:
        """Estimate the coefficients anew, from the series less all its present terms."""
        blocks = self.blocks
        both = np.hstack([*(block.columns for block in blocks), adjusted[:, None]])
        design, labels = both[:, :-1].copy(), [label for block in blocks for label in block.labels]
        # A regressor's own season cannot be told from the series', so only the rest of it counts.
        for k in range(sum(block.term == REGRESSORS for block in blocks)):
            both[:, k] = seasons.centred(design[:, k])
        if self.coefficients:
            both[:, -1] += both[:, :-1] @ [self.coefficients.get(label, 0.0) for label in labels]
        required = self._required if tested else {block.term for block in blocks}
        found = solve(blocks, whiten(both), freedom, required)
        self.terms, self.freedom = found.terms, float(found.freedom.sum())
        estimates = zip(labels, found.coefficients.tolist(), strict=True)
        self.coefficients = {label: value for label, value in estimates if value}
        self.effect = design @ found.coefficients
        if self.series.frequency >= Frequency.WEEKLY:
            kept = set(self.terms) & set(SPECIAL_DAYS)
            special = np.array([block.term in kept for block in blocks for _ in block.labels])
            self.special_effect = design @ (special * found.coefficients)
            self.is_special = np.abs(design) @ special > 0

    def words(self) -> tuple[str, ...]:
        """Name the terms. A calendar stands for Easter and the year's end too."""
        names = {REGRESSORS: f"net of {' and '.join(self.series.z_names)}"}
        if HOLIDAYS in self.terms:
            names |= dict.fromkeys(SPECIAL_DAYS, f"holidays of {self.calendar}")
        return tuple(dict.fromkeys(names.get(term, term) for term in self.terms))


def day_of_rest(series: Series, seasonal: Floats) -> Floats | None:
    """Tell what each row of intraday data would gain if its day were a Sunday."""
    if series.frequency != Frequency.INTRADAY or not series.period:
        return None
    phases, rests = series.slot % series.period, weekday(series.days) == 6
    sunday = phase_means(seasonal[rests], phases[rests], series.period, np.nan)[phases]
    return np.nan_to_num(sunday - seasonal)


def _recurring_dates(series: Series, adjusted: Floats) -> list[int]:
    """Find the days of the year that stand out the same way in nearly every year."""
    errors = adjusted - running_quantile(adjusted, 11, 0.5)
    scores = errors / (running_quantile(np.abs(errors), 91, 0.65) + 1e-12)
    cells = columns.day_of_year(series.days)
    seen = np.bincount(cells)
    alike = np.maximum(np.bincount(cells, scores > 3), np.bincount(cells, scores < -3))
    return list(((alike >= 3) & (alike >= 0.7 * seen)).nonzero()[0].tolist())
