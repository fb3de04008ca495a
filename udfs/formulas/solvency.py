"""Formulas for reserves: by approximation, by simulation, and every method side by side."""

from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated, Any, TypeAlias

import pandas as pd

import actuxl
from actuxl.errors import InputError
from actuxl.sample_totals import vouched
from actuxl.tables import Grid, Table
from actuxl.udfs.cache import cached
from actuxl.udfs.formulas.fitting import EXAMPLE_LOSSES, FIT_HELP, fit_options
from actuxl.udfs.formulas.losses import MODEL, chosen_levels
from actuxl.udfs.inputs.distributions import (
    FrequencyCells,
    SeverityCells,
    read_components,
    read_distribution,
)
from actuxl.udfs.inputs.experience import ForEachCells, LossCells
from actuxl.udfs.inputs.solvency import for_cells, holds_texts, read_portfolio, shortened
from actuxl.udfs.kinds import Kind, Names, Sample, Vector
from actuxl.udfs.registry import formulas_of

if TYPE_CHECKING:
    from actuxl.solvency import ApproximateLoss
    from actuxl.solvency.policies.table import Portfolio

# What a formula will do while Excel waits.
MOST_DRAWS = 200_000_000
MOST_YEARS = 5_000_000
MOST_RESAMPLES = 1_000
MOST_RESAMPLED_CLAIMS = 5_000_000

_HELP = FIT_HELP | {
    "frequency": "The number of claims in a year, such as ACT_POISSON(32.5).",
    "severity": "The size of a claim, such as the result of ACT_FITTED_SEVERITY.",
    "levels": "Levels such as 0.995. 0.95, 0.99, 0.995 and 0.9997 if left out.",
    "method": "normal or normal_power. normal_power if left out.",
    "methods": "Any of normal, normal_power, simulation and fft. All if left out.",
    "years": "The years to simulate. 100,000 if left out.",
    "seed": "A whole number that fixes the random draws. 0 if left out.",
    "confidence": "The confidence of the intervals. 0.95 if left out.",
}
_SHORT_RUN = {"levels": [0.95, 0.995], "years": 10_000}


def _read_severities(grid: Grid) -> Any:
    return read_components(grid) if holds_texts(grid) else [read_distribution(grid)]


_Severities: TypeAlias = Annotated[
    Any, Kind("claim size, or a range of several as text", _read_severities)
]
_entry = formulas_of("Solvency", _HELP)


def _refuse_long_run(portfolios: "list[Portfolio]", years: int) -> None:
    from actuxl.solvency.simulation import draws_per_year

    each_year = sum(map(draws_per_year, portfolios))
    if years > MOST_YEARS or MOST_DRAWS < each_year * years < float("inf"):
        most = min(MOST_YEARS, int(MOST_DRAWS / each_year))
        raise InputError(
            f"{years:,} years are too many for a formula, which simulates at most {MOST_DRAWS:,} "
            f"claims and {MOST_YEARS:,} years: here {most:,} years. "
            "Give fewer, leave simulation out of the methods, or use the Simulate button."
        )


def _approximations(total: "ApproximateLoss", levels: Vector | None) -> pd.DataFrame:
    wanted = chosen_levels(levels)
    values = total.value_at_risk(wanted)
    return pd.DataFrame(
        {
            "level": wanted,
            "value_at_risk": values,
            "tail_value_at_risk": total.tail_value_at_risk(wanted),
            "capital": values - total.mean,
            "reliable": total.reliable,
            "note": " ".join(total.notes),
        }
    )


@_entry(MODEL)
def act_approximate_reserves(
    frequency: FrequencyCells,
    severity: SeverityCells,
    levels: Vector | None = None,
    method: str = "normal_power",
) -> pd.DataFrame:
    """Normal or normal-power reserves for a claim count and a claim size.

    Columns `level`, `value_at_risk`, `tail_value_at_risk`, `capital` (VaR less the mean),
    `reliable` and `note`. Normal is trusted while the total's skewness is at most 0.1, and normal
    power up to 1. An infinite moment that the method needs is refused.
    """
    return _approximations(
        actuxl.solvency.approximate_loss(frequency, severity, method=method), levels
    )


