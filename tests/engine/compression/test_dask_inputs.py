import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest

import actuxl
from actuxl.errors import InputError

RANDOM = np.random.default_rng(0)
FLOWS = pd.DataFrame(RANDOM.random((90, 3)), range(10, 100), ["a_1", "a_2", "a_3"])
AGES = pd.Series(RANDOM.integers(20, 70, 90), FLOWS.index)


@pytest.mark.parametrize("ages", [AGES[::-1], AGES.to_numpy(), dd.from_pandas(AGES, npartitions=3)])
def test_attributes_may_map_names_to_columns(ages):
    described = {"age": ages, "old": (AGES > 50).map({True: "yes", False: "no"})}
    flows = dd.from_pandas(FLOWS, npartitions=3)
    fit = actuxl.compress(flows, method="nnls", attributes=described, segments=["old"])
    assert fit.reconcile()["full"]["age", "total"] == AGES.sum()
    assert fit.weights[AGES[fit.weights.index] > 50].sum() == pytest.approx((AGES > 50).sum())


@pytest.mark.parametrize("figure", [da.ones(3).sum(), dd.from_pandas(AGES, npartitions=2).sum()])
def test_a_single_figure_is_refused(figure):
    with pytest.raises(InputError, match="has no rows"):
        actuxl.compress(figure)
