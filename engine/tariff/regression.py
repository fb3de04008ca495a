"""Regression on numbers as well as factors: linear, Poisson, gamma and logistic.

A tariff is the better tool where all predictors are factors. This one builds its design matrix.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from actuxl.arrays import Floats
from actuxl.checks import choice
from actuxl.errors import InputError, quoted
from actuxl.tariff.experience import (
    amounts,
    as_table,
    known_name,
    name_list,
    named_rows,
    numbers,
    refuse_values,
)
from actuxl.tariff.factors import labelled
from actuxl.tariff.solving.statistics import quiet_arithmetic, two_sided_p_values, unit_deviance

# The power of the variance function, where it is one.
_FAMILIES = {"linear": 0.0, "poisson": 1.0, "gamma": 2.0, "logistic": math.nan}
_MOST_TERMS = 500
_MOST_ENTRIES = 20_000_000
_MOST_STEPS = 100


@dataclass(frozen=True, eq=False)
class Regression:
    """A fitted regression, with a row per term in `coefficients`.

    `fitted` and the deviance `residuals` are by row of the table.
    """

    family: str
    coefficients: pd.DataFrame = field(repr=False)
    fitted: pd.Series = field(repr=False)
    residuals: pd.Series = field(repr=False)
    deviance: float
    null_deviance: float
    degrees_of_freedom: int
    dispersion: float
    dropped_rows: int


def fit_regression(
    table: object,
    total: str,
    *,
    covariates: Sequence[str] = (),
    factors: Sequence[str] = (),
    exposure: str | None = None,
    family: str = "linear",
) -> Regression:
    """Regress the column `total`, or total / exposure weighted by exposure.

    A covariate has one slope. A factor has a coefficient for each level but its first.
    The link is the identity for linear, the logarithm for poisson and gamma, and the logit for
    logistic. The standard errors take a dispersion of 1 for poisson and logistic.
    """
    family = choice("family", family, _FAMILIES)
    frame = as_table(table)
    with quiet_arithmetic():
        used, rates, weights = _responses(frame, known_name(total, frame.columns), exposure, family)
        names, matrix = _design_matrix(used, covariates, factors)
        # Centred and scaled columns keep the equations well conditioned in any unit.
        centres, scales = matrix.mean(axis=0), matrix.std(axis=0)
        centres[0], scales[np.ptp(matrix, axis=0) == 0] = 0, 1
        matrix = (matrix - centres) / scales
        _refuse_aliases(matrix, names)
        back = np.diag(1 / scales)
        back[0, 1:] = -(centres / scales)[1:]

        estimates = _maximise(matrix, rates, weights, family)
        fitted, variance, information = _moments(matrix @ estimates, family)
        freedom = len(rates) - len(names)
        pearson = float(weights @ (np.square(rates - fitted) / variance))
        dispersion = pearson / freedom if freedom else math.nan
        known = family in ("poisson", "logistic")
        covariance = back @ np.linalg.inv((matrix.T * weights * information) @ matrix) @ back.T
        errors = np.sqrt(covariance.diagonal() * (1 if known else dispersion))
        scores = back @ estimates / errors
        deviances = weights * _deviances(rates, fitted, family)
        average = np.full_like(rates, weights @ rates / weights.sum())
        null_deviance = float(weights @ _deviances(rates, average, family))
    coefficients = {
        "term": names,
        "estimate": back @ estimates,
        "standard_error": errors,
        "statistic": scores,
        "p_value": two_sided_p_values(scores, None if known else freedom),
    }
    return Regression(
        family,
        pd.DataFrame(coefficients),
        pd.Series(fitted, used.index, name="fitted"),
        pd.Series(np.sign(rates - fitted) * np.sqrt(deviances), used.index, name="residual"),
        float(deviances.sum()),
        null_deviance,
        freedom,
        dispersion,
        len(frame) - len(used),
    )


def _responses(
    frame: pd.DataFrame, total: str, exposure: object, family: str
) -> tuple[pd.DataFrame, Floats, Floats]:
    if exposure is None:
        totals, weights = _finite(frame, total), np.ones(len(frame))
    else:
        totals, weights, kept = amounts(frame, total, exposure, signed=family == "linear")
        frame = frame[kept]
    rates = totals / weights
    rules = {
        "poisson": ("0 or more", rates < 0),
        "gamma": ("above 0", rates <= 0),
        "logistic": ("between 0 and 1", (rates < 0) | (rates > 1)),
    }
    if family in rules and rules[family][1].any():
        rule, wrong = rules[family]
        raise InputError(
            f"A {family} regression needs rates {rule}, unlike {quoted(total)} in "
            f"{named_rows(frame, wrong)}. Correct it or choose another family."
        )
    return frame, rates, weights


def _finite(frame: pd.DataFrame, name: str) -> Floats:
    values = numbers(frame, name)
    refuse_values(frame, name, ~np.isfinite(values), "Put a finite number there")
    return values


def _design_matrix(
    frame: pd.DataFrame, covariates: object, factors: object
) -> tuple[list[str], Floats]:
    slopes, groups = (
        [known_name(n, frame.columns) for n in name_list(x)] for x in (covariates, factors)
    )
    found = [labelled(name, frame[name]) for name in groups]
    names = [
        "(intercept)",
        *slopes,
        *(f"{f.name} {level}" for f in found for level in f.levels[1:]),
    ]
    if len(names) > min(_MOST_TERMS, len(frame)) or len(names) * len(frame) > _MOST_ENTRIES:
        raise InputError(
            f"There are {len(names):,} terms and {len(frame):,} rows. A regression takes at most "
            f"{_MOST_TERMS} terms, no more terms than rows, and {_MOST_ENTRIES:,} terms × rows. "
            "Use fewer, or fit a tariff."
        )
    columns = [np.ones(len(frame)), *(_finite(frame, name) for name in slopes)]
    indicators = [f.codes[:, None] == np.arange(1, len(f.levels)) for f in found]
    return names, np.column_stack([*columns, *indicators])


def _refuse_aliases(matrix: Floats, names: Sequence[str]) -> None:
    own = np.abs(np.diagonal(np.linalg.qr(matrix, mode="r"))) / math.sqrt(len(matrix))
    if own.min() < 1e-5:
        raise InputError(
            f"The term {quoted(names[int(np.argmax(own < 1e-5))])} is aliased: it is constant, or "
            "follows from the terms before it. Leave one out."
        )


def _moments(linear: Floats, family: str) -> tuple[Floats, Floats, Floats]:
    """The mean, its variance function and the information of a row, from the linear predictor."""
    if family == "linear":
        return linear, np.ones_like(linear), np.ones_like(linear)
    if family == "logistic":
        mean = 1 / (1 + np.exp(-linear))
        variance = np.maximum(mean / (1 + np.exp(linear)), 1e-300)
        return mean, variance, variance
    mean, power = np.exp(linear), _FAMILIES[family]
    return mean, mean**power, mean ** (2 - power)


def _deviances(rates: Floats, fitted: Floats, family: str) -> Floats:
    if family != "logistic":
        return unit_deviance(rates, fitted, _FAMILIES[family])
    sides = (rates, fitted), (1 - rates, 1 - fitted)
    return np.add(*(unit_deviance(y, np.maximum(mean, 1e-300), 1) for y, mean in sides))


def _maximise(matrix: Floats, rates: Floats, weights: Floats, family: str) -> Floats:
    """Newton's method, with each step halved until the deviance does not rise."""

    def deviance(estimates: Floats) -> float:
        return float(weights @ _deviances(rates, _moments(matrix @ estimates, family)[0], family))

    estimates = np.zeros(matrix.shape[1])
    if family in ("poisson", "gamma") and rates.any():
        estimates[0] = np.log(weights @ rates / weights.sum())
    tolerance = 1e-9 * (np.abs(rates).max() if family == "linear" else 1)
    for _ in range(_MOST_STEPS):
        mean, variance, information = _moments(matrix @ estimates, family)
        score, curvature = rates - mean, information
        if family == "gamma":
            score, curvature = score / mean, rates / mean
        elif family == "logistic":  # 1 - mean would round to 0 and pass for convergence.
            score = np.where(rates == 1, variance / np.maximum(mean, 1e-300), score)
        hessian = (matrix.T * weights * curvature) @ matrix
        if not (np.isfinite(hessian).all() and np.linalg.cond(hessian) < 1e14):
            break
        step = np.linalg.solve(hessian, matrix.T @ (weights * score))
        if np.abs(matrix @ step).max() <= tolerance:
            return np.asarray(estimates + step)
        ceiling = deviance(estimates) * (1 + 1e-9) + 1e-12 * weights.sum()
        shares = (0.5**halvings for halvings in range(60))
        estimates += step * next(
            (s for s in shares if deviance(estimates + s * step) <= ceiling), 0
        )
    raise InputError(
        "The regression did not converge, and probably has no finite solution: a level or a range "
        "of a covariate has only zeros (or, if logistic, only ones). Merge levels or drop a term."
    )
