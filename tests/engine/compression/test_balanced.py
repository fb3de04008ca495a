import re

import guaranteed_funds as funds
import numpy as np
import pandas as pd
import pytest
from small_books import column_errors, present_values, random_book, value_error

from actuxl import InputError, compress
from actuxl.compression.methods.balanced_relevance import relevance
from actuxl.compression.solvers.exchange import Quadrature, _Tableau, improve
from actuxl.compression.solvers.recombination import recombine_by
from actuxl.life import Stress, example_policies, project

BOOK = random_book()


@pytest.fixture(scope="module")
def term_book(lifelib_libraries):
    def read(name):
        path = lifelib_libraries / "cluster" / f"{name}.xlsx"
        return pd.read_excel(path, index_col=0, engine="calamine")

    flows = read("cashflows_seriatim_10K").join(read("pv_seriatim_10K"))
    stresses = [read(f"pv_seriatim_10K_{name}") for name in ("lapse50", "mort15")]
    return flows, read("BasicTerm_ME_for_Cluster/model_point_table"), stresses


def test_lifelibs_book_holds_under_stresses_that_were_not_fitted(term_book):
    flows, attributes, stresses = term_book
    hundred = compress(flows, attributes=attributes, max_points=100).weights
    untold = compress(flows)
    assert len(hundred) <= 100
    assert max(value_error(values, hundred) for values in stresses) <= 0.004
    assert len(untold.weights) <= untold.max_points <= 200
    assert f"{untold.max_points} was chosen" in untold.notes[0]
    assert max(value_error(values, untold.weights) for values in stresses) <= 0.005


def test_below_the_rank_it_holds_present_values_and_beats_nnls_under_stress():
    policies = example_policies(5000)
    flows = project(policies, years=20)
    stressed = present_values(project(policies, years=20, stress=Stress(lapse=0.5)))
    options = {"attributes": policies, "max_points": 60, "discount_rate": 0.05}
    fits = [compress(flows, seed=seed, **options) for seed in range(5)]
    plain = compress(flows, method="nnls", **options)
    for fit in fits:
        assert (fit.converged, fit.stop_reason, len(fit.weights)) == (True, "max_points", 60)
        assert fit.weights.sum() == pytest.approx(5000, rel=1e-10)
        assert value_error(present_values(flows, 0.05), fit.weights) < 1e-10
    assert np.median([fit.worst_error for fit in fits]) < plain.worst_error
    errors = [value_error(stressed, fit.weights) for fit in fits]
    assert np.median(errors) < value_error(stressed, plain.weights)


def test_present_values_follow_a_curve():
    weights = compress(BOOK, max_points=4, discount_rate={1: 0.01, 5: 0.09}).weights
    rates = np.array([0, 0.01, 0.03, 0.05, 0.07, 0.09])
    values = BOOK.filter(like="claim") @ (1 + rates) ** -np.arange(6)
    assert value_error(values.to_frame(), weights) < 1e-10


def test_attributes_that_the_flows_do_not_show_are_represented():
    rng = np.random.default_rng(3)
    hidden = pd.DataFrame(
        {"guarantee": rng.random(len(BOOK)), "fund": rng.choice(list("abc"), len(BOOK))}, BOOK.index
    )
    payoffs = pd.get_dummies(hidden["fund"]).mul(BOOK["claim_1"] * hidden["guarantee"], axis=0)

    def typical_error(attributes):
        fits = (compress(BOOK, attributes=attributes, max_points=90, seed=s) for s in range(4))
        return np.mean([value_error(payoffs, fit.weights) for fit in fits])

    assert typical_error(hidden) < typical_error(None) / 5


def test_a_bare_array_may_have_fewer_points_than_columns():
    fit = compress(BOOK.to_numpy(), max_points=8)
    errors = column_errors(pd.DataFrame(BOOK.to_numpy()), fit.weights)
    assert fit.weights.sum() == pytest.approx(len(BOOK))
    assert fit.worst_error == pytest.approx(errors.max())
    assert errors.max() < 0.1


@pytest.mark.parametrize("policies", [600, 30_000])
def test_no_weight_is_above_the_largest(policies):
    flows, cap = random_book(policies), policies / 60
    fit = compress(flows, max_points=90, max_weight=cap)
    assert len(fit.weights) <= 90
    assert fit.weights.max() <= cap
    assert column_errors(flows, fit.weights).max() <= 1e-10


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"segments": np.arange(len(BOOK)) % 4, "keep": BOOK.index[:2]},
        {"max_weight": 20},
        {"tolerance": 1e-3},
    ],
)
def test_a_budget_that_cannot_be_met_is_refused_with_the_least_that_can(options):
    points = 4 if "tolerance" in options else 2
    with pytest.raises(InputError, match="max_points of at least") as refusal:
        compress(BOOK, max_points=points, **options)
    least = int(re.search(r"max_points of at least (\d+)", str(refusal.value))[1])
    fit = compress(BOOK, max_points=least, **options)
    assert fit.converged
    assert len(fit.weights) <= least
    assert value_error(present_values(BOOK), fit.weights) < 1e-10
    with pytest.raises(InputError):
        compress(BOOK, max_points=least - 1, **options)


def test_a_bound_that_cannot_be_met_is_refused_with_one_that_can():
    with pytest.raises(InputError, match="max_weight of at least") as refusal:
        compress(BOOK, max_points=20, max_weight=5)
    cap = int(re.search(r"max_weight of at least (\d+)", str(refusal.value))[1])
    assert compress(BOOK, max_points=20, max_weight=cap).weights.max() <= cap


