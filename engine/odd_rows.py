"""Rows among policies whose figures describe the book or its periods, and are no sums."""

import numpy as np

from actuxl.arrays import Bools, Floats
from actuxl.totals import grain_of, spread

# Rows of years, of discount factors and of remarks are sought among this many at either end.
END_ROWS = 6
# Factors and rates stay below these, in a book whose typical flows are above the last.
_LARGEST_FACTOR, _LARGEST_RATE, _LEAST_AMOUNT = 3.0, 0.25, 30.0


def is_statistic(values: Floats, row: int, is_data: Bools) -> bool:
    """Whether a row holds the policies' count, extremes, median, spread or sum in thousands."""
    columns = spread(np.flatnonzero(values[row]), 6)
    own, data = values[row, columns], values[:, columns][is_data]
    if len(columns) < 2 or (data == own).all(axis=1).any():
        return False
    exact = [np.full(len(own), len(data)), data.min(axis=0), data.max(axis=0)]
    rounded = [np.median(data, axis=0), data.std(axis=0), data.std(axis=0, ddof=1)]
    rounded += [data.sum(axis=0) / 1e3, data.sum(axis=0) / 1e6]
    room = np.minimum(grain_of(own, whole=False) / 2, 0.01 * np.abs(own)) + 1e-7 * np.abs(own)
    return any((own == each).all() for each in exact) or (
        len(set(own)) > 2 and any((np.abs(own - each) <= room).all() for each in rounded)
    )


def are_factors(figures: Floats, others: Floats, is_odd: bool = True) -> bool:
    """Whether a row holds discount factors or rates, beside some rows of flows.

    Unless its label `is_odd`, only falling factors are clear enough.
    """
    filled = figures[figures != 0]
    if len(filled) < 2 or (largest := np.abs(filled).max()) > _LARGEST_FACTOR:
        return False
    # Factors move one way until the next variable starts; rates are small.
    rises, falls = (np.diff(filled) > 0).mean(), (np.diff(filled) < 0).mean()
    is_smooth = min(rises, falls) <= 0.34 or largest < _LARGEST_RATE
    is_clear = is_smooth if is_odd else falls > 0.6 and 0.9 < largest <= 1
    is_clear &= len(filled) > 2 or bool(falls and filled.min() > 0.8)
    is_apart = np.median(np.abs(others).max(axis=1)) >= _LEAST_AMOUNT
    return bool(is_clear and is_apart and (filled % 1).any() and 2 * len(filled) > len(figures))
