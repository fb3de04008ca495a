"""A solved compression: the weights, the evidence for them, and the studies that refit."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from importlib import import_module
from typing import Any

import numpy as np
import pandas as pd

from actuxl import checks
from actuxl.compression.budget import refuse_small_budget
from actuxl.compression.evidence.allocation import allocate
from actuxl.compression.evidence.audit import audit_sample
from actuxl.compression.evidence.estimation import FIGURES, NO_ATTRIBUTES, estimate
from actuxl.compression.evidence.neighbours import nearest_points
from actuxl.compression.evidence.reconciliation import reconcile_parts
from actuxl.compression.evidence.scenario_sets import LEVELS, validate_set
from actuxl.compression.evidence.validation import Limits, Tally, Validation, tally
from actuxl.compression.evidence.weighted_book import WeightedBook
from actuxl.compression.given import ByPolicy, FlowTables, Rate, Tabular
from actuxl.compression.methods import rolling
from actuxl.compression.methods.problem import Found, Outcome, Problem, surveyed
from actuxl.compression.methods.reduction import Survey, wants_wide_pools
from actuxl.compression.portfolio.book import InMemory, Parts, joined
from actuxl.compression.portfolio.columns import BASE, COUNT
from actuxl.compression.portfolio.doubts import reading_notes
from actuxl.compression.refinement import second_stage
from actuxl.compression.solvers.least_squares import history_table
from actuxl.errors import InputError
from actuxl.threads import single_threaded_blas, thread_map

_MOST_LEFT_OUT = 20
_MANY_POLICIES = 100  # A smaller book is an example, and needs no warning about attributes.


@dataclass(frozen=True, eq=False)
class Compression:
    """Weighted model points, with their errors recomputed from the flows.

    `stop_reason` is "exact" (every fitted column is matched), "tolerance", "max_points",
    "stalled" or, for the grouping methods, "grouped". `converged` is false if the method could
    not do what it promises; `notes` then says why, and lists whatever was chosen for the user.
    `fitted` has the validation of each fitted scenario, "base" first, and `worst_error` is the
    worst of their errors. It says nothing of scenarios that were not fitted: use `validate`.
    """

    weights: pd.Series
    method: str
    converged: bool
    stop_reason: str
    policies: int
    max_points: int | None
    seed: int
    worst_error: float
    notes: tuple[str, ...]
    fitted: Mapping[str, Validation] = field(repr=False)
    history: pd.DataFrame = field(repr=False)
    _problem: Problem = field(repr=False)
    _book: WeightedBook = field(repr=False)

    @property
    def errors(self) -> pd.DataFrame:
        """The base scenario's present values and errors, by variable."""
        return self.fitted[BASE].table()

    @property
    def periods_per_year(self) -> int:
        """How many of the flows' periods were taken as a year."""
        return self._problem.discounting.usual_periods

    @property
    def changes(self) -> pd.DataFrame:
        """What became of the `previous` points, by policy id: previous, weight and change.

        A point "stayed", "joined", "left the book", or was "dropped" though it is still in force.
        """
        if self._problem.settings.previous is None:
            raise InputError("This fit was not rolled forward. Give previous to compress.")
        return rolling.changes(self._problem, self.weights)

    def validate(
        self,
        flows: FlowTables,
        *,
        by: str = "variable",
        tolerance: float | None = None,
        discount_rate: Rate | None = None,
        materiality: float | None = None,
        present_values_only: bool = False,
    ) -> pd.DataFrame:
        """Errors on another scenario of the same policies, by "variable", "period" or "segment".

        By "movement" they are those of the scenario less the base, and by "floored" those of each
        measure's movement floored at zero by policy. `discount_rate` is the scenario's own. The
        `tolerance` may judge `present_values_only`, and passes any difference within `materiality`.
        """
        limits = Limits(tolerance, materiality, present_values_only)
        return self._book.validation(flows, limits, discount_rate).table(by)

    def validation(
        self,
        flows: FlowTables,
        *,
        tolerance: float | None = None,
        discount_rate: Rate | None = None,
        materiality: float | None = None,
        present_values_only: bool = False,
    ) -> Validation:
        """All the tables of `validate` at once, with the worst error."""
        limits = Limits(tolerance, materiality, present_values_only)
        return self._book.validation(flows, limits, discount_rate)

    def estimate(
        self,
        point_flows: FlowTables,
        audit: FlowTables | None = None,
        *,
        result: str = "value",
        weighted: bool = False,
        discount_rate: Rate | None = None,
    ) -> pd.DataFrame:
        """The book's present values under a scenario that only the points ran, with 95% intervals.

        The columns are value, lower and upper, by variable and measure. The value is the points'
        weighted total, and its interval is model-based: a regression on the points predicts every
        other policy. With an `audit` the value is corrected, and its interval rests on sampling.

        Args:
            point_flows: The scenario's results for the model points, a row per id.
            audit: Its results for the policies of `audit_sample`, which have no weights.
            result: "value", "movement" (less the base) or "floored" (the same, at zero by policy).
            weighted: Whether `point_flows` already have the weights in them.
            discount_rate: The scenario's own rate or curve.
        """
        checks.choice("result", result, FIGURES)
        found = estimate(
            self._book, point_flows, audit, weighted=weighted, discount_rate=discount_rate
        )
        return found.table(result)

    def audit_sample(self, size: int, seed: int = 0) -> pd.Index:
        """The ids of further policies to run, drawn at random by size, for `estimate`'s audit."""
        return audit_sample(self._book, size, seed)

    def allocate(
        self,
        point_flows: FlowTables,
        *,
        by: ByPolicy | None = None,
        weighted: bool = False,
        discount_rate: Rate | None = None,
    ) -> pd.DataFrame:
        """Every policy's present values under a scenario that only the points ran.

        There is a column per variable and measure, which adds up to the points' weighted total,
        in each segment too. With `by` there is a row per group and variable, and the columns are
        policies, base, movement, value, and the lower and upper ends of a model-based 95% interval.

        Args:
            point_flows: The scenario's results for the model points, a row per id.
            by: The names of attributes, or labels by policy id in one column or several.
            weighted: Whether `point_flows` already have the weights in them.
            discount_rate: The scenario's own rate or curve.
        """
        found = allocate(
            self._book, point_flows, by, weighted=weighted, discount_rate=discount_rate
        )
        return found.policies if found.groups is None else found.groups

    def nearest_points(self, policies: ByPolicy, count: int = 3) -> pd.DataFrame:
        """The points that stand most for some policies: those of their segment most like them.

        The rows are by policy id and point, the nearest first, with its distance and its weight.
        Two points drawn at random are about 2 apart.
        """
        return nearest_points(self._book, policies, count)

    def refine(
        self,
        scenarios: Any,
        max_points: int = 200,
        seed: int = 0,
        *,
        weighted: bool = False,
        scenario_rates: Mapping[str, Rate] | None = None,
    ) -> "Compression":
        """A fit of fewer points, chosen among these by their results under pilot scenarios.

        Its weights stand for the whole book. It keeps this fit's segments and kept policies.

        Args:
            scenarios: Each scenario's results for these points by name, a row per id; or one
                table of them all, with a column "scenario".
            weighted: Whether those results already have the weights in them.
            scenario_rates: The discount rates of the scenarios that have their own.
        """
        options = {"weighted": weighted, "scenario_rates": scenario_rates}
        return refined(self._book, scenarios, max_points, seed, **options)

    def validate_set(
        self,
        scenarios: Any,
        totals: Tabular | None = None,
        *,
        levels: Sequence[float] = LEVELS,
        weighted: bool = False,
        scenario_rates: Mapping[str, Rate] | None = None,
    ) -> pd.DataFrame:
        """The mean, time value and CTE of equally likely scenarios, full against compressed.

        The rows are by variable or measure, and statistic. The time value is the mean less the
        base. A CTE is the mean of the largest present values; for a measure it is also given of
        the deficiency, which is the greatest present value that it accumulates up to any period.

        Args:
            scenarios: As for `refine`, of the whole book. With `totals`, of the points alone.
            totals: The full runs' totals: a row per scenario, and the columns of the flows.
            levels: Those of the CTE: 0.7 takes the largest 30%.
        """
        return validate_set(
            self._book,
            scenarios,
            totals,
            levels=levels,
            weighted=weighted,
            scenario_rates=scenario_rates,
        )

    def reconcile(self) -> pd.DataFrame:
        """The policy count and the attributes, of the book and of its model points."""
        parts, survey = self._problem.parts, self._problem.survey
        assert parts is not None
        if isinstance(parts, InMemory):
            return reconcile_parts(self.weights, parts, parts.book)
        candidates = joined([survey.kept, *(pool.book for pool in survey.pools.values())])
        return reconcile_parts(self.weights, parts, candidates)

    def error_curve(
        self,
        stresses: Mapping[str, FlowTables] | None = None,
        *,
        budgets: Sequence[int] | None = None,
        scenario_rates: Mapping[str, Rate] | None = None,
    ) -> pd.DataFrame:
        """The worst errors against the number of points, fitted and on each unfitted stress.

        By default the budgets are an eighth, a quarter and half of this fit, which comes last.
        `scenario_rates` has the discount rates of the stresses that have their own.
        """
        if not isinstance(stresses, Mapping | None):
            raise InputError("stresses must map names to flows, as in {'lapse_up': flows}.")
        if budgets is None:
            sizes = {len(self.weights) // part for part in (8, 4, 2)} - {0}
            smaller = _on_all_cores(self._refit_if_enough, sorted(sizes))
            fits = [*filter(None, smaller), self]
        else:
            given = budgets if pd.api.types.is_list_like(budgets) else [budgets]
            sizes = {checks.whole_number("A budget", budget, least=1) for budget in given}
            if not sizes:
                raise InputError("budgets is empty. Give numbers of points, or leave it out.")
            fits = _on_all_cores(self._refit_to, sorted(sizes))
        rows = [(name, True, fit, fit.fitted[name]) for name in self.fitted for fit in fits]
        book = self._book
        for name, flows in (stresses or {}).items():
            found = book.checked(tally(book.scenario(flows), [fit.weights for fit in fits]))
            judge = partial(
                found.judge,
                discounting=book.discounting((scenario_rates or {}).get(name)),
                measures=book.measures,
            )
            rows += [(name, False, fit, judge(fit.weights)) for fit in fits]
        return pd.DataFrame(
            [
                (
                    name,
                    fitted,
                    len(fit.weights),
                    *result.by_variable[["error", "period_error"]].max(),
                )
                for name, fitted, fit, result in rows
            ],
            columns=["scenario", "fitted", "points", "error", "period_error"],
        )

    def leave_one_out(self) -> pd.DataFrame:
        """Fit without each variable in turn, and give the errors of the one that was left out.

        This is Cuevas Urosa's test of what model points say about figures that they never saw.
        Each fit has this one's tolerance or else its budget. The table is empty for a book of
        one fitted variable, or of more than 20.
        """
        settings, columns = self._problem.settings, self._problem.valuation.columns
        fitted = self._problem.valuation.largest(self._problem.importance) > 0
        variables = [columns.variables[at] for at in np.flatnonzero(fitted)]
        names = [name for scenario, name in variables if scenario == BASE and name != COUNT]
        given = {} if settings.variable_weights is None else dict(settings.variable_weights)
        budget = None if settings.tolerance and settings.traits.fits else self.max_points
        names = names if 1 < len(names) <= _MOST_LEFT_OUT else []
        source = self._with_wide_pools() if names else self

        def without(name: str) -> dict[str, float]:
            fit = source._refit(max_points=budget, variable_weights=given | {name: 0})
            return {"points": len(fit.weights), **fit.errors.loc[name]}

        headers = ["points", "full", "compressed", "difference", "error", "period_error"]
        table = pd.DataFrame(_on_all_cores(without, names), index=names, columns=headers)
        return table.rename_axis("left_out")

    def _with_wide_pools(self) -> "Compression":
        """An exact nnls fit leaves pools so small that any choice from them is nearly the fit
        itself, and would flatter a variable that is left out. So the book may be read again."""
        problem, settings = self._problem, self._problem.settings
        if not settings.traits.exact_by_default or wants_wide_pools(settings):
            return self
        assert problem.parts is not None
        if problem.survey.wide_pools is None:
            survey = surveyed(problem.parts, replace(settings, max_points=len(self.weights)))
        else:
            survey = Survey(problem.survey.wide_pools, problem.survey.kept)
        return replace(self, _problem=replace(problem, survey=survey))

    def _refit_to(self, max_points: int) -> "Compression":
        return self._refit(max_points=max_points, tolerance=None)

    def _refit_if_enough(self, max_points: int) -> "Compression | None":
        try:
            return self._refit_to(max_points)
        except InputError:
            return None

    def _refit(self, **changes: Any) -> "Compression":
        """Another fit from the same survey, without reading a large book again."""
        problem = self._problem
        settings = replace(problem.settings, previous=None, **changes)
        parts = None if settings.traits.fits else problem.parts
        found = Found() if "variable_weights" in changes else problem.found
        refit = Problem(problem.survey, settings, parts, _unwatched, found)
        return solve(refit, self._book.parts)


def _unwatched(stage: str, done: float) -> None:
    pass


def _on_all_cores(refit: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
    """The last are begun first, as a larger budget takes longer."""
    with single_threaded_blas():
        return list(thread_map(refit, items[::-1]))[::-1]


def solve(problem: Problem, parts: Parts | None = None) -> Compression:
    """Choose the points and judge them. A study gives the `parts`, which it does not read."""
    settings = problem.settings
    method = import_module(f"actuxl.compression.methods.{settings.method}")
    method = method if settings.previous is None else rolling
    with single_threaded_blas():
        outcome = method.choose(problem) if problem.pools else _all_kept(problem)
    return judged(problem, outcome, parts)


def refined(
    first: WeightedBook, scenarios: Any, max_points: int, seed: int, **options: Any
) -> Compression:
    """Return the second stage of any weights. See `Compression.refine` for the arguments."""
    stage = second_stage(first, scenarios, max_points, seed, _unwatched, **options)
    return judged(stage.problem, stage.outcome)


def judged(problem: Problem, outcome: Outcome, parts: Parts | None = None) -> Compression:
    """Return the chosen points with their errors."""
    settings, kept = problem.settings, problem.survey.kept
    points = joined([kept, *(choice.points for choice in outcome.choices)])
    values = np.concatenate([np.ones(len(kept)), *(choice.weights for choice in outcome.choices)])
    weights = pd.Series(values, index=points.ids.rename("policy_id"), name="weight")
    weights = weights.sort_values(ascending=False, kind="stable")
    policies = len(kept) + sum(pool.policies for pool in problem.pools.values())
    totals = Tally(dict(sorted(problem.totals.items())), points, policies)
    source = parts or problem.parts
    assert source is not None
    book = WeightedBook(weights, source, settings, totals)
    fitted = book.fitted(floored=parts is None)
    worst_error = max(validation.worst_error for validation in fitted.values())
    if settings.traits.fits:
        outcome = _qualified(problem, outcome, worst_error)
    unseen = points.attributes is None and policies >= max(_MANY_POLICIES, 2 * len(weights))
    return Compression(
        weights=weights,
        method=settings.method,
        converged=outcome.converged,
        stop_reason=outcome.stop_reason,
        policies=policies,
        max_points=outcome.max_points,
        seed=settings.seed,
        worst_error=worst_error,
        notes=(
            *outcome.notes,
            *[NO_ATTRIBUTES] * unseen,
            *reading_notes(points.columns, problem.totals),
        ),
        fitted=fitted,
        history=history_table(outcome.choices[-1].history if outcome.choices else []),
        _problem=problem,
        _book=book,
    )


def _qualified(problem: Problem, outcome: Outcome, worst_error: float) -> Outcome:
    """The method's claim, held against the errors that were recomputed from its weights."""
    tolerance = problem.settings.tolerance
    if not problem.importance.all():
        note = "Some figures were left out of the fit. The errors still include them."
        return replace(outcome, notes=(*outcome.notes, note))
    if outcome.converged and tolerance is not None and worst_error > tolerance:
        note = f"The worst error is {worst_error:.2g}, above the tolerance. See the errors."
        return Outcome(
            outcome.choices, False, "stalled", outcome.max_points, (*outcome.notes, note)
        )
    return outcome


def _all_kept(problem: Problem) -> Outcome:
    refuse_small_budget(problem.settings.max_points, 0, problem.kept, "for the other policies")
    return Outcome([], True, "exact", problem.settings.max_points)
