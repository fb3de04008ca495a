"""How layers, a company's lines and a correlation matrix live in cells."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Annotated, Any, TypeAlias

import numpy as np
import pandas as pd

import actuxl
from actuxl.checks import number
from actuxl.errors import InputError, placed, quoted, suggestion
from actuxl.labels import label_text
from actuxl.tables import Grid, Table
from actuxl.tables.numerals import is_numeral
from actuxl.tables.summaries import without_whole_company
from actuxl.udfs.inputs.solvency import terms_frame
from actuxl.udfs.kinds import Kind, read_number, read_sample

if TYPE_CHECKING:
    from actuxl.losses.layers.terms import Layers

_LINE_COLUMNS = ("line", "frequency", "severity", "total")
_SQUARE_ROOT_COLUMNS = ("capital", "volume", "premium", "sigma", "adjustment")
_OTHER_WORDS = {"name": "line", "lob": "line", "class": "line", "distribution": "total"}


def read_layers(table: Table) -> "Layers":
    from actuxl.losses.layers import terms

    texts = (terms.RATE_COLUMN, *terms.NAME_COLUMNS)
    layers, notes = terms.read_layers(*terms_frame(table, terms.NUMBER_COLUMNS, texts))
    return terms.Layers(layers, (*table.notes, *notes))


def _layer_table(grid: Grid) -> Table:
    """The table, in which the word unlimited is a blank."""
    word, cells = np.char.lower(grid.cells.astype(str)) == "unlimited", grid.cells.copy()
    cells[word] = None
    return Table.of(replace(grid, cells=cells, blank=grid.blank | word))


def _read_layers_by_line(grid: Grid) -> dict[str, "Layers"]:
    """The layers of each line that has any. A header alone is no reinsurance."""
    if np.count_nonzero(~grid.blank.all(axis=1)) == 1 and np.isnan(grid.floats).all():
        return {}
    table = _layer_table(grid)
    names = table.labels("line")
    folded = np.array([name.casefold() for name in names])
    return {
        str(names[np.argmax(folded == name)]): read_layers(
            table.take(np.flatnonzero(folded == name))
        )
        for name in dict.fromkeys(folded)
    }


@dataclass(frozen=True)
class LineTable:
    """Each line by name, as a frequency and a severity or as a total."""

    lines: dict[str, Any]
    notes: tuple[str, ...]

    def net_of(self, layers: dict[str, "Layers"], ground_up: bool, seed: int) -> dict[str, Any]:
        """The lines, with the net in place of each that has layers."""
        lines, names = dict(self.lines), {name.casefold(): name for name in self.lines}
        for at, (given, terms) in enumerate(layers.items()):
            if (name := names.get(given.casefold())) is None:
                raise InputError(
                    f"layers names the line {quoted(given)}, which is not among the lines. "
                    + suggestion(given, lines)
                )
            # A line that is given as a total is one claim a year, so its layers are stop losses.
            line = lines[name]
            count, size = line if isinstance(line, tuple) else ("binomial(1, 1)", line)
            with placed(f"Line {quoted(name)}"):
                own = actuxl.losses.programme(
                    count, size, terms, ground_up=ground_up, seed=abs(seed) + at + 1
                )
            lines[name] = own.net
        return lines


def _read_lines(grid: Grid) -> LineTable:
    from actuxl.distributions.text import as_distribution, as_frequency, as_severity
    from actuxl.losses.columns import Columns
    from actuxl.losses.layers.terms import NUMBER_COLUMNS
    from actuxl.solvency.company.correlation import MOST_LINES, numbered

    given = without_whole_company(Table.of(grid))
    frame, place = terms_frame(given, (), _LINE_COLUMNS)
    for name in set(frame.columns) & set(NUMBER_COLUMNS):
        raise InputError(f"{grid.origin} has a column {name!r}. Give reinsurance terms as layers.")
    table = Columns("lines", frame, _LINE_COLUMNS, _OTHER_WORDS, MOST_LINES, place)
    names = table.column("line") if "line" in table.names else pd.Series(numbered(len(frame)))
    table.refuse("line", names.isna().to_numpy(), "Give the line a name.")
    table.refuse(
        "line", names.str.casefold().duplicated().to_numpy(), "Another line has that name."
    )
    readers = {"frequency": as_frequency, "severity": as_severity, "total": as_distribution}
    found = {name: table.distributions(name, read) for name, read in readers.items()}
    counts, sizes, totals = (
        [each[at] if at >= 0 else None for at in rows] for each, rows in found.values()
    )
    whole = found["total"][1] >= 0
    for name in ("frequency", "severity"):
        remedy = "Give a frequency and a severity, or else a total."
        table.refuse(name, (found[name][1] >= 0) == whole, remedy)
    rows = zip(names, counts, sizes, totals, strict=True)
    lines = {name: total or (count, size) for name, count, size, total in rows}
    return LineTable(lines, (*given.notes, *table.unused_notes(*_SQUARE_ROOT_COLUMNS)))


def read_capitals(grid: Grid, multiple: float) -> Any:
    """Each line's own capital, by name if the lines have names."""
    if min(grid.shape) == 1:
        return read_sample(grid)
    table = without_whole_company(Table.of(grid))
    if table.has("capital") or not table.has("sigma"):
        amounts = table.numbers("capital")
    else:
        sigmas = table.numbers("sigma")
        for row in np.flatnonzero(sigmas > 1).tolist():
            place = table.place(row, table.find("sigma"))
            raise InputError(f"{place} is {sigmas[row]:.15g}. For 10%, give 0.1.")
        amounts = number("multiple", multiple, above=0) * sigmas
        amounts *= table.numbers("volume" if table.has("volume") else "premium")
        amounts *= table.numbers("adjustment", blank=1.0) if table.has("adjustment") else 1.0
    return pd.Series(amounts, table.labels("line")) if table.has("line") else amounts


