"""A book's attributes as coordinates, in which policies that differ only in size lie together."""

import math
from collections.abc import Iterator
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from actuxl.arrays import Floats, Ints
from actuxl.compression.portfolio.book import Book
from actuxl.compression.portfolio.present_values import share
from actuxl.labels import columns_of

_MOST_LEVELS, _KNOTS = 20, 33
_MOST_DEVIATIONS = 4  # A policy further from the mean than this would stand alone.
# An attribute is an amount of money if its logarithm follows that of the policy's size closely,
# or loosely while it has a long tail: its 99th percentile is so many times its median.
_CLOSELY, _LOOSELY, _LONG_TAIL = 0.7, 0.25, 4
_MOST_AGES = 120  # Different values. One with more, that goes loosely with the size, is a size.
_MOST_MONTHS = 1500  # Smaller round numbers are ages, terms or counts.
_MOST_MOVABLE = 12
_LARGEST_CLAIM = 4  # A category claims as much as a number for each further level, up to this.
_FEWEST_AMOUNTS = 10  # Different values. With fewer an attribute is a rate or a code.
_MOST_COMPARED = 5  # Amounts whose every pair gives a ratio.
_COUNT_IN_SIZE = 0.2  # More would make all policies of a size, and less ignore fixed expenses.
_BEND = 3  # Over a third of the mean, an amount counts by its logarithm.


class AttributeScores:
    """Standard scores of numbers, and an indicator for each common level of a category.

    A guarantee bites by its ratio to the fund, which neither amount shows. So an amount gives its
    ratios to the policy's size and to the other amounts, as well as its logarithm. `groups`
    numbers the source of each coordinate, and `claims` has each source's claim to count when the
    flows say nothing of it. A size has none. `movable` names the attributes that a scenario may
    multiply, as it does a fund, and `fixed` has the coordinates that owe nothing to those.
    """

    def __init__(self, sample: Book, sizes: Floats) -> None:
        self._levels: dict[str | None, pd.Index] = {}
        self._numbers: dict[str, tuple[Floats, Floats, float]] = {}
        likeness: dict[str, float] = {}
        for name, column in columns_of(sample.attributes).items():
            if column.dtype.kind != "f":
                self._learn_levels(name, column)
            elif column.nunique() > 1 and not np.array_equal(column, sample.counts):
                values = column.to_numpy()
                correlation, tail = _likeness_to_size(values, share(sizes, sample.counts))
                if correlation > (_LOOSELY if tail > _LONG_TAIL else _CLOSELY):
                    likeness[name] = correlation
                else:
                    is_size = correlation > _LOOSELY and column.nunique() > _MOST_AGES
                    self._numbers[name] = (*_evened(values), 0 if is_size else 1)
        if sample.segments is not None:
            self._learn_levels(None, pd.Series(sample.segments))
        self._amounts: dict[str, tuple[float, float]] = {}
        for name in sorted(likeness, key=likeness.__getitem__, reverse=True):
            amounts = abs(_column(sample, name, slice(None)))
            self._amounts[name] = (amounts.mean(), share(amounts * sample.counts, sizes).mean())
        blocks, claims = zip(*self._blocks(sample, slice(None), sizes), strict=True)
        self.claims = np.array(claims[1:])
        self.groups = np.repeat(np.arange(len(blocks)) - 1, [len(block) for block in blocks])
        self.movable = self._movable(sample)
        fixed = [*(name not in self.movable for name in self._numbers), *[True] * len(self._levels)]
        self.fixed = np.flatnonzero(np.isin(self.groups, np.flatnonzero(fixed)))
        raw = np.vstack(blocks)
        self._centre = raw.mean(axis=1)
        spreads = np.sqrt(np.bincount(self.groups, raw.var(axis=1)))[self.groups]
        self._scales = share(np.ones(1), np.where(spreads > 1e-9, spreads, 0))

    def of(self, book: Book, rows: slice | Ints, sizes: Floats) -> Floats:
        """Return a row of coordinates for each of some policies, which have these sizes."""
        raw = np.vstack([block for block, _ in self._blocks(book, rows, sizes)]).T
        scores: Floats = (raw - self._centre) * self._scales
        return scores.clip(-_MOST_DEVIATIONS, _MOST_DEVIATIONS, out=scores)

    def movable_values(self, book: Book, rows: slice | Ints) -> Floats:
        """Return a row of the movable attributes for each of some policies."""
        return np.column_stack([_column(book, name, rows) for name in self.movable])

    def _movable(self, sample: Book) -> list[str]:
        """Return the amounts and the finely graded numbers, unless there is only a size."""
        names = list(self._amounts)
        for name in self._numbers:
            values = np.unique(_column(sample, name, slice(None)))
            is_time = values[-1] < _MOST_MONTHS and not (values % 0.25).any()
            names += [name] * (len(values) > _MOST_AGES and not is_time)
        is_size = [name in self._amounts or not self._numbers[name][2] for name in names]
        return [] if is_size == [True] else names[:_MOST_MOVABLE]

    def _learn_levels(self, name: str | None, labels: pd.Series) -> None:
        """The segments have no name."""
        counts = labels.astype(str).value_counts().head(_MOST_LEVELS)
        if 1 < counts.iloc[0] < len(labels):
            self._levels[name] = counts.index[counts > 1]

    def _blocks(
        self, book: Book, rows: slice | Ints, sizes: Floats
    ) -> Iterator[tuple[Floats, float]]:
        """Yield each source's coordinates as rows, with its claim. The first source is empty."""
        yield np.empty((0, len(sizes))), 0
        for name, (knots, scores, claim) in self._numbers.items():
            yield np.interp(_column(book, name, rows), knots, scores)[None], claim
        for key, levels in self._levels.items():
            table: Any = book.attributes
            given: Any = book.segments if key is None else table[key].array
            labels = pd.Categorical(given[rows])
            indicators = labels.categories.get_indexer(levels)[:, None] == labels.codes
            yield 1.0 * indicators, min(max(len(levels) - 1, 1), _LARGEST_CLAIM)
        per_size, scaled = share(book.counts[rows], sizes), []
        for name, (mean, mean_ratio) in self._amounts.items():
            amounts = _column(book, name, rows)[None]
            scaled.append(amounts / mean)
            yield np.arcsinh(_BEND * amounts * per_size / mean_ratio), 1
            yield np.arcsinh(_BEND * scaled[-1]), 0
        compared = scaled[:_MOST_COMPARED]
        for first, second in combinations(compared, 2):
            yield share(first, abs(first) + abs(second)), 1 / (len(compared) - 1)


