"""Last valuation's model points, rolled forward to this one's book.

Points that are new each quarter have new errors, and so the movement of any figure that is not
fitted is mostly noise. Here the balanced objective gains a pull on each surviving point towards
its old weight, so that the errors change little and cancel in the movement.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from actuxl.arrays import Floats, Ints
from actuxl.compression.budget import share_budget
from actuxl.compression.methods import balanced
from actuxl.compression.methods.balanced import previous_of
from actuxl.compression.methods.balanced_kernel import Kernel
from actuxl.compression.methods.balanced_segment import SegmentFit
from actuxl.compression.methods.problem import STALLED, Choice, Outcome, Problem
from actuxl.compression.methods.reduction import Stream, generator
from actuxl.compression.portfolio.intake import positions
from actuxl.compression.portfolio.present_values import share
from actuxl.compression.solvers.exchange import Quadrature, held, improve
from actuxl.errors import InputError, Message, Option, listed

CHANGES = STAYED, DROPPED, LEFT, JOINED = "stayed", "dropped", "left the book", "joined"
# The pulls that are tried until enough points stay: what it would cost to give up all the old
# weights, as a multiple of the survivors' own sum of squares. A stronger one passes less of a
# market move into the weights, and makes up less well for a point that has lapsed.
_PULLS = (2.5, 25.0, 200.0)
_STAYING = 0.92
# Any set of points can be bettered a little, and that only adds noise to the movement. So a
# survivor gives way only for this share of the sum of squares.
_LEAST_TRADE = 0.015
# Single periods of a policy are spiky, and chasing them moves weights to no purpose.
_FLOW_SHARE = 0.05
_GROWTH = 0.03  # Without a budget, the points may grow by this share for new business.
_FIRMNESS = 1e3  # Of the exact sums against the others, while the search may still miss them.
_ROUNDS = 4
# A fresh fit is advised where a short free search cuts the kernel's error by this factor. That
# flatters the search: after an ordinary quarter it is about 1.3, with no gain under stress.
_DRIFTED = 2.5
_NEGLIGIBLE = 0.05  # Of the error of a random sample. Below it, no factor matters.
_LEAST_WEIGHT_STAYING = 0.7


@dataclass(frozen=True, eq=False)
class _Rolled:
    choice: Choice
    exact: bool
    # The sums of squares of a fresh fit's objective, here and after a short free search, over that
    # of a random sample. They are times the policies, so that each segment has its due say.
    squares: tuple[float, float] = (0.0, 0.0)


def choose(problem: Problem) -> Outcome:
    settings, previous = problem.settings, problem.settings.previous
    assert previous is not None
    fits = [SegmentFit(problem, name) for name in problem.pools]
    old = [previous_of(fit.pool.book.ids, previous) for fit in fits]
    books = [*(fit.pool.book for fit in fits), problem.survey.kept]
    if not any(previous_of(book.ids, previous).any() for book in books):
        raise InputError(
            "No policy of the previous weights is in this book. They have ids such as "
            f"{listed(previous.index[:3])}, and the book such as {listed(books[0].ids[:3])}. "
            "Give the weights of an earlier valuation of this book, with its ids written alike."
        )
    budgets = _budgets(problem, fits, np.array([np.count_nonzero(each) for each in old]))
    problem.progress("Describing the book's shape", 0.25)
    kernels, rolled = balanced.segment_kernels(problem, fits, budgets), []
    for number, (fit, weights, budget) in enumerate(zip(fits, old, budgets.tolist(), strict=True)):
        problem.progress("Rolling the points forward", 0.5 + 0.49 * number / len(fits))
        rolled.append(_Segment(problem, fit, *kernels[fit.name], weights).rolled(budget))
    choices, notes = [each.choice for each in rolled], []
    max_points = settings.max_points
    if max_points is None:
        max_points = max(int(budgets.sum()), sum(len(c.weights) for c in choices)) + problem.kept
        notes.append(
            f"max_points was not given, so {max_points:,} was chosen: the previous "
            f"{len(previous):,}, with room for new business."
        )
    if not (exact := all(each.exact for each in rolled)):
        matched = balanced.held_in_words(problem) or "no total exactly"
        notes.append(f"The rolled points match {matched}, and fit the other figures closely.")
    notes += _drift_notes(problem, rolled)
    if not all(fit.holds(each.choice, each.exact) for fit, each in zip(fits, rolled, strict=True)):
        return Outcome(choices, False, "stalled", max_points, (*notes, STALLED))
    reason = "exact" if exact else "tolerance" if settings.tolerance else "max_points"
    return Outcome(choices, True, reason, max_points, tuple(notes))


def changes(problem: Problem, weights: pd.Series) -> pd.DataFrame:
    """Return each old and new point's two weights, and what became of it."""
    previous = problem.settings.previous
    assert previous is not None
    gone = previous[positions(weights.index, previous.index) < 0]
    in_book = np.zeros(len(gone), bool)
    for pool in problem.pools.values():
        in_book |= positions(pool.book.ids, gone.index) >= 0
    before = previous_of(weights.index, previous)
    table = pd.DataFrame(
        {
            "previous": np.r_[before, gone],
            "weight": np.r_[weights, np.zeros(len(gone))],
            "change": [
                *np.where(before > 0, STAYED, JOINED).tolist(),
                *np.where(in_book, DROPPED, LEFT).tolist(),
            ],
        },
        index=weights.index.append(gone.index),
    )
    return table.rename_axis("policy_id")


