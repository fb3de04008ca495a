"""A scenario's present values for the whole book, from a run folder and the points' own run."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from actuxl.arrays import Progress
from actuxl.compression.evidence.audit import audit_sample
from actuxl.compression.evidence.estimation import estimate
from actuxl.compression.portfolio.intake import positions
from actuxl.errors import InputError, listed
from actuxl.tables import Grid
from actuxl.workbooks.outputs import staged
from actuxl.workbooks.reading import Source, read_weights, write_weights
from actuxl.workbooks.reports.compression.estimates import Estimated, estimate_report
from actuxl.workbooks.run.folder import BookCells, Folder, Run, reopened, some_flows
from actuxl.workbooks.run.inputs import file_fingerprints, fingerprint, paths_of
from actuxl.workbooks.run.record import AUDIT, RECORD, WEIGHTS, holds_own_audit


@dataclass(frozen=True)
class PointRun:
    """One scenario's results for the model points, and for any audit sample, in files or cells."""

    name: str
    flows: Sequence[Source] | Grid
    audit: Sequence[Source] | Grid | None = None
    weighted: bool = False
    discount_rate: Any = None

    def rate_in(self, folder: Folder) -> Any:
        """Return the scenario's own rates: as given, or as the run knows them, or None."""
        own = self.discount_rate
        return folder.options.rate_of(self.name) if own is None else own


def estimate_run(
    folder: Folder,
    given: PointRun,
    target: Path,
    progress: Progress,
    inputs: Path | BookCells | None = None,
) -> Estimated:
    """Write the report of the estimates, and return them."""
    flows, notes = some_flows(given.flows, folder.options, folder.reading)
    audit = None
    if given.audit is not None:
        audit, more = some_flows(given.audit, folder.options, folder.reading)
        notes = [*notes, *more]
        if holds_own_audit(folder.path):
            ids = read_weights(drawn := folder.path / AUDIT).index
            if len(missing := ids[positions(audit.index, ids) < 0]):
                raise InputError(
                    f"These policies of {drawn} are missing from the audit's results: "
                    f"{listed(missing)}. Run the whole sample."
                )
    rate = given.rate_in(folder)
    with reopened(folder, progress, inputs=inputs) as run:
        run.progress("Estimating", 0.5)
        found = estimate(run.book, flows, audit, weighted=given.weighted, discount_rate=rate)
    estimated = Estimated(
        name=given.name,
        estimate=found,
        notes=[*found.notes, *notes],
        **point_run_provenance(run, given),
    )
    read = [*run.inputs.paths, *paths_of(estimated.fingerprints)]
    estimate_report(estimated).save(target, inputs=read)
    return estimated


def point_run_provenance(run: Run, given: PointRun) -> dict[str, Any]:
    """Return what a report on the points' run says of how it was made."""
    roles = (("flows", given.flows), ("audit", given.audit))
    named = [(role, each) for role, own in roles if isinstance(own, Sequence) for each in own]
    settings = run.folder.options.in_full(run.book.discounting().usual_periods)
    rate, weights = given.rate_in(run.folder), fingerprint("weights", run.folder.path / WEIGHTS)
    return {
        "points": len(run.book.weights),
        "policies": run.book.policies,
        "settings": {name: settings[name] for name in ("measures", "periods_per_year", "timing")}
        | {"discount_rate": settings["discount_rate"] if rate is None else rate}
        | {"base_discount_rate": settings["discount_rate"], "weighted": given.weighted},
        "fingerprints": [weights, *file_fingerprints(named)],
    }


def write_audit_sample(
    folder: Folder, size: float, out: Path, progress: Progress, inputs: BookCells | None = None
) -> None:
    """Draw a sample for a run that has none, and write it as weights of 1."""
    with reopened(folder, progress, inputs=inputs) as run:
        ids = audit_sample(run.book, size, folder.record.seed)
    own = [folder.path / name for name in (WEIGHTS, RECORD, AUDIT)]
    with staged(out, inputs=[*own, *run.inputs.paths]) as scratch:
        write_weights(pd.Series(1.0, ids), scratch)