def size_weights(shares: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Return the weights that make a size of a policy's shares, and each variable's breadth.

    The broadest variable, of breadth 1, is the one most nearly in proportion to that size.
    """
    breadth = np.ones(shares.shape[1])
    for _ in range(3):
        breadth[0] *= _COUNT_IN_SIZE
        sizes = shares @ (breadth / breadth.sum())
        breadth = share(np.ones(1), (weights @ share(shares**2, sizes[:, None])) ** 2) + 1e-12
    breadth[0] *= _COUNT_IN_SIZE
    return breadth / breadth.sum(), breadth / breadth.max()


def _column(book: Book, name: str, rows: slice | Ints) -> Floats:
    assert book.attributes is not None
    return np.asarray(book.attributes[name].to_numpy()[rows])


def _evened(values: Floats) -> tuple[Floats, Floats]:
    """Return knots, and scores midway between their values and their ranks.

    Ranks keep terms of 10 and 20 years apart where whole of life is coded as 9999.
    """
    ordered = np.sort(values)
    knots = np.unique(ordered[np.linspace(0, len(values) - 1, _KNOTS).astype(np.intp)])
    ranks = np.searchsorted(ordered, knots) + np.searchsorted(ordered, knots, side="right")
    return knots, (knots - knots[0]) / np.ptp(knots) + ranks / (2 * len(values))


def _likeness_to_size(values: Floats, sizes: Floats) -> tuple[float, float]:
    """Return the correlation of their logarithms and the values' tail, if they can be amounts."""
    used = (values != 0) & (sizes > 0)
    amounts, logarithms = np.log(abs(values[used])), np.log(sizes[used])
    if len(np.unique(amounts)) < _FEWEST_AMOUNTS or min(amounts.std(), logarithms.std()) < 0.3:
        return 0, 0
    correlation = float(np.corrcoef(amounts, logarithms)[0, 1])
    return correlation, math.exp(min(np.quantile(amounts, 0.99) - np.median(amounts), 100))
