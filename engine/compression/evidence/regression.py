"""Gaussian process regression of one figure on the traits of the model points.

A policy's figure is its scale times a smooth function of its shape, plus linear terms, plus noise.
The smooth part has a Matérn 3/2 kernel with a length for each coordinate (Rasmussen and Williams,
Gaussian Processes for Machine Learning, 2006, sections 4.2 and 5.4).
"""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from scipy.linalg import lapack

from actuxl.arrays import Floats, Ints

# The settings that are tried in turn. A floor is the part of a policy's scale that is its whole
# size: none suits a figure that keeps in step with its base, and much one that can spring from nil.
_FLOORS = (1e-4, 0.05, 3.0, 100.0)
_NOISES = (1e-5, 1e-3, 0.1)
_LINEAR_WEIGHTS = ((0.3, 0.003), (300.0, 0.3))
_SHARPNESS = 0.25
# Learning the lengths overfits a little, so it must lower the squared errors by this factor.
_LEAST_GAIN = 1.5
_STEPS = 20
# The precision of the prior on the logarithms of the lengths, and on those of the other settings.
_PULL_ON_LENGTHS, _PULL_ON_OTHERS = 1.0, 0.02
_LOGARITHMS = (-16, 8)


@dataclass(frozen=True, eq=False)
class Inputs:
    """Some policies, as the regression of one figure sees them."""

    own_amounts: Floats
    sizes: Floats
    shapes: Floats
    linear: tuple[Floats, Floats]  # The waves of the figure's own variables, and those of all.

    def __getitem__(self, rows: Ints) -> "Inputs":
        own, every = self.linear
        return Inputs(
            self.own_amounts[rows], self.sizes[rows], self.shapes[rows], (own[rows], every[rows])
        )


@dataclass(frozen=True, eq=False)
class Covariance:
    """How the figures of two policies go together."""

    floor: float
    sharpness: Floats  # For each coordinate, one over its length.
    noise: float
    linear_weights: tuple[float, ...]

    def scales(self, inputs: Inputs) -> Floats:
        return inputs.own_amounts + self.floor * inputs.sizes + 1e-12

    def distances(self, some: Inputs, others: Inputs) -> Floats:
        first, second = some.shapes * self.sharpness, others.shapes * self.sharpness
        squares = first @ (-6 * second.T)
        squares += 3 * (first**2).sum(axis=1)[:, None]
        squares += 3 * (second**2).sum(axis=1)
        return np.asarray(np.sqrt(np.maximum(squares, 0, out=squares), out=squares))


@dataclass(frozen=True, eq=False)
class Regression:
    """A fitted regression. `left_out` has each point's error when it is left out of the fit."""

    covariance: Covariance
    points: Inputs
    coefficients: Floats
    left_out: Floats

    def predict(self, inputs: Inputs) -> Floats:
        """Return the figure of each of these policies."""
        own = self.covariance
        smooth = _matern(own.distances(inputs, self.points))
        values = own.scales(inputs) * (smooth @ (own.scales(self.points) * self.coefficients))
        terms = zip(own.linear_weights, inputs.linear, self.points.linear, strict=True)
        for weight, waves, known in terms:
            values += waves @ (weight * self.coefficients @ known)
        return np.asarray(values)


def chosen_covariance(
    points: Inputs, figures: Floats, weights: Floats, *, learn_lengths: bool
) -> Covariance:
    """Return the covariance that predicts the weighted points best, each left out in turn."""
    training, even = _Training(points, figures), np.full(points.shapes.shape[1], _SHARPNESS)
    smooth = training.smooth(Covariance(0, even, 0, ()))[0]

    def squared_errors(covariance: Covariance, kernel: Floats) -> float:
        found = training.solved(covariance, kernel)
        return np.inf if found is None else float(((weights * found.left_out) ** 2).sum())

    trials = [
        Covariance(floor, even, noise, linear)
        for floor, noise, linear in product(_FLOORS, _NOISES, _LINEAR_WEIGHTS)
    ]
    scores = [squared_errors(trial, smooth) for trial in trials]
    best = trials[int(np.argmin(scores))]
    if not (learn_lengths and figures.any()):
        return best
    learnt = training.most_likely(best)
    gains = _LEAST_GAIN * squared_errors(learnt, training.smooth(learnt)[0]) < min(scores)
    return learnt if gains else best


