"""Findings in words, such as "level fell 21% from 1983-02"."""

import re
from collections.abc import Mapping
from typing import Any

from rbreak_dist.core.base.errors import counted
from rbreak_dist.core.scan.options import KINDS

SHOCKS = ("spike", "jump")
_PERIODS = {r"\d+-\d\d": "a month", r"\d+Q\d": "a quarter", r"\d+H\d": "a half-year"}


def finding_words(found: Mapping[str, Any], model: str) -> str:
    """Word a row of ``breaks`` or ``shocks``. A break is dated by its first changed row.

    Examples
    --------
    >>> law = {"kind": "level", "next_date": "1983-02", "before": 1690.0, "after": 1335.0}
    >>> finding_words(law, "logs, monthly season")
    'level fell 21% from 1983-02 (1,690 to 1,335)'
    >>> finding_words(law, "monthly season")
    'level fell by 355 from 1983-02 (1,690 to 1,335)'
    """
    kind = found["kind"]
    if kind in SHOCKS:
        change, size = figure(found["change"], "+"), figure(found["size"], digits=2)
        return f"{kind} of {change} at {found['date']} ({size} s.d.)"
    before, after, start = found["before"], found["after"], found["next_date"]
    if before is None or after is None:
        return f"{kind} changed from {start}"
    if kind == "trend":
        period = next(
            (word for form, word in _PERIODS.items() if re.fullmatch(form, start)), "a row"
        )
        return f"trend {_turn(before, after)} from {start} ({_pair(before, after, '+')} {period})"
    is_relative = (kind == "volatility" or model.startswith("logs")) and min(before, after) > 0
    amount = _ratio(after / before) if is_relative else f"by {figure(abs(after - before))}"
    way, unit = "rose" if after > before else "fell", "s.d. " if kind == "volatility" else ""
    return f"{kind} {way} {amount} from {start} ({unit}{_pair(before, after)})"


def count_words(counts: Mapping[str, int]) -> str:
    """Say how many findings of each kind a run has."""
    kinds = {kind: count for kind in KINDS if (count := counts.get(f"{kind}_breaks"))}
    each = [f"{count:,} in {kind}" if len(kinds) > 1 else kind for kind, count in kinds.items()]
    breaks, shocks = "No break", "no shock"
    where = " in {:,} series" if counts["ok"] > 1 else ""
    if counts["breaks"]:
        breaks = counted(counts["breaks"], "break") + where.format(counts["with_breaks"])
        breaks += f" ({', '.join(each)})"
    if counts["shocks"]:
        shocks = counted(counts["shocks"], "shock") + where.format(counts["with_shocks"])
    return f"{breaks}; {shocks}."


def figure(value: float | None, sign: str = "", digits: int = 3) -> str:
    """Write a number to some significant digits, with all of its whole part unless it is huge."""
    if value is None:
        return "?"
    if 10 ** (digits - 1) <= abs(value) < 1e12:
        return format(value, f"{sign},.0f")
    return format(value, f"{sign},.{digits}g") if value else "0"


def _pair(before: float, after: float, sign: str = "") -> str:
    """Write two numbers with enough digits to tell them apart."""
    apart = (n for n in range(3, 17) if figure(before, digits=n) != figure(after, digits=n))
    digits = next(apart, 3)
    return f"{figure(before, sign, digits)} to {figure(after, sign, digits)}"


def _ratio(ratio: float) -> str:
    if ratio >= 3:
        return f"{figure(ratio, digits=2)}-fold"
    share = 100 * abs(ratio - 1)
    return f"{figure(share, digits=3 if ratio < 0.01 else 2)}%"


def _turn(before: float, after: float) -> str:
    # A slope this small beside the other is flat, whatever its sign.
    flat = 0.1 * max(abs(before), abs(after))
    if abs(after) < flat:
        return "levelled off"
    if abs(before) < flat or before * after < 0:
        return "turned up" if after > 0 else "turned down"
    return "steepened" if abs(after) > abs(before) else "flattened"
