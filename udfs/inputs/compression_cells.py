"""What the compression formulas share: how their ranges become the engine's arguments."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Annotated, Any, Self, TypeAlias, TypeVar

import numpy as np
import pandas as pd

from actuxl import checks
from actuxl.compression_options import OPTIONS, Value, declared
from actuxl.errors import InputError, placed, quoted
from actuxl.labels import label_text
from actuxl.tables import (
    Grid,
    Table,
    TableOptions,
    column_name,
    to_weights,
)
from actuxl.udfs import kinds
from actuxl.udfs.cache import cached
from actuxl.udfs.inputs.compression import (
    Assembled,
    RunOptions,
    assemble,
    read_measures,
    split_options,
)
from actuxl.udfs.inputs.discount_rates import read_discount_rate
from actuxl.udfs.inputs.policy_rows import read_bands
from actuxl.udfs.inputs.scenario_sets import to_scenarios
from actuxl.udfs.kinds import Kind, given

_Answer = TypeVar("_Answer")

HELP = {name: option.help for name, option in OPTIONS.items()} | {
    "table": "Results with a header row: the policy id, then columns such as premium_1, premium_2.",
    "weights": "A header row, then policy id and weight, as ACT_WEIGHTS gives them.",
    "weighted": "TRUE if the points' results have the weights in them, as an exported file's do.",
    "attributes": "A table of policy id and what describes one policy, such as age or product.",
    "discount_rate": "For present values: an annual rate, a column of spot rates for years 1, 2, "
    "..., or two columns of term and rate. 0.03 if left out.",
    "options": "Further options, a row each: the name, then its value. See the reference page.",
}


def _read_measures(grid: Grid) -> dict[str, dict[str, float]]:
    """A measure is one text, or a name beside its sum."""
    texts = [label_text(cell) for cell in grid.cells[~grid.blank]]
    return read_measures(["=".join(texts)] if len(texts) == 2 and "=" not in texts[0] else texts)


def _read_column_name(grid: Grid) -> str:
    return column_name(kinds.read_text(grid))


_READ: dict[object, Callable[[Grid], Any]] = {
    Value.WHOLE: kinds.read_whole_number,
    Value.NUMBER: kinds.read_number,
    Value.SHARE: kinds.read_number,
    Value.WORD: kinds.read_text,
    Value.FLAG: kinds.read_flag,
    Value.IDS: kinds.read_names,
    Value.COLUMN: kinds.read_text,
    Value.COLUMNS: kinds.read_names,
    Value.RATES: read_discount_rate,
    Value.BY_VARIABLE: kinds.read_number,
    Value.BY_PERIOD: kinds.read_number,
    Value.BANDS: read_bands,
    Value.SUMS: _read_measures,
    Value.RATES_BY_SCENARIO: read_discount_rate,
    Value.HEADERS: lambda grid: tuple(kinds.read_names(grid)),
}
# A row of one of these names a variable, period or attribute before its value.
_READ_KEY: dict[object, Callable[[Grid], str]] = {
    Value.BY_VARIABLE: _read_column_name,
    Value.BY_PERIOD: kinds.read_text,
    Value.BANDS: _read_column_name,
    Value.RATES_BY_SCENARIO: kinds.read_text,
}
_VALUES = {name: option.value for name, option in (declared(TableOptions) | OPTIONS).items()}


def read_option(name: str, grid: Grid) -> Any:
    """The value of an option from its cells."""
    return _READ[_VALUES[checks.choice("An option", name, _VALUES)]](grid)


def read_settings(cells: Mapping[str, object], label: Callable[[str], str]) -> dict[str, Any]:
    """Options by name from a cell each, as in a template's settings block."""
    grids = {name: Grid.of([[cell]], label(name)) for name, cell in cells.items()}
    for name, grid in grids.items():
        if _VALUES.get(name) in _READ_KEY:
            raise InputError(f"{grid.origin} needs several cells. Give it to a formula's options.")
    return {name: read_option(name, grid) for name, grid in grids.items()}


def _read_options(grid: Grid) -> dict[str, Any]:
    if grid.shape == (1, 1):
        raise InputError(f"{grid.origin} is one cell. Give rows of a name and then its value.")
    options: dict[str, Any] = {}
    for row in np.flatnonzero(~grid.blank.all(axis=1)):
        name = checks.choice("An option", label_text(grid.cells[row, 0]), _VALUES)
        rest = grid.part(slice(row, row + 1), slice(1, None)).trimmed()
        if not rest.cells.size:
            continue
        target, key = options, name
        if read_key := _READ_KEY.get(_VALUES[name]):
            target = options.setdefault(name, {})
            key = read_key(rest.part(slice(None), slice(1)))
            rest = rest.part(slice(None), slice(1, None))
        if key in target:
            raise InputError(f"{grid.origin} gives {quoted(key)} twice. Keep one row.")
        with placed(f"The option {name}"):
            target[key] = read_option(name, rest)
    return options


Options: TypeAlias = Annotated[dict[str, Any], Kind("rows of name and value", _read_options)]
Weights: TypeAlias = Annotated[
    pd.Series, Kind("table of policy id and weight", lambda grid: to_weights(Table.of(grid)))
]
FlowCells: TypeAlias = Annotated[Grid, Kind("table with a header row", lambda grid: grid)]


def formula_options(
    options: Mapping[str, Any] | None, **arguments: Any
) -> tuple[RunOptions, TableOptions]:
    """What a formula was given, as its own `arguments` or as rows of its `options`."""
    chosen, rows = given(**arguments), options or {}
    for name in sorted(chosen.keys() & rows.keys()):
        raise InputError(f"{name} is given as an argument and in options. Keep one.")
    for name in sorted(rows.keys() & {"validation_tolerance", "studies", "audit_size"}):
        raise InputError(f"The option {name} is for the report of a run. Leave it out.")
    return split_options({**rows, **chosen}, TableOptions)


@dataclass(frozen=True)
class FittedBook:
    """Weights and the book that they were fitted to, as a formula was given them."""

    weights: pd.Series
    book: Assembled
    run: RunOptions
    reading: TableOptions

    @classmethod
    def of(
        cls, weights: pd.Series, table: Grid, attributes: Table | None, options: Any, **named: Any
    ) -> Self:
        run, reading = formula_options(options, **named)
        return cls(weights, assemble(table, run, reading, attributes), run, reading)

    def flows(self, grid: Grid) -> pd.DataFrame:
        """Other results, read as the book's were."""
        return self.run.flows_in(grid, self.reading).frame

    def scenarios(self, table: Table) -> dict[str, pd.DataFrame]:
        found = to_scenarios(table, self.reading, self.run.named_columns)
        return {name: flows.frame for name, flows in found.items()}

    def answer(
        self, question: Callable[..., _Answer], *given: Any, settings: Any = None, **named: Any
    ) -> _Answer:
        """`question` of the weighted book, under its valuation or other `settings`. It is kept."""
        own = self.run.valuation if settings is None else settings
        book = self.weights, self.book.flows, self.book.described, own
        return cached(_answer)(question, *book, given, named)


def _answer(
    question: Callable[..., _Answer],
    weights: pd.Series,
    flows: pd.DataFrame,
    described: Mapping[str, Any],
    settings: Mapping[str, Any],
    given: tuple[Any, ...],
    named: dict[str, Any],
) -> _Answer:
    from actuxl.compression.evidence.weighted_book import WeightedBook
    from actuxl.compression.parts.sources import as_parts
    from actuxl.compression.settings import Settings

    book = WeightedBook.of(weights, as_parts(flows, **described), Settings(**settings))
    return question(book, *given, **named)
