"""Who is in a book that is never whole in memory: a 64-bit hash of each policy id."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pandas.api import types

from actuxl.arrays import Floats, Ints
from actuxl.compression.portfolio.book import Book
from actuxl.errors import InputError, listed, quoted
from actuxl.labels import label_texts, missing_policies

Hashes: TypeAlias = NDArray[np.uint64]
# Reads a table again, for the id and the place of each row that has one of some hashes.
Locate: TypeAlias = Callable[[Hashes], Iterable[tuple[str, str]]]

_MOST_NAMED = 5


def id_hashes(ids: pd.Index) -> Hashes:
    """The same on every machine, and for the number 1001 as for the text 1001."""
    if types.is_integer_dtype(ids):
        ids = ids.astype("string")
    texts = ids.to_numpy(object) if types.infer_dtype(ids) == "string" else label_texts(ids)
    return np.asarray(pd.util.hash_array(texts, categorize=False))


def places_in(ordered: Hashes, wanted: Hashes) -> Ints:
    """Where each wanted hash is among sorted ones, or -1."""
    order, places = np.argsort(wanted), np.empty(len(wanted), np.intp)
    places[order] = np.searchsorted(ordered, wanted[order])  # In order, it stays in the cache.
    np.minimum(places, len(ordered) - 1, out=places)
    return np.where(ordered[places] == wanted, places, -1)


def refuse_repeats(ordered: Hashes, locate: Locate) -> None:
    repeated = np.unique(ordered[1:][ordered[1:] == ordered[:-1]])
    if not len(repeated):
        return
    (first, first_place), (again, place), *_ = locate(repeated[:1])
    if first != again:
        raise InputError(
            f"The ids {quoted(first)} in {first_place} and {quoted(again)} in {place} have the "
            "same 64-bit hash by a rare chance, so they cannot be told apart. Rename one."
        )
    more = f" {len(repeated):,} ids stand more than once." if len(repeated) > 1 else ""
    raise InputError(
        f"Duplicate id {quoted(again)} in {place}, first in {first_place}.{more} "
        "Give each policy one row and an id of its own, across all the parts."
    )


def refuse_absent(wanted: Hashes, ordered: Hashes, locate: Locate, source: str, where: str) -> None:
    """Refuse, naming the first, if `where` does not have all the policies of `source`."""
    absent = wanted[places_in(ordered, wanted) < 0]
    if len(absent):
        named = listed(policy for policy, _ in locate(absent[:_MOST_NAMED]))
        more = f" and {len(absent) - _MOST_NAMED:,} more" if len(absent) > _MOST_NAMED else ""
        raise missing_policies(named + more, source, where)


@dataclass(frozen=True, eq=False)
class Roll:
    """The hashes of some policies, with what other scenarios take from the fitted one."""

    hashes: Hashes
    segments: "pd.Categorical[str] | None"
    counts: Floats | None  # None where every row is one policy.

    @classmethod
    def of(cls, book: Book) -> "Roll":
        counts = None if (book.counts == 1).all() else book.counts
        return cls(id_hashes(book.ids), book.segments, counts)

    @classmethod
    def ordered(cls, rolls: Sequence["Roll"]) -> "Roll":
        """The rolls of all the parts as one, sorted by hash."""
        hashes = np.concatenate([roll.hashes for roll in rolls])
        labels = [roll.segments for roll in rolls if roll.segments is not None]
        counted = any(roll.counts is not None for roll in rolls)
        if not labels and not counted:
            hashes.sort()
            return cls(hashes, None, None)
        order, counts = np.argsort(hashes), None
        if counted:
            each = [np.ones(len(r.hashes)) if r.counts is None else r.counts for r in rolls]
            counts = np.concatenate(each)[order]
        segments = types.union_categoricals(labels)[order] if labels else None
        return cls(hashes[order], segments, counts)

    def describe(self, book: Book, hashes: Hashes, name: str) -> Book:
        """A part of another scenario, with the segments and counts of this ordered roll."""
        rows = places_in(self.hashes, hashes)
        if (rows < 0).any():
            raise missing_policies(listed(book.ids[rows < 0]), name, "the fitted book")
        return replace(
            book,
            counts=book.counts if self.counts is None else self.counts[rows],
            segments=None if self.segments is None else self.segments[rows],
        )
