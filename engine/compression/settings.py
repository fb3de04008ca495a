"""The options of a compression, checked once, and what they mean for a book's columns."""

import datetime
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from actuxl import checks
from actuxl.arrays import Floats
from actuxl.compression.portfolio.book import Book
from actuxl.compression.portfolio.columns import BASE, COUNT, Columns, period_key
from actuxl.compression.portfolio.intake import as_weights
from actuxl.compression.portfolio.measures import (
    checked_measures,
    refuse_unknown_variables,
    with_rises,
)
from actuxl.compression.portfolio.present_values import Discounting
from actuxl.compression_options import (
    METHODS,
    FitOptions,
    Method,
    check_values,
    declared,
    largest_error,
)
from actuxl.errors import InputError, Option, listed, placed, quoted, suggestion
from actuxl.labels import label_text


@dataclass(frozen=True, kw_only=True)
class Settings(FitOptions):
    """The options of `compress`, checked."""

    previous: pd.Series | None = field(default=None, repr=False, compare=False)
    discounting: Discounting = field(init=False, repr=False, compare=False)

    @classmethod
    def of(cls, arguments: Mapping[str, Any]) -> "Settings":
        """From a function's arguments by name, which may hold others too."""
        return cls(**{name: arguments[name] for name in declared(cls)})

    def __post_init__(self) -> None:
        check_values(self)
        discounting = Discounting.of(self.discount_rate, self.periods_per_year)
        discounting = replace(discounting, timing=self.timing).with_scenarios(self.scenario_rates)
        object.__setattr__(self, "discounting", discounting)
        object.__setattr__(self, "measures", checked_measures(self.measures) or None)
        if self.match_floored and not self.measures:
            raise InputError(
                "match_floored needs a measure to floor. Give ", Option("measures"), "."
            )
        if self.previous is not None:
            object.__setattr__(self, "previous", _previous_weights(self.previous, self.method))
        if self.keep is not None:
            policies = self.keep if pd.api.types.is_list_like(self.keep) else [self.keep]
            object.__setattr__(self, "keep", tuple(dict.fromkeys(map(label_text, policies))))
        for name, option in declared(self).items():
            value = getattr(self, name)
            if value is not None and value is not False and self.method not in option.methods:
                raise InputError(
                    f"{name} has no effect with method {self.method!r}. Leave it out, or use "
                    f"method {' or '.join(map(repr, option.methods))}."
                )

    @property
    def traits(self) -> Method:
        """The method's row."""
        return METHODS[self.method]

    @property
    def floors(self) -> Callable[[Book], Book] | None:
        """What adds the floored movements to a book's columns, if they are to be fitted."""
        add = partial(with_rises, discounting=self.discounting, measures=self.measures or {})
        return add if self.match_floored else None

    def refuse_unsuited(self, columns: Columns) -> None:
        """Refuse options that name what these columns do not have."""
        self.importance(columns)
        self.discounting.factors(columns)
        refuse_unknown_variables(self.measures or {}, columns, "the flows")
        others = [name for name in columns.scenarios if name != BASE]
        for name in self.discounting.by_scenario:
            if name not in others:
                remedy = suggestion(name, others) if others else "Leave it out."
                raise InputError(
                    f"scenario_rates names {quoted(name)}, which is no further scenario. {remedy}"
                )

    def importance(self, columns: Columns) -> Floats:
        """The weight of each column's squared error. Zero leaves the column out of the fit."""
        weights = self._by_variable(columns) * self._by_period(columns)
        if not weights[1:].any():
            raise InputError(
                "period_weights and variable_weights leave no column to fit. Make one positive."
            )
        weights[0] *= bool(self.match_count)
        return weights

    def _by_variable(self, columns: Columns) -> Floats:
        if self.variable_weights is None:
            return np.ones(len(columns))
        if not isinstance(self.variable_weights, Mapping | pd.Series):
            raise InputError("variable_weights must map names to weights, as in {'premium': 2}.")
        known = [name for _, name in columns.variables if name != COUNT]
        weights = {}
        for name, weight in self.variable_weights.items():
            if label_text(name) not in known:
                raise InputError(
                    f"variable_weights names {quoted(name)}, which the flows do not have. "
                    + suggestion(name, known)
                )
            weights[label_text(name)] = checks.number(f"The weight of {name}", weight, least=0)
        return np.array([weights.get(item.variable, 1.0) for item in columns.items])

    def _by_period(self, columns: Columns) -> Floats:
        given = self.period_weights
        if given is None:
            return np.ones(len(columns))
        periods = sorted(
            {item.period for item in columns.items if item.period is not None},
            key=lambda period: (isinstance(period, datetime.date), period),
        )
        if not isinstance(given, Mapping | pd.Series):
            values = checks.finite_array("period_weights", given, dimensions=1)
            if len(values) != len(periods):
                raise InputError(
                    f"period_weights has {len(values):,} entries, but the flows have "
                    f"{len(periods):,} periods. Give one for each, or give them by period."
                )
            given = dict(zip(periods, values, strict=True))
        weights = {}
        for period, weight in given.items():
            if period_key(period) not in periods:
                raise InputError(
                    f"period_weights names period {quoted(period)}, which the flows do not have. "
                    f"Their periods are {listed(periods) or 'not named in the headers'}."
                )
            weights[period_key(period)] = checks.number(
                f"The weight of period {period}", weight, least=0
            )
        return np.array([weights.get(item.period, 1.0) for item in columns.items])


def _previous_weights(given: object, method: str) -> pd.Series:
    if method != "balanced":
        raise InputError(
            f"Method {method!r} cannot roll points forward. Leave out previous, or use method "
            "'balanced', which takes the weights of any method."
        )
    with placed("The previous valuation"):
        return as_weights(given)


def checked_tolerance(tolerance: object) -> float:
    """A largest relative error: 0.01 is 1%."""
    return largest_error("tolerance", tolerance)
