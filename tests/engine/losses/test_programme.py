import math

import numpy as np
import pandas as pd
import pytest
from programme_cases import DANISH_LAYERS, DANISH_MODEL, DANISH_PRICES, DANISH_YEARS, danish_losses
from scipy import optimize, stats

from actuxl import InputError, aggregate_loss
from actuxl.distributions import parse
from actuxl.losses import burning_cost, index_claims, programme, reinsurance
from actuxl.udfs.calls import evaluate

# Annual deductible, reinstatements, rate and premium of 100 xs 100, by a separate FFT and GEMAct.
REINSTATED = [
    (0, 0, 0, 27.847625),
    (0, 1, 0, 31.936044),
    (0, 1, 1, 24.979771),
    (0, 2, 0, 32.332346),
    (0, 2, 1, 24.506075),
    (100, 0, 0, 4.088419),
    (100, 1, 0, 4.484721),
    (100, 1, 1, 4.308569),
    (100, 2, 0, 4.513061),
    (100, 2, 1, 4.319350),
    (200, 0, 0, 0.396302),
    (200, 1, 0, 0.424642),
    (200, 1, 1, 0.422966),
    (200, 2, 0, 0.426238),
    (200, 2, 1, 0.424436),
]


def one_layer(frequency, severity, options=None, **terms):
    return programme(frequency, severity, [terms], **options or {}).layers.iloc[0]


@pytest.mark.parametrize(("annual", "count", "rate", "premium"), REINSTATED)
def test_premiums_with_reinstatements(annual, count, rate, premium):
    terms = {"annual_deductible": annual, "reinstatements": count, "reinstatement_rate": rate}
    layer = one_layer("poisson(0.5)", "pareto(1.2, 100)", deductible=100, limit=100, **terms)
    assert layer.premium == pytest.approx(premium, rel=1e-6, abs=1e-6)
    assert layer.error <= 1e-5


def test_the_danish_tower():
    tower = programme(*DANISH_MODEL, DANISH_LAYERS)
    for name, values in DANISH_PRICES.items():
        assert tower.layers[name].tolist() == pytest.approx(values, rel=3e-6)
    # From 10 million plainly simulated years, which are good to about 0.3%.
    for total, value in ((tower.gross, 867.4), (tower.ceded, 360.6), (tower.net, 553.8)):
        assert total.value_at_risk(0.995) == pytest.approx(value, rel=3e-3)
    assert tower.net.risk(0.995).value_at_risk_error < 1e-3
    assert tower.net.mean == pytest.approx(173.5, abs=0.01)
    assert tower.ceded.mean + tower.net.mean == pytest.approx(tower.gross.mean, rel=1e-12)
    assert tower.net_after_premiums.mean == pytest.approx(tower.gross.mean, rel=1e-9)
    methods = tower.table(0.995).set_index("total")["method"]
    assert (methods["gross"], methods["net"]) == ("fft", "simulation")


def test_every_figure_of_a_layer_that_each_claim_fills():
    counts = np.arange(60)
    chances, used = stats.poisson.pmf(counts, 2), np.clip(10 * counts - 10, 0, 30)
    again = (np.minimum(used, 10) + 0.5 * np.clip(used - 10, 0, 10)) / 10

    def surplus(premium):
        result = premium * (1 + again) - 0.8 * used
        return chances @ result - 0.2 * math.sqrt(chances @ (result - chances @ result) ** 2)

    layer = one_layer(
        "poisson(4)",
        "table([1, 50], [0.5, 0.5])",
        {"loading": 0.2, "principle": "standard_deviation"},
        **{"deductible": 5, "limit": 10, "share": 0.8, "annual_deductible": 10},
        **{"reinstatements": 2, "reinstatement_rate": "100%; 50%"},
    )
    premium = optimize.brentq(surplus, 0, 100)
    expected = {
        "expected_loss": 0.8 * chances @ used,
        "standard_deviation": 0.8 * math.sqrt(chances @ (used - chances @ used) ** 2),
        "premium": premium,
        "reinstatement_premium": premium * chances @ again,
        "rate_on_line": premium / 8,
        "attachment_probability": stats.poisson.sf(1, 2),
        "exhaustion_probability": stats.poisson.sf(3, 2),
    }
    assert layer[[*expected]].to_dict() == pytest.approx(expected, rel=1e-7)


