"""The counts and the first rows of a scan's changes, and how they read in a terminal."""

from collections.abc import Sequence

from pydantic import BaseModel
from rich.cells import cell_len, set_cell_size

from rbreak_dist.core.base.errors import counted
from rbreak_dist.store.run import Folder
from rbreak_dist.workflow.records import Stored, read_stored

SUMMARY = "changes.json"

_SERIES_PHRASES = {
    "unfitted": "no longer fitted",
    "removed": "removed",
    "recovered": "now fitted",
    "added": "added",
}


class _BreakChange(BaseModel):
    series: str
    change: str
    date: str | None
    previous_date: str | None
    size: float | None
    q_value: float | None


class _SeriesChange(BaseModel):
    series: str
    change: str
    message: str


class ChangesSummary(Stored):
    """What ``changes.json`` holds."""

    previous_run: str | None
    options_changed: tuple[str, ...]
    counts: dict[str, int]
    breaks: tuple[_BreakChange, ...]
    series: tuple[_SeriesChange, ...]

    def headline(self) -> str:
        """Say in one line how much changed."""
        counts = self.counts
        if self.previous_run is None:
            return f"Nothing to compare with yet: {counted(counts['new'], 'break')} listed as new."
        phrases = []
        if self.breaks:
            new = counted(counts["new"], "new break")
            phrases.append(f"{new}, {counts['moved']:,} moved, {counts['gone']:,} gone")
        phrases += [
            f"{counts[change]:,} series {phrase}"
            for change, phrase in _SERIES_PHRASES.items()
            if counts[change]
        ]
        return f"Since run {self.previous_run}: {'; '.join(phrases) or 'no change'}."

    def text(self, folder: Folder) -> str:
        """Write the headline, with the largest changes of each kind."""
        blocks = [self.headline()]
        if self.previous_run is None:
            return blocks[0]
        if self.options_changed:
            names = ", ".join(self.options_changed)
            blocks.append(f"Options differ from that run ({names}), which may be the cause.")
        if self.breaks:
            rows = [
                [
                    row.change,
                    _shortened(row.series),
                    row.date or "-",
                    row.previous_date or "-",
                    "-" if row.size is None else f"{row.size:.3g}",
                    "-" if row.q_value is None else f"{row.q_value:.2g}",
                ]
                for row in self.breaks
            ]
            blocks.append(columns([["change", "series", "date", "was", "size", "q_value"], *rows]))
        if self.series:
            rows = [[row.change, _shortened(row.series), row.message] for row in self.series]
            blocks.append(columns(rows))
        if more := sum(self.counts.values()) - len(self.breaks) - len(self.series):
            blocks.append(f"{more:,} more in {folder.path('changes')} and series_changes")
        return "\n\n".join(blocks)


def read_summary(folder: Folder) -> ChangesSummary | None:
    """Read the summary in a step's folder, if it has one."""
    return read_stored(folder, SUMMARY, ChangesSummary)


def columns(rows: Sequence[Sequence[str]]) -> str:
    """Line up cells, to the left."""
    rows = [[" ".join(cell.split()) for cell in row] for row in rows]
    widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  " + "  ".join(map(set_cell_size, row, widths)).rstrip() for row in rows)


def _shortened(name: str) -> str:
    return name if cell_len(name) <= 40 else set_cell_size(name, 37) + "..."
