"""The sentences that sum a run up, in the report and on the command line alike."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from actuxl.compression.methods.rolling import CHANGES
from actuxl.errors import Message, listed, quoted
from actuxl.workbooks.reports.compression.findings import Findings, Scenario

# Below this an error is rounding, and is written as a power of ten.
TINY = 1e-5
EXACT = 1e-9
_MOST_MEASURES = 3


class Verdict(NamedTuple):
    """`good` is None where the figures are for the reader to judge."""

    good: bool | None
    text: str


class Worst(NamedTuple):
    error: float
    scenario: str
    variable: str
    segment: str | None
    in_a_period: bool

    @property
    def place(self) -> str:
        variable = short(self.variable, 60)
        place = f"one period of {variable}" if self.in_a_period else variable
        return place if self.segment is None else f"{place} in segment {quoted(self.segment)}"

    @property
    def place_and_scenario(self) -> str:
        return f"{self.place}, under {quoted(self.scenario)}"


def error_text(error: float) -> str:
    if error >= TINY:
        return f"{error:,.0%}" if error >= 1 else f"{100 * error:.3g}%"
    return f"{error:.1e}" if error else "0"


def short(name: str, most: int = 40) -> str:
    """A name that fits a sentence, title or legend, by losing its middle."""
    return name if len(name) <= most else f"{name[: most // 2]}…{name[-(most // 2 - 1) :]}"


def counted(count: int, one: str, several: str = "") -> str:
    return f"{count:,} {one if count == 1 else several or one + 's'}"


def worst(scenarios: Sequence[Scenario]) -> Worst:
    """The largest error of any present value or period, of the book or of a segment."""
    found = []
    for each in scenarios:
        for table in (each.validation.by_variable, each.validation.by_segment):
            for column in () if table.empty else ("error", "period_error"):
                label = table[column].idxmax()
                segment, variable = label if isinstance(label, tuple) else (None, label)
                error = float(table[column].max())
                found.append(Worst(error, each.name, variable, segment, column != "error"))
    return max(found, key=lambda each: each.error)


def worst_value_error(scenarios: Sequence[Scenario]) -> float:
    """The largest error of any of the whole book's present values."""
    return max(float(each.validation.by_variable["error"].max()) for each in scenarios)


def money(amount: float, *, signed: bool = False) -> str:
    """An amount in whole units, or with more digits if it is small."""
    sign = "+" if signed else ""
    return f"{amount:{sign},.0f}" if abs(amount) >= 1000 else f"{amount:{sign}.4g}"


def verdicts(findings: Findings) -> list[Verdict]:
    """All that apply, the liability first."""
    found = [*measure_verdicts(findings)]
    found += [] if findings.fit is None else [fit_verdict(findings)]
    found += [] if findings.changes is None else [roll_verdict(findings)]
    return [*found, validation_verdict(findings)]


def measure_verdicts(findings: Findings) -> Iterator[Verdict]:
    """Each measure's largest difference in money, under a test if there is one."""
    for name in findings.measures[:_MOST_MEASURES]:
        having = [each for each in findings.scenarios if name in each.validation.by_variable.index]
        rows = {each.name: each.validation.by_variable.to_dict("index")[name] for each in having}
        tests = [each.name for each in having if not each.fitted]
        if not rows:
            continue
        scenario = max(tests or rows, key=lambda each: abs(rows[each]["difference"]))
        row, which = rows[scenario], "not fitted" if tests else "fitted"
        differs = (
            f"differ by {money(row['difference'], signed=True)} ({error_text(row['error'])}) from"
            if row["error"] > EXACT
            else "match"
        )
        largest = ", the largest such difference" if len(tests or rows) > 1 else ""
        yield Verdict(
            None,
            f"{short(name)}: the model points {differs} the full book's {money(row['full'])} "
            f"under {quoted(scenario)} ({which}{largest}).",
        )


def roll_verdict(findings: Findings) -> Verdict:
    assert findings.changes is not None and findings.fit is not None
    counts = findings.changes["change"].value_counts()
    stayed, dropped, left, joined = (int(counts.get(each, 0)) for each in CHANGES)
    text = (
        f"Rolled forward: {stayed:,} of the {stayed + dropped:,} points still in force stayed, "
        f"{left:,} left the book and {joined:,} joined."
    )
    notes = (each for each in findings.fit.notes if isinstance(each, Message))
    if drifted := next((each for each in notes if each.kind == "drifted"), None):
        return Verdict(False, Message(text, " ", drifted))
    return Verdict(None, text)


def fit_verdict(findings: Findings) -> Verdict:
    fit = findings.fit
    assert fit is not None
    points = counted(len(fit.weights), "model point")
    policies = counted(fit.policies, "policy", "policies")
    size = f"Compressed {policies} to {points} by the method {fit.method}."
    largest, tolerance = worst(findings.fitted), findings.settings["tolerance"]
    errors = _errors(findings.fitted, largest)
    if tolerance is not None and fit.worst_error > tolerance:
        return Verdict(
            False, f"{size} The fit misses its tolerance, {error_text(tolerance)}: {errors}"
        )
    if not fit.converged:
        return Verdict(False, f"{size} The fit did not converge: {errors}")
    if largest.error <= EXACT:
        error = error_text(largest.error)
        return Verdict(True, f"{size} Every fitted total is matched: the worst error is {error}.")
    if tolerance is not None:
        return Verdict(
            True, f"{size} The fit meets its tolerance, {error_text(tolerance)}: {errors}"
        )
    return Verdict(None, f"{size} The fit is not exact: {errors}")


def validation_verdict(findings: Findings) -> Verdict:
    stresses = findings.unfitted
    if not stresses:
        return Verdict(
            None,
            "Not validated: the points were checked only on what they were fitted to. That says "
            "nothing of other scenarios, so validate them on a stress before you rely on them.",
        )
    kind = "scenario" if findings.fit is None else "unfitted scenario"
    largest, tolerance = worst(stresses), stresses[0].validation.tolerance
    errors = _errors(stresses, largest)
    checked = counted(len(stresses), kind)
    if tolerance is None:
        return Verdict(None, f"Checked on {checked}, with no tolerance to judge by: {errors}")
    failed, limit = sum(each.validation.passed is False for each in stresses), error_text(tolerance)
    if findings.settings.get("present_values_only"):
        limit += " for present values"
    if materiality := findings.settings.get("materiality"):
        limit += f" or a materiality of {money(materiality)}"
    if failed:
        return Verdict(
            False,
            f"Validation failed on {failed} of {checked} at a tolerance of {limit}: {errors}",
        )
    if cut := [each.name for each in stresses if each.validation.passed is None]:
        return Verdict(
            None,
            f"Not passed: {listed(cut)} has fewer periods than the base, and may be cut short. "
            f"What there is keeps within the tolerance of {limit}: {errors}",
        )
    return Verdict(True, f"Within the tolerance of {limit} on {checked}: {errors}")


def _errors(scenarios: Sequence[Scenario], largest: Worst) -> str:
    place = largest.place_and_scenario if len(scenarios) > 1 else largest.place
    text = f"the worst error is {error_text(largest.error)} ({place})."
    values = worst_value_error(scenarios)
    if values < largest.error:
        text += f" The book's present values are within {error_text(values)}."
    return text
