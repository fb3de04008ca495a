"""Formulas that fit tariffs and regressions."""

import math
import textwrap
from collections.abc import Sequence
from typing import Annotated, Any, TypeAlias

import pandas as pd

import actuxl
from actuxl.checks import choice
from actuxl.errors import InputError
from actuxl.tables import Grid, Table
from actuxl.totals import CHECKED
from actuxl.udfs.cache import cached
from actuxl.udfs.inputs import tariff as tariffs
from actuxl.udfs.inputs.tariff_columns import Columns, to_frame
from actuxl.udfs.kinds import Kind, Names, given
from actuxl.udfs.limits import LONGEST_TEXT
from actuxl.udfs.registry import formula

BaseLevels: TypeAlias = Annotated[Any, Kind("rows of factor, level", tariffs.read_base_levels)]
Fixed: TypeAlias = Annotated[Any, Kind("rows of factor, level, relativity", tariffs.read_fixed)]
Bands: TypeAlias = Annotated[Any, Kind("rows of factor, then numbers", tariffs.read_bands)]
Knots: TypeAlias = Annotated[Any, Kind("rows of factor, then knots", tariffs.read_knots)]
Groups: TypeAlias = Annotated[Any, Kind("rows of factor, then levels", tariffs.read_groups)]
Credibility: TypeAlias = Annotated[
    Any, Kind("number, or rows of factor, number", tariffs.read_credibility)
]

_OF_ANY_FIT = ("relativities", "fitted", "summary", "actual_expected", "trace", "methods", "notes")
_RESULTS = (*_OF_ANY_FIT, "drop_one", "add_one", "one_way", "folds", "groups")
# The arguments of ACT_TARIFF that do not describe the model.
_OF_RESULTS = ("table", "result", "ordered", "folds", "seed")
_FIGURES = ("aic", "bic", "gini", "large_claim_load")
_METHODS = "marginal_totals (or poisson), bailey_simon, least_squares, gamma or tweedie"
HELP = {
    "table": "A row per policy or cell, under a header row.",
    "factors": "Headers of the rating factors. If left out, all other columns but ids and "
    "amounts such as costs.",
    "total": "Header of the claim counts or costs. A column named total or claims if left out.",
    "exposure": "Header of the exposure; for a severity, of the claim counts. "
    "A column named exposure if left out.",
    "method": f"{_METHODS}. marginal_totals if left out.",
    "result": f"{', '.join(_RESULTS + _FIGURES)}, or one name from the summary. "
    "relativities if left out.",
    "power": "The power of the tweedie method: 0, or from 1 to 4. 1.5 if left out.",
    "equal_weights": "TRUE weighs all rows alike instead of by exposure.",
    "rebalance": "TRUE scales the base rate so that the fitted total is the actual total.",
    "base_levels": 'Rows of factor and level, or a text such as "area | town; age | 3". '
    "The level with most exposure if left out.",
    "fixed": "Relativities that are given, not estimated: rows of factor, level and relativity.",
    "bands": "Rows of a numeric factor and the numbers at which a band starts, or a text such as "
    '"age | 25 | 40; value | 5 bands".',
    "interactions": 'Pairs of factors, such as "age:gender".',
    "credibility": "The exposure at which a level gets half weight: one number for all factors, "
    "or rows of factor and number.",
    "confidence": "Of the intervals. 0.95 if left out.",
    "splines": 'Rows of a numeric factor and its knots, or a text such as "value | 0 | 1 | 35; '
    'age | 5 knots". The factor gets a natural cubic spline.',
    "groups": 'Rows of a factor and levels that share a relativity, or a text such as "area | A | '
    'B; area | E | F", or the result groups.',
    "large_claim_cap": "The most of any row's total that is fitted. The excess is put back as a "
    "load in the base rate.",
    "standard_errors": "model, or sandwich for errors that hold whatever the dispersion. model if "
    "left out.",
    "candidates": 'Headers, or pairs such as "age:area", for one_way and add_one. They may have '
    "bands and splines. All other likely columns if left out.",
    "claims": "For one_way where the total is a cost: the header of the claim counts.",
    "cost": "For one_way where the total is a count: the header of the claim costs.",
    "ordered": "For groups: the factors in which only neighbours may be joined. Those of numbers "
    "or bands if left out.",
    "folds": "For folds: how many. 5 if left out.",
    "seed": "For folds: another whole number deals the rows otherwise.",
}
CELLS = [
    ["area", "age", "exposure", "claims"],
    ["town", "young", 200, 46],
    ["town", "old", 700, 84],
    ["country", "young", 100, 15],
    ["country", "old", 500, 41],
]


