"""Rows that are sums of their neighbours, told from chance by how unlikely the equality is.

Evidence is counted in digits: 3 is a coincidence of one in a thousand. The search starts at the
ends of the table and at its largest rows, so a table without totals costs next to nothing.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from actuxl.arrays import Bools, Floats, Ints

# Set to True among a DataFrame's `attrs`, this says that every row is data.
CHECKED = "all_rows"

# The evidence that it takes, by how many runs of rows could have matched by chance: all other
# rows; a run that starts at an edge, a gap or another total; any run. Lower figures would find
# totals among fewer and smaller numbers, and raise more false alarms.
_WHOLE_TABLE, _FROM_AN_EDGE, _ANY_RUN = 2.8, 5.0, 6.5
_MARGIN = 3.5  # The same for a level that sums the other levels.
_ODD_LABEL = 2.0  # What a label unlike its neighbours' adds.
_LIKE_THE_OTHERS = 3.0  # What it adds that subtotals on this side have been found.
_MISMATCH = 0.5  # What each filled column that is no sum takes away.
_END_ROWS = 3
_KEY_COLUMNS, _WIDEST = 12, 48
_BLOCK_ROWS = 32
_LONG_TABLE = 1000
_MOST_GAPS, _MOST_LABELLED = 2000, 5000
_WINDOW_CELLS = 2_000_000
_NO_ROWS = np.zeros(0, dtype=np.intp)


class Total(NamedTuple):
    """A row, the rows that it sums, and whether its label too sets it apart from them."""

    row: int
    run: range
    is_marked: bool


def find_totals(
    values: Floats,
    is_odd: Callable[[int, Ints], bool] = lambda row, run: False,
    *,
    labelled: Ints = _NO_ROWS,
    gaps: Ints = _NO_ROWS,
    suspects: Ints | None = None,
) -> list[Total]:
    """The totals and subtotals among some rows, above or below what they sum. NaN is a blank.

    Args:
        values: A row per row of the table, and a column per column of numbers.
        is_odd: Whether a row's labels are unlike those of some other rows.
        labelled: Rows whose labels call them totals. They need only add up.
        gaps: Rows that follow an empty row or a heading.
        suspects: If given, the only unlabelled rows to try. The others are then sums of many.
    """
    if len(values) < 2 or not values.shape[1]:
        return []
    gaps = gaps if len(gaps) <= _MOST_GAPS or suspects is not None else _NO_ROWS
    edges = {0, len(values), *gaps.tolist()}
    with np.errstate(all="ignore"):
        if not len(labelled):
            keys = _key_columns(values)
            if not len(keys) or not _Search(values, keys, is_odd, edges, suspects).round():
                return []
        narrow = _narrowed(values)
        search = _Search(narrow, np.arange(narrow.shape[1]), is_odd, edges, suspects)
        return search.everything(labelled)


def confirmed_totals(
    values: Floats,
    is_odd: Callable[[int, Ints], bool] = lambda row, run: False,
    *,
    labelled: Ints,
    gaps: Ints = _NO_ROWS,
    are_blank: bool = False,
) -> list[Total]:
    """`find_totals`, where the label of the `labelled` rows may be a level, as Total loss is.

    It is one if few of them add up. If their labels `are_blank`, which says less than a word,
    they must also cover most of the table.
    """
    totals = find_totals(values, is_odd, labelled=labelled[:_MOST_LABELLED], gaps=gaps)
    named = set(labelled.tolist())
    runs = {total.row: len(total.run) for total in totals if total.row in named}
    are_single = max(runs.values(), default=1) == 1 and len(values) > 2
    is_slight = are_blank and 2 * sum(runs.values()) < len(values)
    if named and (3 * len(runs) < 2 * len(named) or are_single or is_slight):
        # Those that add up by chance lowered the bar for other rows, so these are judged afresh.
        grand = np.array([row for row, run in runs.items() if 2 * run > len(values)], np.intp)
        return find_totals(values, is_odd, labelled=grand, gaps=gaps)
    return totals


def is_mean(values: Floats, row: int, others: Bools, is_odd: bool = False) -> bool:
    """Whether a row is the mean of some others, more exactly than chance would have it."""
    if others.sum() < 3:
        return False
    with np.errstate(all="ignore"):
        columns = _key_columns(values)
        own, rest = values[row, columns], values[:, columns][others]
        rest[np.isnan(rest)] = 0
        filled = np.isfinite(own) & (own != 0)
        misses = np.abs(own - rest.mean(axis=0))[filled]
        if (misses > 0.51).any():
            return False
        grains = np.array([grain_of(np.array([value]), whole=False) for value in own[filled]])
        digits = np.log10(rest.std(axis=0)[filled] / grains)
    # A mean that is also one of the values is what a symmetrical design gives.
    fresh = ~(rest == own).any(axis=0)[filled]
    if not filled.any() or (misses > grains * 0.51).any() or not fresh.any():
        return False
    return bool(digits[fresh].max() + 2 * _ODD_LABEL * is_odd >= _FROM_AN_EDGE)


def are_summaries(values: Floats, rows: Sequence[int], others: Bools) -> bool:
    """Whether some rows together add up to the others, as totals by product below a table do."""
    if len(rows) < 2 or others.sum() <= len(rows):
        return False
    columns = values[:, _key_columns(values)]
    claimed, terms = np.nansum(columns[list(rows)], axis=0), np.nan_to_num(columns[others])
    sums = are_sums(claimed, terms) & (claimed != 0)
    if 2 * sums.sum() < np.count_nonzero(claimed) or not sums.any():
        return False
    with np.errstate(all="ignore"):
        return _evidence(claimed[sums], terms[:, sums], True, False) >= _WHOLE_TABLE


def is_sum_of_levels(values: Floats, codes: Ints, is_named: Bools) -> int | None:
    """The level of a column of labels whose rows sum those of its other levels, as All does."""
    sums = np.column_stack([np.bincount(codes, np.nan_to_num(each)) for each in values.T]).astype(
        float
    )
    sample = np.nan_to_num(values[spread(range(len(codes)), 1000)])
    rows, others = np.bincount(codes), sums.sum(axis=0) - sums
    with np.errstate(all="ignore"):
        near = (np.abs(sums - others) <= 2e-3 * np.abs(sums)) & (sums != 0)
        for level in np.flatnonzero(near.any(axis=1)).tolist():
            # Two halves of a balanced design are equal too, but have as many rows.
            if len(rows) < 3 or 1.2 * rows[level] > len(codes) - rows[level]:
                continue
            own, terms = sums[level, near[level]], np.delete(sums[:, near[level]], level, axis=0)
            exact = _are_sums(own, terms, rounded=bool(is_named[level]))
            grains = [grain_of(sample[:, at]) for at in np.flatnonzero(near[level])[exact]]
            digits = np.log10(np.abs(own[exact]) / grains).sum() + _ODD_LABEL * is_named[level]
            digits -= _MISMATCH * (np.count_nonzero(sums[level]) - exact.sum())
            if exact.sum() >= min(2 - is_named[level], values.shape[1]) and digits >= _MARGIN:
                return int(level)
    return None


def spread(rows: Sequence[int] | Ints, most: int = 20) -> Ints:
    """A few of some rows, from all along them."""
    return np.asarray(rows[:: max(len(rows) // most, 1)], dtype=np.intp)


def rows_by_size(figures: Floats, count: int) -> Ints:
    """Rows in ascending order, drawn in proportion to the size of their figures."""
    sizes = figures if figures.min() >= 0 else np.fmax(np.abs(figures), 0)
    shares = (np.arange(count) + 0.5) / count
    if len(sizes) < count * _BLOCK_ROWS:
        running = np.cumsum(sizes)
        return np.asarray(np.searchsorted(running[:-1], shares * running[-1]))
    # First a block of rows and then a row in it, which spares a running sum of them all.
    starts = np.arange(0, len(sizes), _BLOCK_ROWS)
    sums = np.cumsum(np.r_[0, np.add.reduceat(sizes, starts)])
    marks = shares * sums[-1]
    blocks = np.searchsorted(sums[1:-1], marks)
    own = sizes.take(starts[blocks, None] + np.arange(_BLOCK_ROWS - 1), mode="clip")
    passed = (np.cumsum(own, axis=1) < (marks - sums[blocks])[:, None]).sum(axis=1)
    rows: Ints = np.minimum(starts[blocks] + passed, len(sizes) - 1)
    return rows


def _key_columns(values: Floats) -> Ints:
    """A few of the best filled columns, from all across the table."""
    if values.shape[1] <= _KEY_COLUMNS:
        return np.arange(values.shape[1])
    filled = (np.abs(values[spread(range(len(values)))]) > 0).sum(axis=0)
    groups = np.array_split(np.arange(len(filled)), _KEY_COLUMNS)
    return np.array([group[filled[group].argmax()] for group in groups])


def _narrowed(values: Floats) -> Floats:
    """A copy without NaN, in which the neighbouring columns of a wide table are added up."""
    step = -(-values.shape[1] // _WIDEST)
    parts = (values[:, at : at + step] for at in range(0, values.shape[1], step))
    return np.column_stack([np.nansum(part, axis=1, dtype=np.float64) for part in parts])


def grain_of(numbers: Floats, *, whole: bool = True) -> float:
    """The step in which numbers come, such as 0.01. With `whole` it may be 25 or 1,000."""
    largest = float(np.abs(numbers).max())
    for decimals in range(7):
        scaled = numbers * 10**decimals
        fits = largest * 10**decimals < 1e11 and (np.abs(scaled - np.rint(scaled)) < 1e-4).all()
        if fits and (divisor := int(np.gcd.reduce(np.rint(scaled).astype(np.int64)))):
            return float((divisor if whole else 1) / 10**decimals)
    return max(largest * 1e-9, 1e-300)


@dataclass(eq=False)
class _Search:
    """Rounds of trying likely rows. Each total found is set to zero, to show the next level."""

    values: Floats
    columns: Ints
    is_odd: Callable[[int, Ints], bool]
    edges: set[int]
    suspects: Ints | None
    found: list[Total] = field(default_factory=list)
    # The labelled rows that are yet to add up, with their figures.
    claims: dict[int, Floats] = field(default_factory=dict)
    sides: set[int] = field(default_factory=set)  # -1 once a subtotal has summed rows above it.

    def everything(self, labelled: Ints) -> list[Total]:
        """All totals. It changes `values`."""
        self.claims = {row: self.values[row].copy() for row in labelled.tolist()}
        self.edges |= {*self.claims, *(row + 1 for row in self.claims)}
        self.values[labelled] = 0
        self._exhaust()
        if self.claims:  # They may be data, as a total loss is, and so part of other sums.
            self.values[list(self.claims)] = list(self.claims.values())
            self._exhaust()
        return sorted(self.found)

    def _exhaust(self) -> None:
        while totals := self.round():
            for total in totals:
                self.values[total.row] = 0
                self.claims.pop(total.row, None)
                self.edges |= {total.row, total.row + 1, total.run.start, total.run.stop}
                if 1 < len(total.run) < len(self.values) - 2:
                    self.sides.add(1 if total.run.start > total.row else -1)
            self.found += totals

    def round(self) -> list[Total]:
        """The totals that show now, none of which is a term of another."""
        rows = np.array(sorted({*self._likely_rows(), *self.claims}), dtype=np.intp)
        best: dict[int, tuple[float, Total]] = {}
        for row, side, length in self._near_sums(np.repeat(rows, 2), np.tile([-1, 1], len(rows))):
            run = range(row - length, row) if side < 0 else range(row + 1, row + 1 + length)
            margin, is_marked = self._weighed(row, run)
            if margin >= 0 and margin > best.get(row, (-1.0,))[0]:
                best[row] = margin, Total(row, run, is_marked)
        totals, is_total, is_term = [], *np.zeros((2, len(self.values) if best else 0), bool)
        for _, total in sorted(best.values(), reverse=True, key=lambda pair: pair[0]):
            terms = slice(total.run.start, total.run.stop)
            if total.row in self.claims or not (is_term[total.row] or is_total[terms].any()):
                totals.append(total)
                is_total[total.row], is_term[terms] = total.row not in self.claims, True
        return totals

    def _likely_rows(self) -> Iterator[int]:
        """The first, the last and the largest rows of each stretch that no total covers."""
        covered = np.zeros(len(self.values) if self.found else 0, bool)
        for total in self.found:
            covered[total.row] = True
            # A grand total may have been taken over subtotals too.
            covered[total.run.start : total.run.stop] |= 2 * len(total.run) < len(covered)
        if self.suspects is not None:
            yield from (row for row in self.suspects.tolist() if not (self.found and covered[row]))
            return
        # A run may end with a subtotal, which stood in for the rows beyond it.
        yield from (run[-1] if run.start > row else run[0] for row, run, _ in self.found)
        for start, stop in pairwise(sorted(self.edges)):
            if self.found and covered[start]:
                continue
            inner = range(start + _END_ROWS, stop - _END_ROWS)
            yield from range(start, min(inner.start, stop))
            yield from range(max(inner.stop, start), stop)
            # Once there are subtotals, many more are likely, and are sought all along.
            step = max(len(inner) // 16 if self.found else len(inner), 8)
            for first in inner[::step]:
                for at in self.columns[:: max(len(self.columns) // 4, 1)]:
                    figures = self.values[first : min(first + step, inner.stop), at]
                    high, low = figures.argmax(), figures.argmin()
                    if math.isnan(figures[high]):
                        high = low = np.abs(np.nan_to_num(figures)).argmax()
                    yield first + int(high if figures[high] >= -figures[low] else low)

    def _figures(self, rows: Ints) -> Floats:
        figures: Floats = self.values[rows[..., None], self.columns].astype(np.float64, copy=False)
        figures[np.isnan(figures)] = 0
        return figures

    def _near_sums(self, rows: Ints, sides: Ints) -> Iterator[tuple[int, int, int]]:
        """Each row and side, with the lengths of the runs whose sums come nearest to the row."""
        targets = self._figures(rows)
        is_claim = np.array([row in self.claims for row in rows.tolist()], bool)
        for at in np.flatnonzero(is_claim):
            targets[at] = self.claims[int(rows[at])]
        room = np.where(sides < 0, rows, len(self.values) - 1 - rows)
        going = np.flatnonzero((room > 0) & targets.any(axis=1))
        sums = np.zeros(targets.shape)
        is_rounded = np.abs(targets - targets.round(4)) <= 1e-7 * np.abs(targets)
        # In a long table, a count such as 2 is the sum of some rows nearby more often than not.
        is_telling = (np.abs(targets) >= 10) | (targets % 1 != 0) | is_claim[:, None]
        is_telling |= len(self.values) < _LONG_TABLE or bool(self.found)
        going = going[is_telling[going].any(axis=1)]
        done, width = 0, 16
        while len(going):
            width = max(min(width, _WINDOW_CELLS // targets[going].size, room[going].max()), 1)
            steps = done + 1 + np.arange(width)
            inside = steps <= room[going, None]
            terms = self._figures(rows[going, None] + sides[going, None] * steps * inside)
            terms[~inside] = 0
            running = np.cumsum(terms, axis=1) + sums[going, None]
            target = targets[going, None]
            # Loose enough for rounded figures; `_weighed` is the judge.
            slack = np.minimum(0.02 * np.abs(target), 0.5 * np.sqrt(steps)[:, None] + 0.5)
            slack = np.maximum(slack * is_rounded[going, None], 1e-3 * np.abs(target))
            misses = np.abs(running - target)
            near = (misses <= slack) & (target != 0)
            filled = (target != 0).sum(axis=2)
            hits = near.sum(axis=2) * inside
            hits *= (2 * hits >= filled) | is_claim[going, None]
            hits *= (near & is_telling[going, None]).any(axis=2)
            for at in np.flatnonzero(hits.any(axis=1)):
                row, side = int(rows[going[at]]), int(sides[going[at]])
                tied = np.flatnonzero(hits[at] == hits[at].max())
                off = np.where(near[at, tied], misses[at, tied] / slack[at, tied], 0).sum(axis=1)
                lengths = steps[tied[off <= off.min() + 1e-9]].tolist()
                at_edges = [n for n in steps[tied].tolist() if self._ends_at_edge(row, side, n)]
                yield from ((row, side, length) for length in {lengths[0], *at_edges[-2:]})
            sums[going] = running[:, -1]
            # Sums that have run far past the row will not come back to it.
            passed = (np.abs(sums[going]) > 3 * np.abs(targets[going])) & (targets[going] != 0)
            done, width = done + width, 8 * width
            is_open = (
                passed.sum(axis=1) * np.where(is_claim[going], 1, 2)
                < filled[:, 0] + ~is_claim[going]
            )
            going = going[is_open & (room[going] > done)]

    def _ends_at_edge(self, row: int, side: int, length: int) -> bool:
        return (row - length if side < 0 else row + 1 + length) in self.edges

    def _weighed(self, row: int, run: range) -> tuple[float, bool]:
        """By how many digits the evidence passes what it takes, and whether the label adds any."""
        side = 1 if run.start > row else -1
        terms = self._figures(np.arange(run.start, run.stop))
        filled = np.flatnonzero(terms.any(axis=1))
        at_edge = self._ends_at_edge(row, side, len(run))
        if row in self.claims:
            own = self.claims[row]
            sums = _are_sums(own, terms, rounded=True)[own != 0]
            is_most = 2 * sums.sum() > len(sums) or (sums.any() and at_edge)
            adds_up = is_most if len(filled) > 1 else sums.all()
            return (at_edge + sums.mean() + 99 if adds_up else -1), True
        is_usual = side in self.sides and at_edge
        if len(filled) < (1 if is_usual or self.suspects is not None else 2):
            return -1, False
        nearer = filled[::side][: max(len(filled) - 1, 1)]
        own, is_odd = self._figures(np.array(row)), self.is_odd(row, run.start + nearer)
        sums = _are_sums(own, terms, rounded=is_odd)
        others = (own != 0) & ~sums
        # A total may show an average or a year beside its sums, but nothing else.
        wild = others & ((own < terms.min(axis=0)) | (own > terms.max(axis=0))) & (own != len(run))
        missed = others if is_odd else terms.any(axis=0) & ~sums
        sums &= own != 0
        if missed.sum() > sums.sum() or 8 * wild.sum() > sums.sum() or not sums.any():
            return -1, is_odd
        if len(filled) == 1 and self.suspects is None:
            like_others = is_odd or not any(total.is_marked for total in self.found)
            return (0 if like_others and not others.any() else -1), is_odd
        digits = _evidence(own[sums], terms[filled][:, sums], at_edge, self.suspects is not None)
        digits += _ODD_LABEL * is_odd + _LIKE_THE_OTHERS * is_usual - _MISMATCH * missed.sum()
        if len(run) == len(self.values) - 1:
            return digits - _WHOLE_TABLE, is_odd
        tried = 0 if self.found else math.log10(len(self.edges) - 1)
        return digits - tried - (_FROM_AN_EDGE if at_edge else _ANY_RUN), is_odd


def are_sums(claimed: Floats, terms: Floats) -> Bools:
    """Whether each figure is the sum of its column of terms, give or take their rounding."""
    with np.errstate(all="ignore"):
        return _are_sums(claimed, terms, rounded=True)


def _are_sums(claimed: Floats, terms: Floats, *, rounded: bool) -> Bools:
    """Without `rounded`, the rounding must also be small beside the sum."""
    misses, sizes = np.abs(terms.sum(axis=0) - claimed), np.abs(terms).sum(axis=0)
    sums: Bools = misses <= (1e-3 if rounded else 1e-9) * sizes
    for at in np.flatnonzero(~sums & (misses <= (0.02 if rounded else 1e-4) * sizes)):
        grain = grain_of(terms[:1000, at], whole=False)
        sums[at] = (
            misses[at] <= grain * math.sqrt(len(terms)) + grain_of(claimed[[at]], whole=False) / 2
        )
    return sums


def _evidence(claimed: Floats, terms: Floats, at_edge: bool, are_many: bool) -> float:
    """How unlikely it is, in digits, that figures equal the sums of some rows by chance."""
    by_shape: dict[tuple[str, str], float] = {}
    for total, column in zip(claimed, terms.T, strict=True):
        filled = column[column != 0]
        sample = filled[spread(range(len(filled)), 1000)]
        if total in sample and not are_many:
            continue
        step = max(grain_of(np.append(sample, total)), 2 * abs(column.sum() - total))
        multiples = sample / np.abs(sample).min()  # Thirds have no step in decimals.
        if len(sample) > 1 and (np.abs(multiples - np.rint(multiples)) < 1e-4).all():
            step = max(step, np.abs(sample).min())
        digits = math.log10(max(abs(total) * at_edge, np.abs(filled).mean()) / step)
        if not are_many:  # A few amounts may be multiples of one, in ways that no step shows.
            digits = min(digits, len(np.unique(sample)) + 0.5)
        # Columns that are multiples of one another, as level premiums are, count once.
        shape = f"{column[0] / total:.2g}", f"{column[-1] / total:.2g}"
        by_shape[shape] = max(by_shape.get(shape, 0), digits)
    if not by_shape or not at_edge:
        return sum(by_shape.values())
    # That this row is the largest, and by so much, is unlikely too, even under a heavy tail.
    excess = float(np.median(np.abs(claimed) / np.abs(terms).max(axis=0)))
    return sum(by_shape.values()) + math.log10(len(terms) + 1) + 1.5 * math.log10(max(excess, 1))
