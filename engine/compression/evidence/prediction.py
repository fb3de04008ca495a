"""Every policy's present values under a scenario, predicted from the model points' run of it."""

from dataclasses import dataclass

import numpy as np

from actuxl.arrays import Floats, Ints
from actuxl.compression.evidence.description import Description, Traits
from actuxl.compression.evidence.regression import (
    Inputs,
    chosen_covariance,
    regression,
    safest_regression,
)
from actuxl.compression.portfolio.book import Book
from actuxl.compression.portfolio.columns import BASE
from actuxl.compression.portfolio.measures import Figures, Measures
from actuxl.compression.portfolio.present_values import Discounting, Valuation, share
from actuxl.compression.portfolio.sums import in_slabs
from actuxl.threads import single_threaded_blas, thread_map

# The work grows with the cube of the points. So many choose the covariance, and so many are fitted.
_MOST_CHOOSING, _MOST_FITTED = 300, 1200
_MOST_LEARNT = 40  # With more figures than this, no lengths are learnt.
_CELLS_AT_ONCE = 200_000  # Of a kernel: so many stay in the processor's cache.


@dataclass(frozen=True, eq=False)
class _Lens:
    """Which amounts, shocks and waves are one figure's own."""

    amounts: Floats
    shocks: Floats
    waves: Floats

    def inputs(self, traits: Traits) -> Inputs:
        own = traits.amounts @ self.amounts, traits.sizes, traits.shapes, traits.waves @ self.waves
        return Inputs(*own, traits.waves, traits.shocks @ self.shocks)


class Predictor:
    """A regression of each figure's change from the base scenario. It can be pickled.

    `values` are the points' own present values, by `names`, and `left_out` is the error of each
    when its point is left out of the regression. A measure is the sum of its variables,
    unless their changes cancel so that a regression of its own predicts it better.
    """

    def __init__(
        self,
        points: Book,
        weights: Floats,
        run: Book,
        discounting: Discounting,
        measures: Measures,
        *,
        learn_lengths: bool = True,
        sample: tuple[Book, Floats] | None = None,
    ) -> None:
        """`points` has the fitted flows, and `run` the scenario's, in the order of the weights."""
        figures = Figures.of(run.columns, discounting, measures)
        self.names, self.values = figures.names, figures.values(run)
        self._base = Figures.of(points.columns, discounting, {})
        self._from_base = figures.signs_by(self._base.variables)
        valuation = Valuation.of(points.columns, discounting)
        years = discounting.years(points.columns)
        with single_threaded_blas():
            self._description = Description(points, weights, valuation, years, sample)
            gross = valuation.present_values(weights @ abs(points.values()))
            signs = figures.signs_by([name for _, name in points.columns.variables])
            self._lenses = [self._lens(points, own * gross) for own in signs.T]
            traits = self._description.traits(points, np.arange(len(points)))
            changes = self.values - self._base.values(points) @ self._from_base
            # Units of no size keep the squares of any amounts within range.
            self._units = np.where(changes.any(axis=0), abs(changes).max(axis=0), 1)
            learn_lengths &= len(self.names) <= _MOST_LEARNT
            errors = self._fit(traits, changes / self._units, weights, learn_lengths)
        errors *= self._units
        summed = figures.signs_by(self.names)
        costs = [(weights[:, None] * e / self._units) ** 2 for e in (errors, errors @ summed)]
        # Each column says which regressions make up one figure.
        self._sources = np.where(costs[0].sum(0) < costs[1].sum(0), np.eye(len(summed)), summed)
        self.left_out = errors @ self._sources

    def predict(self, book: Book, rows: Ints) -> Floats:
        """Return a row for each of some rising rows of the book, and a column per name."""

        def of_slab(slab: Ints) -> Floats:
            traits = self._description.traits(book, slab)
            pairs = zip(self._regressions, self._lenses, strict=True)
            changes = np.column_stack([own.predict(lens.inputs(traits)) for own, lens in pairs])
            changes = (changes * self._units) @ self._sources
            return changes + self._base.values(book, slab) @ self._from_base

        step = max(64, _CELLS_AT_ONCE // max(len(self.values), len(book.columns) // 4))
        with single_threaded_blas():
            slabs = list(thread_map(of_slab, in_slabs(rows, step)))
        return np.concatenate([np.empty((0, len(self.names))), *slabs])

    def _lens(self, points: Book, signed_gross: Floats) -> _Lens:
        """The same variables of further fitted scenarios count as a figure's own waves too."""
        scenarios = np.array([scenario for scenario, _ in points.columns.variables])
        in_base = np.where(scenarios == BASE, abs(signed_gross), 0)
        own = share(in_base, in_base.sum())
        shocks = (own * np.sign(signed_gross))[self._description.shocked]
        if not in_base.any():
            return _Lens(np.full(len(in_base), 1 / len(in_base)), shocks, self._no_waves())
        variable, number = self._description.wave_variable, self._description.wave_number
        keys = np.unique(scenarios, return_inverse=True)[1][variable] * (number.max() + 1) + number
        waves = np.zeros((len(keys), keys.max() + 1))
        waves[np.arange(len(keys)), keys] = signed_gross[variable] / in_base.sum()
        return _Lens(own, shocks, waves[:, waves.any(axis=0)])

    def _no_waves(self) -> Floats:
        return np.empty((len(self._description.wave_number), 0))

    def _fit(self, traits: Traits, changes: Floats, weights: Floats, learn_lengths: bool) -> Floats:
        """Fit the regressions, and return each point's errors when it is no part of them."""
        largest_first = np.argsort(-weights * traits.sizes, kind="stable")
        choosing, fitted = largest_first[:_MOST_CHOOSING], largest_first[:_MOST_FITTED]
        self._regressions, errors = [], np.empty_like(changes)
        for lens, own, own_errors in zip(self._lenses, changes.T, errors.T, strict=True):
            inputs = lens.inputs(traits)
            covariance = chosen_covariance(
                inputs[choosing], own[choosing], weights[choosing], learn_lengths=learn_lengths
            )
            if len(fitted) > len(choosing):
                found = safest_regression(inputs[fitted], own[fitted], weights[fitted], covariance)
            else:
                found = regression(inputs[fitted], own[fitted], covariance)
            own_errors[:] = own - found.predict(inputs)
            own_errors[fitted] = found.left_out
            self._regressions.append(found)
        return errors
