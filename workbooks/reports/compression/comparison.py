"""Full book against model points: by variable, with charts over time, and by segment."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from actuxl.compression.portfolio.columns import COUNT
from actuxl.errors import listed
from actuxl.workbooks.reports.compression.findings import Findings, Scenario
from actuxl.workbooks.reports.compression.tables import ERROR_NOTE, compared, stacked
from actuxl.workbooks.reports.compression.totals import Totals
from actuxl.workbooks.reports.compression.verdicts import (
    counted,
    error_text,
    fit_verdict,
    short,
    validation_verdict,
    worst,
)
from actuxl.workbooks.sheets import NewWorkbook, Sheet

_Flow = tuple[Scenario, str]

_MOST_CHARTED = 12
_CHART_ROWS_TO_A_PAGE = 3
_MOST_ROWS_ABOVE_CHARTS = 40
_MOST_DETAILS = 20_000
_ERRORS = ["error", "period_error"]


def fitted(sheet: Sheet, findings: Findings, totals: Totals) -> None:
    sheet.verdict(*fit_verdict(findings))
    sheet.text("The weights were chosen to match these figures, so a close match is no test.")
    compare(sheet, findings.fitted, totals, findings.settings)


def unfitted(sheet: Sheet, findings: Findings, totals: Totals) -> None:
    sheet.verdict(*validation_verdict(findings))
    if findings.unfitted:
        charted = max(len(findings.unfitted), 6)
        compare(sheet, findings.unfitted, totals, findings.settings, charted)
        return
    sheet.heading("How to validate")
    sheet.steps(
        "Project every policy under a stress, such as higher lapses or mortality.",
        "Press Validate on the ribbon, or run actuxl validate with this folder and those results.",
    )
    sheet.text(
        "The totals of that run are enough, beside the model points' own run. With no full run at "
        "all, Estimate gives the likely error from the points' run alone."
    )


def compare(
    sheet: Sheet,
    scenarios: Sequence[Scenario],
    totals: Totals,
    settings: Mapping[str, Any],
    charted: int = _MOST_CHARTED,
) -> None:
    """Present values and charts. Tables that are long come last, so that the charts are found."""
    sheet.note(f"{basis(settings)} {ERROR_NOTE}")
    charts = _charted(scenarios, totals, min(charted, _MOST_CHARTED))
    long = sum(len(each.validation.by_variable) for each in scenarios) > _MOST_ROWS_ABOVE_CHARTS
    if long:
        _charts(sheet, charts, totals, scenarios)
    for each in scenarios:
        table = each.validation.by_variable.reset_index()
        compared(sheet, table, title=f"Present values: {short(each.name, 60)}")
    if not long:
        if len(charts) > 1:
            sheet.page_break()
        _charts(sheet, charts, totals, scenarios)


def basis(settings: Mapping[str, Any]) -> str:
    """The sentences on how present values were taken."""
    rate = settings["discount_rate"]
    rates = f"{100 * rate:g}% a year" if isinstance(rate, int | float) else "the given spot rates"
    periods = counted(settings["periods_per_year"], "numbered period")
    if own := settings.get("scenario_rates"):
        rates += f" (but {listed(own)} at rates of their own)"
    return (
        f"Present values are at {rates}, with {periods} a year and the first period at time 0. "
        f"Flows fall at the {settings['timing']} of their period. "
        "A variable without periods is taken as it is."
    )


def _charted(scenarios: Sequence[Scenario], totals: Totals, most: int) -> list[_Flow]:
    """Each scenario's worst variable, then each one's second worst, and so on."""
    ranked = []
    for at, each in enumerate(scenarios):
        errors = each.validation.by_variable.loc[totals.over_time(each), "period_error"]
        ranks = errors.rank(ascending=False, method="first")
        ranked += [(rank, at, place, name) for place, (name, rank) in enumerate(ranks.items())]
    chosen = sorted(each[1:] for each in sorted(ranked)[:most])
    return [(scenarios[at], str(name)) for at, _, name in chosen]


def _charts(sheet: Sheet, flows: list[_Flow], totals: Totals, among: Sequence[Scenario]) -> None:
    if not flows:
        return
    sheet.heading("By period")
    if len(flows) < (count := sum(len(totals.over_time(each)) for each in among)):
        sheet.note(
            f"{len(flows)} of {count:,} flows: those with each scenario's largest period errors. "
            "The sheet By period has the figures of all."
        )
    for drawn, flow in enumerate(flows):
        if drawn and drawn % _CHART_ROWS_TO_A_PAGE == 0:
            sheet.page_break()
        sheet.charts(totals.fit_chart(*flow), totals.residual_chart(*flow))


def segments(book: NewWorkbook, findings: Findings) -> None:
    sheet = book.sheet("Segments", "Segments", "Each one against its own model points.")
    groups = {"Not fitted": findings.unfitted, "Fitted": findings.fitted}
    if findings.fit is None:
        groups = {"Validation": list(findings.scenarios)}
    for kind, scenarios in groups.items():
        if scenarios:
            compared(sheet, _worst_by_segment(scenarios), title=f"{kind}: each segment's worst")
    sheet.note(
        "Errors are relative to the segment's own totals. The sheet By segment has them all."
    )


def _worst_by_segment(scenarios: Sequence[Scenario]) -> pd.DataFrame:
    table = stacked(scenarios, "segment")
    own = table.groupby("segment", sort=False)
    where = table.loc[table[_ERRORS].max(axis=1).groupby(table["segment"], sort=False).idxmax()]
    counts = table[table["variable"] == COUNT].groupby("segment", sort=False)["full"].first()
    found = own[_ERRORS].max()
    if len(counts):
        found.insert(0, "policies", counts)
    if "passed" in table:
        found["passed"] = own["passed"].all()
    found[["worst_in", "under"]] = where.set_index("segment")[["variable", "scenario"]].map(short)
    return found.reset_index()


def segment_details(book: NewWorkbook, findings: Findings) -> None:
    sheet = book.sheet("By segment", "Present values by segment")
    table = stacked(findings.scenarios, "segment")
    if findings.fit is not None:
        names = {each.name for each in findings.fitted}
        table.insert(1, "fitted", ["yes" if each in names else "no" for each in table["scenario"]])
    if len(table) > _MOST_DETAILS:
        sheet.note(
            f"The {_MOST_DETAILS:,} of {len(table):,} rows with the largest errors, which reach "
            f"{error_text(worst(findings.scenarios).error)}."
        )
        table = table.loc[table[_ERRORS].max(axis=1).nlargest(_MOST_DETAILS).index].sort_index()
    compared(sheet, table)
