"""One scenario's files as the engine's parts: the first table is streamed, the rest joined."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import count
from typing import Any, TypeVar

import pandas as pd

from actuxl.compression.parts.id_hashes import Hashes, id_hashes, refuse_absent
from actuxl.compression.parts.streamed import Streamed
from actuxl.compression.portfolio.book import Book, Parts
from actuxl.compression.portfolio.intake import as_book
from actuxl.udfs.inputs.compression import RunOptions, described, spare_rows_note
from actuxl.workbooks.run.streaming.flow_parts import Ending, FlowTable, Part, ReadAhead, Recycler
from actuxl.workbooks.run.streaming.join_store import Spool
from actuxl.workbooks.run.streaming.pieces import PiecedTable
from actuxl.workbooks.run.streaming.workers import Runner, here

_Result = TypeVar("_Result")

# Parts are numbered by task and then within it, since a text file's length shows only at its end.
_PARTS_PER_TASK = 1_000_000


@dataclass(frozen=True, eq=False)
class Join:
    """What a worker needs to make its parts. Without `options`, they are bare flows."""

    lead: FlowTable
    others: Sequence[Spool]
    options: RunOptions | None = None
    attributes: Spool | None = None
    scenarios: Mapping[str, Sequence[Spool]] = field(default_factory=dict)

    @property
    def spools(self) -> list[Spool]:
        described = [] if self.attributes is None else [self.attributes]
        return [*self.others, *described, *(s for own in self.scenarios.values() for s in own)]

    def slices(self, part: Part) -> Iterator[Part]:
        """So short that their rows of the other tables take half the room of a part at most."""
        cells = len(part.flows) * sum(len(spool.flow_names) for spool in self.spools)
        step = math.ceil(len(part.flows) / max(math.ceil(2 * cells / self.lead.part_cells), 1))
        if step == len(part.flows):  # A slice would have to prove again that its ids are unique.
            yield part
            return
        for start in range(0, len(part.flows), step):
            yield Part(part.flows.iloc[start : start + step], part.aside.iloc[start : start + step])

    def book(self, part: Part, number: int) -> tuple[Book, list[str]]:
        """A part with its rows of the other tables, and any notes on them."""
        ids, inputs, notes = part.flows.index, dict[str, Any](), list[str]()
        hashes = id_hashes(ids if self.spools else ids[:0])
        rows = partial(Spool.rows, ids=ids, hashes=hashes, source=self.lead.pieced.name)
        parts = [part, *map(rows, self.others)]
        if self.options is not None:
            aside = pd.concat([own.aside for own in parts], axis=1)
            attributes = None if self.attributes is None else rows(self.attributes).aside
            aside = aside.loc[:, ~aside.columns.duplicated()]
            inputs, notes = described(self.options, aside, attributes)
        scenarios = {name: _beside([*map(rows, own)]) for name, own in self.scenarios.items()}
        return as_book(_beside(parts), **inputs, scenarios=scenarios, part=number), notes


def _beside(parts: Sequence[Part]) -> pd.DataFrame:
    return pd.concat([part.flows for part in parts], axis=1) if parts[1:] else parts[0].flows


@dataclass(frozen=True, eq=False)
class _Done:
    result: Any
    rows: int
    notes: list[str]


class FileParts(Streamed):
    """`advance` is told the stage, and the share of a pass over `join.lead` that a part was."""

    def __init__(
        self,
        join: Join,
        run: Runner,
        advance: Callable[[str, PiecedTable, int], None],
        fitted: Parts | None = None,
        passes: int = 1,
    ):
        super().__init__(join.lead.pieced.name, fitted)
        self._join, self._run, self._advance = join, run, advance
        self._read: list[str] = []
        self._spare: list[str] = []
        # Passes that follow one another share their memory, which is given up after the last.
        self._memory = [Recycler()] * passes

    def visit(self, work: Callable[[Book], _Result], stage: str) -> Iterator[_Result]:
        lead, endings, notes = self._join.lead, [], []
        memory = self._memory.pop() if self._memory else Recycler()
        ahead = ReadAhead(lead.pieced, memory) if self._run is here else None
        task = partial(_work_on, join=self._join, work=work, ahead=ahead)
        self._advance(stage, lead.pieced, 0)
        for item in self._run(task, len(lead.pieced.tasks)):
            if isinstance(item, Ending):
                endings.append(item)
            else:
                notes += item.notes
                self._advance(stage, lead.pieced, item.rows)
                yield item.result
        self._read = [*lead.judged(endings), *notes]

    @property
    def notes(self) -> list[str]:
        return [*self._read, *self._spare]

    def locate(self, hashes: Hashes) -> Iterator[tuple[str, str]]:
        return located(self._join.lead.pieced, self._run, hashes)

    def check_policies(self, hashes: Hashes) -> None:
        for spool in self._join.spools:
            if spool is self._join.attributes:
                self._spare = [*spare_rows_note(spool.table.name, len(spool) - len(hashes))]
            elif len(spool) > len(hashes):
                locate = partial(located, spool.table, self._run)
                refuse_absent(spool.hashes, hashes, locate, spool.table.name, self.name)


def located(table: PiecedTable, run: Runner, hashes: Hashes) -> Iterator[tuple[str, str]]:
    return run(partial(table.located, hashes=hashes), len(table.tasks))


def _work_on(
    task: int, join: Join, work: Callable[[Book], Any], ahead: ReadAhead | None
) -> Iterator[_Done | Ending]:
    numbers, endings = count(task * _PARTS_PER_TASK), []

    def done(part: Part) -> _Done:
        book, notes = join.book(part, next(numbers))
        return _Done(work(book), len(book), notes)

    for item in join.lead.read(task, ahead):
        if isinstance(item, Ending):
            endings.append(item)
        else:
            results = [*map(done, join.slices(item))]
            del item  # Or the part would stay in memory while the next is read.
            yield from results
    yield from endings
