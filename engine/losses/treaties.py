"""Gross, ceded and net totals under a layer on each claim, an annual layer, or both."""

import math
from dataclasses import dataclass, replace

from actuxl.checks import number
from actuxl.distributions import Distribution, Layer, Retained
from actuxl.distributions.payments import left
from actuxl.distributions.text import as_frequency, as_severity
from actuxl.losses.layers.simulation import SimulatedYears
from actuxl.losses.layers.terms import Terms, check_modelled
from actuxl.losses.layers.totals import AnnualPayment, SimulatedTotal
from actuxl.losses.total import AggregateLoss, aggregate_loss


@dataclass(frozen=True)
class Reinsurance:
    """A year's total claims, gross and net of one layer, and what is ceded to it.

    Each part has `mean`, `value_at_risk(level)` and `tail_value_at_risk(level)`.
    """

    gross: AggregateLoss
    ceded: AnnualPayment
    net: AggregateLoss | AnnualPayment | SimulatedTotal


def reinsurance(
    frequency: Distribution | str,
    severity: Distribution | str,
    *,
    deductible: float = 0.0,
    limit: float | None = None,
    share: float = 1.0,
    annual_deductible: float = 0.0,
    annual_limit: float | None = None,
    tolerance: float | None = None,
    ground_up: bool = False,
) -> Reinsurance:
    """The layer applies to each claim, the annual terms to its total, and the share last.

    With both kinds of terms the net is simulated. A layer below the threshold of a
    conditional, shifted or generalized Pareto claim size is refused, unless that is `ground_up`.
    """
    count, layer = as_frequency(frequency), Layer(as_severity(severity), deductible, limit, share)
    terms = Terms(
        "",
        layer.deductible,
        layer.limit or math.inf,
        layer.share,
        number("annual_deductible", annual_deductible, least=0),
        math.inf if annual_limit is None else number("annual_limit", annual_limit, above=0),
    )
    if not ground_up:
        check_modelled(layer.severity, [terms], surely=True)
    gross = covered = aggregate_loss(count, layer.severity, tolerance=tolerance)
    if terms.on_each_claim:
        covered = aggregate_loss(count, replace(layer, share=1.0), tolerance=tolerance)
    ceded, kept = (
        AnnualPayment(covered, (terms.cover,)),
        AnnualPayment(covered, left([terms.cover])),
    )
    if not terms.on_each_claim:
        return Reinsurance(gross, ceded, kept)
    if not terms.is_annual:
        retained = Retained(layer.severity, layer.deductible, layer.limit, layer.share)
        return Reinsurance(gross, ceded, aggregate_loss(count, retained, tolerance=tolerance))
    mean = count.mean * Retained(layer.severity, layer.deductible, layer.limit).mean + kept.mean
    years = SimulatedYears(count, layer.severity, (terms,), (0.0,), tolerance=tolerance)
    return Reinsurance(gross, ceded, SimulatedTotal(mean, years, "net"))
