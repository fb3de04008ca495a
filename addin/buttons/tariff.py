"""The Fit tariff button."""

import re
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from actuxl.addin.background import jobs
from actuxl.addin.excel.buttons import button
from actuxl.addin.excel.live import Cells, Excel
from actuxl.errors import quoted
from actuxl.labels import label_text
from actuxl.tables import Grid, Table, column_name
from actuxl.tariff.fit import METHODS
from actuxl.udfs import kinds
from actuxl.udfs.inputs.tariff_columns import Columns, amount_column, usual_column
from actuxl.udfs.registry import argument_readers
from actuxl.workbooks.run.tariff import REPORT, in_use, run_study
from actuxl.workbooks.sheets.settings import typed_settings

_MANY_LEVELS = 20
# These are asked only of a table that has such a header.
_FURTHER = {
    "cost": ("cost|incurred|paid", "Which column holds the costs? Empty fits no severity."),
    "current": ("premium", "Which column holds the current premiums? Empty shows no impact."),
}
_OF_SEVERITY = ("factors", "method", "bands", "splines", "groups")
_NOT_SETTINGS = ("table", "tariff", "result", "confidence", "changes", "unseen")


@button(
    "Fit tariff",
    tip="Fits relativities to the selected list of policies or cells, or to the tariff template's "
    "data and settings, and writes the study, a rater that needs no add-in, and every row's rate.",
    icon="PivotTableInsert",
    group="Analysis",
    order=30,
)
def fit_tariff(excel: Excel) -> None:
    given = excel.settings("tariff")
    cells = (excel.named("experience_table") if given else None) or excel.selected_table()
    table = _table(cells)
    held_out = _filled(excel.named("holdout_table")) if given else None
    given = _with_other_sheets(given, excel, table) if given else _asked(excel, table)
    settings = in_use(typed_settings(given, _readers()))
    folder = excel.output_folder("tariff")
    shown = {"table": cells.place, **{name: given[name] for name in given if name in settings}}
    study = partial(run_study, table, settings, folder, held_out=held_out, shown=shown)
    jobs.start(excel, "Fit tariff", study, out=folder / REPORT)


def _readers() -> dict[str, Callable[[Grid], Any]]:
    """Return how each setting is read: as the formulas read the argument of that name."""
    readers = argument_readers("ACT_TARIFF_IMPACT", "ACT_TARIFF")
    readers |= {f"severity_{name}": readers[name] for name in _OF_SEVERITY}
    return {name: read for name, read in readers.items() if name not in _NOT_SETTINGS}


def _table(cells: Cells) -> Table:
    cells.grid.refuse_errors()
    return Table.of(cells.grid).without_total()


def _filled(cells: Cells | None) -> Table | None:
    return None if cells is None or cells.grid.blank[1:].all() else _table(cells)


def _with_other_sheets(front: dict[str, object], excel: Excel, table: Table) -> dict[str, object]:
    """The front's settings, and those of the severity and the impact if they can apply."""
    given = front | excel.settings("severity") | excel.settings("impact")
    cost = given.pop("cost_column", "")
    given["cost"] = "" if column_name(cost) == column_name(front.get("total")) else cost
    for role in ("cost", "current"):
        if (name := label_text(given.get(role))) and not table.has(name):
            table.note(f"has no column {quoted(name)}, so the setting for it was passed over.")
            del given[role]
    return given


def _asked(excel: Excel, table: Table) -> dict[str, object]:
    def column(role: str, question: str) -> str:
        answer = excel.ask_text(question, usual_column(table, role) or "")
        return amount_column(table, role, answer)

    asked = {
        "total": column("total", "Which column holds the claim counts or costs?"),
        "exposure": column(
            "exposure", "Which column holds the exposure (for a severity, the counts)?"
        ),
    }
    # On a copy, so that the report does not note a choice which the user has overruled.
    columns = Columns(replace(table, notes=[]), asked)
    others = ", ".join(columns.factors)
    asked["factors"] = excel.ask_text("Which columns are the rating factors?", others) or others
    asked["method"] = excel.ask_text(f"Which method: {', '.join(METHODS)}?", METHODS[0])
    asked["bands"] = _asked_bands(excel, table, asked["factors"])
    for role, (header, question) in _FURTHER.items():
        likely = [name for name in table.names if re.search(header, name, re.IGNORECASE)]
        if likely and not {*likely} & {asked["total"], asked["exposure"]}:
            asked[role] = excel.ask_text(question, likely[0])
    return dict(asked)


def _asked_bands(excel: Excel, table: Table, factors: str) -> str:
    """Every age or sum as a level of its own is seldom what is meant."""
    columns = [table.find(name) for name in kinds.read_names(Grid.of([[factors]], "factors"))]
    usual = [
        f"{table.names[at]} | 5 bands"
        for at in columns
        if table.is_numeric(at) and len(set(table.cells(at))) > _MANY_LEVELS
    ]
    question = "Which numbers go in bands? Such as: age | 25 | 40. Empty makes each value a level."
    return excel.ask_text(question, "; ".join(usual)) if usual else ""
