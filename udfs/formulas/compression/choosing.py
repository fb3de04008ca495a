"""Model points in cells: the weights, the evidence for them, and how they were reached."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

import actuxl
from actuxl.compression_options import OPTIONS
from actuxl.errors import InputError
from actuxl.labels import label_text
from actuxl.tables import Flows, Grid, Table
from actuxl.udfs.cache import cached
from actuxl.udfs.inputs import compression_cells as inputs
from actuxl.udfs.inputs.compression import assemble
from actuxl.udfs.inputs.compression_cells import FlowCells, Options, Weights
from actuxl.udfs.inputs.discount_rates import DiscountRate
from actuxl.udfs.kinds import Names
from actuxl.udfs.registry import formula, same_arguments_as
from actuxl.udfs.results import note_rows

_HELP = inputs.HELP | {
    "stress": "Results for the same policies under a scenario that is not fitted.",
    "previous": "Last valuation's weights. Surviving points stay, and weights move little.",
    "scenario": "A second table of results, for the same policies, to fit as well.",
}
EXAMPLE_TABLE: list[list[object]] = [
    ["policy_id", "premium_1", "premium_2"],
    ["A", 100, 90],
    ["B", 200, 150],
    ["C", 300, 280],
    ["D", 150, 140],
    ["E", 250, 200],
    ["F", 180, 150],
]


@dataclass(frozen=True)
class _Solved:
    fit: "actuxl.compression.Compression"
    table: Grid
    tolerance: float | None
    notes: tuple[str, ...]
    read_scenario: Callable[[Grid], Flows]
    rolled: bool

    @property
    def missed_tolerance(self) -> bool:
        return any(each.passed is False for each in self.fit.fitted.values())


def _solve(
    table: FlowCells,
    max_points: int | None = None,
    method: str | None = None,
    attributes: Table | None = None,
    segment_by: Names | None = None,
    count_column: str | None = None,
    tolerance: float | None = None,
    seed: int | None = None,
    discount_rate: DiscountRate | None = None,
    keep: Names | None = None,
    max_weight: float | None = None,
    scenario: FlowCells | None = None,
    options: Options | None = None,
    previous: Weights | None = None,
) -> _Solved:
    declared = {name: value for name, value in locals().items() if name in OPTIONS}
    run, reading = inputs.formula_options(options, **declared)
    scenarios = None if scenario is None else {"scenario": scenario}
    book = assemble(table, run, reading, attributes, scenarios)
    fit = cached(actuxl.compress)(
        book.flows,
        **book.described,
        **run.engine,
        scenarios=book.scenarios or None,
        previous=previous,
    )
    notes, read = (*fit.notes, *book.notes), partial(run.flows_in, reading=reading)
    return _Solved(fit, table, run.engine.get("tolerance"), notes, read, previous is not None)


@formula("Compression", help=_HELP, example={"table": EXAMPLE_TABLE, "max_points": 3})
@same_arguments_as(_solve)
def act_weights(solved: _Solved) -> list[tuple[object, object]]:
    """Model points: a few real policies, and the weights that give them the book's totals.
    A large or monthly book is slow in a cell: use the Compress button.

    The result is a header row, then policy id and weight, the largest first. A weight multiplies
    the policy count. An id is a number only where the table holds it as one.

    A fit that misses `tolerance`, or stalls, is an error. One that `max_points` stopped before it
    converged has the header `weight (not converged)`. ACT_WEIGHTS_SUMMARY gives the evidence.

    `options` takes any other option of a compression or of reading a table, such as `id_column`,
    `ignore` or `periods_per_year`, each followed by its value or values. A row of
    `variable_weights`, `period_weights` or `bands` first names its variable, period or attribute:
    `{"variable_weights","expense",0}`. A measure is `{"measures","bel=claims+expense-premium"}`.
    """
    fit = solved.fit
    if solved.missed_tolerance:
        raise InputError(
            f"The worst error with {len(fit.weights):,} points is {fit.worst_error:.3g}, above the "
            f"tolerance of {solved.tolerance:g}. Allow more points, or raise the tolerance."
        )
    return weight_rows(fit, solved.table)


def weight_rows(fit: "actuxl.compression.Compression", table: Grid) -> list[tuple[object, object]]:
    """Return a header, then each point's id and weight. A fit that stalled is refused."""
    if not fit.converged and fit.stop_reason != "max_points":
        raise InputError(
            f"The fit did not converge, and its worst error is {fit.worst_error:.3g}. "
            f"{' '.join(fit.notes)} ACT_WEIGHTS_SUMMARY gives the details."
        )
    header = "policy_id", "weight" if fit.converged else "weight (not converged)"
    return [header, *zip(ids_as_in(table, fit.weights.index), fit.weights, strict=True)]


