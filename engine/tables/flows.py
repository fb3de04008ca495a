"""Tables to per-policy cash flows, whole or a block of rows at a time."""

import re
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass
from functools import partial
from itertools import chain
from typing import NamedTuple

import numpy as np
import pandas as pd

from actuxl.arrays import Bools, Floats, Ints
from actuxl.compression_options import TableOptions
from actuxl.errors import InputError, Option, quoted
from actuxl.labels import is_unlike, is_word_among_codes
from actuxl.odd_rows import END_ROWS
from actuxl.periods import UNNAMED_VARIABLE, is_period, is_timed, most_per_year, series_names
from actuxl.tables.cells import CellError, Cells, column_name, name_key
from actuxl.tables.columns import is_blank, loose_numbers
from actuxl.tables.layouts import Layout, find_layout, has_policies_in_columns, transposed
from actuxl.tables.long import LongFlows
from actuxl.tables.policies import attribute
from actuxl.tables.strays import Rows, Stray, Sums, is_axis, possible_words
from actuxl.tables.table import Table, id_index, no_rows, place_among, repeated_id
from actuxl.tables.vocabulary import id_rank, names_summary
from actuxl.totals import CHECKED, spread

_CACHED_CELLS = 100_000
_NOTHING = (None, 0, "0", "-", "–", "—")


@dataclass(frozen=True)
class Flows:
    """Cash flows by policy id, the columns that were set aside, and what was dropped or assumed."""

    frame: pd.DataFrame
    aside: pd.DataFrame
    notes: tuple[str, ...]

    @property
    def periods_per_year(self) -> int | None:
        """What the headers say, if anything. Programs written for release 1.0 pass it on."""
        found = most_per_year([*self.frame])
        return found if found > 1 else None


def to_flows(
    table: Table | Iterable[Table],
    options: TableOptions | None = None,
    *,
    variable: str | None = UNNAMED_VARIABLE,
    aside: Collection[str] = (),
    rows: int = 0,
) -> Flows:
    """The flows in a table of any layout. Bare periods are named after `variable`.

    If there prove to be at most `rows` policies, the blocks are read straight into one array.
    """
    reader = FlowBlocks([table] if isinstance(table, Table) else table, options, aside=aside)
    frame, set_aside = reader.whole(rows)
    frame = named(frame, variable) if variable else frame
    frame.attrs[CHECKED] = True
    return Flows(frame, set_aside, reader.notes)


def named(frame: pd.DataFrame, variable: str) -> pd.DataFrame:
    """The frame with a variable's name before each column that is a bare period."""
    names = iter(series_names(variable, [name for name in frame.columns if is_period(name)]))
    frame = frame.copy(deep=False)
    frame.columns = [next(names) if is_period(name) else name for name in frame.columns]
    return frame


class _Read(NamedTuple):
    """A block's policies, the sums of their flows, and the rows that are labelled as totals."""

    block: Table
    ids: Cells
    values: Floats
    total: Floats
    strays: list[Stray]


