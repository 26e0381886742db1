"""A run's analysed parts, which its job visits to add what depends on the whole panel."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

import pyarrow as pa

from rbreak_dist.core.base.errors import InputError, RunError
from rbreak_dist.io.source import PanelSource
from rbreak_dist.jobs.chunks import bundle, each_result
from rbreak_dist.jobs.panel.shuffle import gather
from rbreak_dist.store.run import SCRATCH, Folder
from rbreak_dist.store.schemas import Schemas, Tables, in_order

if TYPE_CHECKING:
    from distributed import Client

_Result = TypeVar("_Result")
_WHOLE_PANEL = "part-panel.parquet"

SlotAddress = tuple[int, int, int] | bytes
"""The number of a piece with a range of its stored block, or the slot's bytes themselves."""


class Origin(NamedTuple):
    """Where a part's rows are: in a piece of the input, or in slots."""

    piece: Any = None
    slots: Sequence[SlotAddress] = ()


class Part(NamedTuple):
    """An analysed part. Its tables are here if the run has no folder, and staged if it has."""

    name: str
    origin: Origin
    tables: Tables


@dataclass(frozen=True)
class Storage:
    """Where a run's rows come from, and where its tables go."""

    source: PanelSource
    schemas: Schemas
    drafts: tuple[str, ...]
    staging: Folder | None

    def file(self, table: str, part: str) -> str:
        """Name the file in which ``analyse`` leaves a table."""
        return f"{SCRATCH}/{table}/{part}" if table in self.drafts else f"{table}/{part}"

    def files(self, part: str) -> list[str]:
        """Name the staged files of an analysed part."""
        return [self.file(table, part) for table in self.schemas.columns]

    def keep(self, part: str, tables: Tables) -> Tables:
        """Stage a part's tables, or give them back if the run has no folder."""
        if self.staging is None:
            return tables
        for table, rows in tables.items():
            self.staging.write_table(self.file(table, part), in_order(rows))
        return {}

    def long_table(self, origin: Origin) -> pa.Table:
        """Read a part's rows of the input."""
        if not origin.slots:
            return read_input(self.source.read, origin.piece)
        held = [slot for slot in origin.slots if isinstance(slot, bytes)]
        stored = [slot for slot in origin.slots if not isinstance(slot, bytes)]
        if self.staging is not None:
            held += self.staging.read_ranges([(piece_file(n, "block"), a, b) for n, a, b in stored])
        return gather(held)


@dataclass(frozen=True)
class OpenPart:
    """One part, as a function that visits it sees it."""

    storage: Storage
    part: Part
    written: Tables = field(default_factory=dict)

    def read(self, table: str, columns: Sequence[str] | None = None) -> pa.Table:
        """Read a table as ``analyse`` left it."""
        if (staging := self.storage.staging) is not None:
            return staging.read_table(self.storage.file(table, self.part.name), columns)
        rows = self.part.tables[table]
        return rows if columns is None else rows.select(columns)

    def write(self, table: str, rows: pa.Table) -> None:
        """Give the final form of one of the drafts."""
        self.written[table] = rows

    def long_table(self) -> pa.Table:
        """Read the part's rows of the input again; the visit must have asked for them."""
        return self.storage.long_table(self.part.origin)


@dataclass(frozen=True)
class Parts:
    """All parts of a run, in the order of their names."""

    storage: Storage
    parts: list[Part]
    client: "Client | None"
    finals: dict[tuple[str, str], pa.Table | None] = field(default_factory=dict)
    """The drafts that have their final form, by table and part; None if it is staged."""

    def __len__(self) -> int:
        return len(self.parts)

    def visit(
        self,
        function: Callable[[OpenPart, Any, Any], _Result],
        shared: Any = None,
        each: Sequence[Any] | None = None,
        *,
        with_rows: bool | Sequence[bool] = False,
    ) -> Iterator[tuple[int, _Result]]:
        """Yield each part's number with ``function(part, shared, each[number])``, in any order.

        ``with_rows`` says whether the function reads the input again, for all parts or for each.
        """
        wanted = [with_rows] * len(self) if isinstance(with_rows, bool) else with_rows
        chunks = [
            bundle(part.name, part.tables, own, *((piece, *slots) if rows else (None,)))
            for part, own, rows in zip(self.parts, each or [None] * len(self), wanted, strict=True)
            for piece, slots in [part.origin]
        ]
        # Tables that are already in this process need not travel.
        client = self.client if self.storage.staging is not None or any(wanted) else None
        common = (function, self.storage, shared)
        for number, (result, written) in each_result(_visit, chunks, client, shared=common):
            self.finals.update({(table, self.parts[number].name): t for table, t in written})
            yield number, result

    def map(self, function: Callable[..., _Result], *arguments: Any, **how: Any) -> list[_Result]:
        """List the results of ``visit`` in the order of the parts."""
        results = dict(self.visit(function, *arguments, **how))
        return [results[number] for number in range(len(self))]

    def write(self, table: str, rows: pa.Table) -> None:
        """Add rows to one of the drafts that belong to the panel as a whole."""
        self.finals[table, _WHOLE_PANEL] = _stage(self.storage, table, _WHOLE_PANEL, rows)

    def files(self) -> list[str]:
        """Name the results of a stored run."""
        direct = [
            table for table in self.storage.schemas.columns if table not in self.storage.drafts
        ]
        pairs = [(table, part.name) for table in direct for part in self.parts]
        return [f"{table}/{name}" for table, name in [*pairs, *self.finals]]

    def tables(self) -> Tables:
        """Join the results of a run that has no folder."""
        drafts = self.storage.drafts
        groups = [{t: rows for t, rows in p.tables.items() if t not in drafts} for p in self.parts]
        groups += [{table: self.finals[table, name]} for table, name in sorted(self.finals)]
        return self.storage.schemas.joined(groups)


def piece_file(number: int, suffix: str) -> str:
    """Name the staged record or block of a piece."""
    return f"{SCRATCH}/pieces/{number:05d}.{suffix}"


def read_input(read: Callable[[Any], Any], piece: Any) -> Any:
    """Read a piece on a worker, which may not see the files that the client saw."""
    try:
        return read(piece)
    except (InputError, FileNotFoundError) as error:
        if not any(isinstance(each, FileNotFoundError) for each in (error, error.__context__)):
            raise
        raise RunError(
            f"a worker cannot see the input that this process opened ({error}); it must stay "
            "where every worker has it at the same path, such as a shared volume or s3://"
        ) from None


def _visit(chunk: tuple[Any, ...], common: tuple[Any, Storage, Any]) -> tuple[Any, list[Any]]:
    name, tables, own, piece, *slots = chunk
    function, storage, shared = common
    part = OpenPart(storage, Part(name, Origin(piece, slots), tables))
    result = function(part, shared, own)
    return result, [(t, _stage(storage, t, name, rows)) for t, rows in part.written.items()]


def _stage(storage: Storage, table: str, part: str, rows: pa.Table) -> pa.Table | None:
    if storage.staging is None:
        return rows
    storage.staging.write_table(f"{table}/{part}", in_order(rows))
    return None