def _budgets(problem: Problem, fits: list[SegmentFit], survivors: Ints) -> Ints:
    """Return each segment's points: its survivors, and spare ones if it is short of its share."""
    settings, gross = problem.settings, problem.gross_by_segment
    assert settings.previous is not None
    balanced.refuse_too_few(problem, fits)
    least, whole = np.array([(fit.least, len(fit.pool.book)) for fit in fits]).T
    whole, staying = np.maximum(least, whole), np.maximum(least, survivors)
    points = (
        settings.max_points or math.ceil((1 + _GROWTH) * len(settings.previous))
    ) - problem.kept
    fair = share_budget(points, least, whole, gross)
    if settings.max_points is None:
        points = max(points + int(fair[survivors == 0].sum()), int(staying.sum()))
    if points < staying.sum():
        return share_budget(points, least, staying, gross)
    return share_budget(points, staying, np.maximum(staying, fair), gross)


def _drift_notes(problem: Problem, rolled: list[_Rolled]) -> list[str]:
    previous = problem.settings.previous
    assert previous is not None
    books = [problem.survey.kept, *(each.choice.points for each in rolled)]
    staying = sum(previous_of(book.ids, previous).sum() for book in books) / previous.sum()
    here, searched = np.sum([each.squares for each in rolled], axis=0)
    policies = sum(pool.policies for pool in problem.pools.values())
    if staying < _LEAST_WEIGHT_STAYING:
        why = f"the points that stay had only {staying:.0%} of the weight"
    elif here > _DRIFTED**2 * searched + _NEGLIGIBLE**2 * policies:
        why = "a short search finds points that are much more like the book"
    else:
        return []
    found = f"The book has drifted so far that a fresh fit is better: {why}. Compress without "
    return [Message(found, Option("previous"), ".", kind="drifted")]