@cached
def _fit(**arguments: Any) -> Any:
    return actuxl.tariff.fit_tariff(**arguments)


def _result(
    result: str,
    arguments: dict[str, Any],
    table_notes: list[str],
    known: Sequence[str] = _OF_ANY_FIT,
) -> Any:
    """A result that needs only the fit. The fitted rates are not, as they follow the input."""
    if result == "methods":
        own = ("method", "confidence", "standard_errors")
        table = tariffs.shown(
            cached(actuxl.tariff.compare_methods)(
                **{k: v for k, v in arguments.items() if k not in own}
            )
        )
        table.iloc[-1, 2:] = [textwrap.shorten(text, LONGEST_TEXT) for text in table.iloc[-1, 2:]]
        return table
    fit = _fit(**arguments)
    tables = {
        "relativities": fit.to_table,
        "actual_expected": lambda: fit.actual_expected,
        "trace": lambda: fit.trace,
        "drop_one": fit.drop_one,
    }
    if result in tables:
        return tariffs.shown(tables[result]())
    if result == "notes":
        return tariffs.note_lines([*fit.notes, *table_notes])
    if result == "summary":
        return {name: "" if pd.isna(value) else value for name, value in fit.summary.items()}
    if result == "gini":
        return fit.gini(*(arguments[name] for name in ("table", "total", "exposure")))
    if result in _FIGURES:
        if math.isnan(figure := getattr(fit, result)):
            raise InputError(
                f"There is no {result} without a likelihood, which only Poisson counts, gamma and "
                "least squares have here. Compare other models by the result folds."
            )
        return figure
    return fit.summary[choice("result", result, [*known, *_FIGURES, *fit.summary])]


def _word(result: str) -> str:
    return result.strip().lower().replace(" ", "_").replace("-", "_")


@formula(
    "Tariff",
    help={
        **HELP,
        "exposures": "A cross-table of exposures, with labels on top and at the left or with none.",
        "rates": "The observed rates or average claims, laid out alike.",
        "method": f"{_METHODS}. bailey_simon if left out.",
        "result": f"{', '.join(_OF_ANY_FIT)}, or one name from the summary such as chi_square. "
        "fitted if left out.",
        "base_levels": 'Such as "row | 1; column | 1". The level with most exposure if left out.',
    },
    example={
        "exposures": [[800, 2400, 1200], [3200, 1600, 800]],
        "rates": [[550, 364, 455], [625, 455, 518]],
    },
)
def act_bailey_simon(
    exposures: Grid,
    rates: Grid,
    method: str = "bailey_simon",
    result: str = "fitted",
    power: float | None = None,
    equal_weights: bool = False,
    rebalance: bool = False,
    base_levels: BaseLevels | None = None,
    fixed: Fixed | None = None,
    credibility: Credibility | None = None,
    confidence: float = 0.95,
) -> Any:
    """Fits a cross-table of rates by a row factor times a column factor.

    The fitted rates have the layout of `exposures`. The other results are those of ACT_TARIFF, with
    factors named `row` and `column`. Leave a cell without exposure empty in both tables.
    """
    from actuxl.tariff.cross_table import FACTORS, as_list

    tables = tariffs.read_cross_tables(exposures, rates)
    listed = as_list(*tables)
    listed.attrs[CHECKED] = True
    arguments = given(table=listed, factors=FACTORS, total="total", exposure="exposure")
    arguments |= given(method=method, power=power, equal_weights=equal_weights, fixed=fixed)
    arguments |= given(rebalance=rebalance, base_levels=base_levels, credibility=credibility)
    arguments["confidence"] = confidence
    if _word(result) != "fitted":
        return _result(_word(result), arguments, [])
    fitted = _fit(**arguments).fitted.to_numpy().reshape(tables[0].shape)
    if fitted.shape == exposures.shape:
        return fitted
    cells = exposures.cells.copy()
    cells[exposures.blank] = ""
    cells[1:, 1:] = fitted
    return cells


