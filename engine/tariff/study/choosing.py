"""Evidence on which factors to keep: likelihood, tests of one factor at a time, and folds."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from actuxl.checks import whole_number
from actuxl.errors import InputError, quoted
from actuxl.tariff.experience import Experience, known_name, name_list
from actuxl.tariff.factors import Factor
from actuxl.tariff.model import Model, design_of
from actuxl.tariff.recipe import Recipe
from actuxl.tariff.solving.statistics import quiet_arithmetic, unit_deviance
from actuxl.tariff.splines import splined
from actuxl.tariff.terms import by_factor, interaction, interaction_parts, shown_factor

_MOST_FOLDS = 100

# A term that could be added, with its two factors if it is an interaction.
Candidate = tuple[Factor, tuple[str, str] | None]


def information(model: Model) -> Callable[[float, float, float], float]:
    """AIC or BIC on the model's rows, from a deviance, the parameters and the penalty for each.

    It is NaN without a likelihood. A dispersion is set where the likelihood is greatest, and
    counts as a parameter.
    """
    from scipy.special import gammaln, xlogy

    if model.is_poisson:
        claims = model.experience.total[model.experience.total > 0]
        saturated = float(np.sum(xlogy(claims, claims) - claims - gammaln(claims + 1)))
        return lambda deviance, size, penalty: deviance - 2 * saturated + penalty * size
    if model.power not in (0, 2) or not model.dispersion > 0:
        return lambda deviance, size, penalty: math.nan
    fit = _normal_fit if model.power == 0 else _gamma_fit
    return lambda deviance, size, penalty: fit(model, deviance) + penalty * (size + 1)


def _normal_fit(model: Model, deviance: float) -> float:
    rows = len(model.rates)
    spread = rows * (math.log(2 * math.pi * deviance / rows) + 1)
    return spread - float(np.log(model.row_weights).sum())


def _gamma_fit(model: Model, deviance: float) -> float:
    from scipy.optimize import minimize_scalar
    from scipy.special import gammaln

    sizes, counts = np.unique(model.row_weights, return_counts=True)

    def fit(log_dispersion: float) -> float:
        shapes = sizes / math.exp(log_dispersion)
        saturated = counts @ (shapes * np.log(shapes) - shapes - gammaln(shapes))
        return float(deviance / math.exp(log_dispersion) - 2 * saturated)

    # The best dispersion lies between half the mean deviance and the whole of it.
    mean = math.log(deviance / len(model.rates))
    least = minimize_scalar(fit, bounds=(mean - 1, mean + 0.1), options={"xatol": 1e-9}).fun
    return float(least + 2 * np.log(model.rates).sum())


def drop_one(model: Model, parts: Mapping[str, tuple[str, str]]) -> pd.DataFrame:
    """Each factor's test against the model that lacks it and its interactions."""
    refuse_untestable(model)
    names = [term.factor.name for term in model.terms]
    choices = [[name in (other, *parts.get(other, ())) for other in names] for name in names]
    with quiet_arithmetic():
        rises = list(model.rises_without(choices))
    criterion, deviance = information(model), model.deviance()
    rows = [
        (
            rise,
            saved,
            p_value(model, rise, saved),
            criterion(deviance + rise, model.estimates - saved, 2),
        )
        for rise, saved in rises
    ]
    columns = ["deviance_rise", "degrees_of_freedom", "p_value", "aic"]
    return pd.DataFrame(rows, pd.Index(names, name="factor"), columns)


def candidates(
    rows: pd.DataFrame, model: Model, names: object, bands: object, splines: object
) -> list[Candidate]:
    """The named columns and pairs of the model's factors, as terms that could be added."""
    refuse_untestable(model)
    fitted = {factor.name: factor for factor in model.experience.factors}
    edges, knots = (
        by_factor(*each, [*rows.columns]) for each in (("bands", bands), ("splines", splines))
    )
    exposure, found = model.experience.exposure, []
    for given in name_list(names):
        pair = None
        if pd.api.types.is_list_like(given) or (":" in str(given) and given not in rows.columns):
            pair = interaction_parts(given, list(rows.columns))
            for part in {*pair} - fitted.keys():
                raise InputError(f"{quoted(part)} is not in the tariff. Add it before its pairs.")
            factor = interaction(fitted[pair[0]], fitted[pair[1]])
        elif (name := known_name(given, rows.columns)) in knots:
            factor = splined(name, rows[name], knots[name], exposure)
        else:
            factor = shown_factor(name, rows[name], edges.get(name), exposure)
        if factor.name in fitted:
            raise InputError(f"{quoted(factor.name)} is in the tariff already. Name other columns.")
        found.append((factor, pair))
    return found