def _read_correlation(grid: Grid) -> Any:
    """One number, or a matrix with NaN for blanks and with the names that stand above or beside."""
    if grid.shape == (1, 1):
        return read_number(grid)
    words = np.vectorize(lambda cell: isinstance(cell, str) and not is_numeral(cell))
    above, beside = words(grid.cells[0]), words(grid.cells[:, 0])
    corner = above[0] and not above[1:].any() and not beside[1:].any()
    top, left = int(above[1:].any() or corner), int(beside[1:].any() or corner)
    values = grid.part(slice(top, None), slice(left, None)).numbers(blank=np.nan)
    columns = [label_text(cell or "") for cell in grid.cells[0, left:]] if top else None
    rows = [label_text(cell or "") for cell in grid.cells[top:, 0]] if left else None
    if rows and columns:
        return pd.DataFrame(values, rows, columns)
    if rows or columns:
        return pd.DataFrame(values, rows, columns).pipe(_labelled_both_ways)
    # A triangle with no diagonal has lost its last row or column, which is blank.
    if abs(values.shape[0] - values.shape[1]) == 1 and np.isnan(np.diag(values)).all():
        return np.pad(
            values, [(0, max(values.shape) - n) for n in values.shape], constant_values=np.nan
        )
    return values


def _labelled_both_ways(matrix: pd.DataFrame) -> pd.DataFrame:
    if matrix.shape[0] != matrix.shape[1]:
        return matrix
    names = matrix.columns if isinstance(matrix.index, pd.RangeIndex) else matrix.index
    return pd.DataFrame(matrix.to_numpy(), names, names)


LayerCells: TypeAlias = Annotated[
    Any, Kind("table of layers", lambda grid: read_layers(_layer_table(grid)))
]
LayersByLineCells: TypeAlias = Annotated[Any, Kind("table of layers by line", _read_layers_by_line)]
LineCells: TypeAlias = Annotated[LineTable, Kind("table of lines", _read_lines)]
CorrelationCells: TypeAlias = Annotated[
    Any, Kind("correlation matrix or number", _read_correlation)
]
