"""A run folder opened again: its weights beside the book that they were fitted to."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any

import pandas as pd

from actuxl.arrays import Progress
from actuxl.compression.evidence.weighted_book import WeightedBook
from actuxl.compression.parts.sources import as_parts
from actuxl.compression.settings import Settings
from actuxl.compression_options import OPTIONS, Value
from actuxl.errors import InputError
from actuxl.tables import Grid, Table
from actuxl.udfs.inputs.compression import RunOptions, split_options
from actuxl.workbooks.reading import ReadOptions, Source, read_flows, read_table, read_weights
from actuxl.workbooks.run.compressing import opened
from actuxl.workbooks.run.inputs import Inputs, cell_inputs
from actuxl.workbooks.run.locating import Located, files_of, locate
from actuxl.workbooks.run.record import (
    RECORD,
    WEIGHTS,
    RunRecord,
    changed_weights,
    read_run,
    weights_hold,
)
from actuxl.workbooks.scratch import clear_stopped_runs


@dataclass(frozen=True)
class BookCells:
    """The tables of a run that was made from a workbook's cells."""

    flows: Grid
    attributes: Grid | None = None
    stress: Grid | None = None

    def inputs(self, options: RunOptions, reading: ReadOptions) -> Inputs:
        attributes = None if self.attributes is None else Table.of(self.attributes)
        stresses = None if self.stress is None else {"stress": self.stress}
        return cell_inputs(self.flows, options, reading, attributes, stresses)


@dataclass(frozen=True)
class Folder:
    """What a run folder says of itself."""

    path: Path
    record: RunRecord
    options: RunOptions
    reading: ReadOptions

    @classmethod
    def of(cls, path: Path) -> "Folder":
        """Read the record of a folder, or of the one that holds this file."""
        path = path.parent if path.name in (RECORD, WEIGHTS) and path.is_file() else path
        clear_stopped_runs(path)
        if not (path / RECORD).is_file():
            raise InputError(f"{path} has no {RECORD}. Name a folder that a compression wrote.")
        record = read_run(path / RECORD)
        try:
            options, reading = split_options(recorded_options(record), ReadOptions)
            _ = options.settings, options.limits
        except (InputError, TypeError, AttributeError, ValueError) as fault:
            raise InputError(
                f"The settings in {path / RECORD} are damaged ({fault}). Compress again."
            ) from None
        return cls(path, record, options, reading)

    def measuring(self, measures: Mapping[str, Any] | None) -> "Folder":
        """Return the same run with further measures to report."""
        engine = self.options.engine
        both = {**engine.get("measures", {}), **(measures or {})}
        return replace(self, options=replace(self.options, engine={**engine, "measures": both}))

    @property
    def is_from_cells(self) -> bool:
        """Whether the flows were cells, whose place has no file's ending."""
        flows = [each.source for each in self.record.inputs if each.role == "flows"]
        return not self.record.sources and not all(map(_names_a_file, flows))

    def located(self, inputs: Path | None, *, stresses: bool = True) -> list[Located]:
        """Return each recorded file where it is now. Without `stresses`, only the fitted ones."""
        wanted = [
            each
            for each in self.record.inputs
            if stresses or each.role.split()[0] in ("flows", "attributes", "scenario")
        ]
        return [locate(each, self.path, inputs) for each in wanted]


@dataclass(frozen=True)
class Run:
    """A reopened run. `progress` is that of the work which follows the reading."""

    folder: Folder
    book: WeightedBook
    inputs: Inputs
    progress: Progress


def some_table(given: Source | Grid, reading: ReadOptions) -> Table:
    """Return a table from a file or from cells."""
    return Table.of(given) if isinstance(given, Grid) else read_table(given, reading)


def some_flows(
    given: Sequence[Source] | Grid, options: RunOptions, reading: ReadOptions
) -> tuple[pd.DataFrame, Sequence[str]]:
    """Return a small table of flows from files or cells, and the notes on reading it."""
    if isinstance(given, Grid):
        found = options.flows_in(given, reading)
    else:
        found = read_flows(given, reading, aside=options.named_columns)
    return found.frame, found.notes