@_entry(
    {"mean": 293_000, "standard_deviation": 970_000, "skewness": 4.5}
    | {"frequency": "poisson(mean=32.5)"},
    mean="The mean of one claim if a frequency is given, and else of the total or of each risk.",
    standard_deviation="Its standard deviation.",
    skewness="Its skewness. Normal power needs it.",
)
def act_reserves_from_moments(
    mean: Vector,
    standard_deviation: Vector,
    skewness: Vector | None = None,
    frequency: FrequencyCells | None = None,
    levels: Vector | None = None,
    method: str = "normal_power",
) -> pd.DataFrame:
    """Normal or normal-power reserves from bare moments, laid out as ACT_APPROXIMATE_RESERVES.

    With a frequency the moments are those of one claim: for J policies of intensity μ over T years,
    give `ACT_POISSON(J*μ*T)`. Without one they are those of the total, or, as columns, of
    independent risks that add up to it.
    """
    total = actuxl.solvency.approximate_from_moments(
        mean, standard_deviation, skewness, frequency=frequency, method=method
    )
    return _approximations(total, levels)


@cached
def _simulated(
    portfolio: "Portfolio", levels: list[float], years: int, seed: int, confidence: float
) -> pd.DataFrame:
    from actuxl.solvency.simulation import simulate

    _refuse_long_run([portfolio], years)
    total = simulate(portfolio, years, seed)
    table = pd.DataFrame(asdict(total.risk(level, confidence=confidence)) for level in levels)
    table["note"] = table.pop("notes").map(" ".join)
    return for_cells(table, "tail_lower", "tail_upper")


@_entry(MODEL | _SHORT_RUN)
def act_simulate(
    frequency: FrequencyCells,
    severity: SeverityCells,
    levels: Vector | None = None,
    years: int = 100_000,
    seed: int = 0,
    confidence: float = 0.95,
) -> pd.DataFrame:
    """Reserves by Monte Carlo, each with a confidence interval.

    Columns `level`, `value_at_risk`, `lower`, `upper`, `tail_value_at_risk`, `tail_lower`,
    `tail_upper`, `years_beyond` and `note`, which says when fewer than 20 years lie beyond the
    level. Past 200 million claims or 5 million years, use the Simulate button.
    """
    from actuxl.solvency.policies.table import Portfolio

    portfolio = Portfolio.of_line(frequency, severity)
    return _simulated(portfolio, chosen_levels(levels), years, seed, confidence)


@cached
def _comparison(
    portfolios: "dict[str, Portfolio]",
    levels: list[float],
    methods: Names | None,
    years: int,
    seed: int,
) -> pd.DataFrame:
    from actuxl.solvency.comparison import METHODS, checked_methods, compare

    chosen = checked_methods(methods or METHODS)
    too_long = ""
    try:
        if "simulation" in chosen:
            _refuse_long_run([*portfolios.values()], years)
    except InputError as refusal:
        if chosen == ["simulation"]:
            raise
        too_long = str(refusal)
    table = compare(portfolios, levels, chosen, years, seed, no_simulation=too_long)
    return for_cells(table, "lower", "upper", "gap_to_fft")


@_entry(
    MODEL | _SHORT_RUN,
    severity="The size of a claim, or a range with the texts of several to compare.",
)
def act_solvency(
    frequency: FrequencyCells,
    severity: _Severities,
    levels: Vector | None = None,
    methods: Names | None = None,
    years: int = 100_000,
    seed: int = 0,
) -> pd.DataFrame:
    """Reserves by normal, normal power, simulation and FFT side by side, and how far to trust each.

    A row for each claim size, method and level. Columns `severity`, `method`, `level`,
    `value_at_risk`, `tail_value_at_risk`, `capital` (VaR less the mean), `lower` and `upper`
    (the 95% interval of simulation, or FFT's error), `gap_to_fft`, `reliable` and `note`.
    A method that refuses has #N/A and its reason; an infinite TVaR is #NUM!.
    """
    from actuxl.solvency.comparison import portfolios_of

    return _comparison(
        portfolios_of(frequency, severity), chosen_levels(levels), methods, years, seed
    )