@formula("Tariff", help=HELP, example={"table": CELLS})
def act_tariff(
    table: Table,
    factors: Names | None = None,
    total: str | None = None,
    exposure: str | None = None,
    method: str = "marginal_totals",
    result: str = "relativities",
    power: float | None = None,
    equal_weights: bool = False,
    rebalance: bool = False,
    base_levels: BaseLevels | None = None,
    fixed: Fixed | None = None,
    bands: Bands | None = None,
    interactions: Names | None = None,
    credibility: Credibility | None = None,
    confidence: float = 0.95,
    splines: Knots | None = None,
    groups: Groups | None = None,
    large_claim_cap: float | None = None,
    standard_errors: str = "model",
    candidates: Names | None = None,
    claims: str | None = None,
    cost: str | None = None,
    ordered: Names | None = None,
    folds: int = 5,
    seed: int = 0,
) -> Any:
    """Fits total / exposure by a base rate times one relativity for each rating factor.
    For long lists use the Fit tariff button.

    `relativities` has the columns factor, level, relativity, exposure, standard_error (of the
    logarithm), lower, upper, p_value, credibility and flag, with the base rate in its first row.
    `fitted` is a column of rates, row for row beside the table. `summary` includes chi-square,
    deviance, dispersion, the off-balance and the check of the minimum. `methods` sets all five side
    by side; one that cannot fit is empty, with the reason in the last row. `notes` says what to
    know before relying on the fit. Data without a single finite solution is refused.

    To choose a model: `one_way` is the experience by level of the factors and candidates;
    `drop_one` tests leaving out each factor, and `add_one` adding each candidate; `folds` is the
    deviance on rows held out in turn; `groups` proposes levels to join, in a table that
    the argument `groups` takes; `aic`, `bic`, `gini` and `large_claim_load` are single figures.
    """
    options = given(**{name: own for name, own in locals().items() if name not in _OF_RESULTS})
    table, result = table.without_total(), _word(result)
    columns = Columns(table, options)
    arguments = columns.fit_arguments()
    if result == "fitted":
        return tariffs.by_row(table, "rate", _fit(**arguments).fitted)
    if result == "one_way":
        return tariffs.shown(columns.one_way(_fit(**arguments)))
    if result == "add_one":
        return tariffs.shown(columns.add_one(_fit(**arguments)))
    if result == "folds":
        return _fit(**arguments).cross_validate(folds, seed=seed)
    if result == "groups":
        return tariffs.shown(tariffs.group_table(_fit(**arguments).propose_groups(ordered=ordered)))
    return _result(result, arguments, table.notes, _RESULTS)


@formula(
    "Tariff",
    help={
        "table": "A row per observation, under a header row.",
        "total": "Header of the column to explain.",
        "covariates": "Headers of numeric columns, each of which gets a slope.",
        "factors": "Headers of columns whose levels, but for the first, each get a coefficient.",
        "exposure": "Header of an exposure. Then total / exposure is explained, weighted by it.",
        "family": "linear, poisson, gamma (both with a log link) or logistic. linear if left out.",
        "result": "coefficients, fitted, residuals or summary. coefficients if left out.",
    },
    example={"table": CELLS, "total": "claims", "covariates": "exposure"},
)
def act_regression(
    table: Table,
    total: str,
    covariates: Names | None = None,
    factors: Names | None = None,
    exposure: str | None = None,
    family: str = "linear",
    result: str = "coefficients",
) -> Any:
    """Linear, Poisson, gamma or logistic regression on numbers and factors.

    `coefficients` has the columns term, estimate, standard_error, statistic and p_value. `fitted`
    and the deviance `residuals` stand row for row beside the table.
    """
    result = choice("result", result, ("coefficients", "fitted", "residuals", "summary"))
    table = table.without_total()
    frame = to_frame(table, filter(None, [total, exposure, *(covariates or ())]))
    options = given(covariates=covariates, factors=factors, exposure=exposure, family=family)
    fit = actuxl.tariff.fit_regression(frame, total, **options)
    if result == "summary":
        names = ("deviance", "null_deviance", "degrees_of_freedom", "dispersion", "dropped_rows")
        return {name: getattr(fit, name) for name in ("family", *names)}
    if result == "coefficients":
        return fit.coefficients.replace([math.inf, -math.inf], math.nan)
    column = getattr(fit, result)
    return tariffs.by_row(table, column.name, column)