@pytest.mark.parametrize(
    "options", [{"max_points": 50}, {"keep": BOOK.index[:20]}, {"max_weight": 1}]
)
def test_with_room_for_all_each_policy_stands_for_itself(options):
    assert compress(BOOK[:20], **options).weights.tolist() == [1] * 20


@pytest.mark.parametrize("seed", range(5))
def test_rounding_does_not_decide_between_twins(seed):
    """Another processor rounds otherwise, and is to find the same points in the same steps."""
    rng = np.random.default_rng(seed)
    twins, ones = np.tile(rng.normal(size=(8, 6)), (3, 1)), np.ones(24)
    start = np.where(np.arange(24) < 4, 6.0, 0)

    def search():
        soft = twins * (1 + 1e-15 * rng.normal(size=twins.shape))
        problem = Quadrature(
            soft, soft.sum(axis=0), ones[:, None], np.array([24.0]), ones / 1e4, ones, ones * np.inf
        )
        x, history = improve(problem, start, 4, 10, np.random.default_rng(0), lambda _: None)
        return tuple(np.flatnonzero(x)), len(history)

    assert len({search() for _ in range(10)}) == 1


def test_rounding_does_not_steer_the_search_where_a_sum_needs_one_point():
    soft, ones = np.random.default_rng(0).normal(size=(200, 30)), np.ones(200)
    hard, x = np.column_stack([ones, np.eye(200, 1)]), np.r_[1, np.full(10, 19.9), np.zeros(189)]
    problem = Quadrature(soft, ones @ soft, hard, ones @ hard, ones / 1e4, ones, ones * np.inf)
    tableau, lists = _Tableau(problem, np.arange(200), x), []
    gains = tableau.table[-1, :-1] ** 2 / abs(tableau.table.diagonal()[:-1] + 1e-30)
    for rounding in (1e-17, -1e-17):
        tableau.table[0, 0] = rounding
        lists.append(tableau._shortlist(np.arange(11, 200), gains).tolist())
    assert lists[0] == lists[1]


def wide_book(rank, policies=1500, columns=720):
    rng = np.random.default_rng(rank)
    names = [f"{name}_{month}" for name in ("premium", "claim") for month in range(columns // 2)]
    rows = rng.gamma(1, size=(policies, rank)) ** 3 @ rng.gamma(0.2, size=(rank, columns))
    return pd.DataFrame(rows, columns=names)


def test_a_wide_book_of_low_rank_is_still_matched_exactly():
    flows = wide_book(30, policies=9000)
    fit = compress(flows, max_points=40, periods_per_year=12)
    assert fit.stop_reason == "exact"
    assert column_errors(flows, fit.weights).max() < 1e-10


def test_a_wide_book_far_above_the_budget_keeps_its_present_values():
    flows = wide_book(500, policies=4500)
    fit = compress(flows, max_points=20, periods_per_year=12)
    values = flows.filter(like="claim") @ 1.03 ** -(np.arange(360) / 12)
    assert value_error(values.to_frame(), fit.weights) < 1e-10
    assert (fit.converged, fit.stop_reason) == (True, "max_points")
    assert "takes up to 721 points" in fit.notes[0]


def test_more_scenarios_than_the_budget_can_hold_are_fitted_and_help():
    book = funds.policies()
    base, unseen = funds.flows(book), funds.values(funds.crash(book))[["guarantee"]]
    errors = []
    for scenarios in (None, funds.runs(book, 25, seed=1)):
        options = {"attributes": book, "scenarios": scenarios, "max_points": 30}
        fits = [compress(base, seed=seed, **options) for seed in range(4)]
        errors.append(sum(value_error(unseen, fit.weights) for fit in fits))
    assert "present value in the base scenario" in fits[0].notes[0]
    assert value_error(funds.values(base), fits[0].weights) < 1e-10
    assert errors[1] < errors[0]


def test_the_units_of_the_attributes_do_not_matter():
    book = funds.policies(400)
    other = book.assign(fund=book["fund"] / 1024, promise=book["promise"] * 2.0**40)
    fits = [compress(funds.flows(book), attributes=own, max_points=25) for own in (book, other)]
    assert fits[0].weights.to_dict() == pytest.approx(fits[1].weights.to_dict(), rel=1e-4)


def test_the_attribute_that_explains_the_flows_is_found():
    scores = np.random.default_rng(0).normal(size=(150, 4))
    found = relevance(scores, np.arange(4), np.sin(2 * scores[:, [2]]))
    assert found.sharpness[2] > 10 * np.delete(found.sharpness, 2).max()
    assert found.explained > 0.9
    assert relevance(scores[:, :2], np.arange(2), scores[:, 2:]).explained < 0.2


def test_large_policies_stay_among_the_candidates():
    rng = np.random.default_rng(0)
    rows = np.column_stack([np.ones(3000), rng.lognormal(0, 2, 3000)])
    weights = recombine_by(lambda m: m @ rows, 2, np.ones(3000), 300, rng, np.inf, rows[:, 1])
    assert weights @ rows == pytest.approx(rows.sum(axis=0))
    assert np.count_nonzero(weights) <= 303
    assert (weights[rows[:, 1].argsort()[-30:]] == 1).all()


def test_a_default_that_keeps_much_of_a_large_book_says_so_first():
    flows = random_book(1000)
    fit = compress(flows, segments=np.arange(1000) % 25)
    assert f"keeps {fit.max_points / 1000:.0%} of the book" in fit.notes[0]
    assert "allocate" in fit.notes[0]
    assert "keeps" not in compress(flows).notes[0]
