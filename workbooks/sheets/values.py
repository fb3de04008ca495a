"""Putting values into cells, so that text stays text and no failure reads as a number."""

import math
from collections.abc import Iterable
from datetime import date
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from actuxl.errors import InputError, quoted
from actuxl.udfs.results import frame_rows

MOST_ROWS = 1_048_576
MOST_COLUMNS = 16_384
_LONGEST_TEXT = 32_767

Rows = list[list[Any]]
Tabular: TypeAlias = pd.DataFrame | pd.Series | Iterable[Iterable[object]]


def rows_of(table: Tabular) -> Rows:
    """A DataFrame, Series or sequence of rows as lists of plain values, the header first.

    An index is a column only where it has a name.
    """
    if isinstance(table, pd.Series):
        table = table.to_frame()
    rows = frame_rows(table) if isinstance(table, pd.DataFrame) else table
    return [[plain(value) for value in row] for row in rows]


def plain(value: Any) -> Any:
    """None, a boolean, a finite number, a date or text."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float):
        return value if math.isfinite(value) else None if math.isnan(value) else f"{value}"
    if value is None or value is pd.NA or value is pd.NaT:
        return None
    if isinstance(value, int) and abs(value) >= 10**15:
        return str(value)  # A cell keeps 15 digits, and this may be an id.
    return value if isinstance(value, int | date) else str(value)


def write(worksheet: Any, row: int, column: int, value: Any, style: Any) -> None:
    """Write a plain value. Text is never taken for a formula, a link or markup."""
    if row >= MOST_ROWS or column >= MOST_COLUMNS:
        raise InputError(
            f"The sheet {quoted(worksheet.name)} would pass Excel's {MOST_ROWS:,} rows or "
            f"{MOST_COLUMNS:,} columns. Ask for a smaller table."
        )
    if value is None or value == "":
        worksheet.write_blank(row, column, None, style)
    elif isinstance(value, bool):
        worksheet.write_boolean(row, column, value, style)
    elif isinstance(value, date):
        worksheet.write_datetime(row, column, value, style)
    elif not isinstance(value, str):
        worksheet.write_number(row, column, value, style)
    elif len(value) > _LONGEST_TEXT:
        raise InputError(f"The text {quoted(value)} is too long for a cell. Shorten it.")
    elif value.startswith("<r>"):
        # XlsxWriter would copy such text into the file as XML.
        worksheet.write_rich_string(row, column, "<", "r", value[2:], style)
    else:
        worksheet.write_string(row, column, value, style)
