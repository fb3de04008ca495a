"""A book beside its model points: all that is needed to judge them on another scenario."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from actuxl.arrays import Floats
from actuxl.compression.evidence import point_runs
from actuxl.compression.evidence.doubts import refuse_empty, with_doubts
from actuxl.compression.evidence.validation import (
    NO_LIMITS,
    Limits,
    Tally,
    Validation,
    added,
    tally,
    tally_part,
    with_movements,
)
from actuxl.compression.parts.id_hashes import Hashes, id_hashes, places_in
from actuxl.compression.parts.sources import as_parts, as_scenario, in_memory, prepared
from actuxl.compression.portfolio.book import Book, Parts
from actuxl.compression.portfolio.intake import as_weights
from actuxl.compression.portfolio.measures import (
    Figures,
    Measures,
    refuse_unknown_variables,
    rises,
)
from actuxl.compression.portfolio.present_values import Discounting
from actuxl.compression.settings import Settings
from actuxl.compression_options import DEFAULT_RATE, YEARLY_UNLESS_HEADED
from actuxl.errors import InputError, Option

SCENARIO = "The scenario"
# Weights that stand for this many times the policies of their own rows are for a larger book.
_OUTWEIGHED = 1.05


@dataclass(frozen=True, eq=False)
class WeightedBook:
    """Weights, the book that they stand for, and its tally, with the fitted scenarios in it."""

    weights: pd.Series
    parts: Parts
    settings: Settings
    tally: Tally

    @classmethod
    def of(cls, weights: Any, parts: Parts, settings: Settings) -> "WeightedBook":
        """Read the book once, for weights that were made earlier."""
        weights, parts = as_weights(weights), prepared(parts, settings.floors)
        book = cls(weights, parts, settings, tally(parts, [weights]))
        settings.refuse_unsuited(book.points.columns)
        _refuse_points_alone(book.tally, book.points, weights)
        return book

    @cached_property
    def points(self) -> Book:
        """The model points, in the order of the weights."""
        return self.tally.points_of(self.weights)

    @property
    def policies(self) -> int:
        return self.tally.policies

    @property
    def measures(self) -> Measures:
        return self.settings.measures or {}

    def discounting(self, discount_rate: Any = None) -> Discounting:
        """Return the fit's discounting, or the same on another scenario's own rates."""
        own = self.settings.discounting.following(self.points.columns)
        return own if discount_rate is None else own.at(discount_rate)

    def point_run(
        self, point_flows: Any, name: str = point_runs.POINTS_RUN, *, weighted: bool = False
    ) -> Book:
        """Return a checked run of the points, unweighted and in the order of the weights."""
        given = in_memory(point_flows, nan_as_zero=self.parts.nan_as_zero)
        run = point_runs.rows_of(given, self.weights.index, name)
        run = point_runs.unweighted(run, self.weights) if weighted else run
        point_runs.refuse_unlike_base(run, self.points, self.weights, name, weighted)
        return replace(run, counts=self.points.counts, segments=self.points.segments)

    def fitted(self, *, floored: bool = True) -> dict[str, Validation]:
        """Return the validation of each fitted scenario. `floored` may read the book again."""
        limits, discounting = Limits(self.settings.tolerance), self.discounting()
        found = {
            name: self.tally.judge(self.weights, discounting, self.measures, limits, name)
            for name in self.points.columns.scenarios
        }
        base, *others = found
        sums: dict[str, dict[str, Sequence[float]]] = {name: {} for name in others}
        if floored and others and self.measures:
            work = partial(_total_rises, discounting=discounting, measures=self.measures)
            full = sum(self.parts.map(work, "Flooring the movements"))
            own = rises(self.points, discounting, self.measures)
            for key, *pair in zip(
                own.columns, np.asarray(full), self.weights.to_numpy() @ own, strict=True
            ):
                sums[key[0]][key[1]] = pair
        moved = {n: with_movements(found[n], found[base].by_variable, sums[n]) for n in others}
        return {base: found[base], **moved}

    def validation(
        self,
        flows: Any,
        limits: Limits = NO_LIMITS,
        discount_rate: Any = None,
        name: str = SCENARIO,
    ) -> Validation:
        """Return the errors on another scenario of the whole book. `name` starts its notes."""
        discounting, base = self.discounting(discount_rate), self._measured
        work = partial(_tally_and_rises, ids=self.weights.index, base=base, discounting=discounting)
        tallies, parts = zip(*self.scenario(flows).map(work, "Validating"), strict=True)
        scenario, floored = self.checked(added(tallies)), {}
        if base is not None:
            own = base.rises(scenario.points_of(self.weights), discounting)
            full, compressed = pd.concat(parts).sum(), self.weights.to_numpy() @ own
            floored = {each: [float(full[each]), float(compressed[each])] for each in own.columns}
        return self._judged(scenario, self.weights, limits, discounting, name, floored)

    def validation_of_totals(
        self,
        point_flows: Any,
        totals: Any,
        limits: Limits = NO_LIMITS,
        discount_rate: Any = None,
        name: str = SCENARIO,
        *,
        weighted: bool = False,
    ) -> Validation:
        """Return the same from the points' own run, and the totals of a full one."""
        discounting = self.discounting(discount_rate)
        judge = partial(self._judged, limits=limits, discounting=discounting, name=name)
        read = partial(self.point_run, weighted=weighted)
        found = point_runs.validation_of_totals(
            self.weights, point_flows, totals, read, judge, weighted=weighted
        )
        return replace(found, policies=self.policies)

    def _judged(
        self,
        scenario: Tally,
        weights: pd.Series,
        limits: Limits,
        discounting: Discounting,
        name: str,
        floored: Mapping[str, Sequence[float]] | None = None,
    ) -> Validation:
        found = scenario.judge(weights, discounting, self.measures, limits)
        found = with_movements(found, self._base_values, floored)
        return with_doubts(found, scenario, self.tally, self.weights, discounting, name)

    def scenario(self, flows: Any) -> Parts:
        """Return other flows of the same policies, with their segments and counts."""
        return as_scenario(flows, self.parts)

    def checked(self, scenario: Tally) -> Tally:
        """Return a scenario's tally, unless it is of other policies or empty."""
        if scenario.policies != self.policies:
            raise InputError(
                f"The scenario has {scenario.policies:,} policies, but the fitted book has "
                f"{self.policies:,}. Give the same policies in both."
            )
        refuse_empty(scenario)
        return scenario

    @cached_property
    def _base_values(self) -> pd.DataFrame:
        return self.tally.judge(self.weights, self.discounting(), self.measures).by_variable

    @cached_property
    def _measured(self) -> "_Measured | None":
        if not self.measures:
            return None
        figures = Figures.of(self.points.columns, self.discounting(), self.measures)
        work = partial(_measures_by_hash, figures=figures)
        hashes, values = map(np.concatenate, zip(*self.parts.map(work, "Valuing"), strict=True))
        order = np.argsort(hashes)
        return _Measured(self.measures, hashes[order], values[order])


