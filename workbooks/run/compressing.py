"""Fit, validate, study, and write the three outputs together."""

import os
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from actuxl.arrays import Progress
from actuxl.compression import Compression, compress
from actuxl.compression.evidence.weighted_book import WeightedBook
from actuxl.compression.portfolio.columns import BASE
from actuxl.errors import InputError, Message, Option, placed, quoted
from actuxl.tables.cells import matching, names_listed
from actuxl.udfs.inputs.compression import RunOptions
from actuxl.workbooks.outputs import refuse_overwriting, staged_files
from actuxl.workbooks.reading import write_weights
from actuxl.workbooks.reports.compression import compression_report
from actuxl.workbooks.reports.compression.findings import Findings, Scenario, Studies
from actuxl.workbooks.run.inputs import Files, Inputs, fingerprint, read_inputs
from actuxl.workbooks.run.previous import read_previous
from actuxl.workbooks.run.record import AUDIT, RECORD, REPORT, WEIGHTS, holds_own_audit, write_run
from actuxl.workbooks.run.streaming.plan import plan_streaming, streamed_inputs
from actuxl.workbooks.scratch import clear_stopped_runs

OUTPUTS = (WEIGHTS, RECORD, REPORT)
# Unless asked for, a study is skipped above this many points. The second refits per variable.
MOST_POINTS_FOR_CURVE, MOST_POINTS_FOR_LEFT_OUT = 2_000, 500
_READING = 0.3
_MANY_YEARS, _FIRST_CALENDAR_YEAR = 60, 1900


def compress_files(files: Files, options: RunOptions, out: Path, progress: Progress) -> Findings:
    """Large files are streamed, and so are any that a cluster reads."""
    nearest = check_folder(out, [path for _, path in files.roles()])
    with opened(files, options, nearest, progress) as (inputs, rest):
        return run_compression(inputs, options, out, rest)


@contextmanager
def opened(
    files: Files, options: RunOptions, shared: Path, progress: Progress
) -> Iterator[tuple[Inputs, Progress]]:
    """The inputs, streamed or read whole, and the progress of the work that follows."""
    _ = options.limits  # Refused, if at all, before any file is read.
    previous = None if files.previous is None else read_previous(files.previous)
    with ExitStack() as stack:
        if plan := plan_streaming(files, options):
            streamed = streamed_inputs(plan, files, options, shared, progress)
            inputs, rest = stack.enter_context(streamed)
        else:
            inputs = read_inputs(files, options, stretch(progress, 0, _READING))
            rest = stretch(progress, _READING, 1)
        yield replace(inputs, previous=previous, sources=files.sources()), rest


def run_compression(inputs: Inputs, options: RunOptions, out: Path, progress: Progress) -> Findings:
    """All the outputs replace those in `out`, or none does."""
    fit = compress(
        inputs.flows,
        **inputs.described,
        **options.for_fit(inputs.stresses),
        scenarios=inputs.scenarios or None,
        previous=inputs.previous and inputs.previous.weights,
        progress=stretch(lambda stage, share: progress(_unfinished(stage), share), 0, 0.45),
    )
    findings = examined(fit, inputs, options, stretch(progress, 0.45, 0.9))
    progress("Writing the report", 0.9)
    write_outputs(findings, out, inputs)
    progress("Done", 1.0)
    return findings


def write_outputs(findings: Findings, out: Path, inputs: Inputs) -> None:
    """Write the run folder. An earlier run's audit sample goes, as it is of other points."""
    is_stale = findings.audit is None and (out / AUDIT).is_file() and holds_own_audit(out)
    report = compression_report(findings).to_bytes()
    with staged_files(out, output_names(findings), inputs=inputs.paths) as scratch:
        write_weights(findings.weights, scratch / WEIGHTS)
        hashes = {"weights_sha256": fingerprint("weights", scratch / WEIGHTS).sha256}
        if findings.audit is not None:
            write_weights(pd.Series(1.0, findings.audit), scratch / AUDIT)
            hashes["audit_sha256"] = fingerprint("audit", scratch / AUDIT).sha256
        write_run(findings, hashes, inputs.sources, scratch / RECORD)
        (scratch / REPORT).write_bytes(report)
    if is_stale and not any((out / AUDIT).samefile(path) for path in inputs.paths):
        with suppress(OSError):  # If it is open elsewhere, the record still disowns it.
            (out / AUDIT).unlink()


def output_names(findings: Findings) -> tuple[str, ...]:
    return OUTPUTS if findings.audit is None else (*OUTPUTS, AUDIT)


def stretch(progress: Progress, start: float, end: float) -> Progress:
    """The progress of one step, as a stretch of the whole job's."""
    return lambda stage, share: progress(stage, start + share * (end - start))


def check_folder(out: Path, inputs: Sequence[Path]) -> Path:
    """Refuse before the work what would be refused after it. Gives the nearest folder there is."""
    refuse_overwriting((out / name for name in OUTPUTS), inputs)
    nearest = next(each for each in (out, *out.absolute().parents) if os.path.lexists(each))
    if not (nearest.is_dir() and os.access(nearest, os.W_OK)):
        raise InputError(
            f"Cannot write in {nearest}: it is no folder, or read-only. Choose another."
        )
    for folder in (nearest, Path(tempfile.gettempdir())):
        clear_stopped_runs(folder)
    return nearest


