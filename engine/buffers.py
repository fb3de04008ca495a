"""Large arrays whose memory is used again, since fresh memory costs more than filling it."""

import weakref

import numpy as np

from actuxl.arrays import Floats
from actuxl.threads import thread_map

_CELLS_PER_PAGE = 512
_CELLS_PER_CLAIM = 4_000_000


class Recycler:
    """A table's memory is free only once no view of it is left, so nobody sees it change."""

    def __init__(self) -> None:
        self._free: list[Floats] = []

    def table(self, rows: int, columns: int, *, to_be_filled: bool = False) -> Floats:
        """An unfilled table in column order. If it is sure `to_be_filled`, all cores claim it."""
        fitting = [memory for memory in self._free if len(memory) >= rows * columns]
        self._free.clear()
        memory = fitting[0] if fitting else np.empty(rows * columns)
        if to_be_filled and not fitting:
            list(thread_map(_claim, np.array_split(memory, len(memory) // _CELLS_PER_CLAIM + 1)))
        # NumPy makes this array, and not `memory`, the base of all its views.
        lent = np.frombuffer(memory.data, count=rows * columns)
        weakref.finalize(lent, self._free.append, memory)
        return lent.reshape((rows, columns), order="F")


def _claim(memory: Floats) -> None:
    """The system hands out a page of memory only when it is first written to."""
    memory[::_CELLS_PER_PAGE] = 0
