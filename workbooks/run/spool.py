"""A table that is joined to streamed flows: read once into scratch files, then asked by id.

The tables of a book need not have their policies in the same order, or in the same files.
"""

import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain, count
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from actuxl.arrays import Floats, Ints
from actuxl.compression.roll import (
    Hashes,
    Locate,
    id_hashes,
    missing_policies,
    places_in,
    refuse_repeats,
)
from actuxl.errors import listed, quoted
from actuxl.labels import label_texts
from actuxl.udfs.tables import to_attributes
from actuxl.udfs.tables.policies import dates_in_years
from actuxl.udfs.tables.vocabulary import names_total
from actuxl.workbooks.reading.flow_parts import Ending, FlowTable, Part
from actuxl.workbooks.reading.pieces import PiecedTable, once_each

_SLAB = 1024
# A count in a note is that of one block, and would mislead about the table.
_BLOCK_COUNT = re.compile(r"(?<=is empty for )[\d,]+")


@dataclass(frozen=True, eq=False)
class Chunk:
    """Some rows that were written. `labels` says of each attribute whether it is no number."""

    stem: Path
    hashes: Hashes
    labels: dict[str, bool]
    dates: set[str] = field(default_factory=set)


@dataclass(frozen=True)
class Notes:
    path: Path
    notes: tuple[str, ...]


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
    task: int, table: PiecedTable, needed: Collection[str], folder: Path
) -> Iterator[Chunk | Notes]:
    id_name = table.header.names[table.id_column]
    for place, piece in enumerate(table.tasks[task]):
        for number, block in enumerate(table.blocks(piece, unread=False)):
            # The sums of a block cannot show a total, but no flows have a policy of that name.
            if names_total(block.row(len(block) - 1)[table.id_column]):
                block.note("dropped the last row, which is labelled as a total.")
                block = block.take(slice(len(block) - 1))
            if len(block):
                block = block.without(table.options.ignore)
                frame = to_attributes(block, id_column=id_name or None, needed=needed)
                yield _written(folder / f"{task}-{place}-{number}", frame)
        yield Notes(piece.path, tuple(_BLOCK_COUNT.sub("some", note) for note in block.notes))


def _written(stem: Path, frame: pd.DataFrame) -> Chunk:
    labels = {name: frame[name].dtype.kind != "f" for name in frame}
    columns = pa.table({name: pa.array(frame[name].to_numpy()) for name in frame})
    with pa.ipc.new_file(str(stem.with_suffix(".arrow")), columns.schema) as file:
        file.write_table(columns)
    dates = {n for n in frame if labels[n] and dates_in_years(frame[n].unique()) is not None}
    return Chunk(stem, id_hashes(frame.index), labels, dates)


@dataclass(frozen=True, eq=False)
class Spool:
    """Small enough to send to a worker: the rows and their index stay in the scratch files."""

    table: PiecedTable
    folder: Path
    stems: tuple[Path, ...]
    starts: Ints
    flow_names: tuple[str, ...]
    labels: dict[str, bool]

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
        return cls(table, folder, stems, starts, tuple(flow_names), _kinds(chunks))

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
                values = stored[name].take(wanted).to_numpy()
                if is_label == (values.dtype == object):
                    yield name, values
                elif is_label:
                    yield name, label_texts(values)
                else:  # Only all the dates together show whether the day comes first.
                    yield name, np.asarray(dates_in_years(stored[name].to_numpy()))[wanted]


def _kinds(chunks: Sequence[Chunk]) -> dict[str, bool]:
    """Which attributes are labels, of those that every chunk has.

    A chunk with few distinct dates reads them as labels, and one with many as years.
    """
    kinds = {}
    for name in chunks[0].labels:
        if all(name in chunk.labels for chunk in chunks):
            labelled = [chunk for chunk in chunks if chunk.labels[name]]
            undated = any(name not in chunk.dates for chunk in labelled)
            kinds[name] = undated or len(labelled) == len(chunks)
    return kinds


def attribute_notes(
    table: PiecedTable, found: Iterable[Notes], chunks: Sequence[Chunk]
) -> Iterator[str]:
    first = [(table.tasks[0][0].path, note) for note in table.header.notes]
    yield from once_each(chain(first, ((each.path, n) for each in found for n in each.notes)))
    for name, is_label in _kinds(chunks).items():
        if is_label and not all(chunk.labels[name] for chunk in chunks):
            yield f"{table.name}: read {quoted(name)} as labels, since it is not all numbers."
