"""Large arrays whose memory is used again, since fresh memory costs more than filling it."""

import weakref

import numpy as np

from actuxl.arrays import Floats


class Recycler:
    """A table's memory is free only once no view of it is left, so nobody sees it change."""

    def __init__(self) -> None:
        self._free: list[Floats] = []

    def table(self, rows: int, columns: int) -> Floats:
        """An unfilled table in column order."""
        fitting = [memory for memory in self._free if len(memory) >= rows * columns]
        self._free.clear()
        memory = fitting[0] if fitting else np.empty(rows * columns)
        # NumPy makes this array, and not `memory`, the base of all its views.
        lent = np.frombuffer(memory.data, count=rows * columns)
        weakref.finalize(lent, self._free.append, memory)
        return lent.reshape((rows, columns), order="F")
