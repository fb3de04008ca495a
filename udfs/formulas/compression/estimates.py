"""What the model points' own run says of the whole book, with no full run of the scenario."""

import pandas as pd

from actuxl import checks
from actuxl.errors import InputError
from actuxl.tables import (
    Grid,
    Table,
    TableOptions,
    column_name,
    find_id_column,
    to_attributes,
    to_flows,
)
from actuxl.udfs import kinds
from actuxl.udfs.cache import cached
from actuxl.udfs.formulas.compression.choosing import EXAMPLE_TABLE, ids_as_in
from actuxl.udfs.inputs import compression_cells as inputs
from actuxl.udfs.inputs.compression_cells import FlowCells, Options, Weights
from actuxl.udfs.inputs.discount_rates import DiscountRate
from actuxl.udfs.kinds import Names
from actuxl.udfs.registry import formula

HELP = inputs.HELP | {
    "table": "The whole book's base results, which the weights were fitted to.",
    "point_flows": "One scenario's results for the model points, in the same layout.",
    "result": "value (if left out), movement (less the base) or floored (that, at zero by policy).",
    "audit": "The scenario's results for the policies of ACT_AUDIT_SAMPLE.",
    "discount_rate": "The base's discount rate or curve, as for ACT_WEIGHTS. 0.03 if left out.",
    "scenario_rate": "The scenario's own discount rate or curve. The base's if left out.",
    "size": "How many policies to draw. 300 is usually enough.",
    "seed": "Another whole number gives another sample.",
    "options": "The same as for ACT_WEIGHTS, such as measures and timing.",
}
EXAMPLE_WEIGHTS = [["policy_id", "weight"], ["A", 1.5], ["C", 1.5], ["D", 1], ["E", 1], ["F", 1]]
EXAMPLE_RUN = [
    EXAMPLE_TABLE[0],
    ["A", 100, 70],
    ["C", 300, 230],
    ["D", 150, 110],
    ["E", 250, 165],
    ["F", 180, 120],
]


@formula(
    "Compression",
    help=HELP,
    example={"weights": EXAMPLE_WEIGHTS, "table": EXAMPLE_TABLE, "point_flows": EXAMPLE_RUN},
)
def act_estimate(
    weights: Weights,
    table: FlowCells,
    point_flows: FlowCells,
    result: str = "value",
    weighted: bool = False,
    audit: FlowCells | None = None,
    attributes: Table | None = None,
    segment_by: Names | None = None,
    count_column: str | None = None,
    discount_rate: DiscountRate | None = None,
    scenario_rate: DiscountRate | None = None,
    options: Options | None = None,
) -> pd.DataFrame:
    """The book's present values under a scenario that only the model points ran, with 95%
    intervals. For large books use the Estimate button.

    The columns are `variable`, `value`, `lower`, `upper` and `basis`, with a row for each variable
    and measure. The basis is `model-based`, or `sampled` where an `audit` is given. A model-based
    interval cannot show an effect that no model point has, so give the fit's `attributes` too.
    """
    from actuxl.compression.evidence.estimation import estimate

    result = checks.choice("result", result, ("value", "movement", "floored"))
    named = {"segment_by": segment_by, "count_column": count_column, "discount_rate": discount_rate}
    book = inputs.FittedBook.of(weights, table, attributes, options, **named)
    runs = book.flows(point_flows), None if audit is None else book.flows(audit)
    found = book.answer(estimate, *runs, weighted=weighted, discount_rate=scenario_rate)
    basis = found.basis + (", with no attributes: it may be too narrow" if found.notes else "")
    return found.table(result).rename_axis(columns=None).assign(basis=basis)


@formula(
    "Compression",
    help=HELP,
    example={"weights": EXAMPLE_WEIGHTS, "table": EXAMPLE_TABLE, "size": 1},
)
def act_audit_sample(
    weights: Weights,
    table: FlowCells,
    size: int,
    seed: int = 0,
    attributes: Table | None = None,
    count_column: str | None = None,
    discount_rate: DiscountRate | None = None,
    options: Options | None = None,
) -> list[tuple[object, object]]:
    """Further policies to run beside the model points, drawn at random, the larger more often.

    The result is a header row, then policy id and a weight of 1, so that ACT_MODEL_POINTS and the
    Export button can take it. Give their results to ACT_ESTIMATE as `audit`, with the same book
    and options as here.
    """
    from actuxl.compression.evidence.audit import audit_sample

    named = {"count_column": count_column, "discount_rate": discount_rate}
    book = inputs.FittedBook.of(weights, table, attributes, options, **named)
    ids = ids_as_in(table, book.answer(audit_sample, size, seed))
    return [("policy_id", "weight"), *((policy, 1) for policy in ids)]


