"""Whether the blocks of a table agree on which of its attributes are numbers."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import pandas as pd

from actuxl.arrays import Floats
from actuxl.errors import InputError, quoted
from actuxl.labels import label_text
from actuxl.tables.cells import Cells
from actuxl.tables.table import Table


@dataclass(eq=False)
class Kinds:
    """A block of only 1.10 reads the number 1.1, which is not the label 1.10 of another block."""

    labelled: set[str] = field(default_factory=set)
    # By column, the place and the text of a cell that its number does not spell.
    respelt: dict[str, tuple[str, str]] = field(default_factory=dict)

    @classmethod
    def added(cls, parts: Iterable["Kinds"]) -> "Kinds":
        whole = cls()
        for part in parts:
            whole.labelled |= part.labelled
            whole.respelt = part.respelt | whole.respelt
        return whole

    def add(self, block: Table, at: int, values: Floats | Cells) -> None:
        name = block.names[at]
        if values.dtype == object:
            self.labelled.add(name)
        elif name not in self.respelt:
            cells = block.cells(at)
            first = pd.Series(cells, dtype=object).drop_duplicates()
            for row, cell in zip(first.index, first, strict=True):
                if not isinstance(cell, float | int) and str(cell) != label_text(values[row]):
                    self.respelt[name] = block.place(row, at), str(cell)
                    return

    def refuse_mixed(self) -> None:
        for name in sorted(self.labelled & self.respelt.keys()):
            place, text = self.respelt[name]
            raise InputError(
                f"{place} holds {quoted(text)} among numbers, but other rows of that column hold "
                "labels. Give the column in a table of attributes instead, where it is read whole."
            )
