"""The options of ``common_breaks``, shared by Python, the command line and workflow files."""

from numbers import Integral
from typing import Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from rbreak_dist.core.base import limits
from rbreak_dist.core.base.errors import InputError
from rbreak_dist.core.base.validation import Options
from rbreak_dist.core.model.options import Seed, checked_trim
from rbreak_dist.core.model.terms import SeasonOption, Terms

MEMBER_LEVEL = 0.1
"""A series is a member of a break if its q-value is at most this."""


class CommonBreaksOptions(Options):
    """What to fit to the panel, and how to judge it."""

    breaks: int | Literal["auto"] = Field(
        "auto", description="A number of common breaks, or auto to count them by tests."
    )
    max_breaks: int = Field(
        5, ge=0, le=limits.MAX_BREAKS, description="The most breaks that the tests may choose."
    )
    trim: int | float = Field(
        0.15, description="The shortest regime: a share of the dates, or a whole number of them."
    )
    pooled: bool = Field(
        False, description="Share the slopes among the series, each with its own intercepts."
    )
    const: bool = Field(True, description="Fit a constant.")
    trend: bool = Field(False, description="Fit a linear trend in calendar time.")
    lags: int = Field(0, ge=0, le=limits.MAX_TERMS, description="Lags of y to add as terms.")
    season: SeasonOption = False
    pvalue: Literal["bootstrap", "none"] = Field(
        "bootstrap", description="The test of each date: bootstrap, or none if breaks is a number."
    )
    alpha: float = Field(
        0.05, ge=0.001, le=0.5, description="The level of the tests that choose the count."
    )
    seed: Seed = 0

    def terms(self, z_names: tuple[str, ...]) -> Terms:
        """Give the terms that may break."""
        return Terms.of(self.const, self.trend, self.lags, z_names).checked()

    @field_validator("breaks", mode="before")
    @classmethod
    def _count_or_auto(cls, value: Any) -> Any:
        if isinstance(value, str):
            value = value.strip().lower()
            value = int(value) if value.isdecimal() else value
        is_count = isinstance(value, Integral) and not isinstance(value, bool)
        if is_count and 0 <= value <= limits.MAX_BREAKS:
            return int(value)
        if isinstance(value, str) and value == "auto":
            return value
        raise InputError(
            f"breaks={value!r} is not valid: give a whole number from 0 to {limits.MAX_BREAKS}, "
            "or auto"
        )

    @field_validator("trim", mode="before")
    @classmethod
    def _share_or_rows(cls, value: Any) -> int | float:
        return checked_trim(value)

    @model_validator(mode="after")
    def _count_has_a_rule(self) -> Self:
        if self.breaks == "auto" and self.pvalue == "none":
            raise InputError(
                "pvalue='none' leaves no test to count the breaks by; "
                "give their number, such as breaks=1"
            )
        return self
