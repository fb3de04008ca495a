"""Weights that were made earlier or elsewhere, against one scenario."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from actuxl.arrays import Progress
from actuxl.compression import Validation, reconcile, validate
from actuxl.compression.evidence.doubts import is_exact, periods_in_use, spanned_note
from actuxl.compression.evidence.validation import CUT_SHORT, FITTED, SPANNED, with_movements
from actuxl.compression.portfolio.columns import BASE
from actuxl.compression_options import OPTIONS, Topic
from actuxl.errors import InputError, Option, quoted
from actuxl.periods import most_per_year
from actuxl.tables import Grid
from actuxl.udfs.inputs.compression import RunOptions
from actuxl.udfs.inputs.run_totals import to_totals
from actuxl.workbooks.reading import ReadOptions, Source, read_weights, source_paths
from actuxl.workbooks.reports.compression import validation_report
from actuxl.workbooks.reports.compression.findings import Findings, Fingerprint, Scenario
from actuxl.workbooks.run.compressing import opened
from actuxl.workbooks.run.folder import (
    BookCells,
    Folder,
    recorded_options,
    reopened,
    some_flows,
    some_table,
)
from actuxl.workbooks.run.inputs import Files, Inputs, file_fingerprints, fingerprint
from actuxl.workbooks.run.record import (
    RECORD,
    WEIGHTS,
    RunRecord,
    read_run,
    weights_hold,
)

LIMITS = ("validation_tolerance", "materiality", "present_values_only")
_SETTINGS = (*(name for name, each in OPTIONS.items() if each.topic is Topic.BOOK), *LIMITS)

_Totals: TypeAlias = pd.DataFrame | pd.Series


@dataclass(frozen=True)
class Results:
    """One scenario as the user has it, in files or in cells.

    `flows` are those of the whole book, or with `totals` those of the model points' own run. In
    their place there may be only the `point_totals` of that run.
    """

    name: str
    flows: Sequence[Source] | Grid = ()
    totals: Source | Grid | None = None
    point_totals: Source | Grid | None = None
    weighted: bool = False

    def __post_init__(self) -> None:
        has_flows = isinstance(self.flows, Grid) or bool(self.flows)
        if has_flows == (self.point_totals is not None):
            raise InputError("Give either the scenario's files or ", Option("point_totals"), ".")
        if self.totals is None and (self.weighted or not has_flows):
            raise InputError(
                "The points' own run is validated against the totals of a full run. Give ",
                Option("totals"),
                ".",
            )

    def read_run(
        self, options: RunOptions, reading: ReadOptions
    ) -> tuple[Any, _Totals | None, Sequence[str]]:
        """Return the points' run or its totals, the full run's totals, and the notes."""
        own, full = (
            None if each is None else to_totals(some_table(each, reading), reading)
            for each in (self.point_totals, self.totals)
        )
        own, notes = some_flows(self.flows, options, reading) if own is None else (own, ())
        return own, full, notes

    def point_inputs(
        self, options: RunOptions, reading: ReadOptions
    ) -> tuple[Inputs, _Totals | None]:
        """Return the points' run as the inputs of a validation, and the full run's totals."""
        own, totals, notes = self.read_run(options, reading)
        return Inputs(own, notes=notes, reading=reading, fingerprints=self.fingerprints()), totals

    def fingerprints(self) -> list[Fingerprint]:
        flows = () if isinstance(self.flows, Grid) else self.flows
        named: list[tuple[str, object]] = [("flows", each) for each in flows]
        named += [("totals", each) for each in (self.totals, self.point_totals)]
        return file_fingerprints(named)


def record_of(weights: pd.Series, folder: Path) -> RunRecord | None:
    """The record of the run in this folder, if that run made these weights."""
    if not ((folder / RECORD).is_file() and (folder / WEIGHTS).is_file()):
        return None
    record, made = read_run(folder / RECORD), read_weights(folder / WEIGHTS)
    same = len(made) == len(weights) and np.allclose(made.reindex(weights.index), weights, 1e-12, 0)
    return record if same and weights_hold(record, folder / WEIGHTS) else None


def recorded_settings(record: RunRecord) -> dict[str, Any]:
    """Those of a run's settings that a validation of its weights needs."""
    return {name: value for name, value in recorded_options(record).items() if name in _SETTINGS}


