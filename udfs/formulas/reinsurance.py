"""Formulas for reinsurance: one layer, a programme of them, and past claims beside the model."""

import math
from typing import Any

import numpy as np
import pandas as pd

import actuxl
from actuxl.checks import choice
from actuxl.errors import InputError
from actuxl.udfs.cache import cached
from actuxl.udfs.formulas.losses import HELP, INFINITE_MEAN, MODEL, chosen_levels, fitting
from actuxl.udfs.inputs.distributions import FrequencyCells, SeverityCells
from actuxl.udfs.inputs.experience import (
    ClaimCells,
    DateCell,
    HistoryCells,
    InflationCells,
    past_years,
)
from actuxl.udfs.inputs.programmes import LayerCells
from actuxl.udfs.inputs.solvency import for_cells, shortened
from actuxl.udfs.kinds import Vector
from actuxl.udfs.registry import formulas_of

# An error above the loss engine's own limit is told in a note.
_WORTH_A_NOTE = 1e-4
_HELP = {
    "layers": "A table with the columns deductible and limit (the width), and any of layer, share, "
    "annual_deductible, reinstatements, reinstatement_rate, annual_limit, loading, quoted_premium.",
    "ground_up": "TRUE if a claim size that starts at a threshold has no smaller claims beside it. "
    "Otherwise a layer that starts below the threshold is refused.",
    "claims": "A table of past claims with the columns loss, and date or year.",
    "history": "A table with a row for each past year, those without claims too: the column year, "
    "and exposure if it has changed.",
    "future_exposure": "The coming year's exposure. It is needed if the history has exposures.",
    "threshold": "Only the claims above this amount count. All if left out.",
}
_LAYERS = [
    ["deductible", "limit", "reinstatements", "reinstatement_rate"],
    [1000, 2000, 9, 1],
    [3000, 3000, 1, 1],
]
_CLAIMS = [["year", "loss"], [2022, 2400], [2022, 5100], [2024, 1300], [2025, 3800]]
_entry = formulas_of("Losses", HELP | _HELP)


@_entry(
    MODEL | {"deductible": 1000, "limit": 2000, "levels": 0.995},
    deductible="The deductible on each claim. 0 if left out.",
    limit="The width of the layer on each claim. Unlimited if left out.",
    share="The reinsurer's share, applied last. 1 if left out.",
    annual_deductible="The deductible on the year's total in the layer. 0 if left out.",
    annual_limit="The most that the layer pays in a year, before the share. Unlimited if left out.",
)
def act_reinsurance(
    frequency: FrequencyCells,
    severity: SeverityCells,
    deductible: float = 0.0,
    limit: float | None = None,
    share: float = 1.0,
    annual_deductible: float = 0.0,
    annual_limit: float | None = None,
    levels: Vector | None = None,
    tolerance: float | None = None,
    ground_up: bool = False,
) -> pd.DataFrame:
    """Mean, value at risk and tail value at risk of the gross, ceded and net totals.

    Means add up; percentiles do not. With terms on each claim and annual terms together, the net
    percentiles are simulated. The note says so, and gives any error above 1E-4. A figure that
    misses the tolerance is #N/A and an infinite one is #NUM!, each with a note.
    """
    terms = {"deductible": deductible, "limit": limit, "share": share, "tolerance": tolerance}
    annual = {"annual_deductible": annual_deductible, "annual_limit": annual_limit}
    return _treaty(
        frequency, severity, chosen_levels(levels), **terms, **annual, ground_up=ground_up
    )


