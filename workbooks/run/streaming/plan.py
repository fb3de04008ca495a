"""A run whose tables are read a part at a time, here or on a cluster."""

import math
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any

from actuxl.arrays import Progress
from actuxl.errors import InputError
from actuxl.tables import find_id_column
from actuxl.tables.table import no_rows
from actuxl.udfs.inputs.compression import RunOptions
from actuxl.workbooks.reading import Source
from actuxl.workbooks.reading.marks import refuse_mixed_marks
from actuxl.workbooks.reading.policies import (
    name_variables,
    source_title,
)
from actuxl.workbooks.reading.tables import is_workbook
from actuxl.workbooks.run.inputs import Files, Inputs
from actuxl.workbooks.run.streaming import pieces
from actuxl.workbooks.run.streaming.file_parts import FileParts, Join, located
from actuxl.workbooks.run.streaming.fingerprints import (
    background_fingerprints,
    cluster_fingerprints,
)
from actuxl.workbooks.run.streaming.flow_parts import FlowTable
from actuxl.workbooks.run.streaming.join_store import (
    Chunk,
    Spool,
    attribute_notes,
    disputed_labels,
    kept_at_first,
    lacks_any,
    spool_attributes,
    spool_flows,
)
from actuxl.workbooks.run.streaming.pieces import Piece, PiecedTable, pieces_of
from actuxl.workbooks.run.streaming.workers import Runner, Task, runner
from actuxl.workbooks.scratch import scratch_folder

_READING = 0.9  # Of the progress bar. The rest is the engine's work on the reduced sets.


@dataclass(frozen=True)
class Plan:
    """The tables of each scenario, with their variables named."""

    flows: list[FlowTable]
    scenarios: Mapping[str, list[FlowTable]]
    stresses: Mapping[str, list[FlowTable]]
    attributes: PiecedTable | None
    notes: list[str]
    passes: int  # Of the fit over the flows.


def plan_streaming(files: Files, options: RunOptions) -> Plan | None:
    """None if the files are to be read whole: they are small, or cannot be streamed."""
    settings = options.settings
    method, passes = settings.method, settings.traits.passes
    if passes is None or not files.flows:
        return _unless_clustered(files, f"the method {method} needs the whole book in memory")
    groups = [files.flows, *files.scenarios.values(), *files.stresses.values()]
    found = {source: _pieces(source, files) for group in groups for source in group}
    if any(is_workbook(piece.path) for own in found.values() for piece in own):
        return _unless_clustered(files, "a workbook is read whole")
    cells = [sum(piece.cells for each in group for piece in found[each]) for group in groups]
    fitted = sum(cells[: 1 + len(files.scenarios)])
    if not files.on_cluster and max(fitted, sum(cells) / 3) <= pieces.PART_CELLS / 2:
        return None
    planned: list[list[FlowTable]] = []
    notes: list[str] = []
    base: Sequence[str] = ()
    for group in groups:
        read = (FlowTable.of(str(s), found[s], files.reading, options.named_columns) for s in group)
        if len(tables := [table for table in read if table]) < len(group):
            return _unless_clustered(files, "only a table with a row per policy is read in parts")
        headers, variables, own_notes = name_variables(
            [t.layout.names for t in tables], [*map(source_title, group)], [*map(str, group)], base
        )
        base, notes = base if planned else variables, notes + own_notes
        named = zip(tables, headers, strict=True)
        planned.append([replace(t, layout=replace(t.layout, names=own)) for t, own in named])
    flows, *others = planned
    return Plan(
        flows=flows,
        scenarios=dict(zip(files.scenarios, others, strict=False)),
        stresses=dict(zip(files.stresses, others[len(files.scenarios) :], strict=True)),
        attributes=_attribute_table(files.attributes, files) if files.attributes else None,
        notes=notes,
        passes=passes,
    )


def _unless_clustered(files: Files, why: str) -> Plan | None:
    if files.on_cluster:
        raise InputError(
            f"This run cannot use a cluster: {why}. Leave out --workers or --scheduler."
        )
    return None


def _pieces(source: Source, files: Files) -> list[Piece]:
    """The workers of the user's own cluster do not start in this folder."""
    found = pieces_of(source)
    return [replace(p, path=p.path.absolute()) for p in found] if files.scheduler else found


def _attribute_table(source: Source, files: Files) -> PiecedTable:
    own, reading = _pieces(source, files), files.reading
    first = next(own[0].blocks(reading))
    shown = first.without(reading.ignore)
    id_column = first.names.index(shown.names[find_id_column(shown, reading.id_column)])
    return PiecedTable.of(str(source), reading, own, first, id_column)


