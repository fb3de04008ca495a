"""What the buttons that take up an earlier run ask for: its folder, and a scenario's results."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from actuxl.addin.buttons import model_point_dialogs as dialogs
from actuxl.addin.buttons.compress import book_cells
from actuxl.addin.excel.live import Excel
from actuxl.errors import InputError
from actuxl.tables import Grid
from actuxl.udfs.inputs.discount_rates import read_discount_rate, to_curve
from actuxl.workbooks.reading import read_table
from actuxl.workbooks.reading.sources import SUFFIXES
from actuxl.workbooks.run.folder import BookCells, Folder


def ask_run(excel: Excel, title: str = "The run.json of the model points") -> Folder:
    return Folder.of(excel.pick_file(title, [".json"]).parent)


def run_with_book(excel: Excel) -> tuple[Folder, BookCells | None]:
    """Return a run, with a measure if it has none, and its book if that is in the workbook."""
    folder = ask_run(excel)
    cells = book_cells(excel) if folder.is_from_cells else None
    if not folder.options.engine.get("measures"):
        folder = folder.measuring(dialogs.ask_settings(excel, "measures").get("measures"))
    return folder, cells


def pick_tables(excel: Excel, title: str) -> list[Path]:
    return excel.pick_files(title, SUFFIXES)


def files_or_cells(excel: Excel, what: str) -> list[Path] | Grid:
    if excel.confirm(f"Are {what} in a file? Choose No to point at cells."):
        return pick_tables(excel, what[0].upper() + what[1:])
    return excel.ask_table(f"Select {what}.").grid


def only_one(given: Sequence[Path] | Grid) -> Path | Grid:
    if not isinstance(given, Grid) and len(given) > 1:
        raise InputError(f"{len(given)} files were chosen for one table. Choose one.")
    return given if isinstance(given, Grid) else given[0]


def name_of(given: Sequence[Path] | Grid) -> str:
    return "scenario" if isinstance(given, Grid) else given[0].stem


def ask_weighted(excel: Excel) -> bool:
    return excel.confirm(
        "Are those results already weighted? They are if you ran a file that Export wrote."
    )


def ask_scenario_rates(excel: Excel) -> dict[str, Any]:
    own = excel.confirm("Has this scenario a discount rate or curve of its own?")
    return {"discount_rate": ask_rates(excel, "the scenario")} if own else {}


def ask_rates(excel: Excel, whose: str) -> Any:
    if not excel.confirm(f"Has {whose} a curve? Choose No for a single rate."):
        return excel.ask_number("The annual discount rate: 0.03 is 3%.")
    given = only_one(files_or_cells(excel, "the curve's terms and spot rates"))
    return read_discount_rate(given) if isinstance(given, Grid) else to_curve(read_table(given))
