"""Solvency percentiles: from past claims and a policy list to the reserve, by every method."""

from typing import Any

import numpy as np
import pandas as pd

from actuxl.distributions.base import LEVELS
from actuxl.solvency.comparison import METHODS
from actuxl.solvency.fitting.severity import FAMILIES
from actuxl.workbooks.reports.solvency import RESERVE_FORMATS
from actuxl.workbooks.sheets import (
    Block,
    Chart,
    Expression,
    Setting,
    Template,
    TemplateSheet,
    call,
    look,
)
from actuxl.workbooks.templates._non_life import CLAIM_COUNT, add_back_test, qq_chart

_SETTINGS = (
    Setting("family", "lognormal", "See the Ranking sheet.", choices=[*FAMILIES]),
    CLAIM_COUNT,
    Setting("splice", None, "Such as 0.9: the claims up to that percentile, the family above."),
    Setting("truncation", None, "The amount below which losses were not recorded."),
    Setting("censoring_limit", None, "Losses at or above it are known only to have reached it."),
    Setting("drop_nonpositive", False, "TRUE drops claims of 0 or less.", choices=[False, True]),
    Setting("allow_boundary", False, "TRUE uses a fit with no maximum.", choices=[False, True]),
    Setting("level", 0.995, "For this sheet.", choices=LEVELS, free=True, format="0.00%"),
    Setting("years", 100_000, "Years that the formulas simulate.", format=look.AMOUNT),
    Setting("button_years", 2_000_000, "Years for the Simulate button.", format=look.AMOUNT),
    Setting("seed", 0, "The same seed gives the same figures."),
)
_CHART_LEVELS = (0.01, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.975, 0.99, 0.999)
_STEPS = (
    "Paste past losses, from the ground up, under the header loss on Claims. For the back-test, "
    "keep them in order of time, or add a column date or year.",
    "On History, give each year's number of such claims and its exposure.",
    "Paste your policies on Policies: an exposure column, and any of deductible, limit, share, "
    "intensity and severity.",
    "Choose a family with the Ranking, Fit and Claims charts sheets, and read every note. With a "
    "truncation point, only losses above it are modelled.",
    "For a long run, press Simulate on the ribbon.",
)


def build() -> Template:
    book = Template("solvency", "Solvency")
    claims, history, policies = (book.data(name, table) for name, table in _sample().items())
    front = book.sheet("Summary", "Solvency", "The reserve for a year's claims, from past losses.")
    given = front.settings(*_SETTINGS)
    losses, counts = claims.values("loss"), (history.values("claims"), history.values("exposure"))
    window = {"limit": given["censoring_limit"], "drop_nonpositive": given["drop_nonpositive"]}
    options = {"truncation": given["truncation"], "splice": given["splice"], **window}
    run = {"years": given["years"], "seed": given["seed"]}

    reserves = book.sheet("Reserves", "Reserves", "The policies on their terms, by every method.")
    models = book.sheet("Models", "Across claim size models", "All losses in full, before terms.")
    ranking = book.sheet("Ranking", "Ranking of families", "The lowest AIC comes first.")
    ranking.formula(call("ACT_RANK_SEVERITIES", losses, **options), room=12)
    fit = book.sheet("Fit", "The fitted claim count and size")
    frequency = fit.formula(
        call("ACT_FIT_FREQUENCY", *counts), title="Claim count", header=["name", "value"]
    )
    intensity = frequency.cell("intensity", 1)
    fitted = call("ACT_FIT_SEVERITY", losses, given["family"], **options)
    fit.formula(fitted, title="Claim size", room=22)
    exposure = fit.figure(
        "Exposure of the policies",
        Expression(
            f"SUM({policies.columns('exposure')})", float(_sample()["Policies"]["exposure"].sum())
        ),
    )
    count = call("ACT_FITTED_FREQUENCY", *counts, exposure, given["claim_count"], "periods")
    count = fit.figure("Claim count", count)
    mean, variance = (call("ACT_MOMENTS", count).lookup(name) for name in ("mean", "variance"))
    shock = fit.figure(
        "Shock",
        Expression(f"SQRT(MAX({variance}-{mean},0))/{mean}", 0.0),
        help="How far a whole year's intensity varies. It is 0 for a Poisson count.",
        format=look.PERCENT,
    )
    severity = fit.formula(
        _fitted(losses, given["family"], given, options),
        title="The claim size as a distribution",
        header=False,
        room=5000,
    )

    def solvency(*choices: Any, **others: Any) -> Expression:
        model = policies, severity, intensity
        return call("ACT_POLICY_SOLVENCY", *model, *choices, shock=shock, **others)

    layout: dict[str, Any] = {"formats": RESERVE_FORMATS, "verdicts": ["reliable"]}
    reserves.formula(solvency(**run), **layout)
    at_level = reserves.formula(
        solvency(given["level"], **run), title="At the chosen level", **layout
    )
    _add_results(front, at_level, frequency, claims.columns("loss"))
    add_back_test(book, front, count, severity, claims, history, exposure, 0, given["level"])
    _add_models(models, count, losses, frequency.cell("relative_error", 1), given, options)

    charts = book.sheet("Claims charts", "The claims against the model")
    points = book.sheet("Chart data", "The figures behind the charts")
    qq = points.formula(call("ACT_QQ_POINTS", losses, severity, **window), room=501)
    excess = points.formula(call("ACT_MEAN_EXCESS", losses, **window), room=501, beside=qq)
    curve = book.sheet("Distribution", "The year's total", "By FFT.").formula(
        solvency([*_CHART_LEVELS], "fft"),
        formats=RESERVE_FORMATS,
    )
    front.charts(_distribution_chart(curve), qq_chart(qq))
    charts.charts(*_claims_charts(qq, excess))
    front.heading("Using your own data")
    front.steps(*_STEPS)
    return book


