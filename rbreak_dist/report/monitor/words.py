"""Alarms in words, such as "level rose by 2.1 from 2020-03"."""

from collections.abc import Mapping
from typing import Any

from scipy.special import pdtrc

from rbreak_dist.core.base.errors import counted
from rbreak_dist.core.scan.options import KINDS
from rbreak_dist.report.scan.words import figure
from rbreak_dist.store.run import Manifest


def alarm_words(alarm: Mapping[str, Any]) -> str:
    """Word a row of ``alarms``, but for its date.

    Examples
    --------
    >>> alarm_words({"kind": "level", "onset_date": "2020-03", "change": -12.5, "size": -2.5})
    'level fell by 12.5 from 2020-03 (2.5 s.d.)'
    """
    kind, change, size = alarm["kind"], alarm["change"], alarm["size"] or 0
    deviations = f" ({figure(abs(size), digits=2)} s.d.)" if abs(size) < 1e6 else ""
    if kind == "shock":
        return f"shock of {figure(change, '+')}{deviations}"
    way, start = "rose" if size > 0 else "fell", f"from {alarm['onset_date']}"
    amount = figure(change and abs(change))
    if kind == "level":
        return f"level {way} by {amount} {start}{deviations}"
    if kind == "season":
        return f"season changed {start}: that point of the cycle {way} by {amount}{deviations}"
    if kind == "trend":
        return f"trend {way} by {amount} a row {start}"
    ratio = f" {figure(2 ** abs(size), digits=2)}-fold" if abs(size) < 20 else ""
    return f"volatility {way}{ratio} {start}"


def count_words(manifest: Manifest) -> list[str]:
    """Say how many alarms and shocks a run has, and how many alarms chance alone would give."""
    counts, since = manifest["counts"], manifest["options"]["since"]
    if not counts["watched"]:
        return [f"No series has a row from {since} on yet."] if counts["ok"] else []
    shocks = counts.get("shock_alarms", 0)
    alarms, expected = counts["alarms"] - shocks, manifest["chance_alarms"]
    kinds = [f"{counts[key]:,} in {kind}" for kind in KINDS if counts.get(key := f"{kind}_alarms")]
    where = " in {:,} series" if counts["ok"] > 1 else ""
    found, struck = "No alarm", "no shock"
    if alarms:
        found = counted(alarms, "alarm") + where.format(counts["with_alarms"])
        found += f" ({', '.join(kinds)})"
    if shocks:
        struck = counted(shocks, "shock") + where.format(counts["with_shocks"])
    chance = (
        f"Chance alone would give about {figure(expected, digits=2)} alarms in the "
        f"{counted(counts['watched_rows'], 'row')} watched since {since}"
    )
    if alarms and pdtrc(alarms - 1, expected) > 0.05:
        chance += ", so this many may well be false" if alarms > 1 else ", so this may be false"
    return [f"{found}; {struck}.", f"{chance}."]
