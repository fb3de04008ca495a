"""Whether a run still holds: its hashes, and its errors computed again from the inputs."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from numbers import Real
from pathlib import Path
from typing import Any

from actuxl.arrays import Progress
from actuxl.errors import InputError, Message, Option, quoted, worded
from actuxl.workbooks.reports.compression.findings import Scenario
from actuxl.workbooks.reports.compression.verdicts import counted
from actuxl.workbooks.run.compressing import validated
from actuxl.workbooks.run.folder import BookCells, Folder, Run, reopened
from actuxl.workbooks.run.record import (
    AUDIT,
    WEIGHTS,
    changed_weights,
    recorded_errors,
    weights_hold,
)

# Another machine adds in another order. This share of a figure allows for that, and for no more.
_ROUNDING = 1e-9
_AMOUNTS = ("full", "compressed", "difference")
_MOST_FAULTS = 20


@dataclass(frozen=True)
class Verification:
    """What was found to hold, what was not, and what could not be checked but need not be."""

    folder: Path
    held: list[str] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def text(self, spell: Callable[[Option], str] = str) -> str:
        lines = [f"The run in {self.folder} {'does not hold' if self.faults else 'holds'}."]
        faults = self.faults[:_MOST_FAULTS]
        if more := len(self.faults) - len(faults):
            faults.append(f"And {more:,} more.")
        for label, own in (("FAULT", faults), ("ok", self.held), ("note", self.notes)):
            lines += [f"  {label}: {worded(each, spell)}" for each in own]
        return "\n".join(lines)


def verify(path: Path, progress: Progress, inputs: Path | BookCells | None = None) -> Verification:
    """Check a run folder. `inputs` is a folder to seek its files in, or its cells."""
    folder = Folder.of(path)
    found = Verification(folder.path)
    _check_outputs(folder, found)
    located = []
    if not isinstance(inputs, BookCells):
        progress("Checking the hashes", 0.0)
        located = folder.located(inputs)
        for each in filter(lambda each: each.fault, located):
            if each.is_needed or each.changed:
                found.faults.append(each.fault)
            else:
                found.notes.append(f"{each.recorded.source} was not found. No error depends on it.")
        if unchanged := sum(not each.fault for each in located):
            found.held.append(f"Found {counted(unchanged, 'input file')} with the recorded hash.")
    if found.faults:
        return found
    try:
        with reopened(folder, progress, inputs=located or inputs) as run:
            found.faults.extend(_differences(run))
    except InputError as refusal:
        found.faults.append(Message("The errors cannot be computed again. ", refusal.message))
    if not found.faults:
        scenarios = counted(len(folder.record.errors), "scenario")
        found.held.append(f"The errors of {scenarios}, computed again, are as recorded.")
    return found


def _check_outputs(folder: Folder, found: Verification) -> None:
    for name, key in ((WEIGHTS, "weights_sha256"), (AUDIT, "audit_sha256")):
        path = folder.path / name
        if name == AUDIT and key not in folder.record.result:
            continue
        if not path.is_file():
            found.faults.append(f"{path} is missing.")
        elif weights_hold(folder.record, path, key):
            found.held.append(f"The hash of {name} is as recorded.")
        else:
            found.faults.append(
                changed_weights(path) if name == WEIGHTS else f"{path} has changed."
            )


def _differences(run: Run) -> Iterator[str]:
    """Yield a sentence for each recorded figure that does not come out again."""
    book, record = run.book, run.folder.record
    fitted = [Scenario(name, True, each) for name, each in book.fitted().items()]
    stresses = validated(book, run.inputs.stresses, run.folder.options, run.progress)
    result = {
        "policies": book.policies,
        "points": len(book.weights),
        "largest_weight": book.weights.max(),
        "worst_error": max(each.validation.worst_error for each in fitted),
    }
    yield from _compared("The result", {key: record.result.get(key) for key in result}, result)
    again = {each.name: recorded_errors(each) for each in (*fitted, *stresses)}
    doubted = {each.name for each in stresses if each.validation.doubt}
    for name in {**record.errors, **again}:
        place, then, now = f"Scenario {quoted(name)}", record.errors.get(name), again.get(name)
        if not isinstance(then, dict) or now is None:
            yield f"{place} is not both among the inputs and among the recorded errors."
            continue
        for key in ("tolerance", "passed", "fitted"):
            # Release 1.0 passed scenarios that are now known to be no test.
            excused = key != "tolerance" and name in doubted and then.get("passed") is not False
            if then.get(key) != now[key] and not (excused and now["passed"] is not False):
                yield f"{place}: {key} is recorded as {then.get(key)}, but is {now[key]}."
        # It recorded no movements either.
        keys = [key for key in now if key in then or key not in ("by_movement", "by_floored")]
        keys = [key for key in keys if key not in ("tolerance", "passed", "fitted")]
        then, now = ({key: own.get(key) for key in keys} for own in (then, now))
        yield from _compared(place, then, now, _sizes(now["by_variable"]))


def _sizes(by_variable: Mapping[str, Mapping[str, float]]) -> dict[str, float]:
    """A net variable or a movement is a small difference of large sums, and rounds as they do."""
    largest = max(abs(row["full"]) for row in by_variable.values())
    return {name: max(abs(row["full"]), 1e-4 * largest) for name, row in by_variable.items()}


def _compared(
    place: str, then: Any, now: Any, sizes: Mapping[str, float] | None = None, size: float = 1.0
) -> Iterator[str]:
    """Yield the differences between two figures, or two nested tables of them."""
    if hasattr(now, "items"):
        then = then if isinstance(then, dict) else {}
        for key in sorted({*then, *now.keys()}):
            own = (sizes or {}).get(key, size) if hasattr(now.get(key), "items") else size
            # Errors are shares, which need no size.
            own = own if key in _AMOUNTS or hasattr(now.get(key), "items") else 100.0
            yield from _compared(f"{place}, {key}", then.get(key), now.get(key), sizes, own)
    elif not (
        isinstance(then, Real)
        and isinstance(now, Real)
        and abs(float(then) - float(now)) <= _ROUNDING * max(size, abs(float(now)))
    ):
        shown = ["absent" if each is None else quoted(each) for each in (then, now)]
        yield f"{place} is recorded as {shown[0]}, but is {shown[1]}."
