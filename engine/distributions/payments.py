"""What is paid on a claim: by a layer, by what a layer leaves, or by any slices of it."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from actuxl.arrays import Floats
from actuxl.checks import number
from actuxl.distributions.severity import Atoms, Composite, Piece, Severity


class Slice(NamedTuple):
    """A payment of slope × min(max(amount − start, 0), width)."""

    start: float
    width: float
    slope: float

    @property
    def stop(self) -> float:
        return self.start + self.width


def paid(slices: Sequence[Slice], amounts: Floats) -> Floats:
    """What the slices together pay on each amount."""
    total = np.zeros_like(amounts)
    for start, width, slope in slices:
        if slope:
            total += slope * np.clip(amounts - start, 0, width)
    return total


def filled(slices: Sequence[Slice]) -> tuple[Slice, ...]:
    """Slices that do not overlap, with the gaps from 0 to infinity as slices that pay nothing."""
    result, reached = [], 0.0
    for each in [*sorted(slices), Slice(math.inf, 0.0, 0.0)]:
        if each.start > reached:
            result.append(Slice(reached, each.start - reached, 0.0))
        result.append(each)
        reached = each.stop
    return tuple(result[:-1])


def left(slices: Sequence[Slice]) -> tuple[Slice, ...]:
    """The slices that pay what these leave of an amount."""
    return tuple(each._replace(slope=1 - each.slope) for each in filled(slices))


@dataclass(frozen=True, eq=False, repr=False)
class _Payment(Composite):
    """A payment that is linear in the claim below, within and above a layer."""

    severity: Severity
    deductible: float = 0.0
    limit: float | None = None
    share: float = 1.0

    def __post_init__(self) -> None:
        self._checked("severity", self.severity, floored=isinstance(self, Layer))
        self._check("deductible", least=0)
        if self.limit == math.inf:
            self._set("limit", None)
        if self.limit is not None:
            number(f"{self.family} limit", self.limit, above=0)
            self._set("limit", float(self.limit))
        self._check("share", least=0, most=1)

    @property
    def parameters(self) -> dict[str, Any]:
        named = super().parameters
        return {name: value for name, value in named.items() if (name, value) != ("share", 1)}

    def left_out_below(self, *, surely: bool) -> float:
        return float(self.pay(np.array([self.severity.left_out_below(surely=surely)]))[0])

    @property
    def _width(self) -> float:
        return self.limit or math.inf

    @property
    @abstractmethod
    def _slopes(self) -> tuple[float, float, float]: ...

    def pay(self, claims: Floats) -> Floats:
        """The payment for each claim."""
        below, within, above = self._slopes
        excess = claims - self.deductible
        paid = within * np.clip(excess, 0, self._width) if within else np.zeros_like(claims)
        if below:
            paid += np.minimum(claims, self.deductible)
        if above and self.limit:
            paid += np.maximum(excess - self.limit, 0)
        return paid

    def draw(self, generator: np.random.Generator, count: int) -> Floats:
        return self.pay(self.severity.draw(generator, count))

    def _parts(self) -> tuple[Atoms, Sequence[Piece]]:
        starts = 0.0, self.deductible, self.deductible + self._width
        widths = self.deductible, self._width, math.inf
        return _paid_parts(self, list(map(Slice, starts, widths, self._slopes)))


class Layer(_Payment):
    """share × min(max(X − deductible, 0), limit). A claim below the deductible pays 0."""

    family = "layer"

    @property
    def _slopes(self) -> tuple[float, float, float]:
        return 0.0, self.share, 0.0


class Retained(_Payment):
    """The claim less what the layer with the same terms pays."""

    family = "retained"

    @property
    def _slopes(self) -> tuple[float, float, float]:
        return 1.0, 1 - self.share, 1.0


@dataclass(frozen=True, eq=False, repr=False)
class Sliced(Composite):
    """The payment under slices that adjoin and run from 0 to infinity. It has no text form."""

    family = "sliced"
    severity: Severity
    slices: tuple[Slice, ...]

    def pay(self, claims: Floats) -> Floats:
        return paid(self.slices, claims)

    def _parts(self) -> tuple[Atoms, Sequence[Piece]]:
        return _paid_parts(self, self.slices)


def _paid_parts(
    payment: _Payment | Sliced, slices: Sequence[Slice]
) -> tuple[Atoms, Sequence[Piece]]:
    claims = payment.severity
    values, probs = [payment.pay(claims.atoms.values)], [claims.atoms.probs]
    pieces, so_far = [], 0.0
    for start, width, slope in slices:
        stop = start + width
        for part in [piece.cut(start, stop) for piece in claims.pieces if start < stop]:
            if slope:
                origin = so_far + slope * (part.origin - start)
                pieces.append(replace(part, origin=origin, slope=slope * part.slope))
            else:
                values.append(np.array([so_far]))
                probs.append(np.array([part.mass]))
        so_far += slope * width if slope else 0.0
    return Atoms.merged(np.concatenate(values), np.concatenate(probs)), pieces
