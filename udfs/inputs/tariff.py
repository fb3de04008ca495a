"""Cells as the tables and options of a tariff, alike for its formulas and its button."""

import math
from collections.abc import Iterable, Mapping, Sequence
from textwrap import shorten
from typing import Any

import numpy as np
import pandas as pd

import actuxl
from actuxl.arrays import Floats
from actuxl.errors import InputError, quoted
from actuxl.labels import label_text
from actuxl.tables import Grid, Table, column_name
from actuxl.tables.numerals import is_numeral
from actuxl.tables.summaries import refuse_margins
from actuxl.udfs import results
from actuxl.udfs.inputs.option_rows import option_rows, read_numeric_bands
from actuxl.udfs.inputs.tariff_columns import to_frame
from actuxl.udfs.kinds import read_number, read_text
from actuxl.udfs.limits import LONGEST_TEXT

_GROUP_COLUMNS = ["factor", "level", "group"]


def by_row(table: Table, name: str, values: pd.Series) -> list[object]:
    """A column to stand beside the table's range, row for row, with `name` beside its header."""
    column: list[object] = [""] * (int(table.rows[-1]) + 1)
    column[table.header_row] = name
    for row, value in zip(values.index, values, strict=True):
        column[row - table.origin.top - 1] = value
    return column


def shown(table: pd.DataFrame) -> pd.DataFrame:
    """A figure that does not apply, such as a base level's error, is empty and no failure."""
    if "level" in table:
        table = table.assign(level=[level_cell(level) for level in table["level"]])
    if "refusal" in table:
        table = table.assign(refusal=[shorten(text, LONGEST_TEXT) for text in table["refusal"]])
    return table.astype(object).where(table.notna(), "")


def note_lines(notes: Iterable[str]) -> list[str]:
    return results.note_lines(notes) or ["Nothing to note."]


def group_table(groups: Mapping[str, Sequence[Sequence[str]]]) -> pd.DataFrame:
    """A row for each level that is in a group, with the group's number, as `read_groups` takes."""
    rows = [
        (name, level, number)
        for name, lists in groups.items()
        for number, together in enumerate(lists, 1)
        for level in together
    ]
    return pd.DataFrame(rows, columns=_GROUP_COLUMNS)


def level_cell(level: str) -> str | float:
    """A level that is a number goes back as one, so that look-ups on the user's data find it."""
    try:
        value = float(level)
    except ValueError:
        return level
    return value if math.isfinite(value) and label_text(value) == level else level


def read_cross_tables(exposures: Grid, rates: Grid) -> tuple[Floats | pd.DataFrame, ...]:
    """Two arrays, or two DataFrames where the first row and column are labels."""
    grids = exposures, rates
    if exposures.shape != rates.shape:
        raise InputError(
            "exposures is {} by {} and rates {} by {}. Give ranges of one size, both with labels "
            "or both without.".format(*exposures.shape, *rates.shape)
        )
    if min(exposures.shape) < 2 or not _have_labels(exposures, rates):
        _refuse_numbered_labels(exposures, rates)
        refuse_margins(exposures, amounts := exposures.numbers(blank=math.nan))
        return amounts, rates.numbers(blank=math.nan)
    body = slice(1, None)
    first, second = (
        pd.DataFrame(g.part(body, body).numbers(blank=math.nan), g.cells[1:, 0], g.cells[0, 1:])
        for g in grids
    )
    refuse_margins(exposures, first.to_numpy(), (exposures.cells[1:, 0], exposures.cells[0, 1:]))
    return first, second


def _refuse_numbered_labels(exposures: Grid, rates: Grid) -> None:
    """Years or codes along one edge would be fitted as data."""
    for edge, at in (("row", np.s_[0]), ("column", np.s_[:, 0])):
        ours, theirs = exposures.floats[at], rates.floats[at]
        if len(np.unique(ours)) > 2 and (ours == theirs).all():
            raise InputError(
                f"The first {edge} is the same in exposures and rates, so it looks like labels. "
                "Leave it out, or give labels on top and at the left with an empty corner."
            )


