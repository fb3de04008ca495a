"""A book that is never whole in memory, and the checks that no single part can make."""

from abc import abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from actuxl.compression.parts.id_hashes import (
    Hashes,
    Roll,
    id_hashes,
    refuse_absent,
    refuse_repeats,
)
from actuxl.compression.portfolio.book import Book, InMemory, Parts
from actuxl.compression.portfolio.sums import AttributeSums, attribute_sums
from actuxl.errors import InputError, listed
from actuxl.labels import label_text

_Result = TypeVar("_Result")


@dataclass(frozen=True, eq=False)
class _Entry:
    """What the first pass learns of a part, besides the result of the work."""

    part: int
    columns: list[str]
    roll: Roll
    attribute_sums: AttributeSums


class Streamed(Parts):
    """Parts whose first pass also proves that they make one book.

    With `fitted` they are another scenario of that book: they must hold exactly its policies,
    and take their segments and counts from it.
    """

    def __init__(self, name: str, fitted: Parts | None = None):
        self.name = name
        self.roll: Roll | None = None
        self.attribute_sums: list[AttributeSums] = []
        self.derive: Callable[[Book], Book] | None = None  # Applied to each part first.
        self._fitted = fitted
        self._checked = False

    @abstractmethod
    def visit(self, work: Callable[[Book], _Result], stage: str) -> Iterator[_Result]:
        """`map`, without the checks."""

    def locate(self, hashes: Hashes) -> Iterator[tuple[str, str]]:
        for found in self.visit(partial(_located, hashes=hashes), "Looking for some ids"):
            yield from found

    def check_policies(self, hashes: Hashes) -> None:
        """Refuse a joined table that has other policies than these, which are sorted."""

    def map(self, work: Callable[[Book], _Result], stage: str) -> Iterator[_Result]:
        fitted = None if self._fitted is None else _roll_of(self._fitted)
        work = work if self.derive is None else partial(_derived, work=work, derive=self.derive)
        task = partial(_run, work=work, fitted=fitted, name=self.name, enter=not self._checked)
        entries: list[_Entry] = []
        for result, entry in self.visit(task, stage):
            if entry is not None:
                entries.append(entry)
                self._check_columns(entries[0], entry)
            yield result
        if not self._checked:
            self._check_entries(entries, fitted)
            self._checked = True

    def _check_columns(self, first: _Entry, entry: _Entry) -> None:
        if entry.columns != first.columns:
            differing = listed(sorted({*entry.columns} ^ {*first.columns})) or "another order"
            raise InputError(
                f"Partition {entry.part:,} of {self.name} has other columns than partition "
                f"{first.part:,}: {differing}. Give all parts the same columns."
            )

    def _check_entries(self, entries: list[_Entry], fitted: Roll | None) -> None:
        if not entries:
            raise InputError(f"There are no policies in {self.name}. Give a row per policy.")
        roll = Roll.ordered([entry.roll for entry in entries])
        refuse_repeats(roll.hashes, self.locate)
        self.check_policies(roll.hashes)
        if fitted is None:
            self.roll = roll
            self.attribute_sums = [entry.attribute_sums for entry in entries]
        elif len(roll.hashes) < len(fitted.hashes):
            locate = partial(_locate, self._fitted)
            refuse_absent(fitted.hashes, roll.hashes, locate, "the fitted book", self.name)


class OnePart(Streamed):
    """A scenario in memory, of a book that was fitted in parts."""

    def __init__(self, book: Book, name: str, fitted: Parts):
        super().__init__(name, fitted)
        self._book = book

    def visit(self, work: Callable[[Book], _Result], stage: str) -> Iterator[_Result]:
        yield work(self._book)


def _derived(
    book: Book, work: Callable[[Book], _Result], derive: Callable[[Book], Book]
) -> _Result:
    return work(derive(book))


def _run(
    book: Book, work: Callable[[Book], _Result], fitted: Roll | None, name: str, enter: bool
) -> tuple[_Result, _Entry | None]:
    roll = Roll.of(book) if enter else None
    if fitted is not None:
        book = fitted.describe(book, id_hashes(book.ids) if roll is None else roll.hashes, name)
    result = work(book)
    if roll is None:
        return result, None
    columns = [item.name for item in book.columns.items]
    if book.attributes is not None:
        kinds = book.attributes.dtypes.items()
        columns += [
            f"{name} as {'numbers' if kind.kind == 'f' else 'labels'}" for name, kind in kinds
        ]
    return result, _Entry(book.part, columns, roll, attribute_sums(book, book.counts))


def _roll_of(parts: Any) -> Roll:
    return Roll.ordered([Roll.of(parts.book)]) if isinstance(parts, InMemory) else parts.roll


def _locate(parts: Any, hashes: Hashes) -> list[tuple[str, str]]:
    return _located(parts.book, hashes) if isinstance(parts, InMemory) else [*parts.locate(hashes)]


def _located(book: Book, hashes: Hashes) -> list[tuple[str, str]]:
    ids: pd.Index = book.ids[np.isin(id_hashes(book.ids), hashes)]
    return [(label_text(policy), f"partition {book.part:,}") for policy in ids]
