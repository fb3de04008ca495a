"""Many scenarios as a set: a report of its own, and a sheet in that of a second stage."""

from dataclasses import dataclass

import pandas as pd

from actuxl.workbooks.reports.compression import provenance
from actuxl.workbooks.reports.compression.comparison import basis
from actuxl.workbooks.reports.compression.findings import Findings, Provenance
from actuxl.workbooks.reports.compression.tables import compared
from actuxl.workbooks.reports.compression.verdicts import counted, error_text, money, short
from actuxl.workbooks.sheets import NewWorkbook, Sheet

_DEFINITIONS = (
    "All scenarios are equally likely. The time value is the mean present value less the base's. "
    "CTE70 is the mean of the largest 30% of the present values. The deficiency is the greatest "
    "present value that a measure accumulates up to any period. Error is the difference, without "
    "its sign, over the figure that it is compared with."
)
_NO_MEASURE = "Give a measure, such as the liability, to see its time value and its tail."


@dataclass(frozen=True, kw_only=True)
class JudgedSet(Provenance):
    """What the report shows."""

    table: pd.DataFrame
    scenarios: int
    points: int

    @property
    def headlines(self) -> list[str]:
        """Return each measure's errors in a sentence."""
        points, scenarios = counted(self.points, "model point"), counted(self.scenarios, "scenario")
        lines = [f"Compared {points} with the full book on {scenarios}."]
        for name in self.measures:
            errors = self.table["error"].loc[name].dropna()
            said = ", ".join(f"{statistic} {error_text(e)}" for statistic, e in errors.items())
            lines.append(f"The errors of {short(name)}: {said}.")
        return lines if self.measures else [*lines, _NO_MEASURE]

    def text(self) -> str:
        """Return the headlines, the measures or else the variables, and the notes."""
        shown = self.table.loc[self.measures or slice(None)]
        errors = shown["error"].map(error_text, na_action="ignore").fillna("")
        table = shown.drop(columns="error").map(money).assign(error=errors).to_string()
        return self.with_notes(*self.headlines, table)


def set_report(found: JudgedSet) -> NewWorkbook:
    book = NewWorkbook("Scenario set")
    sheet = book.sheet("Summary", "Scenarios as a set", provenance.origin(found))
    for line in found.headlines:
        sheet.verdict(None, line)
    _statistics(sheet, found.table, found.measures)
    sheet.note(basis(found.settings))
    provenance.run(book, found)
    return book


def pilots(book: NewWorkbook, findings: Findings) -> None:
    """Add the sheet that compares a second stage with the first, if these points are one."""
    if findings.pilots is None:
        return
    sheet = book.sheet("Pilot runs", "The pilot runs", "The first set of points against these.")
    sheet.text(
        "These points were chosen on the pilot runs, so other scenarios will show larger errors, "
        "and the first set has an error of its own. Judge them on a set that was not fitted."
    )
    _statistics(sheet, findings.pilots, findings.measures, "First set")


def _statistics(sheet: Sheet, table: pd.DataFrame, measures: list[str], full: str = "") -> None:
    rows = table.reset_index()
    is_measure = rows["variable"].isin(measures)
    for title, own in (("Measures", rows[is_measure]), ("Variables", rows[~is_measure])):
        if len(own):
            compared(sheet, own, title=title, full=full)
    sheet.note(_DEFINITIONS)
