"""The `balanced` method: exact where the budget allows, with the spare points spent on shape."""

import math
from functools import partial

import numpy as np
import pandas as pd

from actuxl.arrays import Floats, Ints
from actuxl.compression.budget import refuse_small_budget, share_budget
from actuxl.compression.methods.balanced_kernel import Kernel
from actuxl.compression.methods.balanced_segment import SegmentFit, held_variables
from actuxl.compression.methods.problem import STALLED, Choice, Outcome, Problem
from actuxl.compression.methods.reduction import Stream, generator, pooled_rows
from actuxl.compression.portfolio.book import Book
from actuxl.compression.portfolio.intake import positions
from actuxl.compression.settings import Settings
from actuxl.errors import InputError
from actuxl.threads import single_threaded_blas

_SPARE_POINTS = 150
# Landmarks beyond the budget. More sharpen the kernel, and each costs a step for every policy.
_SPARE_LANDMARKS, _SPARE_LANDMARKS_IF_LARGE, _MOST_LANDMARKS = 650, 500, 2500
_LARGE_SEGMENT = 100_000
_LARGE_BOOK = 1000  # From this size on, a default that keeps a quarter of it is worth a warning.


def choose(problem: Problem) -> Outcome:
    settings = problem.settings
    problem.progress("Finding the independent columns", 0.2)
    fits = [SegmentFit(problem, name) for name in problem.pools]
    budgets = _budgets(problem, fits)
    problem.progress("Describing the book's shape", 0.25)
    kernels = segment_kernels(problem, fits, budgets)
    choices = []
    for number, (fit, budget) in enumerate(zip(fits, budgets.tolist(), strict=True)):
        watch = partial(_report, problem, number, len(fits))
        kernel, sums = kernels[fit.name]
        solve = partial(fit.fit, kernel=kernel, sums=sums, watch=watch)
        if settings.tolerance is None:
            choices.append(solve(budget))
        else:
            budgets[number], choice = _fewest_within_tolerance(problem, fit, solve)
            choices.append(choice)
    if settings.tolerance is not None:
        used = sum(len(choice.weights) for choice in choices)
        why = f"to meet tolerance {settings.tolerance:g}{_within_bounds(problem)}"
        refuse_small_budget(settings.max_points, used, problem.kept, why)
    return _outcome(problem, fits, budgets, choices)


def _outcome(
    problem: Problem, fits: list[SegmentFit], budgets: Ints, choices: list[Choice]
) -> Outcome:
    settings, notes = problem.settings, []
    exact = budgets >= [fit.exact for fit in fits]
    needed = sum(fit.exact for fit in fits) + problem.kept
    max_points = settings.max_points
    if settings.tolerance is None and max_points is None:
        max_points = int(budgets.sum()) + problem.kept
        notes += _warning_of_many_points(fits, budgets)
        notes.append(
            f"max_points was not given, so {max_points:,} was chosen: {needed:,} to match every "
            f"column, and {max_points - needed:,} more for the book's shape."
        )
    if not exact.all():
        held = held_in_words(problem)
        at_most = "up to " if any(fit.rank_is_unknown for fit in fits) else ""
        matched = f"The points match {held}, and fit the other figures as closely as they can."
        notes.append(
            (matched if held else "The points fit the figures as closely as they can.")
            + f" Matching them all takes {at_most}{needed:,} points."
        )
    if not all(map(SegmentFit.holds, fits, choices, exact)):
        return Outcome(choices, False, "stalled", max_points, (*notes, STALLED))
    reason = "exact" if exact.all() else "tolerance" if settings.tolerance else "max_points"
    return Outcome(choices, True, reason, max_points, tuple(notes))


def _warning_of_many_points(fits: list[SegmentFit], budgets: Ints) -> list[str]:
    """Return a note if the default budget hardly compresses a large book."""
    policies, points = sum(fit.pool.policies for fit in fits), int(budgets.sum())
    if policies < _LARGE_BOOK or 4 * points <= policies:
        return []
    warning = f"The default keeps {points / policies:.0%} of the book's {policies:,} policies"
    if len(fits) == 1:
        return [f"{warning}, to match every column. Give max_points: a few hundred often do."]
    return [
        f"{warning}, as each of its {len(fits):,} segments is matched by its own. For figures by "
        "group, compress without segments and with max_points, then allocate the points' run to "
        "the groups."
    ]


def held_in_words(problem: Problem) -> str:
    """What is matched at any budget, in words."""
    fitted = problem.importance > 0
    sums = ["the count"] if fitted[0] else []
    columns, held = problem.valuation.columns, held_variables(problem)
    if held[1:].any():
        where = "" if held.all() or len(columns.scenarios) == 1 else " in the base scenario"
        over = "" if fitted[1:].all() else " over its fitted columns"
        sums.append(f"each variable's present value{where}{over}")
    return " and ".join(sums)


