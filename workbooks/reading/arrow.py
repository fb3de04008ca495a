"""Columns of CSV and Parquet files, which stay in Arrow's memory until they are numbers."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from actuxl.arrays import Bools, Floats, Ints
from actuxl.tables.cells import Cells, as_cell
from actuxl.tables.columns import cell_array
from actuxl.tables.numerals import DecimalMark, mark_shown

_EITHER_WAY = r"^\s*[-+]?[1-9]\d{0,2}[.,]\d{3}\s*$"
_NO_PLAIN_LABEL = r"^([ #]|Err:|$)|[^ -~]| $"
_PLAIN_SIGNS = bytes(sign for sign in range(ord("!"), ord("~") + 1) if sign not in b"#:")
_LEADING_ZERO = r"^\PN*0\pN"
_FIRST_TRIED = 20
_COLUMNS_THAT_VOTE = 9
_CELLS_THAT_VOTE = 25


class ArrowColumn:
    """One Arrow array, in which a null is a blank."""

    def __init__(self, array: Any):
        self.array = array

    def __len__(self) -> int:
        return len(self.array)

    def cells(self) -> Cells:
        array = self.array
        if self.is_text:  # Labels repeat, so each distinct one is read once.
            coded = array.dictionary_encode(null_encoding="encode")
            distinct = cell_array(map(as_cell, coded.dictionary.to_pylist()))
            return np.asarray(distinct[coded.indices.to_numpy()])
        if (array.type == pa.float64() or pa.types.is_integer(array.type)) and not array.null_count:
            numbers = array.to_numpy()
            if np.isfinite(numbers).all():
                return np.asarray(numbers.astype(object))
        return cell_array(map(as_cell, array.to_pylist()))

    def given(self) -> Cells:
        return cell_array(self.array.to_pylist()) if self.is_text else self.cells()

    @property
    def is_text(self) -> bool:
        return bool(self.array.type == pa.string())

    def take(self, rows: Ints | slice) -> "ArrowColumn":
        return ArrowColumn(self.array[rows] if isinstance(rows, slice) else self.array.take(rows))

    def followed_by(self, other: "ArrowColumn") -> "ArrowColumn":
        return ArrowColumn(pa.concat_arrays([self.array, other.array]))

    def plain(self, mark: DecimalMark) -> tuple[Floats, Bools] | None:
        array = self.array
        kind = array.type
        if pa.types.is_float64(kind):
            numbers = array
        elif self.is_text:
            numbers = _text_as_floats(array, mark)
        elif pa.types.is_floating(kind) or pa.types.is_integer(kind) or pa.types.is_null(kind):
            numbers = array.cast(pa.float64(), safe=False)
        elif pa.types.is_decimal(kind):  # Through text, which rounds to the nearest float.
            numbers = array.cast(pa.string()).cast(pa.float64())
        else:
            numbers = None
        if numbers is None:
            return None
        if not numbers.null_count:
            return numbers.to_numpy(), np.zeros(len(numbers), dtype=bool)
        return numbers.fill_null(0.0).to_numpy(), numbers.is_null().to_numpy(zero_copy_only=False)

    def plain_labels(self) -> Cells | None:
        texts = self.array
        texts = texts.cast(pa.string()) if pa.types.is_integer(texts.type) else texts
        if texts.null_count or texts.type != pa.string():
            return None
        if self.is_text and not _are_plain_labels(texts):
            return None
        return np.asarray(texts.to_numpy(zero_copy_only=False))

    def may_hold_codes(self) -> bool:
        if not self.is_text:
            return not pa.types.is_primitive(self.array.type)
        return bool(pc.any(pc.match_substring_regex(self.array, _LEADING_ZERO)).as_py())

    def blank(self) -> Bools:
        blank = self.array.is_null()
        if self.is_text:
            blank = pc.equal(pc.utf8_trim_whitespace(self.array), "").fill_null(True)
        return np.asarray(blank.to_numpy(zero_copy_only=False))

    def holds(self, sign: str) -> bool:
        """Whether any text holds a sign."""
        return self.is_text and _holds(self.array, sign)


def _holds(texts: Any, sign: str) -> bool:
    return sign.encode() in _run_together(texts)


def _run_together(texts: Any) -> bytes:
    _, offsets, data = texts.buffers()
    if not len(texts) or data is None:
        return b""
    ends = np.frombuffer(offsets, np.int32, len(texts) + 1, 4 * texts.offset)
    return bytes(data[int(ends[0]) : int(ends[-1])].to_pybytes())


def _are_plain_labels(texts: Any) -> bool:
    """Whether none is blank, padded, an error or more than ASCII. Most ids need no search."""
    only_plain_signs = not _run_together(texts).translate(None, _PLAIN_SIGNS)
    if only_plain_signs and pc.min(pc.binary_length(texts)).as_py():
        return True
    return not pc.any(pc.match_substring_regex(texts, _NO_PLAIN_LABEL)).as_py()


def _text_as_floats(texts: Any, mark: DecimalMark) -> Any:
    """Plain or grouped numerals as floats, at Arrow's speed. None if there is any other text."""
    if mark.known == "." and (floats := _cast_to_floats(texts)) is not None:
        return floats
    decimal = mark.settled() if _holds(texts, ".") or _holds(texts, ",") else "."
    if decimal is None:
        return None
    group = "," if decimal == "." else "."
    if _holds(texts, group):
        pattern = rf"^ *-?([1-9]\d{{0,2}}([{group}]\d{{3}})+|\d+)([{decimal}]\d+)? *$"
        if not pc.all(pc.match_substring_regex(texts, pattern)).as_py():
            return None
        texts = pc.replace_substring(texts, group, "")
    if decimal == ",":
        texts = pc.replace_substring(texts, ",", ".")
    return _cast_to_floats(pc.ascii_trim(texts, " ") if _holds(texts, " ") else texts)


def _cast_to_floats(texts: Any) -> Any:
    """Plain numerals as floats, or None if there is any other text."""
    try:
        texts[:_FIRST_TRIED].cast(pa.float64())  # Arrow is slow to fail on many words.
        return texts.cast(pa.float64())
    except pa.ArrowInvalid:
        return None


def mark_of_columns(columns: Iterable[ArrowColumn]) -> str | None:
    """The decimal mark of most of the first columns that show one."""
    votes = []
    for column in columns:
        if column.holds(".") or column.holds(","):
            marked = column.array.filter(pc.match_substring_regex(column.array, r"[.,]\d"))
            telling = marked.filter(pc.invert(pc.match_substring_regex(marked, _EITHER_WAY)))
            if mark := mark_shown(telling[:_CELLS_THAT_VOTE].to_pylist()):
                votes.append(mark)
        if len(votes) == _COLUMNS_THAT_VOTE:
            break
    points, commas = votes.count("."), votes.count(",")
    return None if points == commas else "." if points > commas else ","


def filled_rows(columns: Iterable[ArrowColumn], count: int) -> Ints:
    """The rows that are not blank in every column."""
    blank = np.arange(count)
    for column in columns:
        blank = blank[(column if len(blank) == count else column.take(blank)).blank()]
        if not len(blank):
            break
    return np.delete(np.arange(count), blank)
