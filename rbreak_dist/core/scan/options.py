"""The options of the scan, shared by Python, the command line and workflow files."""

from numbers import Integral
from typing import Any, Literal, get_args

from pydantic import Field, field_validator

from rbreak_dist.core.base import limits
from rbreak_dist.core.base.errors import InputError
from rbreak_dist.core.base.validation import Listed, Options
from rbreak_dist.core.state_space.options import HolidaysOption, KnownOption, read_switch

Kind = Literal["level", "trend", "volatility", "season"]
KINDS: tuple[Kind, ...] = get_args(Kind)


class ScanOptions(Options):
    """What to look for in each series, and how to judge it."""

    kinds: Listed[Kind] = Field(
        KINDS,
        description="The kinds of break to report: level, trend, volatility, season.",
        json_schema_extra={"former_default": ["level", "trend", "volatility"]},
    )
    season: Literal["auto", False] | int = Field(
        "auto", description="The season: auto, off, or its length in rows, such as 12."
    )
    log: Literal["auto"] | bool = Field(
        "auto", description="Model the logarithm: auto, true or false."
    )
    holidays: HolidaysOption = "auto"
    known: KnownOption = None
    alpha: float = Field(
        0.05, ge=0.001, le=0.5, description="The chance of any false break in a series."
    )
    seed: int = Field(0, ge=0, lt=2**63, description="The seed of all random draws.")

    @field_validator("kinds")
    @classmethod
    def _each_once(cls, kinds: tuple[Kind, ...]) -> tuple[Kind, ...]:
        if not kinds:
            raise InputError(f"kinds is empty: give one or more of {', '.join(KINDS)}")
        return tuple(kind for kind in KINDS if kind in kinds)

    @field_validator("season", mode="before")
    @classmethod
    def _auto_off_or_rows(cls, given: Any) -> Any:
        value = read_switch(given)
        if value is True:
            return "auto"
        if value is None or value is False:
            return False
        if isinstance(value, Integral) and 0 <= int(value) <= limits.MAX_SEASON:
            return int(value) if int(value) > 1 else False
        if isinstance(value, str) and value == "auto":
            return value
        raise InputError(
            f"season={given!r} is not valid: give auto, False, or a whole number of rows "
            f"up to {limits.MAX_SEASON:,}, such as 12"
        )

    @field_validator("log", mode="before")
    @classmethod
    def _auto_or_switch(cls, given: Any) -> Any:
        value = read_switch(given)
        if isinstance(value, bool) or (isinstance(value, str) and value == "auto"):
            return value
        raise InputError(f"log={given!r} is not valid: give auto, True or False")