def test_a_stop_loss_on_an_exponential_total():
    # Beyond 0 this total has survival 0.8 exp(−x / 5).
    terms = {"deductible": 0, "limit": None, "annual_deductible": 5}
    layer = one_layer("geometric(0.2)", "exponential(1)", {"loading": 0.25}, **terms)
    chance = 0.8 * math.exp(-1)
    assert layer.premium == pytest.approx(1.25 * 5 * chance, rel=1e-6)
    assert layer.standard_deviation == pytest.approx(5 * math.sqrt(2 * chance - chance**2), 1e-6)
    assert layer.attachment_probability == pytest.approx(chance, abs=layer.probability_error + 1e-9)
    assert layer.exhaustion_probability == 0


def test_a_quoted_premium_and_a_limit_out_of_reach():
    terms = {"deductible": 1, "limit": 2, "annual_limit": 1e12, "quoted_premium": 3}
    layer = one_layer("poisson(5)", "exponential(1)", **terms)
    assert layer.expected_loss == pytest.approx(5 * (math.exp(-1) - math.exp(-3)), rel=1e-8)
    assert (layer.premium, layer.rate_on_line) == (3, 1.5)


MIXED = pd.DataFrame(
    {
        "deductible": [1, 3, 9],
        "limit": [2, 4, None],
        "share": [0.5, 0.9, 0.7],
        "annual_deductible": [0, 2, 1],
        "reinstatements": [None, 1, None],
        "reinstatement_rate": [None, 1, None],
    }
)


@pytest.mark.parametrize(
    ("frequency", "severity"),
    [
        ("poisson(8)", "lognormal(0.3, 1)"),
        ("negative_binomial(3, 0.05)", "gamma(0.8, 2)"),
        ("binomial(6, 0.5, p0=0.3)", "table([0.5, 2, 4, 12], [0.4, 0.3, 0.2, 0.1])"),
    ],
)
def test_the_totals_agree_with_years_drawn_claim_by_claim(frequency, severity):
    generator, years = np.random.default_rng(3), 100_000
    year = np.repeat(np.arange(years), parse(frequency).draw(generator, years).astype(int))
    claims = parse(severity).draw(generator, year.size)
    low, middle, top = (
        np.bincount(year, np.clip(claims - start, 0, width), years)
        for start, width in ((1, 2), (3, 4), (9, None))
    )
    ceded = 0.5 * low + 0.9 * np.clip(middle - 2, 0, 8) + 0.7 * np.maximum(top - 1, 0)
    tower = programme(frequency, severity, MIXED)
    premiums = (
        tower.layers.premium.sum() + tower.layers.premium.iloc[1] * np.clip(middle - 2, 0, 4) / 4
    )
    net = np.bincount(year, claims, years) - ceded
    drawn = {"ceded": ceded, "net": net}
    drawn |= {"ceded_after_premiums": ceded - premiums, "net_after_premiums": net + premiums}
    for name, totals in drawn.items():
        total = getattr(tower, name)
        assert total.mean == pytest.approx(totals.mean(), abs=4 * totals.std() / years**0.5)
        for level in (0.5, 0.99):
            risk, doubt = total.risk(level), 4 * math.sqrt(level * (1 - level) / years)
            value = risk.value_at_risk
            lower, upper = np.quantile(totals, [level - doubt, level + doubt])
            slack = abs(value) * risk.value_at_risk_error + 1e-9
            assert lower - slack <= value <= upper + slack
            excess = np.maximum(totals - value, 0) / (1 - level)
            noise = 4 * excess.std() / years**0.5
            assert risk.tail_value_at_risk == pytest.approx(value + excess.mean(), abs=noise)