@_entry(
    {
        "policies": [
            ["policy_id", "intensity", "deductible", "limit", "share"],
            ["A", 4, 100, 2000, 1],
            ["B", 6, 250, 5000, 0.5],
        ],
        "severity": MODEL["severity"],
    }
    | _SHORT_RUN,
    policies="A table with a row for each policy and any of the columns intensity, exposure, "
    "frequency, severity, deductible, limit and share.",
    severity="The claim size of rows that have none of their own.",
    intensity="The claims per unit of exposure of rows that have no intensity of their own.",
    shock="The standard deviation of a yearly factor on all intensities, which makes the count "
    "negative binomial with size 1 / shock². 0 if left out.",
)
def act_policy_solvency(
    policies: Table,
    severity: SeverityCells | None = None,
    intensity: float | None = None,
    levels: Vector | None = None,
    methods: Names | None = None,
    years: int = 100_000,
    seed: int = 0,
    shock: float = 0.0,
) -> pd.DataFrame:
    """The table of ACT_SOLVENCY for policies with their own intensity, claim size and terms.

    A row expects intensity × exposure claims, those below its deductible included, as a Poisson
    count; or it names any claim count in `frequency`. Each claim pays
    share × min(max(claim − deductible, 0), limit). A blank deductible is 0, a blank limit is
    unlimited and a blank share is 1.
    """
    portfolios = {"policies": read_portfolio(policies, severity, intensity).shocked(shock)}
    return _comparison(portfolios, chosen_levels(levels), methods, years, seed)


@cached
def _bootstrap(
    frequency: Any, losses: Sample, family: str, options: dict[str, Any]
) -> pd.DataFrame:
    most = min(MOST_RESAMPLES, MOST_RESAMPLED_CLAIMS // len(losses))
    if options["resamples"] > most:
        raise InputError(
            f"resamples is {options['resamples']:,}, and a formula does at most {most:,} of "
            f"{len(losses):,} claims. Give fewer, or use bootstrap_reserves in Python."
        )
    result = actuxl.solvency.bootstrap_reserves(frequency, vouched(losses), family, **options)
    return result.table.assign(note=shortened(" ".join(result.notes)))


@_entry(
    {"frequency": MODEL["frequency"], "losses": EXAMPLE_LOSSES, "family": "gamma"}
    | {"levels": 0.995, "resamples": 40},
    family="A family as in ACT_FIT_SEVERITY, or sample for the losses themselves.",
    frequency_error="The relative standard error of the mean count, as ACT_FIT_FREQUENCY gives "
    "it. 0 if left out.",
    resamples="How often to resample and refit, up to 1,000. 200 if left out.",
)
def act_bootstrap_reserves(
    frequency: FrequencyCells,
    losses: LossCells,
    family: str,
    levels: Vector | None = None,
    truncation: ForEachCells | None = None,
    limit: ForEachCells | None = None,
    threshold: float | None = None,
    splice: float | None = None,
    drop_nonpositive: bool = False,
    frequency_error: float = 0.0,
    resamples: int = 200,
    confidence: float = 0.95,
    seed: int = 0,
) -> pd.DataFrame:
    """How far VaR could move had other claims happened: an interval from a seeded bootstrap.

    The losses are resampled and refitted, and VaR is computed by FFT each time. Columns `level`,
    `value_at_risk` (from the losses as given), `lower`, `upper`, `standard_error` and `note`.
    """
    options = fit_options(truncation, limit, threshold, splice, drop_nonpositive)
    options |= {"levels": chosen_levels(levels), "frequency_error": frequency_error, "seed": seed}
    options |= {"resamples": resamples, "confidence": confidence}
    return _bootstrap(frequency, losses, family, options)