@formula(
    "Compression",
    help=HELP
    | {
        "liabilities": "Each point's liability: policy id, a column base, and one for each stress.",
        "stresses": "A row per stress: stress, module, and floored (TRUE to count only rises).",
        "correlation": "Between the modules, with their names above and to the left.",
        "result": "modules (if left out), stresses, or base for the points' base liability.",
        "flows": "The points' base results, as they were fitted. They narrow the intervals.",
        "book_liability": "The full book's base liability. The points must come within 1% of it.",
    },
    example={
        "weights": [["policy_id", "weight"], ["A", 2], ["B", 3], ["C", 2], ["D", 4]],
        "liabilities": [
            ["policy_id", "base", "mortality", "lapse_up"],
            ["A", 100, 110, 95],
            ["B", 200, 215, 230],
            ["C", 300, 290, 340],
            ["D", 150, 160, 165],
        ],
        "stresses": [
            ["stress", "module", "floored"],
            ["mortality", "mortality", True],
            ["lapse_up", "lapse", True],
        ],
        "correlation": [["module", "mortality", "lapse"], ["mortality", 1, 0], ["lapse", 0, 1]],
    },
)
def act_stress_capital(
    weights: Weights,
    liabilities: Table,
    stresses: Table,
    correlation: Table,
    result: str = "modules",
    weighted: bool = False,
    flows: FlowCells | None = None,
    attributes: Table | None = None,
    book_liability: float | None = None,
) -> pd.DataFrame | float:
    """Capital by module and in all from the model points' stressed liabilities, with 95% intervals.

    A stress costs the weighted rise in liabilities, floored at zero by policy where it says so.
    A module takes its costliest stress, and the total is the root of the modules' quadratic form
    in `correlation`, as in the standard formula of Solvency II.

    `modules` gives `module`, `capital`, `lower`, `upper` and the `stress` that counts, then rows
    for `diversification` and `total`. `stresses` gives `stress`, `module`, `capital`, `lower` and
    `upper`. The intervals are model-based, and rest on how well the other points predict each one.
    """
    from actuxl.compression.evidence.capital import stress_capital

    result = checks.choice("result", result, ("modules", "stresses", "base"))
    found = cached(stress_capital)(
        weights,
        _numbers_by_row(liabilities, liabilities.ids(find_id_column(liabilities))),
        _stresses(stresses),
        _numbers_by_row(correlation, pd.Index(map(column_name, correlation.cells(0))), 0),
        flows=None if flows is None else to_flows(Table.of(flows), TableOptions()).frame,
        attributes=None if attributes is None else to_attributes(attributes),
        weighted=weighted,
        book_liability=book_liability,
    )
    tables = {"modules": found.by_module, "stresses": found.by_stress}
    return tables.get(result, found.base)


def _numbers_by_row(
    table: Table, labels: pd.Index, label_column: int | None = None
) -> pd.DataFrame:
    skipped = find_id_column(table) if label_column is None else label_column
    own = [at for at in range(len(table.names)) if at != skipped]
    names = [column_name(table.names[at]) for at in own]
    if len(set(names)) < len(names):
        raise InputError(f"{table.origin} has two columns of one name. Rename or remove one.")
    return pd.DataFrame(
        {name: table.numbers(at) for name, at in zip(names, own, strict=True)}, labels
    )


def _stresses(table: Table) -> pd.DataFrame:
    names, modules = ([*map(column_name, table.cells(each))] for each in ("stress", "module"))
    at = table.find("floored")
    floored = [
        kinds.read_flag(Grid.of([[cell]], table.place(row, at)))
        for row, cell in enumerate(table.cells(at))
    ]
    return pd.DataFrame({"module": modules, "floored": floored}, names)
