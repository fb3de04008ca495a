"""What the report's tables share: headers, number formats and the definition of an error."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from actuxl.arrays import Ints
from actuxl.workbooks.reports.compression.findings import Scenario
from actuxl.workbooks.reports.compression.verdicts import TINY
from actuxl.workbooks.sheets import Block, Sheet, look

ERROR = f"[=0]0;[<{TINY:f}]0.0E+00;0.000%"
PASSED = "Within tolerance"
ERROR_NOTE = (
    "Error is the difference, without its sign, over the full book's present value. A period's "
    "error is its difference over the variable's largest total of any period, because a net flow "
    "passes through zero. Errors below 0.001% are written as plain fractions: 1.0E-15 is rounding."
)
_HEADERS = {
    "full": "Full book",
    "compressed": "Model points",
    "period_error": "Period error",
    "passed": PASSED,
}
_ANY_SIZE = "0.0000E+00"


def yes_no(passed: Any) -> str | None:
    return None if pd.isna(passed) else "yes" if passed else "no"


def stacked(scenarios: Sequence[Scenario], by: str) -> pd.DataFrame:
    """One of the validations' tables for several scenarios, with its labels as columns."""
    frames: list[pd.DataFrame] = [
        getattr(each.validation, f"by_{by}").reset_index().assign(scenario=each.name)
        for each in scenarios
    ]
    table = pd.concat(frames, ignore_index=True)
    return table[["scenario", *table.columns.drop("scenario")]]


def amount_format(sizes: pd.Series) -> str:
    """A format in which none of these amounts reads as nil, whatever their units."""
    sizes = sizes[sizes != 0].abs()
    if sizes.empty:
        return look.AMOUNT
    if sizes.min() < 0.01 or sizes.max() >= 1e15:
        return _ANY_SIZE
    return look.AMOUNT if sizes.min() >= 1000 else look.DECIMAL if sizes.min() >= 1 else look.FACTOR


def compared(
    sheet: Sheet, table: pd.DataFrame, *, title: str = "", amounts: str = "", full: str = ""
) -> Block:
    """A table of the engine's, under headers for reading. `full` is one in place of the book's."""
    headers = _HEADERS | ({"full": full} if full else {})
    shown = table.rename(columns=lambda name: headers.get(name, header(name)))
    formats = {name: ERROR for name in shown.columns if name.lower().endswith("error")}
    if "full" in table:
        amounts = amounts or amount_format(table["full"])
        formats |= dict.fromkeys((headers["full"], "Model points", "Difference"), amounts)
    if PASSED in shown:
        shown[PASSED] = shown[PASSED].map(yes_no)
    return sheet.table(shown, title=title, formats=formats, verdicts=[PASSED] * (PASSED in shown))


def rows_of(table: Block, rows: Ints | pd.Index | list[int]) -> Block:
    """Adjacent rows of a table, for a chart whose series are given names of their own."""
    first, last = int(rows[0]), int(rows[-1])
    own = [table.rows[0], *table.rows[first + 1 : last + 2]]
    return replace(table, top=table.top + first, rows=own)


def header(name: str) -> str:
    return name.replace("_", " ").capitalize()


def error_axis(largest: float) -> str:
    if largest < 10 * TINY:
        return "0.0E+00"
    return "0%" if largest >= 0.1 else "0.0##%"
