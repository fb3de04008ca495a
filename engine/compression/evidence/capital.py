"""Capital from stresses that only the model points ran: by stress, by module and in all."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from actuxl import checks
from actuxl.arrays import Floats
from actuxl.compression.evidence import point_runs
from actuxl.compression.evidence.estimation import LEAST_POINTS, exposures, half_widths
from actuxl.compression.evidence.prediction import Predictor
from actuxl.compression.parts.sources import in_memory
from actuxl.compression.portfolio.columns import BASE
from actuxl.compression.portfolio.intake import as_weights
from actuxl.compression.portfolio.present_values import Discounting, share
from actuxl.compression_options import DEFAULT_RATE
from actuxl.errors import InputError, listed, quoted, suggestion

TOTAL, DIVERSIFICATION = "total", "diversification"
_RECONCILED = 0.01  # Of the gross liabilities. Weighting twice, or not at all, is far beyond it.


@dataclass(frozen=True, eq=False)
class StressCapital:
    """Tables of capital, lower and upper. `by_module` ends with diversification and the total."""

    by_stress: pd.DataFrame
    by_module: pd.DataFrame
    base: float


def stress_capital(
    weights: pd.Series,
    liabilities: pd.DataFrame,
    stresses: pd.DataFrame,
    correlation: pd.DataFrame,
    *,
    flows: pd.DataFrame | None = None,
    attributes: pd.DataFrame | None = None,
    weighted: bool = False,
    book_liability: float | None = None,
) -> StressCapital:
    """Return each stress's rise in liabilities, each module's largest, and their aggregate.

    The 95% intervals rest on the points alone: on how well the others predict each one.

    Args:
        liabilities: Each point's present value, in a column "base" and one for each stress.
        stresses: By stress, its "module" and whether it is "floored" at zero by policy.
        correlation: Between the modules, with their names on both axes.
        flows, attributes: What the fit saw of the points. They narrow the intervals.
        weighted: Whether the liabilities and flows already have the weights in them.
        book_liability: The full book's base liability, which the points must then give.
    """
    weights, matrix = as_weights(weights), _checked_correlation(correlation)
    _refuse_mismatch(liabilities, stresses, correlation)
    if len(weights) < LEAST_POINTS:
        raise InputError(f"An error bar needs at least {LEAST_POINTS} model points. Give more.")
    names, factors = list(stresses.index), weights.to_numpy()
    # Plain names, so that stress_1 and stress_2 are not read as periods of one variable.
    table = liabilities[[BASE, *names]].set_axis([f"{at}." for at in range(1 + len(names))], axis=1)
    runs = point_runs.rows_of(in_memory(table), weights.index, "the liabilities")
    known = in_memory(table.iloc[:, :1] if flows is None else flows, attributes=attributes)
    points = point_runs.rows_of(known, weights.index, "the flows")
    if weighted:
        runs, points = (point_runs.unweighted(each, weights) for each in (runs, points))
    base, stressed = np.hsplit(runs.flows(), [1])
    _refuse_unlikely(names, base[:, 0], stressed, factors, book_liability)
    rises = np.where(stresses["floored"].to_numpy(bool), (stressed - base).clip(0), stressed - base)
    run = in_memory(pd.DataFrame(rises, columns=[f"rise {at}." for at in range(len(names))]))
    # Learnt lengths predict so well that the points' own error, which needs the book, is missed.
    found = Predictor(points, factors, run, Discounting.of(DEFAULT_RATE), {}, learn_lengths=False)
    deviations = found.left_out * exposures(factors)[:, None]
    by_stress = _with_bounds(
        factors @ rises, half_widths(deviations), pd.Index(names, name="stress")
    )
    by_stress.insert(0, "module", stresses["module"].to_numpy())
    by_module = _aggregated(by_stress, deviations, correlation.index, matrix)
    return StressCapital(by_stress, by_module, float(factors @ base[:, 0]))


def _with_bounds(values: Floats, widths: Floats, index: pd.Index) -> pd.DataFrame:
    bounds = {"capital": values, "lower": values - widths, "upper": values + widths}
    return pd.DataFrame(bounds, index)


def _aggregated(
    by_stress: pd.DataFrame, deviations: Floats, modules: pd.Index, matrix: Floats
) -> pd.DataFrame:
    """The total's error is linear in each point's, so errors that go together add up rightly."""
    groups = by_stress.reset_index().groupby("module", sort=False)
    table = (
        groups[["capital", "lower", "upper"]].max().reindex(modules, fill_value=0.0).clip(lower=0)
    )
    binding = groups["capital"].idxmax()
    capitals = table["capital"].to_numpy()
    total = np.sqrt(max(float(capitals @ matrix @ capitals), 0))
    slopes = pd.Series(share(matrix @ capitals, np.array(total)) * (capitals > 0), modules)
    own = deviations[:, binding.to_numpy()] * slopes[binding.index].to_numpy()
    others = deviations[:, binding.to_numpy()] * (table["capital"][binding.index].to_numpy() > 0)
    ends = np.column_stack([(own - others).sum(axis=1), own.sum(axis=1)])
    last = pd.Index([DIVERSIFICATION, TOTAL])
    whole = _with_bounds(np.array([total - capitals.sum(), total]), half_widths(ends), last)
    whole.loc[TOTAL] = whole.loc[TOTAL].clip(lower=0)
    stress = binding.map(lambda at: by_stress.index[at]).reindex(modules, fill_value="not run")
    return pd.concat([table.assign(stress=stress), whole.assign(stress="")]).rename_axis("module")


def _checked_correlation(correlation: pd.DataFrame) -> Floats:
    modules = correlation.index
    if list(modules) != list(correlation.columns) or not modules.is_unique:
        raise InputError(
            f"The correlations have rows {listed(modules)} and columns "
            f"{listed(correlation.columns)}. Name each module once, in the same order on both."
        )
    if clash := {TOTAL, DIVERSIFICATION} & {*modules}:
        raise InputError(
            f"A module is named {listed(clash)}, as a row of the result is. Rename it."
        )
    matrix = checks.finite_array("The correlations", correlation)
    wrong = (abs(matrix - matrix.T) > 1e-12) | (abs(matrix) > 1) | np.diag(matrix.diagonal() != 1)
    for row, column in np.argwhere(wrong)[:1]:
        raise InputError(
            f"The correlation of {quoted(modules[row])} with {quoted(modules[column])} is "
            f"{matrix[row, column]:g}. Give a symmetric table of figures from -1 to 1, with 1 on "
            "its diagonal."
        )
    if np.linalg.eigvalsh(matrix)[0] < -1e-10:
        raise InputError("No risks can have these correlations together. Check the table.")
    return matrix


def _refuse_mismatch(
    liabilities: pd.DataFrame, stresses: pd.DataFrame, correlation: pd.DataFrame
) -> None:
    if not stresses.index.is_unique or BASE in stresses.index:
        raise InputError(
            f"Each stress must be listed once, and {BASE!r} not at all. Check the list."
        )
    for name in (BASE, *stresses.index):
        if name not in liabilities:
            raise InputError(
                f"The liabilities have no column {quoted(name)}. Add its run"
                + ("." if name == BASE else ", or take it off the list of stresses.")
            )
    if unlisted := [name for name in liabilities if name != BASE and name not in stresses.index]:
        raise InputError(
            f"The liabilities have columns that are not among the stresses: {listed(unlisted)}. "
            "List each with its module, or remove it."
        )
    for name, module in stresses["module"].items():
        if module not in correlation.index:
            raise InputError(
                f"Stress {quoted(name)} is in module {quoted(module)}, which the correlations do "
                f"not have. {suggestion(module, correlation.index)}"
            )


def _refuse_unlikely(
    names: list[str], base: Floats, stressed: Floats, weights: Floats, book_liability: Any
) -> None:
    for name, own in zip(("base", *names), (base, *stressed.T), strict=True):
        if not own.any():
            raise InputError(f"Every liability under {quoted(name)} is zero. Check that it ran.")
    if book_liability is None:
        return
    gap = weights @ base - checks.number("book_liability", book_liability)
    if abs(gap) > _RECONCILED * (weights @ abs(base)):
        raise InputError(
            f"The points give a base liability of {weights @ base:,.0f}, but the book's is "
            f"{book_liability:,.0f}. Check the weights, and whether the runs are already weighted."
        )