def regression(points: Inputs, figures: Floats, covariance: Covariance) -> Regression:
    """Return the regression of the points' figures, with more noise if rounding demands it."""
    training = _Training(points, figures)
    smooth = training.smooth(covariance)[0]
    while (found := training.solved(covariance, smooth)) is None:
        covariance = replace(covariance, noise=100 * covariance.noise)
    return Regression(covariance, points, found.coefficients, found.left_out)


@dataclass(frozen=True, eq=False)
class _Solution:
    """The inverse and the determinant are those of the covariance over the policies' scales."""

    coefficients: Floats
    left_out: Floats
    inverse: Floats
    log_root_determinant: float


class _Training:
    def __init__(self, points: Inputs, figures: Floats) -> None:
        self._points, self._figures = points, figures
        self._linear = [waves @ waves.T for waves in points.linear]

    def smooth(self, covariance: Covariance) -> tuple[Floats, Floats]:
        """Return the smooth kernel among the points, and their distances."""
        distances = covariance.distances(self._points, self._points)
        return _matern(distances), distances

    def solved(self, covariance: Covariance, smooth: Floats) -> _Solution | None:
        """Return None where rounding leaves the covariance without an inverse."""
        scales = covariance.scales(self._points)
        own, every = covariance.linear_weights
        matrix = (own * self._linear[0] + every * self._linear[1]) / np.outer(scales, scales)
        matrix += smooth
        matrix[np.diag_indices(len(scales))] += covariance.noise
        root, failed = lapack.dpotrf(matrix.T, lower=True, overwrite_a=True)
        if failed:
            return None
        log_root_determinant = float(np.log(root.diagonal()).sum())
        lower = lapack.dpotri(root, lower=True, overwrite_c=True)[0]
        inverse = lower + np.tril(lower, -1).T
        solved = inverse @ (self._figures / scales)
        left_out = solved / inverse.diagonal() * scales
        return _Solution(solved / scales, left_out, inverse, log_root_determinant)

    def most_likely(self, start: Covariance) -> Covariance:
        """Return the covariance near the start under which the figures are most likely."""
        count, scales = len(start.sharpness), start.scales(self._points)
        prior = np.log([*start.sharpness, start.noise, *start.linear_weights])
        pulls = np.where(np.arange(len(prior)) < count, _PULL_ON_LENGTHS, _PULL_ON_OTHERS)
        linear = [matrix / np.outer(scales, scales) for matrix in self._linear]

        def covariance_at(logarithms: Floats) -> Covariance:
            noise, *weights = np.exp(logarithms[count:]).tolist()
            return Covariance(start.floor, np.exp(logarithms[:count]), noise, tuple(weights))

        def cost(logarithms: Floats) -> tuple[float, Floats]:
            trial = covariance_at(logarithms)
            smooth, distances = self.smooth(trial)
            found = self.solved(trial, smooth)
            if found is None or not (squares := found.coefficients @ self._figures) > 0:
                return 1e12, np.zeros(len(prior))
            solved = found.coefficients * scales
            slopes = (found.inverse - np.outer(solved, solved * (len(solved) / squares))) / 2
            by_pair, shapes = slopes * np.exp(-distances), self._points.shapes * trial.sharpness
            gradient = [
                *(6 * ((by_pair @ shapes) * shapes).sum(axis=0) - 6 * by_pair.sum(1) @ shapes**2),
                trial.noise * slopes.trace(),
                *(
                    w * (slopes * m).sum()
                    for w, m in zip(trial.linear_weights, linear, strict=True)
                ),
            ]
            away = logarithms - prior
            value = len(solved) / 2 * np.log(squares) + found.log_root_determinant
            return float(value + pulls @ away**2 / 2), gradient + pulls * away

        from scipy.optimize import minimize  # Slow to import, and most runs never get here.

        limits = {"maxfun": _STEPS, "maxiter": _STEPS}
        bounds = [_LOGARITHMS] * len(prior)
        found = minimize(cost, prior, jac=True, method="L-BFGS-B", bounds=bounds, options=limits)
        return covariance_at(found.x)


def _matern(distances: Floats) -> Floats:
    """Return the kernel, with a constant for the mean."""
    kernel = np.exp(-distances)
    kernel *= 1 + distances
    kernel += 1
    return np.asarray(kernel)
