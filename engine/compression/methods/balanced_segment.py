"""The balanced fit of one segment, at any budget."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy.linalg import svd

from actuxl.arrays import Bools, Floats
from actuxl.compression.methods.balanced_flows import fitted_sums
from actuxl.compression.methods.balanced_kernel import Kernel
from actuxl.compression.methods.problem import EXACT, Choice, Problem
from actuxl.compression.methods.reduction import Stream, generator
from actuxl.compression.methods.sketch import Sketch
from actuxl.compression.portfolio.columns import BASE
from actuxl.compression.portfolio.measures import slabs_of
from actuxl.compression.portfolio.present_values import Valuation, share
from actuxl.compression.solvers.exchange import Quadrature, improve
from actuxl.compression.solvers.lawson_hanson import Step
from actuxl.compression.solvers.recombination import recombine

_RANK = 1e-13
# Rounds of the search. More lower its own measure a little, and the errors under stress hardly.
_ROUNDS, _ROUNDS_IF_EXACT = 18, 12
# A second search weighs the flows so many times more. It is taken if its gain on them, to this
# power, exceeds its loss on the shape. Where they are close already, it is short and must be cheap.
_CLOSER, _CLOSE_ALREADY, _POWER_IF_CLOSE, _ROUNDS_IF_CLOSE = 16, 0.01, 0.1, 7
# Further scenarios' present values are held if they are this few, or take half the budget at most.
_FEW_VALUES = 40
_LEAST_NOISE = 1e-10


class SegmentFit:
    def __init__(self, problem: Problem, name: str) -> None:
        self.name, self.pool = name, problem.pools[name]
        self._problem = problem
        self._cap = problem.settings.max_weight or math.inf
        columns, fitted = problem.valuation.columns, problem.importance > 0
        self.valuation = Valuation(columns, problem.valuation.factors * fitted)
        self._scale = share(fitted.astype(float), self.pool.gross)
        self._held = held_variables(problem)
        self._sketch = Sketch.of(columns, problem.settings)

    @property
    def held_sums(self) -> int:
        """How many of the count and the present values are independent."""
        return int(self._value_basis.shape[1])

    @cached_property
    def least(self) -> int:
        """The points that it takes to hold the count and the present values."""
        return max(1, self._points_for(self._value_basis))

    @property
    def exact(self) -> int:
        """The points that it takes to match every column, or at most if `rank_is_unknown`."""
        if self.rank_is_unknown:
            return max(self.least, min(len(self.pool.book), int(np.count_nonzero(self._scale))))
        known = self._problem.found.exact_points
        if self.name not in known:
            known[self.name] = max(self.least, self._points_for(self._column_basis))
        return known[self.name]

    @cached_property
    def rank_is_unknown(self) -> bool:
        """Whether the book is wide, and has more independent columns than its sketch shows."""
        return self._sketch is not None and self._column_basis.shape[1] == self._sketch.mixtures

    def fit(
        self, points: int, kernel: Kernel, sums: Floats, watch: Callable[[float], None]
    ) -> Choice:
        """`sums` are the kernel's over the whole segment."""
        pool = self.pool
        if points >= pool.policies == len(pool.book):
            return Choice(pool.book, pool.weights, [])
        basis = self._column_basis if points >= self.exact else self._value_basis
        rng = generator(self._problem.settings, self.name, Stream.FIRST_POINTS, points)
        start = recombine(basis * self._lengths[:, None], pool.weights, points, rng, self._cap)
        if np.count_nonzero(start) > points:
            start = self._fewest(basis)
        quadrature, units = self.quadrature(points >= self.exact, kernel, sums)
        if points >= self.exact or self._problem.settings.tolerance:
            rounds = _ROUNDS_IF_EXACT if points >= self.exact else 2 * _ROUNDS
            x, history = improve(quadrature, start * units, points, rounds, rng, watch)
        else:
            x, history = self._compromise(quadrature, len(sums), start * units, points, rng, watch)
        rows = np.flatnonzero(x)
        return Choice(pool.book.take(rows), np.minimum(x / units, self._cap)[rows], history)

    def holds(self, choice: Choice, every_column: bool) -> bool:
        """Whether the sums that were to be exact are so, by the flows themselves."""
        if every_column:
            return choice.is_exact(self.pool, self._problem.importance)
        difference, gross = choice.difference(self.pool), self.pool.gross
        value = self.valuation.present_values
        return bool((abs(value(difference)) <= EXACT * value(gross))[self._held].all())

    def _compromise(
        self,
        quadrature: Quadrature,
        landmarks: int,
        start: Floats,
        points: int,
        rng: np.random.Generator,
        watch: Callable[[float], None],
    ) -> tuple[Floats, list[Step]]:
        """Search for the shape, then for closer flows, and return the better of the two."""
        flows = slice(landmarks, None)
        first = improve(quadrature, start, points, _ROUNDS, rng, lambda done: watch(done / 2))
        is_close = self._flow_error(first[0]) <= _CLOSE_ALREADY
        rounds, power = (_ROUNDS_IF_CLOSE, _POWER_IF_CLOSE) if is_close else (_ROUNDS, 1)
        quadrature.scale_soft(flows, _CLOSER)
        second = improve(quadrature, first[0], points, rounds, rng, lambda d: watch((1 + d) / 2))
        quadrature.scale_soft(flows, 0)

        def cost(found: tuple[Floats, list[Step]]) -> float:
            shape_error = math.sqrt(quadrature.sum_of_squares(found[0]))
            return float(shape_error * self._flow_error(found[0]) ** power)

        return min(first, second, key=cost)

    def _flow_error(self, x: Floats) -> float:
        """Return the worst error of any fitted column, for a result of the search."""
        pool, rows = self.pool, np.flatnonzero(x)
        compressed = (x / self._lengths)[rows] @ pool.book.values(rows)
        errors = self._problem.valuation.errors(pool.totals, compressed, pool.gross)[1]
        return float(errors[self._scale > 0].max(initial=0))

    @property
    def _columns(self) -> Floats:
        values = self.pool.book.values().compress(self._scale > 0, axis=1)
        values *= self._scale[self._scale > 0]
        return values

    @property
    def _present_values(self) -> Floats:
        gross = self.valuation.present_values(self.pool.gross)
        values = self.valuation.present_values(self.pool.book.values())
        return share(values, gross)[:, self._held & (gross > 0)]

    @cached_property
    def _lengths(self) -> Floats:
        """Rows are divided by these, so that small policies are as well conditioned as large."""
        lengths = np.linalg.norm(self._columns, axis=1)
        return np.asarray(np.maximum(lengths, 1e-3 * lengths.mean() or 1))

    @cached_property
    def _column_basis(self) -> Floats:
        columns = self._columns if self._sketch is None else self._sketch.mixed(self._columns)
        return _basis(columns / self._lengths[:, None])

    @cached_property
    def _value_basis(self) -> Floats:
        return _basis(self._present_values / self._lengths[:, None])

    def _points_for(self, basis: Floats) -> int:
        """By Carathéodory: one point per independent sum, and those that are at the cap."""
        if self._cap == math.inf:
            return int(basis.shape[1])
        bound = min(self.pool.policies, int(basis.shape[1]) + int(self.pool.policies / self._cap))
        return max(bound, int(np.count_nonzero(self._fewest(basis))))

    def _fewest(self, basis: Floats) -> Floats:
        rng = generator(self._problem.settings, self.name, Stream.CAPPED_POINTS)
        return recombine(basis * self._lengths[:, None], self.pool.weights, 0, rng, self._cap)

    def quadrature(
        self, every_column: bool, kernel: Kernel, sums: Floats
    ) -> tuple[Quadrature, Floats]:
        """The search's problem, and what it multiplies each weight by."""
        pool, units = self.pool, self._lengths
        basis = self._column_basis if every_column else self._value_basis
        sizes, soft = kernel.features(pool.book)
        # What the landmarks cannot tell of a policy is noise, which grows with its weight.
        noise = np.maximum(1 - np.einsum("ij,ij->i", soft, soft), 0) * (sizes / units) ** 2
        soft *= (sizes / units)[:, None]
        soft_sums = kernel.whitened(sums)
        if not every_column:
            factors = fitted_sums(self._problem, pool, self.valuation, self._held)
            slabs = slabs_of(pool.book, np.arange(len(pool.book)))
            soft = np.hstack([soft, np.vstack([(factors @ slab.T).T for slab in slabs])])
            soft[:, len(soft_sums) :] /= units[:, None]
            soft_sums = np.concatenate([soft_sums, factors @ pool.totals])
        # The part that the exact sums settle is the same for all weights, and would only blur.
        hard_sums, settled = (pool.weights * units) @ basis, basis.T @ soft
        soft -= basis @ settled
        soft_sums = soft_sums - hard_sums @ settled
        noise += _LEAST_NOISE * np.mean((sizes / units) ** 2)
        spread = math.sqrt(np.einsum("ij,ij->", soft, soft) / len(soft) + noise.mean()) or 1
        widen = math.sqrt(len(basis) / max(basis.shape[1], 1))
        soft /= spread
        quadrature = Quadrature(
            soft=soft,
            soft_sums=soft_sums / spread,
            hard=basis * widen,
            hard_sums=hard_sums * widen,
            noise=noise / spread**2 + _LEAST_NOISE,
            neutral=units,
            caps=self._cap * units,
        )
        return quadrature, units


def held_variables(problem: Problem) -> Bools:
    """Return, by variable, whether its present value is matched at any budget."""
    columns, settings = problem.valuation.columns, problem.settings
    named: Bools = problem.valuation.largest(np.array([item.named for item in columns.items])) > 0
    budget = math.inf if settings.tolerance else settings.max_points or math.inf
    if named.sum() <= max(_FEW_VALUES, budget / 2 / max(len(problem.pools), 1)):
        return named
    return np.logical_and(named, [scenario == BASE for scenario, _ in columns.variables])


def _basis(rows: Floats) -> Floats:
    """Orthonormal columns that span the same sums."""
    if not rows.size:
        return rows
    left, values, _ = svd(rows, full_matrices=False, check_finite=False)
    return np.ascontiguousarray(left[:, values > _RANK * values[0]])
