"""One pass over the flows: sums by group, the same in any memory order and on any threads."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from actuxl.arrays import Floats, Ints
from actuxl.compression.portfolio.book import Book
from actuxl.compression.portfolio.columns import COUNT
from actuxl.labels import columns_of
from actuxl.threads import thread_map

# A prime, so that products which take turns in a file do not each fall into their own groups.
_GROUPS_PER_SLAB = 251
MOST_LEVELS = 50
_CELLS_PER_SLAB = 6_000_000


@dataclass(frozen=True, eq=False)
class GroupSums:
    """Within each slab of rows, every 251st row belongs to the same group."""

    sums: Floats
    slabs: list[Ints]

    @property
    def totals(self) -> Floats:
        totals: Floats = self.sums.sum(axis=0)
        return totals

    def members(self, factors: Floats) -> tuple[Ints, Floats]:
        """The rows of the groups whose factor is positive, each with that factor."""
        rows, weights = [], []
        for number, slab in enumerate(self.slabs):
            spread = np.resize(factors[number * _GROUPS_PER_SLAB :][:_GROUPS_PER_SLAB], len(slab))
            rows.append(slab[spread > 0])
            weights.append(spread[spread > 0])
        return np.concatenate(rows), np.concatenate(weights)


def group_sums(book: Book, rows: Ints, group_size: int = 64) -> GroupSums:
    """Sum the rows in groups. This is also where NaN and infinity are refused."""
    depth = max(1, min(group_size, _CELLS_PER_SLAB // (_GROUPS_PER_SLAB * len(book.columns))))
    slabs = in_slabs(rows, depth * _GROUPS_PER_SLAB)
    sums = np.zeros((len(slabs) * _GROUPS_PER_SLAB, len(book.columns)))

    step = 1
    if slabs and isinstance(as_slice(rows), slice):
        # Long runs of a column are read from memory faster than short ones.
        step = max(1, _CELLS_PER_SLAB // (len(slabs[0]) * len(book.columns)))

    def add_up(first: int) -> None:
        own = slabs[first : first + step]
        run = as_slice(np.concatenate(own))
        out = sums[first * _GROUPS_PER_SLAB :][: len(own) * _GROUPS_PER_SLAB]
        with np.errstate(all="ignore"):
            _fold(book.counts[run][:, None], depth, out[:, :1])
            _fold(book.flows(run), depth, out[:, 1:])
            # The margin leaves room for the sums and products that follow.
            if not (out.max() < 1e290 and out.min() > -1e290):
                book.refuse_non_finite(run)

    list(thread_map(add_up, range(0, len(slabs), step)))
    return GroupSums(sums, slabs)


@dataclass(frozen=True, eq=False)
class AttributeSums:
    """Sums by attribute and measure, and the attributes that only repeat the policy count."""

    sums: dict[tuple[str, str], float]
    counts: set[str]


def attribute_sums(book: Book, policies: Floats) -> AttributeSums:
    """Each row stands for some `policies`. Of very many levels, one too many are summed."""
    sums, counts = {(COUNT, "total"): float(policies.sum())}, set()
    for name, column in columns_of(book.attributes).items():
        if column.dtype.kind == "f":
            sums[name, "total"] = float((policies * column.to_numpy()).sum())
            if np.array_equal(column, book.counts):
                counts.add(name)
        else:
            levels = pd.Series(policies).groupby(column.array, observed=True).sum()
            for level, count in sorted(levels.items())[: MOST_LEVELS + 1]:
                sums[name, f"count of {level or 'blank'}"] = count
    return AttributeSums(sums, counts)


def in_slabs(rows: Ints, size: int) -> list[Ints]:
    return [rows[start : start + size] for start in range(0, len(rows), size)]


def as_slice(rows: Ints) -> slice | Ints:
    """Rising rows as a slice if they have no gaps, so that taking them copies nothing."""
    return slice(rows[0], rows[-1] + 1) if rows[-1] - rows[0] == len(rows) - 1 else rows


def _fold(values: Floats, depth: int, out: Floats) -> None:
    """NumPy adds the layers in turn here, in either memory order, so the bits are the same."""
    groups, width = _GROUPS_PER_SLAB, values.shape[1]
    slabs, spare = divmod(len(values), depth * groups)
    whole, rest = values[: len(values) - spare], values[len(values) - spare :]
    out.reshape(-1, groups, width)[:slabs] = whole.reshape(slabs, depth, groups, width).sum(axis=1)
    if spare:
        layers, spare = divmod(spare, groups)
        out[-groups:] = rest[: layers * groups].reshape(layers, groups, width).sum(axis=0)
        out[-groups:][:spare] += rest[layers * groups :]
