"""Values for every policy and group, from the model points' run."""

import guaranteed_funds as funds
import numpy as np
import pandas as pd
import pytest
from guaranteed_funds import MEASURES, flows, values, weighted

from actuxl import InputError, compress
from actuxl.compression.evidence.regression import Covariance, Inputs, safest_regression

BOOK = funds.policies()
BASE, CRASH = flows(BOOK), funds.crash(BOOK)


@pytest.fixture(scope="module")
def fit():
    return compress(BASE, attributes=BOOK, segments="product", max_points=120, measures=MEASURES)


def test_policies_add_up_to_the_points_in_each_segment(fit):
    points, true = fit.weights.index, values(CRASH)
    found = fit.allocate(CRASH.loc[points])
    assert found.index.equals(BOOK.index)
    assert list(found) == ["fee", "guarantee", "bel"]
    expected = true.mul(fit.weights, axis=0).groupby(BOOK["product"]).sum()
    assert found.groupby(BOOK["product"]).sum().to_numpy() == pytest.approx(expected.to_numpy())
    assert found["bel"].tolist() == pytest.approx((found["guarantee"] - found["fee"]).tolist())
    assert found.loc[points].to_numpy() == pytest.approx(true.loc[points].to_numpy(), abs=1e-3)
    assert found["guarantee"].min() >= 0
    assert (found - true)["bel"].abs().sum() < 0.15 * (true - values(BASE))["bel"].abs().sum()


def test_one_point_that_springs_from_nothing_does_not_throw_the_others_off():
    rng = np.random.default_rng(0)
    shapes, amounts, none = rng.normal(size=(400, 2)), np.ones(400), np.empty((400, 0))
    amounts[0], true = 0, np.sin(shapes[:, 0])
    true[0] = 1
    every = Inputs(amounts, np.ones(400), shapes, none, none, none)
    exact = Covariance(1e-4, np.full(2, 0.25), 1e-5, (1, 1), (1, 1), False)
    known, others = np.arange(200), np.arange(200, 400)
    found = safest_regression(every[known], true[known], np.ones(200), exact)
    assert abs(found.predict(every[others]) - true[others]).mean() < 0.1


def test_a_scenario_that_scales_the_base_scales_every_policy(fit):
    run = BASE.mul([1.1] * 6 + [1] * 6)
    assert fit.allocate(run).to_numpy() == pytest.approx(values(run).to_numpy(), rel=1e-3, abs=0.5)


def test_groups_are_close_and_mostly_inside_their_intervals(fit):
    found = fit.allocate(CRASH, by=["product", "cohort", "term"]).xs("bel", level="variable")
    keys = [BOOK[name] for name in ("product", "cohort", "term")]
    true, base = (values(each)["bel"].groupby(keys).sum() for each in (CRASH, BASE))
    assert found.index.tolist() == true.index.tolist()
    assert found["policies"].tolist() == BOOK.groupby(keys).size().tolist()
    assert found["base"].tolist() == pytest.approx(base.tolist())
    assert found["value"].sum() == pytest.approx(weighted(fit.weights, values(CRASH)["bel"]))
    errors = (found["value"] - true).abs()
    assert errors.sum() < 0.06 * (true - base).abs().sum()
    assert true.between(found["lower"], found["upper"]).mean() >= 0.88
    assert (found["upper"] - found["value"]).sum() < 8 * errors.sum()


def test_groups_may_be_labels_by_id_in_any_order(fit):
    labels = pd.Series(np.where(BOOK["fund"] > 10_000, "large", "small"), BOOK.index)
    found = fit.allocate(CRASH, by=labels[::-1])
    assert found.index.names == ["group", "variable"]
    expected = fit.allocate(CRASH).groupby(labels).sum().stack()
    assert found["value"].tolist() == pytest.approx(expected.tolist())
    assert fit.allocate(CRASH, by="segment").index.unique(0).tolist() == ["gold", "silver"]


def test_a_book_in_parts_is_allocated_in_its_own_order():
    dask = pytest.importorskip("dask.dataframe")
    parts = dask.from_pandas(BASE, npartitions=3, sort=False)
    fit = compress(parts, attributes=BOOK, max_points=60)
    found = fit.allocate(CRASH)
    assert found.index.tolist() == BOOK.index.tolist()
    assert found["fee"].sum() == pytest.approx(weighted(fit.weights, values(CRASH)["fee"]))
    assert fit.allocate(CRASH, by="cohort")["policies"].sum() == 2 * len(BOOK)


def test_a_variable_that_the_base_lacks_has_no_movement(fit):
    found = fit.allocate(CRASH.assign(tax=CRASH["fee_1"] / 5), by="product")
    assert found.xs("tax", level="variable")[["base", "movement"]].isna().all(axis=None)
    assert found.drop("tax", level="variable").notna().all(axis=None)


def test_the_nearest_points_are_of_the_policys_segment_and_like_it(fit):
    asked = BOOK.index[:200]
    found = fit.nearest_points(asked, count=1)
    own, near = (BOOK.loc[found.index.get_level_values(level)] for level in (0, 1))
    assert own.index.equals(asked)
    assert own["product"].tolist() == near["product"].tolist()
    assert (own["term"].to_numpy() == near["term"].to_numpy()).mean() > 0.6  # By chance, 0.2.
    point = fit.weights.index[0]
    assert fit.nearest_points(point).iloc[0].tolist() == pytest.approx([0, fit.weights[point]])


def test_bad_input_is_refused_with_the_cause(fit):
    labels = BOOK["product"].copy()
    labels.iloc[5] = None
    for run, by, cause in (
        (CRASH.drop(fit.weights.index[0]), None, "model points are missing"),
        (CRASH, "cohorts", "Did you mean 'cohort'"),
        (CRASH, BOOK["product"][1:], "missing from by"),
        (CRASH, labels, f"Policy '{BOOK.index[5]}' has no group"),
        (CRASH.filter(like="fee"), None, "names 'guarantee'"),
    ):
        with pytest.raises(InputError, match=cause):
            fit.allocate(run, by=by)
    with pytest.raises(InputError, match="not in the book: 'nobody'"):
        fit.nearest_points([BOOK.index[0], "nobody"])
