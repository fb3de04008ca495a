"""Weights against a scenario's totals: the errors, and whether they pass."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
import pandas as pd

from actuxl import checks
from actuxl.arrays import Floats
from actuxl.compression.portfolio.book import WHOLE_BOOK, Book, Parts, joined
from actuxl.compression.portfolio.columns import BASE, COUNT, Columns
from actuxl.compression.portfolio.intake import positions
from actuxl.compression.portfolio.measures import Measured, Measures
from actuxl.compression.portfolio.present_values import Discounting, Valuation, share
from actuxl.compression.portfolio.sums import group_sums
from actuxl.compression.settings import checked_tolerance
from actuxl.errors import InputError, listed

# Each table of a validation, with what it needs.
VIEWS = {
    "variable": "",
    "period": "",
    "segment": "no segments were given. Give segments",
    "movement": "there is no base scenario to compare with. Give one with the same variables",
    "floored": "that needs a measure, and each policy's results in the base and in this scenario",
}
FITTED, SPANNED, CUT_SHORT = "fitted", "spanned", "cut short"
# A movement smaller than this share of its base is judged against that share.
_UNMOVED = 1e-6


@dataclass(frozen=True)
class Limits:
    """What passes: an error within the tolerance, or a difference within the materiality."""

    tolerance: float | None = None
    materiality: float | None = None
    present_values_only: bool = False

    def __post_init__(self) -> None:
        if self.tolerance is not None:
            object.__setattr__(self, "tolerance", checked_tolerance(self.tolerance))
        elif self.materiality is not None or self.present_values_only:
            name = "present_values_only" if self.materiality is None else "materiality"
            raise InputError(f"{name} has no effect without a tolerance for validation. Give one.")
        if self.materiality is not None:
            checks.number("materiality", self.materiality, least=0)


NO_LIMITS = Limits()


@dataclass(frozen=True, eq=False)
class Validation:
    """Full against compressed totals of one scenario.

    `by_variable` and `by_segment` hold present values: full, compressed, difference and error,
    and period_error, the worst error of any period. `by_period` holds the totals of each column,
    undiscounted. A period's error is its difference over the variable's largest period total.
    Errors are relative and have no sign. With a tolerance, each table that it judges has a column
    `passed`. `by_segment` is empty for a book without segments. Measures follow the variables.

    Where the base scenario is known, `by_movement` holds the present values less the base's, and
    `by_floored` the sum of each measure's rises, policy by policy. No tolerance judges those two.
    `doubt` is "fitted", "spanned" or "cut short" where it is no full test, and `notes` says why.
    `policies` is 0 where only totals were given, without a policy count.
    """

    by_variable: pd.DataFrame
    by_period: pd.DataFrame
    by_segment: pd.DataFrame
    worst_error: float
    tolerance: float | None
    policies: int
    by_movement: pd.DataFrame = field(default_factory=pd.DataFrame)
    by_floored: pd.DataFrame = field(default_factory=pd.DataFrame)
    doubt: str = ""
    notes: tuple[str, ...] = ()

    @property
    def passed(self) -> bool | None:
        """Whether every figure passes; None with no tolerance, or if a pass would prove nothing."""
        if self.tolerance is None:
            return None
        if not (self.by_variable["passed"].all() and self.by_segment["passed"].all()):
            return False
        return None if self.doubt in (SPANNED, CUT_SHORT) else True

    def table(self, by: str = "variable") -> pd.DataFrame:
        """One of the tables: by "variable", "period", "segment", "movement" or "floored"."""
        by = checks.choice("by", by, VIEWS)
        table: pd.DataFrame = getattr(self, f"by_{by}")
        if table.empty:
            raise InputError(f"by is {by!r}, but {VIEWS[by]}.")
        return table.copy()


@dataclass(frozen=True, eq=False)
class Tally:
    """Enough of a scenario to judge weights: its totals by segment, and the weighted policies."""

    totals: dict[str, Floats]
    points: Book
    policies: int

    def points_of(self, weights: pd.Series) -> Book:
        """Return the weighted policies, in the order of the weights."""
        rows = positions(self.points.ids, weights.index)
        if (rows < 0).any():
            raise InputError(
                "These weighted policies are missing from the flows: "
                f"{listed(weights.index[rows < 0])}. Give the results of the whole book."
            )
        return self.points.take(rows)

    def judge(
        self,
        weights: pd.Series,
        discounting: Discounting,
        measures: Measures,
        limits: Limits = NO_LIMITS,
        scenario: str = BASE,
    ) -> Validation:
        points, chosen = self.points_of(weights), self.points.columns.positions(scenario)
        columns = Columns(tuple(replace(points.columns.items[at], scenario=BASE) for at in chosen))
        weighted = points.values()[:, chosen] * weights.to_numpy()[:, None]
        members = points.by_segment()
        measured, sums = Measured.of(columns, measures), {}
        for name, full in self.totals.items():
            own = weighted[members.get(name, [])]
            totals = [measured.totals(each) for each in (full[chosen], own.sum(axis=0))]
            sums[name] = np.array([*totals, measured.gross(np.abs(own).sum(axis=0))])
        valuation = Valuation.of(measured.columns, discounting.of_scenario(scenario))
        return _validation(valuation, sums, limits, self.policies)


def tally(parts: Parts, weight_sets: Sequence[pd.Series]) -> Tally:
    """Read a scenario once, for several sets of weights."""
    ids = weight_sets[0].index.append([weights.index for weights in weight_sets[1:]]).unique()
    return added(parts.map(partial(tally_part, ids=ids), "Validating"))


def added(tallies: Iterable[Tally]) -> Tally:
    totals: dict[str, Floats] = {}
    points, policies = [], 0
    for part in tallies:
        for name, sums in part.totals.items():
            totals[name] = totals.get(name, 0) + sums
        points.append(part.points)
        policies += part.policies
    return Tally(dict(sorted(totals.items())), joined(points), policies)


def tally_part(book: Book, ids: pd.Index) -> Tally:
    totals = {name: group_sums(book, rows).totals for name, rows in book.by_segment().items()}
    rows = positions(book.ids, ids)
    return Tally(totals, book.take(rows[rows >= 0]), len(book))


def with_movements(
    found: Validation, base: pd.DataFrame, floored: Mapping[str, Sequence[float]] | None = None
) -> Validation:
    """Add the movements from the `base` present values, and the full and compressed `floored`."""
    names = found.by_variable.index.intersection(base.index, sort=False).drop(COUNT, "ignore")
    amounts = ["full", "compressed"]

    def table(own: pd.DataFrame) -> pd.DataFrame:
        full, compressed = own.to_numpy(float).T
        least = _UNMOVED * base["full"].reindex(own.index).abs().to_numpy()
        errors = share(abs(compressed - full), np.maximum(abs(full), least))
        return _compared(full, compressed, errors).set_axis(own.index.rename("variable"))

    movements = found.by_variable.loc[names, amounts] - base.loc[names, amounts]
    rises = pd.DataFrame(floored or {}, index=amounts).T
    return replace(found, by_movement=table(movements), by_floored=table(rises))


def _validation(
    valuation: Valuation, sums: dict[str, Floats], limits: Limits, policies: int
) -> Validation:
    by_variable, by_period = _tables(valuation, limits, *np.sum(list(sums.values()), axis=0))
    items = valuation.columns.items
    by_period.index = pd.MultiIndex.from_arrays(
        [
            [item.variable for item in items],
            pd.Index([item.period for item in items], dtype=object),
        ],
        names=["variable", "period"],
    )
    by_segment = pd.concat(
        {name: _tables(valuation, limits, *own)[0] for name, own in sums.items()}, names=["segment"]
    )
    worst = max(table[["error", "period_error"]].max().max() for table in (by_variable, by_segment))
    if list(sums) == [WHOLE_BOOK]:
        by_segment = by_segment.iloc[:0]
    return Validation(by_variable, by_period, by_segment, float(worst), limits.tolerance, policies)


def _tables(
    valuation: Valuation, limits: Limits, full: Floats, compressed: Floats, gross: Floats
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the tables by variable and by column."""
    value_errors, column_errors = valuation.errors(full, compressed, gross)
    values = valuation.present_values(full), valuation.present_values(compressed)
    by_variable = _compared(*values, value_errors, period_error=valuation.largest(column_errors))
    by_column = _compared(full, compressed, column_errors)
    if limits.tolerance is not None:
        passed = _passes(by_variable, limits.tolerance, limits.materiality)
        if not limits.present_values_only:
            by_column["passed"] = own = _passes(by_column, limits.tolerance, limits.materiality)
            passed &= valuation.largest(np.asarray(~own, float)) == 0
        by_variable["passed"] = passed
    names = pd.Index([name for _, name in valuation.columns.variables], name="variable")
    return by_variable.set_axis(names), by_column


def _passes(table: pd.DataFrame, tolerance: float, materiality: float | None) -> pd.Series:
    """The first row is the policy count, which is no money."""
    immaterial = (table["difference"].abs() <= (materiality or 0)) & (table.index > 0)
    return (table["error"] <= tolerance) | immaterial


def _compared(full: Floats, compressed: Floats, error: Floats, **more: Floats) -> pd.DataFrame:
    both = {"full": full, "compressed": compressed}
    return pd.DataFrame(both | {"difference": compressed - full, "error": error} | more)
