"""Claim sizes in one normal form: atoms, plus stretched pieces of continuous families.

Layers, mixtures and splices only rearrange atoms and pieces, so every integral is written once.
"""

import math
from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from actuxl.arrays import Floats
from actuxl.checks import finite_array
from actuxl.distributions.base import Distribution, Moments, Numbers, reached, shaped
from actuxl.errors import InputError, quoted

_nodes, _weights = np.polynomial.legendre.leggauss(4)
# Gauss-Legendre on [0, 1]. Between neighbouring knots it is good to about eleven digits.
NODES: Floats = (_nodes + 1) / 2
WEIGHTS: Floats = _weights / 2

_SCORES = np.arange(-8, 13.1, 0.25)
_KNOTS_PER_DOUBLING = 4
_LARGEST = 1e290
MAX_PIECES = 1_000


def integral(function: Callable[[Floats], Floats], edges: Floats) -> float:
    """The integral from the first edge to the last of a function that is smooth between them."""
    widths = np.diff(edges)
    x = edges[:-1, None] + widths[:, None] * NODES
    return float(np.sum(function(x.ravel()).reshape(x.shape) * WEIGHTS * widths[:, None]))


@dataclass(frozen=True, eq=False)
class Atoms:
    """Distinct amounts in rising order, with positive probabilities that sum to at most 1."""

    values: Floats
    probs: Floats

    @classmethod
    def merged(cls, values: ArrayLike, probs: ArrayLike) -> "Atoms":
        distinct, index = np.unique(np.asarray(values, dtype=float), return_inverse=True)
        totals = np.bincount(index, np.asarray(probs, dtype=float), distinct.size).astype(float)
        return cls(distinct[totals > 0], totals[totals > 0])

    @cached_property
    def _above(self) -> Floats:
        return _running_total(self.probs[::-1])[::-1]

    @cached_property
    def _below(self) -> Floats:
        return _running_total(self.probs)

    def survival(self, x: Floats) -> Floats:
        return self._above[np.searchsorted(self.values, x, side="right")]

    def cdf(self, x: Floats) -> Floats:
        return self._below[np.searchsorted(self.values, x, side="right")]


def _running_total(probs: Floats) -> Floats:
    """Partial sums from 0. The leading bits add exactly, so 95,000 of 100,000 make 0.95."""
    leading = np.round(probs * 2.0**40) / 2.0**40
    return np.concatenate([[0.0], np.cumsum(leading) + np.cumsum(probs - leading)])


@dataclass(frozen=True, eq=False)
class Piece:
    """The claims Y of a family with low < Y ≤ high, paid as origin + slope × (Y − low)."""

    family: "Continuous"
    weight: float = 1.0
    low: float = 0.0
    high: float = math.inf
    origin: float = 0.0
    slope: float = 1.0

    @property
    def end(self) -> float:
        return self.origin + self.slope * (self.high - self.low)

    @cached_property
    def mass(self) -> float:
        return float(self.survival(np.zeros(1))[0])

    @cached_property
    def knots(self) -> Floats:
        """Amounts between which the survival function is smooth. It is nil after the last."""
        inner = self.family.knots
        if 0 < self.mass < 1e-3 * self.weight:
            inner = self.family.knots_between(self.low, self.high)
        inner = inner[(inner > self.low) & (inner < self.high)]
        last = [self.end] if self.high < math.inf else []
        return np.concatenate([[self.origin], self.origin + self.slope * (inner - self.low), last])

    @cached_property
    def quartiles(self) -> Floats:
        """Roughly the three quartiles of the amounts in this piece."""
        below = 1 - self.survival(self.knots) / self.mass
        return np.interp([0.25, 0.5, 0.75], below, self.knots)

    def survival(self, x: Floats) -> Floats:
        """The probability of the piece's amounts above x."""
        claims = self._claims(x)
        if self.high == math.inf:
            return self.weight * self.family._survival(claims)
        top = np.array([self.high])
        with np.errstate(all="ignore"):
            if (below := self.family._cdf(top)[0]) < 0.5:
                between = below - self.family._cdf(claims)
            else:
                between = self.family._survival(claims) - self.family._survival(top)[0]
        return np.where(x < self.end, self.weight * between, 0.0)

    def cdf(self, x: Floats) -> Floats:
        if self.low > self.family.lowest or self.family.atoms.values.size:
            return self.mass - self.survival(x)
        return self.weight * self.family._cdf(self._claims(x))

    def cut(self, start: float, stop: float) -> "Piece":
        """The part that pays more than start and at most stop."""
        low, high = self._claims(np.array([start, stop])).tolist()
        return replace(self, low=low, high=high, origin=max(start, self.origin))

    def layer_moment(self, order: int, deductible: float, limit: float) -> float:
        """This piece's part of E[min((X − deductible)+, limit)^order]."""
        unlimited = limit == math.inf and self.high == math.inf
        if unlimited and math.isinf(self.family.raw_moment(order)):
            return math.inf
        unmoved = self.low == self.origin == self.family.lowest and self.slope == 1
        if unlimited and unmoved and deductible == 0:
            return self.weight * self.family.raw_moment(order)
        knots = self.knots - deductible
        top = limit if limit < math.inf and self.high == math.inf else min(limit, knots[-1])
        edges = np.concatenate([[0.0], knots[(knots > 0) & (knots < top)], [max(top, 0.0)]])
        body = integral(lambda y: order * self.survival(deductible + y) * y ** (order - 1), edges)
        return body + self._far_moment(order, deductible, edges[-1]) if unlimited else body

    def _far_moment(self, order: int, deductible: float, start: float) -> float:
        """What a heavy tail adds to a moment beyond the last knot, in closed form."""
        shift = np.float64(self.low + (deductible - self.origin) / self.slope)
        claim = float(shift + start / self.slope)
        beyond = sum(
            math.comb(order, power) * (-shift) ** (order - power) * self.family.far(power, claim)
            for power in range(1, order + 1)
        )
        return max(float(self.weight * np.float64(self.slope) ** order * beyond), 0.0)

    def _claims(self, x: Floats) -> Floats:
        return np.clip(self.low + (x - self.origin) / self.slope, self.low, self.high)


