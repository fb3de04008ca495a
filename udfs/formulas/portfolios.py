"""Formulas for totals with more structure: lists of policies, and the lines of a company."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd

import actuxl
from actuxl.checks import choice, whole_number
from actuxl.errors import InputError
from actuxl.tables import Grid
from actuxl.udfs.cache import cached
from actuxl.udfs.formulas.distributions_use import moment_rows
from actuxl.udfs.formulas.losses import (
    MODEL,
    chosen_levels,
    entry,
    fitting,
    lattice_table,
    percentiles,
)
from actuxl.udfs.inputs.distributions import FrequencyCells, SeverityCells, TextCells
from actuxl.udfs.inputs.programmes import (
    CorrelationCells,
    LayersByLineCells,
    LineCells,
    LineTable,
    read_capitals,
)
from actuxl.udfs.inputs.solvency import for_cells
from actuxl.udfs.kinds import Vector
from actuxl.udfs.limits import LONGEST_TEXT, MOST_ROWS
from actuxl.udfs.registry import formula


@entry(
    {
        "frequencies": ["poisson(mean=25)", "negative_binomial(size=2, prob=0.5)"],
        "severities": ["gamma(shape=2, scale=500)", "lognormal(mu=8, sigma=1)"],
    },
    frequencies="Each line's claim count, as text in its own cell.",
    severities="Each line's claim size, as text in its own cell.",
    result="percentiles (if left out), moments or distribution.",
)
def act_sum_of_lines(
    frequencies: TextCells,
    severities: TextCells,
    levels: Vector | None = None,
    result: str = "percentiles",
    tolerance: float | None = None,
) -> Any:
    """The total of independent lines, each with its own claim count and claim size.

    The three results are laid out as by ACT_LOSS_PERCENTILES, ACT_LOSS_MOMENTS and ACT_FFT.
    """
    result = choice("result", result, ("percentiles", "moments", "distribution"))
    if len(frequencies) != len(severities):
        raise InputError(
            f"There are {len(frequencies)} frequencies and {len(severities)} severities. "
            "Give one of each for every line."
        )
    total = actuxl.losses.sum_of_lines(
        zip(frequencies, severities, strict=True), tolerance=tolerance
    )
    if result == "moments":
        return moment_rows(total.moments)
    return total.table() if result == "distribution" else percentiles(total, levels)


@entry(
    MODEL | {"thresholds": 2000},
    frequency="A Poisson claim count.",
    thresholds="The claim sizes at which the bands meet. For a table, each amount if left out.",
)
def act_split_by_size(
    frequency: FrequencyCells, severity: SeverityCells, thresholds: Vector | None = None
) -> pd.DataFrame:
    """A compound Poisson total as independent lines, one for each band of claim sizes.

    The `frequency` and `severity` columns go into the other formulas. A size too long for one cell
    is #N/A; ACT_CONDITIONAL builds it.
    """
    return pd.DataFrame(
        {
            "above": band.above,
            "up_to": band.up_to if band.up_to < math.inf else "",
            "claims": band.frequency.mean,
            "mean_total": band.frequency.mean * band.severity.mean,
            "frequency": str(band.frequency),
            "severity": text if len(text := str(band.severity)) <= LONGEST_TEXT else None,
        }
        for band in actuxl.losses.split_by_size(frequency, severity, thresholds)
    )


@entry(
    {"amounts": [1, 2], "probabilities": [0.03, 0.05], "counts": [2, 1]},
    amounts="What each policy pays on a claim.",
    probabilities="Each policy's probability of a claim in the year.",
    counts="How many such policies there are. 1 each if left out.",
    order="The order at which De Pril's series is cut. Exact if left out.",
    step="A unit to which the amounts are rounded. Their own common unit if left out.",
    result="distribution (if left out), percentiles or summary.",
    method="de_pril (if left out) or convolution.",
)
def act_de_pril(
    amounts: Vector,
    probabilities: Vector,
    counts: Vector | None = None,
    order: int | None = None,
    step: float | None = None,
    result: str = "distribution",
    levels: Vector | None = None,
    method: str = "de_pril",
) -> Any:
    """The total of a list of policies that each pay a fixed amount or nothing, by De Pril.

    The distribution is amount, probability, cumulative. The summary has the method that ran, the
    step, the exact moments and `error_bound`: De Pril's bound on the sum of the absolute errors
    that an order causes.
    """
    result = choice("result", result, ("distribution", "percentiles", "summary"))
    total = cached(actuxl.losses.individual_loss)(
        amounts, probabilities, counts, order=order, step=step, method=method
    )
    grid = total.lattice
    if result == "summary":
        facts = {"method": grid.method, "step": grid.step, "error_bound": total.error_bound}
        return facts | {str(row[0]): row[1] for row in moment_rows(total.moments)}
    if result == "percentiles":
        chosen = chosen_levels(levels)
        return pd.DataFrame(
            {
                "level": chosen,
                "value_at_risk": total.value_at_risk(chosen),
                "tail_value_at_risk": total.tail_value_at_risk(chosen),
            }
        )
    rows = np.flatnonzero(np.abs(grid.probabilities) > 1e-12)[-1] + 1
    return fitting(lattice_table(grid).iloc[:rows])


_LINES = [
    ["line", "frequency", "severity"],
    ["motor", "poisson(mean=400)", "gamma(shape=2, scale=500)"],
    ["fire", "poisson(mean=25)", "lognormal(mu=8, sigma=1)"],
]
_CORRELATION = (
    "A matrix, with or without the lines' names above and beside it; one triangle is enough. "
    "Or one number for every pair."
)
_METHODS = {"simulation": "Simulated, with a 95% interval.", "fft": "By FFT.", "exact": "Exact."}


@formula(
    "Solvency",
    example={"lines": _LINES, "correlation": 0.25},
    help={
        "lines": "A table with a row for each line: line (its name), and as texts either frequency "
        "and severity, or total, the distribution of its year's total.",
        "correlation": f"{_CORRELATION} 0 if left out.",
        "copula": "normal (if left out), t, gumbel, independent, comonotone or common_shock.",
        "degrees_of_freedom": "For the t copula. Fewer make bad years coincide more.",
        "level": "The level. 0.995 if left out.",
        "result": "summary (if left out), allocation or years.",
        "layers": "Layers as in ACT_PROGRAMME, with a column line. Those lines are then taken net.",
        "shock": "For common_shock: the standard deviation of the factor on every Poisson mean.",
        "years": "For the result years: how many. 10,000 if left out.",
        "seed": "A whole number that fixes the random draws. 0 if left out.",
        "ground_up": "As in ACT_PROGRAMME.",
    },
)
def act_capital(
    lines: LineCells,
    correlation: CorrelationCells | None = None,
    copula: str = "normal",
    degrees_of_freedom: float | None = None,
    level: float = 0.995,
    result: str = "summary",
    layers: LayersByLineCells | None = None,
    shock: float | None = None,
    years: int = 10_000,
    seed: int = 0,
    ground_up: bool = False,
) -> pd.DataFrame:
    """A company's value at risk and capital from its lines and their dependence, and who owes it.

    `summary` has the `value`, `lower` and `upper` of the mean, value_at_risk, tail_value_at_risk,
    capital (VaR less the mean), standalone_capital, diversification and square_root_capital.
    `allocation` has each line's own figures, and its part of the company's by Euler's rule, with
    95% intervals. `years` has equally likely years: a column for each line, and their total.
    """
    result = choice("result", result, ("summary", "allocation", "years"))
    options = {"copula": copula, "degrees_of_freedom": degrees_of_freedom, "level": level}
    options |= {"correlation": correlation, "shock": shock, "seed": seed}
    count = whole_number("years", years, least=1, most=MOST_ROWS - 1) if result == "years" else 0
    with _offering_the_nearest():
        return _company(lines, layers or {}, ground_up, count, options)[result]


@contextmanager
def _offering_the_nearest() -> Iterator[None]:
    from actuxl.solvency.company.correlation import NOT_SEMIDEFINITE

    try:
        yield
    except InputError as refusal:
        if refusal.message.kind != NOT_SEMIDEFINITE:
            raise
        raise InputError(refusal.message, " In a sheet it is ACT_NEAREST_CORRELATION.") from None


@cached
def _company(
    lines: LineTable, layers: Any, ground_up: bool, years: int, options: dict[str, Any]
) -> dict[str, pd.DataFrame]:
    company = actuxl.solvency.capital(lines.net_of(layers, ground_up, options["seed"]), **options)
    if years:
        return {"years": company.simulate(years, options["seed"])}
    notes = dict.fromkeys(company.summary.index, "") | {
        "mean": " ".join(lines.notes),
        "value_at_risk": _METHODS[company.method],
        "capital": " ".join(company.notes),
    }
    summary = for_cells(company.summary.assign(note=[*notes.values()]), "value", "lower", "upper")
    return {"summary": summary, "allocation": company.allocation}


@formula(
    "Solvency",
    example={
        "lines": [["line", "volume", "sigma"], ["motor", 110, 0.1], ["fire", 80, 0.08]],
        "correlation": 0.25,
    },
    help={
        "lines": "A table with the columns line and capital; or line, volume (or premium), sigma "
        "and perhaps adjustment, a factor on sigma. Or a bare column of capitals.",
        "correlation": _CORRELATION,
        "multiple": "So many sigmas make a line's capital. 3 if left out, as in Solvency II.",
    },
)
def act_square_root_capital(
    lines: Grid, correlation: CorrelationCells, multiple: float = 3.0
) -> float:
    """Capitals joined by the square-root formula: SQRT(Σ correlation × capital × capital).

    With volumes and sigmas it is Solvency II's premium and reserve risk. No parameter is built in.
    """
    with _offering_the_nearest():
        return actuxl.solvency.square_root_capital(read_capitals(lines, multiple), correlation)


@formula(
    "Solvency",
    example={"correlation": [[1, 0.9, 0], [0.9, 1, 0.9], [0, 0.9, 1]]},
    help={"correlation": "A matrix, with or without names. One triangle is enough."},
)
def act_nearest_correlation(correlation: CorrelationCells) -> Any:
    """The valid correlation matrix that is nearest to one that is not positive semidefinite.

    A valid matrix comes back as it is, with both triangles filled.
    """
    nearest = actuxl.solvency.nearest_correlation(correlation)
    return nearest.rename_axis("line") if isinstance(nearest, pd.DataFrame) else nearest
