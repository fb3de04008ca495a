"""A large table of cash flows, with a row per policy, in parts of bounded size."""

import weakref
from collections.abc import Callable, Collection, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from itertools import chain, pairwise
from pathlib import Path

import numpy as np
import pandas as pd

from actuxl.arrays import Floats
from actuxl.tables import Table
from actuxl.tables.cells import Cells
from actuxl.tables.flows import FlowBlocks
from actuxl.tables.layouts import Layout, find_layout, has_policies_in_columns
from actuxl.tables.strays import Sums
from actuxl.tables.table import no_rows, place_among, repeated_id
from actuxl.threads import thread_map
from actuxl.workbooks.reading.marks import mark_used, refuse_mixed_marks
from actuxl.workbooks.reading.options import ReadOptions
from actuxl.workbooks.run.streaming import pieces
from actuxl.workbooks.run.streaming.pieces import Piece, PiecedTable, once_each

_CELLS_PER_PAGE, _CELLS_PER_CLAIM = 512, 1 << 22


@dataclass(frozen=True, eq=False)
class Part:
    flows: pd.DataFrame
    aside: pd.DataFrame


@dataclass(frozen=True, eq=False)
class Ending:
    """What is known of a piece once it has been read."""

    path: Path
    sums: Sums
    notes: tuple[str, ...]
    mark: str | None


@dataclass(frozen=True, eq=False)
class FlowTable:
    """The first rows settle the layout, so that every worker reads its pieces alike."""

    pieced: PiecedTable
    layout: Layout
    part_cells: int

    @classmethod
    def of(
        cls, name: str, own: Sequence[Piece], options: ReadOptions, aside: Collection[str]
    ) -> "FlowTable | None":
        """None for a layout in which a policy is not one row."""
        first = next(own[0].blocks(options))
        if has_policies_in_columns(first, options):
            return None
        layout = find_layout(first, options, aside)
        if layout.is_long:
            return None
        return cls(PiecedTable.of(name, options, own, first, layout.id), layout, pieces.PART_CELLS)

    def read(self, task: int, ahead: "ReadAhead | None" = None) -> Iterator[Part | Ending]:
        width = max(len(self.layout.flows), pieces.CELLS_PER_ID)
        own, capacity = self.pieced.tasks[task], self.part_cells // width
        if is_counted := all(piece.row_groups for piece in own):
            capacity = min(capacity, sum(piece.rows for piece in own))
        memory = ahead.memory if ahead else Recycler()
        shelf = _Shelf(self.layout, capacity, partial(memory.table, to_be_filled=is_counted))
        for piece in own:
            yield from self._shelve((ahead or self.pieced).blocks(piece), piece, shelf)
        if shelf.rows:
            yield shelf.emptied()

    def _shelve(
        self, blocks: Iterator[Table], piece: Piece, shelf: "_Shelf"
    ) -> Iterator[Part | Ending]:
        reader = mark = None
        for block in blocks:
            reader = reader or FlowBlocks(
                [block.places_only()], self.pieced.options, layout=self.layout
            )
            if not shelf.has_room(len(block)):
                yield shelf.emptied()
            # No view of the flows is kept here, or their memory could not be used again.
            block, ids = reader.read_apart(block, shelf.space(len(block)))
            mark = mark or mark_used(block, self.layout.flows)
            if len(ids):
                shelf.add(block, ids, reader.set_aside(block))
        if reader:
            yield Ending(piece.path, reader.sums, reader.notes, mark)

    def judged(self, endings: Sequence[Ending]) -> list[str]:
        """The table's notes. A row of totals must sum the rows above or below it."""
        refuse_mixed_marks((ending.path, ending.mark) for ending in endings)
        whole = Sums.added([ending.sums for ending in endings])
        notes = [*self.pieced.header.notes, *(note for each in endings for note in each.notes)]
        if not whole.policies:
            raise no_rows(self.pieced.header.origin)
        notes += whole.judged(self.pieced.name)
        whole.kinds.refuse_mixed()
        blanks = [f"{self.pieced.name}: {note}" for note in whole.blank_notes(self.pieced.options)]
        return [*once_each(notes), *blanks]


