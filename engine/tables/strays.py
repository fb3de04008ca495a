"""The rows of a table of flows that are no policies: totals, headings, years and remarks."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from actuxl.arrays import Bools, Floats, Ints
from actuxl.compression_options import TableOptions
from actuxl.errors import InputError, Message, Option, quoted
from actuxl.labels import is_unlike, is_word_among_codes, label_text
from actuxl.odd_rows import END_ROWS, are_factors, is_statistic
from actuxl.periods import FIRST_CALENDAR_YEAR
from actuxl.tables.cells import Cells, name_key
from actuxl.tables.columns import cell_array
from actuxl.tables.headers.joining import row_periods
from actuxl.tables.kinds import Kinds
from actuxl.tables.table import Table
from actuxl.tables.vocabulary import (
    ALL_ROWS,
    is_plain_id,
    names_statistic,
    names_summary,
)
from actuxl.totals import Total, are_summaries, are_sums, find_totals, is_mean, spread

_SHARE_OF_BOOK = 0.5  # A row with an odd id and more of the flows is hardly a policy.
_SHARE_OF_LARGE_BOOK = 0.05  # The same in a book that is too large to hold.
_UNLIKE_A_POLICY = "and neither that nor its figures are like a policy's"
_NO_ROWS = np.zeros(0, dtype=np.intp)
_INSIST = Message(
    "If every row is a policy, give ",
    Option("all_rows"),
    f" or write {ALL_ROWS!r} above the table.",
)


class Stray(NamedTuple):
    """A row that is held apart for a check, and the number of other rows that came before it."""

    label: str
    place: str
    values: Floats
    before: int
    is_labelled: bool = True

    def refusal(self) -> InputError:
        if not self.label:
            return InputError(
                f"{self.place} is empty. Give the policy an id, or delete its figures."
            )
        return InputError(
            f"{self.place} is labelled {quoted(self.label)}, but its figures are not the sums of "
            "the policies above or below it. Delete them. ",
            _INSIST,
        )


@dataclass(frozen=True, eq=False)
class Rows:
    """Figures with their ids. `labelled` are the rows whose id is blank or names a summary."""

    values: Floats
    ids: Cells
    place: Callable[[int], str]
    labelled: Ints = field(default_factory=lambda: _NO_ROWS)
    gaps: Ints = field(default_factory=lambda: _NO_ROWS)

    def with_strays(self, strays: Sequence[Stray]) -> "Rows":
        """With the rows that were held apart back in their places."""
        if not strays:
            return self
        before = [stray.before for stray in strays]
        at = np.arange(len(strays)) + before
        held = dict(zip(at.tolist(), strays, strict=True))
        return Rows(
            np.insert(self.values, before, [stray.values for stray in strays], axis=0),
            np.insert(self.ids, before, cell_array(stray.label for stray in strays)),
            lambda row: held[row].place if row in held else self.place(row - (at < row).sum()),
            at[[stray.is_labelled for stray in strays]],
            self.gaps + np.searchsorted(before, self.gaps, side="right"),
        )

    def policies(self, strays: Sequence[Stray], table: Table) -> Bools:
        """Which of these rows are policies, with notes on the others and on the strays."""
        rows = self.with_strays(strays)
        found = rows.summaries()
        table.notes.extend(summary_notes(rows, found, table.origin.name))
        kept = np.ones(len(rows.ids), bool)
        kept[list(found)] = False
        ends = {int(kept.argmax()), len(kept) - 1 - int(kept[::-1].argmax())}
        usual = rows.ids[spread(range(len(kept)))].tolist()
        for row in sorted(ends) if len(kept) > END_ROWS else ():
            if kept[row] and is_word_among_codes(rows.ids[row], usual):
                table.notes.append(_kept_note(rows.ids[row], rows.place(row), table.origin.name))
        return np.delete(kept, [at + stray.before for at, stray in enumerate(strays)])

    def is_odd(self, row: int, others: Ints) -> bool:
        return is_unlike(self.ids[row], self.ids[spread(others)])

    def totals(self, suspects: Ints | None = None) -> list[Total]:
        if 3 * len(self.labelled) > 2 * len(self.ids) + 15:
            raise self.no_policy(int(self.labelled[0]))
        return find_totals(
            self.values, self.is_odd, labelled=self.labelled, gaps=self.gaps, suspects=suspects
        )

    def summaries(self, suspects: Ints | None = None) -> dict[int, bool]:
        """The rows that are no policies, and whether each is a total. One in doubt is refused."""
        totals = self.totals(suspects)
        for total in totals:
            if not total.is_marked:
                raise self.summing(total)
        # A policy that lacks its id may well have the same figures as the one before.
        if len(self.ids) > 2 and all(len(total.run) == 1 for total in totals) and suspects is None:
            totals = [total for total in totals if self.ids[total.row]]
        found = {total.row: True for total in totals}
        is_data = np.ones(len(self.ids), bool)
        is_data[[*found, *self.labelled]] = False
        for total in totals:
            self._check_every_column(total, is_data)
        end = max((total.row for total in totals if total.run.stop <= total.row), default=None)
        rows = np.flatnonzero(is_data) if len(self.labelled) or found else range(len(is_data))
        ends = sorted(map(int, {*rows[:END_ROWS], *rows[-END_ROWS:]}))
        usual = self.ids[spread(rows)].tolist()
        odd = [
            row for row in ends if suspects is None and is_unlike(self.ids[row], usual, share=0.5)
        ]
        left = [*odd, *(row for row in self.labelled.tolist() if row not in found)]
        if not (left or found):
            return found
        is_data[odd] = False
        last = int(np.flatnonzero(is_data).max(initial=-1))
        below = range(0) if end is None or suspects is not None else range(end + 1, last + 1)
        if 0 < len(below) <= END_ROWS and _is_grand(totals, below[0] - 1, usual):
            raise _doubt(self.place(last), self.ids[last], "below the totals of all rows before it")
        if are_summaries(self.values, left, is_data):
            return found | dict.fromkeys(left, True)
        for row in left:
            is_remark = end is not None and last < end < row
            if is_remark or self._describes(row, is_data, row in odd):
                found[row] = False
        return found

    def _check_every_column(self, total: Total, is_data: Bools) -> None:
        """Refuse a total that is off in some column, which may show a cell that was lost."""
        run = slice(total.run.start, total.run.stop)
        own, every = self.values[total.row], self.values[run]
        terms = every if is_data[run].all() else every[is_data[run]]
        # A run that ends with a subtotal sums rows beyond its end.
        if len(terms) > 1 and is_data[run][0 if run.start < total.row else -1]:
            # A figure within the range of the rows may be an average, as of the ages.
            is_off = (own != 0) & (np.abs(own) > np.maximum(terms.max(axis=0), -terms.min(axis=0)))
            at = np.flatnonzero(is_off)
            is_off[at] = np.abs(own[at] - terms.sum(axis=0)[at]) > 1e-9 * np.abs(own[at])
            own, terms, every = own[is_off], terms[:, is_off], every[:, is_off]
            if not (are_sums(own, terms) | are_sums(own, every)).all():
                raise self.no_policy(total.row)

    def _describes(self, row: int, is_data: Bools, is_odd: bool) -> bool:
        """Whether a row that is no total describes the book. A labelled one must."""
        own, rows = self.values[row], np.flatnonzero(is_data)
        sample = self.values[spread(rows)]
        if names_statistic(self.ids[row], is_odd=is_odd) or is_mean(
            self.values, row, is_data, True
        ):
            return True
        if not is_odd:
            if not self.ids[row] and is_axis(own, sample):
                return True
            raise self.no_policy(row)
        if len(rows) >= END_ROWS and own.any():
            if is_statistic(self.values, row, is_data):
                return True
            is_lone = np.count_nonzero(own) == 1 < np.count_nonzero(sample, axis=1).min() / 2
            columns = spread(np.flatnonzero(own))
            sums = np.abs(self.values[:, columns][is_data]).sum(axis=0)
            is_large = (np.abs(own[columns]) > _SHARE_OF_BOOK * sums).mean() > 0.5
            if is_large or (is_lone and not rows[0] < row < rows[-1]):
                raise _doubt(self.place(row), self.ids[row], _UNLIKE_A_POLICY)
        return False

    def no_policy(self, row: int) -> InputError:
        return Stray(self.ids[row], self.place(row), self.values[row], row).refusal()

    def summing(self, total: Total) -> InputError:
        side = "below" if total.run.start > total.row else "above"
        return InputError(
            f"{self.place(total.row)} holds {quoted(self.ids[total.row])}, whose figures are the "
            f"sums of the rows {side} it. Label it Total, or delete it. ",
            _INSIST,
        )


def _doubt(place: str, label: str, why: str) -> InputError:
    return InputError(f"{place} holds {quoted(label)}, {why}. Delete the row. ", _INSIST)


def _kept_note(label: str, place: str, origin: str) -> str:
    found = f"read {quoted(label)} in {_within(place, origin)} as a policy"
    return Message(f"{found}, though its id is unlike the others.", place=origin)


def _is_grand(totals: Sequence[Total], end: int, ids: list[str]) -> bool:
    """Whether a total sums all rows above it, in a table whose ids are words, as a remark's is."""
    starts = [total.run.start for total in totals if total.row == end]
    return starts == [0] and not all(any(map(str.isdigit, policy)) for policy in ids)


