"""The options of the monitor, shared by Python, the command line and workflow files."""

from datetime import date
from math import isfinite
from numbers import Real
from typing import Any

import numpy as np
from pydantic import Field, field_validator

from rbreak_dist.core.base import limits
from rbreak_dist.core.base.errors import InputError
from rbreak_dist.core.base.validation import Options
from rbreak_dist.core.model.terms import SeasonOption
from rbreak_dist.core.state_space.options import HolidaysOption, KnownOption


def _as_text(value: Any) -> Any:
    """Spell a date of Python, numpy or pandas."""
    if hasattr(value, "start_time"):
        value = value.start_time
    if isinstance(value, np.datetime64):
        return str(np.datetime_as_string(value, "auto"))
    return value.isoformat().removesuffix("T00:00:00") if isinstance(value, date) else value


class MonitorOptions(Options):
    """Where the history ends, how rare false alarms are to be, and any regression."""

    since: int | float | str = Field(
        description="The first watched date, such as 2020-01; earlier rows are the history."
    )
    horizon: int = Field(60, ge=1, le=10**7, description="The number of rows that alpha is for.")
    alpha: float = Field(
        0.05, ge=1e-6, le=0.5, description="The chance of a false alarm in horizon rows."
    )
    trend: bool = Field(False, description="Watch a regression with a linear trend.")
    lags: int = Field(
        0, ge=0, le=limits.MAX_TERMS, description="Watch a regression on so many lags of y."
    )
    season: SeasonOption = False
    holidays: HolidaysOption = "auto"
    known: KnownOption = None
    seed: int = Field(0, ge=0, lt=2**63, description="The seed of all random draws.")

    @property
    def has_terms(self) -> bool:
        """Whether the user gave the model's terms, so that the scan is not to choose them."""
        return bool(self.trend or self.lags or self.season)

    @field_validator("since", mode="before")
    @classmethod
    def _number_or_text(cls, given: Any) -> int | float | str:
        value = _as_text(given)
        if isinstance(value, str):
            value = value.strip()
            if value.removeprefix("-").isdecimal():
                return int(value)
            if value not in ("", "NaT"):
                return str(value)
        elif isinstance(value, Real) and not isinstance(value, bool) and isfinite(value):
            return int(value) if value == int(value) else float(value)  # type: ignore[call-overload]
        raise InputError(
            f"since={given!r} is not valid: give the first date to watch, such as '2020-01', or "
            "for rows without dates its number"
        )
