"""A column of cells, and the one place where cells become numbers or are refused."""

import math
from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache, partial
from typing import Protocol

import numpy as np

from actuxl.arrays import Bools, Floats, Ints
from actuxl.errors import InputError, Message, Option, quoted
from actuxl.tables.cells import Cell, CellError, Cells
from actuxl.tables.numerals import DecimalMark, is_numeral
from actuxl.tables.origin import Origin

LARGEST_EXACT_WHOLE = 2.0**53


class Column(Protocol):
    """Cells as their source holds them, so that plain numbers never become Python objects."""

    def cells(self) -> Cells:
        """Every cell, in the form that `as_cell` gives."""

    def given(self) -> Cells:
        """Every cell, with its text exactly as the source has it."""

    def plain(self, mark: DecimalMark) -> tuple[Floats, Bools] | None:
        """The numbers (0 for a blank) and the blanks, or None to have the cells read one by one."""

    def plain_labels(self) -> Cells | None:
        """Every cell as a label, or None to have the cells read one by one."""

    def may_hold_codes(self) -> bool:
        """False if it is sure, without reading the cells, that none is a text such as 007."""

    def take(self, rows: Ints | slice) -> "Column": ...

    def __len__(self) -> int: ...


class CellColumn:
    """Cells, beside their values as floats (NaN for any other kind of cell) where known."""

    def __init__(
        self,
        cells: Cells,
        floats: Floats | None = None,
        untrimmed: Cells | None = None,
        blank: Bools | None = None,
    ):
        self._cells = cells
        self._floats = floats
        self._untrimmed = untrimmed
        self._blank = blank

    def __len__(self) -> int:
        return len(self._cells)

    def cells(self) -> Cells:
        return self._cells

    def given(self) -> Cells:
        if self._untrimmed is None:
            return self._cells
        return np.where(is_blank(self._untrimmed), self._cells, self._untrimmed)

    def plain(self, mark: DecimalMark) -> tuple[Floats, Bools] | None:
        if self._floats is None:
            return None
        blank = np.isnan(self._floats)
        if not blank.any():
            return self._floats, blank
        if not (
            is_blank(self._cells[blank]) if self._blank is None else self._blank == blank
        ).all():
            return None
        return np.where(blank, 0.0, self._floats), blank

    def plain_labels(self) -> Cells | None:
        floats = self._floats
        if (
            floats is None
            or not (np.abs(floats) <= LARGEST_EXACT_WHOLE).all()
            or (floats % 1).any()
        ):
            return None
        return cell_array(map(str, floats.astype(np.int64).tolist()))

    def may_hold_codes(self) -> bool:
        return self._floats is None or bool(np.isnan(self._floats).any())

    def take(self, rows: Ints | slice) -> "CellColumn":
        floats = None if self._floats is None else self._floats[rows]
        untrimmed = None if self._untrimmed is None else self._untrimmed[rows]
        blank = None if self._blank is None else self._blank[rows]
        return CellColumn(self._cells[rows], floats, untrimmed, blank)


class JoinedColumn:
    """The same column of several blocks, end to end."""

    def __init__(self, pieces: Sequence[Column]):
        self._pieces = pieces

    def cells(self) -> Cells:
        return np.concatenate([piece.cells() for piece in self._pieces])

    def given(self) -> Cells:
        return np.concatenate([piece.given() for piece in self._pieces])

    def plain(self, mark: DecimalMark) -> tuple[Floats, Bools]:
        values, blank = zip(*(loose_numbers(piece, mark) for piece in self._pieces), strict=True)
        return np.concatenate(values), np.concatenate(blank)

    def __len__(self) -> int:
        return sum(map(len, self._pieces))

    def plain_labels(self) -> Cells | None:
        pieces = [piece.plain_labels() for piece in self._pieces]
        plain = [labels for labels in pieces if labels is not None]
        return np.concatenate(plain) if len(plain) == len(pieces) else None

    def may_hold_codes(self) -> bool:
        return any(piece.may_hold_codes() for piece in self._pieces)

    def take(self, rows: Ints | slice) -> "JoinedColumn":
        """The given rows, which must ascend."""
        wanted = np.arange(*rows.indices(len(self))) if isinstance(rows, slice) else rows
        pieces = []
        for piece in self._pieces:
            pieces.append(piece.take(wanted[(wanted >= 0) & (wanted < len(piece))]))
            wanted = wanted - len(piece)
        return JoinedColumn(pieces)