@formula("Compression", help=_HELP, example={"table": EXAMPLE_TABLE, "max_points": 3})
@same_arguments_as(_solve)
def act_weights_summary(solved: _Solved) -> list[tuple[str, object]]:
    """The evidence for ACT_WEIGHTS with the same arguments, and whatever it dropped or assumed.
    A large or monthly book is slow in a cell: the Compress button reports it too.

    Rows of name and value: `method`, `converged`, `stop_reason`, `policies`, `points`,
    `worst_error`, `effective_points`, `largest_weight`, `seed`, then any number of `note` rows.
    With `previous`, the counts `stayed`, `dropped`, `left the book` and `joined` come before those.
    `converged` is FALSE too where the tolerance was missed. `worst_error` is that of the fitted
    flows and says nothing of other scenarios: see ACT_VALIDATE.
    """
    fit, spread = solved.fit, actuxl.compression.concentration(solved.fit.weights)
    return [
        ("method", fit.method),
        ("converged", fit.converged and not solved.missed_tolerance),
        ("stop_reason", fit.stop_reason),
        ("policies", fit.policies),
        ("points", len(fit.weights)),
        ("worst_error", fit.worst_error),
        ("effective_points", spread["effective_points"]),
        ("largest_weight", spread["largest_weight"]),
        ("seed", fit.seed),
        *(_change_counts(fit) if solved.rolled else ()),
        *note_rows(solved.notes),
    ]


@formula("Compression", help=_HELP, example={"table": EXAMPLE_TABLE, "method": "nnls"})
@same_arguments_as(_solve)
def act_weights_history(solved: _Solved) -> pd.DataFrame:
    """How ACT_WEIGHTS with the same arguments converged: the points and the error at each step.
    A large or monthly book is slow in a cell: the Compress button reports it too.

    The columns are `iteration`, `nonzeros` and `sum_of_squares`, for the last segment solved.
    A fit that needed no iterations gives the header alone.
    """
    return solved.fit.history


_STRESSED = [EXAMPLE_TABLE[0], *([*row[:2], 120] for row in EXAMPLE_TABLE[1:])]
_TWO_VARIABLES = [["policy_id", "premium", "claims"], *EXAMPLE_TABLE[1:]]


@formula("Compression", help=_HELP, example={"table": EXAMPLE_TABLE, "stress": _STRESSED})
@same_arguments_as(_solve)
def act_error_curve(solved: _Solved, stress: FlowCells) -> pd.DataFrame:
    """Error against the number of points, on the fitted table and on a stress that is not fitted.
    It is slow on a large book: the Compress button reports it too.

    After `stress` come the other arguments of ACT_WEIGHTS. That fit is repeated with an eighth,
    a quarter and half of its points, where the book allows. The columns are `scenario`, `fitted`,
    `points`, `error` (the worst present value's) and `period_error`.
    """
    return solved.fit.error_curve({"stress": solved.read_scenario(stress).frame})


@formula("Compression", help=_HELP, example={"table": _TWO_VARIABLES, "max_points": 3})
@same_arguments_as(_solve)
def act_leave_one_out(solved: _Solved) -> pd.DataFrame:
    """Repeats ACT_WEIGHTS without each variable in turn, and gives the errors of the one left out.
    It is slow on a large book: the Compress button reports it too.

    This is Cuevas Urosa's test of what model points say about figures that they never saw. The
    columns are `left_out`, `points`, `full`, `compressed`, `difference`, `error` and
    `period_error`, as in ACT_VALIDATE.
    """
    study = solved.fit.leave_one_out()
    if study.empty:
        raise InputError("The study needs 2 to 20 variables. Give a table with that many.")
    return study


def _change_counts(fit: "actuxl.compression.Compression") -> list[tuple[str, object]]:
    from actuxl.compression.methods.rolling import CHANGES

    counts = fit.changes["change"].value_counts()
    return [(name, counts.get(name, 0)) for name in CHANGES]


def ids_as_in(table: Grid, ids: pd.Index) -> list[object]:
    """Ids as the table's cells hold them, since a lookup of the text 1001 misses the number."""
    others = table.cells[np.isnan(table.floats) & ~table.blank]
    texts = {label_text(cell) for cell in others}
    return [float(text) if text not in texts and text.isdigit() else text for text in ids]
