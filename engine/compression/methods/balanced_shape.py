"""A policy as amounts and a shape: how its variables compare, when they fall, and its attributes.

All the scales are learnt from a sample of the segment, and then apply to any part of the book.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import eigh

from actuxl.arrays import Floats, Ints
from actuxl.compression.methods.balanced_relevance import relevance
from actuxl.compression.methods.reduction import Pool
from actuxl.compression.portfolio.attribute_scores import AttributeScores, size_weights
from actuxl.compression.portfolio.book import Book
from actuxl.compression.portfolio.columns import BASE
from actuxl.compression.portfolio.network import Precision
from actuxl.compression.portfolio.present_values import Valuation, share
from actuxl.compression.portfolio.shocks import Sample, Shocks
from actuxl.compression.portfolio.sums import as_slice

# Each of these buys detail with time.
_SHAPE_DIMENSIONS, _AMOUNT_DIMENSIONS, _TIMING_DIMENSIONS, _WAVES = 44, 44, 7, 4
_CHECKPOINTS = 60
_SAMPLE = 1000
_MOST_FIGURES, _MOST_NUMBERS = 60, 20
_FEWEST_TO_LEARN = 40  # Policies. From fewer, what is learnt of the attributes is chance.
_DENSE_MAP = 100  # Coordinates up to which a dense product is quicker than a sparse one.
_CELLS_AT_ONCE = 100_000  # So many stay in the processor's cache.

# The kernel's length, in root mean square distances from the average shape. A shorter one suits
# results with kinks, and a longer one those that are smooth.
_REACH = 3.0
# The spreads of the attributes, beside 1 each for the mix and the timing: as far as they explain
# the flows, and whether they do or not. The second insures against what shows only under stress.
_LEARNT_SPREAD, _GIVEN_SPREAD = 2.2, 1.1
# A size predicts the ratio of fixed expenses, which the amounts hold already. So one counts less.
_SIZE_SHARE = 0.25
_LEAST_CLAIMS = 8  # Where attributes are few, one that is idle is not to take the whole spread.
# A variable that few policies have, such as a guarantee in the money, spreads to others under
# stress. So it counts by this power of its breadth, and all have a common amount besides.
_BREADTH_POWER, _COMMON_AMOUNT = 0.1, 0.8
# Beside 1 for the amounts: the weights of their waves over time, which follow a change of lapses
# or deaths, and of their changes under shocks, which follow a guarantee. Each costs the other.
# A network errs differently each quarter, and rolled weights are not to follow that.
_WAVE_WEIGHT, _SHOCK_WEIGHT, _SHOCK_WEIGHT_IF_ROLLED = 1.3, 0.35, 0.2
# Shocks are learnt in so many steps for each lesson. A fit with fewer lessons has too few points
# to follow them, and a book of many such segments would take long.
_STEPS_PER_LESSON, _FEWEST_LESSONS_FOR_SHOCKS = 5, 70
_LEAST_SPREAD = 0.01  # Shapes that differ by less are alike, and their noise is not magnified.


class Described(NamedTuple):
    """Some policies, a row each."""

    amounts: Floats
    shapes: Floats
    sizes: Floats
    numbers: Floats  # Scores of the attributes that are no categories.


class Shapes:
    """The map from a segment's policies to their amounts and shapes."""

    def __init__(
        self,
        pool: Pool,
        valuation: Valuation,
        lessons: int,
        rng: np.random.Generator,
        is_rolled: bool,
    ) -> None:
        """Columns whose factor is zero play no part. `lessons` policies teach the attributes."""
        self._valuation, columns = valuation, valuation.columns
        gross = valuation.present_values(pool.gross)
        self._per_unit = share(np.ones(len(gross)), gross)
        lengths = np.bincount(columns.variable_of)
        self._single = np.flatnonzero(lengths[columns.variable_of] == 1)
        every_share = self._shares(pool.book.values())
        self._to_size, breadth = size_weights(abs(every_share), pool.weights)
        # A net variable's error is judged against its small total, so it matters more.
        net = np.maximum(abs(valuation.present_values(pool.totals)), gross / 10)
        self._emphasis = share(gross, net) * breadth**_BREADTH_POWER
        self._narrowness = np.where(net < gross / 2, 0, 1 - breadth)
        whole = Sample(pool.book, pool.weights, abs(every_share), abs(every_share) @ self._to_size)
        rows = drawn_by_size(pool.weights * whole.sizes, rng)[:_SAMPLE]
        sample, shares, sizes = pool.book.take(rows), every_share[rows], whole.sizes[rows]
        ratios = share(shares, sizes[:, None])
        values = sample.values()
        early = self._learn_timing(values, abs(shares), abs(ratios))
        self._attributes = AttributeScores(sample, sizes)
        scores = self._attributes.of(sample, slice(None), sizes)
        self._shocks = None
        self._shock_weight = _SHOCK_WEIGHT_IF_ROLLED if is_rolled else _SHOCK_WEIGHT
        if lessons >= _FEWEST_LESSONS_FOR_SHOCKS:
            steps = _STEPS_PER_LESSON * lessons
            self._shocks = Shocks.learnt(whole, self._attributes, 1 - self._narrowness, steps, rng)
        amounts = self._amounts(sample, slice(None), shares, values @ self._to_waves, scores)
        self._amount_axes = _leading(share(amounts, sizes[:, None]), _AMOUNT_DIMENSIONS)
        groups = self._attributes.groups
        self._numbers = np.flatnonzero(np.bincount(groups)[groups] == 1)[:_MOST_NUMBERS]
        figures = np.hstack([ratios[:, 1:], share(early, sizes[:, None])])
        figures = figures[:lessons, :: math.ceil(figures.shape[1] / _MOST_FIGURES) or 1]
        blocks = self._mix_and_timing(shares, values @ self._to_timing)
        scales = [np.full(b.shape[1], 1 / max(_spread(b), _LEAST_SPREAD)) for b in blocks]
        scale = np.concatenate([*scales, self._attribute_scales(scores[:lessons], figures)])
        joint = np.hstack([*blocks, scores]) * scale
        axes = _leading(joint - joint.mean(axis=0), _SHAPE_DIMENSIONS)
        axes /= _REACH * max(_spread(joint @ axes), 1)
        self._axes, self._centre = axes * scale[:, None], joint.mean(axis=0) @ axes

    def describe(self, book: Book, rows: Ints, precision: Precision = np.float64) -> Described:
        """Return what the kernel needs of some rising rows of a book."""
        shares = np.empty((len(rows), len(self._per_unit)))
        moments = np.empty((len(rows), self._to_timing.shape[1]))
        waves = np.empty((len(rows), self._to_waves.shape[1]))
        step = max(64, _CELLS_AT_ONCE // len(book.columns))
        for at in range(0, len(rows), step):
            block = slice(at, at + step)
            values = book.values(as_slice(rows[block]))
            shares[block], moments[block] = self._shares(values), values @ self._to_timing
            waves[block] = values @ self._to_waves
        sizes = abs(shares) @ self._to_size
        scores = self._attributes.of(book, as_slice(rows), sizes)
        shapes = np.hstack([*self._mix_and_timing(shares, moments), scores]) @ self._axes
        common = _COMMON_AMOUNT * math.sqrt(np.count_nonzero(self._per_unit)) * sizes
        amounts = self._amounts(book, as_slice(rows), shares, waves, scores, precision)
        amounts = np.column_stack([amounts @ self._amount_axes, common])
        return Described(amounts, shapes - self._centre, sizes, scores[:, self._numbers])

    def _amounts(
        self,
        book: Book,
        rows: slice | Ints,
        shares: Floats,
        waves: Floats,
        scores: Floats,
        precision: Precision = np.float64,
    ) -> Floats:
        """Return all that a stressed result may be a multiple of."""
        blocks = [shares * self._emphasis, waves]
        if self._shocks is not None:
            changes = self._shocks.changes(book, rows, scores, precision)
            changes *= self._shock_weight * self._narrowness[self._shocks.variables]
            blocks.append(changes.reshape(len(shares), -1) * (abs(shares) @ self._to_size)[:, None])
        return np.hstack(blocks)

    def _shares(self, values: Floats) -> Floats:
        """Return each policy's share of each variable. Only a single figure keeps its sign."""
        shares: Floats = self._valuation.present_values(abs(values)) * self._per_unit
        variables = self._valuation.columns.variable_of[self._single]
        shares[:, variables] *= np.sign(values[:, self._single])
        return shares

    def _mix_and_timing(self, shares: Floats, moments: Floats) -> list[Floats]:
        """A variable's timing fades with its share, so that it does not jump as that reaches 0."""
        sizes = abs(shares)
        sizes[:, 0] = 0  # The count would bring a policy's size into its shape.
        mix = np.sqrt(share(sizes, sizes.sum(axis=1, keepdims=True)))
        own = sizes[:, self._timed]
        timing = share(moments, np.where(own < 1e-200, 0, own)) - self._usual_timing
        return [mix * np.sign(shares), timing * np.sqrt(mix[:, self._timed])]

    def _learn_timing(self, values: Floats, shares: Floats, ratios: Floats) -> Floats:
        """Find each variable's waves, and the few ways in which its timing differs by policy.

        Return the policies' shares of each variable's flows in the first half of its value.
        """
        columns = self._valuation.columns
        maps, timed, usual, early = [sparse.csr_array((len(columns), 0))], [], [], [values[:, :0]]
        waves = maps.copy()
        in_base = {name for scenario, name in columns.variables if scenario == BASE}
        for variable, own in columns.series.items():
            scenario, name = columns.variables[variable]
            if not ratios[:, variable].any() or (scenario != BASE and name in in_base):
                continue
            # Running sums change smoothly with a policy's term, where single periods jump.
            ends = np.unique(np.linspace(0, len(own) - 1, _CHECKPOINTS).round())
            factors = self._valuation.factors[own] * self._per_unit[variable]
            to_running = (np.arange(len(own))[:, None] <= ends) * factors[:, None]
            running = values[:, own] @ to_running
            curves = share(running, shares[:, [variable]])
            weights = ratios[:, variable] / ratios[:, variable].sum()
            mean = weights @ curves
            centred = (curves - mean) * np.sqrt(weights[:, None])
            axes = _leading(centred, _TIMING_DIMENSIONS)
            axes /= max(float(np.linalg.norm(centred)), _LEAST_SPREAD * math.sqrt(len(ends)))
            to_columns = sparse.eye_array(len(columns), format="csc")[:, own]
            maps.append(to_columns @ sparse.csr_array(to_running @ axes))
            phases, numbers = np.pi * np.linspace(0, 1, len(own)) ** 0.5, np.arange(1, _WAVES + 1)
            tilts = _WAVE_WEIGHT * np.cos(np.outer(phases, numbers)) / numbers
            waves.append(to_columns @ sparse.csr_array(tilts * factors[:, None]))
            timed += [variable] * axes.shape[1]
            usual += list(mean @ axes)
            reached = weights @ abs(curves)
            early.append(running[:, [np.argmax(reached >= reached.max() / 2)]])
        self._timed, self._usual_timing = np.array(timed, dtype=np.intp), np.array(usual)
        self._to_timing, self._to_waves = _side_by_side(maps), _side_by_side(waves)
        return np.hstack(early)

    def _attribute_scales(self, scores: Floats, figures: Floats) -> Floats:
        groups, claims = self._attributes.groups, self._attributes.claims
        given = _GIVEN_SPREAD * np.sqrt(claims / max(claims.sum(), _LEAST_CLAIMS))
        if len(scores) < _FEWEST_TO_LEARN:
            return np.asarray(given[groups])
        sharpness, explained = relevance(scores, groups, figures)
        sharpness = np.where(claims > 0, sharpness, _SIZE_SHARE * sharpness)
        learnt = _LEARNT_SPREAD * explained**2 * unit(sharpness)
        return np.asarray(np.hypot(learnt, given)[groups])


def drawn_by_size(sizes: Floats, rng: np.random.Generator) -> Ints:
    """Return all the positions, drawn without replacement in proportion to their sizes."""
    return np.argsort(-sizes / rng.exponential(size=len(sizes)), kind="stable")


def unit(rows: Floats) -> Floats:
    """Return the rows with length 1, or 0."""
    return share(rows, np.linalg.norm(rows, axis=-1, keepdims=True))


def _side_by_side(maps: list[sparse.csr_array]) -> Any:
    joined = sparse.hstack(maps, format="csr")
    return joined.toarray() if joined.shape[1] <= _DENSE_MAP else joined


def _spread(rows: Floats) -> float:
    return float(np.sqrt(rows.var(axis=0).sum()))


def _leading(rows: Floats, count: int) -> Floats:
    """Return unit columns along which the rows are longest."""
    if rows.shape[1] <= count:
        return np.eye(rows.shape[1])
    if rows.shape[1] <= len(rows):
        return np.asarray(eigh(rows.T @ rows)[1][:, -count:])
    return unit(eigh(rows @ rows.T)[1][:, -count:].T @ rows).T
