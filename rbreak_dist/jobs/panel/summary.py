"""A panel run's summary, as text for a terminal and as HTML for a notebook."""

from html import escape
from textwrap import fill
from typing import Any, NamedTuple

from rich.cells import cell_len, set_cell_size

from rbreak_dist.core.base.errors import counted
from rbreak_dist.store.run import Manifest

_ROWS, _MESSAGES = 5, 3
_LINE_WIDTH = 100
_NAME_WIDTH = 32
_RULES = {"auto": "bootstrap tests", "sequential": "sequential tests"}


class _Table(NamedTuple):
    title: str
    rows: list[list[str]]
    """The headings, then the body."""
    alignments: str


def summary_text(manifest: Manifest, out: str | None) -> str:
    """Write the summary with aligned columns."""
    blocks = ["\n".join(_headlines(manifest))]
    for table in _tables(manifest):
        widths = [max(map(cell_len, column)) for column in zip(*table.rows, strict=True)]
        lines = [
            "  " + "  ".join(map(_padded, row, widths, table.alignments)).rstrip()
            for row in table.rows
        ]
        if table.alignments[-1] == "<":
            # The last column is prose, which runs on beneath its own start.
            indent = " " * (2 * len(widths) + sum(widths[:-1]))
            lines = [fill(line, _LINE_WIDTH, subsequent_indent=indent) for line in lines]
        blocks.append("\n".join([table.title, *lines]))
    return "\n\n".join([*blocks, _whereabouts(out)])


def summary_html(manifest: Manifest, out: str | None) -> str:
    """Write the summary as an HTML fragment in which the input's text is only text."""

    def row(cells: list[str], tag: str, alignments: str) -> str:
        sides = ["left" if alignment == "<" else "right" for alignment in alignments]
        marked = [
            f'<{tag} style="text-align: {side}">{escape(cell)}</{tag}>'
            for cell, side in zip(cells, sides, strict=True)
        ]
        return f"<tr>{''.join(marked)}</tr>"

    blocks = [f"<p>{'<br>'.join(map(escape, _headlines(manifest)))}</p>"]
    for title, (headings, *body), alignments in _tables(manifest):
        blocks.append(
            f"<p><b>{title}</b></p><table><thead>{row(headings, 'th', alignments)}</thead>"
            f"<tbody>{''.join(row(cells, 'td', alignments) for cells in body)}</tbody></table>"
        )
    blocks.append(f"<p>{escape(_whereabouts(out))}</p>")
    # These classes keep Jupyter from reading dollar signs in names as mathematics.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(blocks)}</div>'


def _headlines(manifest: Manifest) -> list[str]:
    counts = manifest["counts"]
    states = [f"{counts['ok']:,} fitted"]
    states += [f"{counts[state]:,} {state}" for state in ("skipped", "failed") if counts[state]]
    reused = f" ({counts['reused']:,} unchanged and reused)" if counts["reused"] else ""
    lines = [f"{counts['series']:,} series: {', '.join(states)}{reused}."]
    if counts["ok"]:
        rule = manifest["options"]["breaks"]
        how = (
            "as asked" if isinstance(rule, int) else f"counted by {_RULES.get(rule, rule.upper())}"
        )
        found = counted(counts["breaks"], "break")
        lines.append(f"{found} in {counts['with_breaks']:,} series, {how}.")
    if counts["tested"]:
        lines.append(
            f"After false-discovery control: {counts['q_at_most_10']:,} series with "
            f"q_value <= 0.10, {counts['q_at_most_05']:,} with q_value <= 0.05."
        )
    return lines


def _tables(manifest: Manifest) -> list[_Table]:
    counts, highlights = manifest["counts"], manifest["highlights"]
    shared = [row for row in highlights["common_dates"] if row["count"] > 1]
    dates = [[_plain(row["date"]), f"{row['count']:,}"] for row in shared]
    tests = ["p_value", "q_value"] if counts["tested"] else []
    strongest = [
        [
            _name(row["series"]),
            str(row["n_breaks"]),
            _plain(row["date"]),
            _number(row["size"], ".1f"),
            _number(row["sup_f"], ".1f"),
            *(_number(row[test], ".2g") for test in tests),
        ]
        for row in highlights["strongest"]
    ]
    evidence = ["series", "breaks", "largest", "size", "sup_f", *tests]
    tables = [
        _Table("Most common break dates", [["date", "series"], *dates[:_ROWS]], "<>"),
        _Table("Strongest breaks", [evidence, *strongest[:_ROWS]], "<><>>" + ">" * len(tests)),
        _messages("Not fitted", highlights["reasons"]),
        _messages(f"Warnings, on {counts['with_warnings']:,} series", highlights["warnings"]),
    ]
    return [table for table in tables if len(table.rows) > 1]


def _messages(title: str, kinds: list[dict[str, Any]]) -> _Table:
    rows = [[f"{row['count']:,}", _name(row["series"]), _plain(row["message"])] for row in kinds]
    return _Table(title, [["count", "such as", "message"], *rows[:_MESSAGES]], "><<")


def _whereabouts(out: str | None) -> str:
    if out is None:
        return "Tables: .series, .breaks and .coefficients"
    return f"Results are in {out} (series/, breaks/, coefficients/)"


def _plain(text: str) -> str:
    return "".join(sign if sign.isprintable() else ascii(sign)[1:-1] for sign in text)


def _name(name: str) -> str:
    name = _plain(name)
    return name if cell_len(name) <= _NAME_WIDTH else set_cell_size(name, _NAME_WIDTH - 3) + "..."


def _number(value: Any, style: str) -> str:
    if value is None:
        return "-"
    return format(value, ".1e" if abs(value) >= 1e6 else style)


def _padded(cell: str, width: int, alignment: str) -> str:
    space = " " * (width - cell_len(cell))
    return cell + space if alignment == "<" else space + cell
