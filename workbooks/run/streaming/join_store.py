"""A table that is joined to streamed flows: read once into scratch files, then asked by id.

The tables of a book need not have their policies in the same order, or in the same files.
"""

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain, count
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from actuxl.arrays import Floats, Ints
from actuxl.compression.parts.id_hashes import (
    Hashes,
    Locate,
    id_hashes,
    places_in,
    refuse_repeats,
)
from actuxl.dates import read_dates
from actuxl.errors import Message, listed, quoted
from actuxl.labels import label_texts, missing_policies
from actuxl.tables import Table, column_name, to_attributes
from actuxl.tables.policies import BLANK_LABEL, attribute
from actuxl.tables.strays import labelled_rows
from actuxl.tables.vocabulary import id_rank
from actuxl.workbooks.reading.arrow import ArrowColumn
from actuxl.workbooks.reading.marks import mark_used
from actuxl.workbooks.run.streaming.flow_parts import Ending, FlowTable, Part
from actuxl.workbooks.run.streaming.pieces import PiecedTable, once_each

_SLAB = 1024
# Beside one of these, a date such as 01/02/2001 is no longer in doubt.
_CLEAR_DATES = ("13/01/2001", "01/13/2001")


@dataclass(frozen=True, eq=False)
class Chunk:
    """Some rows that were written. `labels` says of each attribute whether it is no number."""

    stem: Path
    hashes: Hashes
    labels: dict[str, bool]
    # The distinct labels of the attributes that may be dates.
    dates: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Notes:
    path: Path
    notes: tuple[str, ...]
    mark: str | None


def spool_flows(task: int, table: FlowTable, folder: Path) -> Iterator[Chunk | Ending]:
    stems = (folder / f"{task}-{number}" for number in count())

    def spooled(item: Part | Ending) -> Chunk | Ending:
        if isinstance(item, Ending):
            return item
        stem, values = next(stems), item.flows.to_numpy()
        with stem.with_suffix(".flows").open("wb") as file:
            for start in range(0, len(values), _SLAB):
                file.write(np.ascontiguousarray(values[start : start + _SLAB]).data)
        return _written(stem, item.aside)

    return map(spooled, table.read(task))  # A loop would hold a part while it reads the next.


def spool_attributes(
    task: int, table: PiecedTable, needed: Collection[str], labels: Collection[str], folder: Path
) -> Iterator[Chunk | Notes]:
    """The columns in `labels` are read as that, whatever a block holds."""
    others = [at for at in range(len(table.header.names)) if at != table.id_column]
    for place, piece in enumerate(table.tasks[task]):
        mark = None
        for number, block in enumerate(table.blocks(piece, unread=False)):
            # The sums of a block cannot show a total, but no flows have a policy of that name.
            if len(totals := labelled_rows(block.id_labels(table.id_column, blank="?"))):
                block.note("dropped the rows that are labelled as totals.")
                block = block.take(np.delete(np.arange(len(block)), totals))
            if len(block):
                frame = _attributes_of(block, table, needed, labels)
                mark = mark or mark_used(block, others)
                yield _written(folder / f"{task}-{place}-{number}", frame)
        yield Notes(piece.path, tuple(_of_whole_table(block.notes)), mark)


def _of_whole_table(notes: Iterable[str]) -> Iterator[str]:
    """A block's notes, less its counts and its reading of dates, which would mislead."""
    for note in notes:
        if not isinstance(note, Message) or note.kind not in ("dates", "gaps", "blank labels"):
            yield note
        elif note.kind != "dates":
            fate = "is left out" if note.kind == "gaps" else f"labels them {BLANK_LABEL}"
            found = f"{quoted(note.subject)} is empty for some policies, and {fate}."
            yield Message(found, place=note.place)


def _attributes_of(
    block: Table, table: PiecedTable, needed: Collection[str], labels: Collection[str]
) -> pd.DataFrame:
    """Dates stay as they are written: only all of them show whether the day comes first."""
    id_name = table.header.names[table.id_column]
    block = block.without(table.options.ignore).without_total()
    names = [column_name(name) for name in block.names]
    rest = block.select([at for at, name in enumerate(names) if name not in labels])
    frame = to_attributes(rest, id_column=id_name or None, needed=needed)
    columns, first = {}, block.take(slice(1))
    for at, name in enumerate(names):
        is_figure = name in frame and frame[name].dtype.kind == "f"
        if name in labels or (is_figure and not first.is_numeric(at)):
            columns[name] = block.labels(at, blank=BLANK_LABEL)
        elif name in frame:
            columns[name] = frame[name].to_numpy()
    return pd.DataFrame(columns, frame.index)


def kept_at_first(needed: Collection[str]) -> list[str]:
    """Those that would be left out as ids. A gap in the others is judged once all is read."""
    return [name for name in needed if id_rank(name)]


def disputed_labels(chunks: Sequence[Chunk]) -> set[str]:
    """Attributes that are labels, but which some chunks read as numbers or left out for gaps."""
    labelled = {name for chunk in chunks for name, is_label in chunk.labels.items() if is_label}
    return {name for name in labelled if not all(chunk.labels.get(name) for chunk in chunks)}


def lacks_any(table: PiecedTable, chunks: Sequence[Chunk], needed: Collection[str]) -> bool:
    header = table.header
    places = {header.find(name) for name in needed if header.has(name)} - {table.id_column}
    return any(column_name(header.names[at]) not in own.labels for at in places for own in chunks)


