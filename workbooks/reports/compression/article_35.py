"""The figures that bear on each condition for grouping life policies under Solvency II."""

import re
from collections.abc import Iterator, Sequence

from actuxl.compression import concentration
from actuxl.compression.portfolio.columns import COUNT
from actuxl.errors import listed, quoted
from actuxl.workbooks.reports.compression.findings import Findings, Scenario
from actuxl.workbooks.reports.compression.movements import moved
from actuxl.workbooks.reports.compression.tables import ERROR, stacked
from actuxl.workbooks.reports.compression.verdicts import EXACT, Worst, money, short, worst
from actuxl.workbooks.sheets import NewWorkbook, look

_Row = tuple[str, object, str]

_EXPENSES = re.compile(r"expense|(?<![a-z])exp(?![a-z])|cost|kosten|commission|frais|gasto", re.I)
_NO_STRESS = "not validated"
_NONE = "no evidence"


def evidence(book: NewWorkbook, findings: Findings) -> None:
    sheet = book.sheet(
        "Article 35",
        "Evidence for Article 35",
        "Solvency II Delegated Regulation (EU) 2015/35. The conditions are paraphrased.",
    )
    sheet.verdict(
        None,
        "This sheet gives evidence. It does not state that the conditions are met: that is the "
        "undertaking's judgement.",
    )
    sheet.text(
        "Life cash flows are to be projected policy by policy. Where that is an undue burden, "
        "policies may be grouped if all three of these conditions hold."
    )
    for title, condition, rows, left in (
        (
            "(a) Like risks",
            "The risks of the policies in one group do not differ significantly in nature or "
            "complexity.",
            _like_risks(findings),
            "whether the segments separate all unlike risks. Within a segment any policy may stand "
            "in for any other.",
        ),
        (
            "(b) Risk and expenses",
            "Grouping neither misrepresents the policies' risk nor misstates their expenses.",
            _risk_and_expenses(findings),
            "whether the stresses cover the book's material risks, and whether the flows hold all "
            "its expenses.",
        ),
        (
            "(c) The best estimate",
            "Grouping is likely to give about the same best estimate as a calculation per policy, "
            "above all for financial guarantees and contractual options.",
            _best_estimate(findings),
            "what is close enough, and guarantees and options: these figures cover them only as "
            "far as the scenarios bring them into the money.",
        ),
    ):
        sheet.heading(title)
        sheet.text(condition)
        own = list(rows)
        formats = {label: _format(label) for label, _, _ in own}
        sheet.table([("Evidence", "Figure", "Detail"), *own], formats=formats)
        sheet.note(f"Left to your judgement: {left}")


def _format(label: str) -> str:
    return ERROR if "error" in label.lower() else "0.0%" if "Share" in label else look.AMOUNT


def _like_risks(findings: Findings) -> Iterator[_Row]:
    if findings.segments:
        names = listed(findings.settings["segment_by"])
        yield "Segments", len(findings.segments), f"By {names}. None stands in for another."
        for kind, scenarios in _kinds(findings):
            yield _worst_row(f"Segments' present value error, {kind}", scenarios, "segment")
    else:
        yield "Segments", "none", "The whole book is treated as one group."
    table = findings.reconciled
    if table is None or len(table) == 1:
        yield "Worst attribute error", _NONE, "No attributes were given."
    else:
        attribute, measure = table.index[int(table["error"].argmax())]
        yield "Worst attribute error", table["error"].max(), short(f"{attribute}: {measure}", 120)


def _risk_and_expenses(findings: Findings) -> Iterator[_Row]:
    stresses = findings.unfitted
    if stresses:
        largest = worst(stresses)
        yield "Stresses that were not fitted", len(stresses), listed(s.name for s in stresses)
        yield "Worst error under them", largest.error, largest.place_and_scenario
    else:
        yield "Worst error under stress", _NO_STRESS, "No scenario was checked that was not fitted."
    base = findings.fitted[0].validation.by_variable
    if expenses := [name for name in base.index if _EXPENSES.search(name)]:
        for kind, scenarios in _kinds(findings):
            yield _worst_row(f"Expenses' present value error, {kind}", scenarios, only=expenses)
    else:
        yield "Expenses' present value error", _NONE, "No variable is named as an expense."
    yield "Policy count error", base.at[COUNT, "error"], "Expenses per policy follow the count."
    spread = concentration(findings.weights)
    effective = f"Effective points: {spread['effective_points']:,.1f} of {len(findings.weights):,}."
    yield "Share of the largest weight", spread["share_of_largest"], effective


def _best_estimate(findings: Findings) -> Iterator[_Row]:
    for kind, scenarios in _kinds(findings):
        yield _worst_row(f"Present value error, {kind}", scenarios)
    for kind, scenarios in _kinds(findings):
        yield _worst_row(f"Period error, {kind}", scenarios, column="period_error")
    table = findings.studies.left_out
    if table is not None and not table.empty:
        yield "Error of a variable left out", table["error"].max(), str(table["error"].idxmax())
    for name in findings.measures:
        yield from _measure_rows(findings, name)
    if not findings.measures:
        yield (
            "Error of the best estimate itself",
            "not computed",
            "The signs of the variables are not known. A net value can have a larger error than "
            "its parts: give the signs as a measure, such as bel=claims+expense-premium.",
        )


def _measure_rows(findings: Findings, name: str) -> Iterator[_Row]:
    """The worst error of a measure, of its movement and of its floored movement, with the money."""
    figures = [(f"{short(name)}, {kind}", own, "variable") for kind, own in _kinds(findings)]
    figures += [(f"{short(name)} less the base", [*findings.scenarios], "movement")]
    figures += [(f"{short(name)} less the base, floored", [*findings.scenarios], "floored")]
    for label, scenarios, by in figures:
        table = moved(scenarios, by)
        if table.empty or not (table["variable"] == name).any():
            yield f"Error of {label}", _NO_STRESS, ""
            continue
        row = table.iloc[table["error"].where(table["variable"] == name).argmax()]
        difference = (
            money(row["difference"], signed=True) if row["error"] > EXACT else "No difference"
        )
        detail = f"{difference} on {money(row['full'])}, under {quoted(row['scenario'])}"
        yield f"Error of {label}", row["error"], detail


def _kinds(findings: Findings) -> list[tuple[str, list[Scenario]]]:
    return [("fitted", findings.fitted), ("not fitted", findings.unfitted)]


def _worst_row(
    label: str,
    scenarios: Sequence[Scenario],
    by: str = "variable",
    *,
    column: str = "error",
    only: Sequence[str] = (),
) -> _Row:
    if not scenarios:
        return label, _NO_STRESS, ""
    table = stacked(scenarios, by)
    table = table[table["variable"].isin(only)] if only else table
    if table.empty:
        return label, _NONE, "The scenarios do not have these variables."
    row = table.iloc[table[column].argmax()]
    found = Worst(row[column], row["scenario"], row["variable"], row.get("segment"), False)
    return label, found.error, found.place_and_scenario
