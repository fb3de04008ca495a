"""The buttons Compress and Compress file."""

from dataclasses import replace
from functools import partial
from pathlib import Path

from python_calamine import CalamineWorkbook

from actuxl.addin.background import jobs
from actuxl.addin.buttons import model_point_dialogs as dialogs
from actuxl.addin.excel.buttons import button
from actuxl.addin.excel.live import Excel
from actuxl.arrays import Progress
from actuxl.workbooks import templates
from actuxl.workbooks.reading import ReadOptions
from actuxl.workbooks.reading.sources import SUFFIXES
from actuxl.workbooks.run import Files, RunOptions, compress_files
from actuxl.workbooks.run.compressing import run_compression
from actuxl.workbooks.run.folder import BookCells
from actuxl.workbooks.run.previous import read_previous
from actuxl.workbooks.run.record import REPORT


@button(
    "Compress",
    tip="Compress the selected table, or the one around the cursor, to a few weighted policies, "
    "and open the report. In the compression template it takes the settings and the data sheets. "
    "No cell is changed.",
    icon="OutlineSubtotals",
    group="Model points",
    order=10,
)
def compress(excel: Excel) -> None:
    excel.progress("Reading the cells", 0.0)
    options, reading = dialogs.run_options(dialogs.block_settings(excel))
    cells, out = book_cells(excel), excel.output_folder("model points")
    work = partial(compress_cells, cells, options, reading, out)
    jobs.start(excel, "Compress", work, out=out / REPORT)


def book_cells(excel: Excel) -> BookCells:
    """Return the template's data sheets, or else the selected table."""
    flows = dialogs.data_sheet(excel, "Flows")
    # The template's other data sheets describe its own flows, and no table beside them.
    if flows is not None and not _on_a_template_sheet(excel):
        return BookCells(excel.selected_table().grid)
    attributes, stress = (dialogs.data_sheet(excel, name) for name in ("Attributes", "Stress"))
    return BookCells(excel.selected_table().grid if flows is None else flows, attributes, stress)


def compress_cells(
    cells: BookCells,
    options: RunOptions,
    reading: ReadOptions,
    out: Path,
    progress: Progress,
    previous: Path | None = None,
) -> None:
    progress("Reading the cells", 0.0)
    inputs = replace(
        cells.inputs(options, reading),
        previous=None if previous is None else read_previous(previous),
    )
    run_compression(inputs, options, out, progress)


@button(
    "Compress file",
    tip="Compress a book that is too large for a sheet, from workbooks, text or Parquet files, "
    "and open the report. It asks for attributes and for stress runs to validate against.",
    icon="FileOpen",
    group="Model points",
    order=20,
)
def compress_file(excel: Excel) -> None:
    flows = excel.pick_files("The cash flows per policy: one file or several", SUFFIXES)
    chosen = dialogs.block_settings(excel) or dialogs.ask_settings(
        excel, "max_points", "segment_by", "count_column"
    )
    attributes = dialogs.ask_attributes(excel)
    stresses: dict[str, list[Path]] = {}
    while excel.confirm(f"Validate against {'another' if stresses else 'a'} stress run?"):
        picked = excel.pick_files("The stress run's files", SUFFIXES)
        name = picked[0].stem
        stresses[f"{name} {len(stresses) + 1}" if name in stresses else name] = picked
    if stresses and "validation_tolerance" not in chosen:
        chosen |= dialogs.ask_settings(excel, "validation_tolerance")
    options, reading = dialogs.run_options(chosen)
    out = excel.output_folder("model points", beside=flows[0])
    work = partial(compress_named, Files(flows, attributes, stresses=stresses), options, out)
    dialogs.start_settling(excel, "Compress file", reading, work, out / REPORT)


def compress_named(
    files: Files, options: RunOptions, out: Path, reading: ReadOptions, progress: Progress
) -> None:
    compress_files(replace(files, reading=reading), options, out, progress)


def _on_a_template_sheet(excel: Excel) -> bool:

    selection = excel.app.api.Selection
    if not hasattr(selection, "Areas"):  # A chart.
        return True
    with CalamineWorkbook.from_path(templates.path(dialogs.TEMPLATE)) as template:
        return selection.Worksheet.Name in template.sheet_names
