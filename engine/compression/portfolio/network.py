"""A small neural network, which learns some figures of a policy from its attributes.

scikit-learn's has no loss for figures that stop at zero, and its training follows rounding errors.
"""

from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np

from actuxl.arrays import Floats, Ints

Precision: TypeAlias = Any  # np.float32 or np.float64, both of which pass for Floats.

_WIDTH, _HIDDEN_LAYERS = 48, 2  # A wider network is a little closer, and slower on every policy.
_BATCH, _RATE = 128, 0.02
_BEND = 0.25  # How gently each unit turns. A sharp turn would make the shocks' changes noisy.
# Training magnifies any rounding error. So steps are whole multiples of one over this, and then
# every processor learns the same network.
_GRID = 2.0**14
_SMALL_ERROR = 0.1  # Larger errors count by their size, so that no few policies take over.
_LEAST_ZEROS = 0.02  # The share of a figure that must be zero for it to stop there.


class Network:
    """Fitted by Adam (Kingma and Ba, 2015), with a step that falls to nothing."""

    def __init__(
        self, inputs: Floats, figures: Floats, chances: Floats, steps: int, rng: np.random.Generator
    ) -> None:
        """Rows are drawn by their `chances`. Inputs and figures should have spreads of about 1."""
        stops = (figures >= 0).all(axis=0) & (chances @ (figures == 0) > _LEAST_ZEROS)
        self._floors = np.where(stops, 0, -np.inf)
        widths = [inputs.shape[1], *[_WIDTH] * _HIDDEN_LAYERS, figures.shape[1]]
        shapes = [(before + 1, after) for before, after in pairwise(widths)]
        ends = np.cumsum([rows * columns for rows, columns in shapes])
        values, slopes, mean, squares = np.zeros((4, ends[-1]))
        # Each layer is a view of the one array, with its constants in the last row.
        self._layers, by_layer = (
            [own.reshape(shape) for own, shape in zip(np.split(each, ends), shapes, strict=False)]
            for each in (values, slopes)
        )
        for layer in self._layers:
            layer[:-1] = rng.normal(size=layer[:-1].shape) / np.sqrt(len(layer))
        self._layers[-1] *= 0.1
        self._layers[-1][-1] = np.round(chances @ figures + 0.1, 3)
        drawn: Ints = rng.permutation(
            np.searchsorted(chances.cumsum()[:-1], np.linspace(0, 1, steps * _BATCH))
        )
        for step, rows in enumerate(drawn.reshape(steps, _BATCH), start=1):
            self._find_slopes(inputs[rows], figures[rows], by_layer)
            mean += 0.1 * (slopes - mean)
            squares += 0.01 * (slopes * slopes - squares)
            rate = _RATE * min(1, 2 - 2 * step / steps) * (1 - 0.99**step) ** 0.5 / (1 - 0.9**step)
            values -= np.rint(_GRID * rate * mean / np.sqrt(squares + 1e-8)) / _GRID

    def predict(self, inputs: Floats, precision: Precision = np.float64) -> Floats:
        """Return a row of figures for each row of inputs."""
        values: Floats = inputs.astype(precision, copy=False)
        *hidden, last = (layer.astype(precision, copy=False) for layer in self._layers)
        for layer in hidden:
            values = _activated(values, layer)[0]
        return np.asarray(np.maximum(values @ last[:-1] + last[-1], self._floors))

    def _find_slopes(self, inputs: Floats, figures: Floats, slopes: list[Floats]) -> None:
        """Write the slopes of the loss on some rows, by back-propagation."""
        seen, gains = [inputs], []
        for layer in self._layers[:-1]:
            values, roots = _activated(seen[-1], layer)
            seen.append(values)
            gains.append(values / roots)
        found = seen[-1] @ self._layers[-1][:-1] + self._layers[-1][-1]
        errors = np.where(figures > self._floors, found - figures, np.maximum(found, 0))
        errors /= np.sqrt(errors * errors + _SMALL_ERROR**2)
        for at in reversed(range(len(slopes))):
            np.matmul(seen[at].T, errors, out=slopes[at][:-1])
            errors.sum(axis=0, out=slopes[at][-1])
            if at:
                errors = errors @ self._layers[at][:-1].T * gains[at - 1]


def _activated(inputs: Floats, layer: Floats) -> tuple[Floats, Floats]:
    """Return a layer's units, each a rounded max(0, sum), and what divides them to their slopes."""
    sums = inputs @ layer[:-1]
    sums += layer[-1]
    roots = sums * sums
    roots += _BEND
    sums += np.sqrt(roots, out=roots)
    sums *= 0.5
    return sums, roots
