"""Formulas that ask a distribution for its probabilities, quantiles and moments."""

import math
from typing import Any

import numpy as np

import actuxl
from actuxl.errors import InputError
from actuxl.udfs.formulas.distributions import GAMMA, entry
from actuxl.udfs.inputs.distributions import (
    DistributionCells,
    FrequencyCells,
    SeverityCells,
)
from actuxl.udfs.kinds import Matrix


@entry({"distribution": GAMMA, "amount": [500, 1000]})
def act_cdf(distribution: DistributionCells, amount: Matrix) -> Any:
    """The probability that a claim size or count is at most each amount."""
    return distribution.cdf(amount)


@entry({"frequency": "poisson(mean=3)", "count": [0, 1]}, count="A count, or a range of them.")
def act_count_probability(frequency: FrequencyCells, count: Matrix) -> Any:
    """The probability of exactly each number of claims."""
    return frequency.probability(count)


@entry({"distribution": GAMMA, "level": 0.995}, level="A level such as 0.995, or a range.")
def act_quantile(distribution: DistributionCells, level: Matrix) -> Any:
    """The smallest claim size or count whose cumulative probability reaches each level."""
    return distribution.quantile(level)


@entry({"distribution": GAMMA, "limit": 1000}, limit="A limit, or a range of them.")
def act_limited_mean(distribution: DistributionCells, limit: Matrix) -> Any:
    """The mean of MIN(X, limit), for each limit."""
    return distribution.limited_mean(limit)


@entry({"severity": "mbbefd(c=3)", "amount": [0.1, 0.5]})
def act_exposure_curve(severity: SeverityCells, amount: Matrix) -> Any:
    """The share of the mean claim that lies below each amount.

    A layer's share of a risk premium is the curve at its top less the curve at its deductible.
    """
    return actuxl.distributions.exposure_curve(severity, amount)


@entry({"distribution": GAMMA})
def act_mean(distribution: DistributionCells) -> float:
    """The mean of a claim size or count. An infinite mean is an error that says so."""
    if math.isinf(distribution.mean):
        raise InputError("The mean is infinite, as the tail is so heavy. Limit it with ACT_LAYER.")
    return float(distribution.mean)


@entry({"distribution": GAMMA})
def act_moments(distribution: DistributionCells) -> list[list[object]]:
    """The mean, variance, standard deviation and skewness of a claim size or count.

    A row for each, with its name and value. An infinite one is #NUM!, with the reason beside it.
    """
    return moment_rows(distribution.moments)


def moment_rows(moments: "actuxl.distributions.Moments") -> list[list[object]]:
    names = "mean", "variance", "standard_deviation", "skewness"
    values = [getattr(moments, name) for name in names]
    return [
        [name, value, "" if np.isfinite(value) else "Infinite: the tail is too heavy."]
        for name, value in zip(names, values, strict=True)
    ]