def cell_array(cells: Iterable[object]) -> Cells:
    return np.fromiter(cells, dtype=object)


def is_blank(cells: Cells) -> Bools:
    blank: Bools = np.equal(cells, np.array(None))
    return blank


def loose_numbers(column: Column, mark: DecimalMark) -> tuple[Floats, Bools]:
    """The numbers (0 for a blank, NaN for a cell that holds none) and the blanks."""
    if plain := column.plain(mark):
        return plain
    cells = column.cells()
    number = lru_cache(typed=True)(partial(_number, mark=mark))  # Labels repeat.
    values = np.fromiter(map(number, cells), np.float64, len(cells))
    return values, is_blank(cells)


def _number(cell: Cell, mark: DecimalMark) -> float:
    if isinstance(cell, str):
        value = mark.read(cell)
        return math.nan if value is None else value
    if isinstance(cell, float) or (type(cell) is int and cell.bit_length() < 1024):
        return float(cell)
    return 0.0 if cell is None else math.nan


def strict_numbers(
    column: Column,
    mark: DecimalMark,
    origin: Origin,
    place: Callable[[int], str],
    *,
    blank: float | None = None,
    nan_as_blank: bool = False,
) -> tuple[Floats, Bools]:
    """Finite numbers and the blanks among them. A blank is refused unless it is given a value."""
    values, blanks = loose_numbers(column, mark)
    bad = ~np.isfinite(values)
    if nan_as_blank and bad.any():
        blanks = blanks.copy()
        blanks[bad] = [is_nan(cell) for cell in column.take(np.flatnonzero(bad)).cells()]
        values, bad = np.where(blanks, 0.0, values), bad & ~blanks
    if blank is None:
        bad |= blanks
    if bad.any():
        row = int(np.argmax(bad))
        cell = column.take(slice(row, row + 1)).cells()[0]
        raise InputError(f"{place(row)} ", _no_number(cell, mark, origin, blank == 0))
    return (np.where(blanks, blank, values) if blank else values), blanks


def is_nan(cell: Cell) -> bool:
    return cell.lower() == "nan" if isinstance(cell, str) else cell != cell


def holds_error(cell: CellError) -> str:
    return f"holds {cell.text}. {cell.remedy}"


def _no_number(cell: Cell, mark: DecimalMark, origin: Origin, zero_allowed: bool) -> str:
    if cell is None:
        return "is empty. Put a number there."
    if isinstance(cell, CellError):
        return holds_error(cell)
    if is_nan(cell) and zero_allowed and origin.kind != "argument":
        return Message(
            "holds NaN. Put a number there, or if it is 0 give ", Option("nan_as_zero"), "."
        )
    if isinstance(cell, str) and is_numeral(cell) and mark.read(cell) is None:
        remedy = "Store it as a number, not as text."
        if origin.kind != "argument":
            remedy = Message(
                "Give ", Option("decimal", "point"), " or ", Option("decimal", "comma"), "."
            )
        if settled := mark.settled():
            return Message(
                f"holds {quoted(cell)}, but the decimal mark is {settled!r} elsewhere. ", remedy
            )
        return Message(
            f"holds {quoted(cell)}, and nothing shows which is the decimal mark. ", remedy
        )
    return f"holds {quoted(cell)}, which is not a finite number. Put a number there."
