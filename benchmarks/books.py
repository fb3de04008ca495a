"""The books that the compression benchmarks use, each with scenarios that no fit sees."""

import pickle
import shutil
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from functools import wraps
from pathlib import Path

import guarantee_books
import lifelib
import numpy as np
import pandas as pd
import unseen_books
from guarantee_books import Model, Scenarios

from actuxl.life import Stress, example_policies, project

LIBRARIES = Path(lifelib.__file__).parent / "libraries"
CACHE = Path(tempfile.gettempdir()) / f"actuxl-benchmarks-lifelib-{lifelib.__version__}"
RISK_NEUTRAL = Scenarios.random(500, seed=1)
REAL_WORLD = Scenarios.random(500, seed=2, equity_premium=0.02)


@dataclass(frozen=True)
class StressedBook:
    """`stressed_values` has a table of present values by policy for each unfitted scenario."""

    flows: pd.DataFrame
    attributes: pd.DataFrame
    present_values: pd.DataFrame
    stressed_values: list[pd.DataFrame]

    def errors(self, weights: pd.Series) -> np.ndarray:
        """The relative error of each present value under each unfitted scenario."""
        tables = [values.loc[:, values.sum() != 0] for values in self.stressed_values]
        return np.concatenate([weights @ t.loc[weights.index] / t.sum() - 1 for t in tables])

    def stress_error(self, weights: pd.Series) -> float:
        """The worst relative error of any present value under any unfitted scenario."""
        return float(np.abs(self.errors(weights)).max())


def stored(make: Callable[[], StressedBook]) -> Callable[[], StressedBook]:
    """Keep the book in the folder for temporary files, as some take minutes to project."""

    @wraps(make)
    def load() -> StressedBook:
        path = CACHE / f"{make.__name__}.pickle"
        if not path.exists():
            CACHE.mkdir(exist_ok=True)
            path.write_bytes(pickle.dumps(vars(make())))
        return StressedBook(**pickle.loads(path.read_bytes()))

    return load


def present_values(flows: pd.DataFrame) -> pd.DataFrame:
    """Each variable's present value at 3%, from columns named variable_year."""
    variables, years = zip(*(name.rsplit("_", 1) for name in flows.columns), strict=True)
    discount = 1.03 ** -np.array(years, dtype=float)
    members = pd.get_dummies(pd.Series(variables, index=flows.columns), dtype=float)
    return flows @ members.mul(discount, axis=0)


@stored
def term_book() -> StressedBook:
    """lifelib's `cluster` library: 10,000 term policies, lapse +50% and mortality +15%."""

    def read(name: str) -> pd.DataFrame:
        return pd.read_excel(LIBRARIES / "cluster" / f"{name}.xlsx", index_col=0, engine="calamine")

    values = read("pv_seriatim_10K")
    return StressedBook(
        flows=read("cashflows_seriatim_10K").join(values),
        attributes=read("BasicTerm_ME_for_Cluster/model_point_table"),
        present_values=values,
        stressed_values=[read("pv_seriatim_10K_lapse50"), read("pv_seriatim_10K_mort15")],
    )


@stored
def demo_book() -> StressedBook:
    """The 20,000 policies of `actuxl demo`."""
    policies = example_policies(20_000)
    flows = project(policies)
    stresses = [Stress(lapse=0.5), Stress(lapse=-0.5), Stress(mortality=0.15)]
    return StressedBook(
        flows=flows,
        attributes=policies,
        present_values=present_values(flows),
        stressed_values=[present_values(project(policies, stress=stress)) for stress in stresses],
    )


_LAPSE = "lambda t: {} * np.maximum(0.1 - 0.02 * duration(t), 0.02)"
_SAVINGS_STRESSES = {
    "lapse_up": ("lapse_rate", _LAPSE.format(1.5)),
    "lapse_down": ("lapse_rate", _LAPSE.format(0.5)),
    "mortality_up": (
        "mort_rate_mth",
        "lambda t: 1 - (1 - np.minimum(1.15 * mort_rate(t), 1)) ** (1 / 12)",
    ),
    # Every policy starts with an empty fund, so the fall comes after a year of premiums.
    "fund_fall": (
        "inv_return_mth",
        "lambda t: (1 + inv_return_table()[scen_id, t]) * (0.65 if t == 12 else 1) - 1",
    ),
}


