"""The Compare methods button: ACT_COMPARE_METHODS for a book that would keep Excel waiting."""

from functools import partial
from inspect import signature
from pathlib import Path

import pandas as pd

from actuxl.addin.background import jobs
from actuxl.addin.buttons import model_point_dialogs as dialogs
from actuxl.addin.buttons.compress import book_cells
from actuxl.addin.excel.buttons import button
from actuxl.addin.excel.live import Excel
from actuxl.arrays import Progress
from actuxl.checks import whole_number
from actuxl.compression import compare_methods
from actuxl.tables import Grid, Table
from actuxl.udfs.inputs.compression import assemble
from actuxl.workbooks.reading import ReadOptions
from actuxl.workbooks.reports.compression.methods import methods_report
from actuxl.workbooks.run import RunOptions

_QUESTION = "How many model points at most? Each method is also tried with half and a quarter."


@button(
    "Compare methods",
    tip="Compress the selected table, or the compression template's data, by each method and at "
    "three sizes, and chart their errors.",
    icon="ChartTypeLineInsertGallery",
    group="Model points",
    order=25,
)
def compare(excel: Excel) -> None:
    options, reading = dialogs.run_options(dialogs.block_settings(excel))
    cells = book_cells(excel)
    flows, attributes, stress = cells.flows, cells.attributes, cells.stress
    most = whole_number("The number of model points", excel.ask_number(_QUESTION, 100), least=4)
    target = excel.output_folder("methods") / "methods.xlsx"
    work = partial(_write_comparison, flows, attributes, stress, most, options, reading, target)
    jobs.start(excel, "Compare methods", work, out=target)


def _write_comparison(
    flows: Grid,
    attributes: Grid | None,
    stress: Grid | None,
    most: int,
    options: RunOptions,
    reading: ReadOptions,
    target: Path,
    progress: Progress,
) -> None:

    stresses = None if stress is None else {"stress": stress}
    described = None if attributes is None else Table.of(attributes)
    book = assemble(flows, options, reading, described, stresses=stresses)
    known = signature(compare_methods).parameters
    given = {**book.described, **options.engine}
    chosen = {name: value for name, value in given.items() if name in known}
    parts = []
    for done, budget in enumerate((most // 4, most // 2, most)):
        progress(f"Trying {budget:,} points", done / 3)
        parts.append(compare_methods(book.flows, book.stresses or None, budgets=[budget], **chosen))
    unused = sorted(options.engine.keys() - known.keys() - {"method", "max_points"})
    methods_report(pd.concat(parts), list(book.notes), unused).save(target)
