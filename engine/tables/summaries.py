"""Totals, subtotals and margins in tables other than flows, in samples and in cross-tables."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise, takewhile
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from actuxl.arrays import Bools, Floats, Ints
from actuxl.errors import InputError, quoted
from actuxl.labels import is_unlike, label_text
from actuxl.odd_rows import END_ROWS
from actuxl.sample_totals import Summary, find_summary, subtotals_of_groups
from actuxl.tables.cells import Cell, Cells, name_key
from actuxl.tables.columns import CellColumn, is_blank, loose_numbers
from actuxl.tables.grid import Grid
from actuxl.tables.vocabulary import (
    ALL_ROWS,
    insists,
    is_plain_id,
    names_code,
    names_statistic,
    names_summary,
    names_total,
)
from actuxl.totals import (
    Total,
    are_summaries,
    confirmed_totals,
    find_totals,
    grain_of,
    is_mean,
    is_sum_of_levels,
    rows_by_size,
    spread,
)

if TYPE_CHECKING:
    from actuxl.tables.table import Table

_SAMPLE_ROWS = 200
_MOST_LEVELS = 500  # A column with more labels holds ids.
# In a longer table, a column of labels is read through only if a sample of it gives cause.
_ALWAYS_SEARCHED = 1000
_MOST_WEIGHED = 12
_LEAST_STEPS = 40  # 180 below 100, 50 and 30 is 18 steps of 10, and may be chance.
_RECENT_YEARS = range(2001, 2041)  # 2,000 is as often an amount.
_WHOLE_COMPANY = re.compile(
    r"b(?:asic)?scr|scr|(?:un)?diversified|diversification(?:benefit|effect|credit)?"
    r"|(?:whole)?company|aggregate|alllines"
)


def without_summaries(table: "Table") -> "Table":
    """A table without its totals, subtotals, margins and headings, each with a note.

    A row that sums others, but whose labels are like theirs, is refused.
    """
    if len(table) < 2 or table.all_rows:
        return table
    rows = _Rows(table)
    if not rows.values.shape[1]:
        return table
    dropped = rows.headings()
    if dropped:
        first = quoted(rows.label(dropped[0]))
        table.note(f"skipped the headings among the rows, such as {first}.", kind="totals")
        table = table.take(np.delete(np.arange(len(table)), dropped))
        return without_summaries(table)
    if dropped := rows.margins() or rows.totals() or rows.remarks():
        where = table.line(dropped[0]) + (f" and {len(dropped) - 1:,} more" * (len(dropped) > 1))
        table.note(f"dropped the column totals or other summaries in {where}.", kind="totals")
        return without_summaries(table.take(np.delete(np.arange(len(table)), dropped)))
    return _filled_down(table)


def _filled_down(table: "Table") -> "Table":
    """The table with each label in all its rows, if it stands only in the first, as in a pivot."""
    if len(table) < 4 or table.row(1)[0] is not None:
        return table
    blanks = list(takewhile(np.any, (is_blank(column.cells()) for column in table.columns)))
    depth, rows = len(blanks), np.arange(len(table))
    is_outline = all((outer | ~inner).all() for outer, inner in pairwise(blanks))
    if depth + 2 > len(table.names) or not is_outline or any(blank[0] for blank in blanks):
        return table
    firsts = [np.maximum.accumulate(np.where(blank, 0, rows)) for blank in blanks]
    filled = [table.cells(at)[first] for at, first in enumerate(firsts)]
    groups, inner = table.cells(0)[~blanks[0]], table.cells(depth)
    # Each group is named once and has the same levels within it, none of them twice.
    is_crossed = len(set(groups)) == len(groups) > 1 and len(set(inner)) <= 2 * len(table) // 3
    if not is_crossed or len(set(zip(*filled, inner, strict=True))) < len(table):
        return table
    table.note(f"repeated each label of {quoted(table.names[0])} in the blank cells below it.")
    return replace(table, columns=(*map(CellColumn, filled), *table.columns[depth:]))


def without_whole_company(table: "Table") -> "Table":
    """A table of lines of business without its totals. A line that is the company is refused."""
    lines = table.without_total()
    if table.all_rows or len(lines) < 3:
        return lines
    for row, (label, *cells) in enumerate(map(lines.row, range(len(lines)))):
        is_whole = names_total(label) or _WHOLE_COMPANY.fullmatch(name_key(label))
        if is_whole or (row in (0, len(lines) - 1) and _sums_the_lines(lines, row, cells)):
            raise InputError(
                f"{lines.place(row, 0)} holds {quoted(label)}, which looks like a figure for the "
                f"whole company and not like a line. Leave it out. {_insist('the table')}"
            )
    return lines


def _sums_the_lines(lines: "Table", row: int, cells: list[Cell]) -> bool:
    """Whether a line's amount is the sum of three or more others, which are not round."""
    for at in (at + 1 for at, cell in enumerate(cells) if isinstance(cell, float) and cell > 1):
        values = np.nan_to_num(loose_numbers(lines.columns[at], lines.mark)[0])
        others = np.delete(values, row)
        if len(set(others)) > 2 and np.isclose(others.sum(), values[row], rtol=1e-9):
            return bool(values[row] >= _LEAST_STEPS * grain_of(values))
    return False