def validate_run(
    folder: Folder,
    results: Results,
    chosen: Mapping[str, Any],
    target: Path,
    progress: Progress,
    inputs: Path | BookCells | None = None,
) -> Findings:
    """Write the report on a run's weights beside its book. `chosen` may have limits and a rate."""
    options = replace(folder.options, **{name: chosen[name] for name in LIMITS if name in chosen})
    limits, rate = options.limits, chosen.get("discount_rate", options.rate_of(results.name))
    label, notes = f"Scenario {quoted(results.name)}", list[str]()
    whole = {results.name: results.flows} if results.totals is None else {}
    if not whole:
        own, totals, read = results.read_run(options, folder.reading)
    with reopened(folder, progress, inputs=inputs, stresses=whole) as run:
        run.progress("Validating", 0.5)
        if whole:
            found = run.book.validation(run.inputs.stresses[results.name], limits, rate, label)
            notes += [each for each in run.inputs.notes if each not in folder.record.notes]
        else:
            found = run.book.validation_of_totals(
                own, totals, limits, rate, label, weighted=results.weighted
            )
            notes += read
    settings = options.in_full(run.book.discounting().usual_periods)
    settings |= {} if rate is None else {"discount_rate": rate}
    findings = Findings(
        weights=run.book.weights,
        scenarios=[Scenario.checked(results.name, found)],
        settings={option: settings[option] for option in _SETTINGS} | asdict(folder.reading),
        fingerprints=[fingerprint("weights", folder.path / WEIGHTS), *results.fingerprints()],
        notes=[*found.notes, *notes],
    )
    return _written(findings, target, run.inputs.paths)


def validate_weights(
    source: Source,
    results: Results,
    attributes: Source | None,
    chosen: Mapping[str, Any],
    reading: ReadOptions,
    target: Path,
    progress: Progress,
) -> Findings:
    """Write the report on a file of weights. A record beside it gives the settings not `chosen`."""
    weights, path = read_weights(source), source_paths(source)[0]
    record = record_of(weights, path.parent)
    options = RunOptions.of(**{**(recorded_settings(record) if record else {}), **chosen})
    run = partial(
        run_validation, weights, fingerprint("weights", path), options=options, target=target
    )
    run = partial(run, name=results.name, record=record)
    if results.totals is not None:
        inputs, totals = results.point_inputs(options, reading)
        return run(inputs, totals=totals, weighted=results.weighted)
    assert not isinstance(results.flows, Grid)
    files = Files(results.flows, attributes, reading=reading)
    with opened(files, options, target.parent, progress) as (inputs, _):
        return run(inputs)


def run_validation(
    weights: pd.Series,
    source: Fingerprint,
    inputs: Inputs,
    options: RunOptions,
    target: Path,
    *,
    name: str,
    record: RunRecord | None = None,
    totals: _Totals | None = None,
    weighted: bool = False,
) -> Findings:
    """Write the report on `inputs.flows`, the scenario called `name`, without the fitted book."""
    headed = most_per_year(list(inputs.flows.keys()) if hasattr(inputs.flows, "keys") else [])
    # A record's count is that of the fitted flows, and these may be by another period.
    given = None if record and headed > 1 else options.engine.get("periods_per_year")
    settings, described = options.in_full(given or headed), dict(inputs.described)
    attributes = described.pop("attributes", None)
    valuation: dict[str, Any] = options.valuation | {"periods_per_year": given}
    found = validate(
        weights,
        inputs.flows,
        **described,
        **valuation,
        **asdict(options.limits),
        totals=totals,
        weighted=weighted,
    )
    reconciled = None
    if attributes is not None and totals is None:
        reconciled = reconcile(weights, attributes, policy_count=described.get("policy_count"))
    found = _beside_record(
        found, record, name, headed in (1, options.engine.get("periods_per_year"))
    )
    findings = Findings(
        weights=weights[weights > 0],
        scenarios=[Scenario.checked(name, found)],
        reconciled=reconciled,
        settings={option: settings[option] for option in _SETTINGS} | asdict(inputs.reading),
        fingerprints=[source, *inputs.fingerprints],
        notes=[*inputs.notes, *found.notes],
    )
    return _written(findings, target, inputs.paths)


def _written(findings: Findings, target: Path, inputs: Sequence[Path]) -> Findings:
    read = [Path(each.source) for each in findings.fingerprints if Path(each.source).suffix]
    validation_report(findings).save(target, inputs=[*inputs, *read])
    return findings


def _beside_record(
    found: Validation, record: RunRecord | None, name: str, same_periods: bool
) -> Validation:
    """Return the validation with what a record's present values say of it."""
    if record is None:
        note = "It is not known what the weights were fitted to. A fitted scenario is no test."
        return replace(found, notes=(note,))
    values = found.by_variable["full"]
    for other, errors in record.errors.items():
        known = [errors["by_variable"].get(each, {}).get("full", np.nan) for each in values.index]
        if errors["fitted"] and np.allclose(values, known, rtol=1e-11, atol=0):
            note = f"These results are those of the fitted {quoted(other)}, so they are no test."
            return replace(found, doubt=FITTED, notes=(note,))
    found = with_movements(found, pd.DataFrame(record.errors[BASE]["by_variable"]).T)
    if is_exact(found):
        return replace(found, doubt=SPANNED, notes=(spanned_note(f"Scenario {quoted(name)}"),))
    periods, fitted = periods_in_use(found), record.result.get("periods", 0)
    if same_periods and 0 < periods < fitted:
        note = (
            f"Scenario {quoted(name)} has fewer periods than the base: {periods:,} of {fitted:,}. "
            "It does not validate the later ones. Check that it was not cut short."
        )
        return replace(found, doubt=CUT_SHORT, notes=(note,))
    return found
