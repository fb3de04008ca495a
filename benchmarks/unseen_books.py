"""Four more made-up books. The last two played no part in the design of `balanced`."""

import numpy as np
import pandas as pd
from guarantee_books import YEARS, Flows, Model, Scenarios


def universal_life_policies(count: int = 10_000, seed: int = 0) -> pd.DataFrame:
    """Indexed accounts that pay for the cover, which some policies keep once they are spent."""
    rng = np.random.default_rng([seed, 3])
    entry_age, duration = rng.integers(30, 66, count), rng.integers(0, 25, count)
    face = np.round(200_000 * rng.lognormal(0, 0.9, count), -3) + 10_000
    premium = face * 0.0012 * 1.055**entry_age * rng.lognormal(0, 0.35, count)
    columns = {
        "no_lapse": rng.choice(["yes", "no"], count, p=[0.4, 0.6]),
        "smoker": rng.choice(["yes", "no"], count, p=[0.15, 0.85]),
        "region": rng.choice(list("ABCDEF"), count),  # It matters to no result.
        "age": entry_age + duration,
        "duration": duration,
        "face": face,
        "premium": premium.round(2),
        "account": (premium * (duration + 0.5) * rng.uniform(0.4, 1.1, count)).round(2),
        "least_rate": np.array([0.0, 0.01, 0.025])[np.digitize(duration, [8, 16])],
        "indexed_share": rng.choice([0.0, 0.25, 0.5], count),
    }
    return pd.DataFrame(
        columns, pd.Index([f"U{n + 1:07d}" for n in range(count)], name="policy_id")
    )


def project_universal_life(policies: pd.DataFrame, runs: Scenarios, precision: type) -> Flows:
    """Yearly. An empty account ends the policy, unless it has the guarantee against lapse."""
    p = {name: own.to_numpy(precision) for name, own in policies.select_dtypes("number").items()}
    guaranteed = (policies["no_lapse"] == "yes").to_numpy()
    loading = 1 + (policies["smoker"] == "yes").to_numpy(precision)
    account = np.tile(p["account"] * (1 - runs.equity_fall * p["indexed_share"]), (len(runs), 1))
    alive = np.ones_like(account)
    for year in range(YEARS):
        alive = alive * (p["age"] + year < 100)
        table = np.minimum(loading * (0.0005 + 1.5e-5 * 1.1 ** (p["age"] + year)), 0.6)
        account = account + 0.93 * p["premium"]
        due = 1.2 * table * np.maximum(p["face"] - account, 0)
        charged = np.minimum(due, account)
        account = account - charged
        earned = runs.growth(year, p["indexed_share"]) - 1
        credited = np.clip(earned - 0.01, p["least_rate"], 0.12)
        deaths, spent = alive * table * runs.mortality, charged < due
        yield {
            "load": alive * 0.07 * p["premium"],
            "charge": alive * charged,
            "spread": alive * account * 0.01,
            "death": deaths * np.maximum(p["face"] - account, 0) * ~spent,
            "guaranteed_death": deaths * p["face"] * (spent & guaranteed),
            "guaranteed_rate": alive * account * np.maximum(credited - earned + 0.01, 0),
            "expense": alive * (80 * 1.02**year),
        }
        account = account * (1 + credited)
        usual = (0.03 + 0.05 * np.exp(-(p["duration"] + year) / 5)) * runs.lapse
        alive = (alive - deaths) * (1 - np.where(spent, ~guaranteed, usual))


UNIVERSAL_LIFE = Model(
    universal_life_policies,
    project_universal_life,
    dict.fromkeys(("load", "charge", "spread"), -1)
    | dict.fromkeys(("death", "guaranteed_death", "guaranteed_rate", "expense"), 1),
)


def income_policies(count: int = 10_000, seed: int = 0) -> pd.DataFrame:
    """Income protection, of which one policy in twenty is in claim."""
    rng = np.random.default_rng([seed, 4])
    age, occupation = rng.integers(22, 60, count), rng.integers(1, 5, count)
    benefit = np.round(18_000 * rng.lognormal(0, 0.6, count), -2)
    columns = {
        "age": age,
        "end_age": rng.choice([60, 65, 67], count),
        "occupation": occupation,
        "waiting_weeks": rng.choice([4, 13, 26, 52], count),
        "escalation": rng.choice([0, 0.03], count),
        "in_claim": rng.choice(["yes", "no"], count, p=[0.05, 0.95]),
        "duration": (rng.random(count) * (age - 20)).astype(int),
        "benefit": benefit,
        "premium": (benefit * 0.004 * occupation * 1.035**age * rng.uniform(0.7, 1.3, count)),
    }
    return pd.DataFrame(columns, pd.RangeIndex(1, count + 1, name="policy_id"))


def income_flows(
    p: pd.DataFrame, inception: float = 1, recovery: float = 1, lapse: float = 1
) -> pd.DataFrame:
    """Yearly flows of the active, the newly sick and the long-term sick."""
    lasting = (p["in_claim"] == "yes") * 1.0
    active, new, columns = 1 - lasting, 0 * lasting, {}
    for year in range(45):
        age, growth = p["age"] + year, (1 + p["escalation"]) ** year
        covered = age < p["end_age"]
        columns[f"premium_{year}"] = covered * active * p["premium"] * growth
        columns[f"new_claims_{year}"] = covered * new * p["benefit"] * growth
        columns[f"old_claims_{year}"] = covered * lasting * p["benefit"] * growth
        columns[f"expense_{year}"] = covered * (40 * active + 600 * (new + lasting)) * 1.02**year
        falling = inception * 0.001 * p["occupation"] * 1.06**age / p["waiting_weeks"] ** 0.5
        quick, slow = recovery * 0.9 * 0.985**age, recovery * 0.25 * 0.98**age
        leaving = lapse * (0.04 + 0.1 * np.exp(-(p["duration"] + year) / 3))
        active, new, lasting = (
            active * (1 - falling - leaving) + new * quick + lasting * slow,
            active * falling,
            new * (0.98 - quick) + lasting * (0.97 - slow),
        )
    return pd.DataFrame(columns)