class _Rows:
    """A table's columns of numbers, and the labels that may set a row apart."""

    def __init__(self, table: "Table"):
        self.table = table
        is_long = len(table) > _ALWAYS_SEARCHED
        self._usual = spread(range(len(table)), _SAMPLE_ROWS // (4 if is_long else 1))
        self.texts = [at for at in range(len(table.names)) if self._holds_text(at)]
        numeric = [at for at in range(len(table.names)) if at not in self.texts]
        read = [loose_numbers(table.columns[at], table.mark) for at in numeric]
        self.values = np.array([values for values, _ in read]).reshape(-1, len(table)).T
        self.blanks = [blank for _, blank in read]
        self._draws: dict[tuple[int, int], Ints] = {}
        self.labelled = np.zeros(len(table), bool)
        self.levels: list[tuple[Ints, Bools, Bools]] = []
        is_whole = np.isfinite(self.values).all(axis=0)
        if not is_whole.all():
            self.values[np.isinf(self.values)] = np.nan
        # Total may stand in a column of years.
        mixed = [at for at, own in zip(numeric, is_whole, strict=True) if not own]
        for at in [*self.texts, *mixed]:
            if not is_long or self._may_have_totals(at):
                self._add_levels(table.cells(at))

    def _holds_text(self, at: int) -> bool:
        values, blank = loose_numbers(self.table.columns[at].take(self._usual), self.table.mark)
        return 2 * np.isnan(values).sum() >= (~blank).sum() or names_code(self.table.names[at])

    def _drawn(self, at: int, by: int, count: int) -> Counter[object]:
        """The labels of rows drawn in proportion to a column. Totals are half of those."""
        if (by, count) not in self._draws:
            self._draws[by, count] = rows_by_size(self.values[:, by], count)
        return Counter(self.table.columns[at].take(self._draws[by, count]).cells().tolist())

    def _may_have_totals(self, at: int) -> bool:
        """Whether a label names a sum, or has far more of some figures than of the rows."""
        column = self.table.columns[at]
        seen: set[object] = {*column.take(np.array(self._ends())).cells().tolist()}
        for by in range(min(self.values.shape[1], _MOST_WEIGHED)):
            for count in (_SAMPLE_ROWS, 5 * _SAMPLE_ROWS):  # A second look rules out chance.
                drawn = self._drawn(at, by, count)
                seen |= drawn.keys()
                label, times = drawn.most_common(1)[0]
                if times < 0.42 * count:
                    break
                usual = column.take(spread(range(len(column)), count)).cells().tolist()
                if times / count < usual.count(label) / len(usual) + 0.1:
                    break
            else:
                return True
        return any(map(_names_sum, seen))

    def _add_levels(self, cells: Cells) -> None:
        codes, distinct = pd.factorize(cells, use_na_sentinel=False)
        named = list(map(_names_sum, distinct))
        self.labelled |= np.array(named)[codes]
        if len(distinct) <= min(_MOST_LEVELS, 2 * len(cells) // 3):
            self.levels.append((codes, np.array(named), pd.isna(distinct)))

    def _ends(self) -> list[int]:
        rows = range(len(self.table))
        return sorted({*rows[:END_ROWS], *rows[-END_ROWS:]})

    def _is_named(self, row: int) -> bool:
        return any(map(names_summary, self.table.row(row)))

    def label(self, row: int) -> str:
        return next((label_text(cell) for cell in self.table.row(row) if cell is not None), "")

    def is_odd(self, row: int, others: Ints, share: float = 0.0) -> bool:
        """Whether the row lacks a label that the others have, or has one of another make."""
        usual = np.sort(spread(others))
        for at, cell in enumerate(self.table.row(row)):
            if at in self.texts or at == 0 or isinstance(cell, str):
                cells = self.table.columns[at].take(usual).cells()
                if cell is None and is_blank(cells).mean() <= share:
                    return True
                if isinstance(cell, str) and is_unlike(cell, map(label_text, cells), share):
                    return True
        return False

    def headings(self) -> list[int]:
        """The rows that hold a text alone, which is neither a level nor like the ids."""
        empty = np.ones(len(self.table), bool)
        for values, blank in zip(self.values.T, self.blanks, strict=True):
            empty &= blank | np.isnan(values)
            if not empty.any():
                return []
        rows, others = np.flatnonzero(empty), np.flatnonzero(~empty)
        if len(self.table.names) < 3 or len(rows) > len(others):
            return []
        part, usual = self.table.take(rows), self.table.take(spread(others, _SAMPLE_ROWS))
        cells = np.column_stack([column.cells() for column in part.columns])
        filled, found = ~is_blank(cells), []
        for row in np.flatnonzero(filled.sum(axis=1) == 1):
            at = int(filled[row].argmax())
            text, labels = cells[row, at], [label_text(cell) for cell in usual.cells(at)]
            are_levels = 2 * len(set(labels)) <= len(labels) and text not in labels
            if isinstance(text, str) and at <= 1 and (are_levels or is_unlike(text, labels)):
                found.append(int(rows[row]))
        return found

    def totals(self) -> list[int]:
        labelled = np.flatnonzero(self.labelled)
        places = self.table.rows
        has_gaps = places[-1] - places[0] >= len(places)
        gaps = np.flatnonzero(np.diff(places) > 1) + 1 if has_gaps else labelled[:0]
        totals = confirmed_totals(self.values, self.is_odd, labelled=labelled, gaps=gaps)
        totals = totals or self._subtotals_under_own_labels()
        marked = [total.row for total in totals if total.is_marked]
        for row, run, _ in totals:  # Odd rows below the total of all rows, such as last year's.
            below = range(row + 1, len(self.table))
            if row in marked and run == range(row) and len(below) <= min(END_ROWS, row // 3):
                marked += [at for at in below if self.is_odd(at, np.arange(row), share=0.3)]
        marked = sorted({*marked})
        rows = np.array([total.row for total in totals], dtype=np.intp)
        # Subtotals in an unknown language share a label that no other row has.
        for codes, _, _ in self.levels if totals and not marked else ():
            level = np.bincount(codes[rows]).argmax()
            own = np.flatnonzero(codes == level)
            if len(own) > 1 and 3 * np.isin(own, rows).sum() > 2 * len(own):
                return list(np.intersect1d(own, rows).tolist())
        if totals and not marked:
            raise _summing(self.table.place(totals[0].row, 0), totals[0])
        return marked

    def _subtotals_under_own_labels(self) -> list[Total]:
        """In a list of labels and amounts, where one subtotal alone has too few digits to show."""
        if len(self.table.names) != 2 or 1 in self.texts:
            return []
        labels = self.table.cells(0) if self.texts else self.values[:, 0]
        return subtotals_of_groups(
            self.values[:, -1], np.flatnonzero(labels[1:] != labels[:-1]) + 1
        )

    def margins(self) -> list[int]:
        """The rows of a level, such as All, that sums the other levels of its column."""
        for codes, named, blank in self.levels:
            if (level := is_sum_of_levels(self.values, codes, named | blank)) is not None:
                return list(np.flatnonzero(codes == level).tolist())
        return []

    def remarks(self) -> list[int]:
        """Averages and the like at either end. A total there that does not add up is refused."""
        # They stand outermost, so the search goes inwards only as far as rows are odd.
        ends, usual = self._ends(), spread(range(len(self.table)))

        def is_apart(row: int) -> bool:
            return self._is_named(row) or self.is_odd(row, usual, share=0.3)

        odd = sorted({*takewhile(is_apart, ends), *takewhile(is_apart, ends[::-1])})
        if not odd:
            return []
        is_data: Bools = ~np.isin(np.arange(len(self.table)), odd)
        rows = np.flatnonzero(is_data)
        if are_summaries(self.values, odd, is_data):
            return odd
        found = []
        for row in (row for row in odd if len(rows) and not rows[0] < row < rows[-1]):
            words = [cell for cell in self.table.row(row) if isinstance(cell, str)]
            # A level that is called Average or Total is data, and stands beside other levels.
            is_alone = self.is_odd(row, rows)
            if is_mean(self.values, row, is_data, is_odd=True) or (
                is_alone and any(names_statistic(word, is_odd=True) for word in words[:1])
            ):
                found.append(row)
            elif any(map(names_total, words)) and self.labelled.sum() == 1 and len(rows) > 2:
                raise InputError(
                    f"{self.table.place(row, 0)} starts a row labelled as a total, but its figures "
                    f"are not the sums of the others. Delete it. {_insist('the table')}"
                )
        return found


def refuse_total_in_sample(grid: Grid, values: Floats, is_headed: bool) -> None:
    """Refuse a row or a column of numbers, NaN where blank, that holds its own sum or mean."""
    found = find_summary(values)
    if not found and not is_headed and _is_year_above_amounts(values):
        found = Summary(0, f"holds {values[0]:.0f}, which looks like a year that heads the numbers")
    if found:
        place = grid.origin.place(*divmod(found.at, grid.shape[1]))
        raise InputError(
            f"{place} {found.finding}. Leave it out of the range. {_insist('the numbers')}"
        )


def _is_year_above_amounts(values: Floats) -> bool:
    if values[0] not in _RECENT_YEARS:
        return False
    amounts = values[1:][values[1:] > 0]
    return len(amounts) >= 10 and bool(np.mean(amounts % 1 == 0) <= 0.1)


def refuse_margins(grid: Grid, values: Floats, labels: tuple[Cells, Cells] | None = None) -> None:
    """Refuse a cross-table of amounts with a row or a column of totals.

    `values` are the last rows and columns of the grid, and `labels` those of its two axes.
    """
    if insists(grid.cells[0, 0]):
        return
    top, left = np.subtract(grid.shape, values.shape)
    for axis, (kind, figures) in enumerate((("row", values), ("column", values.T))):
        texts = [label_text(cell) for cell in labels[axis]] if labels else [""] * len(figures)
        for at in _margins(figures, texts):
            place = grid.origin.place(*((top + at, 0) if kind == "row" else (0, left + at)))
            raise InputError(
                f"{place} starts a {kind} of totals. Leave the totals out of the ranges. If it is "
                f"a level, give the ranges with labels and write {ALL_ROWS!r} in their corner."
            )


def _margins(figures: Floats, labels: list[str]) -> Iterator[int]:
    labelled = np.flatnonzero(
        [not text or _names_sum(text) for text in labels] if any(labels) else []
    )
    totals = find_totals(
        figures,
        lambda row, others: is_unlike(labels[row], (labels[at] for at in others)),
        labelled=labelled,
    )
    yield from (total.row for total in totals if len(total.run) > 1)
    yield from (at for at in (0, len(labels) - 1) if names_total(labels[at]) and len(labels) > 2)


def _names_sum(label: object) -> bool:
    """Average is a level as often as a summary, so it counts only where its figures bear it out."""
    is_word = isinstance(label, str) and not is_plain_id(label)
    return is_word and names_summary(label) and not names_statistic(str(label))


def _summing(place: str, total: Total) -> InputError:
    side = "after" if total.run.start > total.row else "before"
    return InputError(
        f"{place} starts a row that holds the sum of the {len(total.run):,} {side} it. "
        f"Leave the total out of the range. {_insist('the table')}"
    )


def _insist(what: str) -> str:
    return f"If it is data, write {ALL_ROWS!r} in a cell above {what}, within the range."