def summary_notes(rows: Rows, found: dict[int, bool], origin: str) -> list[str]:
    """A note on the totals that were dropped, and one on each other row."""
    totals = sorted(row for row, is_total in found.items() if is_total)
    notes = [
        f"dropped {quoted(rows.ids[row])} in {_within(rows.place(row), origin)}, which describes "
        "the book and is not a policy."
        for row in sorted(found.keys() - {*totals})
    ]
    if totals:
        more = f" and {len(totals) - 1:,} more" if totals[1:] else ""
        place = _within(rows.place(totals[0]), origin)
        notes.insert(0, f"dropped the totals in {place}{more}.")
    return [Message(note, place=origin, kind="totals") for note in notes]


def _within(place: str, origin: str) -> str:
    return place.removeprefix(f"{origin}, ").split(" (")[0]


def is_axis(figures: Floats, others: Floats, is_odd: bool = True) -> bool:
    """Whether a row holds periods, discount factors or rates, beside some rows of flows.

    Unless its label `is_odd`, only calendar years and falling factors are clear enough.
    """
    filled = figures[figures != 0]
    if len(filled) < min(len(figures), 3) or len(figures) < 2 or not len(others):
        return False
    if are_factors(figures, others, is_odd):
        return True
    are_years = filled.min() >= FIRST_CALENDAR_YEAR and np.diff(filled).max() == 1
    if (filled % 1).any() or not (are_years or (is_odd and len(filled) > 2)):
        return False
    from_zero = figures[max(int(np.argmax(figures != 0)) - 1, 0) :]
    return any(row_periods([*map(label_text, row.tolist())]) for row in (from_zero, filled))


