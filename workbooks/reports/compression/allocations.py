"""The report on a scenario that was allocated from the model points to policies and groups."""

from dataclasses import dataclass

import pandas as pd

from actuxl.errors import quoted
from actuxl.labels import label_text
from actuxl.workbooks.reports.compression import provenance
from actuxl.workbooks.reports.compression.comparison import basis
from actuxl.workbooks.reports.compression.findings import Provenance
from actuxl.workbooks.reports.compression.tables import amount_format, header
from actuxl.workbooks.reports.compression.verdicts import counted, money, short
from actuxl.workbooks.sheets import Block, NewWorkbook, Sheet, look

_MOST_ON_SUMMARY = 12
_AMOUNTS = ("base", "movement", "value", "lower", "upper")
_NEAREST = "The points that are most like these policies"
_INTERVALS = (
    "Lower and upper are the ends of a model-based 95% interval: it rests on how well the other "
    "points predict each point, and cannot show an effect that no model point has."
)


@dataclass(frozen=True, kw_only=True)
class Allocated(Provenance):
    """What the report shows. `file` has the values by policy."""

    name: str
    totals: pd.Series
    groups: pd.DataFrame | None
    nearest: pd.DataFrame | None
    file: str
    points: int
    policies: int

    @property
    def headline(self) -> str:
        count = 0 if self.groups is None else len(self.groups) // len(self.totals)
        return (
            f"The results of {counted(self.points, 'model point')} under {quoted(self.name)} were "
            f"allocated to {self.policies:,} policies"
            + (f" in {counted(count, 'group')}" if count else "")
            + f". Each policy's present values are in {self.file}. They add up to the points' "
            "weighted totals."
        )

    def text(self) -> str:
        """Return the headline, the totals, any nearest points and the notes, for a terminal."""
        shown = [self.totals.map(money).to_string()]
        if self.nearest is not None:
            shown += [f"{_NEAREST}:", self.nearest.round(2).to_string()]
        return self.with_notes(self.headline, *shown)


def allocation_report(found: Allocated) -> NewWorkbook:
    book, amounts = NewWorkbook("Allocation"), amount_format(found.totals)
    sheet = book.sheet("Summary", f"Allocation: {short(found.name, 60)}", provenance.origin(found))
    sheet.verdict(None, found.headline)
    totals = [["Variable", "Value"], *found.totals.items()]
    sheet.table(totals, title="Present values of the book", formats={"Value": amounts})
    if found.groups is not None:
        _largest(sheet, found, amounts)
        every = book.sheet("Groups", "Present values by group", _INTERVALS)
        _groups(every, found.groups, amounts)
    if found.nearest is not None:
        nearest = found.nearest.reset_index().rename(columns=header)
        formats = {"Distance": look.DECIMAL, "Weight": look.DECIMAL}
        sheet.table(nearest, title=_NEAREST, formats=formats)
    sheet.note(basis(found.settings))
    provenance.run(book, found)
    return book


def _largest(sheet: Sheet, found: Allocated, amounts: str) -> None:
    """Show the groups that move most, in the first measure or else the largest variable."""
    assert found.groups is not None
    name = next(iter(found.measures), None) or found.totals.abs().idxmax()
    own = pd.DataFrame(found.groups.xs(name, level=-1))
    moved = own["movement"].fillna(own["value"]).abs().reset_index(drop=True)
    shown = own.iloc[moved.nlargest(_MOST_ON_SUMMARY).index]
    _groups(sheet, shown, amounts, f"The groups with the largest movement in {short(str(name))}")
    sheet.note(_INTERVALS)


def _groups(sheet: Sheet, groups: pd.DataFrame, amounts: str, title: str = "") -> Block:
    """The labels are text, as a cohort's year is no amount."""
    labels = groups.index.to_frame(index=False).map(label_text)
    table = pd.concat([labels, groups.reset_index(drop=True)], axis=1).rename(columns=header)
    return sheet.table(table, title=title, formats={header(name): amounts for name in _AMOUNTS})
