"""The Export button: weights and the user's policy file to a file for a projection tool."""

from functools import partial
from pathlib import Path

import pandas as pd

from actuxl.addin.buttons.model_point_dialogs import selected_weights, start_settling
from actuxl.addin.excel.buttons import button
from actuxl.addin.excel.live import Excel
from actuxl.arrays import Progress
from actuxl.checks import choice
from actuxl.workbooks.export import ExportOptions, export_model_points
from actuxl.workbooks.export.options import FORMATS
from actuxl.workbooks.ooxml.named_range import DEFAULT_NAME
from actuxl.workbooks.reading import ReadOptions
from actuxl.workbooks.reading.sources import SUFFIXES
from actuxl.workbooks.reading.tables import is_workbook


@button(
    "Export",
    tip="Write the weighted policies for Prophet, lifelib, cashflower or another projection tool. "
    "Takes the selected weights or a weights.csv, and your own policy file.",
    icon="ExportTextFile",
    group="Model points",
    order=40,
)
def export(excel: Excel) -> None:
    selected = selected_weights(excel, "Export")
    weights = selected[0] if selected else excel.pick_file("The weights (weights.csv)", [".csv"])
    policies = excel.pick_file("Your policy file", SUFFIXES)
    source = _with_sheet(excel, policies)
    options = _ask_options(excel, policies)
    ending = options.workbook.suffix if options.workbook else FORMATS[options.format]
    if options.format == "prophet" and policies.suffix.lower() in (".pro", ".prn"):
        ending = policies.suffix
    suggested = policies.with_name(f"{policies.stem}_model_points{ending}")
    out = excel.pick_output("Save the model points as", suggested)
    work = partial(_write_points, weights, source, out, options)
    start_settling(excel, "Export", ReadOptions(), work, out, excel.tell)


def _write_points(
    weights: pd.Series | Path,
    source: str | Path,
    out: Path,
    options: ExportOptions,
    reading: ReadOptions,
    progress: Progress,
) -> str:
    progress("Exporting", 0.0)
    return export_model_points(weights, source, out, options, reading).summary()


def _with_sheet(excel: Excel, policies: Path) -> str | Path:
    if not is_workbook(policies):
        return policies
    part = excel.ask_text("The sheet, named range or table of policies. Leave empty to find it.")
    return f"{policies}#{part}" if part else policies


def _ask_options(excel: Excel, policies: Path) -> ExportOptions:
    usual = "prophet" if policies.suffix.lower() in (".rpt", ".pro", ".prn") else "delimited"
    kind = choice("The format", excel.ask_text(f"Format: {', '.join(FORMATS)}", usual), FORMATS)
    count = excel.ask_text("The column of policy counts. Leave empty to find or add it.")
    totals = excel.ask_text(
        "Other columns that hold totals for the row, with commas between them. "
        "Leave empty if all amounts are per policy."
    )
    separator = workbook = name = None
    if kind == "delimited":
        separator = excel.ask_text("Separator: comma, semicolon, tab or pipe. Empty: as it is.")
    elif kind == "workbook":
        workbook = excel.pick_file("The workbook to copy", [".xlsx", ".xlsm"])
        name = excel.ask_text("The name of the range", DEFAULT_NAME)
    return ExportOptions(
        format=kind,
        count_column=count or None,
        total_columns=tuple(filter(None, map(str.strip, totals.split(",")))),
        out_separator=separator or None,
        workbook=workbook,
        range_name=name or None,
    )
