"""Life policies in cells: textbook values, projections, and what drives them."""

import pandas as pd

from actuxl import checks, life
from actuxl.arrays import Floats
from actuxl.life.valuation import TOTALS
from actuxl.udfs.cache import cached
from actuxl.udfs.inputs.discount_rates import DiscountRate
from actuxl.udfs.inputs.life import Assumed, Policies, assumption_rows, basis
from actuxl.udfs.inputs.mortality import Mortality, table_rows
from actuxl.udfs.kinds import Matrix, Vector
from actuxl.udfs.registry import formula

_HELP = {
    "product": "term, whole_life, endowment, pure_endowment or annuity.",
    "entry_age": "The age at issue. A range gives a range of values, here and after.",
    "technical_rate": "The yearly rate of interest: 0.05 is 5%.",
    "term": "Years from issue to the end. Leave it out for whole life or a life annuity.",
    "years_in_force": "Years since issue, which may have a fraction.",
    "premium_term": "Years of premiums. The term, or an annuity's deferral, if left out.",
    "deferral": "Years from issue to an annuity's first payment. 1 gives one in arrears.",
    "mortality": "Age and probability of death, or a select table with a column per duration. "
    "ACT_MORTALITY_TABLE() if left out.",
    "payments_per_year": "12 pays a twelfth each month, and a death benefit at the end of the "
    "month of death. 1 if left out.",
    "second_age": "The age at issue of a second life. The contract ends at the first death.",
    "last_survivor": "TRUE ends the contract at the second death instead.",
    "second_mortality": "The second life's table, if it is not the first's.",
    "yield_curve": "Spot rates from issue for years 1, 2, ..., or two columns of term and rate. "
    "Give technical_rate as 0.",
    "close": "TRUE takes the last rate as 1, so that nobody outlives the table.",
    "policies": "A header row with product, entry_age, term, sum_assured and technical_rate, then "
    "a row per policy. Optional: policy_id, years_in_force, premium_term, deferral, bonus, "
    "fixed_expense, rating.",
    "policy": "A header row and one policy, as for ACT_POLICY_VALUES.",
    "assumptions": "Rows of name and value that change the defaults in ACT_LIFE_ASSUMPTIONS.",
    "years": "The number of years to give. 50 if left out.",
    "driver": "age, technical_rate or term (also called duration).",
    "values": "The values to give the driver.",
    "tolerance": "The largest difference at which policies may merge. 0.05 if left out.",
    "variable": "claims, premium, reserve, profit, or another column of ACT_PROJECT_TOTALS.",
    "returns": "The investment returns to try.",
}
_AT_40 = {"entry_age": 40, "technical_rate": 0.05}
_HEADER = ["policy_id", "product", "entry_age", "term", "sum_assured", "technical_rate"]
_ONE = [_HEADER, ["A", "endowment", 40, 3, 10000, 0.02]]
_TWO = [*_ONE, ["B", "endowment", 40, 3, 10000, 0.04]]
_VARIED = {"policy": _ONE, "driver": "age", "values": [30, 40, 60]}

_sensitivity = cached(life.sensitivity)


@formula("Life", help=_HELP, example=_AT_40 | {"term": 20})
def act_term_assurance(
    entry_age: Matrix,
    technical_rate: Matrix,
    term: Matrix,
    mortality: Mortality | None = None,
    payments_per_year: int = 1,
    second_age: Matrix | None = None,
    last_survivor: bool = False,
    second_mortality: Mortality | None = None,
    yield_curve: DiscountRate | None = None,
) -> Floats:
    """The present value of 1 at the end of the year of death, if that is within the term."""
    return life.present_value("term", **locals())


@formula("Life", help=_HELP, example=_AT_40)
def act_whole_life(
    entry_age: Matrix,
    technical_rate: Matrix,
    mortality: Mortality | None = None,
    payments_per_year: int = 1,
    second_age: Matrix | None = None,
    last_survivor: bool = False,
    second_mortality: Mortality | None = None,
    yield_curve: DiscountRate | None = None,
) -> Floats:
    """The present value of 1 at the end of the year of death, whenever that is."""
    return life.present_value("whole_life", **locals())


