"""Claim sizes made from others: mixtures, splices, ranges, shifts and scalings."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from actuxl.arrays import Floats
from actuxl.distributions.base import Moments, check_probabilities
from actuxl.distributions.severity import Atoms, Composite, Piece, Severity
from actuxl.distributions.tables import Table
from actuxl.errors import InputError, quoted


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Mixture(Composite):
    """Each claim comes from one of the components, with the given probabilities."""

    family = "mixture"
    components: tuple[Severity, ...]
    weights: Floats

    def __init__(self, components: Sequence[Severity], weights: ArrayLike) -> None:
        if not isinstance(components, list | tuple):
            raise InputError(f"mixture components is {quoted(components)}. Give a list of sizes.")
        self._set("components", tuple(self._checked("component", part) for part in components))
        self._set("weights", check_probabilities("mixture weights", weights, len(components)))

    def _parts(self) -> tuple[Atoms, Sequence[Piece]]:
        shares = list(zip(self.components, self.weights / self.weights.sum(), strict=True))
        atoms = Atoms.merged(
            np.concatenate([part.atoms.values for part in self.components]),
            np.concatenate([share * part.atoms.probs for part, share in shares]),
        )
        return atoms, [
            replace(piece, weight=float(share) * piece.weight)
            for part, share in shares
            for piece in part.pieces
        ]

    def left_out_below(self, *, surely: bool) -> float:
        return min(part.left_out_below(surely=surely) for part in self.components)

    def draw(self, generator: np.random.Generator, count: int) -> Floats:
        edges = np.cumsum(self.weights[:-1]) / self.weights.sum()
        chosen = np.searchsorted(edges, generator.random(count), side="right")
        claims = np.empty(count)
        for index, part in enumerate(self.components):
            places = np.flatnonzero(chosen == index)
            claims[places] = part.draw(generator, places.size)
        return claims


@dataclass(frozen=True, eq=False, repr=False)
class Conditional(Composite):
    """The claims that exceed `above` and are at most `up_to`."""

    family = "conditional"
    severity: Severity
    above: float | None = None
    up_to: float | None = None

    def __post_init__(self) -> None:
        self._checked("severity", self.severity, floored=self.above is not None)
        if self.above is not None:
            self._check("above", least=0)
        if self.up_to is not None:
            self._check("up_to", least=self.above or 0)
        if not self.probability > 0:
            raise InputError(
                f"{quoted(self.severity)} has no claims {self._range}. Move the threshold."
            )

    def left_out_below(self, *, surely: bool) -> float:
        return max(self.above or 0.0, self.severity.left_out_below(surely=surely))

    @property
    def _range(self) -> str:
        bounds = {"above": self.above, "up to": self.up_to}
        return " and ".join(f"{word} {x:,.15g}" for word, x in bounds.items() if x is not None)

    @property
    def _bounds(self) -> tuple[float, float]:
        return (
            -1.0 if self.above is None else self.above,
            math.inf if self.up_to is None else self.up_to,
        )

    @cached_property
    def _inside(self) -> tuple[Atoms, list[Piece]]:
        (low, high), atoms = self._bounds, self.severity.atoms
        kept = (atoms.values > low) & (atoms.values <= high)
        pieces = [piece.cut(low, high) for piece in self.severity.pieces]
        return Atoms(atoms.values[kept], atoms.probs[kept]), pieces

    @cached_property
    def probability(self) -> float:
        """The share of all claims that lie in the range."""
        atoms, pieces = self._inside
        return float(atoms.probs.sum()) + sum(piece.mass for piece in pieces)

    def _parts(self) -> tuple[Atoms, Sequence[Piece]]:
        atoms, pieces = self._inside
        return Atoms(atoms.values, atoms.probs / self.probability), [
            replace(piece, weight=piece.weight / self.probability) for piece in pieces
        ]

    def draw(self, generator: np.random.Generator, count: int) -> Floats:
        low, high = self._bounds
        if self.probability < 0.2:
            return self._draw_by_inversion(generator, count)
        claims = np.empty(0)
        while claims.size < count:
            tries = int(1.02 * (count - claims.size) / self.probability) + 16
            drawn = self.severity.draw(generator, tries)
            claims = np.concatenate([claims, drawn[(drawn > low) & (drawn <= high)]])
        return claims[:count]

    def _draw_by_inversion(self, generator: np.random.Generator, count: int) -> Floats:
        if not self.pieces:
            return Table(self.atoms.values, self.atoms.probs).draw(generator, count)
        low, high = self._bounds
        shares = generator.random(count)
        levels = self.severity.cdf(low) + self.probability * shares
        tails = self.severity.survival(min(high, 1e308)) + self.probability * (1 - shares)
        with np.errstate(all="ignore"):
            return np.clip(self.severity._quantile(levels, tails), low, high)


@dataclass(frozen=True, eq=False, repr=False)
class Splice(Composite):
    """The body up to the threshold and the tail above it, each conditional on its side.

    The tail has probability `tail_prob`: by default, that which the body has above the threshold.
    """

    family = "splice"
    body: Severity
    tail: Severity
    threshold: float
    tail_prob: float | None = None

    def __post_init__(self) -> None:
        self._checked("body", self.body)
        self._checked("tail", self.tail)
        self._check("threshold", least=0)
        if self.tail_prob is not None:
            self._check("tail_prob", above=0, below=1)
        if self._mixture.weights[1] == 0:
            raise InputError(
                f"The body of the splice has no claims above {self.threshold:,.15g}, so the tail "
                "would never be used. Lower the threshold, or give tail_prob."
            )

    def left_out_below(self, *, surely: bool) -> float:
        return self.body.left_out_below(surely=surely)

    @cached_property
    def _mixture(self) -> Mixture:
        share = self.tail_prob or self.body.survival(self.threshold)
        body = Conditional(self.body, up_to=self.threshold)
        return Mixture([body, Conditional(self.tail, above=self.threshold)], [1 - share, share])

    def _parts(self) -> tuple[Atoms, Sequence[Piece]]:
        return self._mixture._parts()

    def draw(self, generator: np.random.Generator, count: int) -> Floats:
        return self._mixture.draw(generator, count)


@dataclass(frozen=True, eq=False, repr=False)
class Shifted(Composite):
    """The claim plus an amount, which may be negative as long as no claim becomes so."""

    family = "shifted"
    severity: Severity
    amount: float

    def __post_init__(self) -> None:
        claims = self._checked("severity", self.severity)
        starts = [piece.origin for piece in claims.pieces]
        self._check("amount", least=0 - min([*starts, *claims.atoms.values[:1]]))

    def left_out_below(self, *, surely: bool) -> float:
        start = self.severity.left_out_below(surely=surely)
        # A fit above a threshold is its excess, which is continuous from 0, shifted to there.
        is_excess = self.severity.pieces and not self.severity.modelled_from
        return max(start + self.amount, 0.0) if start or is_excess or not surely else 0.0

    def _parts(self) -> tuple[Atoms, Sequence[Piece]]:
        atoms = self.severity.atoms
        return Atoms.merged(atoms.values + self.amount, atoms.probs), [
            replace(piece, origin=piece.origin + self.amount) for piece in self.severity.pieces
        ]

    def draw(self, generator: np.random.Generator, count: int) -> Floats:
        return self.severity.draw(generator, count) + self.amount


@dataclass(frozen=True, eq=False, repr=False)
class Scaled(Composite):
    """The claim times a factor, as for inflation or another currency."""

    family = "scaled"
    severity: Severity
    factor: float

    def __post_init__(self) -> None:
        self._checked("severity", self.severity)
        self._check("factor", least=1e-30, most=1e30)

    def left_out_below(self, *, surely: bool) -> float:
        return self.factor * self.severity.left_out_below(surely=surely)

    @cached_property
    def moments(self) -> Moments:
        own, factor = self.severity.moments, self.factor
        return Moments(factor * own.mean, factor**2 * own.variance, factor**3 * own.third_cumulant)

    def _parts(self) -> tuple[Atoms, Sequence[Piece]]:
        atoms, factor = self.severity.atoms, self.factor
        return Atoms.merged(factor * atoms.values, atoms.probs), [
            replace(piece, origin=factor * piece.origin, slope=factor * piece.slope)
            for piece in self.severity.pieces
        ]

    def draw(self, generator: np.random.Generator, count: int) -> Floats:
        return self.factor * self.severity.draw(generator, count)
