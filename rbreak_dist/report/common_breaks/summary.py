"""What the summary of ``common_breaks`` says."""

from typing import Any

from rbreak_dist.core.base.errors import counted
from rbreak_dist.report.summary import (
    Summary,
    Table,
    message_tables,
    number,
    plain,
    series_line,
    short_name,
)
from rbreak_dist.store.run import Manifest

_NAMED = 3
_SHORTEST_ADVISED = 3


def common_breaks_summary(manifest: Manifest) -> Summary:
    """Give the dates, the series that moved most at each, and the common shocks."""
    highlights = manifest["highlights"]
    dates = [
        [
            plain(row["date"]),
            plain(f"{row['lower_date']} to {row['upper_date']}"),
            number(row["p_value"], ".2g"),
            *(f"{row[count]:,}" for count in ("n_series", "n_up", "n_down")),
        ]
        for row in highlights["dates"]
    ]
    movers = [
        [plain(row["date"]), short_name(member["series"]), number(member["size"], "+.1f")]
        for row in highlights["dates"]
        for member in sorted(row["members"], key=_largest_first)[:_NAMED]
    ]
    shocks = [
        [plain(row["date"]), f"{row['count']:,} of {row['n_series']:,}"]
        for row in highlights["shocks"]
    ]
    headings = ["date", "95% interval", "p_value", "series", "rose", "fell"]
    tables = [
        Table("Common breaks, by the last date of the old regime", [headings, *dates], "<<>>>>"),
        Table("Largest changes", [["date", "series", "size"], *movers], "<<>"),
        Table("Common shocks, which are not tested", [["date", "series jumped"], *shocks], "<>"),
        *message_tables(manifest, "Not used"),
    ]
    lines = [series_line(manifest["counts"], "used"), f"{verdict(manifest)}."]
    return Summary([*lines, *cautions(manifest)], tables)


def verdict(manifest: Manifest) -> str:
    """Say how many breaks there are, and how that was decided."""
    count, fit = manifest["counts"]["breaks"], manifest["fit"]
    found = counted(count, "common break") if count else "No common break"
    if manifest["options"]["breaks"] != "auto" or fit["p_value"] is None:
        return f"{found}, as asked"
    return (
        f"{found}, counted by tests" if count else f"{found} was found (p = {fit['p_value']:.2g})"
    )


def cautions(manifest: Manifest) -> list[str]:
    """Say what the dates leave out, or why they may mislead."""
    options, highlights, said = manifest["options"], manifest["highlights"], []
    dates = highlights["dates"]
    if weak := [row["date"] for row in dates if (row["p_value"] or 0) > options["alpha"]]:
        said.append(f"The evidence is weak at {plain(', '.join(weak))}: that may be chance.")
    if astray := highlights.get("astray"):
        said.append(
            f"Do not rely on {plain(', '.join(astray))}: the test sees little there, and most at "
            f"{plain(highlights['likeliest'])}. The change was gradual or it passed; try "
            "transform=diff, or scan."
        )
    if not dates and options["breaks"] == "auto" and highlights["likeliest"]:
        said.append(f"The evidence is strongest at {plain(highlights['likeliest'])}, but too weak.")
    if (off := highlights["trimmed_off"]) is not None:
        said.append(
            f"There is strong evidence at {plain(off['date'])}, where trim={options['trim']} "
            f"allows no break; trim={max(off['rows'], _SHORTEST_ADVISED)} makes more room."
        )
    if options["breaks"] == "auto" and 0 < len(dates) == options["max_breaks"]:
        said.append(f"The count stopped at max_breaks={len(dates)}, so there may be more.")
    if not manifest["fit"]["least_squares"]:
        said.append(
            f"The dates follow the evidence; least squares (breaks={len(dates)}) gives others."
        )
    return said


def _largest_first(member: dict[str, Any]) -> float:
    return -abs(float("inf" if member["size"] is None else member["size"]))