class Severity(Distribution):
    """The size of one claim, never negative."""

    @property
    @abstractmethod
    def atoms(self) -> Atoms:
        """The amounts that have a probability of their own."""

    @property
    @abstractmethod
    def pieces(self) -> tuple[Piece, ...]:
        """The continuous part."""

    @property
    def modelled_from(self) -> float:
        """The threshold below which smaller claims are left out, as after a fit above one, or 0."""
        return self.left_out_below(surely=False)

    def left_out_below(self, *, surely: bool) -> float:
        """The amount below which claims may be left out, or `surely` are. 0 if there is none.

        The two differ for a Pareto, which must start somewhere even if it describes all claims.
        """
        return 0.0

    def check_as_claim(self) -> None:
        """Refuse a distribution that can be negative, which only the normal can."""

    @cached_property
    def moments(self) -> Moments:
        # Measured from the smallest claim, so that a narrow range far from 0 keeps its digits.
        least = float(min([*self.atoms.values[:1], *(piece.knots[0] for piece in self.pieces)]))
        excess = Moments.from_raw(*(self.layer_moment(order, least) for order in (1, 2, 3)))
        return replace(excess, mean=least + excess.mean)

    def layer_moment(self, order: int, deductible: float = 0.0, limit: float = math.inf) -> float:
        """E[min((X − deductible)+, limit)^order]; infinite where it does not exist."""
        with np.errstate(all="ignore"):
            paid = np.clip(self.atoms.values - deductible, 0, limit)
            total = float(np.sum(paid**order * self.atoms.probs))
            return total + sum(p.layer_moment(order, deductible, limit) for p in self.pieces)

    def _limited_mean(self, limit: float) -> float:
        return self.layer_moment(1, 0.0, limit)

    def _survival(self, x: Floats) -> Floats:
        total = sum((piece.survival(x) for piece in self.pieces), self.atoms.survival(x))
        return np.where(x < 0, 1.0, np.minimum(total, 1.0))

    def _cdf(self, x: Floats) -> Floats:
        total = sum((piece.cdf(x) for piece in self.pieces), self.atoms.cdf(x))
        return np.where(total < 0.5, total, 1 - self._survival(x))

    def _quantile(self, levels: Floats, tails: Floats) -> Floats:
        values = self.atoms.values
        if not values.size:
            return super()._quantile(levels, tails)
        first = np.searchsorted(-self._survival(values), -reached(tails))
        on_atom: Floats = np.append(values, np.inf)[first]
        return np.minimum(on_atom, super()._quantile(levels, tails)) if self.pieces else on_atom


