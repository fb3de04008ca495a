"""Any weights against any scenario of the whole book."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd

import actuxl
from actuxl import checks
from actuxl.compression_options import DEFAULT_RATE
from actuxl.errors import InputError
from actuxl.labels import label_text
from actuxl.tables import Grid, Table, find_name, to_attributes
from actuxl.udfs.cache import cached
from actuxl.udfs.formulas.compression.choosing import EXAMPLE_TABLE
from actuxl.udfs.inputs import compression_cells as inputs
from actuxl.udfs.inputs.compression import Assembled, assemble
from actuxl.udfs.inputs.compression_cells import FlowCells, Options, Weights
from actuxl.udfs.inputs.discount_rates import DiscountRate
from actuxl.udfs.inputs.run_totals import to_totals
from actuxl.udfs.kinds import Names, given
from actuxl.udfs.registry import formula
from actuxl.udfs.results import note_rows

_HELP = inputs.HELP | {
    "variable": "The one variable to show, such as premium. All if left out.",
    "by": "variable (if left out), period, segment or summary. With base, movement or floored.",
    "totals": "A full run's total of each column. The table is then the model points' own run.",
    "base": "The whole book's base results, which the weights were fitted to.",
    "base_discount_rate": "The base's discount rate or curve, if it is not the scenario's.",
    "tolerance": "The largest error that passes: 0.01 is 1%. Without it there is no verdict.",
    "options": "The same as for ACT_WEIGHTS. Those that only steer a fit have no effect here.",
}
_WEIGHTS = [["policy_id", "weight"], ["A", 2], ["B", 2], ["C", 2]]


def _validation(
    weights: pd.Series,
    table: Grid,
    attributes: Table | None,
    options: dict[str, Any] | None,
    tolerance: float | None = None,
    *,
    totals: Table | None = None,
    weighted: bool = False,
    base: Grid | None = None,
    base_discount_rate: Any = None,
    **arguments: Any,
) -> tuple["actuxl.compression.Validation", Iterable[str]]:
    """The errors, and the notes on them. Options that steer a fit are passed over."""
    from actuxl.compression.evidence.validation import Limits
    from actuxl.compression.evidence.weighted_book import WeightedBook

    run, reading = inputs.formula_options(options, **arguments)
    limits: dict[str, Any] = {"tolerance": tolerance, "materiality": run.materiality}
    limits["present_values_only"] = run.present_values_only
    sums = None if totals is None else to_totals(totals, reading)
    if sums is None and weighted:
        raise InputError("weighted is for the points' own run. Give totals too.")
    if base is None and base_discount_rate is not None:
        raise InputError("base_discount_rate is for the base's results. Give base too.")
    if sums is not None and not _names_the_points(table, weights):
        own = Assembled(to_totals(Table.of(table), reading))
    elif base is None:
        own = assemble(table, run, reading, attributes)
    else:
        read = run.flows_in(table, reading)
        own = Assembled(read.frame, notes=read.notes)
    book = own if base is None else assemble(base, run, reading, attributes)
    described = {name: each for name, each in book.described.items() if name != "attributes"}
    if base is None:
        more = {"totals": sums, "weighted": weighted, **limits, **run.valuation}
        found = cached(actuxl.compression.validate)(weights, own.flows, **described, **more)
    else:
        valuation = run.valuation | given(discount_rate=base_discount_rate)
        fitted = inputs.FittedBook(weights, replace(book, described=described), run, reading)
        ask = partial(fitted.answer, settings=valuation)
        judged = Limits(**limits), run.valuation.get("discount_rate", DEFAULT_RATE)
        if sums is None:
            found = ask(WeightedBook.validation, own.flows, *judged)
        else:
            found = ask(
                WeightedBook.validation_of_totals, own.flows, sums, *judged, weighted=weighted
            )
    return found, dict.fromkeys([*found.notes, *own.notes, *book.notes])


def _names_the_points(table: Grid, weights: pd.Series) -> bool:
    """Whether a table can be the points' run by policy. If not, it holds that run's totals."""
    return 2 * len({*map(label_text, table.cells[~table.blank])} & {*weights.index}) > len(weights)


@formula("Compression", help=_HELP, example={"weights": _WEIGHTS, "table": EXAMPLE_TABLE})
def act_weights_fit(
    weights: Weights,
    table: FlowCells,
    variable: str | None = None,
    attributes: Table | None = None,
    segment_by: Names | None = None,
    count_column: str | None = None,
    options: Options | None = None,
) -> pd.DataFrame:
    """The book's totals beside those of the weighted policies, by variable and period.

    The columns are `variable`, `period`, `full`, `compressed`, `difference` and `error`: the
    difference, without its sign, over the variable's largest total of any period. The policy
    count comes first, with no period.
    """
    named: dict[str, Any] = {"segment_by": segment_by, "count_column": count_column}
    totals = _by_period(_validation(weights, table, attributes, options, None, **named)[0])
    if variable is None:
        return totals
    names = list(totals["variable"].unique())
    chosen: str = names[find_name(variable, names, "table")]
    return totals[totals["variable"] == chosen]


@formula(
    "Compression",
    help=_HELP,
    example={"weights": _WEIGHTS, "table": EXAMPLE_TABLE, "tolerance": 0.02},
)
def act_validate(
    weights: Weights,
    table: FlowCells,
    by: str = "variable",
    tolerance: float | None = None,
    attributes: Table | None = None,
    segment_by: Names | None = None,
    count_column: str | None = None,
    discount_rate: DiscountRate | None = None,
    options: Options | None = None,
    totals: Table | None = None,
    weighted: bool = False,
    base: FlowCells | None = None,
    base_discount_rate: DiscountRate | None = None,
) -> pd.DataFrame | list[tuple[str, object]]:
    """The errors of any weights on any scenario of the whole book, against a tolerance.

    By `variable` or `segment`, `full` and `compressed` are present values, `error` is their
    relative difference and `period_error` is the worst error of any one period. By `period` the
    result is that of ACT_WEIGHTS_FIT. With a tolerance, a last column `passed` says whether all
    of the row's errors are within it.

    `summary` gives rows of name and value for everything together, segments included: `policies`,
    `points`, `worst_error`, `passed` (empty with no tolerance), then any `note` rows.

    With `totals`, those of a full run, `table` is the model points' own run, or only its totals.
    With the `base` results too, `by` may be `movement` for the present values less the base's, or
    `floored` for each measure's movement floored at zero by policy. The summary then does not pass
    a scenario that is cut short or only scales the base. `options` may give `measures`, `timing`,
    a `materiality` in money, and `present_values_only`.
    """
    by = checks.choice(
        "by", by, ("variable", "period", "segment", "summary", "movement", "floored")
    )
    named = given(segment_by=segment_by, count_column=count_column, discount_rate=discount_rate)
    named |= given(totals=totals, weighted=weighted, base=base)
    named |= given(base_discount_rate=base_discount_rate)
    found, notes = _validation(weights, table, attributes, options, tolerance, **named)
    if by != "summary":
        return _by_period(found) if by == "period" else found.table(by)
    return [
        ("policies", found.policies or ""),
        ("points", (weights > 0).sum()),
        ("worst_error", found.worst_error),
        ("passed", "" if found.passed is None else found.passed),
        *note_rows(notes),
    ]


@formula(
    "Compression",
    help=_HELP,
    example={
        "weights": [["policy_id", "weight"], ["B", 3]],
        "attributes": [["policy_id", "age"], ["A", 30], ["B", 41], ["C", 50]],
    },
)
def act_reconcile(
    weights: Weights, attributes: Table, count_column: str | None = None
) -> pd.DataFrame:
    """The book's policy count and attributes, such as sum assured and age, beside the weighted.

    The columns are `attribute`, `measure`, `full`, `compressed`, `difference` and `error`. A
    number has a total and a mean, and a category has a count for each of at most 50 levels.
    """
    frame = to_attributes(attributes, needed=[count_column] if count_column else [])
    if count_column:
        count_column = frame.columns[find_name(count_column, list(frame.columns), "attributes")]
    return actuxl.compression.reconcile(weights, frame, policy_count=count_column)


@formula("Compression", help=_HELP, example={"weights": _WEIGHTS})
def act_concentration(weights: Weights) -> pd.Series:
    """How unevenly weights are spread. Equal weights have as many effective points as points.

    A header row, then `points`, `effective_points`, the largest, median and smallest weight, and
    the shares of the total that the largest weight and the largest tenth of the weights hold.
    """
    return actuxl.compression.concentration(weights)


def _by_period(found: "actuxl.compression.Validation") -> pd.DataFrame:
    table = found.table("period").reset_index()
    table["period"] = table["period"].astype(object).where(table["period"].notna(), "")
    return table
