"""Values for every policy and group, from a run folder and the points' own run of a scenario."""

import csv
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import pandas as pd

from actuxl.arrays import Progress
from actuxl.compression.evidence.allocation import allocate
from actuxl.compression.evidence.neighbours import nearest_points
from actuxl.labels import label_texts
from actuxl.tables import Grid, column_name
from actuxl.udfs.inputs.scenario_sets import to_groups
from actuxl.workbooks.outputs import staged_files
from actuxl.workbooks.reading import Source
from actuxl.workbooks.reading.weights import escaped, needs_quotes
from actuxl.workbooks.reports.compression.allocations import Allocated, allocation_report
from actuxl.workbooks.run.estimating import PointRun, point_run_provenance
from actuxl.workbooks.run.folder import BookCells, Folder, reopened, some_flows, some_table
from actuxl.workbooks.run.inputs import file_fingerprints, paths_of


@dataclass(frozen=True)
class Wanted:
    """The columns to group by, of the run's attributes or of a table of `groups`, and the
    policies whose nearest points are to be shown."""

    by: Sequence[str] = ()
    groups: Source | Grid | None = None
    policies: Sequence[str] = ()


def allocate_run(
    folder: Folder,
    given: PointRun,
    wanted: Wanted,
    target: Path,
    progress: Progress,
    inputs: Path | BookCells | None = None,
) -> Allocated:
    """Write the report, and beside it a CSV file of the same name with a row per policy."""
    flows, notes = some_flows(given.flows, folder.options, folder.reading)
    by: Any = [*map(column_name, wanted.by)] or None
    if wanted.groups is not None:
        by = to_groups(some_table(wanted.groups, folder.reading), wanted.by, folder.reading)
    with reopened(folder, progress, inputs=inputs) as run:
        nearest = nearest_points(run.book, wanted.policies) if wanted.policies else None
        run.progress("Allocating", 0.3)
        rate = given.rate_in(folder)
        found = allocate(run.book, flows, by, weighted=given.weighted, discount_rate=rate)
    provenance = point_run_provenance(run, given)
    provenance["fingerprints"] += file_fingerprints([("groups", wanted.groups)])
    by_policy = target.with_suffix(".csv")
    allocated = Allocated(
        name=given.name,
        totals=found.policies.sum(),
        groups=found.groups,
        nearest=nearest,
        file=by_policy.name,
        notes=[*found.notes, *notes],
        **provenance,
    )
    progress("Writing the values", 0.8)
    read = [*run.inputs.paths, *paths_of(allocated.fingerprints)]
    with staged_files(target.parent, [target.name, by_policy.name], inputs=read) as scratch:
        (scratch / target.name).write_bytes(allocation_report(allocated).to_bytes())
        _write_values(found.policies, scratch / by_policy.name)
    return allocated


def _write_values(values: pd.DataFrame, path: Path) -> None:
    """Ids and names stay text in a spreadsheet, as in a file of weights."""
    ids = pd.Index([*map(escaped, label_texts(values.index))], name="policy_id")
    table = values.set_axis(ids).rename(columns=escaped)
    guarded = any(map(needs_quotes, (*ids, *table)))
    quoting: Literal[0, 2] = csv.QUOTE_NONNUMERIC if guarded else csv.QUOTE_MINIMAL
    table.to_csv(path, encoding="utf-8", lineterminator="\n", quoting=quoting)
