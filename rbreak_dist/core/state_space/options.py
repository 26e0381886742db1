"""The options of the model, which the scan and the monitor share."""

import re
from difflib import get_close_matches
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Field

from rbreak_dist.core.base.errors import InputError

_SWITCHES = dict.fromkeys(("true", "yes", "on"), True) | dict.fromkeys(
    ("false", "no", "off", "none"), False
)


def read_switch(value: Any) -> Any:
    """Read words such as "off" as a bool and digits as a number; other text comes in lower case."""
    if isinstance(value, str):
        text = value.strip().lower()
        return int(text) if text.isdecimal() else _SWITCHES.get(text, text)
    return bool(value) if isinstance(value, np.bool_) else value


def _auto_off_or_code(given: Any) -> str | bool:
    # Norway's code is NO, so only "no" and "No" switch the holidays off.
    value = "no" if isinstance(given, str) and given.strip() == "NO" else read_switch(given)
    if value is None or value is False:
        return False
    if value is True or (isinstance(value, str) and value == "auto"):
        return "auto"
    if isinstance(value, str) and value:
        return _calendar_code(given.strip())
    raise InputError(
        f"holidays={given!r:.80} is not valid: give auto, False, or the code of one country or "
        "region, such as US or ES-MD; dates of your own go in known"
    )


def _calendar_code(given: str) -> str:
    """Spell a country's code, or a country's and a region's, as the holidays package does."""
    from holidays import country_holidays
    from holidays.registry import COUNTRIES

    codes = {code: entry[1] for entry in COUNTRIES.values() for code in entry[1:]}
    country, *region = re.split(r"[-_/]", given.upper(), maxsplit=1)
    if country not in codes:
        names = {name.replace("_", " "): entry[1] for name, entry in COUNTRIES.items()}
        meant = get_close_matches(given.lower(), names, n=1, cutoff=0.75)
        hint = (
            f"did you mean {names[meant[0]]!r}, for {meant[0].title()}?"
            if meant
            else "give auto, False, or an ISO 3166 code such as US, DE or ES-MD"
        )
        raise InputError(f"holidays={given!r:.80} is no country's code; {hint}")
    country = codes[country]
    if not region:
        return country
    calendar = country_holidays(country)
    regions = {code.upper(): code for code in calendar.subdivisions}
    regions |= {name.upper(): code for name, code in calendar.subdivisions_aliases.items()}
    if region[0] not in regions:
        choices = [f"{country}-{code}" for code in calendar.subdivisions]
        hint = f"give {country} alone" + (f", or one of {', '.join(choices)}" if choices else "")
        raise InputError(f"holidays={given!r:.80} names no region of {country}; {hint}")
    return f"{country}-{regions[region[0]]}"


HolidaysOption = Annotated[
    Literal[False] | str,
    BeforeValidator(_auto_off_or_code),
    Field(
        description="Public holidays: auto, off, or a country or region, such as US or ES-MD.",
        json_schema_extra={"formerly": False},
    ),
]
"""``"auto"``, False, or a code that ``holidays.country_holidays(*code.split("-", 1))`` takes."""


KnownOption = Annotated[
    str | None,
    Field(
        min_length=1,
        description="A file of events not to report: start, and optionally end, series and name.",
        # A run records the events themselves, wherever they were read from.
        exclude=True,
    ),
]
