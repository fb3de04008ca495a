"""The fields of some lines, found without copying them.

An Arrow array of texts is laid over the lines themselves, with every second item a separator and
so null. Casting that to floats takes two thirds of the time of Arrow's own reader of CSV.
"""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from actuxl.arrays import Bools, Floats, Ints

_NEWLINE, _RETURN, _QUOTE, _COMMA, _POINT = b'\n\r",.'


@dataclass(frozen=True)
class Fields:
    """`offsets` say where among the `signs` each field starts and ends, row by row."""

    signs: NDArray[np.uint8]
    offsets: NDArray[np.int32]
    filled: Bools
    line_ends: Ints  # Where the newlines are.

    @classmethod
    def of(
        cls, data: bytes, span: slice, separator: str, shape: tuple[int, int]
    ) -> "Fields | None":
        """The fields of the lines in a span of the data, or None unless they have that shape.

        Quotes must stand around whole fields, and returns only at the ends of lines.
        """
        signs, (rows, width) = np.frombuffer(data, np.uint8)[span], shape
        breaks = signs == _NEWLINE
        breaks |= signs == ord(separator)
        ends = np.flatnonzero(breaks)
        is_quoted = data.find(_QUOTE, span.start, span.stop) >= 0
        quotes = np.flatnonzero(signs == _QUOTE) if is_quoted else ends[:0]
        if is_quoted and len(ends) != rows * width:  # Some may stand within quotes.
            ends = ends[np.searchsorted(quotes, ends) % 2 == 0]
        line_ends = ends[width - 1 :: width]
        if len(ends) != rows * width or (signs[line_ends] != _NEWLINE).any():
            return None
        offsets = np.zeros(2 * len(ends) + 1, np.int32)
        offsets[1::2] = ends
        np.add(offsets[1::2], 1, out=offsets[2::2])
        if data.find(_RETURN, span.start, span.stop) >= 0:
            returns = signs[line_ends - 1] == _RETURN
            if returns.sum() != np.count_nonzero(signs == _RETURN):
                return None
            offsets[2 * width - 1 :: 2 * width] -= returns
        if is_quoted and not _unquote(offsets, quotes):
            return None
        return cls(signs, offsets, (offsets[1::2] > offsets[:-1:2]).reshape(shape), line_ends)

    def texts(self, column: int) -> pa.StringArray:
        """A copy of a column, in which an empty field is null."""
        rows, width = self.filled.shape
        at = 2 * np.arange(column, rows * width, width)
        return self._laid_over(self.signs, None).take(pa.array(at, mask=~self.filled[:, column]))

    def floats(self, numeric: Bools, mark: str) -> Floats | None:
        """The numbers of the `numeric` columns, with 0 for a blank. None if one holds a word."""
        signs, wanted = self.signs, self.filled & numeric
        if mark == ",":  # The two signs change places, so that a point is no number's.
            is_mark = (signs == _COMMA) | (signs == _POINT)
            signs = signs ^ (is_mark.view(np.uint8) * (_COMMA ^ _POINT))
        # As two bytes, each flag is followed by a false one for the separator after its field.
        flags = np.packbits(wanted.astype("<u2").view(np.uint8), bitorder="little")
        try:
            cast = self._laid_over(signs, pa.py_buffer(flags)).cast(pa.float64())
        except pa.ArrowInvalid:
            return None
        floats = np.frombuffer(cast.buffers()[1], np.float64, len(cast))[::2].reshape(wanted.shape)
        return floats if self.filled.all() else np.where(wanted, floats, 0.0)

    def _laid_over(self, signs: NDArray[np.uint8], valid: pa.Buffer | None) -> pa.StringArray:
        buffers = pa.py_buffer(self.offsets), pa.py_buffer(signs), valid
        return pa.StringArray.from_buffers(len(self.offsets) - 1, *buffers)


def _unquote(offsets: NDArray[np.int32], quotes: Ints) -> bool:
    """Move the offsets inside the quotes, and say whether each pair is around one whole field."""
    opening, closing = quotes[::2].astype(np.int32), quotes[1::2]
    starts = np.searchsorted(offsets, opening, side="right") - 1
    if len(quotes) % 2 or (starts % 2).any():
        return False
    is_whole = (offsets[starts] == opening) & (offsets[starts + 1] == closing + 1)
    offsets[starts] += 1
    offsets[starts + 1] -= 1
    return bool(is_whole.all())
