"""Present values, and the one definition of the error of compressed totals."""

import datetime
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import sparse

from actuxl import checks
from actuxl.arrays import Floats
from actuxl.compression.portfolio.columns import Column, Columns
from actuxl.compression_options import TIMINGS, Unstated
from actuxl.errors import InputError, placed, quoted
from actuxl.labels import label_text
from actuxl.periods import FIRST_CALENDAR_YEAR

# A total that cancels to less than this share of its gross amount is judged against that share.
_CANCELLED = 1e-4
_LONGEST_PROJECTION = 150  # Years. Numbers that span more are hardly yearly periods.
_FEW_VARIABLES = 32


@dataclass(frozen=True)
class Discounting:
    """Annual spot rates by term: linear between the terms, and flat beyond them."""

    terms: tuple[float, ...]
    rates: tuple[float, ...]
    periods_per_year: int | None
    usual_periods: int = 1  # In a year, where neither `periods_per_year` nor the headers say.
    timing: str = "start"  # When a period's flows fall.
    by_scenario: Mapping[str, "Discounting"] = field(
        default_factory=dict
    )  # With rates of their own.

    @classmethod
    def of(cls, discount_rate: Any, periods_per_year: object = None) -> "Discounting":
        """From one rate, rates by term in years, or a list of rates for terms 1, 2, ..."""
        terms, rates = checks.spot_rates("discount_rate", discount_rate)
        if periods_per_year is None or isinstance(periods_per_year, Unstated):
            return cls(terms, rates, None)
        return cls(terms, rates, checks.whole_number("periods_per_year", periods_per_year, least=1))

    def at(self, discount_rate: Any) -> "Discounting":
        """The same periods and timing, with other rates for every scenario."""
        own = Discounting.of(discount_rate)
        return replace(self, terms=own.terms, rates=own.rates, by_scenario={})

    def with_scenarios(self, scenario_rates: object) -> "Discounting":
        """The same, with some scenarios on rates of their own."""
        if not isinstance(scenario_rates, Mapping | None):
            raise InputError("scenario_rates must map names to rates, as in {'rates_down': 0.02}.")
        by_scenario = {}
        for name, rates in (scenario_rates or {}).items():
            with placed(f"Scenario {quoted(name)}"):
                by_scenario[label_text(name)] = Discounting.of(rates)
        return replace(self, by_scenario=by_scenario)

    def of_scenario(self, name: str) -> "Discounting":
        """The discounting of one scenario, taken by itself."""
        own = self.by_scenario.get(name, self)
        return replace(self, terms=own.terms, rates=own.rates, by_scenario={})

    def following(self, fitted: Columns) -> "Discounting":
        """The same for other scenarios, whose plain periods are as long as the fitted ones."""
        return replace(self, usual_periods=self.periods_per_year or fitted.periods_per_year or 1)

    def years(self, columns: Columns) -> Floats:
        """When each column's period starts."""
        return columns.years(self.periods_per_year, self.usual_periods)

    def lengths(self, columns: Columns) -> Floats:
        """The years that each column's period lasts. A dated one lasts until the next date."""
        count = self.periods_per_year or columns.periods_per_year or self.usual_periods
        calendar = FIRST_CALENDAR_YEAR if self.periods_per_year in (None, 1) else np.inf
        dates: dict[str, set[datetime.date]] = {}
        for item in columns.items:
            if isinstance(item.period, datetime.date):
                dates.setdefault(item.scenario, set()).add(item.period)
        dated = {}
        for scenario, own in dates.items():
            gaps = [(b - a).days / 365.25 for a, b in pairwise(sorted(own))] or [1 / count]
            dated[scenario] = dict(zip(sorted(own), [*gaps, gaps[-1]], strict=False))

        def length(item: Column) -> float:
            if isinstance(item.period, datetime.date):
                return dated[item.scenario][item.period]
            return 0 if item.period is None else 1 if item.period >= calendar else 1 / count

        return np.array([length(item) for item in columns.items], dtype=float)

    def factors(self, columns: Columns) -> Floats:
        years = self.years(columns)
        if years.max() > _LONGEST_PROJECTION:
            raise InputError(
                f"The periods of the flows span {years.max():,.0f} years, up to column "
                f"{columns.items[years.argmax()].name!r}. Set periods_per_year (12 for months), "
                "or rename columns whose numbers are not periods."
            )
        if TIMINGS[self.timing]:
            years = years + TIMINGS[self.timing] * self.lengths(columns)
        rates = np.interp(years, self.terms, self.rates)
        for name, own in self.by_scenario.items():
            chosen = np.array([item.scenario == name for item in columns.items])
            rates[chosen] = np.interp(years[chosen], own.terms, own.rates)
        return (1 + rates) ** -years


@dataclass(frozen=True, eq=False)
class Valuation:
    """Figures by variable, from figures by column."""

    columns: Columns
    factors: Floats

    @classmethod
    def of(cls, columns: Columns, discounting: Discounting) -> "Valuation":
        return cls(columns, discounting.factors(columns))

    @cached_property
    def _matrix(self) -> Any:
        places = (self.columns.variable_of, np.arange(len(self.columns)))
        matrix = sparse.csr_array((self.factors, places))
        return matrix.toarray() if matrix.shape[0] <= _FEW_VARIABLES else matrix

    def present_values(self, values: Floats) -> Floats:
        """Of one row, or of each row of a table."""
        return np.ascontiguousarray(values @ self._matrix.T)

    def largest(self, values: Floats) -> Floats:
        """The largest of each variable's figures, whatever its sign."""
        result = np.zeros(len(self.columns.variables))
        np.maximum.at(result, self.columns.variable_of, np.abs(values))
        return result

    def sizes(self, full: Floats, gross: Floats) -> tuple[Floats, Floats]:
        """What errors are measured against: one size per present value, and one per column.

        A column is judged against its variable's largest total of any period, because a net
        flow passes through zero, where its own relative error means nothing.
        """
        values = np.maximum(abs(self.present_values(full)), _CANCELLED * self.present_values(gross))
        peaks = np.maximum(self.largest(full), _CANCELLED * self.largest(gross))
        return values, peaks[self.columns.variable_of]

    def errors(self, full: Floats, compressed: Floats, gross: Floats) -> tuple[Floats, Floats]:
        """The relative error of each present value, and of each column."""
        values, columns = self.sizes(full, gross)
        difference = compressed - full
        return share(abs(self.present_values(difference)), values), share(abs(difference), columns)


def share(part: Floats, whole: Floats) -> Floats:
    """part / whole, and zero where the whole is."""
    shape = np.broadcast_shapes(np.shape(part), np.shape(whole))
    return np.divide(part, whole, out=np.zeros(shape), where=whole != 0)
