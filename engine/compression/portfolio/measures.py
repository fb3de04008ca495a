"""Measures: signed sums of variables, such as a liability, which are reported as variables are."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
import pandas as pd
from scipy import sparse

from actuxl import checks
from actuxl.arrays import Floats, Ints
from actuxl.compression.portfolio.book import Book
from actuxl.compression.portfolio.columns import BASE, COUNT, Column, Columns
from actuxl.compression.portfolio.present_values import Discounting, Valuation
from actuxl.compression.portfolio.sums import as_slice, in_slabs
from actuxl.errors import InputError, quoted, suggestion
from actuxl.labels import label_text
from actuxl.periods import Period

Measures: TypeAlias = Mapping[str, Mapping[str, float]]

_CELLS_AT_ONCE = 1_000_000  # More would be no faster, and would take more memory.


def checked_measures(given: object) -> dict[str, dict[str, float]]:
    """Return each measure's signs by variable, with names as text and signs as numbers."""
    example = "as in {'bel': {'claims': 1, 'premium': -1}}"
    if given is None:
        return {}
    if not isinstance(given, Mapping):
        raise InputError(f"measures must map names to the signs of variables, {example}.")
    measures = {}
    for name, signs in given.items():
        if not label_text(name):
            raise InputError(f"A measure has no name. Give it one, {example}.")
        if not isinstance(signs, Mapping | pd.Series):
            raise InputError(f"Measure {quoted(name)} must map variables to signs, {example}.")
        measures[label_text(name)] = own = {
            label_text(key): checks.number(f"The sign of {key} in measure {quoted(name)}", sign)
            for key, sign in signs.items()
        }
        if not any(own.values()):
            raise InputError(
                f"Measure {quoted(name)} names no variable. Give each of its variables a sign, "
                "such as 1 for claims and -1 for premiums."
            )
    return measures


def refuse_unknown_variables(measures: Measures, columns: Columns, source: str) -> None:
    """Refuse a measure that the base scenario of these columns cannot give."""
    known = variables_of(columns, BASE)
    for name, signs in measures.items():
        if name in known or name == COUNT:
            raise InputError(
                f"Measure {quoted(name)} has the name of a variable of {source}. Rename it."
            )
        for variable in signs:
            if variable not in known:
                raise InputError(
                    f"Measure {quoted(name)} names {quoted(variable)}, which is no variable of "
                    f"{source}. {suggestion(variable, known)}"
                )


def variables_of(columns: Columns, scenario: str) -> list[str]:
    """Return the names of one scenario's variables, without the policy count."""
    return [name for own, name in columns.variables[1:] if own == scenario]


def available(measures: Measures, variables: Iterable[str]) -> Measures:
    """Return the measures that these variables give in full."""
    known = set(variables)
    return {
        name: signs for name, signs in measures.items() if known >= {*signs} and name not in known
    }


@dataclass(frozen=True, eq=False)
class Measured:
    """Columns followed by those of their measures: one for each period of each scenario."""

    columns: Columns
    _signs: sparse.csr_array

    @classmethod
    def of(cls, columns: Columns, measures: Measures) -> "Measured":
        own = {s: available(measures, variables_of(columns, s)) for s in columns.scenarios}
        added: dict[tuple[str, str, Period], tuple[int, Column]] = {}
        places = [(at, at, 1.0) for at in range(len(columns))]
        for name, signs in measures.items():
            for at, item in enumerate(columns.items):
                if item.variable in signs and name in own[item.scenario]:
                    new = (len(columns) + len(added), replace(item, name=name, variable=name))
                    place, _ = added.setdefault((item.scenario, name, item.period), new)
                    places.append((place, at, signs[item.variable]))
        rows, sources, values = zip(*places, strict=True)
        extended = Columns((*columns.items, *(column for _, column in added.values())))
        return cls(extended, sparse.csr_array((values, (rows, sources))))

    def totals(self, by_column: Floats) -> Floats:
        """Return the totals of all the columns, from those of the flows."""
        return np.asarray(self._signs @ by_column)

    def gross(self, by_column: Floats) -> Floats:
        """Return the absolute amounts of all the columns, from those of the flows."""
        return np.asarray(abs(self._signs) @ by_column)


@dataclass(frozen=True, eq=False)
class Figures:
    """The present values that are reported for one scenario: its variables, then its measures."""

    names: list[str]
    variables: list[str]
    signs: Floats  # A row per variable, and a column per name.
    _valuation: Valuation
    _own: list[int]

    @classmethod
    def of(
        cls, columns: Columns, discounting: Discounting, measures: Measures, scenario: str = BASE
    ) -> "Figures":
        variables = variables_of(columns, scenario)
        measures = available(measures, variables)
        sums = [[signs.get(name, 0.0) for name in variables] for signs in measures.values()]
        own = [at for at, (of, _) in enumerate(columns.variables) if at and of == scenario]
        return cls(
            [*variables, *measures],
            variables,
            np.vstack([np.eye(len(variables)), *sums]).T,
            Valuation.of(columns, discounting),
            own,
        )

    def signs_by(self, variables: Iterable[str]) -> Floats:
        """Return the signs with a row for each of these variables: zeros for one that is absent."""
        rows = dict(zip(self.variables, self.signs, strict=True))
        return np.array([rows.get(name, np.zeros(len(self.names))) for name in variables])

    def values(self, book: Book, rows: Ints | None = None) -> Floats:
        """Return a row for each policy, or for each of some rising rows, and a column per name."""
        rows = np.arange(len(book)) if rows is None else rows
        values = [self._valuation.present_values(slab) for slab in slabs_of(book, rows)]
        empty = np.empty((0, len(book.columns.variables)))
        return np.concatenate([empty, *values])[:, self._own] @ self.signs


def slabs_of(book: Book, rows: Ints) -> Iterator[Floats]:
    """Yield the values of some rising rows, a few at a time."""
    for slab in in_slabs(rows, max(1, _CELLS_AT_ONCE // len(book.columns))):
        yield book.values(as_slice(slab))


def rises(book: Book, discounting: Discounting, measures: Measures) -> pd.DataFrame:
    """Return each policy's movements from the base, floored at zero, by scenario and measure."""
    values = {}
    for scenario in book.columns.scenarios:
        figures = Figures.of(book.columns, discounting, measures, scenario)
        for name, own in zip(figures.names, figures.values(book).T, strict=True):
            if name not in figures.variables:
                values[scenario, name] = own
    return pd.DataFrame(
        {
            key: np.maximum(own - values[BASE, key[1]], 0)
            for key, own in values.items()
            if key[0] != BASE
        }
    )


def with_rises(book: Book, discounting: Discounting, measures: Measures) -> Book:
    """Return the book with its `rises` as further variables, such as "bel floored"."""
    refuse_unknown_variables(measures, book.columns, "the flows")
    table = rises(book, discounting.following(book.columns), measures)
    if table.empty:
        raise InputError(
            "match_floored needs a further scenario to fit, with all the variables of a measure. "
            "Give one, or leave the option out."
        )
    if not np.isfinite(table.to_numpy()).all():
        book.refuse_non_finite(slice(None))
    added = (
        Column(f"{key[1]} floored", f"{key[1]} floored", None, key[0]) for key in table.columns
    )
    columns = Columns((*book.columns.items, *added))
    return replace(book, columns=columns, tables=(*book.tables, table.to_numpy()))