def test_layers_without_annual_terms_are_exact():
    layers = {"deductible": [1, 3], "limit": [2, 4], "share": [0.5, 0.5]}
    tower = programme("poisson(8)", "lognormal(0, 1)", layers)
    for total, family in ((tower.ceded, "layer"), (tower.net, "retained")):
        whole = aggregate_loss("poisson(8)", f"{family}(lognormal(0, 1), 1, 6, 0.5)")
        assert total.risk(0.99).method == "fft"
        assert total.tail_value_at_risk(0.99) == pytest.approx(whole.tail_value_at_risk(0.99))
    paid = tower.layers.premium.sum()
    assert tower.net_after_premiums.value_at_risk(0.9) == pytest.approx(
        tower.net.value_at_risk(0.9) + paid
    )


@pytest.mark.parametrize("tolerance", [None, 0.1])
def test_the_net_of_a_large_book_whatever_the_tolerance(tolerance):
    terms = {"deductible": 5e5, "limit": 5e5, "annual_limit": 1.5e6, "tolerance": tolerance}
    net = reinsurance("poisson(5000)", "lognormal(8, 1.5)", **terms).net
    assert net.value_at_risk(0.995) == pytest.approx(50_885_500, abs=3000)


def test_a_simulated_tail_mean_holds_the_part_that_no_year_reaches():
    # The annual limit never bites, and with this tail a fifth of TVaR lies beyond 1 year in 1e8.
    model, terms = ("poisson(3)", "lomax(1.15, 1)"), {"deductible": 5, "limit": 20}
    exact, simulated = (reinsurance(*model, **terms, annual_limit=x).net for x in (None, 400))
    for level in (0.9, 0.9997):
        assert simulated.tail_value_at_risk(level) == pytest.approx(
            exact.tail_value_at_risk(level), rel=2e-4
        )


@pytest.mark.parametrize(
    ("layers", "message"),
    [
        (
            {"layer": ["A", "B"], "deductible": [20, 40], "limit": [30, 50]},
            r"A \(30 xs 20\) and B \(50 xs 40\) overlap",
        ),
        ({"deductible": [5], "limit": [5]}, "5 xs 5 starts below 10"),
        ({"deductible": [20]}, "no column 'limit'"),
        ({"deductible": [20], "limit": [30], "share": [50]}, "row 1: share is 50"),
        ({"deductible": [20], "limit": [30], "AAD": [5]}, "none named 'annual_deductible'"),
        ({"deductible": [20], "limit": [30], "reinstatement": [1]}, "none named 'reinstatements'"),
        ({"deductible": [20], "limit": [30], "reinstatements": [1.5]}, "whole number"),
        ({"deductible": [20], "limit": [30], "reinstatement_rate": [100]}, "1 for 100%"),
        ({"deductible": [20], "limit": [None], "reinstatements": [1]}, "no limit has none"),
        (
            {"deductible": [20], "limit": [30], "reinstatements": [1], "annual_limit": [90]},
            "imply another",
        ),
    ],
)
def test_bad_layers_are_refused(layers, message):
    with pytest.raises(InputError, match=message):
        programme(*DANISH_MODEL, layers)


def test_a_layer_below_the_threshold_needs_the_word_that_nothing_is_missing():
    with pytest.raises(InputError, match="starts below 10"):
        reinsurance(*DANISH_MODEL, deductible=5, limit=5)
    treaty = reinsurance(*DANISH_MODEL, deductible=5, limit=5, ground_up=True)
    assert treaty.ceded.mean == pytest.approx(5 * 109 / 11)


@pytest.mark.parametrize(
    ("size", "mean"),
    [
        ("scaled(pareto(3, 1000), 1.1)", 1650),
        ("shifted(pareto(3, 1000), 700)", 2200),
        ("mixture([pareto(3, 1000), pareto(5, 2000)], [0.5, 0.5])", 2000),
        ("mixture([pareto(3, 1000), conditional(exponential(1000), 2000)], [0.5, 0.5])", 2250),
        ("conditional(pareto(3, 1000), 400)", 1500),
        ("splice(pareto(3, 1000), pareto(3, 2000), 2000)", 1500),
        ("shifted(sample([100, 300]), 1000)", 1200),
    ],
)
def test_one_layer_is_priced_on_what_is_made_from_a_pareto_or_a_sample(size, mean):
    ceded = reinsurance("poisson(2)", size, deductible=500).ceded
    assert ceded.mean == pytest.approx(2 * (mean - 500), rel=1e-4)


