"""Which columns of a list are a tariff's amounts, its factors and its candidates."""

import math
import re
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

import actuxl
from actuxl.arrays import Bools, Floats
from actuxl.errors import InputError, Option, listed
from actuxl.tables import Table, column_name
from actuxl.tables.cells import Cells, matching, name_key
from actuxl.tables.vocabulary import id_rank
from actuxl.totals import CHECKED

# The columns that are taken when none is named.
USUAL_NAMES = {"total": ("total", "claims"), "exposure": ("exposure", "exposures")}
_ROLES = ("factors", "total", "exposure", "candidates", "claims", "cost", "current")
_SHAPES = ("bands", "splines", "groups")
_AMOUNT = "costs?|paid|payments?|incurred|loss(es)?|severity|frequency|premiums?|exposures?"
_AROUND = "total|claims?|amounts?|of|average|avg|mean|earned|written|gross|net|pure|current|annual"
_OUTCOME = re.compile(
    rf"({_AROUND})*({_AMOUNT})({_AROUND}|{_AMOUNT})*"
    r"|(total|n|no|num|number)?(of)?claims?(count|amount|size|number)?s?"
)
# A number with a leading zero, an exponent or a sixteenth digit is a code, and stays text.
_PLAIN_NUMERAL = re.compile(r"-?(0|[1-9]\d{0,14})([.,]\d+)*")
# So many rows without claims show beyond chance that a column of 0 and 1 follows the claims.
_CONVINCING_ROWS = 20
_NEARLY_ALL = 0.9
_MOST_CANDIDATE_LEVELS = 1_000


def usual_column(table: Table, role: str) -> str | None:
    found = [name for name in table.names if column_name(name) in USUAL_NAMES[role]]
    return found[0] if len(found) == 1 else None


def amount_column(table: Table, role: str, name: str | None) -> str:
    name = name or usual_column(table, role)
    if name is None:
        raise InputError(
            f"The headers do not show which column is the {role}. Name it with ", Option(role), "."
        )
    return table.names[table.find(name)]


def to_frame(table: Table, numbers: Iterable[str] = (), *, as_given: bool = False) -> pd.DataFrame:
    """The table with its rows numbered as the user counts them, and blank numbers as NaN.

    A text file's numerals become numbers, as in a sheet, unless they are wanted `as_given`.
    """
    numeric = {table.find(name) for name in numbers}
    columns = [
        table.numbers(at, blank=math.nan) if at in numeric else _column(table, at, as_given)
        for at in range(len(table.names))
    ]
    rows = pd.Index(table.origin.top + table.source_rows() + 1)
    frame = pd.DataFrame(dict(enumerate(columns)), rows if rows.is_unique else table.rows + 1)
    frame.attrs[CHECKED] = table.all_rows
    return frame.set_axis(table.names, axis=1)


def _column(table: Table, at: int, as_given: bool) -> Cells | Floats:
    cells = table.cells(at)
    kind = pd.api.types.infer_dtype(cells)
    if kind == "floating":
        return cells.astype(np.float64)
    if kind != "string" or table.origin.kind != "text" or as_given:
        return cells
    texts = [text for text in pd.unique(cells) if text is not None]
    if not (all(map(_PLAIN_NUMERAL.fullmatch, texts)) and table.is_numeric(at)):
        return cells
    values = table.numbers(at, blank=math.nan)
    distinct = np.unique(values[~np.isnan(values)])
    # The classes 1.1 and 1.10 are two, but 1 and 1.0 are one.
    return values if len(distinct) == len(texts) or not (distinct % 1).any() else cells


