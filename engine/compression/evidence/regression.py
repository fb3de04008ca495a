"""Gaussian process regression of one figure on the traits of the model points.

A policy's figure is its scale, its waves and its shocks, each times a smooth function of its shape,
plus linear terms, plus noise. The smooth parts have a Matérn 3/2 or a rational quadratic kernel,
with a length for each coordinate (Rasmussen and Williams, Gaussian Processes for Machine Learning,
2006, sections 4.2 and 5.4).
"""

from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np
from scipy.linalg import lapack

from actuxl.arrays import Floats, Ints

# The settings that are tried in turn. A floor is the part of a policy's scale that is its whole
# size: none suits a figure that keeps in step with its base, and much one that can spring from nil.
_FLOORS = (1e-4, 0.05, 3.0, 100.0)
_NOISES = (1e-5, 1e-3, 0.1)
_LINEAR_WEIGHTS = ((0.3, 0.003), (300.0, 0.3))
_FACTOR_WEIGHTS = (1e-3, 0.3, 10.0)
_SWEEPS = 2  # Through those settings. Trying all their combinations gains little, and takes long.
_SHARPNESS = 0.25
# Learnt lengths and shocks overfit a little, so each must lower the squared errors by this factor.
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
    waves: Floats  # Of the figure's own variables.
    all_waves: Floats
    shocks: Floats  # Of the figure's own variables.

    def __getitem__(self, rows: Ints) -> "Inputs":
        return Inputs(*(each[rows] for each in vars(self).values()))

    @property
    def terms(self) -> tuple[Floats, ...]:
        """The two linear terms, and the two factors of smooth functions."""
        return self.waves, self.all_waves, self.waves, self.shocks


@dataclass(frozen=True, eq=False)
class Covariance:
    """How the figures of two policies go together."""

    floor: float
    sharpness: Floats  # For each coordinate, one over its length.
    noise: float
    linear_weights: tuple[float, ...]
    factor_weights: tuple[float, ...]
    is_rational: bool

    @property
    def weights(self) -> tuple[float, ...]:
        """Those of the inputs' terms."""
        return self.linear_weights + self.factor_weights

    def scales(self, inputs: Inputs) -> Floats:
        return inputs.own_amounts + self.floor * inputs.sizes + 1e-12

    def smooth(self, some: Inputs, others: Inputs) -> tuple[Floats, Floats]:
        """Return the kernel, with a constant for the mean, and how fast it falls with distance."""
        first, second = some.shapes * self.sharpness, others.shapes * self.sharpness
        squares = first @ (-6 * second.T)
        squares += 3 * (first**2).sum(axis=1)[:, None]
        squares += 3 * (second**2).sum(axis=1)
        if self.is_rational:
            kernel = 2 / (2 + squares)
            return kernel + 1, kernel * kernel
        distances = np.sqrt(np.maximum(squares, 0, out=squares), out=squares)
        slopes = np.exp(-distances)
        distances += 1
        distances *= slopes
        distances += 1
        return distances, slopes


@dataclass(frozen=True, eq=False)
class Regression:
    """A fitted regression. `left_out` has each point's error when it is left out of the fit."""

    covariance: Covariance
    points: Inputs
    coefficients: Floats
    left_out: Floats

    def predict(self, inputs: Inputs) -> Floats:
        """Return the figure of each of these policies."""
        own, known = self.covariance, self.points
        terms = zip(own.weights, inputs.terms, known.terms, strict=True)
        pairs = [(new, weight * self.coefficients[:, None] * old) for weight, new, old in terms]
        scales = own.scales(inputs)[:, None], (own.scales(known) * self.coefficients)[:, None]
        factors, loads = map(np.hstack, zip(scales, *pairs[2:], strict=True))
        values = (factors * (own.smooth(inputs, known)[0] @ loads)).sum(axis=1)
        return np.asarray(values + sum(new @ old.sum(axis=0) for new, old in pairs[:2]))


def chosen_covariance(
    points: Inputs, figures: Floats, weights: Floats, *, learn_lengths: bool
) -> Covariance:
    """Return the covariance that predicts the weighted points best, each left out in turn.

    Shocks are tried only for a figure that leaves its base, and never without a floor: the points
    seldom show where the shocks miss something.
    """
    without = replace(points, shocks=points.shocks[:, :0])
    score, plain = _best(without, figures, weights, _FLOORS, learn_lengths)
    if points.shocks.any() and plain.floor > _FLOORS[0]:
        other_score, shocked = _best(points, figures, weights, _FLOORS[2:], learn_lengths)
        if _LEAST_GAIN * other_score < score:
            return shocked
    return replace(plain, factor_weights=(plain.factor_weights[0], 0.0))