def possible_words(ids: Cells, header: str = "") -> list[int]:
    """The rows whose id may be blank, the header or a word for totals. Few are, of many."""
    text = ("\n".join(ids.tolist()) + "\n").encode(errors="replace")
    lines = np.frombuffer(text, np.uint8)
    # Total 2025 ends with a digit too, but has a space.
    if b" " not in text and lines[np.flatnonzero(lines == ord("\n")) - 1].tobytes().isdigit():
        return []
    numbered = any(map(str.isdigit, name_key(header)))
    return [
        row
        for row, label in enumerate(ids)
        if (" " in label or not label[-1:].isdigit()) and (numbered or not is_plain_id(label))
    ]


def labelled_rows(ids: Cells) -> Ints:
    return np.array([row for row in possible_words(ids) if names_summary(ids[row])], np.intp)


@dataclass(eq=False)
class Sums:
    """What is kept of the rows that have been read, to tell totals from policies at the end.

    Of a table that is too large to hold, `outline` has the sums of the stretches between strays.
    """

    policies: int = 0
    blanks: int = 0
    strays: list[Stray] = field(default_factory=list)
    outline: list[Floats] = field(default_factory=list)
    ids: list[str] = field(default_factory=list)  # One of each stretch.
    words: list[Stray] = field(default_factory=list)  # The few rows whose ids have no digit.
    usual: list[str] = field(default_factory=list)  # Some ids of each block.
    kinds: Kinds = field(default_factory=Kinds)  # Of the columns that were set aside.

    @classmethod
    def added(cls, parts: Sequence["Sums"]) -> "Sums":
        whole = cls(kinds=Kinds.added(part.kinds for part in parts))
        for part in parts:
            start = len(whole.outline)
            whole.strays += [stray._replace(before=stray.before + start) for stray in part.strays]
            whole.outline += part.outline
            whole.ids += part.ids
            whole.words += part.words
            whole.usual += part.usual
            whole.policies += part.policies
            whole.blanks += part.blanks
        return whole

    def add_outline(self, rows: Rows, strays: Sequence[Stray], total: Floats) -> None:
        """Keep a block's strays, its rows that may sum rows of other blocks, and the sums between.

        A row that sums others within the block is refused, as it cannot be taken back.
        """
        values = rows.values
        words = possible_words(rows.ids)
        self.usual += rows.ids[spread(range(len(values)), 5)].tolist()
        for row in words if len(words) <= 2 * END_ROWS else ():
            self.words.append(Stray(rows.ids[row], rows.place(row), values[row].copy(), row))
        if not strays and (not self.outline or words):
            for found in rows.totals():
                if found.is_marked or len(found.run) > END_ROWS:
                    raise rows.summing(found)
        marks = list(strays)
        if len(values):
            column = np.abs(values[:, np.abs(total).argmax()])
            row = int(column.argmax())
            if 2 * column[row] > min(column[:row].sum(), column[row + 1 :].sum()):
                marks.append(Stray(rows.ids[row], rows.place(row), values[row].copy(), row, False))
        start = 0
        for mark in [*sorted(marks, key=lambda mark: mark.before), None]:
            stop = len(values) if mark is None else mark.before
            if stop > start:
                self.outline.append(values[start:stop].sum(axis=0) if marks else total)
                self.ids.append(rows.ids[(start + stop) // 2])
            if mark is not None:
                self.strays.append(mark._replace(before=len(self.outline)))
                start = stop + (not mark.is_labelled)

    def judged(self, origin: str) -> list[str]:
        """Notes on an outline's strays. One that is no total, or is not labelled, is refused."""
        notes = self._totals(origin) if self.strays and self.policies else []
        odd = [each for each in self.words if is_word_among_codes(each.label, self.usual)]
        share = max(_SHARE_OF_LARGE_BOOK, 2 / max(self.policies, 1))
        for label, place, own, *_ in odd:
            is_large = np.abs(own) > share * np.abs(self.outline).sum(axis=0)
            if 2 * is_large.sum() > np.count_nonzero(own):
                raise _doubt(place, label, _UNLIKE_A_POLICY)
        return notes + [_kept_note(each.label, each.place, origin) for each in odd[:END_ROWS]]

    def _totals(self, origin: str) -> list[str]:
        outline = np.reshape(self.outline, (-1, len(self.strays[0].values)))
        rows = Rows(outline, cell_array(self.ids), lambda row: origin).with_strays(self.strays)
        rows = replace(rows, gaps=np.arange(len(rows.ids)))
        unlabelled = [at + s.before for at, s in enumerate(self.strays) if not s.is_labelled]
        suspects = np.array(unlabelled, dtype=np.intp)
        for total in rows.totals(suspects):
            if total.row in unlabelled and self.policies > END_ROWS:
                raise rows.summing(total)
        return summary_notes(rows, rows.summaries(_NO_ROWS), origin)

    def blank_notes(self, options: TableOptions) -> list[str]:
        kind = "blank or NaN" if options.nan_as_zero else "blank"
        return [f"{kind} cash flows, counted as zero: {self.blanks:,}."] if self.blanks else []
