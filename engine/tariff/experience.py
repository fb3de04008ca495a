"""The columns of a user's table, checked: claims and exposure by rating factor."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from numbers import Real

import numpy as np
import pandas as pd

from actuxl.arrays import Bools, Floats, Ints
from actuxl.checks import number
from actuxl.errors import InputError, listed, quoted, suggestion
from actuxl.labels import label_text
from actuxl.tariff.factors import Factor


@dataclass(frozen=True)
class Experience:
    factors: tuple[Factor, ...]
    total: Floats
    exposure: Floats

    def at(self, rows: Ints) -> "Experience":
        factors = tuple(factor.at(rows) for factor in self.factors)
        return Experience(factors, self.total[rows], self.exposure[rows])

    def in_cells(self) -> tuple["Experience", Ints]:
        """Rows with the same levels summed, and the cell of each row."""
        joint, size = np.zeros(len(self.total), np.int64), 1
        for factor in self.factors:
            codes, count = factor.distinct()
            if size * count > 2**62:
                joint, distinct = pd.factorize(joint)
                size = len(distinct)
            joint *= count
            joint += codes
            size *= count
        cell, distinct = pd.factorize(joint)
        member = np.empty(len(distinct), np.intp)
        member[cell] = np.arange(len(cell))
        total, exposure = (np.bincount(cell, x).astype(float) for x in (self.total, self.exposure))
        return Experience(tuple(f.at(member) for f in self.factors), total, exposure), cell


@dataclass(frozen=True)
class Capping:
    """The cap on each row's total, how many rows passed it, and the load that makes up for them."""

    cap: float
    rows: int
    load: float


def capped(totals: Floats, cap: object) -> tuple[Floats, Capping | None]:
    """The totals held to a cap and then loaded, so that their sum is what it was."""
    if cap is None:
        return totals, None
    most = number("large_claim_cap", cap, above=0)
    held = np.minimum(totals, most)
    load = float(totals.sum() / held.sum())
    return held * load, Capping(most, int(np.count_nonzero(totals > most)), load)


def as_table(table: object) -> pd.DataFrame:
    """A DataFrame whose column names are text."""
    if isinstance(table, Mapping):
        try:
            table = pd.DataFrame(dict(table))
        except ValueError as error:
            raise InputError(f"table is not a table: {error}.") from None
    if not isinstance(table, pd.DataFrame):
        raise InputError(
            f"table is a {type(table).__name__}. Give a DataFrame or a mapping of columns."
        )
    frame = table.copy(deep=False)
    frame.columns = [label_text(name) for name in frame.columns]
    return frame


def known_name(name: object, known: Iterable[str], kind: str = "column") -> str:
    """The one known name that is `name`, if need be in another letter case or spacing."""
    text, names = label_text(name), list(known)
    matches = [other for other in names if other == text] or [
        other for other in names if other.strip().casefold() == text.strip().casefold()
    ]
    if not matches:
        raise InputError(f"There is no {kind} {quoted(text)}. {suggestion(text, names)}")
    if len(matches) > 1:
        raise InputError(f"More than one {kind} is named {quoted(text)}. Rename one.")
    return matches[0]


def name_list(names: object) -> list[object]:
    if names is None:
        return []
    return list(names) if isinstance(names, Iterable) and not isinstance(names, str) else [names]


def named_rows(table: pd.DataFrame, chosen: Bools) -> str:
    rows = table.index[chosen]
    return f"row{'s' * (len(rows) > 1)} {listed(rows)}"


def numbers(table: pd.DataFrame, name: str) -> Floats:
    """A copy of a column of numbers, with NaN for a blank."""
    column = table[name]
    if column.dtype.kind not in "fiub":
        items = column.to_numpy(dtype=object)
        blank = np.array([not isinstance(x, Real) and not label_text(x) for x in items], bool)
        other = np.array([isinstance(x, str) or not hasattr(x, "__float__") for x in items], bool)
        refuse_values(table, name, other & ~blank, "Put a number there")
        column = pd.Series(np.where(blank, np.nan, items))
    return np.asarray(column.to_numpy(np.float64, copy=True, na_value=np.nan))


def refuse_values(table: pd.DataFrame, name: str, wrong: Bools, remedy: str) -> None:
    if wrong.any():
        value = table[name].iloc[np.argmax(wrong)]
        shown = quoted(value) if label_text(value) else "a blank"
        like = " or the like" if np.count_nonzero(wrong) > 1 else ""
        raise InputError(
            f"Column {quoted(name)} holds {shown}{like} in {named_rows(table, wrong)}. {remedy}."
        )


def amounts(
    table: pd.DataFrame, total: object, exposure: object, *, signed: bool = False
) -> tuple[Floats, Floats, Bools]:
    """Totals and exposures of the rows that have either, and which rows those are.

    Without a column, every total is 0 and every exposure is 1.
    """
    names = ["" if name is None else known_name(name, table.columns) for name in (total, exposure)]
    totals = np.zeros(len(table)) if total is None else numbers(table, names[0])
    exposures = np.ones(len(table)) if exposure is None else numbers(table, names[1])
    kept = exposures > 0
    negative = "It cannot be negative: correct it or net it off"
    refuse_values(table, names[1], exposures < 0, negative)
    if not signed:
        refuse_values(table, names[0], totals < 0, negative)
    if not kept.all() and (unexposed := ~kept & (np.abs(totals) > 0)).any():
        raise InputError(
            f"There is {quoted(names[0])} without {quoted(names[1])} in "
            f"{named_rows(table, unexposed)}. Give the exposure or leave such rows out."
        )
    for name, values in zip(names, (totals, exposures), strict=True):
        refuse_values(table, name, kept & ~np.isfinite(values), "Put a finite number there")
    if not kept.any():
        raise InputError(f"No row has any {quoted(names[1])}. Give rows with exposure.")
    return (totals, exposures, kept) if kept.all() else (totals[kept], exposures[kept], kept)