def _within_bounds(problem: Problem) -> str:
    segments, cap = len(problem.pools), problem.settings.max_weight
    words = f" in each of {segments:,} segments" if segments > 1 else ""
    return words + (f" with no weight above {cap:g}" if cap else "")


def _report(problem: Problem, number: int, count: int, done: float) -> None:
    problem.progress("Choosing model points", 0.5 + 0.49 * (number + done) / count)


def refuse_too_few(problem: Problem, fits: list[SegmentFit]) -> None:
    points, cap = problem.settings.max_points, problem.settings.max_weight
    why = f"to match {held_in_words(problem) or 'the totals'}{_within_bounds(problem)}"
    try:
        refuse_small_budget(points, sum(fit.least for fit in fits), problem.kept, why)
    except InputError as refusal:
        spare = (points or 0) - problem.kept - sum(fit.held_sums for fit in fits)
        # Only a count of one per row settles the sum of the weights, and so how many are capped.
        settled = problem.importance[0] and all((f.pool.book.counts == 1).all() for f in fits)
        if cap is None or spare <= 0 or not settled:
            raise
        enough = math.ceil(sum(fit.pool.policies for fit in fits) / spare)
        if enough <= cap:
            raise
        raise InputError(f"{refusal} Or give max_weight of at least {enough:,}.") from None


def _default_points(fits: list[SegmentFit]) -> int:
    """Enough to match every column, and spare points for at most a tenth of the policies."""
    policies = sum(fit.pool.policies for fit in fits)
    spare = min(round(_SPARE_POINTS * math.sqrt(len(fits))), policies // 10)
    return sum(fit.exact for fit in fits) + spare


def _budgets(problem: Problem, fits: list[SegmentFit]) -> Ints:
    """Each segment's points; with a tolerance, the most that it may take."""
    least, exact, whole = np.array([(f.least, f.exact, len(f.pool.book)) for f in fits]).T
    if problem.settings.tolerance is not None:
        return np.array(exact)
    refuse_too_few(problem, fits)
    given = problem.settings.max_points
    points = _default_points(fits) if given is None else given - problem.kept
    bounds = (exact, np.maximum(whole, exact)) if points >= exact.sum() else (least, exact)
    return share_budget(points, *bounds, problem.gross_by_segment)


def segment_kernels(
    problem: Problem, fits: list[SegmentFit], budgets: Ints
) -> dict[str, tuple[Kernel, Floats]]:
    """Each segment's kernel, and its sums over all the segment's policies."""
    if problem.found.kernels:
        return problem.found.kernels
    settings, kernels = problem.settings, {}
    for fit, budget in zip(fits, budgets.tolist(), strict=True):
        is_large = fit.pool.policies > _LARGE_SEGMENT
        spare = _SPARE_LANDMARKS_IF_LARGE if is_large else _SPARE_LANDMARKS
        landmarks = min(7 * budget + 100, spare + budget, _MOST_LANDMARKS)
        rng = generator(settings, fit.name, Stream.LANDMARKS)
        were_points = previous_of(fit.pool.book.ids, settings.previous) > 0
        kernels[fit.name] = Kernel(fit.pool, fit.valuation, landmarks, rng, were_points)
    pools, sums = problem.pools, dict.fromkeys(kernels, np.zeros(1))
    if problem.parts is None or all(len(pool.book) == pool.policies for pool in pools.values()):
        for name, pool in pools.items():
            sums[name] = kernels[name].sums(pool.book, np.arange(len(pool.book)), pool.weights)
    else:
        work = partial(_sums_of_part, kernels=kernels, settings=settings)
        for part in problem.parts.map(work, "Describing the book's shape"):
            sums.update({name: sums[name] + more for name, more in part.items()})
    problem.found.kernels.update({name: (kernels[name], sums[name]) for name in kernels})
    return problem.found.kernels


def previous_of(ids: pd.Index, previous: pd.Series | None) -> Floats:
    """Return the previous weight of each of these policies: 0 for one that was no point."""
    if previous is None:
        return np.zeros(len(ids))
    return np.append(previous.to_numpy(), 0.0)[positions(previous.index, ids)]


def _sums_of_part(book: Book, kernels: dict[str, Kernel], settings: Settings) -> dict[str, Floats]:
    with single_threaded_blas():
        segments = pooled_rows(book, settings)
        return {name: kernels[name].sums(book, rows) for name, rows in segments.items()}


def _fewest_within_tolerance(
    problem: Problem, fit: SegmentFit, solve: "partial[Choice]"
) -> tuple[int, Choice]:
    """Double the budget until it meets the tolerance, then halve the gap to within 3%."""
    failing, passing, best = fit.least - 1, fit.exact, None
    while passing - failing > max(1, 0.03 * passing):
        budget = (failing + passing) // 2
        if best is None:
            budget = min(budget, max(2 * failing, fit.least)) if failing >= fit.least else fit.least
        choice = solve(budget)
        if problem.within_tolerance(fit.name, choice.difference(fit.pool)):
            passing, best = budget, choice
        else:
            failing = budget
    return passing, best or solve(passing)
