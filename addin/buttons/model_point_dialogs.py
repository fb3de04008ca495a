"""What the buttons for model points take from the workbook, or else ask for."""

from collections.abc import Callable
from dataclasses import fields, replace
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd

from actuxl.addin.background import jobs
from actuxl.addin.excel.live import Cancelled, Excel
from actuxl.compression_options import OPTIONS
from actuxl.errors import InputError, quoted, worded
from actuxl.tables import Grid, Table, to_weights
from actuxl.udfs.inputs.compression import RunOptions, split_options
from actuxl.udfs.inputs.compression_cells import read_settings
from actuxl.workbooks.reading import ReadOptions
from actuxl.workbooks.reading.sources import SUFFIXES
from actuxl.workbooks.sheets.settings import as_setting, label_of, table_name

_Result = TypeVar("_Result")

TEMPLATE = "compression"


def block_settings(excel: Excel) -> dict[str, Any]:
    """The options in the template's settings block, if the workbook has one."""
    return read_settings(excel.settings(TEMPLATE), label_of)


def run_options(chosen: dict[str, Any]) -> tuple[RunOptions, ReadOptions]:
    return split_options(chosen, ReadOptions)


def data_sheet(excel: Excel, name: str) -> Grid | None:
    """The cells of one of the template's data sheets, unless it is absent or has been cleared."""
    cells = excel.named(table_name(name))
    return None if cells is None or cells.grid.blank.all() else cells.grid


def ask_settings(excel: Excel, *names: str) -> dict[str, Any]:
    """Some options from a dialog each. An empty answer leaves one out."""
    answers = {
        name: excel.ask_number(OPTIONS[name].help, 0.01)
        if name == "validation_tolerance"
        else excel.ask_text(f"{OPTIONS[name].help} You may leave this empty.")
        for name in names
    }
    return read_settings({name: each for name, each in answers.items() if each != ""}, label_of)


def ask_attributes(excel: Excel) -> Path | None:
    if excel.confirm("Is there a file of attributes, such as each policy's product and age?"):
        return excel.pick_file("The attributes", SUFFIXES)
    return None


def selected_weights(excel: Excel, verb: str) -> tuple[pd.Series, str] | None:
    """The weights in the selected table and their place, if it has any and the user wants those."""
    try:
        cells = excel.selected_table()
        table = Table.of(cells.grid)
    except InputError:  # Nothing usable is selected, so a file is asked for.
        return None
    if not table.has("weight"):
        return None
    weights = to_weights(table)
    wanted = excel.confirm(f"{verb} the {len(weights):,} weights in {cells.place}?")
    return (weights, cells.place) if wanted else None


def start_settling(
    excel: Excel,
    label: str,
    reading: ReadOptions,
    work: Callable[..., _Result],
    out: Path,
    then: Callable[[_Result], object] | None = None,
) -> None:
    """Start `work(reading, progress=...)` as a job, which reads files and writes `out`.

    If its refusal names a reading option, the user is asked for that, and the job starts again.
    """

    def settle(refusal: InputError) -> None:
        known = {each.name for each in fields(reading)}
        named = [each.name for each in refusal.message.options if each.name in known]
        if not named:
            raise refusal
        option = quoted(label_of(named[-1]))
        said = worded(refusal.message, as_setting)
        if not excel.confirm(f"{said}\n\nSet {option} and try again?"):
            raise Cancelled
        held = getattr(reading, named[-1])
        answer: Any = isinstance(held, bool) or excel.ask_text(f"The value of {option}")
        answer = (*held, answer) if isinstance(held, tuple) else answer
        start_settling(excel, label, replace(reading, **{named[-1]: answer}), work, out, then)

    jobs.start(excel, label, partial(work, reading), out=out, then=then, refused=settle)