@pytest.mark.parametrize(
    "size",
    [
        "conditional(pareto(3, 100), 1000)",
        "scaled(shifted(lognormal(5, 1), 500), 2)",
        "shifted(generalized_pareto(0.2, 50, 400), 600)",
        "mixture([generalized_pareto(0.2, 50, 1000), shifted(gamma(2, 9), 2000)], [0.5, 0.5])",
    ],
)
def test_one_layer_is_refused_below_a_threshold_however_deep_that_lies(size):
    with pytest.raises(InputError, match="starts below 1,000"):
        reinsurance("poisson(2)", size, deductible=500)


def test_one_layer_on_a_plain_pareto_is_priced_with_a_note():
    mean = evaluate("ACT_REINSURANCE", "poisson(2)", "pareto(3, 1000)", 500)[1]
    assert mean[3] == pytest.approx(2 * (1500 - 500))
    assert "No claim below 1,000" in mean[5]


def test_an_infinite_mean_is_refused_by_name():
    tower = programme("poisson(1)", "lomax(0.9, 1)", {"deductible": [1], "limit": [2]})
    assert math.isfinite(tower.net.value_at_risk(0.99) + tower.ceded.tail_value_at_risk(0.99))
    with pytest.raises(InputError, match="of the net total is infinite"):
        tower.net.tail_value_at_risk(0.99)
    with pytest.raises(InputError, match="unlimited xs 1 has an infinite expected loss"):
        programme("poisson(1)", "lomax(0.9, 1)", {"deductible": [1], "limit": [None]})


def test_the_danish_burning_cost():
    table = burning_cost(danish_losses(), DANISH_YEARS, DANISH_LAYERS)
    assert table.loc["mean"].iloc[4:].tolist() == pytest.approx([32.571, 16.30992, 22.46098], 1e-6)
    assert (table.ceded + table.net).tolist() == pytest.approx(table.gross.tolist())


def test_burning_cost_counts_empty_years_and_scales_before_annual_terms():
    layers = {"deductible": [10], "limit": [10], "annual_limit": [15]}
    table = burning_cost([25, 14], [2020, 2022], layers)
    assert table.ceded.tolist() == pytest.approx([10, 0, 4, 14 / 3])
    past = {"years": [2020, 2022], "exposures": [50, 100], "future_exposure": 100}
    assert burning_cost([25, 14], [2020, 2022], layers, **past).ceded.tolist() == [15, 4, 9.5]
    with pytest.raises(InputError, match="of 2021, which is not among the years"):
        burning_cost([25], [2021], layers, **past)


def test_claims_are_indexed_from_any_form_of_date():
    # 44,197 is a spreadsheet's 1 January 2021.
    for dates in (["2021-01-01"], [44_197], pd.to_datetime(["2021-01-01"])):
        assert index_claims([100], dates, "2023-01-01", 0.1) == pytest.approx([121])
    assert index_claims(
        [100, 100], [2020, 2021], 2022, {2020: 80, 2021: 100, 2022: 120}
    ) == pytest.approx([150, 120])
    with pytest.raises(InputError, match="no level for 2019"):
        index_claims([100], [2019], 2021, {2020: 80, 2021: 100})
    with pytest.raises(InputError, match="holds 21 at position 1"):
        index_claims([100], [21], 2021, 0.1)
    with pytest.raises(InputError, match=r"For 4%, give 0\.04"):
        index_claims([100], [2020], 2021, 4)


def test_many_levels_at_once_are_those_of_one_at_a_time():
    levels = np.linspace(0.001, 0.9999, 300)
    for model in (("poisson(25)", "lognormal(8, 1.5)"), ("poisson(2)", "layer(lomax(2, 1), 0, 2)")):
        together, apart = aggregate_loss(*model), aggregate_loss(*model)
        for name in ("value_at_risk", "tail_value_at_risk"):
            expected = [getattr(apart.risk(level), name) for level in levels[::23]]
            assert getattr(together, name)(levels)[::23] == pytest.approx(expected, rel=2e-6)