@contextmanager
def streamed_inputs(
    plan: Plan, files: Files, options: RunOptions, shared: Path, progress: Progress
) -> Iterator[tuple[Inputs, Progress]]:
    """The inputs, and the progress to run them with. A scheduler's workers can see `shared`."""
    roles = files.roles()
    with ExitStack() as stack:
        scratch = _Scratch(stack.enter_context(ExitStack()), shared if files.scheduler else None)
        progress("Starting the workers" if files.on_cluster else "Reading the flows", 0.0)
        run = stack.enter_context(runner(files.workers, files.scheduler))
        if files.scheduler:
            fingerprints = cluster_fingerprints(roles, run)
        else:
            fingerprints = stack.enter_context(background_fingerprints(roles))
        meter = _Meter(plan, options, progress)
        spooler = _Spooler(run, scratch, meter, list(plan.notes))
        join = Join(
            lead=plan.flows[0],
            others=spooler.flows(plan.flows[1:]),
            options=options,
            attributes=spooler.attributes(plan.attributes, options) if plan.attributes else None,
            scenarios={name: spooler.flows(own) for name, own in plan.scenarios.items()},
        )
        base = FileParts(join, run, meter.advance, passes=plan.passes)
        stresses = {
            name: FileParts(Join(lead, spooler.flows(others)), run, meter.advance, base)
            for name, (lead, *others) in plan.stresses.items()
        }
        noted: list[FileParts | _Spooler] = [base, spooler, *stresses.values()]
        inputs = Inputs(
            flows=base,
            stresses=stresses,
            reading=files.reading,
            paths=[path for _, path in roles],
            fingerprints=fingerprints,
            notes=(note for each in noted for note in each.notes),
        )
        yield inputs, meter.engine


class _Meter:
    """Progress by the cells that have been read, of all that the passes will read."""

    def __init__(self, plan: Plan, options: RunOptions, progress: Progress):
        self._progress, self._read, self._engine = progress, 0, 0.0
        validations = 1 if options.studies is False else 2
        visits = [
            (plan.flows[0], plan.passes),
            *((own[0], validations) for own in plan.stresses.values()),
        ]
        groups = [
            plan.flows[1:],
            *plan.scenarios.values(),
            *(s[1:] for s in plan.stresses.values()),
        ]
        tables = [table.pieced for table, times in visits for _ in range(times)]
        tables += [table.pieced for group in groups for table in group]
        tables += [plan.attributes] if plan.attributes else []
        self._cells = sum(table.rows * self._width(table) for table in tables)

    def expect(self, table: PiecedTable) -> None:
        """One more pass, over what is left of the bar."""
        done, more = min(self._read / self._cells, 0.99), table.rows * self._width(table)
        self._cells += round(more / (1 - done))
        self._read = max(self._read, math.ceil(done * self._cells))

    def advance(self, stage: str, table: PiecedTable, rows: int) -> None:
        self._read += rows * self._width(table)
        self.engine(f"{stage}: {Path(table.name).name}", self._engine)

    def engine(self, stage: str, share: float) -> None:
        self._engine = share
        read = max(min(self._read / self._cells, 1), share)
        self._progress(stage, 1.0 if share == 1 else _READING * read + (1 - _READING) * share)

    @staticmethod
    def _width(table: PiecedTable) -> int:
        return len(table.header.names) + pieces.CELLS_PER_ID


@dataclass
class _Scratch:
    """A folder that is made only if it is needed, and removed at the end."""

    stack: ExitStack
    parent: Path | None

    @cached_property
    def _root(self) -> Path:
        parent = self.parent or Path(tempfile.gettempdir())
        return self.stack.enter_context(scratch_folder(parent, private=True))

    @contextmanager
    def folder(self) -> Iterator[Path]:
        try:
            yield Path(tempfile.mkdtemp(dir=self._root)).absolute()
        except OSError as error:
            raise InputError(
                f"Cannot write scratch files in {self.parent or tempfile.gettempdir()}: "
                f"{error.strerror or error}. Free some space, or set TMPDIR to another folder."
            ) from error


@dataclass
class _Spooler:
    run: Runner
    scratch: _Scratch
    meter: _Meter
    notes: list[str]

    def flows(self, tables: Sequence[FlowTable]) -> list[Spool]:
        return [self._flows(table) for table in tables]

    def _flows(self, table: FlowTable) -> Spool:
        with self.scratch.folder() as folder:
            chunks, endings = self._written(
                table.pieced, partial(spool_flows, table=table, folder=folder)
            )
            self.notes += table.judged(endings)
            locate = partial(located, table.pieced, self.run)
            return Spool.of(table.pieced, folder, chunks, locate, table.layout.names)

    def attributes(self, table: PiecedTable, options: RunOptions) -> Spool:
        with self.scratch.folder() as folder:
            task, needed = (
                partial(spool_attributes, table=table, folder=folder),
                options.named_columns,
            )
            chunks, found = self._written(
                table, partial(task, needed=kept_at_first(needed), labels=())
            )
            refuse_mixed_marks((each.path, each.mark) for each in found)
            # Read again, since a number does not show its code: 1.10 and 1.1 are two labels.
            if (labels := disputed_labels(chunks)) or lacks_any(table, chunks, needed):
                self.meter.expect(table)
                chunks, found = self._written(table, partial(task, needed=needed, labels=labels))
            spool = Spool.of(table, folder, chunks, partial(located, table, self.run))
            self.notes += attribute_notes(spool, found, labels)
            return spool

    def _written(self, table: PiecedTable, task: Task) -> tuple[list[Chunk], list[Any]]:
        """The chunks, and whatever else the task yields."""
        chunks, others = [], []
        for item in self.run(task, len(table.tasks)):
            if isinstance(item, Chunk):
                chunks.append(item)
                self.meter.advance("Reading", table, len(item.hashes))
            else:
                others.append(item)
        if not chunks:
            raise no_rows(table.header.origin)
        return chunks, others
