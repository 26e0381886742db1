"""The counts and the first rows of a step's changes, and how they read in a terminal."""

from collections.abc import Sequence

from pydantic import BaseModel, computed_field
from rich.cells import cell_len, set_cell_size

from rbreak_dist.core.base.errors import counted
from rbreak_dist.report.scan.words import SHOCKS
from rbreak_dist.report.summary import number, plain, short_name
from rbreak_dist.store.run import Folder
from rbreak_dist.workflow.records import Stored, read_stored

SUMMARY = "changes.json"

SERIES_CHANGES = {
    "jumped": "with a jump",
    "shortened": "shortened",
    "unfitted": "no longer fitted",
    "removed": "removed",
    "revised": "with revised data",
    "recovered": "now fitted",
    "added": "added",
}
"""In the order of their weight, each with its words."""


class FindingChange(BaseModel):
    """A firm finding that is new, confirmed, moved or gone."""

    series: str
    change: str
    kind: str = ""
    date: str | None
    previous_date: str | None
    size: float | None
    q_value: float | None

    def sentence(self, noun: str) -> str:
        """Say it in a line of a message."""
        what = self.kind if self.kind in (*SHOCKS, "shock") else f"{self.kind} {noun}".strip()
        what = what.replace("decay", "decaying shock")
        if self.change == "gone":
            text = f"the {what} at {self.previous_date} is gone"
        else:
            text = f"{self.change} {what} at {self.date}"
            text += f", size {number(self.size, '.1f')}" * (self.size is not None)
        return f"{short_name(self.series)}: {text}" if self.series else text


class SeriesChange(BaseModel):
    """A series that came, went, or has other data."""

    series: str
    change: str
    message: str

    def sentence(self) -> str:
        """Say it in a line of a message."""
        words = [SERIES_CHANGES[self.change]] * (self.change != "jumped")
        words += [plain(self.message)] * bool(self.message)
        return f"{short_name(self.series)}: {': '.join(words)}"


class ChangesSummary(Stored):
    """What ``changes.json`` holds."""

    previous_run: str | None
    options_changed: tuple[str, ...]
    counts: dict[str, int]
    """The rows of both tables, by their ``change``."""
    breaks: tuple[FindingChange, ...]
    series: tuple[SeriesChange, ...]
    noun: str = "break"
    firm: dict[str, int] | None = None
    """Findings that are new, moved, gone or confirmed, and apart from them the new ``shocks``."""
    n_news: int = 0
    """The changes that call for a message."""
    news: tuple[str, ...] = ()
    """The first of them, in words."""
    previous_version: str | None = None
    """That of the previous run, if it is another, which may find other things in the same rows."""

    @property
    def firm_counts(self) -> dict[str, int]:
        """``firm``; in a run that did not grade its changes, all of them."""
        every = {change: self.counts[change] for change in ("new", "moved", "gone")}
        return self.firm or every | {"confirmed": 0, "shocks": 0}

    @computed_field  # type: ignore[prop-decorator]
    @property
    def n_weak(self) -> int:
        """The rows of ``changes/`` that are not firm."""
        listed = sum(self.counts[change] for change in ("new", "moved", "gone"))
        return listed - sum(self.firm_counts.values()) + self.firm_counts["confirmed"]

    @computed_field  # type: ignore[prop-decorator]
    @property
    def headline(self) -> str:
        """One line on how much changed, which counts only what is firm."""
        firm, phrases = self.firm_counts, []
        shocks = [counted(firm["shocks"], "new shock")] * bool(firm["shocks"])
        if self.previous_run is None:
            found = counted(firm["new"], f"firm {self.noun}")
            found += f" and {counted(firm['shocks'], 'shock')}" * bool(shocks)
            return f"Nothing to compare with yet: {found} listed as new."
        if firm["new"] or firm["moved"] or firm["gone"]:
            others = f", {firm['moved']:,} moved, {firm['gone']:,} gone" * (self.noun != "alarm")
            phrases.append(counted(firm["new"], f"new {self.noun}") + others)
        if firm["confirmed"]:
            phrases.append(f"{counted(firm['confirmed'], f'earlier {self.noun}')} confirmed")
        phrases += shocks + [
            f"{self.counts[change]:,} series {phrase}"
            for change, phrase in SERIES_CHANGES.items()
            if self.counts.get(change)
        ]
        nothing = "no firm change" if self.n_weak else "no change"
        return f"Since run {self.previous_run}: {'; '.join(phrases) or nothing}."

    def text(self, folder: Folder) -> str:
        """Write the headline, with the largest firm changes of each kind."""
        blocks = [self.headline]
        if self.previous_run is None and not self.n_news:
            return blocks[0]
        if self.options_changed:
            names = ", ".join(self.options_changed)
            blocks.append(f"Options differ from that run ({names}), which may be the cause.")
        if self.previous_version:
            blocks.append(
                f"That run was made by version {self.previous_version}, so findings that differ "
                "in the rows that it had are not counted."
            )
        if self.breaks:
            blocks.append(self._table())
        if self.series:
            rows = [[row.change, short_name(row.series), row.message] for row in self.series]
            blocks.append(columns(rows))
        total = sum(self.counts.values()) + self.firm_counts["confirmed"] - self.n_weak
        if more := total - len(self.breaks) - len(self.series):
            blocks.append(f"{more:,} more in {folder.path('changes')} and series_changes")
        if self.n_weak:
            weak = counted(self.n_weak, "change")
            blocks.append(f"Not counted: {weak} that may be chance, in {folder.path('changes')}")
        return "\n\n".join(blocks)

    def _table(self) -> str:
        rows = [
            {
                "change": row.change,
                "series": short_name(row.series),
                "kind": row.kind,
                "date": row.date,
                "was": row.previous_date,
                "size": row.size and f"{row.size:.3g}",
                "q_value": None if row.q_value is None else f"{row.q_value:.2g}",
            }
            for row in self.breaks
        ]
        names = [name for name in rows[0] if any(row[name] for row in rows)]
        return columns([names, *([str(row[name] or "-") for name in names] for row in rows)])


def read_summary(folder: Folder) -> ChangesSummary | None:
    """Read the summary in a step's folder, if it has one."""
    return read_stored(folder, SUMMARY, ChangesSummary)


def columns(rows: Sequence[Sequence[str]]) -> str:
    """Line up cells, to the left."""
    rows = [[" ".join(cell.split()) for cell in row] for row in rows]
    widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  " + "  ".join(map(set_cell_size, row, widths)).rstrip() for row in rows)
