"""A checked book of policies, and the parts in which a large one is read."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NoReturn, TypeVar

import numpy as np
import pandas as pd

from actuxl.arrays import Floats, Ints
from actuxl.compression.portfolio.columns import BASE, Columns
from actuxl.errors import InputError, quoted
from actuxl.labels import label_texts
from actuxl.threads import thread_map

_Result = TypeVar("_Result")

WHOLE_BOOK = ""  # The name of the one segment of a book that has none.
_CELLS_PER_GATHER = 400_000


@dataclass(frozen=True, eq=False)
class Book:
    """Policies with their flows, which stay in the caller's own arrays or frames, uncopied."""

    ids: pd.Index
    columns: Columns
    tables: tuple[Any, ...]  # Arrays or DataFrames side by side, with rows in the order of ids.
    counts: Floats
    segments: "pd.Categorical[str] | None" = None
    attributes: pd.DataFrame | None = None
    nan_as_zero: bool = False
    part: int = 0
    order: Ints | None = None  # The tables' row for each id, where their order is another.

    def __len__(self) -> int:
        return len(self.ids)

    def flows(self, rows: slice | Ints = slice(None)) -> Floats:
        """Some rows of the flows, without the count: a view where that is possible."""
        rows = rows if self.order is None else self.order[rows]
        blocks = [
            table.iloc[rows].to_numpy(np.float64, na_value=np.nan)
            if isinstance(table, pd.DataFrame)
            else np.asarray(table[rows], dtype=np.float64)
            for table in self.tables
        ]
        block: Floats = blocks[0] if len(blocks) == 1 else np.concatenate(blocks, axis=1)
        return np.where(np.isnan(block), 0.0, block) if self.nan_as_zero else block

    def values(self, rows: slice | Ints = slice(None)) -> Floats:
        """Some rows with all the columns, the count first, always in one memory order."""
        return with_counts(self.counts[rows], self.flows(rows))

    def take(self, rows: Ints) -> "Book":
        """A copy of some policies, which no longer depends on the caller's data."""
        flows = np.empty((len(rows), len(self.columns) - 1))
        step = max(_CELLS_PER_GATHER // max(flows.shape[1], 1), 1)

        def gather(start: int) -> None:
            flows[start : start + step] = self.flows(rows[start : start + step])

        list(thread_map(gather, range(0, len(rows), step)))
        return replace(self._described(rows), tables=(flows,), nan_as_zero=False, order=None)

    def in_id_order(self) -> "Book":
        """The same book, whatever the order of its rows was. No flows are copied.

        Shorter ids come first, so that numbers are in one order whether they are text or not.
        """
        ids = self.ids
        if pd.api.types.is_integer_dtype(ids) and ids.min() >= 0:
            rows = ids.argsort()
        else:
            ids = ids if pd.api.types.infer_dtype(ids) == "string" else pd.Index(label_texts(ids))
            rows = np.arange(len(ids)) if ids.is_monotonic_increasing else ids.argsort()
            rows = rows[np.argsort(ids.str.len().to_numpy()[rows], kind="stable")]
        if (np.diff(rows) > 0).all():
            return self
        return replace(
            self._described(rows), order=rows if self.order is None else self.order[rows]
        )

    def _described(self, rows: Ints) -> "Book":
        """Some rows of all but the flows."""
        return replace(
            self,
            ids=self.ids[rows],
            counts=self.counts[rows],
            segments=None if self.segments is None else self.segments[rows],
            attributes=None if self.attributes is None else self.attributes.iloc[rows],
        )

    def by_segment(self) -> dict[str, Ints]:
        """The rows of each segment, in the order of the segments' names."""
        if self.segments is None:
            return {WHOLE_BOOK: np.arange(len(self))} if len(self) else {}
        codes = self.segments.codes
        ends = np.cumsum(np.bincount(codes, minlength=len(self.segments.categories)))
        members = np.split(np.argsort(codes, kind="stable"), ends[:-1])
        named = dict(zip(self.segments.categories, members, strict=True))
        return {name: named[name] for name in sorted(named) if len(named[name])}

    def refuse_non_finite(self, rows: slice | Ints) -> NoReturn:
        """Name the cell that made a sum over these rows no finite number."""
        flows = self.flows(rows)
        row, at = np.unravel_index(
            np.where(np.isfinite(flows), abs(flows), np.inf).argmax(), flows.shape
        )
        column, value = self.columns.items[at + 1], flows[row, at]
        remedy = "Put a number there"
        if np.isnan(value):
            remedy += ", or set nan_as_zero if NaN means zero"
        elif np.isfinite(value):
            remedy = "It is too large to add up. Give the amounts in larger units"
        where = "The flows" if column.scenario == BASE else f"Scenario {quoted(column.scenario)}"
        raise InputError(
            f"{where}, policy {quoted(self.ids[rows][int(row)])}, column {quoted(column.name)}: "
            f"the value is {value}. {remedy}."
        )


def with_counts(counts: Floats, flows: Floats) -> Floats:
    values = np.empty((len(counts), 1 + flows.shape[1]))
    values[:, 0], values[:, 1:] = counts, flows
    return values


def joined(books: Sequence[Book]) -> Book:
    """Several small books with the same columns, as one."""
    first = books[0]
    if len(books) == 1:
        return first
    labels = [np.asarray(book.segments) for book in books if book.segments is not None]
    described = [book.attributes for book in books if book.attributes is not None]
    return Book(
        ids=first.ids.append([book.ids for book in books[1:]]),
        columns=first.columns,
        tables=(np.concatenate([book.flows() for book in books]),),
        counts=np.concatenate([book.counts for book in books]),
        segments=pd.Categorical(np.concatenate(labels)) if labels else None,
        attributes=pd.concat(described) if described else None,
    )


class Parts(ABC):
    """A book that is visited a part at a time: in memory, from files or on a cluster."""

    @property
    def nan_as_zero(self) -> bool:
        """Whether other scenarios of this book are to read NaN as zero."""
        return False

    @abstractmethod
    def map(self, work: Callable[[Book], _Result], stage: str) -> Iterator[_Result]:
        """The result of `work` on each part, in the order of the parts.

        `work` can be pickled. The parts have the same columns, and `Book.part` numbers them.
        """


@dataclass(frozen=True)
class InMemory(Parts):
    book: Book

    @property
    def nan_as_zero(self) -> bool:
        return self.book.nan_as_zero

    def map(self, work: Callable[[Book], _Result], stage: str) -> Iterator[_Result]:
        yield work(self.book)