@cached
def _treaty(frequency: Any, severity: Any, levels: list[float], **terms: Any) -> pd.DataFrame:
    from actuxl.distributions.text import as_severity

    parts = vars(actuxl.losses.reinsurance(frequency, severity, **terms))
    infinite = [INFINITE_MEAN] * math.isinf(parts["gross"].mean)
    start = as_severity(severity).modelled_from
    below = [f"No claim below {start:,.6g} is counted."] * (0 < terms["deductible"] < start)
    rows = [["mean", "", *(part.mean for part in parts.values()), " ".join(infinite + below)]]
    risks = {level: {name: _risk(part, level) for name, part in parts.items()} for level in levels}
    for measure, known in (("value_at_risk", []), ("tail_value_at_risk", infinite)):
        for level in levels:
            values, notes = zip(
                *(_figure(*found, measure) for found in risks[level].items()), strict=True
            )
            rows.append([measure, level, *values, shortened(" ".join([*known, *notes]))])
    return pd.DataFrame(rows, columns=["measure", "level", *parts, "note"])


def _risk(total: Any, level: float) -> "actuxl.losses.Risk | str":
    from actuxl.distributions.base import check_level

    try:
        found: actuxl.losses.Risk = total.risk(check_level(level))
    except InputError as refusal:
        return str(refusal)
    return found


def _figure(part: str, risk: "actuxl.losses.Risk | str", measure: str) -> tuple[float, str]:
    """One figure of a total, and what the reader must know of its error."""
    if isinstance(risk, str):
        return math.nan, risk
    value, error = getattr(risk, measure), getattr(risk, f"{measure}_error")
    if risk.method == "simulation" and math.isfinite(value):
        return value, f"The {part} is simulated, and good to {100 * error:.2g}%."
    return value, f"The {part} is good to {100 * error:.2g}%." if error > _WORTH_A_NOTE else ""


@_entry(
    MODEL | {"layers": _LAYERS},
    result="layers (if left out) or totals.",
    levels="The levels of the totals. 95%, 99%, 99.5% and 99.97% if left out.",
    loading="The loading of the layers that have none of their own. 0 if left out.",
    principle="expected_value (if left out) loads by a share of the expected loss, and "
    "standard_deviation by so many deviations.",
    seed="A whole number that fixes the draws of a simulated total. 0 if left out.",
)
def act_programme(
    frequency: FrequencyCells,
    severity: SeverityCells,
    layers: LayerCells,
    result: str = "layers",
    levels: Vector | None = None,
    loading: float = 0.0,
    principle: str = "expected_value",
    ground_up: bool = False,
    seed: int = 0,
) -> pd.DataFrame:
    """Prices for a programme of excess of loss layers, or the totals gross and net of it.

    `layers` has a row for each: its terms, `expected_loss`, `standard_deviation`, `premium` (paid
    up front), the expected `reinstatement_premium`, `rate_on_line`, the chances of attaching and of
    exhausting the year's cover, the relative `error` of the amounts and the absolute one of the
    chances. Amounts are for the reinsurer's share.

    `totals` has a row for each level of gross, ceded and net, and of the last two after premiums:
    the mean, both risk measures, their relative errors, and the `method`, fft or simulation.
    """
    result = choice("result", result, ("layers", "totals"))
    options = {"loading": loading, "principle": principle, "ground_up": ground_up, "seed": seed}
    wanted = chosen_levels(levels) if result == "totals" else None
    return _programme(frequency, severity, layers, wanted, **options)


@cached
def _programme(
    frequency: Any, severity: Any, layers: Any, levels: Any, **options: Any
) -> pd.DataFrame:
    priced = actuxl.losses.programme(frequency, severity, layers, **options)
    if levels:
        table = priced.table(levels)
    else:
        infinite = np.isinf(priced.layers["standard_deviation"])
        table = priced.layers.assign(note=np.where(infinite, "The variance is infinite.", ""))
        table = for_cells(table.replace({"limit": {math.inf: "unlimited"}}), "rate_on_line")
    first, *others = table["note"]
    return for_cells(table.assign(note=[" ".join([first, *priced.notes]), *others]))


