"""Formulas that fit a claim size to past claims, and a claim count to past counts."""

import math
from itertools import zip_longest
from typing import Any

import pandas as pd

import actuxl
from actuxl.errors import InputError
from actuxl.sample_totals import vouched
from actuxl.udfs.cache import cached
from actuxl.udfs.inputs.distributions import SeverityCells, spilled
from actuxl.udfs.inputs.experience import ForEachCells, LossCells, RowCells
from actuxl.udfs.inputs.solvency import for_cells, shortened
from actuxl.udfs.kinds import Names, Sample
from actuxl.udfs.registry import formulas_of

EXAMPLE_LOSSES = [120, 260, 310, 450, 480, 700, 910, 1300, 2100, 5400]
FIT_HELP = {
    "losses": "Past claims from the ground up, in a row or a column. Or grouped claims, as the "
    "columns lower, upper and count.",
    "family": "exponential, gamma, lognormal, weibull, pareto, lomax, burr, inverse_gaussian, "
    "log_gamma, log_gamma_1p or generalized_pareto.",
    "truncation": "The amount below which losses were never recorded, or a column with "
    "one for each claim. None if left out.",
    "limit": "A loss at or above this amount is known only to have reached it. It may be a column "
    "with one for each claim. None if left out.",
    "threshold": "Use only the losses above this amount. All if left out.",
    "splice": "A level such as 0.9: keep the losses themselves up to that percentile, and fit the "
    "family above it.",
    "drop_nonpositive": "TRUE leaves out zero and negative losses, which are otherwise refused.",
}
_HELP = FIT_HELP | {
    "families": "The families to try. All but log_gamma_1p if left out.",
    "severity": "The claim size to compare the losses with.",
    "max_rows": "The most rows; the largest claims are all kept. 500 if left out.",
    "counts": "The number of claims of each period or policy. It need not be whole.",
    "exposures": "The exposure of each, such as policy years. 1 each if left out.",
    "allow_boundary": "TRUE accepts the limit of a fit that has no maximum.",
    "ground_up": "TRUE gives a truncated fit before truncation, for the frequency of all losses.",
}
_SINGLE = {
    "losses": "Past claims from the ground up, in a row or a column.",
    "limit": "A loss at or above this amount is known only to have reached it. None if left out.",
}
_LOSSES = {"losses": EXAMPLE_LOSSES}
_COUNTS = {"counts": [31, 42, 28, 47, 36], "exposures": [5000, 5200, 5100, 5600, 5500]}
_entry = formulas_of("Solvency", _HELP)


def fit_options(*values: object) -> dict[str, Any]:
    """The five options that every fitting formula takes, by name."""
    names = ("truncation", "limit", "threshold", "splice", "drop_nonpositive")
    return dict(zip(names, values, strict=True))


@_entry(_LOSSES | {"family": "lognormal"})
def act_fit_severity(
    losses: LossCells,
    family: str,
    truncation: ForEachCells | None = None,
    limit: ForEachCells | None = None,
    threshold: float | None = None,
    splice: float | None = None,
    drop_nonpositive: bool = False,
) -> list[list[Any]]:
    """A claim size fitted by maximum likelihood: its measures, parameters and standard errors.

    Columns `name`, `value`, `standard_error`. The rows are `status` (converged or boundary),
    `claim_count`, `censored_count`, `dropped_count`, `minus_2_log_likelihood`, `aic`, `bic`,
    `kolmogorov_smirnov`, the parameters, and a `note` for each thing to know. The parameters are
    those before truncation; with a threshold or a splice they describe the excess.
    ACT_FITTED_SEVERITY gives the distribution.
    """
    options = fit_options(truncation, limit, threshold, splice, drop_nonpositive)
    fit = cached(actuxl.fit_severity)(vouched(losses), family, **options)
    errors = {name: "" if math.isnan(se) else se for name, se in fit.standard_errors.items()}
    return [
        ["name", "value", "standard_error"],
        ["status", "converged" if fit.converged else "boundary"],
        ["claim_count", fit.claim_count],
        ["censored_count", fit.censored_count],
        ["dropped_count", fit.dropped_count],
        ["minus_2_log_likelihood", -2 * fit.log_likelihood],
        ["aic", fit.aic],
        ["bic", fit.bic],
        ["kolmogorov_smirnov", fit.kolmogorov_smirnov],
        *([name, value, errors[name]] for name, value in fit.parameters.items()),
        *(["note", shortened(note)] for note in fit.notes),
    ]


@_entry(
    _LOSSES | {"family": "lognormal"},
    family="A family as in ACT_FIT_SEVERITY, or sample for the losses themselves. "
    "Several give a column each, for ACT_SOLVENCY to compare.",
)
def act_fitted_severity(
    losses: LossCells,
    family: Names,
    truncation: ForEachCells | None = None,
    limit: ForEachCells | None = None,
    threshold: float | None = None,
    splice: float | None = None,
    drop_nonpositive: bool = False,
    allow_boundary: bool = False,
    ground_up: bool = False,
) -> list[tuple[str, ...]]:
    """The fitted claim size as a distribution, for ACT_SOLVENCY, ACT_VALUE_AT_RISK and the rest.

    It describes claims like those given: with a truncation point or a threshold, only claims above
    it, so pair it with the frequency of those claims. It is not capped at the limit. A splice or a
    sample spills down the column in pieces: refer to all of them, as in `B2#`.
    """
    options = fit_options(truncation, limit, threshold, splice, drop_nonpositive)
    texts = [
        spilled(fitted_severity(losses, name, options, allow_boundary, ground_up))
        for name in family
    ]
    columns = ([text] if isinstance(text, str) else text for text in texts)
    return list(zip_longest(*columns, fillvalue=""))


