"""Formulas for the distribution of a year's total claims."""

import math
from typing import Any

import pandas as pd

import actuxl
from actuxl.arrays import Floats
from actuxl.checks import choice, whole_number
from actuxl.errors import InputError
from actuxl.udfs.cache import cached
from actuxl.udfs.formulas.distributions_use import moment_rows
from actuxl.udfs.inputs.distributions import FrequencyCells, SeverityCells
from actuxl.udfs.kinds import Matrix, Vector, given
from actuxl.udfs.limits import MOST_ROWS
from actuxl.udfs.registry import formulas_of, same_arguments_as

INFINITE_MEAN = "Infinite: the claims have no finite mean."

MODEL = {"frequency": "poisson(mean=25)", "severity": "gamma(shape=2, scale=500)"}
HELP = {
    "frequency": "The claim count, such as ACT_POISSON(25).",
    "severity": "The claim size, such as ACT_GAMMA(2, 500), a column of claims, or a table.",
    "level": "A level such as 0.995, or a range of them.",
    "levels": "The levels. 95%, 99%, 99.5% and 99.97% if left out.",
    "method": "auto (if left out), fft, panjer, hipp or convolution.",
    "step": "Your own grid step. Chosen for you if left out.",
    "points": "Your own number of grid points, from 0. Chosen for you if left out.",
    "discretisation": "With a step: rounding (if left out), forward, backward or moment_matching.",
    "tolerance": "The relative error to reach. If left out, 1E-6 is the aim and 1E-4 the limit.",
    "tilt": "With points: the damping per point, about 20 / points. 0 gives the plain FFT.",
    "amount": "An amount of the total, or a range of them.",
}
entry = formulas_of("Losses", HELP)


def chosen_levels(levels: Floats | None) -> list[float]:
    from actuxl.distributions.base import listed_levels

    return listed_levels(levels)


def _total(
    frequency: FrequencyCells,
    severity: SeverityCells,
    method: str = "auto",
    step: float | None = None,
    points: int | None = None,
    discretisation: str | None = None,
    tolerance: float | None = None,
) -> "actuxl.losses.AggregateLoss":
    return actuxl.losses.aggregate_loss(**locals())


def check_finite_mean(total: "actuxl.losses.AggregateLoss", figure: str) -> None:
    if math.isinf(total.mean):
        raise InputError(
            f"The {figure} is infinite, because the claims have no finite mean. "
            "Limit them with ACT_LAYER, or use the value at risk."
        )


@entry(MODEL | {"level": 0.995})
@same_arguments_as(_total, after=2)
def act_value_at_risk(total: "actuxl.losses.AggregateLoss", level: Matrix) -> Any:
    """The smallest amount that the year's total stays within with each probability.

    The result has the shape of `level`. ACT_LOSS_PERCENTILES shows the grid and the error. A figure
    that your own grid moves by over 10%, or over the tolerance, is refused here and shown there.
    """
    return total.value_at_risk(level)


@entry(MODEL | {"level": 0.995})
@same_arguments_as(_total, after=2)
def act_tail_value_at_risk(total: "actuxl.losses.AggregateLoss", level: Matrix) -> Any:
    """The mean total of the worst 1 − level of years, for each level.

    It is VaR + E[(total − VaR)+] / (1 − level), which is right on an atom too. Claims with an
    infinite mean give an error that says so.
    """
    check_finite_mean(total, "tail value at risk")
    return total.tail_value_at_risk(level)


@entry(MODEL)
@same_arguments_as(_total, after=2)
def act_loss_percentiles(
    total: "actuxl.losses.AggregateLoss", levels: Vector | None = None
) -> pd.DataFrame:
    """Value at risk and tail value at risk by level, with their errors, the method and the grid.

    The errors are relative. For your own step or method they are the distance from the automatic
    answer. An infinite figure is #NUM!, and the last column says why.
    """
    return percentiles(total, levels)


def percentiles(total: "actuxl.losses.AggregateLoss", levels: Floats | None) -> pd.DataFrame:
    table = pd.DataFrame([total.risk(level) for level in chosen_levels(levels)])
    return table.assign(note=INFINITE_MEAN if math.isinf(total.mean) else "")


@entry(MODEL | {"amount": [25000, 40000]})
@same_arguments_as(_total, after=2)
def act_loss_cdf(total: "actuxl.losses.AggregateLoss", amount: Matrix) -> Any:
    """The probability that the year's total is at most each amount.

    One less this, at the premium, is the probability of ruin within the year.
    """
    return total.cdf(amount)


@entry(MODEL | {"deductible": 30000}, deductible="The annual deductible, or a range of them.")
@same_arguments_as(_total, after=2)
def act_stop_loss(total: "actuxl.losses.AggregateLoss", deductible: Matrix) -> Any:
    """The stop-loss premium: the mean of what the year's total exceeds each deductible by.

    For a cover with an annual limit too, use ACT_REINSURANCE.
    """
    check_finite_mean(total, "stop-loss premium")
    return total.stop_loss(deductible)


