"""Refusing a DataFrame that holds the totals of its own rows, as pivot_table's margins are."""

from collections.abc import Sequence
from functools import cache

import numpy as np
import pandas as pd

from actuxl.arrays import Floats, Ints
from actuxl.errors import InputError, quoted
from actuxl.labels import says_total
from actuxl.tariff.factors import BLANK, Factor
from actuxl.totals import CHECKED, confirmed_totals, is_sum_of_levels, rows_by_size, spread

_REMEDY = f"Drop the totals, or if every row is data set table.attrs[{CHECKED!r}] = True."
_SAMPLE = 1000  # A margin has half the exposure, which a longer table shows in this many rows.
_OUTSTANDING = 10  # A long table is searched row by row only if one has so many times the mean.


def refuse_totals(
    table: pd.DataFrame, factors: Sequence[Factor], totals: Floats, exposures: Floats
) -> None:
    """Refuse a level that sums the other levels of its factor, or a row that sums other rows."""
    if table.attrs.get(CHECKED) or len(table) < 3:
        return
    values = cache(lambda: np.array([totals, exposures]).T)  # Most long tables never need them.
    labelled, has_word = np.zeros(len(table), bool), False
    drawn = rows_by_size(exposures, _SAMPLE) if len(table) > 10 * _SAMPLE else None
    for factor in factors:
        named = np.array([level == BLANK or says_total(level) for level in factor.levels])
        if named.any():
            labelled |= named[factor.codes]
            has_word |= any(map(says_total, factor.levels))
        if drawn is not None and not _has_heavy_level(factor, drawn):
            continue
        if (level := is_sum_of_levels(values(), factor.codes.astype(np.intp), named)) is not None:
            raise InputError(
                f"The level {quoted(factor.levels[level])} of {quoted(factor.name)} is the sum "
                f"of its other levels. {_REMEDY}"
            )
    rows = np.flatnonzero(labelled)
    rows = rows if 3 * len(rows) <= 2 * len(table) else rows[:0]
    if drawn is not None and not len(rows) and exposures.max() < _OUTSTANDING * exposures.mean():
        return
    for row, run, _ in confirmed_totals(values(), labelled=rows, are_blank=not has_word):
        if len(run) > 1:
            raise InputError(
                f"Row {quoted(table.index[row])} is the sum of {len(run):,} other rows. {_REMEDY}"
            )


def _has_heavy_level(factor: Factor, drawn: Ints) -> bool:
    """Whether a level has about half the exposure, and clearly less of the rows."""
    shares = np.bincount(factor.codes[drawn]) / len(drawn)
    for at in np.flatnonzero(np.abs(shares - 0.5) < 0.08):
        if np.mean(factor.codes[spread(range(len(factor.codes)), _SAMPLE)] == at) < 0.45:
            return True
    return False
