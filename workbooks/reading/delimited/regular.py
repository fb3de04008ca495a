"""Lines that each hold one whole record, split on all cores.

Columns of plain numbers are read straight to floats. Their text is split only if it is asked for.
"""

import re
from collections import deque
from collections.abc import Collection, Iterable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, pairwise
from typing import TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.csv

from actuxl.arrays import Bools, Floats, Ints
from actuxl.errors import require_memory
from actuxl.tables.numerals import DecimalMark
from actuxl.threads import thread_count
from actuxl.workbooks.reading.arrow import ArrowColumn
from actuxl.workbooks.reading.delimited.fields import Fields
from actuxl.workbooks.reading.delimited.lines import count_lines

_PLAIN_OR_BLANK = re.compile(rb'"?(-?[0-9]+([.,][0-9]*)?([eE][-+]?[0-9]+)?)?"?\r?')
_MEMORY_PER_BYTE = 6  # To split a block of short numbers.
_BLOCKS_AHEAD = 2  # More keep the cores busy while the layout is judged, but each takes memory.
# A thread splits this much at a time. Less stays in the cache, but each step has a fixed cost.
_SLICE_BYTES = 1_000_000

_Texts: TypeAlias = dict[int, pa.Array]


def split_ahead(
    chunks: Iterable[bytes], separator: str, width: int, labels: Collection[int], skim: bool = False
) -> Iterator[tuple[bytes, list[ArrowColumn] | None]]:
    """Each chunk with its columns, or None if it is not regular, while other cores split more.

    The columns at the positions in `labels` are expected to be wanted as text. To `skim` is to
    expect few rows of the numbers to be wanted, and so to leave them unread.
    """
    waiting: deque[_Block] = deque()
    pool = ThreadPoolExecutor(thread_count())
    try:
        for chunk in chunks:
            require_memory(_MEMORY_PER_BYTE * _BLOCKS_AHEAD * len(chunk))
            numeric = _numeric_columns(chunk, separator, width, labels)
            waiting.append(_Block(chunk, separator, numeric, skim, pool))
            if len(waiting) > _BLOCKS_AHEAD:
                yield waiting[0].data, waiting.popleft().columns()
        while waiting:
            yield waiting[0].data, waiting.popleft().columns()
    finally:
        pool.shutdown(cancel_futures=True)


def _numeric_columns(data: bytes, separator: str, width: int, labels: Collection[int]) -> Bools:
    """The columns to read as numbers, by the first line. None are, unless most hold one."""
    line = data[: data.index(b"\n")]
    first = line.split(separator.encode())
    if len(first) > width:  # Some separators may stand within quotes.
        first = re.sub(rb'"[^"]*"', b"text", line).split(separator.encode())
    plain = {at for at, field in enumerate(first) if _PLAIN_OR_BLANK.fullmatch(field)}
    numeric = np.zeros(width, bool)
    numeric[[*plain - {*labels}] if 2 * len(plain) > width == len(first) else []] = True
    return numeric