class ReadAhead:
    """For one who reads all of a table in order: a piece is begun while the last is worked on."""

    def __init__(self, table: PiecedTable, memory: "Recycler"):
        self._table, self.memory = table, memory
        self._following = dict(pairwise(chain.from_iterable(table.tasks)))
        self._begun: dict[Piece, Future[Iterator[Table]]] = {}

    def blocks(self, piece: Piece) -> Iterator[Table]:
        begun = self._begun.pop(piece, None)
        yield from begun.result() if begun else self._table.blocks(piece)
        # A text's first blocks would take a hundred megabytes beside the part that is worked on.
        if (following := self._following.get(piece)) and following.row_groups:
            thread = ThreadPoolExecutor(1)
            self._begun[following] = thread.submit(self._begin, following)
            thread.shutdown(wait=False)

    def _begin(self, piece: Piece) -> Iterator[Table]:
        blocks = self._table.blocks(piece)
        return chain([next(blocks)], blocks)


class Recycler:
    """Lends each part the memory of the last, since fresh memory can cost more than filling it.

    A table's memory is free only once no view of it is left, so nobody sees it change.
    """

    def __init__(self) -> None:
        self._free: list[Floats] = []

    def table(self, rows: int, columns: int, to_be_filled: bool = False) -> Floats:
        """An unfilled table in column order. If it is sure `to_be_filled`, all cores claim it."""
        fitting = [memory for memory in self._free if len(memory) >= rows * columns]
        self._free.clear()
        memory = fitting[0] if fitting else np.empty(rows * columns)
        if to_be_filled and not fitting:
            list(thread_map(_claim, np.array_split(memory, len(memory) // _CELLS_PER_CLAIM + 1)))
        # NumPy makes this array, and not `memory`, the base of all its views.
        lent = np.frombuffer(memory.data, count=rows * columns)
        weakref.finalize(lent, self._free.append, memory)
        return lent.reshape((rows, columns), order="F")


def _claim(memory: Floats) -> None:
    """Write to each page, since the system hands one out only then, which can be slow."""
    memory[::_CELLS_PER_PAGE] = 0


class _Shelf:
    """Blocks are read straight into one array, so that making a part copies nothing."""

    def __init__(self, layout: Layout, capacity: int, new_table: Callable[[int, int], Floats]):
        self._layout, self._capacity, self._new_table = layout, capacity, new_table
        self._values = np.empty((0, 0))
        self._blocks: list[tuple[Table, Cells, pd.DataFrame]] = []
        self.rows = 0

    def has_room(self, rows: int) -> bool:
        return not self.rows or self.rows + rows <= len(self._values)

    def space(self, rows: int) -> Floats:
        if not self.rows:
            self._values = self._new_table(max(rows, self._capacity), len(self._layout.flows))
        return self._values[self.rows : self.rows + rows]

    def add(self, block: Table, ids: Cells, aside: dict[str, object]) -> None:
        self._blocks.append((block.places_only(), ids, pd.DataFrame(aside, range(len(ids)))))
        self.rows += len(ids)

    def emptied(self) -> Part:
        blocks, ids, asides = zip(*self._blocks, strict=True)
        index = pd.Index(np.concatenate(ids), dtype="string[python]", name="policy_id")
        if not index.is_unique:
            again = int(np.argmax(index.duplicated()))
            rows = again, int(np.argmax(index == index[again]))
            raise repeated_id(
                index[again], *(place_among(blocks, r, self._layout.id) for r in rows)
            )
        flows = pd.DataFrame(self._values[: self.rows], index, [*self._layout.names], copy=False)
        self._values, self._blocks, self.rows = np.empty((0, 0)), [], 0
        return Part(flows, pd.concat(asides).set_axis(index))