def _best(
    points: Inputs, figures: Floats, weights: Floats, floors: tuple[float, ...], learn_lengths: bool
) -> tuple[float, Covariance]:
    """Return the least sum of squared errors that is found, and its covariance."""
    training, even = _Training(points, figures), np.full(points.shapes.shape[1], _SHARPNESS)
    best = Covariance(floors[1], even, _NOISES[1], _LINEAR_WEIGHTS[0], (0.3, 0.3), False)
    kernels = {
        kind: replace(best, is_rational=kind).smooth(points, points)[0] for kind in (False, True)
    }

    def squared_errors(covariance: Covariance, kernel: Floats) -> float:
        found = training.solved(covariance, kernel)
        return np.inf if found is None else float(((weights * found.left_out) ** 2).sum())

    for_shocks = _FACTOR_WEIGHTS[1:] if points.shocks.any() else _FACTOR_WEIGHTS[:1]
    settings: list[list[dict[str, Any]]] = [
        [{"floor": floor} for floor in floors],
        [{"noise": n, "linear_weights": own} for n, own in product(_NOISES, _LINEAR_WEIGHTS)],
        [{"factor_weights": own} for own in product(_FACTOR_WEIGHTS, for_shocks)],
        [{"is_rational": kind} for kind in kernels],
    ]
    for changes in settings * _SWEEPS:
        trials = [replace(best, **change) for change in changes]
        scores = [squared_errors(trial, kernels[trial.is_rational]) for trial in trials]
        best = trials[int(np.argmin(scores))]
    if learn_lengths and figures.any():
        learnt = training.most_likely(best)
        score = squared_errors(learnt, learnt.smooth(points, points)[0])
        if _LEAST_GAIN * score < min(scores):
            return score, learnt
    return min(scores), best


def safest_regression(
    points: Inputs, figures: Floats, weights: Floats, covariance: Covariance
) -> Regression:
    """Return the regression on more points than chose the covariance, made coarser if need be.

    One of the further points may have a change that the covariance all but rules out. Fitting it
    exactly would throw every other policy off.
    """
    coarser = (
        replace(covariance, floor=max(covariance.floor, floor), noise=max(covariance.noise, noise))
        for floor, noise in zip(_FLOORS[1:], _NOISES[1:], strict=False)
    )
    found = (regression(points, figures, each) for each in (covariance, *coarser))
    return min(found, key=lambda each: ((weights * each.left_out) ** 2).sum())


def regression(points: Inputs, figures: Floats, covariance: Covariance) -> Regression:
    """Return the regression of the points' figures, with more noise if rounding demands it."""
    training = _Training(points, figures)
    smooth = covariance.smooth(points, points)[0]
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
        self._products = [term @ term.T for term in points.terms]

    def solved(self, covariance: Covariance, smooth: Floats) -> _Solution | None:
        """Return None where rounding leaves the covariance without an inverse."""
        scales = covariance.scales(self._points)
        terms = [w * each for w, each in zip(covariance.weights, self._products, strict=True)]
        matrix = (terms[0] + terms[1] + (terms[2] + terms[3]) * smooth) / np.outer(scales, scales)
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
        prior = np.log([*start.sharpness, start.noise, *start.weights])
        pulls = np.where(np.arange(len(prior)) < count, _PULL_ON_LENGTHS, _PULL_ON_OTHERS)
        terms = [matrix / np.outer(scales, scales) for matrix in self._products]

        def covariance_at(logarithms: Floats) -> Covariance:
            noise, *weights = np.exp(logarithms[count:]).tolist()
            lengths, linear, factors = np.exp(logarithms[:count]), weights[:2], weights[2:]
            return Covariance(
                start.floor, lengths, noise, (*linear,), (*factors,), start.is_rational
            )

        def cost(logarithms: Floats) -> tuple[float, Floats]:
            trial = covariance_at(logarithms)
            smooth, falls = trial.smooth(self._points, self._points)
            found = self.solved(trial, smooth)
            if found is None or not (squares := found.coefficients @ self._figures) > 0:
                return 1e12, np.zeros(len(prior))
            solved = found.coefficients * scales
            slopes = (found.inverse - np.outer(solved, solved * (len(solved) / squares))) / 2
            parts = [weight * term for weight, term in zip(trial.weights, terms, strict=True)]
            by_pair = slopes * falls * (1 + parts[2] + parts[3])
            shapes = self._points.shapes * trial.sharpness
            gradient = [
                *(6 * ((by_pair @ shapes) * shapes).sum(axis=0) - 6 * by_pair.sum(1) @ shapes**2),
                trial.noise * slopes.trace(),
                *(np.vdot(slopes, part) for part in parts[:2]),
                *(np.vdot(slopes, part * smooth) for part in parts[2:]),
            ]
            away = logarithms - prior
            value = len(solved) / 2 * np.log(squares) + found.log_root_determinant
            return float(value + pulls @ away**2 / 2), gradient + pulls * away

        from scipy.optimize import minimize  # Slow to import, and most runs never get here.

        limits = {"maxfun": _STEPS, "maxiter": _STEPS}
        bounds = [_LOGARITHMS] * len(prior)
        found = minimize(cost, prior, jac=True, method="L-BFGS-B", bounds=bounds, options=limits)
        return covariance_at(found.x)
