"""A company's lines, whatever they were given as, each as the distribution of its year's total."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from actuxl.distributions import Distribution, Frequency, Severity, Table
from actuxl.distributions.text import as_distribution, as_frequency, as_severity
from actuxl.errors import InputError, placed, quoted
from actuxl.labels import label_text
from actuxl.losses import AggregateLoss, Compound, IndividualLoss, Programme
from actuxl.losses.layers.totals import Position, Total, quantiles_of
from actuxl.losses.results import Tolerance
from actuxl.losses.sampling.quantiles import Quantiles
from actuxl.losses.sampling.weighted import Interval
from actuxl.losses.total import total_of
from actuxl.solvency.company.correlation import MOST_LINES

# Still far below the error of a copula, and twice as quick as the default.
_TOLERANCE = Tolerance(1e-5, patience=2**14)
_Source = AggregateLoss | Total | Severity


@dataclass(frozen=True, eq=False)
class Margin:
    """One line, with its own value at risk and tail value at risk at the company's level."""

    name: str
    source: _Source
    mean: float
    value_at_risk: Interval
    tail_value_at_risk: Interval

    @cached_property
    def quantiles(self) -> Quantiles:
        if isinstance(self.source, Severity):
            return Quantiles.of_size(self.source)
        return quantiles_of(self.source)

    @property
    def claims(self) -> list[tuple[Frequency, Severity]] | None:
        """The independent counts and sizes that make up the line, if any do."""
        source = self.source
        return source._claims if isinstance(source, AggregateLoss | Position) else None

    def excess(self, amount: float, level: float) -> float:
        """E[(total − amount)+], for an amount above the value at risk. No table ends too soon."""
        value, mean = self.value_at_risk.value, self.tail_value_at_risk.value
        return (mean - value) * (1 - level) - self.quantiles.mean_between(value, amount)


def margins_of(lines: object, level: float) -> list[Margin]:
    """The lines in their order. A refusal names its line."""
    if not isinstance(lines, Mapping | pd.Series):
        raise InputError(f"lines is {quoted(lines)}. Give a mapping from each name to its line.")
    if not 0 < len(lines) <= MOST_LINES:
        raise InputError(f"There are {len(lines):,} lines. Give 1 to {MOST_LINES}.")
    margins: list[Margin] = []
    for key, line in lines.items():
        name = label_text(key)
        if any(name.casefold() == other.name.casefold() for other in margins):
            raise InputError(f"Two lines are named {quoted(name)}. Rename one.")
        with placed(f"Line {quoted(name)}"):
            margins.append(_margin(name, _source(line), level))
    return margins


def _source(line: object) -> _Source:
    if isinstance(line, tuple | list) and len(line) == 2:
        return total_of([(as_frequency(line[0]), as_severity(line[1]))], _TOLERANCE)
    if isinstance(line, AggregateLoss | Total):
        return line
    if isinstance(line, Programme):
        raise InputError("It is a whole programme. Give its net or its gross.")
    if isinstance(line, IndividualLoss):
        return Table(line.lattice.amounts, np.maximum(line.lattice.probabilities, 0))
    if not isinstance(line, Distribution | str):
        raise InputError(
            f"It is {quoted(line)}. Give a frequency and a severity, a programme's net, or the "
            "distribution of a year's total."
        )
    total = as_distribution(line)
    if isinstance(total, Compound):
        return total_of([(total.frequency, total.severity)], _TOLERANCE)
    return total if isinstance(total, Severity) else as_severity(total, "Its total")


def _margin(name: str, source: _Source, level: float) -> Margin:
    if math.isinf(source.mean):
        raise InputError(
            "Its mean is infinite, and so are the company's tail value at risk and capital. "
            "Limit its claims with a layer.",
            kind="infinite_mean",
        )
    if isinstance(source, Severity):
        value = float(source.quantile(level))
        excess = (
            source.layer_moment(1, value)
            if value >= 0
            else source.mean - source._limited_mean(value)
        )
        figures = Interval.around(value, 0.0), Interval.around(value + excess / (1 - level), 0.0)
        return Margin(name, source, source.mean, *figures)
    return Margin(name, source, source.mean, *intervals_of(source, level))


def intervals_of(total: AggregateLoss | Total, level: float) -> tuple[Interval, Interval]:
    """A total's value at risk and tail value at risk, each within its error."""
    risk = total.risk(level)
    value, mean = risk.value_at_risk, risk.tail_value_at_risk
    return (
        Interval.around(value, abs(value) * risk.value_at_risk_error),
        Interval.around(mean, abs(mean) * risk.tail_value_at_risk_error),
    )
