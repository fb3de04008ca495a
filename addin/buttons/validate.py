"""The Validate button: any weights against any scenario of the whole book."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import pandas as pd

from actuxl.addin.buttons import model_point_dialogs as dialogs
from actuxl.addin.excel.buttons import button
from actuxl.addin.excel.live import Excel
from actuxl.arrays import Progress
from actuxl.tables import Grid, Table
from actuxl.workbooks.reading import ReadOptions, read_table, read_weights
from actuxl.workbooks.reading.sources import SUFFIXES
from actuxl.workbooks.reports.compression.findings import Fingerprint
from actuxl.workbooks.run import RunOptions, validating
from actuxl.workbooks.run.compressing import stretch
from actuxl.workbooks.run.inputs import (
    Files,
    cell_fingerprint,
    cell_inputs,
    fingerprint,
    read_inputs,
)


@button(
    "Validate",
    tip="Compare weights with a scenario's results per policy, by variable, period and segment, "
    "against your tolerance. Takes the selected weights or a weights.csv, and opens a report.",
    icon="DataValidation",
    group="Model points",
    order=30,
)
def validate(excel: Excel) -> None:
    weights, source, beside = _weights(excel)
    folder = beside.parent if beside else Path(excel.book.api.Path)
    record = validating.record_of(weights, folder) if folder.is_absolute() else None
    name, results = _scenario(excel)
    chosen = validating.recorded_settings(record) if record else dialogs.block_settings(excel)
    chosen = chosen or dialogs.ask_settings(excel, "segment_by", "count_column")
    if chosen.get("validation_tolerance") is None:
        chosen |= dialogs.ask_settings(excel, "validation_tolerance")
    options, reading = dialogs.run_options(chosen)
    sheet = dialogs.data_sheet(excel, "Attributes") if isinstance(results, Grid) else None
    attributes = dialogs.ask_attributes(excel) if sheet is None else sheet
    target = excel.output_folder("validation", beside=beside) / "validation.xlsx"
    run = partial(
        validating.run_validation, weights, source, target=target, name=name, record=record
    )
    work = partial(_write_validation, run, results, attributes, options)
    dialogs.start_settling(excel, "Validate", reading, work, target)


def _weights(excel: Excel) -> tuple[pd.Series, Fingerprint, Path | None]:
    """The weights, their fingerprint, and their file if they are not cells."""
    if selected := dialogs.selected_weights(excel, "Validate"):
        weights, place = selected
        return weights, cell_fingerprint("weights", place, weights.to_frame()), None
    path = excel.pick_file("The weights to validate (weights.csv)", SUFFIXES)
    return read_weights(path), fingerprint("weights", path), path


def _scenario(excel: Excel) -> tuple[str, Grid | list[Path]]:
    stress = dialogs.data_sheet(excel, "Stress")
    if stress is not None and excel.confirm("Validate against the results on the sheet Stress?"):
        return "stress", stress
    if excel.confirm("Are the scenario's results in files? Choose No to point at cells."):
        files = excel.pick_files("The scenario's results per policy", SUFFIXES)
        return files[0].stem, files
    return "scenario", excel.ask_table("Select the scenario's results per policy.").grid


def _write_validation(
    run: Callable[..., object],
    results: Grid | list[Path],
    attributes: Grid | Path | None,
    options: RunOptions,
    reading: ReadOptions,
    progress: Progress,
) -> None:
    file = attributes if isinstance(attributes, Path) else None
    if not isinstance(results, Grid):
        files = Files(results, file, reading=reading)
        inputs = read_inputs(files, options, stretch(progress, 0, 0.5))
    elif isinstance(attributes, Grid):
        inputs = cell_inputs(results, options, reading, Table.of(attributes))
    else:
        inputs = cell_inputs(results, options, reading, read_table(file, reading) if file else None)
    progress("Validating", 0.5)
    run(inputs, options)
