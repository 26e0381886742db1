"""A fitted model in plain values, which carry its terms on to any later rows."""

from dataclasses import dataclass, field, replace

import numpy as np

from rbreak_dist.core.base.calendar import Frequency
from rbreak_dist.core.state_space import columns
from rbreak_dist.core.state_space.calendar_terms import UNSURE_SHARE
from rbreak_dist.core.state_space.calendars import weekday
from rbreak_dist.core.state_space.closures import Closures
from rbreak_dist.core.state_space.components import Components
from rbreak_dist.core.state_space.cycles import phase_means
from rbreak_dist.core.state_space.noise import Arma
from rbreak_dist.core.state_space.scale import Scale
from rbreak_dist.core.state_space.seasons import MONTH
from rbreak_dist.core.state_space.series import Series
from rbreak_dist.core.state_space.smoothing import Smoothed
from rbreak_dist.core.state_space.totals import Restart
from rbreak_dist.kernels.base.arrays import Floats, Ints


@dataclass(frozen=True)
class Model:
    """One series' model as of its last row. Effects and deviations are on its scale."""

    scale: Scale = field(default_factory=Scale)
    noise: Arma = field(default_factory=Arma)
    sigma: float = 0.0
    """The standard deviation of the noise's innovations in the last regime."""
    trend: bool = False
    """Whether the series has a trend, or a drift if it wanders."""
    bend: float = 0.0
    """The variance of the slope's change in a row, as a share of the innovations'."""
    cycles: dict[int, list[float]] = field(default_factory=dict)
    """For each period, the latest effect of each phase."""
    drift: float = 0.0
    """The variance of a phase's drift in a cycle, as a share of the innovations'."""
    phase_sizes: list[float] = field(default_factory=list)
    """The innovations' size in each phase of the first cycle, as a share; empty if it is even."""
    days_of_month: list[float] = field(default_factory=list)
    """By the day of the month and the weekday, which moves a payday."""
    calendar: str = ""
    dates: list[int] = field(default_factory=list)
    coefficients: dict[str, float] = field(default_factory=dict)
    """Of the dates' columns, by their labels."""
    terms: list[str] = field(default_factory=list)
    unsure: float = 0.0
    """The standard deviation that any special day has beside the noise."""
    gap: float = 0.0
    """From the usual mode of the noise to the rarer one, if it has two."""
    closures: Closures = field(default_factory=dict)
    restart: Restart | None = None
    """Given for a running total; the model is then that of what each row adds."""

    @classmethod
    def of(cls, parts: Components, fit: Smoothed, sigma: float, phase_sizes: Floats) -> "Model":
        """Keep what later rows need; ``sigma`` is in the units of the adjusted series."""
        series, seasons, regression = parts.series, parts.seasons, parts.regression
        cycles, days_of_month = {}, []
        for period, season in seasons.parts.items():
            values = parts.per_part * season.values
            if period == MONTH:
                cells = _month_cells(series)
                by_day = np.repeat(phase_means(values, cells // 7, 31), 7)
                days_of_month = phase_means(values, cells, 31 * 7, by_day).tolist()
            else:
                latest = np.zeros(period)
                latest[series.slot % period] = values
                cycles[period] = latest.tolist()
        unsure = parts.unsure[regression.is_special]
        return cls(
            scale=parts.scale,
            noise=_as_arma(fit),
            sigma=sigma * parts.unit,
            trend=fit.trends,
            bend=fit.data.drift.slope,
            cycles=cycles,
            drift=max((season.drift for season in seasons.parts.values()), default=0.0),
            phase_sizes=phase_sizes.tolist(),
            days_of_month=days_of_month,
            calendar=regression.calendar if columns.HOLIDAYS in regression.terms else "",
            dates=regression.dates,
            coefficients={k: v * parts.per_part for k, v in regression.coefficients.items()},
            terms=regression.terms,
            unsure=float(unsure.min()) * parts.unit if len(unsure) else 0.0,
            gap=parts.gap,
        )

    @property
    def period(self) -> int:
        """The first season's length in rows, or 0."""
        return next(iter(self.cycles), 0)

    def effects(self, series: Series) -> tuple[Floats, Floats]:
        """Give what the seasons and the dates add to each row, and how unsure that is.

        Later rows do not change what an earlier one gets, to the last digit.
        """
        total = np.zeros(len(series.y))
        for period, cycle in self.cycles.items():
            total += np.take(cycle, series.slot % period)
        blocks = columns.yearly_blocks(series) if columns.YEARLY in self.terms else []
        is_monthly = series.frequency == Frequency.MONTHLY
        if self.terms and is_monthly:
            blocks += columns.monthly_blocks(series)
        elif set(self.terms) & set(columns.SPECIAL_DAYS):
            blocks += self._special_days(series)
        if self.days_of_month:
            total += np.take(self.days_of_month, _month_cells(series))
        special, is_special = np.zeros(len(total)), np.zeros(len(total), bool)
        for block in (block for block in blocks if block.term in self.terms):
            effect = np.zeros(len(total))
            # Column by column, so that a row's sum does not depend on which other rows there are.
            for label, column in zip(block.labels, block.columns.T, strict=True):
                effect += self.coefficients.get(label, 0.0) * column
            total += effect
            if block.term in columns.SPECIAL_DAYS and not is_monthly:
                special += effect
                is_special |= block.columns.any(axis=1)
        unsure = np.hypot(self.unsure * is_special, UNSURE_SHARE * special)
        return total, unsure

    def _special_days(self, series: Series) -> list[columns.Block]:
        assert series.times is not None
        if series.frequency == Frequency.WEEKLY:
            # The last weeks may lead up to a year's end that their own dates do not reach.
            times = np.append(series.times, series.times[-1] + np.timedelta64(14, "D"))
            longer = replace(series, times=times)
            blocks = columns.special_day_blocks(longer, self.calendar, self.dates, None)
            return [block._replace(columns=block.columns[:-1]) for block in blocks]
        rest = None
        if week := self.cycles.get(7 * series.rows_a_day):
            sunday = series.slot + (6 - weekday(series.days)) * series.rows_a_day
            rest = np.take(week, sunday % len(week)) - np.take(week, series.slot % len(week))
        return columns.special_day_blocks(series, self.calendar, self.dates, rest)


def _as_arma(fit: Smoothed) -> Arma:
    """Give a slow walk plus noise as one noise, of about the same short and long-run variances."""
    walk, noise = fit.data.drift.level, fit.noise
    if not walk or noise.wanders:
        return noise
    root = min(max(noise.first, 0), 0.95)
    return Arma(1.0, -root, min(walk**0.5 * (1 - root), 0.5) - 1)


def _month_cells(series: Series) -> Ints:
    return 7 * (columns.day_of_year(series.days) % 32) + weekday(series.days)
