"""A user's table of terms, such as policies or layers, read column by column."""

import math
from collections.abc import Callable, Mapping, Sequence
from difflib import get_close_matches
from typing import Any, TypeAlias, TypeVar, cast

import numpy as np
import pandas as pd

from actuxl.arrays import Bools, Floats, Ints
from actuxl.errors import InputError, listed, quoted

# Names the cell in a row, counted from 0, and a column.
Place: TypeAlias = Callable[[int, str], str]
OTHER_WORDS = dict.fromkeys(["excess", "retention", "attachment"], "deductible")
_Parsed = TypeVar("_Parsed")


class Columns:
    """A table's known columns, read with refusals that name the cell.

    `other_words` maps words that a user might head a column with to the column that is meant.
    """

    def __init__(
        self,
        title: str,
        table: object,
        known: Sequence[str],
        other_words: Mapping[str, str],
        most_rows: int,
        place: Place | None = None,
    ) -> None:
        is_rows = isinstance(table, list | tuple) and all(isinstance(row, Mapping) for row in table)
        if not (is_rows or isinstance(table, pd.DataFrame | Mapping)):
            raise InputError(f"{title} is {quoted(table)}. Give a table with named columns.")
        try:
            self.frame = pd.DataFrame(cast(Any, table))
        except ValueError as error:
            raise InputError(f"{title} is not a table: {error}. Give full columns.") from None
        self.title, self.known = title, known
        self.place = place or (lambda row, column: f"{title}, row {row + 1:,}")
        self.names = ["_".join(str(name).lower().split()) for name in self.frame.columns]
        if not 0 < len(self.frame) <= most_rows:
            raise InputError(f"{title} has {len(self.frame):,} rows. Give 1 to {most_rows:,}.")
        self._check_names(other_words)

    def _check_names(self, other_words: Mapping[str, str]) -> None:
        absent = [name for name in self.known if name not in self.names]
        for name in self.names:
            if name in self.known and self.names.count(name) > 1:
                raise InputError(f"{self.title} has two columns named {name!r}. Keep one.")
            # A misspelt term would otherwise be left out, and the result be plausible and wrong.
            words = [name, *name.split("_")] if name not in self.known else []
            for word in words:
                for meant in get_close_matches(other_words.get(word, word), absent, 1, 0.82):
                    raise InputError(
                        f"{self.title} has a column {quoted(name)} but none named {meant!r}. "
                        "Rename it if that is meant, and otherwise leave it out."
                    )

    def unused_notes(self, *labels: str) -> tuple[str, ...]:
        """A note of the columns that are neither known nor among these labels, if there are any."""
        unused = [name for name in self.names if name not in (*self.known, *labels)]
        return (f"Columns not used: {listed(unused)}.",) if unused else ()

    def column(self, name: str) -> pd.Series:
        if name in self.names:
            return self.frame.iloc[:, self.names.index(name)]
        return pd.Series(np.nan, index=self.frame.index)

    def refuse(self, name: str, bad: Bools, remedy: str) -> None:
        for row in np.flatnonzero(bad)[:1].tolist():
            value = self.column(name).iloc[row]
            shown = "blank" if pd.isna(value) else quoted(value)
            raise InputError(f"{self.place(row, name)}: {name} is {shown}. {remedy}")

    def numbers(self, name: str, blank: float) -> Floats:
        """A column of numbers from 0. They may be infinite only where a blank is."""
        if name not in self.names:
            return np.full(len(self.frame), blank)
        column = self.column(name)
        cells = column.to_numpy()
        given = ~pd.isna(cells)
        if cells.dtype.kind not in "fiu":
            is_number = column.map(lambda cell: np.asarray(cell).dtype.kind in "fiu")
            self.refuse(name, given & ~is_number.to_numpy(dtype=bool), "Give a number.")
        values = np.where(given, cells, np.nan).astype(float)
        self.refuse(name, values < 0, "It cannot be negative.")
        self.refuse(name, np.isinf(values) & (blank != math.inf), "Give a finite number.")
        return np.where(given, values, blank)

    def distributions(
        self, name: str, read: Callable[[object, str], _Parsed]
    ) -> tuple[list[_Parsed], Ints]:
        """The distinct distributions of a column, and each row's place among them; −1 if blank."""
        column = self.column(name)
        places = np.full(len(column), -1, dtype=np.intp)
        found: list[_Parsed] = []
        seen: dict[object, int] = {}
        cells = column.tolist()
        for row in np.flatnonzero(column.notna()).tolist():
            # Objects are told apart by identity, since hashing one writes out its whole text.
            key = cells[row] if isinstance(cells[row], str) else id(cells[row])
            if key not in seen:
                seen[key] = len(found)
                try:
                    found.append(read(cells[row], name))
                except InputError as refusal:
                    raise InputError(f"{self.place(row, name)}: {refusal}") from None
            places[row] = seen[key]
        return found, places
