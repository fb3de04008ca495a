"""How alike two policies are, as a kernel whose sums stand in for scenarios that were not run.

A stressed result is close to the policy's amounts times some smooth function of its shape.
Weights that keep the book's sums of such functions keep its stressed totals. This is kernel
quadrature (Hayakawa, Oberhauser and Lyons, 2022), with the kernel sampled at landmark policies.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import cholesky, solve_triangular

from actuxl.arrays import Bools, Floats, Ints
from actuxl.compression.methods.balanced_shape import Described, Shapes, drawn_by_size, unit
from actuxl.compression.methods.reduction import Pool
from actuxl.compression.portfolio.book import Book
from actuxl.compression.portfolio.network import Precision
from actuxl.compression.portfolio.present_values import Valuation, share
from actuxl.compression.portfolio.sums import in_slabs
from actuxl.threads import thread_map

# On the kernel's diagonal, by the precision of its sums. Less helps the smoothest books, until it
# magnifies rounding errors.
_RIDGE, _RIDGE_IF_SINGLE = 1e-8, 1e-7
# Over so many policies the roundings of single precision cancel, and it is twice as fast.
_MANY_POLICIES = 50_000
_SLAB = 8192
_CACHED_CELLS = 100_000
# The attributes are learnt on a policy for every so many landmarks, so that this costs a like
# share of any fit. The work grows with the cube of the policies.
_LANDMARKS_PER_LESSON, _MOST_LESSONS = 4, 350
# Where an attribute's effect may bend, in standard deviations, and how much that counts against
# what the smooth part leaves unexplained. So a smooth book spends no points on bends.
_BENDS, _BEND_WEIGHT = np.arange(-2, 2, 0.5), 0.8


class _Terms(NamedTuple):
    """Some policies, as the parts of the kernel see them."""

    amounts: Floats
    ramps: Floats
    places: Floats  # Rows whose product with a landmark's column is 1 + |shape - its shape|² / 2.


class Kernel:
    """With closeness c = 1 / (1 + |shape - shape'|² / 2), for one segment:

        (amounts · amounts') (c + ramps · ramps')

    The ramps let a result bend along one attribute.
    """

    def __init__(
        self,
        pool: Pool,
        valuation: Valuation,
        landmarks: int,
        rng: np.random.Generator,
        were_points: Bools,
    ) -> None:
        """Columns whose factor in `valuation` is zero play no part. The kernel is exact at its
        landmarks, and the first of those are the pool's policies that `were_points` last time."""
        self._precision: Precision = np.float32 if pool.policies > _MANY_POLICIES else np.float64
        lessons = min(landmarks // _LANDMARKS_PER_LESSON, _MOST_LESSONS)
        self._shapes = Shapes(pool, valuation, lessons, rng, bool(were_points.any()))
        everyone = self._shapes.describe(pool.book, np.arange(len(pool.book)))
        sizes = pool.weights * np.linalg.norm(everyone.amounts, axis=1)
        self._whole = sizes.sum() or 1
        rows = drawn_by_size(sizes, rng)
        rows = rows[np.argsort(~(were_points & (sizes > 0))[rows], kind="stable")[:landmarks]]
        chosen = Described(*(each[rows] for each in everyone))
        shapes = chosen.shapes
        self._places = np.vstack([-shapes.T, np.ones(len(shapes)), 1 + _half_squares(shapes)])
        self._ramp_scale = math.sqrt(_BEND_WEIGHT * self._unexplained(chosen))
        self._landmarks = _per_size(self._terms(chosen, np.float64))[1]
        ridge = _RIDGE if self._precision is np.float64 else _RIDGE_IF_SINGLE
        self._root = _root(self._at_landmarks(self._landmarks), ridge)

    def sums(self, book: Book, rows: Ints, weights: Floats | None = None) -> Floats:
        """The kernel at each landmark, summed over some policies. Sums over parts add up."""
        known, places = self._landmarks, self._places.astype(self._precision)

        def of_slab(slab: Ints) -> Floats:
            own = self._terms(self._shapes.describe(book, slab, self._precision), self._precision)
            factors = 1 if weights is None else weights[slab, None]
            amounts = (own.amounts * factors).astype(self._precision).T
            sums = (amounts @ own.ramps) @ known.ramps.T
            step = max(1, _CACHED_CELLS // len(known.amounts))
            for at in range(0, len(slab), step):
                block = slice(at, at + step)
                sums += amounts[:, block] @ _closeness(own.places[block], places)
            return np.asarray((sums.T * known.amounts).sum(axis=1))

        return np.asarray(sum(thread_map(of_slab, in_slabs(rows, _SLAB))))

    def features(self, book: Book) -> tuple[Floats, Floats]:
        """Each policy's size, and a row per unit of size whose dot products are the kernel."""
        described = self._shapes.describe(book, np.arange(len(book)))
        sizes, terms = _per_size(self._terms(described, np.float64))
        return sizes, self.whitened(self._at_landmarks(terms).T).T

    def whitened(self, sums: Floats) -> Floats:
        """Sums of the kernel, as sums of the features."""
        return np.asarray(solve_triangular(self._root, sums, lower=True, check_finite=False))

    def _terms(self, policies: Described, precision: Precision) -> _Terms:
        places = _extended(policies.shapes).astype(precision)
        numbers, gap = policies.numbers.astype(precision), float(_BENDS[1] - _BENDS[0])
        ramps = np.hstack([numbers - float(bend + gap / 2) for bend in _BENDS])
        ramps.clip(-gap / 2, gap / 2, out=ramps)
        ramps *= self._ramp_scale / math.sqrt(gap * max(numbers.shape[1], 1))
        return _Terms(policies.amounts / self._whole, ramps, places)

    def _at_landmarks(self, policies: _Terms) -> Floats:
        known = self._landmarks
        kernel = np.empty((len(policies.amounts), len(known.amounts)))
        step = max(1, _CACHED_CELLS // len(known.amounts))
        for at in range(0, len(kernel), step):
            amounts, ramps, places = (each[at : at + step] for each in policies)
            closeness, own = _closeness(places, self._places), kernel[at : at + step]
            np.multiply(amounts @ known.amounts.T, closeness + ramps @ known.ramps.T, out=own)
        return kernel

    def _unexplained(self, landmarks: Described) -> float:
        """Return the share of a policy that the smooth part cannot tell from as many others as a
        fit has points, or a few more."""
        count = max(len(landmarks.sizes) // 3, 1)
        directions = unit(landmarks.amounts[:count])
        among = _closeness(_extended(landmarks.shapes[:count]), self._places[:, :count])
        root = _root(among * (directions @ directions.T))
        return float(np.median(root.diagonal()[count // 2 :] ** 2))


def _per_size(terms: _Terms) -> tuple[Floats, _Terms]:
    """Return the root of each policy's kernel with itself, and its terms divided by that."""
    sizes = np.sqrt(2 * _half_squares(terms.amounts) * (1 + 2 * _half_squares(terms.ramps)))
    return sizes, terms._replace(amounts=share(terms.amounts, sizes[:, None]))


def _root(kernel: Floats, ridge: float = _RIDGE) -> Floats:
    kernel[np.diag_indices(len(kernel))] += ridge
    return np.asarray(cholesky(kernel.T, lower=True, overwrite_a=True))


def _extended(shapes: Floats) -> Floats:
    return np.column_stack([shapes, _half_squares(shapes), np.ones(len(shapes))])


def _closeness(extended: Floats, landmarks: Floats) -> Floats:
    distances: Floats = extended @ landmarks
    return np.divide(1, distances, out=distances)  # Twice as quick as np.reciprocal.


def _half_squares(rows: Floats) -> Floats:
    return np.asarray(np.einsum("ij,ij->i", rows, rows) / 2)
