"""The terms of layers, read from a table and checked against each other and the claim size."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from actuxl.arrays import Floats
from actuxl.distributions import Sample, Severity
from actuxl.distributions.payments import Slice, paid
from actuxl.errors import InputError, Option, quoted
from actuxl.labels import label_text
from actuxl.losses.columns import OTHER_WORDS, Columns, Place

NUMBER_COLUMNS = (
    "deductible",
    "limit",
    "share",
    "annual_deductible",
    "annual_limit",
    "reinstatements",
    "loading",
    "quoted_premium",
)
RATE_COLUMN = "reinstatement_rate"
NAME_COLUMNS = ("layer", "name")
MOST_LAYERS = 50
# A reinstatement dearer than this is a percentage typed as a number.
_HIGHEST_RATE = 5
_OTHER_WORDS = OTHER_WORDS | {
    **dict.fromkeys(["xs", "priority"], "deductible"),
    **dict.fromkeys(["cover", "width"], "limit"),
    **dict.fromkeys(["placed", "placement", "participation", "cession"], "share"),
    **dict.fromkeys(["aal", "aggregate_limit", "annual_aggregate_limit"], "annual_limit"),
    **dict.fromkeys(["aad", "aggregate", "agg", "annual"], "annual_deductible"),
    **dict.fromkeys(["reinstatement_premium", "reinstatement_cost", "rate"], RATE_COLUMN),
    **dict.fromkeys(["reinst", "reinstated"], "reinstatements"),
    "rate_on_line": "",
}


@dataclass(frozen=True)
class Terms:
    """One layer. Its amounts are for 100%. `rates` has one for all reinstatements, or one each."""

    name: str
    deductible: float
    limit: float
    share: float
    annual_deductible: float
    annual_limit: float
    rates: tuple[float, ...] = ()
    loading: float = math.nan
    quoted_premium: float = math.nan

    def __str__(self) -> str:
        limit = f"{self.limit:,.15g}" if self.limit < math.inf else "unlimited"
        band = f"{limit} xs {self.deductible:,.15g}"
        return f"{self.name} ({band})" if self.name else band

    @property
    def label(self) -> str:
        return self.name or str(self)

    @property
    def on_each_claim(self) -> bool:
        return self.deductible > 0 or self.limit < math.inf

    @property
    def is_annual(self) -> bool:
        """Whether anything depends on the year's total in the layer."""
        return self.annual_deductible > 0 or self.annual_limit < math.inf or any(self.rates)

    @property
    def band(self) -> Slice:
        """The reinsurer's share of a claim, before annual terms."""
        return Slice(self.deductible, self.limit, self.share)

    @property
    def cover(self) -> Slice:
        """What the reinsurer pays of the year's total in the layer."""
        return Slice(self.annual_deductible, self.annual_limit, self.share)

    @property
    def reinstated(self) -> list[Slice]:
        """The reinstatement premiums on the year's total in the layer, in units of the premium."""
        width = self.limit if len(self.rates) > 1 else self.annual_limit - self.limit
        return [
            Slice(self.annual_deductible + done * self.limit, width, rate / self.limit)
            for done, rate in enumerate(self.rates)
            if rate and width > 0
        ]

    def within(self, claims: Floats) -> Floats:
        """The part of each claim that lies in the layer."""
        return paid([self.band._replace(slope=1.0)], claims)


class Layers(NamedTuple):
    """A table of layers that has been read, and notes on it."""

    terms: tuple[Terms, ...]
    notes: tuple[str, ...] = ()


LayerTable: TypeAlias = pd.DataFrame | Mapping[str, Any] | Sequence[Mapping[str, Any]] | Layers


def read_layers(layers: LayerTable, place: Place | None = None) -> Layers:
    """The layers of a table in its order, unless they have been read. `place` names a cell."""
    if isinstance(layers, Layers):
        return layers
    known = (*NUMBER_COLUMNS, RATE_COLUMN)
    table = Columns("layers", layers, known, _OTHER_WORDS, MOST_LAYERS, place)
    for needed in ("deductible", "limit"):
        if needed not in table.names:
            raise InputError(f"layers has no column {needed!r}. Add one.")
    deductible, limit = table.numbers("deductible", math.nan), table.numbers("limit", math.inf)
    share = table.numbers("share", 1.0)
    table.refuse("deductible", np.isnan(deductible), "Give one on every row, if only 0.")
    table.refuse("limit", limit == 0, "Give the layer's width, or leave it blank for no limit.")
    table.refuse("share", share > 1, "It must be at most 1: for 50%, give 0.5.")
    annual_limit = _annual_limits(table, limit)
    columns = zip(
        _names(table),
        *(each.tolist() for each in (deductible, limit, share)),
        table.numbers("annual_deductible", 0.0).tolist(),
        annual_limit.tolist(),
        _rates(table, limit, annual_limit),
        *(table.numbers(name, math.nan).tolist() for name in ("loading", "quoted_premium")),
        strict=True,
    )
    terms = tuple(Terms(*row) for row in columns)
    _check_apart(terms)
    return Layers(terms, table.unused_notes(*NAME_COLUMNS, "line"))