@formula("Life", help=_HELP, example=_AT_40 | {"term": 20})
def act_endowment(
    entry_age: Matrix,
    technical_rate: Matrix,
    term: Matrix,
    mortality: Mortality | None = None,
    payments_per_year: int = 1,
    second_age: Matrix | None = None,
    last_survivor: bool = False,
    second_mortality: Mortality | None = None,
    yield_curve: DiscountRate | None = None,
) -> Floats:
    """The present value of 1 at the end of the term, or of the year of death if that is sooner."""
    return life.present_value("endowment", **locals())


@formula("Life", help=_HELP, example=_AT_40 | {"term": 20})
def act_pure_endowment(
    entry_age: Matrix,
    technical_rate: Matrix,
    term: Matrix,
    mortality: Mortality | None = None,
    second_age: Matrix | None = None,
    last_survivor: bool = False,
    second_mortality: Mortality | None = None,
    yield_curve: DiscountRate | None = None,
) -> Floats:
    """The present value of 1 on survival to the end of the term; at a rate of 0, its chance."""
    return life.present_value("pure_endowment", **locals())


@formula("Life", help=_HELP, example=_AT_40)
def act_annuity(
    entry_age: Matrix,
    technical_rate: Matrix,
    term: Matrix | None = None,
    mortality: Mortality | None = None,
    deferral: Matrix | None = None,
    payments_per_year: int = 1,
    second_age: Matrix | None = None,
    last_survivor: bool = False,
    second_mortality: Mortality | None = None,
    yield_curve: DiscountRate | None = None,
) -> Floats:
    """The present value of 1 a year in advance while alive: for life, or until the term ends.

    The term counts from issue, so it includes any deferral.
    """
    return life.present_value("annuity", **locals())


@formula("Life", help=_HELP, example={"product": "endowment", **_AT_40, "term": 20})
def act_net_premium(
    product: str,
    entry_age: Matrix,
    technical_rate: Matrix,
    term: Matrix | None = None,
    mortality: Mortality | None = None,
    premium_term: Matrix | None = None,
    deferral: Matrix | None = None,
    payments_per_year: int = 1,
    second_age: Matrix | None = None,
    last_survivor: bool = False,
    second_mortality: Mortality | None = None,
    yield_curve: DiscountRate | None = None,
) -> Floats:
    """The level net premium a year, paid in advance, for a sum assured or a yearly annuity of 1."""
    return life.net_premium(**locals())


@formula(
    "Life",
    help=_HELP,
    example={"product": "endowment", **_AT_40, "years_in_force": [0, 10, 20], "term": 20},
)
def act_reserve(
    product: str,
    entry_age: Matrix,
    technical_rate: Matrix,
    years_in_force: Matrix,
    term: Matrix | None = None,
    mortality: Mortality | None = None,
    premium_term: Matrix | None = None,
    deferral: Matrix | None = None,
    payments_per_year: int = 1,
    second_age: Matrix | None = None,
    last_survivor: bool = False,
    second_mortality: Mortality | None = None,
    yield_curve: DiscountRate | None = None,
) -> Floats:
    """A survivor's net premium reserve for a benefit of 1, before any payment of that day."""
    return life.reserve(**locals())


@formula("Life", help=_HELP, example={})
def act_mortality_table(mortality: Mortality | None = None, close: bool = False) -> object:
    """The default table, `age` and `rate`; or your own as it is understood, and closed if you ask.

    The default is Makeham's law with A = 0.00022, B = 2.7E-6 and c = 1.124. The result for your
    own table can be given to any of the life formulas.
    """
    table = mortality or life.default_table()
    if mortality is None:
        return pd.DataFrame({"age": table.ages, "rate": table.rates})
    return table_rows(
        life.MortalityTable(table.ages, table.rates, select=table.select, close=close, per=1)
    )


