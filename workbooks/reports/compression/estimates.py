"""The report on a scenario that only the model points ran."""

from dataclasses import dataclass

import pandas as pd

from actuxl.compression.evidence.estimation import MODEL_BASED, Estimate
from actuxl.compression.portfolio.present_values import share
from actuxl.errors import quoted
from actuxl.workbooks.reports.compression import provenance
from actuxl.workbooks.reports.compression.comparison import basis
from actuxl.workbooks.reports.compression.findings import Provenance
from actuxl.workbooks.reports.compression.tables import ERROR, amount_format
from actuxl.workbooks.reports.compression.verdicts import counted, money, short
from actuxl.workbooks.sheets import NewWorkbook

_TITLES = {
    "value": "Present values",
    "movement": "Less the base",
    "floored": "Less the base, floored at zero by policy",
}


@dataclass(frozen=True, kw_only=True)
class Estimated(Provenance):
    """What the report shows."""

    name: str
    estimate: Estimate
    points: int
    policies: int

    @property
    def headlines(self) -> list[str]:
        """Each measure in a sentence, and then what the intervals rest on."""
        lines, tables = [], self.estimate.tables
        for name in self.measures:
            value, moved = (tables[each].to_dict("index")[name] for each in ("value", "movement"))
            lines.append(
                f"{short(name)} under {quoted(self.name)} is {money(value['value'])} ± "
                f"{money(value['upper'] - value['value'])}, which is "
                f"{money(moved['value'], signed=True)} on the base."
            )
        source = f"{counted(self.points, 'model point')} for {self.policies:,} policies"
        if self.estimate.basis == MODEL_BASED:
            rest = "are model-based: they cannot show an effect that no model point has."
        else:
            rest = "rest on the audit sample alone, which has also corrected the values."
        return [*lines, f"From {source}. The 95% intervals {rest}"]

    def text(self) -> str:
        """The headlines, the present values and the notes, for a terminal."""
        table = self.estimate.tables["value"].map(money).rename_axis(None).to_string()
        return self.with_notes(*self.headlines, table)


def estimate_report(found: Estimated) -> NewWorkbook:
    book = NewWorkbook("Estimate")
    sheet = book.sheet("Summary", f"Estimate: {short(found.name, 60)}", provenance.origin(found))
    for line in (*found.headlines, *found.estimate.notes):
        sheet.verdict(None, line)
    amounts = amount_format(found.estimate.tables["value"]["value"])
    tables = dict(found.estimate.tables)
    if found.measures:
        tables["floored"] = tables["floored"].loc[found.measures]
    for figure, table in tables.items():
        if not table.empty:
            width = (table["upper"] - table["value"]).to_numpy()
            shown = pd.DataFrame(
                {
                    "Variable": table.index,
                    **{name.capitalize(): table[name].to_numpy() for name in table.columns},
                    "Plus or minus": width,
                    "As a share": share(width, table["value"].abs().to_numpy()),
                }
            )
            formats = dict.fromkeys(shown.columns[1:], amounts) | {"As a share": ERROR}
            sheet.table(shown, title=_TITLES[figure], formats=formats)
    sheet.note(basis(found.settings))
    provenance.run(book, found)
    return book
