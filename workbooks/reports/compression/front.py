"""The first sheet: the verdict, on one screen."""

from collections.abc import Sequence
from functools import partial

import pandas as pd

from actuxl.compression.portfolio.columns import COUNT
from actuxl.workbooks.reports.compression.findings import Findings, Scenario
from actuxl.workbooks.reports.compression.points import weights_chart
from actuxl.workbooks.reports.compression.tables import ERROR, ERROR_NOTE, compared, stacked
from actuxl.workbooks.reports.compression.totals import Totals
from actuxl.workbooks.reports.compression.verdicts import (
    EXACT,
    counted,
    short,
    verdicts,
    worst,
    worst_value_error,
)
from actuxl.workbooks.sheets import Block, Chart, Sheet, look

_MOST_SCENARIOS = 8
_MOST_NOTES = 5


def verdict(sheet: Sheet, findings: Findings, totals: Totals, weights: Block) -> None:
    for each in verdicts(findings):
        sheet.verdict(*each)
    _in_money(sheet, findings)
    sheet.heading("In brief")
    _figures(sheet, findings)
    _scenarios(sheet, findings)
    sheet.charts(*_worst_chart(findings, totals), weights_chart(weights))
    sheet.note(ERROR_NOTE)
    if findings.notes:
        sheet.heading("Notes")
        sheet.text(*findings.notes[:_MOST_NOTES])
        if more := len(findings.notes[_MOST_NOTES:]):
            sheet.note(f"The sheet Run has {counted(more, 'more note')}.")


def _in_money(sheet: Sheet, findings: Findings) -> None:
    """The measures' present values, or else each scenario's largest difference."""
    table = stacked(findings.scenarios, "variable").drop(
        columns=["period_error", "passed"], errors="ignore"
    )
    table = table[table["variable"].isin(findings.measures) | (not findings.measures)]
    table, title = table[table["variable"] != COUNT], "Present values in money"
    if not findings.measures:
        largest = table["difference"].abs().groupby(table["scenario"], sort=False).idxmax()
        table, title = table.loc[largest], "Each scenario's largest difference in money"
    table = table.loc[table["difference"].abs().nlargest(_MOST_SCENARIOS).index].sort_index()
    if len(table) and (findings.measures or table["error"].max() > EXACT):
        names = {
            column: table[column].map(partial(short, most=32))
            for column in ("scenario", "variable")
        }
        compared(sheet, table.assign(**names), title=title)


def _figures(sheet: Sheet, findings: Findings) -> None:
    groups = {"Worst error, fitted": findings.fitted, "Worst error, not fitted": findings.unfitted}
    if findings.fit is None:
        groups = {"Worst error": list(findings.scenarios)}
    errors = {label: worst(own).error if own else "not validated" for label, own in groups.items()}
    count = findings.scenarios[0].validation.by_variable["full"].get(COUNT, findings.policies)
    sheet.facts(
        {
            "Policies in": findings.policies or "not given",
            **({} if count == findings.policies else {"With their counts": count}),
            "Model points out": len(findings.weights),
            **({} if findings.audit is None else {"Audit sample": len(findings.audit)}),
            **errors,
            "Largest weight": findings.weights.max(),
        },
        formats={"Largest weight": look.DECIMAL} | dict.fromkeys(errors, ERROR),
    )


def _scenarios(sheet: Sheet, findings: Findings) -> None:
    ranked = sorted(findings.scenarios, key=lambda each: -each.validation.worst_error)
    chosen = {each.name for each in ranked[:_MOST_SCENARIOS]}
    shown = [each for each in (*findings.fitted, *findings.unfitted) if each.name in chosen]
    table = pd.DataFrame([_row(each) for each in shown])
    unused = ["kind"] * (findings.fit is None) + ["passed"] * bool(table["passed"].isna().all())
    title = "Scenarios"
    if len(shown) < len(ranked):
        title = f"The {len(shown)} worst of {len(ranked)} scenarios"
    compared(sheet, table.drop(columns=unused), title=title)


def _row(scenario: Scenario) -> dict[str, object]:
    largest = worst([scenario])
    return {
        "scenario": short(scenario.name, 32),
        "kind": "fitted" if scenario.fitted else "not fitted",
        "present_value_error": worst_value_error([scenario]),
        "worst_error": largest.error,
        "worst_in": short(largest.place, 50) if largest.error > EXACT else "rounding only",
        "passed": None
        if scenario.validation.doubt and scenario.validation.passed
        else scenario.validation.passed,
    }


def _worst_chart(findings: Findings, totals: Totals) -> Sequence[Chart]:
    """The flow that is matched least well, on a scenario that was not fitted if there is one."""
    found = [
        (each.validation.by_variable["period_error"][name], each, name)
        for each in findings.unfitted or findings.fitted
        for name in totals.over_time(each)
    ]
    return [totals.fit_chart(*max(found, key=lambda each: each[0])[1:])] if found else []
