"""A programme of layers: each one's price, and the gross, ceded and net totals of the whole."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace

import pandas as pd
from numpy.typing import ArrayLike

from actuxl.checks import choice, number, whole_number
from actuxl.distributions import Distribution, Frequency, Layer, Sample, Severity
from actuxl.distributions.base import listed_levels
from actuxl.distributions.payments import Sliced, filled, left
from actuxl.distributions.text import as_frequency, as_severity
from actuxl.errors import InputError
from actuxl.losses.layers.pricing import PRINCIPLES, Price, price
from actuxl.losses.layers.simulation import PARTS, SimulatedYears
from actuxl.losses.layers.terms import LayerTable, Terms, check_modelled, read_layers
from actuxl.losses.layers.totals import AnnualPayment, Position, SimulatedTotal
from actuxl.losses.results import Tolerance
from actuxl.losses.total import AggregateLoss, aggregate_loss

_Exact = AggregateLoss | AnnualPayment


@dataclass(frozen=True, eq=False)
class Programme:
    """The prices of excess of loss layers, and a year's totals gross and net of them.

    `layers` has a row for each layer. The totals are of claims alone, unless named otherwise.
    After premiums, the cedant's net includes the premiums and the reinstatement premiums that it
    pays, and the ceded total is less them. Either way, ceded and net add up to gross in every year.
    """

    layers: pd.DataFrame
    gross: Position
    ceded: Position
    net: Position
    ceded_after_premiums: Position = field(repr=False)
    net_after_premiums: Position = field(repr=False)
    notes: tuple[str, ...]

    def table(self, levels: ArrayLike | None = None) -> pd.DataFrame:
        """A row for each total and level: the mean, both risk measures, their errors and method.

        A row that is refused has NaN and its reason.
        """
        rows = []
        for name in ("gross", *PARTS):
            position: Position = getattr(self, name)
            for level in listed_levels(levels):
                row: dict[str, object] = {"total": name, "level": level, "mean": position.mean}
                try:
                    row |= asdict(position.risk(level)) | {"note": _note(position)}
                except InputError as refusal:
                    row |= {"method": "", "note": str(refusal)}
                rows.append(row)
        figures = ["value_at_risk", "tail_value_at_risk"]
        columns = ["total", "level", "mean", *figures, *(f"{name}_error" for name in figures)]
        return pd.DataFrame(rows, columns=[*columns, "method", "note"])


def programme(
    frequency: Distribution | str,
    severity: Distribution | str,
    layers: LayerTable,
    *,
    loading: float = 0.0,
    principle: str = "expected_value",
    ground_up: bool = False,
    tolerance: float | None = None,
    seed: int = 0,
) -> Programme:
    """Price a table of excess of loss layers, and give the totals gross and net of them.

    layers: columns deductible and limit (the width; blank for none), and any of layer (a name),
        share, annual_deductible, reinstatements (blank for unlimited) or annual_limit,
        reinstatement_rate (1 for 100%; blank for free), loading and quoted_premium.
    loading: by the `principle`, a share of the expected_value, or so many standard_deviation.
    ground_up: whether a claim size that starts at a threshold has no smaller claims beside it.
        Otherwise a layer that starts below the threshold is refused.
    tolerance: the relative error that a simulated total may have. 2% if left out.

    >>> layers = {"deductible": [100], "limit": [100], "reinstatements": [1]}
    >>> programme("poisson(0.5)", "pareto(1.2, 100)", layers).layers["premium"].round(3).tolist()
    [31.936]
    """
    terms, notes = read_layers(layers)
    count, claims = as_frequency(frequency), as_severity(severity)
    loading, principle = (
        number("loading", loading, least=0),
        choice("principle", principle, PRINCIPLES),
    )
    Tolerance.of(tolerance)
    if not ground_up:
        check_modelled(claims, terms)
        if start := claims.modelled_from:
            notes = (*notes, f"Gross and net hold only the claims above {start:,.6g}.")
        if isinstance(claims, Sample) and any(
            0 < each.deductible < claims.values.min() for each in terms
        ):
            notes = (
                *notes,
                "A layer starts below the sample's smallest claim: are smaller ones missing?",
            )
    within = [aggregate_loss(count, Layer(claims, each.deductible, each.limit)) for each in terms]
    prices = [price(*pair, loading, principle) for pair in zip(terms, within, strict=True)]
    premiums = tuple(each.premium for each in prices)
    years = SimulatedYears(count, claims, terms, premiums, whole_number("seed", seed), tolerance)
    gross = aggregate_loss(count, claims)
    exact = _exact_totals(count, claims, terms, within)
    ceded = sum(each.expected_loss for each in prices)
    varying = sum(each.reinstatement_premium for each in prices)
    positions = {}
    for name, mean, sign in (("ceded", ceded, -1), ("net", gross.mean - ceded, 1)):
        total = after = exact.get(name) or SimulatedTotal(mean, years, name)
        positions[name] = Position(name, mean, total)
        name, mean, fixed = f"{name}_after_premiums", mean + sign * varying, sign * sum(premiums)
        if varying:
            after = SimulatedTotal(mean, years, name)
        positions[name] = Position(name.replace("_", " "), mean + fixed, after, fixed)
    whole = Position("gross", gross.mean, gross)
    return Programme(_table(terms, prices), whole, **positions, notes=notes)


def _exact_totals(
    count: Frequency, claims: Severity, layers: Sequence[Terms], within: Sequence[AggregateLoss]
) -> dict[str, _Exact]:
    """Those of the ceded and the net total that one FFT gives."""
    # An unlimited paid reinstatement changes the premiums alone.
    plain = [not replace(layer, rates=()).is_annual or not layer.share for layer in layers]
    if all(plain):
        bands = [layer.band for layer in layers]
        parts = {"ceded": filled(bands), "net": left(bands)}
        return {name: aggregate_loss(count, Sliced(claims, part)) for name, part in parts.items()}
    if len(layers) > 1:
        return {}
    cover = (layers[0].cover,)
    parts = {"ceded": cover} | ({} if layers[0].on_each_claim else {"net": left(cover)})
    return {name: AnnualPayment(within[0], part) for name, part in parts.items()}


def _table(layers: Sequence[Terms], prices: Sequence[Price]) -> pd.DataFrame:
    rows = [
        {"deductible": layer.deductible, "limit": layer.limit, "share": layer.share} | vars(found)
        for layer, found in zip(layers, prices, strict=True)
    ]
    return pd.DataFrame(rows, pd.Index([layer.label for layer in layers], name="layer"))


def _note(position: Position) -> str:
    return "The mean is infinite, and so is TVaR." if math.isinf(position.mean) else ""