class Columns:
    """A table that has lost its totals, with the options of a fit and the roles of its columns.

    Beside those of `fit_tariff`, `options` may name candidates, claims, cost and current.
    """

    def __init__(self, table: Table, options: Mapping[str, Any]) -> None:
        self._table, self._options = table, options
        self.total, self.exposure = (
            amount_column(table, role, options.get(role)) for role in ("total", "exposure")
        )
        self.named = {
            role: self._header(options[role])
            for role in ("claims", "cost", "current")
            if isinstance(options.get(role), str)
        }
        self._amounts = [self.total, self.exposure, *self.named.values()]
        shaped = [*options.get("bands", ()), *options.get("splines", ())]
        self.frame = to_frame(table, [*self._amounts, *shaped])

    @cached_property
    def factors(self) -> list[str]:
        """The named factors, or else every column that can be one."""
        if self._options.get("factors"):
            return [self._header(name) for name in self._options["factors"]]
        others = [name for name in self._others if name not in self._given_candidates]
        named = [
            *(
                name
                for each in (*_SHAPES, "fixed", "base_levels")
                for name in self._options.get(each, ())
            )
        ]
        sure = {name for name in others if matching(self._header(name), named)}
        factors = [name for name in others if name in sure or not self._is_outcome(name)]
        # Credibility can fit a level for each row, and a table of one factor has just that.
        for kinds in () if self._options.get("credibility") else ("fi", "O"):
            odd = [n for n in factors if self.frame[n].dtype.kind in kinds and self._is_unique(n)]
            factors = [name for name in factors if name in sure or name not in odd] or factors
        if left_out := [name for name in others if name not in factors]:
            self._table.note(
                f"did not take {listed(left_out)} for rating factors, as they look like amounts or "
                "ids. Name the factors to choose otherwise."
            )
        return factors

    @cached_property
    def candidates(self) -> list[str]:
        """Columns and pairs to look at, which are not in the model."""
        pairs = [str(pair) for pair in self._options.get("interactions", ())]
        fitted = {*self.factors, *pairs, *(part for pair in pairs for part in pair.split(":"))}
        given = self._given_candidates or filter(self._can_show, self._others)
        return [name for name in given if name not in fitted]

    def fit_arguments(self) -> dict[str, Any]:
        """The arguments of `fit_tariff`."""
        options = {name: value for name, value in self._options.items() if name not in _ROLES}
        tried = set(self._given_candidates) - set(self.factors)
        for shape in options.keys() & _SHAPES:
            options[shape] = {
                n: v for n, v in options[shape].items() if self._header(n) not in tried
            }
        amounts = {"total": self.total, "exposure": self.exposure}
        return {"table": self.frame, "factors": self.factors, **amounts, **options}

    def one_way(self, tariff: "actuxl.tariff.Rates") -> pd.DataFrame:
        """The experience by the factors and the candidates."""
        names = [*self.factors, *(name for name in self.candidates if name in self.frame)]
        claims, cost = self.named.get("claims"), self.named.get("cost")
        bands = self._shapes("bands", set(names) - set(self.factors))
        return tariff.one_way(
            self.frame, self.total, self.exposure, names, bands=bands, claims=claims, cost=cost
        )

    def add_one(self, fit: "actuxl.tariff.Tariff") -> pd.DataFrame:
        bands, splines = (self._shapes(shape, self.candidates) for shape in ("bands", "splines"))
        return fit.add_one(self.frame, self.candidates, bands=bands, splines=splines)

    def _header(self, name: str) -> str:
        return self._table.names[self._table.find(name)]

    def _shapes(self, shape: str, names: Iterable[str]) -> dict[str, Any]:
        given = {self._header(name): value for name, value in self._options.get(shape, {}).items()}
        return {name: given[name] for name in names if name in given}

    @cached_property
    def _given_candidates(self) -> list[str]:
        return [
            name if ":" in name and name not in self._table.names else self._header(name)
            for name in self._options.get("candidates", ())
        ]

    @property
    def _others(self) -> list[str]:
        return [name for name in self._table.names if name and name not in self._amounts]

    def _is_unique(self, name: str) -> bool:
        """Whether nearly every row has a value of its own, as ids and amounts do."""
        values = self.frame[name][self._exposed]
        return bool(len(values) > 1 and values.nunique() >= _NEARLY_ALL * len(values))

    def _can_show(self, name: str) -> bool:
        if self._table.names.count(name) > 1 or id_rank(name) or self._is_outcome(name):
            return False
        values = self.frame[name][self._exposed]
        few = min(_MOST_CANDIDATE_LEVELS, _NEARLY_ALL * len(values))
        return (
            bool(values.dtype.kind == "f" and len(values) > _CONVINCING_ROWS)
            or values.nunique() < few
        )

    def _is_outcome(self, name: str) -> bool:
        """Whether it is an amount by its header, or is filled just where there are claims."""
        values = self.frame[name][self._exposed]
        # A few values headed payment or frequency say how often the premium is paid.
        coded = (
            name_key(name) in ("payment", "frequency")
            and not self._is_unique(name)
            and values.nunique() < 7
        )
        if values.dtype.kind in "fi" and _OUTCOME.fullmatch(name_key(name)) and not coded:
            return True
        filled = (values.notna() & (values != 0)).to_numpy()
        claimed = (self.frame[self.total] > 0).to_numpy()[self._exposed]
        without = np.count_nonzero(~claimed)
        amounts = values.dtype.kind in "fi" and values[filled].nunique() > 2
        if not (without >= (1 if amounts else _CONVINCING_ROWS) and claimed.any()):
            return False
        # Some claims are settled for nothing, so neither side need be whole.
        inside, outside = filled[claimed].mean(), filled[~claimed].mean()
        varied = values[filled].nunique() > _NEARLY_ALL * np.count_nonzero(filled)
        return bool(
            inside > 0.5 and outside < 0.1 * inside and (varied or without >= _CONVINCING_ROWS)
        )

    @cached_property
    def _exposed(self) -> Bools:
        return np.asarray(self.frame[self.exposure] > 0)
