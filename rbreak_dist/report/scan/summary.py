"""What the summary of a scan says."""

from typing import Any

from rbreak_dist.jobs.scan import weight
from rbreak_dist.report.scan.words import SHOCKS, count_words, finding_words
from rbreak_dist.report.summary import (
    Summary,
    Table,
    date_table,
    discoveries,
    message_tables,
    number,
    plain,
    series_line,
    short_name,
)
from rbreak_dist.store.run import Manifest

_MOST_SERIES = 8


def scan_summary(manifest: Manifest) -> Summary:
    """Give the counts and the findings in words: all of one series, or the main ones of many."""
    counts, highlights = manifest["counts"], manifest["highlights"]
    lines, tables = [series_line(counts, "scanned")], []
    if counts["ok"] == 1:
        [series] = highlights["strongest"]
        model, p_value = series["model"], number(series["p_value"], ".2g")
        lines += [count_words(counts), f"Model: {model}. The p-value of no break is {p_value}."]
        tables = [_all_findings(series)]
    elif counts["ok"]:
        lines += [count_words(counts), *discoveries(counts)]
        tables = [
            _main_findings(highlights["strongest"]),
            date_table("Where the most old regimes end", highlights["common_dates"], "breaks"),
            date_table("Where the most shocks fall", highlights["common_dates_of_shocks"]),
        ]
    return Summary(lines, [*tables, *message_tables(manifest, "Not scanned")])


def _all_findings(series: dict[str, Any]) -> Table:
    rows = [
        [
            "" if found["kind"] in SHOCKS else f"{found['lower_date']} to {found['upper_date']}",
            finding_words(found, series["model"]),
        ]
        for found in _in_time(series["findings"])
    ]
    rows += [["", more] for more in _more(series, len(rows))]
    title = f"Findings in {short_name(series['series'])}"
    return Table(title, [["old regime ends (95%)", "finding"], *rows], "<<")


def _main_findings(strongest: list[dict[str, Any]]) -> Table:
    rows = []
    for series in [each for each in strongest if each["findings"]][:_MOST_SERIES]:
        leaders: dict[str, dict[str, Any]] = {}
        for found in sorted(series["findings"], key=weight, reverse=True):
            leaders.setdefault("shock" if found["kind"] in SHOCKS else found["kind"], found)
        shown = list(leaders.values())
        words = [plain(finding_words(found, series["model"])) for found in shown]
        words[-1] = ", ".join([words[-1], *_more(series, len(shown))])
        rows.append([short_name(series["series"]), number(series["q_value"], ".2g"), words[0]])
        rows += [["", "", line] for line in words[1:]]
    heads = ["series", "q_value", "most important finding of each kind"]
    return Table("Strongest evidence", [heads, *rows], "<><")


def _in_time(findings: list[dict[str, Any]]) -> list[dict[str, Any]]:
    return sorted(findings, key=lambda found: (found["position"], found["kind"] not in SHOCKS))


def _more(series: dict[str, Any], shown: int) -> list[str]:
    more = series["n_breaks"] + series["n_shocks"] - shown
    return [f"and {more:,} more"] if more else []
