"""Findings in words, such as "level fell 21% from 1983-02"."""

import re
from collections.abc import Mapping
from typing import Any

from rbreak_dist.core.base.errors import counted
from rbreak_dist.core.scan.options import KINDS

SHOCKS = ("spike", "decay", "jump")
_PERIODS = {r"\d+-\d\d": "a month", r"\d+Q\d": "a quarter", r"\d+H\d": "a half-year"}


def finding_words(found: Mapping[str, Any], model: str) -> str:
    """Word a row of ``breaks`` or ``shocks``. A break is dated by its first changed row.

    Examples
    --------
    >>> law = {"kind": "level", "next_date": "1983-02", "before": 1690.0, "after": 1335.0}
    >>> finding_words(law, "logs, monthly season")
    'level fell 21% from 1983-02 (1,690 to 1,335)'
    >>> finding_words(law | {"end_date": "1983-06"}, "monthly season")
    'level fell by 355 from 1983-02 to 1983-06 (1,690 to 1,335)'
    """
    kind = found["kind"]
    if kind in SHOCKS:
        return _shock_words(found)
    before, after, start = found["before"], found["after"], found["next_date"]
    end, percent, part = found.get("end_date", start), found.get("percent"), found.get("part")
    when = f"from {start}" + f" to {end}" * (end != start)
    if before is None or after is None:
        return f"{kind} changed {when}"
    if kind == "trend":
        figures = f"{_pair(before, after, '+')} {_period(start)}"
        if percent is not None:
            # Whole numbers are years or count the rows; either way the growth is that of a row.
            period = "a row" if start.removeprefix("-").isdecimal() else "a year"
            figures += f"; growth {figure(percent, '+', 2)} points {period}"
        return f"trend {_turn(before, after)} {when} ({figures})"
    is_ratio = kind == "volatility" or (kind == "level" and model.startswith("logs"))
    if percent is None and is_ratio and min(before, after) > 0:
        percent = 100 * (after / before - 1)
    amount = f"by {figure(abs(after - before))}" if percent is None else _ratio(1 + percent / 100)
    move, figures = f"{'rose' if after > before else 'fell'} {amount}", _pair(before, after)
    if kind == "season":
        return f"season changed {when}: {part or 'its swing'} {move} ({figures})"
    return f"{kind} {move} {when} ({'s.d. ' * (kind == 'volatility')}{figures})"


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


def _shock_words(found: Mapping[str, Any]) -> str:
    kind, start, percent = found["kind"], found["date"], found.get("percent")
    end = found.get("end_date", start)
    amount, figures = figure(found["change"], "+"), f"{figure(found['size'], digits=2)} s.d."
    if percent is not None:
        amount, figures = f"{_percent(percent, '+')}%", f"{amount}, {figures}"
    if kind == "decay":
        fading = f", fading until {end}" * (end != start)
        return f"decaying shock of {amount} at {start}{fading} ({figures})"
    when = f"at {start}" if end == start else f"from {start} to {end}"
    return f"{kind} of {amount} {when} ({figures})"


def _period(date: str) -> str:
    return next((word for form, word in _PERIODS.items() if re.fullmatch(form, date)), "a row")


def _percent(percent: float, sign: str = "") -> str:
    """Do not round a deep fall to all of it."""
    return figure(percent if sign else abs(percent), sign, digits=3 if percent < -99 else 2)


def _pair(before: float, after: float, sign: str = "") -> str:
    """Write two numbers with enough digits to tell them apart."""
    apart = (n for n in range(3, 17) if figure(before, digits=n) != figure(after, digits=n))
    digits = next(apart, 3)
    return f"{figure(before, sign, digits)} to {figure(after, sign, digits)}"


def _ratio(ratio: float) -> str:
    if ratio >= 3:
        return f"{figure(ratio, digits=2)}-fold"
    return f"{_percent(100 * (ratio - 1))}%"


def _turn(before: float, after: float) -> str:
    # A slope this small beside the other is flat, whatever its sign.
    flat = 0.1 * max(abs(before), abs(after))
    if abs(after) < flat:
        return "levelled off"
    if abs(before) < flat or before * after < 0:
        return "turned up" if after > 0 else "turned down"
    return "steepened" if abs(after) > abs(before) else "flattened"
