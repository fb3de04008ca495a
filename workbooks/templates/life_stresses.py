"""The life stresses of Solvency II on model points: capital by module, with error bars."""

import numpy as np
import pandas as pd

from actuxl.compression import compress
from actuxl.life import Assumptions, Stress, example_policies, project
from actuxl.workbooks.sheets import Chart, Expression, Setting, Template, TemplateSheet, call, look

_POLICIES, _POINTS, _YEARS, _RATE = 2_000, 200, 40, 0.03
_SIGNS = {"premium": -1, "death": 1, "surrender": 1, "maturity": 1, "annuity": 1, "expense": 1}
# Delegated Regulation (EU) 2015/35, Article 136, below the diagonal.
_CORRELATIONS = {
    "mortality": [],
    "longevity": [-0.25],
    "disability": [0.25, 0],
    "expense": [0.25, 0.25, 0.5],
    "revision": [0, 0.25, 0, 0.5],
    "lapse": [0, 0.25, 0, 0.5, 0],
    "catastrophe": [0.25, 0, 0.25, 0.25, 0, 0.25],
}
_STRESSES = [
    ["stress", "module", "floored", "what to run"],
    ["mortality", "mortality", True, "Article 137: mortality rates up by 15%."],
    ["longevity", "longevity", True, "Article 138: mortality rates down by 20%."],
    ["expense", "expense", False, "Article 140: expenses up by 10%, their inflation by 1 point."],
    ["lapse_up", "lapse", True, "Article 142: lapse rates up by half."],
    ["lapse_down", "lapse", True, "Article 142: lapse rates down by half."],
    ["mass_lapse", "lapse", True, "Article 142: 40% of policies end at once."],
    ["catastrophe", "catastrophe", True, "Article 143: next year's mortality up by 0.15 points."],
]
_AMOUNTS = dict.fromkeys(("capital", "lower", "upper"), look.AMOUNT)


def build() -> Template:
    book = Template("life_stresses", "Life stresses")
    tables, book_liability = _example_tables()
    data = {name: book.data(name, table) for name, table in tables.items()}
    front = book.sheet(
        "Summary",
        "Life underwriting risk",
        "Capital by module and in all, from the model points' runs of the Solvency II stresses.",
    )
    chosen = front.settings(
        Setting(
            "book_liability",
            book_liability,
            "The full book's base liability, which the points must give. Blank skips the check.",
            format=look.AMOUNT,
        ),
        Setting(
            "weighted",
            False,
            "TRUE if the runs have the weights in them, as those of an exported file do.",
            choices=(True, False),
        ),
    )

    def capital(result: str) -> Expression:
        own = (data[name] for name in ("Weights", "Liabilities", "Stresses", "Correlations"))
        described = {"flows": data["Flows"], "attributes": data["Attributes"]}
        return call("ACT_STRESS_CAPITAL", *own, result, **described, **chosen)

    detail = book.sheet("Capital", "Capital by module and by stress", "With 95% intervals.")
    modules = detail.formula(capital("modules"), title="By module", room=16, formats=_AMOUNTS)
    detail.formula(capital("stresses"), title="By stress", room=30, formats=_AMOUNTS)
    front.heading("Capital")
    for label, column, remark in (
        ("Life underwriting risk", "capital", "After diversification between the modules."),
        ("At least", "lower", "The 95% interval, for the error of using model points."),
        ("At most", "upper", "It is model-based, and says nothing of the assumptions."),
    ):
        front.figure(label, modules.cell("total", column), help=remark, format=look.AMOUNT)
    front.figure("Base liability", capital("base"), help="Of the points.", format=look.AMOUNT)
    series = modules.series("module", "lower", "capital", "upper")
    front.charts(
        Chart(
            "Capital, between its lower and upper bounds",
            series,
            kind="column",
            y_format=look.AMOUNT,
            spare=2,
        )
    )
    _instructions(front)
    return book


def _example_tables() -> tuple[dict[str, object], float]:
    """Return the data sheets of a made-up book, and its base liability."""
    policies = example_policies(_POLICIES)
    flows = _flows(policies)
    fit = compress(flows, attributes=policies, max_points=_POINTS, discount_rate=_RATE)
    points = policies.loc[fit.weights.index]
    below = np.array(
        [[*row, *[0] * (len(_CORRELATIONS) - len(row))] for row in _CORRELATIONS.values()]
    )
    names = pd.Index(list(_CORRELATIONS), name="module")
    tables = {
        "Weights": fit.weights.round(6).reset_index(),
        "Liabilities": example_liabilities(points).round(2).reset_index(),
        "Stresses": _STRESSES,
        "Correlations": pd.DataFrame(
            below + below.T + np.eye(len(names)), names, [*names]
        ).reset_index(),
        "Flows": flows.loc[points.index].round(2).reset_index(),
        "Attributes": points.reset_index(),
    }
    return tables, round(_liability(flows).sum())


def example_liabilities(policies: pd.DataFrame) -> pd.DataFrame:
    """Return each policy's liability, in the base and under each stress.

    The mass lapse and the catastrophe pay out at once, in place of that share of the policy.
    """
    usual = Assumptions()
    runs = {
        "base": _flows(policies),
        "mortality": _flows(policies, Stress(mortality=0.15)),
        "longevity": _flows(policies, Stress(mortality=-0.2)),
        "expense": _flows(policies, Stress(expense=0.1), usual.expense_inflation + 0.01),
        "lapse_up": _flows(policies, Stress(lapse=0.5)),
        "lapse_down": _flows(policies, Stress(lapse=-0.5)),
    }
    table = pd.DataFrame({name: _liability(flows) for name, flows in runs.items()})
    base, assures = table["base"], policies["product"] != "annuity"
    surrender = (1 - usual.surrender_charge) * project(policies, years=1)["reserve_1"].clip(lower=0)
    return table.assign(
        mass_lapse=base + 0.4 * (surrender - base) * assures,
        catastrophe=base + 0.0015 * (policies["sum_assured"] * assures - base),
    )


def _flows(
    policies: pd.DataFrame, stress: Stress | None = None, inflation: float = 0.02
) -> pd.DataFrame:
    basis = Assumptions(investment_return=_RATE, expense_inflation=inflation)
    flows = project(policies, years=_YEARS, assumptions=basis, stress=stress)
    return flows.loc[:, ~flows.columns.str.startswith("reserve")]


def _liability(flows: pd.DataFrame) -> pd.Series:
    factors = (1 + _RATE) ** -np.arange(_YEARS)
    values = (sign * flows.filter(regex=f"^{name}_") @ factors for name, sign in _SIGNS.items())
    return pd.Series(sum(values))


def _instructions(front: TemplateSheet) -> None:
    front.heading("Using your own data")
    front.steps(
        "Paste the weights.csv of your model points on Weights.",
        "On Liabilities, paste each point's best estimate liability: base, and a column a stress.",
        "On Stresses, give each of those columns its module. Add disability and revision if you "
        "have those risks. Floored counts only the policies whose liability rises.",
        "Paste the points' base cash flows on Flows, and their policy data on Attributes. They "
        "only narrow the intervals, so you may clear both sheets.",
        "Check Correlations, and the stresses, against the regulation now in force.",
    )
    front.note(
        "The correlations and stresses are those of Delegated Regulation (EU) 2015/35. The book "
        "is made up. Without the add-in, the stored values show until a cell changes."
    )