@contextmanager
def reopened(
    folder: Path | Folder,
    progress: Progress,
    *,
    inputs: Path | BookCells | Sequence[Located] | None = None,
    stresses: Mapping[str, Sequence[Source] | Grid] | None = None,
) -> Iterator[Run]:
    """Open a run whose weights and inputs are as recorded. A large book is streamed.

    `inputs` is a folder to seek the files in, or the cells that were compressed, or files that
    have been located. `stresses` are further scenarios of the whole book, for `Run.inputs`.
    """
    folder = folder if isinstance(folder, Folder) else Folder.of(folder)
    if not weights_hold(folder.record, folder.path / WEIGHTS):
        raise InputError(f"{changed_weights(folder.path / WEIGHTS)} Restore it, or compress again.")
    weights, options = read_weights(folder.path / WEIGHTS), folder.options
    small = dict(stresses or {})  # Those that are read whole, after the book.
    files = {name: own for name, own in (stresses or {}).items() if not isinstance(own, Grid)}
    with ExitStack() as stack:
        if isinstance(inputs, BookCells):
            read = _from_cells(folder, inputs)
        else:
            found = (
                inputs if isinstance(inputs, Sequence) else folder.located(inputs, stresses=False)
            )
            for each in found:
                if each.is_needed and each.fault:
                    raise InputError("The run's book is needed, but ", each.fault)
            named = files_of(folder.record, found, folder.reading)
            named = replace(named, stresses={**named.stresses, **files})
            small = {name: own for name, own in small.items() if name not in files}
            read, progress = stack.enter_context(opened(named, options, folder.path, progress))
        more = {name: some_flows(own, options, folder.reading)[0] for name, own in small.items()}
        read = replace(read, stresses={**read.stresses, **more})
        parts = as_parts(read.flows, **read.described, scenarios=read.scenarios or None)
        unfitted = [
            e.role.partition(" ")[2] for e in folder.record.inputs if e.role.startswith("validate ")
        ]
        book = WeightedBook.of(weights, parts, Settings(**options.for_fit(unfitted)))
        # The record has the periods a year that applied. If the headers gave them, they still do.
        if (book.points.columns.periods_per_year or 1) == book.settings.periods_per_year:
            book = replace(book, settings=replace(book.settings, periods_per_year=None))
        yield Run(folder, book, read, progress)


def recorded_options(record: RunRecord) -> dict[str, Any]:
    """Return a run's options by name, as they were before JSON made text of their keys."""
    known = {*OPTIONS, *(each.name for each in fields(ReadOptions))}
    options = {name: value for name, value in record.settings.items() if name in known}
    for name, value in options.items():
        kind = OPTIONS[name].value if name in OPTIONS else None
        if kind is Value.RATES:
            options[name] = _curve(value)
        elif kind is Value.RATES_BY_SCENARIO and value:
            options[name] = {scenario: _curve(rates) for scenario, rates in value.items()}
        elif kind is None and isinstance(value, list):
            options[name] = tuple(value)
    return options


def _curve(rates: object) -> object:
    return {float(term): rate for term, rate in rates.items()} if isinstance(rates, dict) else rates


def _names_a_file(source: str) -> bool:
    return "." in source[-9:] and "!" not in source[-30:]


def _from_cells(folder: Folder, cells: BookCells) -> Inputs:
    """Return the inputs, if the cells are those that the run was made from."""
    recorded = {e.role: e.sha256 for e in folder.record.inputs if Located(e).is_needed}
    attributes = cells.attributes if "attributes" in recorded else None
    stress = cells.stress if "validate stress" in recorded else None
    inputs = BookCells(cells.flows, attributes, stress).inputs(folder.options, folder.reading)
    found = {each.role: each for each in inputs.fingerprints}
    for role, sha256 in recorded.items():
        if role in found and found[role].sha256 != sha256:
            raise InputError(
                f"{found[role].source} does not hold the {role.split()[-1]} that the run in "
                f"{folder.path} was made from. Restore those cells, or compress again."
            )
        if role not in found and not role.startswith("validate"):
            raise InputError(f"The run in {folder.path} had {role}, which this workbook has not.")
    return inputs