def unit_linked_policies(count: int = 10_000, seed: int = 0) -> pd.DataFrame:
    """Regular premium pensions. The least payout is given as a ratio, as some systems keep it."""
    rng = np.random.default_rng([seed, 5])
    age, paid_up = rng.integers(25, 63, count), rng.random(count) < 0.3
    premium = np.round(2400 * rng.lognormal(0, 0.8, count), -1)
    duration = (rng.random(count) * np.minimum(age - 22, 22)).astype(int)
    columns = {
        "plan": rng.choice(["balanced", "lifestyle", "growth"], count),
        "age": age,
        "retirement_age": rng.choice([63, 65, 68], count),
        "duration": duration,
        "premium": premium * ~paid_up,
        "units": (premium * (duration + 0.5) * rng.lognormal(0.1, 0.25, count)).round(2),
        "floor_ratio": rng.lognormal(-0.05, 0.25, count).round(4),
        "charge": rng.choice([0.006, 0.01, 0.015], count),
    }
    return pd.DataFrame(columns, pd.RangeIndex(1, count + 1, name="policy_id"))


def project_unit_linked(policies: pd.DataFrame, runs: Scenarios, precision: type) -> Flows:
    """Yearly. The floor grows by the premiums and by 2%, and is paid on death or retirement."""
    p = {name: own.to_numpy(precision) for name, own in policies.select_dtypes("number").items()}
    steady = policies["plan"].map({"balanced": 0.5, "growth": 0.85}).to_numpy(precision)
    fund, floor = np.tile(p["units"], (len(runs), 1)), p["units"] * p["floor_ratio"]
    alive = np.ones_like(fund)
    for year in range(YEARS):
        left = p["retirement_age"] - p["age"] - year
        equities = np.where(np.isnan(steady), np.clip(left / 15, 0.1, 1), steady)
        fund = fund * (1 - runs.equity_fall * equities * (year == 0)) + 0.97 * p["premium"]
        fund, floor = fund * runs.growth(year, equities), (floor + p["premium"]) * 1.02
        fee, deaths = fund * p["charge"], alive * runs.mortality * 3e-5 * 1.095 ** (p["age"] + year)
        fund = fund - fee
        transfers = (alive - deaths) * runs.lapse * np.where(fund > floor, 0.06, 0.025)
        shortfall, staying = np.maximum(floor - fund, 0), alive - deaths - transfers
        yield {
            "fee": alive * fee,
            "allocation": alive * 0.03 * p["premium"],
            "penalty": transfers * fund * np.maximum(0.05 - 0.01 * (p["duration"] + year), 0),
            "death_guarantee": deaths * shortfall,
            "retirement_guarantee": staying * shortfall * (left == 1),
            "expense": alive * (45 + 25 * (p["premium"] > 0)) * 1.025**year,
        }
        alive = staying * (left > 1)


UNIT_LINKED = Model(
    unit_linked_policies,
    project_unit_linked,
    dict.fromkeys(("fee", "allocation", "penalty"), -1)
    | dict.fromkeys(("death_guarantee", "retirement_guarantee", "expense"), 1),
)


def pension_policies(count: int = 10_000, seed: int = 0) -> pd.DataFrame:
    """Pensions in payment and deferred, many with a share for a partner."""
    rng = np.random.default_rng([seed, 6])
    age = np.round(rng.triangular(45, 70, 98, count))
    columns = {
        "sex": rng.choice(["female", "male"], count),
        "age": age,
        "partner_age": age + rng.integers(-8, 6, count),
        "partner_share": rng.choice([0, 0.5, 2 / 3], count),
        "indexation": rng.choice(["none", "capped", "full"], count),
        "certain_years": np.clip(rng.choice([0, 70, 75], count) - age, 0, 10),
        "health": rng.choice([1, 1.5, 2.5], count, p=[0.8, 0.15, 0.05]),
        "pension": np.round(5000 * rng.lognormal(0, 1.1, count)),
    }
    return pd.DataFrame(columns, pd.RangeIndex(1, count + 1, name="policy_id"))


def pension_flows(
    p: pd.DataFrame, mortality: float = 1, improvement: float = 0.01, inflation: float = 0.02
) -> pd.DataFrame:
    """Yearly flows. A pension starts at 65, and a death before that pays five years of it."""
    rises = p["indexation"].map({"none": 0, "capped": min(inflation, 0.025), "full": inflation})
    shift, member, partner, columns = 2 - 4 * (p["sex"] == "female"), 1, 1, {}
    for year in range(55):
        age, due = p["age"] + year, p["pension"] * (1 + rises) ** year
        level = mortality * (1 - improvement) ** year * 8e-6
        dying = np.minimum(level * p["health"] * 1.11 ** (age + shift), 0.7)
        paying = np.where(year < p["certain_years"], 1, member) * (age >= 65)
        columns[f"pension_{year}"] = due * paying
        columns[f"partner_{year}"] = due * p["partner_share"] * (1 - member) * partner
        columns[f"lump_sum_{year}"] = 5 * due * member * dying * (age < 65)
        columns[f"expense_{year}"] = 35 * (1 + inflation) ** year * (member + 0 * age)
        member = member * (1 - dying)
        partner = partner * (1 - np.minimum(level * 1.11 ** (p["partner_age"] + year - shift), 0.7))
    return pd.DataFrame(columns)
