"""What the fitted flows and the attributes say of each policy, as the inputs of a regression."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from actuxl.arrays import Floats, Ints
from actuxl.clustering.features import principal_axes
from actuxl.compression.portfolio.attribute_scores import AttributeScores, size_weights
from actuxl.compression.portfolio.book import Book
from actuxl.compression.portfolio.columns import BASE
from actuxl.compression.portfolio.present_values import Valuation, share
from actuxl.compression.portfolio.shocks import Sample, Shocks
from actuxl.compression.portfolio.sums import as_slice

# Each of these buys detail with time, and with the risk of fitting noise on a few points.
_WAVES = 12
_MOST_COORDINATES = 30
_POLICIES_PER_STEP = 2  # Of the sample from which shocks are learnt.
# Years over which a flow fades, to tell the early from the late, and the late from the very late.
_HORIZONS = (4, 20)


@dataclass(frozen=True, eq=False)
class Traits:
    """Some policies, a row each. Amounts are shares of the book's, times its policies."""

    amounts: Floats  # By variable: the present value of the absolute flows.
    waves: Floats  # Smooth sums over each variable's periods, in which a stress is nearly linear.
    shapes: Floats  # Coordinates that do not depend on a policy's size.
    shocks: Floats  # By shock, the changes of the amounts of the `shocked` variables.
    sizes: Floats  # A mean of the amounts, in which those that few policies have count little.


class Description:
    """The map from a book's rows to their traits, scaled by the model points."""

    def __init__(
        self,
        points: Book,
        weights: Floats,
        valuation: Valuation,
        years: Floats,
        sample: tuple[Book, Floats] | None = None,
    ) -> None:
        """Shocks are learnt from the `sample` of the whole book, which comes with its weights."""
        variable_of, gross = points.columns.variable_of, weights @ abs(points.values())
        units = share(weights.sum(keepdims=True), valuation.present_values(gross))
        scaled = valuation.factors * units[variable_of]

        def by_variable(profile: Floats) -> sparse.csr_array:
            return sparse.csr_array((scaled * profile, (variable_of, np.arange(len(scaled)))))

        fading = [np.ones(len(years)), *(np.exp(-years / horizon) for horizon in _HORIZONS)]
        self._to_amounts = sparse.vstack([by_variable(each) for each in fading], format="csr")
        phases = np.pi * np.sqrt(share(years, years.max(keepdims=True)))
        waves = [by_variable(np.cos(wave * phases) / (1 + wave)) for wave in range(_WAVES)]
        lengths = np.bincount(variable_of)
        # A variable of few periods has no more waves than periods.
        used = np.flatnonzero(np.arange(_WAVES)[:, None] < lengths)
        self._to_waves = sparse.vstack(waves, format="csr")[used]
        self.wave_number, self.wave_variable = np.divmod(used, len(lengths))
        self._base = np.array([scenario == BASE for scenario, _ in points.columns.variables])
        self._series = self._base & (lengths > 1)
        shares = self._amounts(points.values())[0] / weights.sum()
        self._to_size, breadth = size_weights(shares, weights)
        book, factors = sample or (points, weights)
        amounts = self._amounts(book.values())[0]
        known = Sample(book, factors, amounts, amounts @ self._to_size)
        self._attributes = AttributeScores(book, known.sizes)
        steps, rng = len(book) // _POLICIES_PER_STEP, np.random.default_rng(0)
        self._shocks = sample and Shocks.learnt(known, self._attributes, breadth, steps, rng)
        self.shocked = self._shocks.variables if self._shocks else np.empty(0, np.intp)
        blocks = self._blocks(points, slice(None), points.values())[1]
        self._axes = [_axes(block) for block in blocks]

    def traits(self, book: Book, rows: Ints) -> Traits:
        """Return the traits of some rising rows of the book, or of a part of it."""
        values = book.values(as_slice(rows))
        amounts, blocks = self._blocks(book, as_slice(rows), values)
        shapes = [
            (block - centre) @ axes
            for block, (centre, axes) in zip(blocks, self._axes, strict=True)
        ]
        sizes, shocks = amounts @ self._to_size, np.empty((len(rows), 0, 0))
        if self._shocks:
            shocks = self._shocks.changes(book, as_slice(rows), blocks[-1]) * sizes[:, None, None]
        return Traits(amounts, values @ self._to_waves.T, np.hstack(shapes), shocks, sizes)

    def _blocks(
        self, book: Book, rows: slice | Ints, values: Floats
    ) -> tuple[Floats, list[Floats]]:
        """Return the amounts, and the raw coordinates of timing, of mix and of attributes."""
        amounts, *faded = self._amounts(values)
        timing = np.hstack([share(each, amounts)[:, self._series] for each in faded])
        mix = np.sqrt(share(amounts, amounts.sum(axis=1, keepdims=True)))[:, self._base]
        return amounts, [timing, mix, self._attributes.of(book, rows, amounts @ self._to_size)]

    def _amounts(self, values: Floats) -> list[Floats]:
        """Return the amounts by variable, and then the same as they fade over each horizon."""
        return np.hsplit(abs(values) @ self._to_amounts.T, 1 + len(_HORIZONS))


def _axes(block: Floats) -> tuple[Floats, Floats]:
    """Return a block's centre, and a map to few coordinates whose spread is 1 in all."""
    centre = block.mean(axis=0)
    axes = np.eye(block.shape[1])[:, block.std(axis=0) > 1e-9]
    if axes.shape[1] > _MOST_COORDINATES:
        even = np.full(len(block), 1 / len(block))
        axes = principal_axes(block - centre, even)[0][:, :_MOST_COORDINATES]
    return centre, axes / (np.sqrt((block @ axes).var(axis=0).sum()) or 1)