class Composite(Severity):
    """A claim size whose atoms and pieces are worked out from those of others."""

    @property
    def atoms(self) -> Atoms:
        return self._form[0]

    @property
    def pieces(self) -> tuple[Piece, ...]:
        return self._form[1]

    @cached_property
    def _form(self) -> tuple[Atoms, tuple[Piece, ...]]:
        atoms, pieces = self._parts()
        if len(pieces) > MAX_PIECES:
            raise InputError(
                f"The {self.family} has {len(pieces):,} continuous parts. "
                f"The limit is {MAX_PIECES:,}: merge those that are alike."
            )
        return atoms, tuple(piece for piece in pieces if piece.mass > 0)

    @abstractmethod
    def _parts(self) -> tuple[Atoms, Sequence[Piece]]: ...

    def _checked(self, name: str, value: object, *, floored: bool = False) -> Severity:
        """The part as a claim size. `floored` says that its negative values would do no harm."""
        if not isinstance(value, Severity):
            raise InputError(f"{self.family} {name} is {quoted(value)}. Give a claim size.")
        if not floored:
            value.check_as_claim()
        return value


class Continuous(Severity):
    """A family with a density. Its own methods are only asked about x ≥ lowest."""

    @property
    def lowest(self) -> float:
        """Where the support starts."""
        return 0.0

    @cached_property
    def atoms(self) -> Atoms:
        return Atoms(np.empty(0), np.empty(0))

    @cached_property
    def pieces(self) -> tuple[Piece, ...]:
        return (Piece(self, low=self.lowest, origin=self.lowest),)

    @cached_property
    def moments(self) -> Moments:
        return Moments.from_raw(*(self.raw_moment(order) for order in (1, 2, 3)))

    @cached_property
    def knots(self) -> Floats:
        """Amounts between which the survival function is smooth. It is nil after the last."""
        return self.knots_between(self.lowest, math.inf)

    def knots_between(self, low: float, high: float) -> Floats:
        """The range's own quantiles out to 1e-38, and amounts that rise by a fixed ratio."""
        ends = np.array([low, min(high, _LARGEST)])
        below, above = self._cdf(ends), self._survival(ends) * [1, high < math.inf]
        mass = below[1] - below[0] if below[1] < 0.5 else above[0] - above[1]
        levels = below[0] + mass * special.ndtr(_SCORES)
        tails = np.maximum(above[1] + mass * special.ndtr(-_SCORES), 1e-305)
        with np.errstate(all="ignore"):
            excess = np.clip(self._quantile(levels, tails) - self.lowest, 1 / _LARGEST, _LARGEST)
        first = math.log2(max(excess[0], 1e-13 * excess[_SCORES == 0][0]))
        ladder = np.exp2(np.arange(first, math.log2(excess[-1]), 1 / _KNOTS_PER_DOUBLING))
        return np.unique(self.lowest + np.concatenate([[0.0], excess, ladder]))

    def log_density(self, x: ArrayLike) -> Numbers:
        """The logarithm of the density; −inf outside the support."""

        def inside(flat: Floats) -> Floats:
            logs = self._log_density(np.maximum(flat, self.lowest))
            return np.where((flat < self.lowest) | np.isnan(logs), -np.inf, logs)

        return shaped(inside, finite_array("x", x))

    def log_survival(self, x: ArrayLike) -> Numbers:
        """log P(X > x), which stays finite where the probability itself underflows."""
        return shaped(self._log_survival, np.asarray(np.maximum(finite_array("x", x), self.lowest)))

    def raw_moment(self, order: int) -> float:
        """E[X^order]; infinite where it does not exist."""
        with np.errstate(all="ignore"):
            return float(self._raw_moment(order))

    def far(self, order: int, x: float) -> float:
        """E[X^order − x^order; X > x], for an x at or beyond the last knot."""
        share = float(self._moment_share(order, np.float64(x)))
        if share == 0:
            return 0.0
        at_x = np.exp(order * np.log(x) + self._log_survival(np.array([x]))[0])
        return float(self.raw_moment(order) * share - at_x)

    def _moment_share(self, order: int, x: np.float64) -> Any:
        """The share of E[X^order] that comes from above a very large x. Light tails have none."""
        return 0.0

    def _survival(self, x: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return self._above(np.maximum(x, self.lowest))

    def _cdf(self, x: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return self._below(np.maximum(x, self.lowest))

    def _above(self, x: Floats) -> Floats:
        return np.exp(self._log_survival(x))

    def _below(self, x: Floats) -> Floats:
        return 0.0 - np.expm1(self._log_survival(x))

    @abstractmethod
    def _log_survival(self, x: Floats) -> Floats: ...

    @abstractmethod
    def _log_density(self, x: Floats) -> Floats: ...

    @abstractmethod
    def _raw_moment(self, order: int) -> Any: ...