def _written(stem: Path, frame: pd.DataFrame) -> Chunk:
    labels = {name: frame[name].dtype.kind != "f" for name in frame.columns}
    columns = pa.table({name: pa.array(frame[name].to_numpy()) for name in frame})
    with pa.ipc.new_file(str(stem.with_suffix(".arrow")), columns.schema) as file:
        file.write_table(columns)
    dates = {n: columns[n].unique() for n in labels if labels[n] and _is_date(frame[n].iloc[0])}
    return Chunk(stem, id_hashes(frame.index), labels, dates)


def _is_date(label: str) -> bool:
    return any(read_dates([label, clear]) for clear in _CLEAR_DATES)


@dataclass(frozen=True, eq=False)
class Spool:
    """Small enough to send to a worker: the rows and their index stay in the scratch files."""

    table: PiecedTable
    folder: Path
    stems: tuple[Path, ...]
    starts: Ints
    flow_names: tuple[str, ...]
    labels: dict[str, bool]
    years: dict[str, tuple[Any, Floats]]  # An attribute's distinct dates, and each in years.

    @classmethod
    def of(
        cls,
        table: PiecedTable,
        folder: Path,
        chunks: Sequence[Chunk],
        locate: Locate,
        flow_names: Sequence[str] = (),
    ) -> "Spool":
        hashes = np.concatenate([chunk.hashes for chunk in chunks])
        order = np.argsort(hashes)
        hashes = hashes[order]
        refuse_repeats(hashes, locate)
        np.save(folder / "hashes.npy", hashes)
        np.save(folder / "rows.npy", order)
        starts = np.cumsum([0, *(len(chunk.hashes) for chunk in chunks)])
        stems = tuple(chunk.stem for chunk in chunks)
        years = dict(_years(table.header, chunks))
        labels = {name: own and name not in years for name, own in _kinds(chunks).items()}
        return cls(table, folder, stems, starts, tuple(flow_names), labels, years)

    def __len__(self) -> int:
        return int(self.starts[-1])

    @property
    def hashes(self) -> Hashes:
        return np.asarray(np.load(self.folder / "hashes.npy", mmap_mode="r"))

    def rows(self, ids: pd.Index, hashes: Hashes, source: str) -> Part:
        """The rows of some policies of `source`, in their order."""
        places = places_in(self.hashes, hashes)
        if (places < 0).any():
            raise missing_policies(listed(ids[places < 0]), source, self.table.name)
        rows = np.load(self.folder / "rows.npy", mmap_mode="r")[places]
        order = np.argsort(rows)
        ends = np.searchsorted(rows[order], self.starts)
        flows = np.empty((len(ids), len(self.flow_names)))
        columns = {
            n: np.empty(len(ids), object if own else float) for n, own in self.labels.items()
        }
        for at in np.flatnonzero(np.diff(ends)):
            into = order[ends[at] : ends[at + 1]]
            wanted = rows[into] - self.starts[at]
            if self.flow_names:
                self._copy_flows(self.stems[at], wanted, flows, into)
            if columns:
                for name, values in self._attributes(self.stems[at], wanted):
                    columns[name][into] = values
        frame = pd.DataFrame(flows, ids, list(self.flow_names), copy=False)
        aside = {name: pd.Series(own, ids, own.dtype) for name, own in columns.items()}
        return Part(frame, pd.DataFrame(aside, ids))

    def _copy_flows(self, stem: Path, wanted: Ints, flows: Floats, into: Ints) -> None:
        for start in range(0, len(wanted), 8 * _SLAB):  # A map's pages count as memory in use.
            own = slice(start, start + 8 * _SLAB)
            stored = np.memmap(stem.with_suffix(".flows"), np.float64, "r")
            flows[into[own]] = stored.reshape(-1, flows.shape[1])[wanted[own]]

    def _attributes(self, stem: Path, wanted: Ints) -> Iterator[tuple[str, object]]:
        with pa.memory_map(str(stem.with_suffix(".arrow"))) as file:
            stored = pa.ipc.open_file(file).read_all()
            for name, is_label in self.labels.items():
                values = stored[name].take(wanted)
                if name in self.years:
                    dates, years = self.years[name]
                    yield name, years[pc.index_in(values, dates).to_numpy()]
                elif is_label and pa.types.is_floating(values.type):
                    yield name, label_texts(values.to_numpy())
                else:
                    yield name, values.to_numpy()


def _kinds(chunks: Sequence[Chunk]) -> dict[str, bool]:
    """Which attributes are labels, of those that every chunk has."""
    shared = [name for name in chunks[0].labels if all(name in own.labels for own in chunks)]
    return {name: any(chunk.labels[name] for chunk in chunks) for name in shared}


def _years(header: Table, chunks: Sequence[Chunk]) -> Iterator[tuple[str, tuple[Any, Floats]]]:
    """The attributes that the whole table would read as dates."""
    for name in chunks[0].dates:
        if all(name in chunk.dates for chunk in chunks):
            dates = pa.chunked_array([chunk.dates[name] for chunk in chunks]).unique()
            columns, rows = (ArrowColumn(dates),), np.arange(len(dates))
            alone = replace(
                header.select([header.find(name)]), columns=columns, rows=rows, notes=[]
            )
            if (years := np.asarray(attribute(alone, 0))).dtype.kind == "f":
                yield name, (dates, years)


def attribute_notes(spool: Spool, found: Iterable[Notes], labels: Iterable[str]) -> Iterator[str]:
    table = spool.table
    yield from once_each(chain(table.header.notes, *(each.notes for each in found)))
    for name in sorted(labels):
        yield f"{table.name}: read {quoted(name)} as labels, since it is not all numbers."
    for name in spool.years:
        yield f"{table.name}: read the dates in {quoted(name)} as years with a fraction."
