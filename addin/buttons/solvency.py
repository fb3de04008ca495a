"""The Simulate button."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from actuxl.addin.background import jobs
from actuxl.addin.excel.buttons import button
from actuxl.addin.excel.live import Cells, Excel
from actuxl.arrays import Progress
from actuxl.checks import choice
from actuxl.distributions.base import LEVELS
from actuxl.distributions.text import as_severity
from actuxl.errors import InputError
from actuxl.sample_totals import vouched
from actuxl.solvency import fit_frequency
from actuxl.solvency.comparison import METHODS, compare, portfolios_of
from actuxl.solvency.policies.table import Portfolio
from actuxl.tables import Grid, Table
from actuxl.udfs import kinds
from actuxl.udfs.formulas.fitting import fit_options, fitted_severity
from actuxl.udfs.inputs.distributions import read_components
from actuxl.udfs.inputs.experience import read_rows
from actuxl.udfs.inputs.solvency import holds_texts, read_portfolio
from actuxl.workbooks.reports.solvency import solvency_report
from actuxl.workbooks.sheets.settings import typed_settings

_YEARS = 1_000_000
_BOUNDS = ("truncation", "censoring_limit", "splice")
_READERS: dict[str, Callable[[Grid], Any]] = {
    **dict.fromkeys((*_BOUNDS, "button_years", "seed", "level"), kinds.read_number),
    **dict.fromkeys(("family", "claim_count"), kinds.read_text),
    **dict.fromkeys(("drop_nonpositive", "allow_boundary"), kinds.read_flag),
}
_DEFAULTS: dict[str, Any] = {
    "button_years": _YEARS,
    "seed": 0,
    "level": 0.995,
    "family": "",
    "claim_count": "poisson",
    "drop_nonpositive": False,
    "allow_boundary": False,
}
_Job = tuple[dict[str, Portfolio], dict[str, Any]]


@button(
    "Simulate",
    tip="Simulates more years than a formula will, and reports the reserves in a new workbook. "
    "Select a policy table or a claim count above a claim size, or open the solvency template.",
    icon="CalculateNow",
    group="Analysis",
    order=40,
)
def simulate(excel: Excel) -> None:
    settings = excel.settings("solvency")
    portfolios, run = _from_template(excel, settings) if settings else _from_selection(excel)
    target = excel.output_folder("simulation") / "simulation.xlsx"
    jobs.start(excel, "Simulate", partial(_write_reserves, portfolios, run, target), out=target)


def _write_reserves(
    portfolios: dict[str, Portfolio], run: dict[str, Any], target: Path, progress: Progress
) -> None:
    levels = sorted({*LEVELS, run.pop("level", LEVELS[0])})
    reserves = compare(portfolios, levels, METHODS, run["years"], run["seed"], progress)
    solvency_report(reserves, portfolios, run).save(target)


def _from_selection(excel: Excel) -> _Job:
    cells = excel.selected_table()
    cells.grid.refuse_errors()
    run: dict[str, Any] = {"input": cells.place}
    if holds_texts(cells.grid):
        filled = cells.grid.cells.T[~cells.grid.blank.T]
        run["frequency"] = filled[0]
        portfolios = portfolios_of(filled[0], _severities(filled[1:].tolist()))
    else:
        table, severity = Table.of(cells.grid), None
        if not table.has("intensity") and not table.has("frequency"):
            raise InputError(
                f"{cells.place} has no column 'intensity'. Select a policy table that has one, "
                "or just a claim count with a claim size below it."
            )
        if not table.has("severity"):
            question = "Which claim size do the policies have, such as lognormal(mu=9, sigma=1.5)?"
            run["severity"] = severity = as_severity(excel.ask_text(question))
        portfolios = {"policies": read_portfolio(table, severity, None)}
    run["years"] = excel.ask_number("How many years?", _YEARS)
    run["seed"] = excel.ask_number("Which seed?", 0)
    run["level"] = excel.ask_number("Which level, besides 0.95, 0.99 and 0.9997?", 0.995)
    return portfolios, run


def _severities(texts: list[str]) -> list[Any]:
    if not texts:
        raise InputError("Only a claim count is selected. Select the claim size below it too.")
    return read_components(Grid.of([[text] for text in texts], "severity"))


def _from_template(excel: Excel, settings: dict[str, object]) -> _Job:
    given = _DEFAULTS | typed_settings(settings, _READERS)
    claims, history, policies = (_named(excel, name) for name in ("claims", "history", "policies"))
    truncation, limit, splice = map(given.get, _BOUNDS)
    family, drop = given["family"], given["drop_nonpositive"]
    options = fit_options(truncation, limit, None, splice, drop)
    losses = kinds.read_sample(_column(claims, "loss", or_only=True))
    counts, exposures = (read_rows(_column(history, name)) for name in ("claims", "exposure"))
    severity = fitted_severity(losses, family, options, given["allow_boundary"], ground_up=False)
    frequency, shock = fit_frequency(vouched(counts), vouched(exposures)), 0.0
    if choice("claim_count", given["claim_count"], ("poisson", "negative_binomial")) != "poisson":
        shock = frequency.size**-0.5
    intensity = frequency.intensity
    run = {"input": policies.place, "family": family, "severity": severity, "intensity": intensity}
    run |= {name: value for name, value in (options | {"shock": shock}).items() if value}
    run |= {"dropped_count": int((losses <= 0).sum())} if drop else {}
    run |= {"years": given["button_years"], "seed": given["seed"], "level": given["level"]}
    portfolio = read_portfolio(Table.of(policies.grid), severity, intensity)
    return {"policies": portfolio.shocked(shock)}, run


def _column(cells: Cells, header: str, *, or_only: bool = False) -> Grid:
    """The cells under a header in the first row, just as the template's formulas find them."""
    headers = [str(cell).lower() for cell in cells.grid.cells[0]]
    only = or_only and cells.grid.shape[1] == 1
    if header not in headers and not only:
        raise InputError(f"{cells.place} has no column {header!r} in its first row. Add one.")
    at = 0 if only else headers.index(header)
    return cells.grid.part(slice(1, None), slice(at, at + 1))


def _named(excel: Excel, sheet: str) -> Cells:
    cells = excel.named(f"{sheet}_table")
    if cells is None:
        raise InputError(f"The template has lost the name {sheet}_table. Open a fresh copy.")
    cells.grid.refuse_errors()
    return cells
