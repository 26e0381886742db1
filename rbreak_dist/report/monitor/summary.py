"""What the summary of a monitor says."""

from typing import Any

from rbreak_dist.report.monitor.words import alarm_words, count_words
from rbreak_dist.report.summary import (
    Summary,
    Table,
    date_table,
    message_tables,
    plain,
    series_line,
    short_name,
)
from rbreak_dist.store.run import Manifest


def monitor_summary(manifest: Manifest) -> Summary:
    """Give the counts beside those of chance, and one series' alarms or the latest of many."""
    counts, highlights = manifest["counts"], manifest["highlights"]
    lines, tables = [series_line(counts, "watched"), *count_words(manifest)], []
    if 0 < counts["watched"] < counts["ok"]:
        lines.append(f"No new row yet in {counts['ok'] - counts['watched']:,} series.")
    if counts["ok"] == 1:
        for series in highlights["strongest"]:
            lines.append(f"Model: {plain(series['model'])}.")
            tables.append(_all_alarms(series))
    else:
        rows = [
            [short_name(series["series"]), plain(alarm["date"]), alarm_words(alarm)]
            for series in highlights["strongest"]
            for alarm in series["alarms"][-1:]
        ]
        tables = [
            Table("Latest alarms and shocks", [["series", "raised", "what"], *rows], "<<<"),
            date_table("When the most were raised", highlights["common_dates"], "count"),
        ]
    return Summary(lines, [*tables, *message_tables(manifest, "Not watched")])


def _all_alarms(series: dict[str, Any]) -> Table:
    rows = [[plain(alarm["date"]), alarm_words(alarm)] for alarm in series["alarms"]]
    if earlier := series["n_alarms"] + series["n_shocks"] - len(rows):
        rows.insert(0, ["", f"{earlier:,} earlier ones"])
    return Table(f"In {short_name(series['series'])}", [["raised", "what"], *rows], "<<")