class FlowBlocks:
    """One pass over the blocks of a table of flows.

    `whole` gives all the flows at once. With a `layout` the blocks are a piece of a table that is
    too large for that: call `read_apart` on each, and judge `sums` before trusting any.
    """

    def __init__(
        self,
        blocks: Iterable[Table],
        options: TableOptions | None = None,
        *,
        aside: Collection[str] = (),
        layout: Layout | None = None,
    ):
        self._blocks = iter(blocks)
        self._options = options or TableOptions()
        self._first = next(self._blocks)
        self._all_rows = self._options.all_rows or self._first.all_rows
        if layout is None and has_policies_in_columns(self._first, self._options):
            self._first = transposed([self._first, *self._blocks])
            self._first.note("read with a policy in each column.")
        self.layout: Layout = layout or find_layout(self._first, self._options, aside)
        self.sums = Sums()
        self._has_headings = False

    @property
    def notes(self) -> tuple[str, ...]:
        return tuple(self._first.notes)

    def whole(self, rows: int = 0) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The flows and the columns that were set aside. `rows` is a guess of the most policies."""
        found = self._long() if self.layout.is_long else self._wide(rows)
        self.sums.kinds.refuse_mixed()
        for note in self.sums.blank_notes(self._options):
            self._first.note(note)
        return found

    def _wide(self, most: int) -> tuple[pd.DataFrame, pd.DataFrame]:
        room = np.empty((most, len(self.layout.flows)), order="F")  # Given up if it runs out.
        places, ids, pieces, asides, strays = [], [], [], [], []
        for block in chain([self._first], self._blocks):
            start = self.sums.policies
            room = room if start + len(block) <= len(room) else np.empty((0, 0))
            read = self._read(block, room[start:] if len(room) else None)
            places.append(read.block.places_only())
            asides.append(read.block.select(list(self.layout.aside)) if self.layout.aside else None)
            ids.append(read.ids)
            pieces.append(read.values)
            strays += [stray._replace(before=start + stray.before) for stray in read.strays]
        if not self.sums.policies:
            raise no_rows(self._first.origin)
        values = room[: self.sums.policies] if len(room) else _stacked(pieces)
        gaps = np.flatnonzero(np.diff(np.concatenate([each.rows for each in places])) != 1) + 1
        place = partial(place_among, places, column=self.layout.id)
        rows = Rows(values, np.concatenate(ids), place, gaps=gaps)
        kept = np.ones(len(values), bool) if self._all_rows else rows.policies(strays, self._first)
        index = id_index(rows.ids if kept.all() else rows.ids[kept])
        self._check_ids(index, lambda row: place(int(np.flatnonzero(kept)[row])))
        own = np.split(kept, np.cumsum([len(each) for each in places])[:-1])
        columns = [
            pd.DataFrame(self._attributes(block.take(np.flatnonzero(wanted))))
            for block, wanted in zip(asides, own, strict=True)
            if block is not None and wanted.any()
        ]
        values = values if kept.all() else np.asfortranarray(values[kept])
        frame = pd.DataFrame(values, index, list(self.layout.names), copy=False)
        return frame, pd.concat(columns).set_axis(index) if columns else pd.DataFrame({}, index)

    def _long(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        flows = LongFlows(self.layout, self._all_rows)
        for block in chain([self._first], self._blocks):
            block, ids, values, *_ = self._read(block)
            if len(ids):
                flows.add(block, ids, values, self.set_aside(block))
        if not self.sums.policies:
            raise no_rows(self._first.origin)
        return flows.result()

    def set_aside(self, block: Table) -> dict[str, object]:
        return self._attributes(block.select(list(self.layout.aside)))

    def _attributes(self, block: Table) -> dict[str, object]:
        columns = {at: np.asarray(attribute(block, at)) for at in range(len(block.names))}
        for at, values in columns.items():
            self.sums.kinds.add(block, at, values)
        return {column_name(block.names[at]): values for at, values in columns.items()}

    def read_apart(self, block: Table, space: Floats) -> tuple[Table, Cells]:
        """A block without its rows that are not policies, and its ids. Its flows go in `space`."""
        block, ids, values, total, strays = self._read(block, space)
        if not self._all_rows:
            rows = Rows(values, ids, partial(block.place, column=self.layout.id))
            self.sums.add_outline(rows, strays, total)
        return block, ids

    def _read(self, block: Table, space: Floats | None = None) -> _Read:
        self._leave_out_labels(block)
        ids = block.id_labels(self.layout.id, blank="")
        block, ids, strays = self._without_labelled(block, ids)
        if space is None:
            space = np.empty((len(block), len(self.layout.flows)), order="F")
        values, total = space[: len(block)], np.zeros(len(self.layout.flows))
        is_empty = np.ones(len(block), bool)
        step = max(_CACHED_CELLS // max(len(block), 1), 1)
        for start in range(0, len(total), step):
            places = slice(start, start + step)
            total[places] = self._fill(
                block, values[:, places], self.layout.flows[places], is_empty
            )
        if len(dropped := self._headings_and_axes(block, ids, values, is_empty)):
            kept = np.delete(np.arange(len(block)), dropped)
            strays = [s._replace(before=int(np.searchsorted(kept, s.before))) for s in strays]
            values[: len(kept)] = values[kept]
            block, ids, values = block.take(kept), ids[kept], values[: len(kept)]
            total = values.sum(axis=0)
        self.sums.policies += len(ids)
        return _Read(block, ids, values, total, strays)

    def _fill(self, block: Table, values: Floats, columns: tuple[int, ...], empty: Bools) -> Floats:
        """Read some columns, and give their sums, which show whether all figures are finite."""
        loose = (loose_numbers(block.columns[at], block.mark) for at in columns)
        blanks, total = _filled(values, loose, empty)
        if not np.isfinite(total).all():
            strict = partial(
                block.numbers_and_blanks, blank=0.0, nan_as_blank=self._options.nan_as_zero
            )
            blanks, total = _filled(values, map(strict, columns), empty)
        self.sums.blanks += blanks
        return total

    def _leave_out_labels(self, block: Table) -> None:
        """Note the columns of text, but refuse figures without a header."""
        for at in self.layout.labels:
            name = block.names[at]
            if not name and block.is_partly_numeric(at):
                place = block.place(int(np.argmin(is_blank(block.cells(at)))), at)
                raise InputError(f"{place} is in a column with no header. Name or clear it.")
            column = quoted(name) if name else block.origin.column(block.positions[at])
            block.note(f"left out {column}, which holds text and no cash flows.")

    def _without_labelled(self, block: Table, ids: Cells) -> tuple[Table, Cells, list[Stray]]:
        """Without repeats of the header, and the rows whose id is blank or names a summary."""
        header = name_key(block.names[self.layout.id])
        words = possible_words(ids, header)
        repeats = [
            row
            for row in words
            if ids[row] and (name_key(ids[row]) == header if header else id_rank(ids[row]) == 2)
        ]
        if repeats:
            block.note("dropped rows that repeat the header.")
        labelled = [
            r for r in words if not ids[r] or (names_summary(ids[r]) and not self._all_rows)
        ]
        figures = list(self._figures(block.take(np.array(labelled)))) if labelled else []
        held, dropped = {}, repeats
        for row, own in zip(labelled, figures, strict=True):
            if not np.nan_to_num(own).any() and self._is_heading(block, row):
                dropped.append(row)
            elif self._all_rows or not self.layout.is_long:
                held[row] = np.nan_to_num(own, posinf=0, neginf=0)
        if not dropped and not held:
            return block, ids, []
        kept = np.delete(np.arange(len(block)), [*dropped, *held])
        strays = [
            Stray(ids[row], block.place(row, self.layout.id), own, int(np.searchsorted(kept, row)))
            for row, own in held.items()
        ]
        if strays and self._all_rows:
            raise strays[0].refusal()
        return block.take(kept), ids[kept], strays

    def _figures(self, block: Table) -> Floats:
        columns = (loose_numbers(block.columns[at], block.mark)[0] for at in self.layout.flows)
        return np.column_stack(list(columns))

    def _is_heading(self, block: Table, row: int) -> bool:
        """Whether a row with no figures can go, with a note. Errors without a label cannot."""
        cells = [cell for cell in block.row(row) if cell is not None]
        if not any(map(names_summary, cells)) and any(isinstance(c, CellError) for c in cells):
            return False
        block.note("skipped headings and totals that have no figures.", kind="totals")
        return True

    def _headings_and_axes(self, block: Table, ids: Cells, values: Floats, empty: Bools) -> Ints:
        """The rows with an odd id that hold nothing else, or that hold periods or factors."""
        if self._all_rows or empty.all():
            return np.zeros(0, np.intp)
        sample = spread(np.flatnonzero(~empty) if empty.any() else range(len(ids)))
        usual = ids[sample].tolist()
        dropped = self._headings_of_zeros(block, ids, values, empty)
        if empty.any():
            others = [at for at in range(len(block.names)) if at != self.layout.id]
            rows = np.flatnonzero(empty)
            for at in {*others} - {*self.layout.flows}:
                rows = rows[is_blank(block.columns[at].take(rows).cells())]
            # In a table that opens with one, a heading need only start otherwise than the ids.
            self._has_headings |= bool(not self.sums.policies and len(rows) > 1 and rows[0] == 0)
            starts = set(map(_start, ids[~empty])) if self._has_headings else None
            dropped += [
                row
                for row in rows.tolist()
                if (starts and _start(ids[row]) not in starts) or is_unlike(ids[row], usual, 0.5)
            ]
        if dropped:
            part = block.take(np.sort(dropped))
            self.sums.blanks -= sum(int(is_blank(part.cells(at)).sum()) for at in self.layout.flows)
            block.note(f"skipped the headings among the rows, such as {quoted(ids[min(dropped)])}.")
        ends = {*range(len(ids))[:END_ROWS], *range(len(ids))[-END_ROWS:]}
        for row in sorted(ends) if not self.layout.is_long else ():
            is_odd = is_unlike(ids[row], usual, 0.5)
            is_word = is_odd or not any(map(str.isdigit, ids[row]))
            if is_word and is_axis(values[row], values[sample], is_odd):
                found = f"skipped {quoted(ids[row])} in {block.line(row)}"
                block.note(f"{found}, which holds periods or factors and is not a policy.")
                dropped.append(row)
        return np.array(dropped, np.intp)

    def _headings_of_zeros(
        self, block: Table, ids: Cells, values: Floats, empty: Bools
    ) -> list[int]:
        """The rows of zeros or dashes whose label is words, where the policies have codes."""
        rows = np.flatnonzero(values[:, 0] == 0)
        for at in spread(range(values.shape[1]), 8):  # A few columns rule out nearly all rows.
            rows = rows[values[rows, at] == 0]
        rows = rows[np.array([" " in text or not text[-1:].isdigit() for text in ids[rows]], bool)]
        rows = rows[~empty[rows] & ~values[rows].any(axis=1)]
        if not 0 < 2 * len(rows) <= len(ids):
            return []
        for at in {*range(len(block.names))} - {self.layout.id, *self.layout.flows}:
            rows = rows[[cell in _NOTHING for cell in block.columns[at].take(rows).cells()]]
            if not len(rows):
                return []
        usual = ids[spread(np.delete(np.arange(len(ids)), rows))].tolist()
        return [row for row in rows.tolist() if is_word_among_codes(ids[row], usual)]

    def _check_ids(self, ids: pd.Index, place: Callable[[int], str]) -> None:
        if ids.is_unique:
            return
        again = int(np.argmax(ids.duplicated()))
        refusal = repeated_id(ids[again], place(again), place(int(np.argmax(ids == ids[again]))))
        if 2 * ids.nunique() > len(ids) or any(map(is_timed, self.layout.names)):
            raise refusal
        advice = " If it has a row per period, name that column with "
        raise InputError(refusal.message, advice, Option("period_column"), ".")


def _filled(
    values: Floats, columns: Iterable[tuple[Floats, Bools]], empty: Bools
) -> tuple[int, Floats]:
    """Put the columns in `values`, and give the count of their blanks and their sums.

    `empty` is left true of the rows that are blank in all.
    """
    blanks, any_empty = 0, empty.any()
    for place, (numbers, blank) in enumerate(columns):
        values[:, place] = numbers
        blanks += int(np.count_nonzero(blank))
        if any_empty:
            empty &= blank
            any_empty = empty.any()
    with np.errstate(over="ignore", invalid="ignore"):
        return blanks, np.einsum("ij->j", values)


def _start(policy: str) -> str:
    return re.split(r"\d", policy, maxsplit=1)[0]


def _stacked(pieces: list[Floats]) -> Floats:
    if len(pieces) == 1:
        return pieces[0]
    room = np.empty((sum(map(len, pieces)), pieces[0].shape[1]), order="F")
    return np.concatenate(pieces, out=room)