def _have_labels(*grids: Grid) -> bool:
    edges = [(grid.cells[0], grid.cells[:, 0]) for grid in grids]
    if any(isinstance(c, str) and not is_numeral(c) for pair in edges for e in pair for c in e):
        return True
    # Labels that are all numbers show by an empty corner, and by standing in both tables.
    alike = (set(ours) == set(theirs) != {None} for ours, theirs in zip(*edges, strict=True))
    return all(grid.blank[0, 0] for grid in grids) and any(alike)


def read_base_levels(grid: Grid) -> dict[str, object]:
    rows = _option_rows(grid, "factor | level", 2)
    return _once(grid, [(label_text(row.cells[0, 0]), row.cells[0, 1]) for row in rows])


def read_fixed(grid: Grid) -> dict[str, dict[str, float]]:
    scales: dict[str, list[tuple[str, float]]] = {}
    for row in _option_rows(grid, "factor | level | relativity", 3):
        factor, level = map(label_text, row.cells[0, :2])
        scales.setdefault(factor, []).append((level, _number(row, 2)))
    return {factor: _once(grid, pairs) for factor, pairs in scales.items()}


def read_bands(grid: Grid, counted: str = "band") -> dict[str, object]:
    pairs: list[tuple[str, object]] = []
    for row in _option_rows(grid, f"factor | 25 | 40, or factor | 5 {counted}s", 2):
        rest = row.part(slice(None), slice(1, None)).trimmed()
        bands = read_numeric_bands(rest, counted) if rest.cells.size else []
        pairs.append((label_text(row.cells[0, 0]), bands))
    return _once(grid, pairs)


def read_knots(grid: Grid) -> dict[str, object]:
    return read_bands(grid, "knot")


def read_groups(grid: Grid) -> dict[str, list[list[object]]]:
    """A row for each group, or under the headers factor, level and group a row for each level."""
    by_level = [column_name(cell) for cell in grid.cells[0]] == _GROUP_COLUMNS
    groups: dict[str, dict[object, list[object]]] = {}
    for key, row in enumerate(_option_rows(grid, "factor | level | level", 2)):
        factor, *levels = row.cells[0]
        # A level whose group has been cleared stands alone.
        group = (label_text(levels.pop()) or key) if by_level else key
        together = groups.setdefault(label_text(factor), {}).setdefault(group, [])
        together += [level for level in levels if level is not None]
    return {factor: list(lists.values()) for factor, lists in groups.items()}


def read_target(grid: Grid) -> float | str:
    text = read_text(grid)
    return text if text.lower() == "current" else read_number(grid)


def read_current(grid: Grid) -> "actuxl.tariff.Rates | str":
    """The header of a column of premiums, or the table of a tariff."""
    return read_text(grid) if grid.shape == (1, 1) else read_rates(Table.of(grid))


def read_rates(tariff: Table) -> "actuxl.tariff.Rates":
    return actuxl.tariff.Rates.from_table(to_frame(tariff, ["relativity"], as_given=True))


def read_credibility(grid: Grid) -> float | dict[str, float]:
    if grid.shape == (1, 1) and "|" not in label_text(grid.cells[0, 0]):
        return read_number(grid)
    rows = _option_rows(grid, "factor | exposure", 2)
    return _once(grid, [(label_text(r.cells[0, 0]), _number(r, 1)) for r in rows])


def _option_rows(grid: Grid, form: str, width: int) -> list[Grid]:
    rows = option_rows(grid)
    if any(row.shape[1] < width for row in rows):
        raise InputError(f"{grid.origin} has too few columns. Give rows such as: {form}.")
    return [row for row in rows if column_name(row.cells[0, 0]) != "factor"]


def _number(row: Grid, at: int) -> float:
    return float(row.part(slice(None), slice(at, at + 1)).numbers()[0, 0])


def _once(grid: Grid, pairs: Sequence[tuple[str, Any]]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for name, value in pairs:
        if name in found:
            raise InputError(f"{grid.origin} gives {quoted(name)} twice. Keep one.")
        found[name] = value
    return found