class _Block:
    """A chunk of whole lines, whose slices the `pool` starts to split at once.

    `mark` is the decimal mark with which its numbers are read.
    """

    def __init__(self, data: bytes, separator: str, numeric: Bools, skim: bool, pool: Executor):
        self.data, self._separator, self._numeric, self._skim = data, separator, numeric, skim
        self.mark = "," if separator != "," and b"," in data else "."
        self.has_mark = self.mark.encode() in data
        cuts, step = [0], max(_SLICE_BYTES, 200 * len(numeric))
        while cuts[-1] < len(data):
            cuts.append(data.find(b"\n", cuts[-1] + step) + 1 or len(data))
        spans = [slice(*ends) for ends in pairwise(cuts)]
        firsts = [0, *accumulate(count_lines(memoryview(data)[span]) for span in spans)]
        self._slices = list(zip(spans, (slice(*ends) for ends in pairwise(firsts)), strict=True))
        self._starts = np.zeros(firsts[-1] + 1, np.intp)  # Of the lines.
        shape = firsts[-1] if numeric.any() and not skim else 0, len(numeric)
        self._floats, self._blank = np.empty(shape, order="F"), np.zeros(shape, bool, order="F")
        self._asked: dict[bytes, _Texts] = {}
        self._reading: list[Future[_Texts | None]] = [
            pool.submit(self._read, *each) for each in self._slices
        ]

    def columns(self) -> list[ArrowColumn] | None:
        """The columns, if each line is one record of the right width."""
        read, width = [each.result() for each in self._reading], len(self._numeric)
        self._reading = []
        is_text = any(own is None or len(own) == width for own in read)
        slices = []
        for own, (span, rows) in zip(read, self._slices, strict=True):
            if own is not None and is_text and len(own) < width:
                own = self._all_texts(span, rows)
            if own is None:
                return None
            slices.append(own)
        every = np.arange(len(self._starts) - 1)
        return [
            ArrowColumn(pa.concat_arrays([own[at] for own in slices]))
            if at in slices[0]
            else _NumberColumn(self, at, every, slice(None))
            for at in range(width)
        ]

    def _read(self, span: slice, rows: slice) -> _Texts | None:
        """Store a slice's numbers and give its other columns, or else give them all."""
        shape = rows.stop - rows.start, len(self._numeric)
        if self._separator == " ":
            return None
        fields = Fields.of(self.data, span, self._separator, shape) if self._numeric.any() else None
        if fields is None:
            return self._all_texts(span, rows)
        if not self._skim:
            if (floats := fields.floats(self._numeric, self.mark)) is None:
                return self._all_texts(span, rows)
            self._floats[rows] = floats
            if not fields.filled.all():
                self._blank[rows] = ~fields.filled
        self._starts[1:][rows] = span.start + fields.line_ends + 1
        return {at: fields.texts(at) for at in np.flatnonzero(~self._numeric).tolist()}

    def _all_texts(self, span: slice, rows: slice) -> _Texts | None:
        data = self.data[span]
        if data.startswith(b"\xef\xbb\xbf") or _has_odd_quotes(data):
            return None
        try:
            texts = self._split(data)
        except pa.ArrowInvalid:
            return None
        return texts if len(texts[0]) == rows.stop - rows.start else None

    def numbers(self, column: int, rows: Ints | slice) -> tuple[Floats, Bools] | None:
        """Some rows of a column as numbers and as blanks, unless the block was skimmed."""
        return None if self._skim else (self._floats[rows, column], self._blank[rows, column])

    def text(self, column: int, rows: Ints) -> pa.Array:
        """Some rows of a column as they are written. The other columns' are kept for next time."""
        if not len(rows):
            return pa.array([], pa.string())
        if (key := rows.tobytes()) not in self._asked:
            runs = np.flatnonzero(np.diff(rows) != 1)
            starts, ends = self._starts[rows[[0, *runs + 1]]], self._starts[rows[[*runs, -1]] + 1]
            lines = (self.data[start:end] for start, end in zip(starts, ends, strict=True))
            self._asked[key] = self._split(b"".join(lines))
        return self._asked[key][column]

    def _split(self, data: bytes) -> _Texts:
        """Every column as text. Arrow refuses a line of another width."""
        names = [str(at) for at in range(len(self._numeric))]
        table = pyarrow.csv.read_csv(
            pa.py_buffer(data),
            pyarrow.csv.ReadOptions(column_names=names, block_size=len(data), use_threads=False),
            pyarrow.csv.ParseOptions(delimiter=self._separator, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(
                column_types=dict.fromkeys(names, pa.string()),
                null_values=[""],
                strings_can_be_null=True,
                check_utf8=False,
            ),
        )
        return {at: own.chunk(0) for at, own in enumerate(table.combine_chunks().columns)}


def _has_odd_quotes(data: bytes) -> bool:
    """Whether a quotation is left open, or follows a space, which hides it from Arrow."""
    if b'"' not in data:
        return False
    signs = np.frombuffer(data, np.uint8)
    quotes = np.flatnonzero(signs == ord('"'))
    return bool(len(quotes) % 2 or (signs[quotes - 1] == ord(" ")).any())


@dataclass
class _NumberColumn(ArrowColumn):
    """Some `rows` of a block's column of numbers. `where` selects them, with no copy if all."""

    block: _Block
    at: int
    rows: Ints
    where: Ints | slice

    @cached_property
    def array(self) -> pa.Array:
        return self.block.text(self.at, self.rows)

    def __len__(self) -> int:
        return len(self.rows)

    def take(self, rows: Ints | slice) -> "_NumberColumn":
        return _NumberColumn(self.block, self.at, self.rows[rows], self.rows[rows])

    def blank(self) -> Bools:
        numbers = self.block.numbers(self.at, self.where)
        return super().blank() if numbers is None else numbers[1]

    def plain(self, mark: DecimalMark) -> tuple[Floats, Bools] | None:
        is_as_read = mark.known == self.block.mark or not self.block.has_mark
        numbers = self.block.numbers(self.at, self.where) if is_as_read else None
        return numbers or super().plain(mark)