@formula("Life", help=_HELP, example={"assumptions": [["investment_return", 0.04]]})
def act_life_assumptions(assumptions: Assumed | None = None) -> list[list[object]]:
    """Every assumption and stress of a projection: the defaults, with any changes that you give.

    `premium_loading` is first-order, like the table and the technical rate; the rest is the best
    estimate. `investment_return` and `lapse_rate` may run on along their rows, year by year.
    The stresses are relative (0.5 is +50%), but for `interest_stress`, which is added.
    """
    return assumption_rows(assumptions)


@formula("Life", help=_HELP, example={"policies": _TWO})
def act_policy_values(
    policies: Policies, assumptions: Assumed | None = None, mortality: Mortality | None = None
) -> pd.DataFrame:
    """Each policy's premium and reserve, and the present value of its future profits (PVFP).

    First-order: `net_premium`, `gross_premium`, `reserve`. Second-order, over the whole lifetime
    and with profit sharing: `pv_premiums`, `pv_claims`, `pv_expenses`, `guarantee_cost`, `pvfp`.
    """
    return life.policy_values(policies, **basis(assumptions, mortality))


@formula("Life", help=_HELP, example={"policies": _TWO, "years": 1})
def act_project(
    policies: Policies,
    assumptions: Assumed | None = None,
    mortality: Mortality | None = None,
    years: int = 50,
) -> pd.DataFrame:
    """Expected cash flows and reserves, a row per policy, as ACT_WEIGHTS takes them.

    The columns are `policy_id`, then `premium_1` and so on for premium, death, surrender, maturity,
    annuity, expense and reserve. Premiums, annuities and expenses fall at the start of a year, and
    the rest at its end. Income and outgo are both positive.
    """
    return life.project(policies, years=years, **basis(assumptions, mortality))


@formula("Life", help=_HELP, example={"policies": _TWO})
def act_project_totals(
    policies: Policies, assumptions: Assumed | None = None, mortality: Mortality | None = None
) -> pd.DataFrame:
    """The expected flows of all the policies together, a row per year until the last has ended.

    The columns are `year`, `in_force` (at its start), those of ACT_PROJECT, `claims` (deaths,
    surrenders, maturities and annuities) and `profit`.
    """
    return life.project_totals(policies, **basis(assumptions, mortality))


@formula("Life", help=_HELP, example=_VARIED)
def act_sensitivity(
    policy: Policies,
    driver: str,
    values: Vector,
    assumptions: Assumed | None = None,
    mortality: Mortality | None = None,
    tolerance: float = 0.05,
) -> pd.DataFrame:
    """A policy's premium, reserve and PVFP at other ages, technical rates or terms.

    A row per value, with the columns of ACT_POLICY_VALUES. `difference` is how far the yearly
    premiums, claims or reserves (the worst of the three) then lie from those of the policy as
    given, as a share of the latter. `may_merge` says whether that is within the tolerance.
    """
    chosen = basis(assumptions, mortality)
    return _sensitivity(policy, driver, values, tolerance=tolerance, **chosen).values


@formula("Life", help=_HELP, example=_VARIED)
def act_sensitivity_flows(
    policy: Policies,
    driver: str,
    values: Vector,
    assumptions: Assumed | None = None,
    mortality: Mortality | None = None,
    variable: str = "claims",
) -> pd.DataFrame:
    """A policy's yearly claims, reserves or other flows at other ages, technical rates or terms.

    A row per year, and a column per value of the driver, such as `entry_age_30`.
    """
    variable = checks.choice("variable", variable, TOTALS)
    found = _sensitivity(policy, driver, values, **basis(assumptions, mortality))
    flows = pd.DataFrame(found.flows[variable])
    return flows.rename(columns=lambda at: f"{found.values.index.name}_{at:.12g}")


@formula("Life", help=_HELP, example={"policies": _TWO, "returns": [0.01, 0.03, 0.05]})
def act_merged_rates(
    policies: Policies,
    returns: Vector,
    assumptions: Assumed | None = None,
    mortality: Mortality | None = None,
) -> pd.DataFrame:
    """How merging technical rates misstates the guarantee, at each investment return.

    `credited_rate`, `guarantee_cost` and `pvfp` are those of the policies as they are. Each is
    followed by its value with all policies at their mean rate, weighted by sum assured.
    """
    return life.merged_rates(policies, returns, **basis(assumptions, mortality))