def check_modelled(severity: Severity, layers: Sequence[Terms], *, surely: bool = False) -> None:
    """Refuse a layer that reaches claims which the claim size may leave out, or `surely` does."""
    start = smallest = severity.left_out_below(surely=surely)
    if isinstance(severity, Sample) and not surely:
        smallest = float(severity.values.min())
    for layer in layers:
        if 0 < layer.deductible < start * (1 - 1e-12) or layer.band.stop < smallest:
            raise InputError(
                f"The layer {layer} starts below {smallest:,.15g}, where the claim size starts, so "
                "the smaller claims that reach it are missing. Fit from a lower threshold, or set ",
                Option("ground_up"),
                " if there are no smaller claims.",
                kind="below_threshold",
            )


def check_above(threshold: float, layers: Sequence[Terms]) -> None:
    """Refuse a layer that claims at or below a threshold would reach."""
    for layer in layers:
        if layer.on_each_claim and layer.deductible < threshold:
            raise InputError(
                f"The layer {layer} starts below the threshold of {threshold:,.15g}, so smaller "
                "claims that reach it are left out. Lower the threshold.",
                kind="below_threshold",
            )


def _names(table: Columns) -> list[str]:
    column = table.column(next((name for name in NAME_COLUMNS if name in table.names), "layer"))
    if not set(NAME_COLUMNS) & set(table.names) and all(isinstance(n, str) for n in column.index):
        return list(column.index)
    return [label_text(cell) for cell in column.astype(object).where(column.notna(), "")]


def _annual_limits(table: Columns, limit: Floats) -> Floats:
    count = table.numbers("reinstatements", math.inf)
    given, counted = table.numbers("annual_limit", math.inf), np.isfinite(count)
    table.refuse("reinstatements", count != np.floor(count), "Give a whole number.")
    no_width = "A layer with no limit has none. Give a limit, or leave it blank."
    table.refuse("reinstatements", counted & (count > 0) & np.isinf(limit), no_width)
    table.refuse("annual_limit", given == 0, "Leave it blank for no limit.")
    implied = (count + 1) * limit
    differs = np.isfinite(implied) & np.isfinite(given) & ~np.isclose(implied, given, 1e-9, 0)
    table.refuse("annual_limit", differs, "The reinstatements imply another. Give one of the two.")
    return np.minimum(implied, given)


def _rates(table: Columns, limit: Floats, annual_limit: Floats) -> list[tuple[float, ...]]:
    column = table.column(RATE_COLUMN)
    found = []
    for row, (cell, given) in enumerate(zip(column, column.notna(), strict=True)):
        rates, remedy = _listed_rates(cell) if given else (), ""
        if not all(0 <= rate <= _HIGHEST_RATE for rate in rates):
            remedy = "Give a rate such as 1 for 100%, or one for each reinstatement: 100%; 50%."
        elif any(rates) and math.isinf(limit[row]):
            remedy = "A layer with no limit has no reinstatements. Leave it blank."
        elif len(rates) > 1 and not math.isclose((len(rates) + 1) * limit[row], annual_limit[row]):
            remedy = f"Give one rate, or {len(rates)} as the number of reinstatements."
        if remedy:
            table.refuse(RATE_COLUMN, np.arange(len(column)) == row, remedy)
        found.append(rates if annual_limit[row] > limit[row] else ())
    return found


def _listed_rates(cell: object) -> tuple[float, ...]:
    """A rate, a list of them, or a text with semicolons. What is no rate is NaN."""
    parts = cell if isinstance(cell, list | tuple | np.ndarray) else str(cell).split(";")
    rates = []
    for part in parts:
        text = str(part).strip().lower().replace("free", "0")
        match = re.fullmatch(r"([0-9]*\.?[0-9]+(?:e-?[0-9]+)?) *(%?)", text)
        rates.append(float(match[1]) / (100 if match[2] else 1) if match else math.nan)
    return tuple(rates)


def _check_apart(layers: Sequence[Terms]) -> None:
    for lower, upper in pairwise(sorted(layers, key=lambda layer: layer.deductible)):
        if lower.band.stop > upper.deductible * (1 + 1e-12):
            raise InputError(
                f"The layers {lower} and {upper} overlap from {upper.deductible:,.15g}. A limit is "
                "the layer's width, not its top. Give each band of a claim to one layer.",
                kind="overlap",
            )
    labels = [layer.label for layer in layers]
    for label in labels:
        if labels.count(label) > 1:
            raise InputError(f"Two layers are named {quoted(label)}. Rename one.")
