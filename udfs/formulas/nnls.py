"""Non-negative least squares for any matrix."""

import math
from dataclasses import dataclass

import pandas as pd

import actuxl
from actuxl.arrays import Floats
from actuxl.errors import InputError
from actuxl.udfs.cache import cached
from actuxl.udfs.kinds import Amounts, Vector
from actuxl.udfs.registry import formula, same_arguments_as

_HELP = {
    "matrix": "Numbers with no headers: a column for each coefficient. A blank is zero.",
    "target": "A number for each row of the matrix.",
    "row_weights": "The weight of each row's squared error. All 1 if left out.",
    "max_nonzeros": "Stop at this many coefficients above zero.",
    "tolerance": "Stop once the residual's length is this share of the target's.",
    "max_iterations": "Stop after this many iterations.",
    "accept_unconverged": "TRUE shows the coefficients of a run that a limit stopped, or that "
    "missed its tolerance. Otherwise such a run is an error.",
}
_EXAMPLE = {"matrix": [[1, 0], [0, 1], [1, 1]], "target": [1, 2, 3]}


@dataclass(frozen=True)
class _Solved:
    fit: "actuxl.compression.NnlsFit"
    fault: str
    accepted: bool


def _solve(
    matrix: Amounts,
    target: Vector,
    row_weights: Vector | None = None,
    max_nonzeros: int | None = None,
    tolerance: float | None = None,
    max_iterations: int | None = None,
    accept_unconverged: bool = False,
) -> _Solved:
    for name, values in (("target", target), ("row_weights", row_weights)):
        if values is not None and len(values) != len(matrix):
            raise InputError(
                f"{name} has {len(values):,} numbers, and matrix has {len(matrix):,} rows. "
                "Give one for each row."
            )
    fit = cached(actuxl.nnls)(
        matrix,
        target,
        row_weights=row_weights,
        max_nonzeros=max_nonzeros,
        tolerance=tolerance,
        max_iterations=max_iterations,
    )
    if not fit.converged:
        fault = f"The run stopped before it converged (stop_reason {fit.stop_reason})"
    elif tolerance and fit.residual_norm > tolerance * _length(target, row_weights):
        fault = "No coefficients of zero or more meet the tolerance"
    else:
        fault = ""
    return _Solved(fit, fault, accept_unconverged)


def _length(target: Floats, row_weights: Floats | None) -> float:
    return math.hypot(*(target if row_weights is None else target * row_weights**0.5))


@formula("Compression", help=_HELP, example=_EXAMPLE)
@same_arguments_as(_solve)
def act_nnls(solved: _Solved) -> Floats:
    """Coefficients of zero or more that bring matrix times coefficients closest to target.

    The result is a column, with a number for each column of the matrix. A limit that stops the
    run early makes it an error, unless `accept_unconverged` is TRUE.
    """
    fit, fault = solved.fit, solved.fault
    if fault and not solved.accepted:
        remedy = (
            "Remove near-duplicate columns" if fit.stop_reason == "stalled" else "Loosen the limit"
        )
        raise InputError(
            f"{fault}; the residual's length is {fit.residual_norm:.6g}. {remedy}, or set "
            "accept_unconverged to TRUE to see the coefficients as they stand."
        )
    return fit.x


@formula("Compression", help=_HELP, example=_EXAMPLE)
@same_arguments_as(_solve)
def act_nnls_summary(solved: _Solved) -> dict[str, object]:
    """The evidence for ACT_NNLS with the same arguments.

    Rows of name and value: `converged`, `stop_reason`, `nonzeros`, `residual_norm`, `optimality`
    (the largest relative breach of the conditions for an optimum) and `condition_number`.
    `converged` is FALSE too where the tolerance was missed.
    """
    fit = solved.fit
    return {
        "converged": not solved.fault,
        "stop_reason": fit.stop_reason,
        "nonzeros": (fit.x > 0).sum(),
        "residual_norm": fit.residual_norm,
        "optimality": fit.optimality,
        "condition_number": fit.condition_number,
    }


@formula("Compression", help=_HELP, example=_EXAMPLE)
@same_arguments_as(_solve)
def act_nnls_history(solved: _Solved) -> pd.DataFrame:
    """How ACT_NNLS with the same arguments converged.

    The columns are `iteration`, `nonzeros` and `sum_of_squares`, from iteration 0.
    """
    return solved.fit.history