@stored
def savings_book() -> StressedBook:
    """lifelib's CashValue_ME on its 10,000 model points."""
    flows = _savings_flows("base")
    table = LIBRARIES / "savings" / "CashValue_ME" / "model_point_10000.xlsx"
    return StressedBook(
        flows=flows,
        attributes=pd.read_excel(table, index_col=0, engine="calamine"),
        present_values=present_values(flows),
        stressed_values=[present_values(_savings_flows(name)) for name in _SAVINGS_STRESSES],
    )


def _savings_flows(scenario: str) -> pd.DataFrame:
    import modelx

    model = modelx.read_model(LIBRARIES / "savings" / "CashValue_ME")
    space = model.Projection
    space.model_point_table = space.model_point_10000
    if scenario in _SAVINGS_STRESSES:
        cell, formula = _SAVINGS_STRESSES[scenario]
        space.cells[cell].formula = formula
    variables = {
        "premium": space.premiums,
        "death": lambda month: space.claims(month, "DEATH"),
        "surrender": lambda month: space.claims(month, "LAPSE"),
        "maturity": lambda month: space.claims(month, "MATURITY"),
        "expense": space.expenses,
        "commission": space.commissions,
    }
    flows = _by_year(variables, space.max_proj_len())
    model.close()
    return flows


def _by_year(variables: dict[str, Callable[[int], object]], months: int) -> pd.DataFrame:
    yearly: dict[str, object] = {}
    for name, monthly in variables.items():
        for month in range(months):
            column = f"{name}_{month // 12}"
            # IntegratedLife gives NaN once a policy has matured.
            yearly[column] = yearly.get(column, 0.0) + pd.Series(monthly(month)).fillna(0)
    return pd.DataFrame(yearly)


@stored
def integrated_book() -> StressedBook:
    """lifelib's IntegratedLife, on 5,000 made-up policies of its four plans and three funds."""
    rng, count = np.random.default_rng(3), 5000
    term = rng.choice([10, 12, 15], count)
    months = (rng.random(count) * (12 * term - 12)).astype(int) + 1
    premium = np.round(100_000 * rng.lognormal(0, 0.8, count), -2)
    fund = rng.integers(0, 3, count)
    growth = rng.normal(
        0.01 * months / 12, np.array([0.04, 0.1, 0.16])[fund] * (months / 24) ** 0.5
    )
    policies = pd.DataFrame(
        {
            "product_id": rng.choice(["GMDB", "GMAB"], count),
            "plan_id": rng.choice(["PLAN_A", "PLAN_B"], count),
            "age_at_entry": rng.integers(45, 76, count),
            "sex": rng.choice(["F", "M"], count),
            "policy_term": term,
            "duration_mth": months,
            "fund_index": np.array(["FUND4", "FUND5", "FUND6"])[fund],
            "sum_assured": premium,
            "av_pp_init": np.round(0.95 * premium * np.exp(growth), 2),
        },
        index=pd.RangeIndex(1, count + 1, name="point_id"),
    )
    flows = _integrated_flows(policies)
    stresses = [
        _integrated_flows(policies.assign(av_pp_init=0.65 * policies["av_pp_init"])),
        _integrated_flows(policies, base_lapse_rate=1.5),
        _integrated_flows(policies, base_mort_rate=1.15),
        _integrated_flows(policies, scenarios=10),
    ]
    return StressedBook(flows, policies, present_values(flows), [*map(present_values, stresses)])