def add_one(model: Model, recipe: Recipe, tried: Sequence[Candidate]) -> pd.DataFrame:
    """Each candidate's test against the model that lacks it."""
    deviance, rows = model.deviance(), {}
    for factor, pair in tried:
        name = factor.name
        experience = replace(model.experience, factors=(*model.experience.factors, factor))
        parts = {**recipe.parts, name: pair} if pair else recipe.parts
        try:
            larger = replace(recipe, parts=parts).solved(experience)
        except InputError as refusal:
            rows[name] = math.nan, math.nan, math.nan, math.nan, str(refusal)
            continue
        fall, freedom = deviance - larger.deviance(), larger.estimates - model.estimates
        aic = information(larger)(larger.deviance(), larger.estimates, 2)
        rows[name] = fall, freedom, p_value(larger, fall, freedom), aic, ""
    columns = ["deviance_fall", "degrees_of_freedom", "p_value", "aic", "refusal"]
    return pd.DataFrame(rows.values(), pd.Index(rows, name="factor"), columns)


def cross_validate(experience: Experience, recipe: Recipe, folds: int, seed: int) -> pd.DataFrame:
    """The deviance of each fold's rows under the tariff, and a flat rate, fitted to the others."""
    size = len(experience.total)
    count = whole_number("folds", folds, least=2, most=max(2, min(_MOST_FOLDS, size)))
    fold_of = np.random.default_rng(whole_number("seed", seed)).permutation(size) % count
    # A base level changes no rate unless relativities are fixed against it, and a fold may lack it.
    recipe = recipe if recipe.fixed else replace(recipe, base_levels=None)
    rows = []
    for fold in range(count):
        held, others = (
            experience.at(np.flatnonzero(each)) for each in (fold_of == fold, fold_of != fold)
        )
        try:
            model = recipe.solved(others)
        except InputError as refusal:
            raise InputError(
                f"The rows outside fold {fold + 1} cannot be fitted, so use more folds or fewer "
                f"levels. {refusal}"
            ) from None
        design = design_of(held.factors)
        weights = np.ones(design.rows) if recipe.equal_weights else held.exposure
        with quiet_arithmetic():
            known = model.relativities > 0
            unseen = np.count_nonzero(design.products(known.astype(float)) == 0)
            rates = design.products(np.where(known, model.relativities, 1))
            flat = np.full(design.rows, np.average(model.rates, weights=model.row_weights))
            deviances = [
                weights @ unit_deviance(held.total / held.exposure, each, model.variance_power)
                for each in (rates, flat)
            ]
        rows.append((design.rows, held.exposure.sum(), *deviances, unseen))
    columns = ["rows", "exposure", "deviance", "flat_deviance", "unseen_rows"]
    return pd.DataFrame(rows, pd.RangeIndex(1, count + 1, name="fold"), columns)


def p_value(model: Model, change: float, freedom: float) -> float:
    """The chance of such a change of deviance: by chi-square for counts, and otherwise by F."""
    from scipy.special import chdtrc, fdtrc

    if not freedom > 0:
        return math.nan
    if model.is_poisson:
        return float(chdtrc(freedom, max(change, 0)))
    if not model.dispersion > 0:
        return math.nan
    ratio = max(change, 0) / freedom / model.dispersion
    return float(fdtrc(freedom, model.degrees_of_freedom, ratio))


def refuse_untestable(model: Model) -> None:
    if model.power is None:
        raise InputError(
            "Bailey-Simon has no likelihood to test factors by. Use marginal_totals for the tests."
        )
