"""Classic grouping in cells, and how it compares with the other ways to choose model points."""

from inspect import signature
from typing import Annotated, Any, TypeAlias

import numpy as np
import pandas as pd

import actuxl
from actuxl.compression_options import OPTIONS
from actuxl.errors import InputError, quoted
from actuxl.labels import label_text
from actuxl.tables import Grid, Table, column_name
from actuxl.udfs import kinds
from actuxl.udfs.cache import cached
from actuxl.udfs.inputs import compression_cells as inputs
from actuxl.udfs.inputs.compression import assemble
from actuxl.udfs.inputs.compression_cells import FlowCells, Options
from actuxl.udfs.inputs.discount_rates import DiscountRate
from actuxl.udfs.inputs.option_rows import option_rows
from actuxl.udfs.inputs.policy_rows import PolicyRows, named_columns, policy_frame, read_bands
from actuxl.udfs.kinds import Kind, Names, Vector, given
from actuxl.udfs.registry import formula

_HELP = {
    "table": "A header row, then a row per policy with what describes it, such as age or product.",
    "group_by": "The names of the columns to group by, the most important first.",
    "bands": "A row per column: its name, then edges, or how many bands, or labels to merge; or a "
    'text such as "age | 30 | 40; term | 5 bands".',
    "min_group_size": "A band with fewer policies joins its neighbour.",
    "max_points": "The most groups to make. Thin bands are merged until they are that few.",
    "segment_by": "The names of columns whose groups are never merged.",
    "count_column": "The name of the column that says how many policies a row stands for.",
    "groups": "Each policy's group: the result of ACT_GROUPS or ACT_CLUSTERS, or a column's name.",
    "amounts": "The names of the columns to add up, such as the sum assured and the premium.",
    "statistic": "For other numbers: mean (if left out), median or mode, or rows of name and word.",
    "size_column": "The name of a column by which to weight the means, medians and modes.",
}
_TABLE = [
    ["policy_id", "sex", "age", "sum_assured"],
    ["A", "F", 31, 10000],
    ["B", "F", 37, 30000],
    ["C", "F", 52, 20000],
    ["D", "M", 35, 15000],
    ["E", "M", 39, 25000],
]
_FLOWS = [
    ["policy_id", "premium_1", "premium_2"],
    *([name, 100 + 30 * at, 90 + 7 * at * at] for at, name in enumerate("ABCDE")),
]


def _named_rows(grid: Grid) -> list[tuple[str, Grid]]:
    rows = []
    for row in option_rows(grid):
        name = column_name(row.cells[0, 0])
        rest = row.part(slice(None), slice(1, None)).trimmed()
        if not rest.cells.size:
            raise InputError(f"{grid.origin} has nothing after {quoted(name)}. Give it beside it.")
        rows.append((name, rest))
    return rows


def _read_all_bands(grid: Grid) -> dict[str, Any]:
    bands: dict[str, Any] = {}
    for name, rest in _named_rows(grid):
        own = read_bands(rest)
        if name in bands and not _are_labels(own, bands[name]):
            raise InputError(f"{grid.origin} gives {quoted(name)} twice. Keep one row.")
        bands[name] = bands[name] + own if name in bands else own
    return bands


def _are_labels(*bands: Any) -> bool:
    return all(isinstance(each, list) and isinstance(each[0], list) for each in bands)


def _read_statistic(grid: Grid) -> str | dict[str, str]:
    if grid.shape == (1, 1):
        return kinds.read_text(grid)
    return {name: kinds.read_text(rest) for name, rest in _named_rows(grid)}


Bands: TypeAlias = Annotated[dict[str, Any], Kind("rows of name and bands", _read_all_bands)]
Statistic: TypeAlias = Annotated[Any, Kind("word, or rows of name and word", _read_statistic)]


def _key(table: Table, name: str | None) -> str | None:
    return None if name is None else column_name(table.names[table.find(name)])


def _keys(table: Table, names: list[str] | None) -> Any:
    return None if names is None else [_key(table, name) for name in names]