def _fitted(losses: Any, family: Any, given: Any, options: dict[str, Any]) -> Expression:
    allow = given["allow_boundary"]
    return call("ACT_FITTED_SEVERITY", losses, family, allow_boundary=allow, **options)


def _add_results(
    front: TemplateSheet, at_level: Block, frequency: Block, losses: Expression
) -> None:
    front.heading("Results at the chosen level")
    exact, simulated = METHODS.index("fft"), METHODS.index("simulation")
    value, capital = (at_level.cell(exact, name) for name in ("value_at_risk", "capital"))
    mean = Expression(f"{value}-{capital}", value.value - capital.value)
    front.figure("Expected loss", mean, help="Of the policies on their terms.", format=look.AMOUNT)
    figures = (
        ("Reserve (VaR)", exact, "value_at_risk", "By FFT. Reserves has every method and level."),
        ("Tail value at risk", exact, "tail_value_at_risk", ""),
        ("Capital over the mean", exact, "capital", ""),
        ("Simulated reserve", simulated, "value_at_risk", "A check. If #N/A, Reserves says why."),
        ("Simulated, from", simulated, "lower", "The 95% interval of the simulation."),
        ("Simulated, to", simulated, "upper", ""),
    )
    for label, row, name, help in figures:
        # A method that refuses leaves its interval blank, which must show as its failure here.
        found, figure = at_level.cell(row, "value_at_risk"), at_level.cell(row, name)
        if name in ("lower", "upper"):
            figure = Expression(f"IF(ISERROR({found}),{found},{figure})", figure.value)
        front.figure(label, figure, help=help, format=look.AMOUNT)
    spread, counted = frequency.cell("overdispersed", 1), frequency.cell("claim_count", 1)
    warning = "If no, a Poisson count makes the reserve too low: choose negative_binomial."
    front.figure("Counts fit Poisson", Expression(f"NOT({spread})", not spread.value), help=warning)
    listed = len(_sample()["Claims"])
    front.figure(
        "History counts the claims",
        Expression(f'COUNTIF({losses},">0")={counted}', listed == counted.value),
        help="If no, check that History counts the same kind of claims as are listed.",
    )


def _add_models(
    sheet: Any, count: Expression, losses: Any, error: Any, given: Any, options: dict[str, Any]
) -> None:
    compared = sheet.settings(
        Setting("compared", "lognormal, gamma, weibull, inverse_gaussian", "Families, or sample."),
        Setting("resamples", 100, "For the bootstrap."),
    )
    bootstrap = call(
        "ACT_BOOTSTRAP_RESERVES",
        count,
        losses,
        given["family"],
        given["level"],
        frequency_error=error,
        resamples=compared["resamples"],
        seed=given["seed"],
        **options,
    )
    sheet.formula(
        bootstrap, title="Parameter uncertainty, with 95% confidence", formats=RESERVE_FORMATS
    )
    sizes = _fitted(losses, compared["compared"], given, options)
    sheet.formula(
        call("ACT_SOLVENCY", count, sizes, methods="fft"),
        title="Choice of family",
        room=50,
        formats=RESERVE_FORMATS,
        verdicts=["reliable"],
    )


def _distribution_chart(curve: Block) -> Chart:
    return Chart(
        "Distribution of the year's total",
        curve.series("value_at_risk", "level", stroke="line_markers"),
        kind="scatter",
        x_title="Total",
        y_title="Probability of no more",
        x_format="#,##0",
        y_format="0%",
        y_limits=(0, 1),
    )


def _claims_charts(qq: Block, excess: Block) -> tuple[Chart, Chart]:
    sizes = qq.series("observed", "level", name="claims", stroke="markers")
    sizes += qq.series("fitted", "level", name="fitted", stroke="line")
    means = excess.series("threshold", "mean_excess", stroke="markers")
    return (
        Chart("Claim size", sizes, kind="scatter", x_title="Claim", log_x=True, y_limits=(0, 1)),
        Chart("Mean excess", means, kind="scatter", x_title="Threshold", y_title="Mean excess"),
    )


def _sample() -> dict[str, pd.DataFrame]:
    """Eight years of lognormal fire losses, and next year's policies in groups."""
    generator = np.random.default_rng(8)
    exposures = np.arange(4300, 5100, 100)
    counts = generator.poisson(0.0065 * exposures)
    groups = 40
    policies = {
        "policy_id": [f"F{number:03}" for number in range(1, groups + 1)],
        "exposure": generator.integers(50, 200, groups),
        "deductible": generator.choice([5_000, 10_000, 50_000], groups),
        "limit": generator.choice([2_000_000, 5_000_000, 20_000_000], groups),
        "share": generator.choice([1, 1, 1, 0.5], groups),
    }
    return {
        "Claims": pd.DataFrame({"loss": generator.lognormal(11.7, 1.3, counts.sum()).round()}),
        "History": pd.DataFrame(
            {"year": range(2018, 2026), "claims": counts, "exposure": exposures}
        ),
        "Policies": pd.DataFrame(policies),
    }
