"""A table: named columns under a header, read as numbers, labels or ids."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from actuxl.arrays import Bools, Floats, Ints
from actuxl.errors import InputError, Message, Option, quoted
from actuxl.labels import has_digit, label_text
from actuxl.tables.cells import Cell, CellError, Cells, find_name, matching, matching_any
from actuxl.tables.columns import (
    LARGEST_EXACT_WHOLE,
    Column,
    JoinedColumn,
    cell_array,
    holds_error,
    loose_numbers,
    strict_numbers,
)
from actuxl.tables.grid import Grid
from actuxl.tables.headers import HEAD_ROWS, find_header
from actuxl.tables.numerals import DecimalMark
from actuxl.tables.origin import Origin
from actuxl.tables.summaries import without_summaries


@dataclass(frozen=True, eq=False)
class Table:
    """A whole table, or one block of its rows. A column is given by name or by position from 0.

    `rows`, `positions` and `header_row` say where the rows, the columns and the header stand in
    the origin. `notes` lists what was dropped or assumed, and is shared by a file's blocks.
    A table that was joined from blocks finds its places through them, its `parts`.
    """

    names: tuple[str, ...]
    columns: tuple[Column, ...]
    origin: Origin
    rows: Ints
    positions: Ints
    header_row: int = 0
    mark: DecimalMark = field(default_factory=DecimalMark)
    notes: list[str] = field(default_factory=list)
    transposed: bool = False
    parts: tuple["Table", ...] = ()
    all_rows: bool = False  # Whether every row is known to be data.

    @classmethod
    def of(cls, grid: Grid, *, decimal: str | None = None) -> "Table":
        """The table in a grid, without titles, footnotes, and empty rows and columns."""
        rows = np.flatnonzero(~grid.blank.all(axis=1))
        header = find_header(grid.cells[rows[:HEAD_ROWS]], rows[:HEAD_ROWS].tolist(), grid.origin)
        body = rows[header.body :]
        kept = as_slice(body)
        used = np.flatnonzero(~grid.blank[kept].all(axis=0) | (np.array(header.names) != ""))
        table = cls(
            names=tuple(header.names[at] for at in used),
            columns=tuple(grid.column(at).take(kept) for at in used.tolist()),
            origin=grid.origin,
            rows=body,
            positions=used,
            header_row=int(rows[header.row]),
            mark=grid.decimal_mark(decimal),
            notes=list(header.notes),
            all_rows=header.all_rows,
        ).without_footnotes()
        if not len(table):
            raise no_rows(grid.origin)
        return table

    def __len__(self) -> int:
        return len(self.rows)

    def has(self, name: str) -> bool:
        return bool(matching(name, self.names))

    def find(self, column: str | int) -> int:
        """The position of a column, forgiving letter case and spacing in its name."""
        if isinstance(column, int):
            return column
        return find_name(column, self.names, self.origin.name)

    def place(self, row: int, column: int) -> str:
        """A cell's place for a message. Row -1 is the header."""
        if self.parts and row >= 0:
            return place_among(self.parts, int(self.rows[row]), column)
        at = (self.header_row if row < 0 else int(self.rows[row])), int(self.positions[column])
        place = self.origin.place(*(at[::-1] if self.transposed else at))
        named = row >= 0 and self.names[column]
        return f"{place} ({quoted(self.names[column])})" if named else place

    def source_rows(self) -> Ints:
        """Where the rows stand in their origins, also if the table was joined from blocks."""
        if not self.parts:
            return self.rows
        return np.concatenate([part.rows for part in self.parts])[self.rows]

    def line(self, row: int) -> str:
        """What the origin calls a row of this table."""
        at = int(self.rows[row])
        return self.origin.column(at) if self.transposed else self.origin.row(at)

    def cells(self, column: str | int) -> Cells:
        return self.columns[self.find(column)].cells()

    def row(self, row: int) -> list[Cell]:
        return [column.take(slice(row, row + 1)).cells()[0] for column in self.columns]

    def take(self, rows: Ints | slice) -> "Table":
        kept = rows if isinstance(rows, slice) else as_slice(rows)
        columns = tuple(column.take(kept) for column in self.columns)
        return replace(self, columns=columns, rows=self.rows[kept])

    def without(self, names: Iterable[str]) -> "Table":
        """Without those of the named columns that it has."""
        ignored = matching_any(names, self.names)
        for at in sorted(ignored):
            self.note_ignored(self.names[at])
        return self.select([at for at in range(len(self.names)) if at not in ignored])

    def select(self, columns: list[int]) -> "Table":
        """The columns at some positions, in that order."""
        return replace(
            self,
            names=tuple(self.names[at] for at in columns),
            columns=tuple(self.columns[at] for at in columns) if self.columns else (),
            positions=self.positions[columns],
            parts=tuple(part.select(columns) for part in self.parts),
        )

    def places_only(self) -> "Table":
        """Without its cells: all that is needed to name a place once a block has been read."""
        # A mark that is yet to be found holds on to the cells that may show it.
        return replace(self, columns=(), mark=DecimalMark(self.mark.known))

    def note(self, *parts: str | Option, kind: str = "", subject: str = "") -> None:
        """Add a note on this table, once."""
        note = Message(*parts, kind=kind, place=self.origin.name, subject=subject)
        if note not in self.notes:
            self.notes.append(note)

    def note_ignored(self, name: str) -> None:
        self.note(f"ignored the column {quoted(name)}, as asked.", kind="ignored", subject=name)

    def numbers(self, column: str | int, *, blank: float | None = None) -> Floats:
        """Finite numbers. A blank is refused unless it is given a value."""
        return self.numbers_and_blanks(self.find(column), blank=blank)[0]

    def numbers_and_blanks(
        self, at: int, *, blank: float | None, nan_as_blank: bool = False
    ) -> tuple[Floats, Bools]:
        return strict_numbers(
            self.columns[at],
            self.mark,
            self.origin,
            lambda row: self.place(row, at),
            blank=blank,
            nan_as_blank=nan_as_blank,
        )

    def is_numeric(self, column: str | int) -> bool:
        """Whether a column has numbers, and nothing else but blanks."""
        values, blank = loose_numbers(self.columns[self.find(column)], self.mark)
        return bool(np.isfinite(values).all() and not blank.all())

    def is_partly_numeric(self, at: int) -> bool:
        values, blank = loose_numbers(self.columns[at], self.mark)
        return bool((np.isfinite(values) & ~blank).any())

    def labels(self, column: str | int, *, blank: str | None = None) -> Cells:
        """Each cell as text. A blank is refused unless it is given a label."""
        at = self.find(column)
        if (labels := self.columns[at].plain_labels()) is not None:
            return labels
        labels = self.cells(at).copy()
        for row, cell in enumerate(labels):
            if type(cell) is str:
                continue
            if isinstance(cell, CellError):
                raise InputError(f"{self.place(row, at)} {holds_error(cell)}")
            if cell is None or cell != cell:
                if blank is None:
                    raise InputError(f"{self.place(row, at)} is empty. Fill it in.")
                labels[row] = blank
            else:
                labels[row] = label_text(cell)
        return labels

    def id_labels(self, column: str | int, *, blank: str | None = None) -> Cells:
        """Labels that are fit to be ids, though they may repeat."""
        at = self.find(column)
        if (labels := self.columns[at].plain_labels()) is not None:
            return labels
        for row, cell in enumerate(self.cells(at)):
            if type(cell) is float and abs(cell) > LARGEST_EXACT_WHOLE:
                raise InputError(
                    f"{self.place(row, at)} holds the id {cell:.15g} as a number, which has lost "
                    "its last digits. Take the ids from their source again, as text."
                )
        return self.labels(at, blank=blank)

    def ids(self, column: str | int) -> pd.Index:
        """Ids as text, none blank and none twice."""
        at = self.find(column)
        ids = id_index(self.id_labels(at))
        if not ids.is_unique:
            again = int(np.argmax(ids.duplicated()))
            first = int(np.argmax(ids == ids[again]))
            raise repeated_id(ids[again], self.place(again, at), self.place(first, at))
        return ids

    def frame(
        self, *, numbers: Iterable[str] = (), labels: Iterable[str] = (), blank: float | None = None
    ) -> pd.DataFrame:
        """The named columns, labels first, under the names as they were asked for."""
        columns = {name: self.labels(name) for name in labels}
        return pd.DataFrame(columns | {name: self.numbers(name, blank=blank) for name in numbers})

    def without_footnotes(self) -> "Table":
        """Without last rows that hold only a remark, such as the source of the data."""
        end = len(self)
        while (
            end > 1 and not self.all_rows and len(self.columns) > 1 and self._is_footnote(end - 1)
        ):
            end -= 1
            remark = next(cell for cell in self.row(end) if cell is not None)
            self.note(f"skipped {quoted(remark)} below the table.")
        return self if end == len(self) else self.take(slice(end))

    def _is_footnote(self, row: int) -> bool:
        first, *others = self.row(row)
        figures = sum(cell is not None for cell in others)
        # A figure such as the book's NPV stands apart, and fills only a little of its row.
        apart = self.rows[row] - self.rows[row - 1] > 1 and 2 * figures < len(others)
        if not isinstance(first, str) or (figures and not apart):
            return False
        # A policy with no cash flows is such a row too, but its id is like the other ids.
        head = self.columns[0].take(slice(min(max(row // 2, 1), 20))).cells()
        above = [label_text(cell) for cell in head]
        if not has_digit(first) and all(map(has_digit, above)) and row > 4:
            return True
        wordier = first.count(" ") > max(text.count(" ") for text in above)
        return not figures and (wordier or not any(map(str.isalnum, first)))

    def without_total(self) -> "Table":
        """Without its totals, subtotals, margins, averages and headings, each with a note."""
        return replace(without_summaries(self), all_rows=True)


def joined(blocks: Sequence[Table]) -> Table:
    """One table from blocks that have the same columns."""
    if len(blocks) == 1:
        return blocks[0]
    marks = {block.mark.settled(): block for block in blocks}
    if "." in marks and "," in marks:
        raise InputError(
            f"{marks['.'].origin} has decimal points but {marks[','].origin} has decimal commas. "
            "Save all parts alike."
        )
    columns = zip(*(block.columns for block in blocks), strict=True)
    return replace(
        blocks[0],
        columns=tuple(JoinedColumn(pieces) for pieces in columns),
        rows=np.arange(sum(map(len, blocks))),
        mark=DecimalMark(next(filter(None, marks), None)),
        parts=tuple(block.places_only() for block in blocks),
    )


def place_among(blocks: Sequence[Table], row: int, column: int) -> str:
    """The place of a cell whose row is counted through consecutive blocks."""
    for block in blocks:
        if row < len(block):
            break
        row -= len(block)
    return block.place(row, column)


def as_slice(rows: Ints) -> Ints | slice:
    """Consecutive rows as a slice, which selects them without a copy."""
    if len(rows) and (np.diff(rows) == 1).all():
        return slice(int(rows[0]), int(rows[-1]) + 1)
    return rows


def id_index(ids: Iterable[str]) -> pd.Index:
    labels = ids if isinstance(ids, np.ndarray) else cell_array(ids)
    return pd.Index(labels, dtype=object, name="policy_id")


def no_rows(origin: Origin) -> InputError:
    return InputError(f"{origin} has no rows below its header. Give a header and at least one row.")


def repeated_id(policy: str, place: str, first_place: str) -> InputError:
    """The refusal of an id that stands twice, with the likely cause where the id shows it."""
    remedy = "Give each policy one row and an id of its own."
    if "e+" in policy.lower() or (len(policy) > 15 and policy.isdigit() and policy[-1] == "0"):
        remedy = (
            "A spreadsheet has probably rounded long ids to the same number. "
            "Take the ids from their source again, as text."
        )
    return InputError(f"Duplicate id {quoted(policy)} in {place}, first in {first_place}. {remedy}")
