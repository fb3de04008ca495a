"""A table of policies, checked and turned into arrays."""

import re
from dataclasses import dataclass, fields
from difflib import get_close_matches
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from actuxl.arrays import Bools, Floats, Ints
from actuxl.checks import choice, finite_array
from actuxl.errors import InputError, listed, quoted
from actuxl.labels import label_text
from actuxl.life.assumptions import HIGHEST_RATE, LOWEST_RATE
from actuxl.life.mortality import OLDEST_AGE, Lives, MortalityTable

PRODUCTS = ("term", "whole_life", "endowment", "pure_endowment", "annuity")
REQUIRED = ("product", "entry_age", "sum_assured", "technical_rate")
OPTIONAL = (
    "term",
    "premium_term",
    "deferral",
    "years_in_force",
    "bonus",
    "fixed_expense",
    "rating",
)

# Headers that may hold what an optional column does, under another name.
_OTHER_NAMES = {
    "years_in_force": r"^duration|elapsed|(year|month)s?_in_?f|policy_year|attained|current_age",
    "premium_term": r"(prem|pay).*(term|period|years|duration)",
    "deferral": r"defer",
}

# The name of an index whose rows are no policies of the user's, so that messages do not cite them.
ARGUMENTS = "arguments"
_IS_OVER = "The term is over by then."

Years: TypeAlias = NDArray[Any]


@dataclass(frozen=True)
class Contracts:
    """One entry per policy in each array. Terms count from issue.

    Years are integers, except in a column that has fractions, which only a value allows.
    """

    pays_on_death: Bools
    pays_at_maturity: Bools
    is_annuity: Bools
    entry_age: Years
    term: Years
    premium_term: Years
    deferral: Years
    years_in_force: Years
    sum_assured: Floats
    bonus: Floats
    technical_rate: Floats
    fixed_expense: Floats
    rating: Floats
    lives: Lives

    def __len__(self) -> int:
        return len(self.term)

    def __getitem__(self, rows: Ints | slice) -> "Contracts":
        return Contracts(*(getattr(self, item.name)[rows] for item in fields(self)))


def read_contracts(policies: pd.DataFrame, table: MortalityTable) -> Contracts:
    """Contracts in whole years, refusing any that cannot be projected on the mortality table."""
    columns = _Columns(policies, fractions=False)
    book = _contracts(columns, table)
    to_the_end = table.last_age + 1 - book.entry_age
    columns.refuse(book.years_in_force == book.term, "years_in_force", _IS_OVER)
    ends = f"The mortality table ends at age {table.last_age}."
    columns.refuse(book.years_in_force >= to_the_end, "years_in_force", ends)
    needed = np.where(columns.blank("term"), np.inf, book.term)
    unknown = np.isnan(book.lives.alive(np.minimum(needed, to_the_end + 1)))
    if unknown.any():
        columns.refuse(unknown, "entry_age", book.lives.lack(int(np.argmax(unknown))))
    return book


def contracts_to_value(
    policies: pd.DataFrame, table: MortalityTable, lifetime: Floats
) -> Contracts:
    """Contracts whose years may have fractions. `lifetime` is the term of one for life.

    The caller checks that the table has the rates that it needs.
    """
    return _contracts(_Columns(policies, fractions=True), table, lifetime)


def _contracts(
    columns: "_Columns", table: MortalityTable, lifetime: Floats | None = None
) -> Contracts:
    """The checked contracts. One for life lasts for `lifetime`, or else to the table's end."""
    product = columns.products()
    is_annuity = product == PRODUCTS.index("annuity")
    is_whole_life = product == PRODUCTS.index("whole_life")
    entry_age = columns.years("entry_age", least=table.first_age, most=table.last_age)
    to_the_end = table.last_age + 1 - entry_age
    term = _terms(columns, to_the_end if lifetime is None else lifetime, is_whole_life, is_annuity)
    deferral = columns.years("deferral", default=0)
    columns.refuse((deferral > 0) & ~is_annuity, "deferral", "Only an annuity can be deferred.")
    columns.refuse(deferral >= term, "deferral", "It must be below the term, counted from issue.")
    longest = np.where(is_annuity, np.where(deferral > 0, deferral, 1), term)
    premium_term = columns.years("premium_term", default=longest, positive=True)
    columns.refuse(
        premium_term > longest,
        "premium_term",
        "Premiums must end with the term, or before an annuity starts. Give 1 for a single one.",
    )
    years_in_force = columns.years("years_in_force", default=0)
    is_over = (years_in_force > term) | (years_in_force == term) & columns.blank("term")
    columns.refuse(is_over, "years_in_force", _IS_OVER)
    needed = np.where(columns.blank("term"), np.inf, term)
    lives = Lives.of(table, entry_age, needed, np.maximum(years_in_force, deferral))
    pays_at_maturity = np.isin(
        product, [PRODUCTS.index(p) for p in ("endowment", "pure_endowment")]
    )
    return Contracts(
        pays_on_death=~is_annuity & (product != PRODUCTS.index("pure_endowment")),
        pays_at_maturity=pays_at_maturity,
        is_annuity=is_annuity,
        entry_age=entry_age,
        term=term,
        premium_term=premium_term,
        deferral=deferral,
        years_in_force=years_in_force,
        sum_assured=columns.numbers("sum_assured"),
        bonus=columns.numbers("bonus", default=0),
        technical_rate=columns.numbers("technical_rate", least=LOWEST_RATE, most=HIGHEST_RATE),
        fixed_expense=columns.numbers("fixed_expense", default=0),
        rating=columns.numbers("rating", default=1, most=20),
        lives=lives,
    )