@formula(
    "Compression",
    help=_HELP,
    example={"table": _TABLE, "group_by": "sex, age", "bands": [["age", 40, 60]]},
)
def act_groups(
    table: PolicyRows,
    group_by: Names,
    bands: Bands | None = None,
    min_group_size: float | None = None,
    max_points: int | None = None,
    segment_by: Names | None = None,
    count_column: str | None = None,
) -> pd.DataFrame:
    """Classic grouping: policies that share their categories and bands go together.

    The columns are `policy_id`, `group` and `description`, in the order of the table's rows. A
    value on an edge belongs to the band above it. Thin bands of a number join a neighbour, and
    thin labels join each other. A number without bands is split by value, or in ten if it has
    over 120 values.
    """
    return actuxl.compression.group_policies(
        named_columns(table, [*group_by, *(segment_by or ()), *filter(None, [count_column])]),
        _keys(table, group_by),
        bands=bands,
        min_group_size=min_group_size,
        max_points=max_points,
        segments=_keys(table, segment_by),
        policy_count=_key(table, count_column),
    )


@formula(
    "Compression",
    help=_HELP,
    example={"table": _TABLE, "groups": "sex", "amounts": "sum_assured"},
)
def act_synthetic_points(
    table: PolicyRows,
    groups: Grid,
    amounts: Names,
    statistic: Statistic = "mean",
    size_column: str | None = None,
    count_column: str | None = None,
) -> pd.DataFrame:
    """A made-up policy for each group: amounts added up, and a typical value of everything else.

    The columns are `group`, `policy_count` and those of the table. Labels get their mode. An amount
    is the group's total: divide it by `policy_count` before projecting, since fixed expenses and
    guarantees do not grow with it.
    """
    policies = policy_frame(table)
    return actuxl.compression.synthetic_points(
        policies,
        _group_labels(groups, table, policies.index),
        _keys(table, amounts),
        statistic=statistic,
        size_column=_key(table, size_column),
        policy_count=_key(table, count_column),
    )


def _group_labels(groups: Grid, table: Table, ids: pd.Index) -> Any:
    by_id = None
    if groups.shape == (1, 1) and isinstance(groups.cells[0, 0], str):
        cells = table.cells(kinds.read_text(groups))
    elif groups.shape[1] == 1:
        has_header = len(groups.cells) == len(ids) + 1 and isinstance(groups.cells[0, 0], str)
        cells = groups.cells[int(has_header) :, 0]
    else:
        listed = Table.of(groups)
        by_id, cells = listed.ids(0), listed.cells("cluster" if listed.has("cluster") else "group")
    if any(isinstance(cell, str) for cell in cells):
        cells = np.array([label_text(cell) or None for cell in cells], dtype=object)
    return cells if by_id is None else pd.Series(cells, by_id)


@formula(
    "Compression",
    help=_HELP
    | inputs.HELP
    | {
        "stress": "Another scenario of the same policies, which no method is fitted to.",
        "budgets": "The values of max_points to try. 25, 50 and 100 if left out.",
        "methods": "Some of balanced, nnls, kmeans and categories. All if left out.",
    },
    example={"table": _FLOWS, "attributes": _TABLE, "budgets": [2, 3]},
)
def act_compare_methods(
    table: FlowCells,
    stress: FlowCells | None = None,
    attributes: Table | None = None,
    budgets: Vector | None = None,
    methods: Names | None = None,
    segment_by: Names | None = None,
    count_column: str | None = None,
    seed: int | None = None,
    discount_rate: DiscountRate | None = None,
    options: Options | None = None,
) -> pd.DataFrame:
    """The four ways to choose model points, on your own book: points against error.
    It is slow on a large book: use the Compare methods button.

    A row per method and budget: `method`, `max_points`, `points`, then the worst error of any
    present value, `fitted_error` and `unfitted_error` (on the stress), and the same for any single
    period. Without a stress the unfitted errors are empty; without attributes `categories` is left
    out. `options` takes those of ACT_WEIGHTS for reading and grouping, and `periods_per_year`.
    """
    declared = {name: value for name, value in locals().items() if name in OPTIONS}
    run, reading = inputs.formula_options(options, **declared)
    for name in sorted(
        run.engine.keys() - signature(actuxl.compression.compare_methods).parameters.keys()
    ):
        raise InputError(f"The option {name} has no place in a comparison. Leave it out.")
    stresses = None if stress is None else {"stress": stress}
    book = assemble(table, run, reading, attributes, stresses=stresses)
    chosen = {**book.described, **run.engine, **given(budgets=budgets, methods=methods)}
    return (
        cached(actuxl.compression.compare_methods)(book.flows, book.stresses or None, **chosen)
        .astype(object)
        .fillna("")
    )
