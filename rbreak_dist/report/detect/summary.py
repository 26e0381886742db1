"""What the summary of ``detect`` says."""

from rbreak_dist.core.base.errors import counted
from rbreak_dist.report.summary import (
    ROWS,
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

_RULES = {"auto": "bootstrap tests", "sequential": "sequential tests"}


def detect_summary(manifest: Manifest) -> Summary:
    """Give the counts, the most common break dates and the strongest breaks."""
    counts, highlights = manifest["counts"], manifest["highlights"]
    lines = [series_line(counts, "fitted")]
    if counts["ok"]:
        rule = manifest["options"]["breaks"]
        how = "as asked"
        if not (isinstance(rule, int) or manifest["options"].get("at")):
            how = f"counted by {_RULES.get(rule, rule.upper())}"
        found = counted(counts["breaks"], "break")
        lines.append(f"{found} in {counts['with_breaks']:,} series, {how}.")
    tests = ["p_value", "q_value"] if counts["tested"] else []
    strongest = [
        [
            short_name(row["series"]),
            str(row["n_breaks"]),
            plain(row["date"]),
            number(row["size"], ".1f"),
            number(row["sup_f"], ".1f"),
            *(number(row[test], ".2g") for test in tests),
        ]
        for row in highlights["strongest"]
    ]
    evidence = ["series", "breaks", "largest", "size", "sup_f", *tests]
    tables = [
        date_table("Most common break dates", highlights["common_dates"]),
        Table("Strongest breaks", [evidence, *strongest[:ROWS]], "<><>>" + ">" * len(tests)),
        *message_tables(manifest, "Not fitted"),
    ]
    return Summary([*lines, *discoveries(counts)], tables)