class _Segment:
    """One segment's roll. `old` has the previous weight of each policy of its pool."""

    def __init__(
        self, problem: Problem, fit: SegmentFit, kernel: Kernel, sums: Floats, old: Floats
    ) -> None:
        self._problem, self._fit, self._kernel, self._sums = problem, fit, kernel, sums
        self._old = np.minimum(old, problem.settings.max_weight or math.inf)
        self._rng = generator(problem.settings, fit.name, Stream.ROLLING)

    def rolled(self, points: int) -> _Rolled:
        """Return the old weights if they still hold, and else the nearest that do."""
        fit, settings = self._fit, self._problem.settings
        same = self._choice(self._old, [])
        if len(same.weights) <= points and fit.holds(same, False) and self._meets_tolerance(same):
            return _Rolled(same, fit.holds(same, True))
        found = self._nearest(points) if self._old.any() and points < fit.pool.policies else None
        while found and not self._meets_tolerance(found.choice):
            if settings.max_points is not None:
                return found
            points = math.ceil(1.15 * points)
            found = self._nearest(points) if points < 2 * fit.exact else None
        if found is not None:
            return found
        return _Rolled(fit.fit(points, self._kernel, self._sums, _unwatched), points >= fit.exact)

    def _meets_tolerance(self, choice: Choice) -> bool:
        difference = choice.difference(self._fit.pool)
        return self._problem.settings.tolerance is None or self._problem.within_tolerance(
            self._fit.name, difference
        )

    def _nearest(self, points: int) -> _Rolled | None:
        """Match every column if enough points can stay even so, and else the present values."""
        fit, survivors = self._fit, self._old > 0
        needed = _STAYING * min(points, survivors.sum())
        for exact in (True, False)[points < fit.exact :]:
            fresh, units = fit.quadrature(exact, self._kernel, self._sums)
            loose, best = self._loosened(fresh, units), None
            stiffness = self._stiffness(loose, units)
            for pull in _PULLS[: 1 if exact else None]:
                pulled = replace(loose, noise=loose.noise + pull * stiffness)
                x = held(fresh, self._search(pulled, self._old * units, points, exact))
                choice = self._choice(
                    x / units, [(int(np.count_nonzero(x)), fresh.sum_of_squares(x))]
                )
                if len(choice.weights) > points or not fit.holds(choice, exact):
                    break
                best = x, choice
                if enough := np.count_nonzero(x[survivors]) >= needed:
                    break
            if best is not None and (enough or not exact):
                fresh.scale_soft(slice(len(self._sums), None), _FLOW_SHARE)
                free = improve(fresh, best[0], points, 2, self._rng, _unwatched)[0]
                squares = [fresh.sum_of_squares(each) for each in (best[0], free)]
                variances = np.einsum("ij,ij->i", fresh.soft, fresh.soft) + fresh.noise
                size = fit.pool.policies / (variances @ best[0] ** 2)
                exact = fit.holds(best[1], True)
                return _Rolled(best[1], exact, (size * squares[0], size * squares[1]))
        return None

    def _loosened(self, fresh: Quadrature, units: Floats) -> Quadrature:
        """Return the objective about the old weights. They miss the exact sums, so the search
        treats those as very firm ones."""
        scales = np.ones(len(fresh.soft_sums))
        scales[len(self._sums) :] = 1 if self._problem.settings.tolerance else _FLOW_SHARE
        return replace(
            fresh,
            soft=np.hstack([fresh.soft * scales, _FIRMNESS * fresh.hard]),
            soft_sums=np.r_[fresh.soft_sums * scales, _FIRMNESS * fresh.hard_sums],
            hard=fresh.hard[:, :0],
            hard_sums=fresh.hard_sums[:0],
            neutral=np.where(self._old > 0, self._old * units, fresh.neutral),
        )

    def _stiffness(self, loose: Quadrature, units: Floats) -> Floats:
        """Return a pull of 1 on each survivor: a chi-square distance, scaled by its size."""
        pool, rows = self._fit.pool, np.flatnonzero(self._old)
        old, soft, noise = (self._old * units)[rows], loose.soft[rows], loose.noise[rows]
        gap = loose.soft_sums - old @ soft
        steps = np.linalg.solve(soft @ soft.T + np.diag(noise), soft @ gap)
        # Too few survivors cannot hold the exact sums, and that is no measure of their error.
        misfit = (gap - steps @ soft)[: len(self._sums)]
        squares = misfit @ misfit + noise @ (old + steps) ** 2
        valuation, stiffness = self._fit.valuation, np.zeros(len(units))
        amounts = valuation.present_values(abs(pool.book.values(rows)))
        sizes = share(amounts, valuation.present_values(pool.gross)).mean(axis=1) / units[rows]
        stiffness[rows] = own = sizes / np.maximum(old, units[rows])
        return np.asarray(stiffness * squares / (own @ old**2 or 1))

    def _search(self, loose: Quadrature, old: Floats, points: int, hasty: bool) -> Floats:
        """Return the best weights. A `hasty` search gives up once many points have gone."""
        x = old.copy()
        x[np.argsort(-x * np.sqrt(loose.noise), kind="stable")[points:]] = 0
        count = np.count_nonzero(x)
        # Places are filled by degrees, so that each newcomer is the best of many.
        for most in np.linspace(count, points, 3).round().astype(int).tolist():
            rounds = 1 if most < points - 1 else _ROUNDS
            x = improve(loose, x, most, rounds, self._rng, _unwatched, _LEAST_TRADE)[0]
            if hasty and np.count_nonzero(x[old > 0]) < (2 * _STAYING - 1) * count:
                break
        return x.copy()

    def _choice(self, weights: Floats, history: list[tuple[int, float]]) -> Choice:
        rows = np.flatnonzero(weights)
        capped = np.minimum(weights[rows], self._problem.settings.max_weight or math.inf)
        return Choice(self._fit.pool.book.take(rows), capped, history)


def _unwatched(done: float) -> None:
    pass
