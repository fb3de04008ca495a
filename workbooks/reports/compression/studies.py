"""How the fit converged, and the two studies that fit again."""

import pandas as pd

from actuxl.compression import Compression
from actuxl.workbooks.reports.compression.findings import Studies
from actuxl.workbooks.reports.compression.tables import compared, error_axis, rows_of, yes_no
from actuxl.workbooks.reports.compression.verdicts import short
from actuxl.workbooks.sheets import Chart, NewWorkbook, Sheet, look

_MOST_LINES = len(look.SERIES)
_ROUNDING = 1e-16
_STOPS = {
    "exact": "Every fitted column is matched.",
    "tolerance": "The errors are within the tolerance.",
    "max_points": "It reached the largest number of points allowed.",
    "stalled": "No further policy improved the fit.",
    "grouped": "Each group of policies has its representative.",
}


def convergence(book: NewWorkbook, fit: Compression) -> None:
    sheet = book.sheet("Convergence", "Convergence", "The last solve, step by step.")
    reason = _STOPS.get(fit.stop_reason, fit.stop_reason)
    sheet.facts({"Converged": yes_no(fit.converged), "Why it stopped": reason})
    if fit.history.empty:
        sheet.note("These weights were found without iterating, so there is no history.")
        return
    sheet.note(
        "The sum of squares is of the scaled and weighted residuals, on the reduced pool of "
        "policies. With segments, it is that of the last one. For the method balanced it includes "
        "the book's shape, so it stays above zero when every column is matched."
    )
    squares = fit.history["sum_of_squares"]
    logarithmic = bool((squares > 0).any())
    # A logarithmic axis has no place for zero.
    reached = fit.history.assign(sum_of_squares=squares.where(squares > 0) if logarithmic else 0)
    reached.columns = ["Iteration", "Model points", "Sum of squares"]
    table = sheet.table(reached, formats={"Sum of squares": look.SCIENTIFIC})
    span = (0, max(len(squares), 1))
    sheet.charts(
        Chart(
            "Weighted sum of squares",
            table.series(0, 2, stroke="line_markers"),
            x_title="Iteration",
            x_limits=span,
            y_format="0E+00",
            log_y=logarithmic,
        ),
        Chart(
            "Model points",
            table.series(0, 1, stroke="line_markers"),
            x_title="Iteration",
            x_limits=span,
        ),
        beside=table,
    )


def error_curve(book: NewWorkbook, studies: Studies) -> None:
    sheet = book.sheet(
        "Error by points", "Error against the number of points", "The same fit with fewer points."
    )
    curve = studies.error_curve
    if curve is None:
        sheet.verdict(None, studies.why_not)
        return
    sheet.note(
        "Error is the worst of the book's present values, and period error the worst of any one "
        "period. Each size is a fit of its own, and the last is this run's. Sizes too small for "
        "the settings are left out, and an error below 1E-16 is shown as that."
    )
    curve = curve.drop_duplicates(["scenario", "points"], keep="last")
    for fitted, kind in ((False, "Not fitted"), (True, "Fitted")):
        if len(own := curve[curve["fitted"] == fitted]):
            error_charts(sheet, own.drop(columns="fitted"), kind)


def error_charts(sheet: Sheet, curve: pd.DataFrame, kind: str, by: str = "scenario") -> None:
    """A table of errors by number of points, and its charts, with a line for each of `by`."""
    errors = ["error", "period_error"]
    curve = curve.assign(**{name: curve[name].clip(lower=_ROUNDING) for name in errors})
    table = compared(sheet, curve, title=kind)
    rows = curve.groupby(by, sort=False).indices
    worst = sorted(rows, key=lambda name: -curve["error"].iloc[rows[name][-1]])[:_MOST_LINES]
    parts = [(short(str(n), 24), rows_of(table, rows[n])) for n in rows if n in worst]
    sheet.charts(
        *(
            Chart(
                f"{kind}: {title}",
                [
                    part.series("Points", column, name=name, stroke="line_markers")[0]
                    for name, part in parts
                ],
                x_title="Model points",
                x_limits=(0, None),
                y_format="0E+00" if curve[key].min() < 1e-6 else "0.0####%",
                log_y=True,
            )
            for key, column, title in (
                ("error", "Error", "present values"),
                ("period_error", "Period error", "worst period"),
            )
        )
    )


def left_out(book: NewWorkbook, studies: Studies) -> None:
    sheet = book.sheet(
        "Left out",
        "Leaving one variable out",
        "What the model points say about a variable that they were not fitted to.",
    )
    table = studies.left_out
    if table is None or table.empty:
        unsuited = "This study needs from 2 to 20 fitted variables."
        sheet.verdict(None, studies.why_not if table is None else unsuited)
        return
    sheet.text(
        "After Cuevas Urosa: the book is fitted again without each variable in turn, and that "
        "variable's present value and periods are then compared. A large error means that it has "
        "to be fitted. A small one means that the others carry it, as parts do their sum."
    )
    block = compared(sheet, table.astype({"points": int}).reset_index())
    sheet.charts(
        Chart(
            "Error of the variable that was left out",
            block.series("Left out", "Error", "Period error"),
            kind="column",
            y_format=error_axis(table[["error", "period_error"]].max().max()),
        )
    )