@entry(MODEL)
def act_loss_moments(frequency: FrequencyCells, severity: SeverityCells) -> list[list[object]]:
    """The exact mean, variance, standard deviation and skewness of the year's total.

    A row for each, with its name and value. An infinite one is #NUM!, with the reason beside it.
    """
    return moment_rows(_total(frequency, severity).moments)


_SMALL = {"frequency": "poisson(mean=2)", "severity": [[1, 0.6], [2, 0.4]], "step": 1, "points": 5}


@cached
def _table(frequency: Any, severity: Any, method: str, **options: Any) -> pd.DataFrame:
    if options["points"] is not None:
        whole_number("points", options["points"], least=2, most=MOST_ROWS - 1)
    return fitting(actuxl.aggregate_loss(frequency, severity, method=method, **options).table())


def fitting(table: pd.DataFrame) -> pd.DataFrame:
    if len(table) >= MOST_ROWS:
        raise InputError(
            f"The table has {len(table):,} rows, and a formula can return {MOST_ROWS - 1:,}. "
            "Give a larger step."
        )
    return table


@entry(_SMALL, method="panjer (if left out), hipp for phase-type sizes, or convolution.")
def act_panjer(
    frequency: FrequencyCells,
    severity: SeverityCells,
    step: float | None = None,
    points: int | None = None,
    discretisation: str | None = None,
    method: str = "panjer",
) -> pd.DataFrame:
    """The distribution of the year's total by Panjer's recursion: amount, probability, cumulative.

    With a step or points, the rows are that grid. Without, there are about 1,000 rows at most,
    taken from a finer grid: `cumulative` is P(total ≤ amount), and `probability` is its rise from
    the row above. What `cumulative` lacks of 1 in the last row lies beyond the table. Where the
    recursion is unstable a stable method takes over, and ACT_LOSS_GRID says which.
    """
    method = choice("method", method, ("panjer", "hipp", "convolution"))
    return _table(
        frequency, severity, method, step=step, points=points, discretisation=discretisation
    )


@entry(_SMALL)
def act_fft(
    frequency: FrequencyCells,
    severity: SeverityCells,
    step: float | None = None,
    points: int | None = None,
    discretisation: str | None = None,
    tilt: float | None = None,
) -> pd.DataFrame:
    """The distribution of the year's total by the FFT: amount, probability, cumulative.

    The rows are those of ACT_PANJER. Unless you give a tilt, the transform is padded and tilted so
    that no mass wraps around; ACT_LOSS_GRID shows how much does with yours.
    """
    grid = {"step": step, "points": points, "discretisation": discretisation}
    return _table(frequency, severity, "fft", **grid, tilt=tilt)


@entry(MODEL | {"step": 100, "points": 256}, step="The grid step.")
def act_loss_grid(
    frequency: FrequencyCells,
    severity: SeverityCells,
    step: float,
    points: int | None = None,
    discretisation: str | None = None,
    method: str = "fft",
    tilt: float | None = None,
) -> dict[str, object]:
    """What your own grid does: the method that ran, its step and points, and the mass it misplaces.

    `lost_mass` lies beyond the last point. `wrapped_mass` is the part of it that the FFT has added
    to the points on the grid.
    """
    options = given(step=step, points=points, discretisation=discretisation, tilt=tilt)
    grid = actuxl.aggregate_loss(frequency, severity, method=method, **options).lattice()
    return {
        "method": grid.method,
        "step": grid.step,
        "points": grid.probabilities.size,
        "lost_mass": grid.lost_mass,
        "wrapped_mass": grid.wrapped_mass,
    }


@entry(
    {"severity": "gamma(shape=2, scale=1)", "step": 1, "points": 5},
    step="The grid step.",
    points="The number of grid points, from 0.",
    discretisation="rounding (if left out), forward, backward or moment_matching.",
)
def act_discretise(
    severity: SeverityCells, step: float, points: int, discretisation: str = "rounding"
) -> pd.DataFrame:
    """A claim size on the multiples of a step: amount, probability, cumulative.

    Forward rounds claims down and backward rounds them up, so the two bound the true total.
    Moment matching keeps the mean. Mass beyond the last point is left out, not spread.
    """
    whole_number("points", points, least=1, most=MOST_ROWS - 1)
    return lattice_table(
        actuxl.losses.discretise(severity, step, points, discretisation=discretisation)
    )


def lattice_table(grid: "actuxl.losses.Lattice") -> pd.DataFrame:
    from actuxl.losses.tabulation import frame

    return frame(grid.amounts, grid.probabilities, grid.cumulative)


@entry(MODEL | {"margin": 20000}, margin="An amount over the mean, or a range of them.")
def act_cantelli_bound(frequency: FrequencyCells, severity: SeverityCells, margin: Matrix) -> Any:
    """Cantelli's upper bound on the probability that the total reaches its mean plus a margin."""
    return actuxl.losses.cantelli_bound(_total(frequency, severity).moments, margin)


@entry(MODEL | {"level": 0.995})
def act_safety_margin(frequency: FrequencyCells, severity: SeverityCells, level: Matrix) -> Any:
    """The margin over the mean that keeps ruin within 1 − level, by Cantelli's inequality."""
    return actuxl.losses.safety_margin(_total(frequency, severity).moments, level)
