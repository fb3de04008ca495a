"""A run folder beside many scenarios: compressed again on them, or judged on them as a set."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path
from typing import Any

from actuxl.arrays import Progress
from actuxl.compression.evidence.scenario_sets import LEVELS, validate_set
from actuxl.compression.refinement import second_options, second_stage
from actuxl.compression.result import judged
from actuxl.errors import InputError
from actuxl.tables import Grid
from actuxl.udfs.inputs.scenario_sets import to_scenario_totals
from actuxl.workbooks.reading import Source
from actuxl.workbooks.reports.compression.findings import Findings, Fingerprint, Studies
from actuxl.workbooks.reports.compression.scenario_sets import JudgedSet, set_report
from actuxl.workbooks.run.compressing import check_folder, examined, stretch, write_outputs
from actuxl.workbooks.run.folder import BookCells, Folder, reopened, some_table
from actuxl.workbooks.run.inputs import file_fingerprints, fingerprint, paths_of
from actuxl.workbooks.run.locating import Located
from actuxl.workbooks.run.record import WEIGHTS
from actuxl.workbooks.run.scenario_files import Given, ScenarioFiles

_NO_STUDIES = "A refit would not see the pilot runs, so this study does not apply."


@dataclass(frozen=True)
class ScenarioSet:
    """Many scenarios' results in files or cells, and the rates of those that have their own."""

    results: Given
    weighted: bool = False
    rates: Mapping[str, Any] | None = None


def refine_run(
    folder: Folder,
    pilots: ScenarioSet,
    max_points: int,
    seed: int,
    out: Path,
    progress: Progress,
    inputs: Path | BookCells | None = None,
) -> Findings:
    """Write the second stage as a run folder of its own, checked on the first one's stresses."""
    if out.resolve() == folder.path.resolve():
        raise InputError(f"{out} holds the first set of points. Name another folder to write in.")
    progress("Reading the pilot runs", 0.0)
    files = ScenarioFiles(pilots.results, folder)
    prints = [fingerprint("first weights", folder.path / WEIGHTS), *files.fingerprints("pilot")]
    check_folder(out, paths_of(prints))
    runs = dict(files)
    source = inputs if isinstance(inputs, BookCells) else _located(folder, inputs)
    with reopened(folder, progress, inputs=source) as run:
        own: dict[str, Any] = {"weighted": pilots.weighted, "scenario_rates": pilots.rates}
        stage = second_stage(run.book, runs, max_points, seed, stretch(run.progress, 0, 0.7), **own)
        fit = judged(stage.problem, stage.outcome)
        engine = {**run.folder.options.engine, **second_options(max_points, seed)}
        known = {*run.inputs.stresses, *run.book.points.columns.scenarios}
        rates = engine.pop("scenario_rates", None) or {}
        engine["scenario_rates"] = {name: each for name, each in rates.items() if name in known}
        options = replace(run.folder.options, engine=engine, studies=False)
        read = replace(
            run.inputs,
            fingerprints=chain(run.inputs.fingerprints, prints),
            paths=[*run.inputs.paths, *paths_of(prints)],
            notes=chain(run.inputs.notes, files.notes),
        )
        findings = replace(
            examined(fit, read, options, stretch(run.progress, 0.7, 0.9)),
            studies=Studies(why_not=_NO_STUDIES),
            pilots=stage.agreement(fit.weights),
        )
    progress("Writing the report", 0.9)
    write_outputs(findings, out, read)
    progress("Done", 1.0)
    return findings


def _located(folder: Folder, inputs: Path | None) -> list[Located]:
    """Return the run's files, without the stresses of which one has gone or changed."""
    found = folder.located(inputs)
    lost = {each.recorded.role for each in found if each.fault}
    return [
        each
        for each in found
        if each.is_needed
        and not (each.recorded.role in lost and each.recorded.role.startswith("validate "))
    ]


def judge_set(
    folder: Folder,
    given: ScenarioSet,
    totals: Source | Grid | None,
    target: Path,
    progress: Progress,
    inputs: Path | BookCells | None = None,
    levels: Sequence[float] = LEVELS,
) -> JudgedSet:
    """Write the report on a set of scenarios, and return it."""
    files, sums = ScenarioFiles(given.results, folder), None
    if totals is not None:
        sums = to_scenario_totals(some_table(totals, folder.reading), folder.reading)
    with reopened(folder, progress, inputs=inputs) as run:
        run.progress("Reading the scenarios", 0.3)
        table = validate_set(
            run.book,
            files,
            sums,
            levels=levels,
            weighted=given.weighted,
            scenario_rates=given.rates,
        )
    settings = folder.options.in_full(run.book.discounting().usual_periods)
    prints = [*files.fingerprints("flows"), *file_fingerprints([("totals", totals)])]
    found = JudgedSet(
        table=table,
        scenarios=len(files),
        points=len(run.book.weights),
        settings={
            n: settings[n] for n in ("measures", "periods_per_year", "timing", "discount_rate")
        }
        | {"scenario_rates": given.rates, "weighted": given.weighted},
        fingerprints=[fingerprint("weights", folder.path / WEIGHTS), *prints],
        notes=[*files.notes, *_pilot_notes(folder, prints)],
    )
    set_report(found).save(target, inputs=[*run.inputs.paths, *paths_of(found.fingerprints)])
    return found


def _pilot_notes(folder: Folder, prints: Sequence[Fingerprint]) -> list[str]:
    pilots = {each.sha256 for each in folder.record.inputs if each.role == "pilot"}
    if pilots.isdisjoint(each.sha256 for each in prints):
        return []
    return ["The points were chosen on some of these scenarios, which flatter them. Use others."]
