"""A panel run's summary, as text for a terminal and as HTML for a notebook."""

from html import escape
from textwrap import fill
from typing import Any, NamedTuple

from rich.cells import cell_len, set_cell_size

from rbreak_dist.store.run import Manifest

ROWS, _MESSAGES = 5, 3
_LINE_WIDTH = 100
_NAME_WIDTH = 32


class Table(NamedTuple):
    """Cells of text, each column to the left (``<``) or to the right (``>``)."""

    title: str
    rows: list[list[str]]
    """The headings, then the body."""
    alignments: str


class Summary(NamedTuple):
    """Sentences, then tables; those without a body are not shown."""

    headlines: list[str]
    tables: list[Table]

    @property
    def filled(self) -> list[Table]:
        return [table for table in self.tables if len(table.rows) > 1]


def summary_text(summary: Summary, footer: str) -> str:
    """Write the summary with aligned columns."""
    blocks = ["\n".join(summary.headlines)]
    for table in summary.filled:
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
    return "\n\n".join([*blocks, footer])


def summary_html(summary: Summary, footer: str) -> str:
    """Write the summary as an HTML fragment in which the input's text is only text."""

    def row(cells: list[str], tag: str, alignments: str) -> str:
        sides = ["left" if alignment == "<" else "right" for alignment in alignments]
        marked = [
            f'<{tag} style="text-align: {side}">{escape(cell)}</{tag}>'
            for cell, side in zip(cells, sides, strict=True)
        ]
        return f"<tr>{''.join(marked)}</tr>"

    blocks = [f"<p>{'<br>'.join(map(escape, summary.headlines))}</p>"]
    for title, (headings, *body), alignments in summary.filled:
        blocks.append(
            f"<p><b>{title}</b></p><table><thead>{row(headings, 'th', alignments)}</thead>"
            f"<tbody>{''.join(row(cells, 'td', alignments) for cells in body)}</tbody></table>"
        )
    blocks.append(f"<p>{escape(footer)}</p>")
    # These classes keep Jupyter from reading dollar signs in names as mathematics.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(blocks)}</div>'


def series_line(counts: dict[str, int], done: str) -> str:
    """Say what became of the series; ``done`` is the word for those that were analysed."""
    states = [f"{counts['ok']:,} {done}"]
    states += [f"{counts[state]:,} {state}" for state in ("skipped", "failed") if counts[state]]
    reused = f" ({counts['reused']:,} unchanged and reused)" if counts["reused"] else ""
    return f"{counts['series']:,} series: {', '.join(states)}{reused}."


def discoveries(counts: dict[str, int]) -> list[str]:
    """Say how many series pass the control of false discoveries, if any were tested."""
    line = (
        f"After false-discovery control: {counts['q_at_most_10']:,} series with "
        f"q_value <= 0.10, {counts['q_at_most_05']:,} with q_value <= 0.05."
    )
    return [line] if counts["tested"] else []


def date_table(title: str, dates: list[dict[str, Any]], counted: str = "series") -> Table:
    """List the dates that occur more than once."""
    rows = [[plain(row["date"]), f"{row['count']:,}"] for row in dates if row["count"] > 1]
    return Table(title, [["date", counted], *rows[:ROWS]], "<>")


def message_tables(manifest: Manifest, left_out: str) -> list[Table]:
    """List the commonest reasons why series were ``left_out``, and the commonest warnings."""
    highlights, warned = manifest["highlights"], manifest["counts"]["with_warnings"]
    return [
        _messages(left_out, highlights["reasons"]),
        _messages(f"Warnings, on {warned:,} series", highlights["warnings"]),
    ]


def _messages(title: str, kinds: list[dict[str, Any]]) -> Table:
    rows = [
        [f"{row['count']:,}", short_name(row["series"]), plain(row["message"])] for row in kinds
    ]
    return Table(title, [["count", "such as", "message"], *rows[:_MESSAGES]], "><<")


def plain(text: str) -> str:
    """Show control characters as text."""
    return "".join(sign if sign.isprintable() else ascii(sign)[1:-1] for sign in text)


def short_name(name: str) -> str:
    """Fit a series' name in a column."""
    name = plain(name)
    return name if cell_len(name) <= _NAME_WIDTH else set_cell_size(name, _NAME_WIDTH - 3) + "..."


def number(value: Any, style: str) -> str:
    """Write a number that may be missing or huge."""
    if value is None:
        return "-"
    return format(value, ".1e" if abs(value) >= 1e6 else style)


def _padded(cell: str, width: int, alignment: str) -> str:
    space = " " * (width - cell_len(cell))
    return cell + space if alignment == "<" else space + cell