@dataclass(frozen=True, eq=False)
class _Measured:
    """Every policy's measures in the base scenario, by the sorted hashes of the ids."""

    measures: Measures
    hashes: Hashes
    values: Floats

    def rises(self, scenario: Book, discounting: Discounting) -> pd.DataFrame:
        """Return each policy's movements from the base, floored at zero."""
        figures = Figures.of(scenario.columns, discounting, self.measures)
        names = figures.names[len(figures.variables) :]
        base = self.values[places_in(self.hashes, id_hashes(scenario.ids))]
        base = base[:, [list(self.measures).index(name) for name in names]]
        movements = figures.values(scenario)[:, len(figures.variables) :] - base
        return pd.DataFrame(np.maximum(movements, 0), columns=names)


def _measures_by_hash(book: Book, figures: Figures) -> tuple[Hashes, Floats]:
    return id_hashes(book.ids), figures.values(book)[:, len(figures.variables) :].copy()


def _tally_and_rises(
    book: Book, ids: pd.Index, base: _Measured | None, discounting: Discounting
) -> tuple[Tally, pd.DataFrame]:
    found = tally_part(book, ids)
    sums = pd.Series(dtype=float) if base is None else base.rises(book, discounting).sum()
    return found, sums.to_frame().T


def _total_rises(book: Book, discounting: Discounting, measures: Measures) -> Floats:
    return np.asarray(rises(book, discounting, measures).to_numpy().sum(axis=0))


def validate(
    weights: pd.Series,
    flows: Any,
    *,
    segments: Any = None,
    policy_count: Any = None,
    tolerance: float | None = None,
    discount_rate: Any = DEFAULT_RATE,
    periods_per_year: int | None = YEARLY_UNLESS_HEADED,
    nan_as_zero: bool = False,
    totals: Any = None,
    weighted: bool = False,
    measures: Measures | None = None,
    timing: str = "start",
    materiality: float | None = None,
    present_values_only: bool = False,
) -> Validation:
    """Compare weights by policy id, from any source, with one scenario of the whole book.

    Args:
        flows: The whole book's results. With `totals`, those of the model points alone: a row
            per id, or a Series of the weighted run's totals.
        totals: The full run's total of each column, as a Series, or as a table with a row per
            segment. It may have a "policy count" too.
        weighted: Whether the points' rows already have their weights in them.
        materiality: An amount of money. A difference no larger passes, whatever its error.
        present_values_only: Whether the tolerance leaves single periods unjudged.

    The other arguments are those of `compress`.
    """
    weights, limits = as_weights(weights), Limits(tolerance, materiality, present_values_only)
    settings = Settings(
        discount_rate=discount_rate,
        periods_per_year=periods_per_year,
        measures=measures,
        timing=timing,
    )
    described = {"segments": segments, "policy_count": policy_count, "nan_as_zero": nan_as_zero}

    def judge(found: Tally, own: pd.Series) -> Validation:
        refuse_unknown_variables(settings.measures or {}, found.points.columns, "the flows")
        return found.judge(own, settings.discounting, settings.measures or {}, limits)

    def read(point_flows: Any) -> Book:
        given = in_memory(point_flows, **described)
        run = point_runs.rows_of(given, weights.index, point_runs.POINTS_RUN)
        return point_runs.unweighted(run, weights) if weighted else run

    if totals is not None:
        return point_runs.validation_of_totals(
            weights, flows, totals, read, judge, weighted=weighted
        )
    if weighted:
        raise InputError("weighted is for the points' own run. Give ", Option("totals"), " too.")
    found = tally(as_parts(flows, **described), [weights])
    _refuse_points_alone(found, found.points_of(weights), weights)
    refuse_empty(found)
    return judge(found, weights)


def _refuse_points_alone(found: Tally, points: Book, weights: pd.Series) -> None:
    represented = weights.to_numpy() @ points.counts
    if found.policies == len(weights) and represented > _OUTWEIGHED * points.counts.sum():
        raise InputError(
            f"The flows hold only the model points' own {found.policies:,} rows, and the weights "
            f"stand for {represented:,.0f} policies. Give the results of the whole book. To "
            "validate the points' run alone, give the totals of a full run with ",
            Option("totals"),
            ".",
        )
