"""The stages of a panel run: survey the pieces, open them, and analyse the rows that moved.

There is one task for each piece or part in each stage, so the graph grows with the panel's size
and never with the product of its inputs and outputs.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from rbreak_dist.core.base.errors import RunError
from rbreak_dist.jobs.chunks import (
    Progress,
    bundle,
    each_result,
    hold_results,
    is_delayed,
    map_chunks,
)
from rbreak_dist.jobs.panel import tasks
from rbreak_dist.jobs.panel.analyser import Analyser
from rbreak_dist.jobs.panel.parts import Origin, Part, Parts, Storage, piece_file
from rbreak_dist.jobs.panel.shuffle import Census, Routing, Slot, bucket_count, find_straddlers
from rbreak_dist.jobs.panel.tasks import Opened, Shared, part_name
from rbreak_dist.store.run import Run
from rbreak_dist.store.schemas import Tables

if TYPE_CHECKING:
    from distributed import Client

# A part is the unit of progress, of balance between workers and of what a crash can lose.
PART_SECONDS = (0.25, 3.0)
_PARTS_WANTED = 32
# Limits on pieces times buckets: a stored slot costs a read, and one in memory costs a task.
_MOST_STORED_SLOTS, _MOST_HELD_SLOTS = 100_000, 1000
_STEPS = 1000


@dataclass(frozen=True)
class Stages:
    """One attempt at a panel. ``seconds`` is the estimate of all its work on one core."""

    analyser: Analyser
    pieces: Sequence[Any]
    seconds: float
    run: Run | None
    client: "Client | None"
    progress: Progress | None

    @property
    def storage(self) -> Storage:
        job, staging = self.analyser.job, self.run.staging if self.run else None
        return Storage(self.analyser.source, job.schemas, job.drafts, staging)

    def analyse(self) -> Parts:
        """Analyse every series that an earlier attempt did not, and list all parts by name."""
        routing = self._routing()
        shared = Shared(self.analyser, routing, self.storage)
        # Opening a piece that is only split is a known, small share of the work on its rows.
        splitting = min(
            0.5, self.analyser.source.n_rows * tasks.HANDLING_ROW_SECONDS / self.seconds
        )
        done = 0.0
        parts: list[Part] = []
        slots_of: dict[str, list[Any]] = defaultdict(list)
        rows: dict[str, int] = defaultdict(int)
        self._report(done)
        for number, opened, held in self._opened(shared):
            moved = sum(slot.rows for slot in opened.slots)
            share = opened.rows_done / max(1, opened.rows_done + moved)
            done += (splitting + (1 - splitting) * share) / len(self.pieces)
            self._report(done)
            if opened.rows_done:
                origin = Origin(self.pieces[number])
                parts.append(Part(part_name(number, 0), origin, opened.tables or {}))
            for slot in opened.slots:
                name = self._part_of(number, slot, routing)
                slots_of[name].append(self._address(number, slot, held))
                rows[name] += slot.rows
        per_row = (1 - done) / max(1, sum(rows.values()))
        for name, tables in self._analysed(slots_of, shared):
            parts.append(Part(name, Origin(slots=slots_of[name]), tables))
            done += per_row * rows[name]
            self._report(done)
        return Parts(self.storage, sorted(parts, key=lambda part: part.name), self.client)

    def _report(self, share: float) -> None:
        if self.progress:
            self.progress(round(share * _STEPS), _STEPS)

    def _routing(self) -> Routing:
        def choose() -> list[Any]:
            part_seconds = float(np.clip(self.seconds / _PARTS_WANTED, *PART_SECONDS))
            straddlers, share = self._straddlers()
            slots = _MOST_STORED_SLOTS if self.run else _MOST_HELD_SLOTS
            most = max(_PARTS_WANTED // 2, slots // len(self.pieces))
            rows, wanted = share * self.analyser.source.n_rows, share * self.seconds / part_seconds
            listed = None if straddlers is None else straddlers.tolist()
            return [bucket_count(rows, wanted, most), listed, part_seconds]

        buckets, listed, seconds = self.run.remember("routing", choose) if self.run else choose()
        return Routing(buckets, None if listed is None else np.array(listed, np.uint64), seconds)

    def _straddlers(self) -> tuple[Any, float]:
        if len(self.pieces) == 1:
            return np.empty(0, np.uint64), 0.0
        # A survey would compute a Dask frame twice, and it need not come out the same both times.
        if any(map(is_delayed, self.pieces)):
            return None, 1.0
        censuses: list[Census | None] = []
        # The first two pieces are enough to see through a file that is sorted by date.
        for pieces in self.pieces[:2], self.pieces[2:]:
            censuses += map_chunks(
                tasks.survey_piece, pieces, self.client, shared=self.analyser.source
            )
            straddlers, share = find_straddlers(censuses)
            if straddlers is None:
                break
        return straddlers, share

    def _opened(self, shared: Shared) -> Iterator[tuple[int, Opened, Any]]:
        """Yield each piece's number, its record, and what holds its block if no folder does."""
        waiting = []
        for number in range(len(self.pieces)):
            if opened := self._opened_earlier(number):
                yield number, opened, None
            else:
                waiting.append(number)
        for this_try in shared, replace(shared, after_kill=True):
            chunks = [bundle(number, self.pieces[number]) for number in waiting]
            held = None
            if self.client is not None and self.run is None:
                held = hold_results(tasks.open_piece, chunks, self.client, shared=this_try)
                results = each_result(tasks.without_block, held, self.client, on_killed=_nothing)
            else:
                results = each_result(
                    tasks.open_piece, chunks, self.client, shared=this_try, on_killed=_nothing
                )
            killers = []
            for index, opened in results:
                if opened is None:
                    killers.append(waiting[index])
                else:
                    yield waiting[index], opened, held[index] if held else opened
            if not (waiting := killers):
                return
        raise _out_of_memory("reading a piece of the input")

    def _opened_earlier(self, number: int) -> Opened | None:
        if self.run is None or not self.run.has(piece_file(number, "json")):
            return None
        rows_done, slots = self.run.staging.read_json(piece_file(number, "json"))
        needed = self.storage.files(part_name(number, 0)) if rows_done else []
        needed += [piece_file(number, "block")] if slots else []
        if not all(map(self.run.has, needed)):
            return None
        return Opened(rows_done, [Slot(*slot) for slot in slots])

    def _part_of(self, number: int, slot: Slot, routing: Routing) -> str:
        if slot.number < routing.buckets:
            return part_name(len(self.pieces), slot.number)
        return part_name(number, 1 + slot.number - routing.buckets)

    def _address(self, number: int, slot: Slot, held: Any) -> Any:
        if self.run is not None:
            return number, slot.start, slot.end
        if not is_delayed(held):
            return tasks.cut_slot(held, slot.start, slot.end)
        from dask.delayed import delayed

        return delayed(tasks.cut_slot)(held, slot.start, slot.end)

    def _analysed(
        self, slots_of: dict[str, list[Any]], shared: Shared
    ) -> Iterator[tuple[str, Tables]]:
        waiting = []
        for name in sorted(slots_of):
            if self.run is not None and all(map(self.run.has, self.storage.files(name))):
                yield name, {}
            else:
                waiting.append(name)
        for this_try in shared, replace(shared, after_kill=True):
            chunks = [bundle(name, *slots_of[name]) for name in waiting]
            killers = []
            for index, tables in each_result(
                tasks.analyse_part, chunks, self.client, shared=this_try, on_killed=_nothing
            ):
                if tables is None:
                    killers.append(waiting[index])
                else:
                    yield waiting[index], tables
            if not (waiting := killers):
                return
        raise _out_of_memory("gathering the rows of a batch")


def _nothing(_: Any) -> Any:
    return None


def _out_of_memory(doing: str) -> RunError:
    return RunError(
        f"{doing} killed every worker that tried, most likely for lack of memory; "
        "give each worker 1.5 GB for each of its threads, and run the same command again"
    )
