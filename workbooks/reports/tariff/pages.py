"""The sheets of the report."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from actuxl.errors import worded
from actuxl.tariff import Impact, Rates
from actuxl.tariff.splines import Spline
from actuxl.udfs.inputs.tariff import group_table
from actuxl.workbooks.reports.tariff.charts import (
    FORMATS,
    dislocation_chart,
    rate_chart,
    relativity_chart,
)
from actuxl.workbooks.reports.tariff.study import Evidence, Study
from actuxl.workbooks.sheets import Chart, NewWorkbook, Sheet, look
from actuxl.workbooks.sheets.settings import as_setting

_MOST_CHARTED_LEVELS = 60
_MOST_LISTED_ROWS = 1_000
# In rows: a printed page, and a factor's title and charts. No chart should lie across two pages.
_PAGE_ROWS, _ROWS_ROUND_A_TABLE = 60, 20
# A curve is drawn at these shares of the rows, so that a few extreme values do not squash it.
_CURVE_SHARES = np.linspace(0.005, 0.995, 15)


def tariff_report(study: Study, settings: Mapping[str, object]) -> NewWorkbook:
    book = NewWorkbook("Tariff")
    _summarise(book, study, settings)
    about = "What the rater quotes by, and what a later study can take as its current tariff."
    sheet = book.sheet("Tariff", "The tariff", about)
    sheet.table(Rates.to_table(study.tariff), formats=FORMATS)
    if study.impact is not None:
        _show_impact(book, study.impact)
    if study.lift is not None:
        sheet = book.sheet("Lift", "Lift", "The rows held out, from the cheapest to the dearest.")
        sheet.facts({"gini": study.held_out_gini}, formats=FORMATS)
        groups = sheet.table(study.lift, formats=FORMATS)
        sheet.charts(rate_chart(groups, "Rates by group", "group", "actual_rate", "expected_rate"))
    for model in study.models:
        _show_model(book, model)
    sheet, rates = book.sheet("Fitted rates"), study.rates.rename_axis("row").to_frame()
    if len(rates) > _MOST_LISTED_ROWS:
        sheet.note(f"These are the first {_MOST_LISTED_ROWS:,} rows. rates.csv has them all.")
    sheet.table(rates[:_MOST_LISTED_ROWS], formats={**FORMATS, "row": look.GENERAL})
    return book


def _summarise(book: NewWorkbook, study: Study, settings: Mapping[str, object]) -> None:
    front = book.sheet("Summary", "Tariff", "A base rate times one relativity for each factor.")
    for model in study.models:
        minimum = model.fit.minimum_check.is_minimum
        verdict = "converged to a minimum" if minimum else "is not at a minimum: do not use it"
        front.verdict(minimum, f"The {model.name.lower() or 'fit'} {verdict}.")
    front.heading("Findings")
    front.text(*study.headlines())
    front.text("Beside this report, rater.xlsx quotes with no add-in and rates.csv rates each row.")
    if notes := study.all_notes():
        front.heading("Before you rely on it")
        front.text(*(worded(note, as_setting) for note in notes))
    front.heading("Settings")
    front.facts(settings)
    for model in study.models:
        fit = model.fit
        figures = {"aic": fit.aic, "bic": fit.bic, "gini": model.gini}
        figures |= {"large_claim_load": fit.large_claim_load, **fit.summary}
        front.heading(model.name or "Figures")
        front.facts({k: v for k, v in figures.items() if not pd.isna(v)}, formats=FORMATS)


def _show_model(book: NewWorkbook, model: Evidence) -> None:
    def sheet(name: str, about: str = "") -> Sheet:
        tab = f"Severity {name.lower()}" if model.name == "Severity" else name
        return book.sheet(tab, f"{model.name}: {name.lower()}" if model.name else name, about)

    fit = model.fit
    about = "Standard errors and p-values are those of the logarithms."
    sheet("Relativities", about).table(fit.to_table(), formats=FORMATS)
    _chart_factors(sheet("Charts", "Grey columns are the exposure."), model)
    about = "By one column at a time, whether or not it is in the model. Nothing is capped here."
    sheet("One-way", about).table(model.one_way, formats=FORMATS)
    _show_choices(sheet("Choosing", "A small p-value says that a factor matters."), model)
    sheet("Actual against expected").table(fit.actual_expected, formats=FORMATS)
    methods, compared = model.methods, sheet("Methods", "The five methods side by side.")
    for method, refusal in methods.iloc[-1, 2:].items():
        if refusal:
            compared.note(f"No {method} fit: {refusal}")
    compared.table(methods[:-1], formats=dict.fromkeys(methods.columns[2:], FORMATS["relativity"]))
    sheet("Iterations").table(fit.trace, formats=FORMATS)


def _show_choices(sheet: Sheet, model: Evidence) -> None:
    for title, table in (
        ("Leaving out one factor", model.drop_one),
        ("Adding one column", model.add_one),
        ("Deviance on folds held out", model.folds),
    ):
        if table is not None:
            sheet.table(table, title=title, formats=FORMATS)
    if model.groups:
        title = "Levels that the data cannot tell apart"
        sheet.table(group_table(model.groups), title=title, formats=FORMATS)
        sheet.note(
            "To fit the groups that you accept, give them in the setting or flag for groups."
        )


def _chart_factors(sheet: Sheet, model: Evidence) -> None:
    relativities, one_ways = (
        {str(name): rows for name, rows in table.groupby("factor", sort=False)}
        for table in (model.fit.relativities, model.one_way)
    )
    splines = {f.name: f for f in model.fit._model.experience.factors if isinstance(f, Spline)}
    used = 0
    for name in {**relativities, **one_ways}:
        levels = max(len(own.get(name, ())) for own in (relativities, one_ways))
        height = _ROWS_ROUND_A_TABLE + (len(_CURVE_SHARES) if name in splines else levels)
        if used and used + height > _PAGE_ROWS:
            sheet.page_break()
            used = 0
        used += height
        charts, table = [], None
        if name in splines and (curve := model.fit._scales[name].curve):
            values = np.quantile(splines[name].values, _CURVE_SHARES)
            points = pd.DataFrame({"value": values, "relativity": np.exp(curve.logs_at(values))})
            table = sheet.table(points, title=name, formats=FORMATS)
            series = table.series("value", "relativity")
            charts.append(Chart(f"Spline of {name}", series, y_format="0.00"))
        elif name in relativities:
            rows, title = _largest(relativities[name], name)
            rows = rows[["level", "exposure", "relativity", "lower", "upper"]]
            table = sheet.table(rows, title=title, formats=FORMATS)
            charts.append(relativity_chart(table, f"Relativities of {name}"))
        if name in one_ways:
            rows, title = _largest(one_ways[name], name)
            # Marginal totals meet the actual on every level, which is no evidence of a good fit.
            forced = np.allclose(rows["actual"], rows["expected"], rtol=1e-6)
            rates = ["actual_rate"] if forced else ["actual_rate", "expected_rate"]
            rows = rows[["level", "exposure", "actual_rate", "expected_rate"]]
            block = sheet.table(rows, title="" if table else title, formats=FORMATS, beside=table)
            what = "Actual rate" if forced else "Actual against expected"
            charts.append(rate_chart(block, f"{what} by {name}", "level", *rates))
        sheet.charts(*charts)


def _largest(rows: pd.DataFrame, name: str) -> tuple[pd.DataFrame, str]:
    shown = rows.nlargest(_MOST_CHARTED_LEVELS, "exposure").sort_index()
    return shown, name if len(shown) == len(rows) else f"{name}: the {len(shown)} largest levels"


def _show_impact(book: NewWorkbook, impact: Impact) -> None:
    about = "Income at the current premiums, at the new tariff, and within the caps on change."
    sheet = book.sheet("Impact", "Impact", about)
    sheet.facts(impact.summary, formats=FORMATS)
    bands = sheet.table(impact.dislocation, title="By band of change", formats=FORMATS)
    title = "Double lift: from the largest falls to the largest rises"
    groups = sheet.table(impact.double_lift, title=title, formats=FORMATS)
    rates = ("actual_rate", "new_rate", "current_rate")
    sheet.page_break()
    sheet.charts(dislocation_chart(bands), rate_chart(groups, "Double lift", "group", *rates))
    sheet.table(impact.by_factor, title="By factor", formats=FORMATS)