@_entry(
    {"claims": _CLAIMS, "date": 2026, "inflation": 0.04},
    date="The date, or the year, at whose prices the claims are wanted.",
    inflation="A yearly rate such as 0.04, or two columns of years and a price index.",
    truncation="The amount below which claims were not recorded, in the money of their own time.",
)
def act_indexed_claims(
    claims: ClaimCells, date: DateCell, inflation: InflationCells, truncation: float | None = None
) -> pd.DataFrame:
    """Past claims at the prices of one date: the columns year and loss.

    With a truncation point, a third column holds each claim's own, indexed as the claim is, for
    ACT_FIT_SEVERITY. A year stands for its middle.
    """
    from actuxl.losses.layers.experience import moments_of

    dates = claims.needed_dates()
    amounts = {"loss": claims.losses} | ({} if truncation is None else {"truncation": truncation})
    indexed = {
        name: actuxl.losses.index_claims(each, dates, date, inflation)
        for name, each in amounts.items()
    }
    return fitting(pd.DataFrame({"year": np.floor(moments_of("dates", dates))} | indexed))


@_entry({"claims": _CLAIMS, "layers": _LAYERS}, result="years (if left out) or layers.")
def act_burning_cost(
    claims: ClaimCells,
    layers: LayerCells,
    history: HistoryCells | None = None,
    future_exposure: float | None = None,
    threshold: float | None = None,
    result: str = "years",
) -> pd.DataFrame:
    """What each layer would have paid in each past year, and in the last row on average.

    Columns `year`, `claim_count`, `gross`, `ceded`, `net` and one for each layer. Index the claims
    first, with ACT_INDEXED_CLAIMS. With exposures, a year's amounts are brought to the future
    exposure before the annual terms apply; its count stays as it was. The result `layers` has a
    row for each layer: `burning_cost`, `worst_year` and `years_hit`.
    """
    past = past_years(history, future_exposure) | {"threshold": threshold}
    table = actuxl.losses.burning_cost(claims.losses, claims.needed_dates(), layers, **past)
    if choice("result", result, ("years", "layers")) == "years":
        return table
    paid = table.iloc[:-1, -len(layers.terms) :]
    columns = {"burning_cost": paid.mean(), "worst_year": paid.max(), "years_hit": (paid > 0).sum()}
    return pd.DataFrame(columns).rename_axis("layer")


@_entry(
    {"frequency": "poisson(mean=1)", "severity": "gamma(shape=4, scale=800)", "claims": _CLAIMS},
    claims="A table of past claims with the columns loss, and date or year. Without dates they are "
    "in order of time if the history counts them, and else each is a year's total.",
    history="A table with a row for each past year: year, and any of exposure and claims.",
    level="The level of the value at risk. 0.995 if left out.",
    result="years (if left out) or summary.",
)
def act_back_test(
    frequency: FrequencyCells,
    severity: SeverityCells,
    claims: ClaimCells,
    history: HistoryCells | None = None,
    future_exposure: float | None = None,
    threshold: float | None = None,
    level: float = 0.995,
    result: str = "years",
) -> Any:
    """Past years' totals against the model: did more exceed the value at risk than chance allows?

    `years` has each year's `total`, the model's `mean`, `median` and `value_at_risk` on that year's
    exposure, the total's `percentile`, and `exceeded`. `summary` has the rows `years`, `exceeded`,
    `p_value`, `passed` (at 5%, or "not tested" if the claims' years are unknown) and `note`.
    """
    from actuxl.solvency.backtest import YEARS_UNKNOWN

    result = choice("result", result, ("years", "summary"))
    options: dict[str, Any] = {"threshold": threshold, "level": level}
    options |= past_years(history, future_exposure)
    counts = history.counts if history else None
    try:
        test = cached(actuxl.solvency.back_test)(
            frequency, severity, claims.losses, claims.dates, counts=counts, **options
        )
    except InputError as refusal:
        if result == "years" or refusal.message.kind != YEARS_UNKNOWN:
            raise
        untested = {"years": 0, "exceeded": "", "p_value": "", "passed": "not tested"}
        return untested | {"note": str(refusal)}
    if result == "years":
        return test.table
    facts = {"years": len(test.table), "exceeded": test.exceeded, "p_value": test.p_value}
    return facts | {"passed": test.passed, "note": shortened(" ".join(test.notes))}
