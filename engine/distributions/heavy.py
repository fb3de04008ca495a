"""Claim size families with a power tail, whose higher moments are infinite."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from actuxl.arrays import Floats
from actuxl.distributions.base import Moments
from actuxl.distributions.severity import Continuous
from actuxl.distributions.sizes import ByHazard, Gamma, hazard


@dataclass(frozen=True, eq=False, repr=False)
class Pareto(ByHazard):
    """Survival (minimum / x)^shape, from the minimum on."""

    family = "pareto"
    shape: float
    minimum: float

    def __post_init__(self) -> None:
        self._check("shape", above=0)
        self._check("minimum", above=0)

    @property
    def lowest(self) -> float:
        return self.minimum

    def left_out_below(self, *, surely: bool) -> float:
        return 0.0 if surely else self.minimum

    def _log_survival(self, x: Floats) -> Floats:
        return -self.shape * np.log(x / self.minimum)

    def _log_density(self, x: Floats) -> Floats:
        return np.log(self.shape / x) + self._log_survival(x)

    def _at_hazard(self, hazards: Floats) -> Floats:
        return self.minimum * np.exp(hazards / self.shape)

    def _raw_moment(self, order: int) -> Any:
        if order >= self.shape:
            return math.inf
        return self.shape / (self.shape - order) * np.float64(self.minimum) ** order

    def _moment_share(self, order: int, x: np.float64) -> Any:
        return (x / self.minimum) ** (order - self.shape)


@dataclass(frozen=True, eq=False, repr=False)
class Lomax(ByHazard):
    """Survival (1 + x / scale)^−shape: the Pareto that starts at 0."""

    family = "lomax"
    shape: float
    scale: float

    def __post_init__(self) -> None:
        self._check("shape", above=0)
        self._check("scale", above=0)

    def _log_survival(self, x: Floats) -> Floats:
        return -self.shape * np.log1p(x / self.scale)

    def _log_density(self, x: Floats) -> Floats:
        return np.log(self.shape / (self.scale + x)) + self._log_survival(x)

    def _at_hazard(self, hazards: Floats) -> Floats:
        return self.scale * np.expm1(hazards / self.shape)

    def _raw_moment(self, order: int) -> Any:
        if order >= self.shape:
            return math.inf
        return math.prod(k * self.scale / (self.shape - k) for k in range(1, order + 1))

    def _moment_share(self, order: int, x: np.float64) -> Any:
        return special.betainc(self.shape - order, order + 1, 1 / (1 + x / self.scale))


@dataclass(frozen=True, eq=False, repr=False)
class GeneralizedPareto(ByHazard):
    """Survival (1 + shape × (x − threshold) / scale)^(−1 / shape). A negative shape has an end."""

    family = "generalized_pareto"
    shape: float
    scale: float
    threshold: float = 0.0

    def __post_init__(self) -> None:
        self._check("shape")
        self._check("scale", above=0)
        self._check("threshold", least=0)

    @property
    def lowest(self) -> float:
        return self.threshold

    def left_out_below(self, *, surely: bool) -> float:
        return self.threshold

    @cached_property
    def moments(self) -> Moments:
        excess = Moments.from_raw(*(self._excess_moment(order) for order in (1, 2, 3)))
        return excess + Moments(self.threshold, 0.0, 0.0)

    def _log_survival(self, x: Floats) -> Floats:
        y = (x - self.threshold) / self.scale
        return -np.log1p(np.maximum(self.shape * y, -1)) / self.shape if self.shape else -y

    def _log_density(self, x: Floats) -> Floats:
        inside = self.shape * (x - self.threshold) >= -self.scale
        power = (1 + self.shape) * self._log_survival(x) if self.shape != -1 else 0.0
        return np.where(inside, power - np.log(self.scale), -np.inf)

    def _at_hazard(self, hazards: Floats) -> Floats:
        y = np.expm1(self.shape * hazards) / self.shape if self.shape else hazards
        return self.threshold + self.scale * y

    def _excess_moment(self, order: int) -> float:
        if order * self.shape >= 1:
            return math.inf
        return math.prod(k * self.scale / (1 - k * self.shape) for k in range(1, order + 1))

    def _raw_moment(self, order: int) -> Any:
        if order * self.shape >= 1:
            return math.inf
        return sum(
            math.comb(order, k) * np.float64(self.threshold) ** (order - k) * self._excess_moment(k)
            for k in range(order + 1)
        )

    def _moment_share(self, order: int, x: np.float64) -> Any:
        log_survival = self._log_survival(np.array([x]))[0]
        if self.shape <= 0 or log_survival == -math.inf:
            return 0.0
        # Above any x the claims are generalised Pareto again; in units of x, lest they overflow.
        scale = float((self.scale + self.shape * (x - self.threshold)) / x)
        beyond = GeneralizedPareto(self.shape, scale, 1.0).raw_moment(order)
        return np.exp(order * np.log(x) + log_survival) * beyond / self.raw_moment(order)


@dataclass(frozen=True, eq=False, repr=False)
class Burr(ByHazard):
    """Survival (1 + (x / scale)^shape2)^−shape1."""

    family = "burr"
    shape1: float
    shape2: float
    scale: float

    def __post_init__(self) -> None:
        for name in ("shape1", "shape2", "scale"):
            self._check(name, above=0)

    def _log_survival(self, x: Any) -> Any:
        return -self.shape1 * np.logaddexp(0, self.shape2 * np.log(x / self.scale))

    def _log_density(self, x: Floats) -> Any:
        odds = np.logaddexp(0, -self.shape2 * np.log(x / self.scale))
        logs = np.log(self.shape1 * self.shape2 / x) - odds + self._log_survival(x)
        at_zero = np.log(self.shape1 / self.scale) + special.xlogy(self.shape2 - 1, 0.0)
        return np.where(x > 0, logs, at_zero)

    def _at_hazard(self, hazards: Floats) -> Floats:
        power = hazards / self.shape1
        return self.scale * np.exp((power + np.log(-np.expm1(-power))) / self.shape2)

    def _raw_moment(self, order: int) -> Any:
        ratio = order / self.shape2
        if ratio >= self.shape1:
            return math.inf
        factor = self.shape1 * special.beta(1 + ratio, self.shape1 - ratio)
        return factor * np.float64(self.scale) ** order

    def _moment_share(self, order: int, x: np.float64) -> Any:
        ratio, log_rest = order / self.shape2, self._log_survival(x) / self.shape1
        first, second = self.shape1 - ratio, 1 + ratio
        if log_rest < -600:
            return np.exp(first * log_rest) / (first * special.beta(first, second))
        return special.betainc(first, second, np.exp(log_rest))


@dataclass(frozen=True, eq=False, repr=False)
class Frechet(Continuous):
    """Distribution function exp(−(x / scale)^−shape)."""

    family = "frechet"
    shape: float
    scale: float

    def __post_init__(self) -> None:
        self._check("shape", above=0)
        self._check("scale", above=0)

    def draw(self, generator: np.random.Generator, count: int) -> Floats:
        with np.errstate(all="ignore"):
            return self.scale * generator.standard_exponential(count) ** (-1 / self.shape)

    def _power(self, x: Any) -> Any:
        return (self.scale / x) ** self.shape

    def _above(self, x: Floats) -> Any:
        return -np.expm1(-self._power(x))

    def _below(self, x: Floats) -> Any:
        return np.exp(-self._power(x))

    def _log_survival(self, x: Floats) -> Floats:
        above = self._above(x)
        return np.where(above > 1e-200, np.log(above), self.shape * np.log(self.scale / x))

    def _log_density(self, x: Floats) -> Any:
        return np.log(self.shape / x) + self.shape * np.log(self.scale / x) - self._power(x)

    def _quantile(self, levels: Floats, tails: Floats) -> Floats:
        return self.scale * hazard(tails, levels) ** (-1 / self.shape)

    def _raw_moment(self, order: int) -> Any:
        if order >= self.shape:
            return math.inf
        return special.gamma(1 - order / self.shape) * np.float64(self.scale) ** order

    def _moment_share(self, order: int, x: np.float64) -> Any:
        return special.gammainc(1 - order / self.shape, self._power(x))


@dataclass(frozen=True, eq=False, repr=False)
class LogGamma(Continuous):
    """log X is gamma with this shape and rate, so X starts at 1."""

    family = "log_gamma"
    shape: float
    rate: float

    def __post_init__(self) -> None:
        self._check("shape", above=0)
        self._check("rate", above=0)

    @property
    def lowest(self) -> float:
        return 1.0

    @cached_property
    def _logs(self) -> Gamma:
        return Gamma(self.shape, 1 / self.rate)

    def draw(self, generator: np.random.Generator, count: int) -> Floats:
        with np.errstate(over="ignore"):
            return np.exp(self._logs.draw(generator, count))

    def _above(self, x: Floats) -> Any:
        return self._logs._above(np.log(x))

    def _below(self, x: Floats) -> Any:
        return self._logs._below(np.log(x))

    def _log_survival(self, x: Floats) -> Floats:
        return self._logs._log_survival(np.log(x))

    def _log_density(self, x: Floats) -> Any:
        return self._logs._log_density(np.log(x)) - np.log(x)

    def _quantile(self, levels: Floats, tails: Floats) -> Floats:
        return np.exp(self._logs._quantile(levels, tails))

    def _raw_moment(self, order: int) -> Any:
        return np.exp(-self.shape * np.log1p(-order / self.rate)) if order < self.rate else math.inf

    def _moment_share(self, order: int, x: np.float64) -> Any:
        return special.gammaincc(self.shape, (self.rate - order) * np.log(x))
