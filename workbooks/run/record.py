"""run.json: what was run, on which inputs, and with what errors.

Every release reads every earlier format. Keys may be added within a version; a key that goes or
changes its meaning makes a new one.
"""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from actuxl.compression.evidence.doubts import periods_in_use
from actuxl.compression.portfolio.columns import BASE
from actuxl.errors import InputError, quoted
from actuxl.labels import label_text
from actuxl.workbooks.read_errors import readable
from actuxl.workbooks.reports.compression.findings import Findings, Fingerprint, Scenario
from actuxl.workbooks.run.inputs import NamedSource, fingerprint
from actuxl.workbooks.scratch import clear_stopped_runs

FORMAT_VERSION = 1
WEIGHTS, RECORD, REPORT, AUDIT = "weights.csv", "run.json", "report.xlsx", "audit.csv"
_LARGEST_BYTES = 200_000_000


@dataclass(frozen=True)
class RunRecord:
    """The contents of a run.json. `errors` is by scenario. Release 1.0 wrote no `sources`."""

    format_version: int
    settings: dict[str, Any]
    seed: int
    inputs: tuple[Fingerprint, ...]
    libraries: dict[str, str]
    result: dict[str, Any]
    errors: dict[str, dict[str, Any]]
    notes: tuple[str, ...]
    sources: tuple[NamedSource, ...] = ()


def write_run(
    findings: Findings, hashes: Mapping[str, str], sources: Sequence[NamedSource], path: Path
) -> None:
    fit = findings.fit
    assert fit is not None
    record = RunRecord(
        format_version=FORMAT_VERSION,
        settings=_plain(findings.settings),
        seed=fit.seed,
        inputs=tuple(findings.fingerprints),
        libraries=dict(findings.libraries),
        result={
            "method": fit.method,
            "policies": fit.policies,
            "points": len(fit.weights),
            "max_points": fit.max_points,
            "converged": bool(fit.converged),
            "stop_reason": fit.stop_reason,
            "worst_error": fit.worst_error,
            "largest_weight": fit.weights.max(),
            "periods": periods_in_use(fit.fitted[BASE], material=True),
            **hashes,
            **(
                {}
                if findings.changes is None
                else {"changes": findings.changes["change"].value_counts()}
            ),
        },
        errors={each.name: recorded_errors(each) for each in findings.scenarios},
        notes=tuple(findings.notes),
        sources=tuple(sources),
    )
    text = json.dumps(_plain(asdict(record)), indent=2, ensure_ascii=False, allow_nan=False)
    path.write_bytes(f"{text}\n".encode("utf-8", "backslashreplace"))


def read_run(path: str | Path) -> RunRecord:
    """The record that this release, or an earlier one, wrote. Unknown keys are passed over."""
    clear_stopped_runs(Path(path).parent)
    with readable(path), Path(path).open("rb") as file:
        content = file.read(_LARGEST_BYTES)
    try:
        found = json.loads(content)
        version = _part(found, "format_version", int)
        record = _version_1(found) if version == 1 else None
    except (ValueError, RecursionError) as fault:
        raise InputError(
            f"{path} is not a run.json of actuxl, or is damaged ({fault}). Compress again."
        ) from None
    if record is None:
        raise InputError(
            f"{path} has format version {quoted(version)}, and this actuxl reads up to "
            f"{FORMAT_VERSION}. Upgrade actuxl."
        )
    return record


def _version_1(found: Any) -> RunRecord:
    return RunRecord(
        format_version=1,
        settings=_part(found, "settings", dict),
        seed=_part(found, "seed", int),
        inputs=tuple(
            Fingerprint(*(_part(each, key, str) for key in ("role", "source", "sha256")))
            for each in _part(found, "inputs", list)
        ),
        libraries=_part(found, "libraries", dict),
        result=_part(found, "result", dict),
        errors=_part(found, "errors", dict),
        notes=tuple(_part(found, "notes", list)),
        sources=tuple(map(_source, _part(found, "sources", list) if "sources" in found else ())),
    )


def _source(found: Any) -> NamedSource:
    role, text = (_part(found, key, str) for key in ("role", "text"))
    part = None if found.get("part") is None else _part(found, "part", str)
    return NamedSource(role, text, [*map(str, _part(found, "files", list))], part)


def weights_hold(record: RunRecord, path: Path, key: str = "weights_sha256") -> bool:
    """Whether a file of weights is the one that the run wrote."""
    return bool(record.result.get(key) == fingerprint("weights", path).sha256)


def holds_own_audit(folder: Path) -> bool:
    """Whether a folder's audit.csv is the one that its run wrote, and not a file of the user's."""
    try:
        return weights_hold(read_run(folder / RECORD), folder / AUDIT, "audit_sha256")
    except InputError:  # Either is missing or damaged.
        return False


def record_beside(weights: Path) -> RunRecord | None:
    """The record of the run whose folder holds this weights.csv, if it stands in one."""
    beside = weights.with_name(RECORD)
    return read_run(beside) if weights.name.casefold() == WEIGHTS and beside.is_file() else None


def changed_weights(path: Path) -> str:
    """The words for weights that do not hold."""
    return (
        f"{path} no longer matches its record, {RECORD}: it was changed after the run, so the "
        "errors in the record and the report are not those of these weights."
    )


def _part(found: Any, key: str, kind: type) -> Any:
    if not isinstance(found, dict) or type(found.get(key)) is not kind:
        raise ValueError(f"no valid {key}")
    return found[key]


def recorded_errors(scenario: Scenario) -> dict[str, Any]:
    """A scenario's entry in the record."""
    found = scenario.validation
    by_segment = found.by_segment[["error", "period_error"]].max(axis=1)
    moved = {"by_movement": found.by_movement, "by_floored": found.by_floored}
    return {
        "fitted": scenario.fitted,
        "worst_error": found.worst_error,
        "tolerance": found.tolerance,
        "passed": found.passed,
        "by_variable": found.by_variable.drop(columns="passed", errors="ignore").to_dict("index"),
        "by_segment": by_segment.groupby(level=0, sort=False).max(),
        **{key: table.to_dict("index") for key, table in moved.items() if not table.empty},
    }


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping | pd.Series):
        return {label_text(key): _plain(item) for key, item in value.items()}
    if pd.api.types.is_list_like(value):
        return [_plain(item) for item in value]
    return value.item() if hasattr(value, "item") else value