def _integrated_flows(policies: pd.DataFrame, scenarios: int = 0, **factors: float) -> pd.DataFrame:
    """The mean flows of some of the model's random scenarios, or those without volatility."""
    import modelx

    with tempfile.TemporaryDirectory() as folder:
        library = Path(shutil.copytree(LIBRARIES / "appliedlife", Path(folder) / "appliedlife"))
        entry = np.datetime64("2024-01") - policies["duration_mth"].to_numpy()
        policies.assign(
            entry_date=entry.astype("datetime64[D]"), policy_count=1, premium_pp=0
        ).to_csv(library / "model_point_data" / "model_point_2023Q4IF_GMXB.csv")
        model = modelx.read_model(library / "IntegratedLife")
        model.Scenarios.scen_size.formula = f"lambda: {max(scenarios, 1)}"
        if not scenarios:
            model.Scenarios.index_vols.formula = "lambda: 0 * index_params()['volatility']"
        for name, factor in factors.items():
            model.ProductBase.cells[name].copy(model.ProductBase, "unstressed")
            model.ProductBase.cells[name].formula = f"lambda t: {factor} * unstressed(t)"
        space = model.Run[2].GMXB
        variables = {
            "fee": space.maint_fee,
            "surrender": lambda month: space.claims(month, "LAPSE"),
            "death": lambda month: space.claims_from_av(month, "DEATH"),
            "maturity": lambda month: space.claims_from_av(month, "MATURITY"),
            "death_guarantee": lambda month: space.claims_over_av(month, "DEATH"),
            "maturity_guarantee": lambda month: space.claims_over_av(month, "MATURITY"),
            "expense": space.expenses,
        }
        flows = _by_year(variables, space.max_proj_len())
        model.close()
    means = flows.to_numpy().reshape(len(policies), max(scenarios, 1), -1).mean(axis=1)
    return pd.DataFrame(means, policies.index, flows.columns)


@stored
def annuity_book() -> StressedBook:
    """10,000 variable annuities, with ratchets, withdrawal guarantees and dynamic lapses."""
    return guaranteed(guarantee_books.VARIABLE_ANNUITIES)


@stored
def with_profits_book() -> StressedBook:
    """10,000 with-profits policies, whose bonuses are guaranteed once declared."""
    return guaranteed(guarantee_books.WITH_PROFITS)


@stored
def universal_life_book() -> StressedBook:
    """10,000 universal life policies, with least crediting rates and guarantees against lapse."""
    return guaranteed(unseen_books.UNIVERSAL_LIFE)


@stored
def income_book() -> StressedBook:
    """10,000 income protection policies: inceptions +35%, recoveries -20% and lapses ±50%."""
    policies = unseen_books.income_policies()
    stresses = [{}, {"inception": 1.35}, {"recovery": 0.8}, {"lapse": 1.5}, {"lapse": 0.5}]
    flows, *stressed = (unseen_books.income_flows(policies, **stress) for stress in stresses)
    return StressedBook(flows, policies, present_values(flows), [*map(present_values, stressed)])


@stored
def unit_linked_book() -> StressedBook:
    """10,000 unit-linked pensions, with a least payout on death and at retirement."""
    return guaranteed(unseen_books.UNIT_LINKED)


@stored
def pension_book() -> StressedBook:
    """10,000 pensions: mortality -20% and +15%, faster improvement, and 4% inflation."""
    policies = unseen_books.pension_policies()
    stresses = [{"mortality": 0.8}, {"mortality": 1.15}, {"improvement": 0.02}, {"inflation": 0.04}]
    flows, *stressed = (unseen_books.pension_flows(policies, **each) for each in [{}, *stresses])
    return StressedBook(flows, policies, present_values(flows), [*map(present_values, stressed)])


def guaranteed(model: Model, count: int = 10_000, seed: int = 0) -> StressedBook:
    """Four stresses, the mean of the risk-neutral scenarios, and the worst 5% of the real world."""
    policies = model.policies(count, seed)
    stresses = [
        Scenarios.level(equity_fall=0.35),
        Scenarios.level(0.02),
        Scenarios.level(lapse=1.5),
        Scenarios.level(mortality=1.15),
        RISK_NEUTRAL,
    ]
    values = [model.mean_values(policies, runs) for runs in stresses]
    totals = model.yearly_totals(policies, np.ones(count), REAL_WORLD)
    worst = np.argsort(guarantee_books.greatest_deficiency(totals))[-len(REAL_WORLD) // 20 :]
    values.append(model.mean_values(policies, REAL_WORLD[worst]))
    flows = model.flows(policies)
    return StressedBook(flows, policies, model.mean_values(policies, Scenarios.level()), values)
