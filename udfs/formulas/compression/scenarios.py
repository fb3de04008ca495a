"""Model points for many scenarios and many groups: a second stage, sets, and allocation."""

from typing import Any

import pandas as pd

from actuxl.tables import Table, column_name
from actuxl.udfs.formulas.compression.choosing import EXAMPLE_TABLE, ids_as_in, weight_rows
from actuxl.udfs.formulas.compression.estimates import EXAMPLE_RUN, EXAMPLE_WEIGHTS, HELP
from actuxl.udfs.inputs import compression_cells as inputs
from actuxl.udfs.inputs.compression_cells import FlowCells, Options, Weights
from actuxl.udfs.inputs.discount_rates import DiscountRate
from actuxl.udfs.inputs.scenario_sets import to_groups, to_scenario_totals
from actuxl.udfs.kinds import Names, Vector
from actuxl.udfs.registry import formula

_HELP = HELP | {
    "scenarios": "The points' results under every scenario, with a column scenario.",
    "max_points": "The most points to keep. 200 if left out.",
    "seed": "Another whole number gives other points.",
    "totals": "The full runs' totals, a row per scenario. If left out, scenarios has every policy.",
    "levels": "The levels of the CTE. 0.7 and 0.95 if left out.",
    "by": "The columns to group by, of groups or else of attributes.",
    "groups": "A table of policy id and group. Without this or by, there is a row per policy.",
    "policies": "The ids of one or more policies of the book.",
    "count": "How many points to give for each policy. 3 if left out.",
}
_GIVEN: dict[str, Any] = {"weights": EXAMPLE_WEIGHTS, "table": EXAMPLE_TABLE}
_SCENARIOS = [
    ["scenario", *EXAMPLE_TABLE[0]],
    *(["up", *row] for row in EXAMPLE_TABLE[1:]),
    *(["down", *row[:2], 120] for row in EXAMPLE_TABLE[1:]),
]


@formula("Compression", help=_HELP, example=_GIVEN | {"scenarios": _SCENARIOS, "max_points": 4})
def act_refine(
    weights: Weights,
    table: FlowCells,
    scenarios: Table,
    max_points: int = 200,
    seed: int = 0,
    weighted: bool = False,
    attributes: Table | None = None,
    segment_by: Names | None = None,
    count_column: str | None = None,
    discount_rate: DiscountRate | None = None,
    options: Options | None = None,
) -> list[tuple[object, object]]:
    """Fewer model points, chosen among a wide first set by its results under pilot scenarios.
    For large books use the Refine button.

    The result is that of ACT_WEIGHTS, and stands for the whole book. Give the attributes, segments
    and options of the first fit again: `keep` and `max_weight` among the `options` hold here too.
    """
    from actuxl.compression.result import refined

    named = {"segment_by": segment_by, "count_column": count_column, "discount_rate": discount_rate}
    book = inputs.FittedBook.of(weights, table, attributes, options, **named)
    settings = dict(book.run.engine)
    own = {"weighted": weighted, "scenario_rates": settings.pop("scenario_rates", None)}
    fit = book.answer(
        refined, book.scenarios(scenarios), max_points, seed, settings=settings, **own
    )
    return weight_rows(fit, table)


@formula("Compression", help=_HELP, example=_GIVEN | {"scenarios": _SCENARIOS})
def act_validate_set(
    weights: Weights,
    table: FlowCells,
    scenarios: Table,
    totals: Table | None = None,
    levels: Vector | None = None,
    weighted: bool = False,
    discount_rate: DiscountRate | None = None,
    options: Options | None = None,
) -> pd.DataFrame:
    """The mean, time value and CTE of equally likely scenarios, full book against model points.
    For large books use the Scenario set button.

    The columns are `variable`, `statistic`, `full`, `compressed`, `difference` and `error`. The
    time value is the mean less the base. A measure, given among the `options`, also has the CTE
    of its deficiency: the greatest present value that it accumulates up to any period.
    """
    from actuxl.compression.evidence.scenario_sets import LEVELS, validate_set

    book = inputs.FittedBook.of(weights, table, None, options, discount_rate=discount_rate)
    return book.answer(
        validate_set,
        book.scenarios(scenarios),
        None if totals is None else to_scenario_totals(totals, book.reading),
        settings={n: each for n, each in book.run.valuation.items() if n != "scenario_rates"},
        levels=LEVELS if levels is None else list(levels),
        weighted=weighted,
        scenario_rates=book.run.engine.get("scenario_rates"),
    )


@formula("Compression", help=_HELP, example=_GIVEN | {"point_flows": EXAMPLE_RUN})
def act_allocate(
    weights: Weights,
    table: FlowCells,
    point_flows: FlowCells,
    by: Names | None = None,
    groups: Table | None = None,
    weighted: bool = False,
    attributes: Table | None = None,
    segment_by: Names | None = None,
    count_column: str | None = None,
    discount_rate: DiscountRate | None = None,
    scenario_rate: DiscountRate | None = None,
    options: Options | None = None,
) -> pd.DataFrame:
    """Every policy's or every group's present values, under a scenario that only the model points
    ran. For large books use the Allocate button.

    By policy there is a column for each variable and measure, which adds up to the points'
    weighted total. By group there is a row for each group and variable, with `policies`, `base`,
    `movement`, `value`, and the `lower` and `upper` ends of a model-based 95% interval. Give the
    fit's `attributes` too, or the values cannot follow what only those show.
    """
    from actuxl.compression.evidence.allocation import allocate

    named = {"segment_by": segment_by, "count_column": count_column, "discount_rate": discount_rate}
    book = inputs.FittedBook.of(weights, table, attributes, options, **named)
    own, names = book.flows(point_flows), [*map(column_name, by or ())] or None
    labels = names if groups is None else to_groups(groups, by or (), book.reading)
    found = book.answer(allocate, own, labels, weighted=weighted, discount_rate=scenario_rate)
    ids = pd.Index(ids_as_in(table, found.policies.index), dtype=object, name="policy_id")
    return pd.DataFrame(found.policies.set_axis(ids) if found.groups is None else found.groups)


@formula("Compression", help=_HELP, example=_GIVEN | {"policies": "B"})
def act_nearest_points(
    weights: Weights,
    table: FlowCells,
    policies: Names,
    count: int = 3,
    attributes: Table | None = None,
    segment_by: Names | None = None,
    count_column: str | None = None,
    options: Options | None = None,
) -> list[tuple[object, ...]]:
    """The model points that stand most for a policy: those of its segment that are most like it.

    The columns are `policy_id`, `point`, `distance` and `weight`, the nearest point first. Two
    points drawn at random are about 2 apart.
    """
    from actuxl.compression.evidence.neighbours import nearest_points

    named = {"segment_by": segment_by, "count_column": count_column}
    book = inputs.FittedBook.of(weights, table, attributes, options, **named)
    found = book.answer(nearest_points, policies, count).reset_index()
    ids = (ids_as_in(table, pd.Index(found[name])) for name in ("policy_id", "point"))
    return [tuple(found), *zip(*ids, found["distance"], found["weight"], strict=True)]
