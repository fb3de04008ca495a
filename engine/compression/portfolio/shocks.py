"""How each policy would move under shocks that were never run, as the book itself shows it.

After a fall in the markets a policy is much like another in the base run, whose fund was smaller
to begin with. So a network that has learnt the base run from the attributes can be asked what each
policy would cost with another fund or guarantee.
"""

from typing import NamedTuple

import numpy as np

from actuxl.arrays import Floats, Ints
from actuxl.compression.portfolio.attribute_scores import AttributeScores
from actuxl.compression.portfolio.book import Book
from actuxl.compression.portfolio.columns import BASE
from actuxl.compression.portfolio.network import Network, Precision
from actuxl.compression.portfolio.present_values import share

# The logarithms of the factors on the two attributes that matter most. A positive one raises the
# amounts. More of them follow a guarantee's bend more closely, and each costs time on every policy.
_SHOCKS = ((0.6, 0.3, 0.1, -0.2), (0.45, 0.2, -0.1, -0.4))
_TRIAL_SHOCK, _TRIAL_POLICIES = 0.3, 500
_FEWEST_POLICIES = 400  # From fewer, the network learns chance.
# A broader variable keeps in step with a policy's size, under a shock too.
_MOST_BREADTH, _MOST_VARIABLES = 0.7, 16
_SMALL = 0.05  # Of an attribute's mean. Above it, the attribute counts by its logarithm.
_FAINT = 0.01  # A variance of the inputs below this is magnified no further.
_ROWS_AT_ONCE = 512  # So many stay in the processor's cache.


class Sample(NamedTuple):
    """Weighted policies, with their absolute amounts by variable and their sizes."""

    book: Book
    weights: Floats
    amounts: Floats
    sizes: Floats


class Shocks:
    """The changes of some `variables`, when one attribute of a policy is multiplied by a factor."""

    @classmethod
    def learnt(
        cls,
        sample: Sample,
        attributes: AttributeScores,
        breadth: Floats,
        steps: int,
        rng: np.random.Generator,
    ) -> "Shocks | None":
        """Return the shocks to the base's narrow variables, if the attributes allow any."""
        usable = np.array([scenario == BASE for scenario, _ in sample.book.columns.variables])
        narrow = np.flatnonzero(usable & sample.amounts.any(axis=0) & (breadth < _MOST_BREADTH))
        narrow = narrow[narrow > 0]  # The first is the count.
        if len(sample.book) < _FEWEST_POLICIES or not len(narrow) or not attributes.movable:
            return None
        narrowest = narrow[np.argsort(breadth[narrow], kind="stable")[:_MOST_VARIABLES]]
        return cls(sample, attributes, np.sort(narrowest), steps, rng)

    def __init__(
        self,
        sample: Sample,
        attributes: AttributeScores,
        variables: Ints,
        steps: int,
        rng: np.random.Generator,
    ) -> None:
        self.variables, self._attributes = variables, attributes
        chances = sample.weights * sample.sizes / (sample.weights @ sample.sizes)
        scores = attributes.of(sample.book, slice(None), sample.sizes)
        movable = attributes.movable_values(sample.book, slice(None))
        self._units = _SMALL * abs(movable).mean(axis=0)
        raw = self._raw(scores, movable)
        self._centre = chances @ raw
        raw -= self._centre
        # The ratio of two amounts varies far less than either, so all directions are evened out.
        variances, axes = np.linalg.eigh(raw.T * chances @ raw)
        self._axes = axes / np.sqrt(variances + _FAINT) @ axes.T
        ratios = share(sample.amounts[:, variables], sample.sizes[:, None])
        self._spreads = np.sqrt(chances @ (ratios - chances @ ratios) ** 2) + 1e-9
        self._network = Network(raw @ self._axes, ratios / self._spreads, chances, steps, rng)
        rows = rng.choice(len(raw), _TRIAL_POLICIES, p=chances)
        self._shocks = self._strongest(scores[rows], movable[rows])

    def changes(
        self, book: Book, rows: slice | Ints, scores: Floats, precision: Precision = np.float64
    ) -> Floats:
        """Return the changes of amounts per unit of size, by policy, shock and variable."""
        movable = self._attributes.movable_values(book, rows)
        return self._changes(scores, movable, self._shocks, precision)

    def _strongest(self, scores: Floats, movable: Floats) -> list[tuple[int, float]]:
        """Return the shocks, each as the place of an attribute and the logarithm of a factor."""
        up, down = (
            self._changes(scores, movable, [(at, shock) for at in range(movable.shape[1])])
            for shock in (_TRIAL_SHOCK, -_TRIAL_SHOCK)
        )
        strongest = np.argsort(-((up - down) ** 2).sum(axis=(0, 2)), kind="stable")
        signs = np.where((up - down).sum(axis=(0, 2)) < 0, -1.0, 1.0)
        pairs = zip(np.resize(strongest, len(_SHOCKS)).tolist(), _SHOCKS, strict=True)
        return [(at, signs[at] * shock) for at, own in pairs for shock in own]

    def _changes(
        self,
        scores: Floats,
        movable: Floats,
        shocks: list[tuple[int, float]],
        precision: Precision = np.float64,
    ) -> Floats:
        changes = np.empty((len(scores), len(shocks), len(self.variables)))
        for start in range(0, len(scores), _ROWS_AT_ONCE):
            block = slice(start, start + _ROWS_AT_ONCE)
            raw = self._raw(scores[block], movable[block])
            inputs = (raw - self._centre) @ self._axes
            base = self._network.predict(inputs, precision)
            for number, (at, shock) in enumerate(shocks):
                step = np.arcsinh(movable[block, at] * np.exp(shock) / self._units[at]) - raw[:, at]
                moved = self._network.predict(inputs + np.outer(step, self._axes[at]), precision)
                changes[block, number] = (moved - base) * self._spreads
        return changes

    def _raw(self, scores: Floats, movable: Floats) -> Floats:
        return np.hstack([np.arcsinh(movable / self._units), scores[:, self._attributes.fixed]])