def column_key(label: object) -> str:
    return str(label).strip().lower().replace(" ", "_")


def _terms(columns: "_Columns", lifetime: Years, whole_life: Bools, annuity: Bools) -> Years:
    for_life = columns.blank("term")
    columns.refuse(for_life & ~whole_life & ~annuity, "term", "This product needs a term in years.")
    columns.refuse(~for_life & whole_life, "term", "Whole life has no term: leave it empty.")
    return columns.years("term", default=lifetime, positive=True)


class _Columns:
    """The columns of a policy table by name, whatever their letter case."""

    def __init__(self, policies: pd.DataFrame, fractions: bool) -> None:
        if not isinstance(policies, pd.DataFrame) or not len(policies):
            raise InputError("There are no policies. Give a table with a row for each.")
        self._ids, self._fractions = policies.index, fractions
        self._columns: dict[str, pd.Series] = {}
        for label, column in policies.items():
            name = column_key(label)
            if name in self._columns:
                raise InputError(f"The policies have two columns {quoted(name)}. Keep one.")
            self._columns[name] = column
        self._check_names()

    def _check_names(self) -> None:
        missing = [name for name in REQUIRED if name not in self._columns]
        if missing:
            raise InputError(
                f"The policies have no column {listed(missing)}. They need {listed(REQUIRED)}, "
                f"and may have {listed(OPTIONAL, most=len(OPTIONAL))}."
            )
        if "duration" in self._columns and not {"term", "years_in_force"} <= self._columns.keys():
            raise InputError(
                "The policies have a column 'duration', which can mean two things. "
                "Name it 'term' or 'years_in_force'."
            )
        # A misspelt optional column would silently take its default.
        absent = [name for name in OPTIONAL if name not in self._columns]
        for name in sorted(self._columns.keys() - {*REQUIRED, *OPTIONAL}):
            alike = [
                own for own in absent if own in _OTHER_NAMES and re.search(_OTHER_NAMES[own], name)
            ]
            for near in get_close_matches(name, absent, n=1, cutoff=0.8) or alike:
                raise InputError(
                    f"The policies have a column {quoted(name)}, which would be ignored. "
                    f"Name it {quoted(near)} if that is what it is, or else leave it out."
                )

    def products(self) -> Ints:
        self.refuse(self.blank("product"), "product", f"Choose from {listed(PRODUCTS)}.")
        codes, words = pd.factorize(self._columns["product"])
        known = [
            PRODUCTS.index(choice(self._place("product", codes == code), word, PRODUCTS))
            for code, word in enumerate(words)
        ]
        return np.asarray(np.take(known, codes), dtype=np.intp)

    def blank(self, name: str) -> Bools:
        if name not in self._columns:
            return np.ones(len(self._ids), dtype=np.bool_)
        return np.asarray(self._columns[name].isna())

    def numbers(
        self,
        name: str,
        *,
        default: Years | int | None = None,
        least: float = 0,
        most: float = 1e30,
    ) -> Floats:
        blank = self.blank(name)
        if default is None:
            self.refuse(blank, name, "Give a number.")
        values = np.full(len(blank), 0 if default is None else default, dtype=np.float64)
        if not blank.all():
            given = self._columns[name].to_numpy()
            values = finite_array(f"The column {quoted(name)}", np.where(blank, values, given))
        outside = ~blank & ((values < least) | (values > most))
        self.refuse(outside, name, f"It must be from {least:g} to {most:g}.")
        return values

    def years(
        self,
        name: str,
        *,
        default: Years | int | None = None,
        least: int = 0,
        most: int = OLDEST_AGE,
        positive: bool = False,
    ) -> Years:
        values = self.numbers(name, default=default, least=least, most=most)
        self.refuse(positive & (values == 0), name, "It must be above 0.")
        is_part = values != np.round(values)
        if self._fractions and is_part.any():
            return values
        self.refuse(is_part, name, "Give whole years.")
        return values.astype(np.intp)

    def refuse(self, bad: Bools, name: str, remedy: str) -> None:
        if bad.any():
            row = int(np.argmax(bad))
            value = "empty" if self.blank(name)[row] else label_text(self._columns[name].iloc[row])
            raise InputError(f"{self._place(name, bad)} is {value}. {remedy}")

    def _place(self, name: str, rows: Bools) -> str:
        if len(self._ids) == 1 or self._ids.name == ARGUMENTS:
            return name
        return f"{name} of policy {quoted(self._ids[int(np.argmax(rows))])}"
