"""The weighted model point table: the chosen policies, with each count times its weight."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from difflib import get_close_matches

import numpy as np
import pandas as pd

from actuxl.arrays import Floats, Ints
from actuxl.errors import InputError, Option, listed, quoted
from actuxl.tables.cells import Cell, CellError, column_name
from actuxl.tables.columns import CellColumn, holds_error
from actuxl.tables.numerals import DecimalMark
from actuxl.tables.policies import find_id_column
from actuxl.tables.table import Table, id_index, joined, repeated_id
from actuxl.tables.vocabulary import names_count


@dataclass(frozen=True)
class ModelPoints:
    """The chosen rows as they were, and the new figures of the columns that are multiplied.

    `scaled` is by position in `names`, which ends with the count if the table had none.
    """

    table: Table
    names: tuple[str, ...]
    id: int
    count: int
    scaled: dict[int, Floats]

    def column(self, at: int) -> list[Cell]:
        values = self.scaled[at] if at in self.scaled else self.table.columns[at].given()
        return list(values.tolist())

    def rows(self) -> list[tuple[Cell, ...]]:
        return list(zip(*map(self.column, range(len(self.names))), strict=True))


class PolicyPicker:
    """Picks the weighted policies from one or more policy tables, a block at a time."""

    def __init__(
        self,
        weights: pd.Series,
        *,
        id_column: str | None = None,
        count_column: str | None = None,
        total_columns: Sequence[str] = (),
    ):
        self._weights = weights[weights > 0]
        if not len(self._weights):
            raise InputError("No weight is above zero, so there is no model point. Check weights.")
        self._id_column = id_column
        self._count_column = count_column
        self._total_columns = total_columns
        self._places: dict[str, str] = {}

    def pick(self, blocks: Iterable[Table]) -> ModelPoints:
        """The model points in one table, in its order."""
        table, id_at = self.rows_of(blocks)
        ids = table.id_labels(id_at)
        for row, policy in enumerate(ids):
            if policy in self._places:
                raise repeated_id(policy, table.place(row, id_at), self._places[policy])
            self._places[policy] = table.place(row, id_at)
        weights = self._weights.loc[pd.Index(ids)].to_numpy(dtype=np.float64)
        count, names = self._find_count(table, id_at)
        scaled = {count: _times(table, count, weights) if names == table.names else weights}
        for at in map(table.find, self._total_columns):
            if at == id_at:
                raise InputError(f"{quoted(table.names[at])} is the id, which cannot be a total.")
            scaled.setdefault(at, _times(table, at, weights, blank=0.0))
        return ModelPoints(table, names, id_at, count, scaled)

    def rows_of(self, blocks: Iterable[Table]) -> tuple[Table, int]:
        """All rows of the weighted policies, and the position of the ids."""
        pieces: list[Table] = []
        id_at = None
        for block in blocks:
            id_at = find_id_column(block, self._id_column) if id_at is None else id_at
            ids = id_index(block.id_labels(id_at, blank=""))
            rows = np.flatnonzero(self._weights.index.get_indexer(ids) >= 0)
            if len(rows) or not pieces:
                pieces.append(_copied(block, rows))
        return joined(pieces), id_at or 0

    def refuse_missing(self, where: object) -> None:
        """Refuse if a weight's policy was in none of the tables."""
        if missing := [policy for policy in self._weights.index if policy not in self._places]:
            raise InputError(
                f"{where} lacks {len(missing):,} of the {len(self._weights):,} weighted policies: "
                f"{listed(missing)}. Give the policies that were projected. Ids must match "
                "exactly, leading zeros included."
            )

    def _find_count(self, table: Table, id_at: int) -> tuple[int, tuple[str, ...]]:
        named = self._count_column
        found = [at for at, name in enumerate(table.names) if names_count(name)]
        # A slip of the pen must not add a second count beside the one that the model reads.
        if named and (table.has(named) or found or _has_near(table, named)):
            found = [table.find(named)]
        if len(found) > 1:
            raise InputError(
                f"{table.origin} could have its policy count in "
                f"{listed(table.names[at] for at in found)}. Name one with ",
                Option("count_column"),
                ".",
            )
        if found == [id_at]:
            raise InputError(f"{quoted(named)} is the id, which cannot be the policy count.")
        return (
            (found[0], table.names)
            if found
            else (len(table.names), (*table.names, named or "policy_count"))
        )


def _has_near(table: Table, name: str) -> bool:
    return bool(get_close_matches(column_name(name), map(column_name, table.names), cutoff=0.8))


def _copied(block: Table, rows: Ints) -> Table:
    """Some rows, holding on to none of their block's memory. Error cells are refused."""
    taken = [column.take(rows) for column in block.columns]
    columns = tuple(CellColumn(column.cells(), None, column.given()) for column in taken)
    mark = DecimalMark(block.mark.settled())
    table = replace(block, columns=columns, rows=block.rows[rows], mark=mark)
    for at, column in enumerate(columns):
        for row, cell in enumerate(column.given()):
            if isinstance(cell, CellError):
                raise InputError(f"{table.place(row, at)} {holds_error(cell)}")
    return table


def _times(table: Table, at: int, weights: Floats, blank: float | None = None) -> Floats:
    with np.errstate(over="ignore"):
        product = table.numbers(at, blank=blank) * weights
    if not np.isfinite(product).all():
        place = table.place(int(np.argmin(np.isfinite(product))), at)
        raise InputError(f"{place} times its weight is too large for a number. Check the weight.")
    return product