def fitted_severity(
    losses: Sample, family: str, options: dict[str, Any], allow_boundary: bool, ground_up: bool
) -> Any:
    from actuxl.solvency.fitting.selection import select
    from actuxl.solvency.fitting.severity import sample_of

    if family.strip().lower() == "sample":
        if ground_up:
            raise InputError("A sample has no ground-up form. Name a family.")
        return sample_of(select(losses, **options))
    fit = cached(actuxl.fit_severity)(vouched(losses), family, **options)
    if fit.boundary and not allow_boundary:
        raise InputError(
            f"The {fit.family} fit has no maximum: {fit.boundary}. "
            "Choose another family, or set allow_boundary to use that limit."
        )
    return fit.ground_up if ground_up else fit.distribution


@_entry(_LOSSES | {"families": "exponential, gamma, lognormal"})
def act_rank_severities(
    losses: LossCells,
    families: Names | None = None,
    truncation: ForEachCells | None = None,
    limit: ForEachCells | None = None,
    threshold: float | None = None,
    splice: float | None = None,
    drop_nonpositive: bool = False,
) -> pd.DataFrame:
    """Claim size families fitted to the same losses, best AIC first.

    Columns `family`, `parameter_count`, `minus_2_log_likelihood`, `aic`, `bic`,
    `kolmogorov_smirnov`, `status` (converged, boundary or refused) and `note`. A family that cannot
    be fitted has #N/A and its reason.
    """
    options = fit_options(truncation, limit, threshold, splice, drop_nonpositive)
    return for_cells(cached(actuxl.solvency.rank_severities)(vouched(losses), families, **options))


@_entry(_LOSSES | {"severity": "lognormal(mu=6.5, sigma=1)"}, **_SINGLE)
def act_qq_points(
    losses: Sample,
    severity: SeverityCells,
    limit: float | None = None,
    threshold: float | None = None,
    max_rows: int = 500,
    drop_nonpositive: bool = False,
) -> pd.DataFrame:
    """The data of a QQ chart: each claim beside the distribution's quantile at the same level.

    Columns `level`, `observed`, `fitted`. The i-th smallest of n claims has level (i − ½) / n.
    Censored claims count in n but have no row.
    """
    return actuxl.solvency.qq_points(
        losses,
        severity,
        limit=limit,
        threshold=threshold,
        max_rows=max_rows,
        drop_nonpositive=drop_nonpositive,
    )


@_entry(_LOSSES, **_SINGLE)
def act_mean_excess(
    losses: Sample,
    limit: float | None = None,
    max_rows: int = 500,
    drop_nonpositive: bool = False,
) -> pd.DataFrame:
    """The data of a mean-excess chart. A generalised Pareto tail starts where it turns straight.

    Columns `threshold`, `mean_excess`, `claim_count`: a row for each claim that at least three
    exceed. Censored claims count at the limit, which bends the chart down near it.
    """
    return actuxl.solvency.mean_excess(
        losses, limit=limit, max_rows=max_rows, drop_nonpositive=drop_nonpositive
    )


@_entry(_LOSSES, **_SINGLE)
def act_describe_claims(
    losses: Sample, threshold: float | None = None, drop_nonpositive: bool = False
) -> dict[str, float]:
    """The count, range, mean, standard deviation and skewness of past claims.

    Rows `claim_count`, `dropped_count`, `minimum`, `median`, `maximum`, `mean`,
    `standard_deviation` (over n − 1) and `skewness` (third moment over n).
    """
    return actuxl.solvency.describe_claims(
        losses, threshold=threshold, drop_nonpositive=drop_nonpositive
    )


@_entry(_COUNTS)
def act_fit_frequency(counts: RowCells, exposures: RowCells | None = None) -> dict[str, object]:
    """Claims per unit of exposure, with a test of whether the counts spread more than Poisson's.

    Rows `intensity`, `standard_error` (Poisson's), `relative_error` (widened by overdispersion),
    `claim_count`, `exposure`, `dispersion` (about 1 for Poisson), `p_value`, `test` and
    `overdispersed` (at 5%). With one row or no claims there is no test, and its rows are #N/A.
    Without exposures, a last row `note` says that each count was taken to have an exposure of 1.
    """
    fit = actuxl.solvency.fit_frequency(vouched(counts), vouched(exposures))
    names = ("intensity", "standard_error", "relative_error", "claim_count", "exposure")
    rows = {name: getattr(fit, name) for name in (*names, "dispersion", "p_value", "test")}
    rows["overdispersed"] = math.nan if math.isnan(fit.p_value) else fit.overdispersed
    if exposures is None:
        rows["note"] = (
            "No exposures are given, so each count has an exposure of 1. "
            "A future exposure is then a number of such periods."
        )
    return rows


@_entry(
    _COUNTS | {"future_exposure": 6000},
    future_exposure="The exposure of the coming period; it is needed if exposures are given. "
    "Without them it is a number of periods like the past ones.",
    family="poisson or negative_binomial. poisson if left out.",
    rows="For a negative binomial, what each count is of: periods (the whole portfolio each "
    "time) or policies.",
)
def act_fitted_frequency(
    counts: RowCells,
    exposures: RowCells | None = None,
    future_exposure: float | None = None,
    family: str = "poisson",
    rows: str | None = None,
) -> str:
    """The number of claims in the coming period as a distribution, from past counts.

    A negative binomial fitted to counts that spread no more than Poisson's is a Poisson.
    """
    if exposures is not None and future_exposure is None:
        raise InputError("future_exposure is left out. Give it in the unit of the exposures.")
    fit = actuxl.solvency.fit_frequency(vouched(counts), vouched(exposures))
    exposure = 1.0 if future_exposure is None else future_exposure
    return str(fit.distribution(exposure, family=family, rows=rows))
