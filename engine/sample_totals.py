"""A sum or a mean that stands among the numbers of a sample, in cells or in Python."""

from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from actuxl.arrays import Floats, Ints
from actuxl.errors import InputError
from actuxl.totals import CHECKED, Total, find_totals, grain_of, is_mean, spread

_END_FIGURES = 4  # A count, a sum, a mean and a largest value may stand together.
# A sum among those is this many times any of its terms, and is right to three digits. Lower
# figures would find it in fewer claims, and take a heavy tail's largest claim for it.
_LEAST_EXCESS, _LEAST_STEPS = 4, 100
_DIGITS_OF_GROUPS = 4.0  # The evidence that the subtotals of all groups must have together.


class Summary(NamedTuple):
    """A position in a sample, and what is found there, as words that follow its place."""

    at: int
    finding: str


def find_summary(values: Floats) -> Summary | None:
    """The first sum, subtotal or mean among some numbers, which are NaN where blank."""
    blank = np.isnan(values)
    cells = np.flatnonzero(~blank) if blank.any() else None
    numbers = values if cells is None else values[cells]
    gaps = np.zeros(0, np.intp) if cells is None else np.flatnonzero(np.diff(cells) > 1) + 1
    if len(numbers) < 3:
        return None
    with np.errstate(all="ignore"):
        totals = find_totals(numbers[:, None], gaps=gaps)
        summed = totals[0][:2] if totals else _sum_at_an_end(numbers)
        if summed:
            at, run = summed
            what = f"the sum of the {len(run):,} {'after' if run.start > at else 'before'} it"
        elif (mean := _mean_at_an_end(numbers)) is not None:
            at, what = mean, "the mean of the other numbers"
        else:
            return None
    return Summary(
        at if cells is None else int(cells[at]), f"holds {numbers[at]:,.10g}, which is {what}"
    )


def refuse_summary(name: str, given: Any) -> None:
    """Refuse a list of numbers that holds its own sum or mean, unless it is `vouched` for."""
    if getattr(given, "attrs", {}).get(CHECKED):
        return
    try:
        values = np.asarray(given, np.float64).squeeze()
    except (TypeError, ValueError):
        return  # Bands, or a fault that the caller names.
    if values.ndim == 1 and (found := find_summary(values)):
        raise InputError(
            f"{name}, at position {found.at + 1:,}, {found.finding}. Leave it out. If it is data, "
            f"give {name} as a pandas Series with attrs[{CHECKED!r}] = True."
        )


def subtotals_of_groups(numbers: Floats, starts: Ints) -> list[Total]:
    """The sums that end most groups of numbers, or open them. Each group but the first `starts`."""
    edges = np.r_[0, starts, len(numbers)]
    is_long = np.diff(edges) > 2
    firsts, stops = edges[:-1][is_long], edges[1:][is_long]
    if len(firsts) < 2:
        return []
    sums = np.add.reduceat(np.nan_to_num(numbers), edges[:-1])[is_long]
    step = grain_of(np.nan_to_num(numbers[spread(range(len(numbers)), 1000)]))
    for rows, is_first in ((stops - 1, False), (firsts, True)):
        own = np.abs(numbers[rows])
        slack = np.minimum(step * np.sqrt(stops - firsts) / 2, own / 1000)
        hit = (np.abs(sums - 2 * numbers[rows]) <= slack) & (own > 0)
        if hit.mean() > 0.8 and np.log10(own[hit] / step).sum() >= _DIGITS_OF_GROUPS:
            found = zip(rows[hit].tolist(), firsts[hit] + is_first, stops[hit], strict=True)
            return [
                Total(at, range(start, stop - (not is_first)), False) for at, start, stop in found
            ]
    return []


def vouched(values: Any) -> Any:
    """Numbers that have been searched for totals already, marked so that they are not again."""
    if not isinstance(values, np.ndarray):
        return values
    series = pd.Series(values, copy=False)
    series.attrs[CHECKED] = True
    return series


def _sum_at_an_end(numbers: Floats) -> tuple[int, range] | None:
    """A sum that is rounded to thousands, stands at both ends, or has a count beside it."""
    count = len(numbers)
    if count < 3 * _END_FIGURES:
        return None
    ends = np.r_[:_END_FIGURES, count - _END_FIGURES : count]
    at = int(ends[np.abs(numbers[ends]).argmax()])
    own, usual = numbers[at], numbers[spread(range(_END_FIGURES, count - _END_FIGURES), 50)]
    if not abs(own) > _LEAST_EXCESS * np.abs(usual).max():
        return None
    step = grain_of(usual)
    rounding = max(10.0**n for n in range(-2, 16) if n < -1 or abs(own) % 10.0**n == 0)
    slack = max(step, min(rounding, abs(own) / _LEAST_STEPS)) / 2
    if abs(own) < _LEAST_STEPS * step:
        return None
    inner = numbers[_END_FIGURES:-_END_FIGURES].sum()
    heads = np.cumsum(np.r_[0, numbers[:_END_FIGURES][::-1]])[::-1]
    tails = np.cumsum(np.r_[0, numbers[-_END_FIGURES:]])[::-1]
    for above, below in product(range(_END_FIGURES + 1), repeat=2):
        run = range(above, count - below)
        # Leaving out figures gives more sums to match, so only an exact match counts then.
        room = slack if above + below == 1 else step / 2
        if at in run or abs(inner + heads[above] + tails[below] - own) > room:
            continue
        is_exact = above + below == 1 or abs(own) >= _LEAST_STEPS**2 * step
        if is_exact and abs(own) >= _LEAST_EXCESS * np.abs(numbers[run.start : run.stop]).max():
            return at, run
    return None


def _mean_at_an_end(numbers: Floats) -> int | None:
    """The position of a first figure, or one of the last, that is the mean of those within."""
    count, total = len(numbers), numbers.sum()
    last = range(count - 1, count - (_END_FIGURES if count > 3 * _END_FIGURES else 2), -1)
    for at in (0, *last):
        rest = range(at) if at else range(1, count)
        mean = (total - (numbers[at:].sum() if at else numbers[0])) / len(rest)
        if abs(numbers[at] - mean) < 1:
            others = np.zeros(count, bool)
            others[rest.start : rest.stop] = True
            if is_mean(numbers[:, None], at, others):
                return at
    return None
