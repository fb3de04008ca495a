"""Fitting a multiplicative tariff to a list of policies or cells."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from actuxl.checks import choice, number
from actuxl.errors import InputError, quoted
from actuxl.tariff.experience import Experience, amounts, as_table, capped, known_name
from actuxl.tariff.factors import level_text
from actuxl.tariff.margins import refuse_totals
from actuxl.tariff.rates import Rates
from actuxl.tariff.recipe import Recipe
from actuxl.tariff.result import Rows, Tariff
from actuxl.tariff.solving.statistics import quiet_arithmetic
from actuxl.tariff.terms import Bands, Groups, read_factors

_POWERS = {
    "marginal_totals": 1.0,
    "bailey_simon": None,
    "least_squares": 0.0,
    "gamma": 2.0,
    "tweedie": 1.5,
}
METHODS = tuple(_POWERS)
STANDARD_ERRORS = ("model", "sandwich")


def fit_tariff(
    table: object,
    factors: str | Sequence[str],
    total: str,
    exposure: str,
    *,
    method: str = "marginal_totals",
    power: float | None = None,
    equal_weights: bool = False,
    rebalance: bool = False,
    base_levels: Mapping[str, object] | None = None,
    fixed: Mapping[str, Mapping[Any, float]] | None = None,
    bands: Bands | None = None,
    interactions: Sequence[str | tuple[str, str]] | None = None,
    credibility: float | Mapping[str, float] | None = None,
    confidence: float = 0.95,
    splines: Bands | None = None,
    groups: Groups | None = None,
    large_claim_cap: float | None = None,
    standard_errors: str = "model",
) -> Tariff:
    """Fit total / exposure by a base rate times one relativity for each factor.

    factors, total, exposure: names of columns. For a severity, the exposure is the claim count.
    method: marginal_totals (or poisson), bailey_simon, least_squares, gamma or tweedie.
        Bailey-Simon sums the rows to cells first.
    power: of the Tweedie variance function, 1.5 unless given.
    equal_weights: weigh rows (for Bailey-Simon, cells) alike instead of by exposure.
    rebalance: scale the base rate so that the fitted total is the observed one.
    base_levels: by factor, the level at 1; otherwise that with most exposure.
    fixed: by factor and level, relativities that are given instead of estimated.
    bands: by factor, the numbers at which a new band starts, or a number of bands.
    interactions: pairs of factors, such as "age:gender".
    credibility: the exposure at which an average level gets half weight, for all or by factor.
    confidence: of the intervals.
    splines: by numeric factor, the knots of a natural cubic spline, or a number of knots.
    groups: by factor, lists of levels that share one relativity.
    large_claim_cap: the most of any row's total that is fitted. The excess is a load on all rows.
    standard_errors: model, or sandwich for errors that hold whatever the variance of the rows.

    Data that has no single finite solution is refused, as is a fit that does not converge.
    So is a table that holds its own totals, unless `table.attrs["all_rows"]` is True.

    >>> cells = {"area": ["town", "country"], "claims": [30, 10], "years": [200, 100]}
    >>> fit_tariff(cells, ["area"], "claims", "years").fitted.round(2).tolist()
    [0.15, 0.1]
    """
    method = choice("method", method, (*METHODS, "poisson")).replace("poisson", METHODS[0])
    power = _power(method, power)
    confidence = number("confidence", confidence, above=0, below=1)
    standard_errors = choice("standard_errors", standard_errors, STANDARD_ERRORS)
    for name, flag in (("equal_weights", equal_weights), ("rebalance", rebalance)):
        if flag not in (True, False):
            raise InputError(f"{name} is {quoted(flag)}. Give True or False.")
    frame = as_table(table)
    total, exposure = (known_name(name, frame.columns) for name in (total, exposure))
    with quiet_arithmetic():
        totals, exposures, kept = amounts(frame, total, exposure)
        if not totals.any():
            raise InputError(f"Column {quoted(total)} is 0 throughout. There is nothing to fit.")
        used, dropped = frame if kept.all() else frame[kept], frame.take(np.flatnonzero(~kept))
        shapes = {
            "interactions": interactions,
            "bands": bands,
            "splines": splines,
            "groups": groups,
        }
        found, parts = read_factors(used, dropped, factors, exposures, **shapes)
        if any(factor.name == total for factor in found):
            raise InputError(
                f"{quoted(total)} is both the total and a factor. Leave the factor out."
            )
        refuse_totals(used, found, totals, exposures)
        totals, capping = capped(totals, large_claim_cap)
        counts = method in ("marginal_totals", "bailey_simon") and not equal_weights
        recipe = Recipe(power, equal_weights, counts, parts, base_levels, fixed, credibility)
        experience = Experience(found, totals, exposures)
        model = recipe.solved(experience, used)
        base_rate = float(model.relativities[0]) / (1 + model.off_balance if rebalance else 1)
    relativities = model.relativities.tolist()
    by_factor = {
        factor.name: {each.level: relativities[own.start + each.group] for each in factor.members}
        or dict(zip(factor.levels, relativities[own], strict=True))
        for factor, own in zip(model.experience.factors, model.design.slices[1:], strict=True)
    }
    for name, scale in (fixed or {}).items():  # Levels without data can still be rated.
        known = by_factor[known_name(name, by_factor)]
        known.update({level_text(level): float(value) for level, value in scale.items()})
    rows = Rows(frame.index, kept, dropped, experience, capping)
    return Tariff(
        base_rate,
        by_factor,
        method,
        True,
        confidence,
        bool(rebalance),
        standard_errors,
        model,
        rows,
        recipe,
    )


def compare_methods(
    table: object,
    factors: str | Sequence[str],
    total: str,
    exposure: str,
    *,
    power: float | None = None,
    equal_weights: bool = False,
    rebalance: bool = False,
    base_levels: Mapping[str, object] | None = None,
    fixed: Mapping[str, Mapping[Any, float]] | None = None,
    bands: Bands | None = None,
    interactions: Sequence[str | tuple[str, str]] | None = None,
    credibility: float | Mapping[str, float] | None = None,
    splines: Bands | None = None,
    groups: Groups | None = None,
    large_claim_cap: float | None = None,
) -> pd.DataFrame:
    """The relativities, chi-square and off-balance of every method, a column for each.

    The options are those of `fit_tariff`. Chi-square is that of the rows summed to cells, as
    Bailey-Simon's is, so that the columns compare. A method that cannot fit these data (gamma,
    where a row has no claims) has NaN throughout, and the reason in the last row.
    """
    power = _power("tweedie", power)
    options: dict[str, Any] = {"equal_weights": equal_weights, "rebalance": rebalance}
    options |= {"base_levels": base_levels, "fixed": fixed, "bands": bands}
    options |= {"interactions": interactions, "credibility": credibility}
    options |= {"splines": splines, "groups": groups, "large_claim_cap": large_claim_cap}
    outcomes: dict[str, list[object] | InputError] = {}
    levels: list[tuple[str, str]] = []
    for method in METHODS:
        chosen = {"method": method, "power": power if method == "tweedie" else None, **options}
        try:
            fit = fit_tariff(table, factors, total, exposure, **chosen)
        except InputError as error:
            outcomes[method] = error
            continue
        rates = Rates.to_table(fit)
        levels = list(zip(rates["factor"], rates["level"], strict=True))
        chi_square = fit._model.cell_chi_square(fit._balance)
        outcomes[method] = [*rates["relativity"], chi_square, fit.off_balance, ""]
    if not levels:
        raise InputError(str(outcomes[METHODS[0]]))
    levels += [("(chi-square)", "by cell"), ("(off-balance)", ""), ("(refusal)", "")]
    columns: dict[str, Any] = {
        method: got if isinstance(got, list) else [*[math.nan] * (len(levels) - 1), str(got)]
        for method, got in outcomes.items()
    }
    return pd.DataFrame(levels, columns=["factor", "level"]).assign(**columns)


def _power(method: str, power: object) -> float | None:
    if power is None:
        return _POWERS[method]
    if method != "tweedie":
        raise InputError(f"power belongs to the tweedie method, not {method}. Leave it out.")
    value = number("power", power, least=0, most=4)
    if 0 < value < 1:
        raise InputError(f"power is {value:g}. No Tweedie distribution has one between 0 and 1.")
    return value
