"""Local search for a few bounded weights that hold some sums exactly and fit others best.

Each round draws candidates, and trades them against the chosen points while that lowers the sum
of squares. The sweep operator of stepwise regression prices every possible trade at once. It is
used only to search: each round's result is measured on the features themselves, and is dropped
unless it is better and still holds the exact sums.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import blas, lapack, lstsq

from actuxl.arrays import Bools, Floats, Ints
from actuxl.compression.solvers.lawson_hanson import Step

_HELD = 1e-13
_LEAST_GAIN = 1e-4  # Of the sum of squares. Smaller gains are not worth a step.
_NEGLIGIBLE = 1e-12
_SHORTLIST = 8  # Trades whose bounds are tested. More seldom find a better one, and take longer.
# Closer figures count as equal, so that no processor's rounding decides between twin policies.
_TIE = 1e-8


@dataclass(frozen=True, eq=False)
class Quadrature:
    """Minimise |x @ soft - soft_sums|² + noise @ (x - neutral)², with x @ hard = hard_sums."""

    soft: Floats
    soft_sums: Floats
    hard: Floats
    hard_sums: Floats
    noise: Floats
    neutral: Floats
    caps: Floats

    def sum_of_squares(self, x: Floats) -> float:
        rows = np.flatnonzero(x)
        misfit = x[rows] @ self.soft[rows] - self.soft_sums
        return float(misfit @ misfit + self.noise @ (x - self.neutral) ** 2)

    def scale_soft(self, columns: slice, factor: float) -> None:
        """Multiply some of the fitted sums in place, as a copy would be large."""
        self.soft[:, columns] *= factor
        self.soft_sums[columns] *= factor

    def breach(self, x: Floats) -> float:
        rows = np.flatnonzero(x)
        gap = np.abs(x[rows] @ self.hard[rows] - self.hard_sums).max(initial=0)
        return float(gap / max(np.linalg.norm(self.hard_sums), np.finfo(float).tiny))


def improve(
    problem: Quadrature,
    x: Floats,
    points: int,
    rounds: int,
    rng: np.random.Generator,
    watch: Callable[[float], None],
    least_trade: float = _LEAST_GAIN,
) -> tuple[Floats, list[Step]]:
    """Better weights than x, which must hold the exact sums, with at most `points` above zero.

    One point gives way to another only if that gains the share `least_trade` of the sum of squares.
    """
    best = problem.sum_of_squares(x)
    history = [(int(np.count_nonzero(x)), best)]
    allowed = max(_HELD, 2 * problem.breach(x))
    queue = np.empty(0, dtype=np.intp)
    draws, idle = max(300, points // 2), 0
    for number in range(rounds):
        watch(number / rounds)
        if len(queue) < draws:
            queue = rng.permutation(len(x))
        drawn, queue = queue[:draws], queue[draws:]
        capped = x >= problem.caps
        rows = np.r_[
            np.flatnonzero((x > 0) & ~capped), np.flatnonzero(capped), drawn[x[drawn] == 0]
        ]
        trial = x.copy()
        with np.errstate(all="ignore"):
            tableau = _Tableau(problem, rows, x[rows])
            trial[rows] = tableau.search(points, _LEAST_GAIN * best, least_trade * best)
            trial = held(problem, trial)
            value = problem.sum_of_squares(trial)
        is_better = value < best * (1 - _TIE)
        if is_better and problem.breach(trial) <= allowed and np.count_nonzero(trial) <= points:
            x, best = trial, value
            history.append((int(np.count_nonzero(x)), best))
            idle = 0
        elif (idle := idle + draws) >= len(x):
            break
    return x, history


def held(problem: Quadrature, x: Floats) -> Floats:
    """Undo the drift of the exact sums by the least relative change of the free weights."""
    if not np.isfinite(x).all() or problem.breach(x) <= _HELD / 10:
        return x
    rows = np.flatnonzero(x)
    gap = problem.hard_sums - x[rows] @ problem.hard[rows]
    room = np.minimum(x[rows], problem.caps[rows] - x[rows])
    change = lstsq((problem.hard[rows] * room[:, None]).T, gap, lapack_driver="gelsy")[0]
    x[rows] += room * np.clip(change, -1, 1)
    return x


def _first_largest(gains: Floats) -> int:
    return int((gains >= gains.max() * (1 - _TIE)).argmax())


def _last_least(costs: Floats) -> Ints:
    """Along the last axis. With `_first_largest`, the earlier of two twins is the one chosen."""
    least = costs.min(axis=-1, keepdims=True)
    tied = ~(costs > least + _TIE * abs(least))
    return np.asarray(costs.shape[-1] - 1 - tied[..., ::-1].argmax(axis=-1))


class _Tableau:
    """The free points are swept in. The last row holds their steps to the best weights on those
    points, and for every other point the slope with which it would lower the sum of squares."""

    def __init__(self, problem: Quadrature, rows: Ints, x: Floats) -> None:
        """The free points must come first among the rows."""
        self.x, self.caps = x.copy(), problem.caps[rows]
        self.free: Bools = (x > 0) & (x < self.caps)
        free, held = int(self.free.sum()), problem.hard.shape[1]
        swept, hard, noise = held + free, problem.hard[rows], problem.noise[rows]
        soft = np.vstack([problem.soft[rows], problem.soft_sums - x @ problem.soft[rows]])
        # The exact sums' multipliers, then the points, then the right-hand side.
        whole = np.zeros((held + len(soft),) * 2)
        whole[held:, held:] = soft @ soft.T
        whole[held:, :held] = np.vstack([hard, problem.hard_sums - x @ hard])
        whole[:held, held:] = whole[held:, :held].T
        whole[-1, held:-1] += noise * (problem.neutral[rows] - x)
        whole[held:-1, -1] = whole[-1, held:-1]
        # The small diagonal lets through points that do not span all the exact sums.
        whole[np.diag_indices(len(whole))] += np.concatenate([np.full(held, -1e-16), noise, [0]])
        across = whole[:swept, swept:]
        solved = np.hstack([np.eye(swept, free, -held), across])
        if swept:
            solved = lapack.dgesv(whole[:swept, :swept], solved)[2]
        shifts = solved[held:, free:]
        rest = whole[swept:, swept:] - across.T @ solved[:, free:]
        self.table = np.ascontiguousarray(
            np.block([[-solved[held:, :free], shifts], [shifts.T, rest]])
        )

    def search(self, points: int, least_gain: float, least_trade: float) -> Floats:
        self._settle()
        for _ in range(len(self.x)):
            slopes, curvatures = self.table[-1, :-1], self.table.diagonal()[:-1]
            wanting = ~self.free & np.where(self.x > 0, slopes < 0, slopes > 0) & (curvatures > 0)
            gains = np.where(wanting, slopes**2 / curvatures, 0)
            affordable = gains if np.count_nonzero(self.x) < points else gains * (self.x > 0)
            if affordable.max() > least_gain:
                self._sweep(_first_largest(affordable))
            else:
                entering = self._shortlist(np.flatnonzero(gains > least_trade), gains)
                if not self._trade(entering, gains, least_trade):
                    break
            self._settle()
        return self.x

    def _shortlist(self, entering: Ints, gains: Floats) -> Ints:
        """The few candidates whose best trade gains most, if no weight had a bound."""
        if len(entering) <= _SHORTLIST:
            return entering
        rows, diagonal = self.table[entering], self.table.diagonal()
        free, curvatures = np.flatnonzero(self.free), diagonal[entering]
        shifts = rows[:, free]
        moved = shifts * (rows[:, -1] / curvatures)[:, None]
        moved -= self.x[free]
        moved *= moved
        shifts *= shifts
        shifts /= curvatures[:, None]
        shifts -= diagonal[free]
        # A point that an exact sum cannot do without has no freedom, but for rounding of any sign.
        moved /= np.maximum(shifts, _NEGLIGIBLE**2, out=shifts)
        net = gains[entering] - moved.min(axis=1, initial=np.inf)
        least = np.partition(net, -_SHORTLIST)[-_SHORTLIST]
        return np.asarray(entering[~(net < least - _TIE * abs(least))])

    def _trade(self, entering: Ints, gains: Floats, least_gain: float) -> bool:
        """Bring one point in and take another out, if some pair gains enough."""
        free = np.flatnonzero(self.free)
        if not len(entering) or not len(free):
            return False
        table, x, caps = self.table, self.x[free], self.caps[free]
        curvatures, gains = table[entering, entering], gains[entering]
        amounts = table[-1, entering] / curvatures
        shifts = table[entering][:, free]
        moved = x - shifts * amounts[:, None]
        freedom = shifts**2 / curvatures[:, None] - table[free, free]
        losses = moved**2 / np.maximum(freedom, _NEGLIGIBLE**2)
        leaving, each = _last_least(losses), np.arange(len(entering))
        pull = (moved[each, leaving] / freedom[each, leaving])[:, None]
        lean = (shifts[each, leaving] / curvatures)[:, None]
        after = moved - pull * (shifts * lean - table[free[leaving]][:, free])
        after[each, leaving] = x[leaving]
        newcomers = amounts + (pull * lean)[:, 0]
        fits = (after.min(axis=1) > 0) & (after <= caps).all(axis=1)
        fits &= (newcomers > 0) & (newcomers <= self.caps[entering])
        traded = np.where(fits, gains - losses[each, leaving], 0)
        # A point may also enter only so far that it pushes another down to zero.
        reach = 1 / np.maximum((1 - moved / x).max(axis=1), 1)
        pushes = (reach < 1) & (reach * amounts < self.caps[entering])
        pushes &= (x + reach[:, None] * (moved - x) <= caps).all(axis=1)
        pushed = np.where(pushes, gains * reach * (2 - reach), 0)
        best = _first_largest(np.fmax(traded, pushed))
        if not max(traded[best], pushed[best]) > least_gain:
            return False
        self._sweep(int(entering[best]))
        if traded[best] > pushed[best]:
            out = int(free[leaving[best]])
            table[-1, out] = table[out, -1] = table[-1, out] + self.x[out]
            self.x[out] = 0
            self._sweep(out)
            self.x += np.where(self.free, table[-1, :-1], 0)
            self._shorten_steps(0)
        return True

    def _settle(self) -> None:
        """Move to the best weights on the free points, fixing each one that reaches a bound."""
        while True:
            steps = np.where(self.free, self.table[-1, :-1], 0)
            bounds = np.where(steps < 0, 0, self.caps)
            moving = np.abs(steps) > _NEGLIGIBLE * self.x.max()
            shares = np.where(moving, (bounds - self.x) / steps, np.inf)
            blocker = int(_last_least(shares))
            share = min(float(shares.min()), 1)
            self.x = np.clip(self.x + share * steps, 0, self.caps)
            self._shorten_steps(1 - share)
            if not share < 1:
                return
            self.x[blocker] = bounds[blocker]
            self._sweep(blocker)

    def _shorten_steps(self, factor: float) -> None:
        self.table[-1, :-1][self.free] *= factor
        self.table[:-1, -1] = self.table[-1, :-1]

    def _sweep(self, point: int) -> None:
        """Free a fixed point, or fix a free one where it stands."""
        row = self.table[point].copy()
        pivot = row[point]
        blas.dger(-1 / pivot, row, row, a=self.table.T, overwrite_a=True)
        row /= -pivot if self.free[point] else pivot
        row[point] = -1 / pivot
        self.table[point] = self.table[:, point] = row
        self.free[point] = not self.free[point]