def examined(fit: Compression, inputs: Inputs, options: RunOptions, progress: Progress) -> Findings:
    """Everything that the outputs show. Only the engine reads the tables."""
    stresses = validated(fit._book, inputs.stresses, options, stretch(progress, 0, 0.2))
    scenarios = [*(Scenario(name, True, found) for name, found in fit.fitted.items()), *stresses]
    notes = [*(inputs.previous.notes if inputs.previous else ()), *fit.notes]
    notes += [
        *_period_notes(fit, options),
        *(n for each in stresses for n in each.validation.notes),
    ]
    progress("Reconciling the attributes", 0.2)
    reconciled = fit.reconcile()
    audit = None if options.audit_size is None else fit.audit_sample(options.audit_size, fit.seed)
    tests = [
        (own.name, given)
        for own, given in zip(stresses, inputs.stresses, strict=True)
        if not own.fitted
    ]
    unfitted = {name: inputs.stresses[given] for name, given in tests}
    rates = {name: options.rate_of(given) for name, given in tests}
    studies = _studies(fit, unfitted, rates, options.studies, stretch(progress, 0.2, 1))
    fingerprints, read = list(inputs.fingerprints), list(inputs.notes)
    if inputs.previous and inputs.previous.source not in fingerprints:
        fingerprints.append(inputs.previous.source)
    notes += [*read, *_unused_ignore_notes(inputs.reading.ignore, read)]
    return Findings(
        weights=fit.weights,
        scenarios=scenarios,
        fit=fit,
        reconciled=reconciled,
        studies=studies,
        changes=fit.changes if inputs.previous else None,
        audit=audit,
        settings=options.in_full(fit.periods_per_year) | asdict(inputs.reading),
        fingerprints=fingerprints,
        notes=list(dict.fromkeys(notes)),
    )


def _period_notes(fit: Compression, options: RunOptions) -> Iterator[str]:
    """A word on so many numbered periods that they may well be months."""
    periods = {
        period
        for *_, period in fit.fitted[BASE].by_period.index
        if isinstance(period, int | np.integer)
    }
    numbered = sum(period < _FIRST_CALENDAR_YEAR for period in periods)
    if (
        numbered >= _MANY_YEARS
        and fit.periods_per_year == 1
        and "periods_per_year" not in options.engine
    ):
        found = f"The {numbered} periods were taken as years. For months, give "
        yield Message(found, Option("periods_per_year", "12"), ".")


def _unused_ignore_notes(ignore: Sequence[str], notes: Sequence[str]) -> Iterator[str]:
    """A misspelt name would leave its column among the flows without a word."""
    ignored = [n.subject for n in notes if isinstance(n, Message) and n.kind == "ignored"]
    for name in names_listed(ignore, ignored):
        if not matching(name, ignored):
            yield f"No column {quoted(name)} was found to ignore. Check its spelling."


def _unfinished(stage: str) -> str:
    return "Fitted" if stage == "Done" else stage


def validated(
    book: WeightedBook, stresses: Mapping[str, Any], options: RunOptions, progress: Progress
) -> list[Scenario]:
    """The errors under each scenario that was given to check, and not to fit."""
    scenarios = []
    for done, (given, flows) in enumerate(stresses.items()):
        progress(f"Validating {given}", done / len(stresses))
        name, rate = given, options.rate_of(given)
        if given in book.points.columns.scenarios:
            name = f"{given} (validated)"
            if rate is not None:
                raise InputError(
                    f"Two scenarios are named {quoted(given)}, so it is unclear whose rates are "
                    "given. Rename one."
                )
        with placed(f"Validating {quoted(name)}"):
            found = book.validation(flows, options.limits, rate, f"Scenario {quoted(name)}")
        scenarios.append(Scenario.checked(name, found))
    return scenarios


def _studies(
    fit: Compression,
    stresses: Mapping[str, Any],
    rates: Mapping[str, Any],
    wanted: bool | None,
    progress: Progress,
) -> Studies:
    if wanted is False:
        return Studies(why_not="The studies that refit were skipped at your request.")
    points = len(fit.weights)
    studies = Studies(
        why_not=f"Refitting {points:,} points is slow, so this study was skipped. "
        f"Ask for it with {Option('studies')}."
    )
    try:
        if wanted or points <= MOST_POINTS_FOR_CURVE:
            progress("Refitting with fewer points", 0.0)
            studies = replace(studies, error_curve=fit.error_curve(stresses, scenario_rates=rates))
        if wanted or points <= MOST_POINTS_FOR_LEFT_OUT:
            progress("Refitting without each variable", 0.3)
            studies = replace(studies, left_out=fit.leave_one_out())
        return studies
    except InputError as refusal:
        # The weights stand even where a variation of their settings cannot be met.
        return replace(studies, why_not=f"A refit was refused. {refusal}")
