"""The sums of flows that `balanced` fits beside the shape, where it cannot match them all."""

import math

import numpy as np
from scipy import sparse

from actuxl.arrays import Bools, Floats, Ints
from actuxl.compression.methods.problem import Problem
from actuxl.compression.methods.reduction import Pool
from actuxl.compression.portfolio.columns import BASE
from actuxl.compression.portfolio.present_values import Valuation, share

# The weight of each period's flows against the shape. A larger one gains little on the flows and
# raises the error under stress; a tolerance is on the flows alone.
_PRIORITY, _PRIORITY_FOR_TOLERANCE = 0.025, 2.0
# More periods are fitted as sums of neighbours, so that months outweigh the shape no more than
# years do. Each single period then counts by this share of its part in the sum.
_MOST_SPANS, _WITHIN_SPAN = 60, 0.5
# More single periods share a sum, with random signs. That keeps their squared errors on average.
_MOST_SINGLES = 797
# The weight of all the further scenarios' present values together, where they are not held, and
# the number of horizons up to which they are summed: reserves depend on the way as well as the end.
_SCENARIO_PRIORITY, _HORIZONS = 0.6, 4


def fitted_sums(
    problem: Problem, pool: Pool, valuation: Valuation, held: Bools
) -> sparse.csr_array:
    """Return a row of factors for each sum, scaled so that squared errors can be added up."""
    columns, importance = valuation.columns, problem.importance
    emphasis = np.sqrt(importance / np.median(importance[importance > 0])) * (pool.gross > 0)
    value_sizes, column_sizes = problem.valuation.sizes(pool.totals, pool.gross)
    scale = share(emphasis, column_sizes)
    if problem.settings.tolerance:
        return _sums(np.arange(len(columns)), _PRIORITY_FOR_TOLERANCE * scale)
    further = np.array([item.scenario != BASE for item in columns.items])
    scale *= _PRIORITY / np.where(further, math.sqrt(len(columns.scenarios)), 1)
    spans, widths = np.arange(len(columns)), np.ones(len(columns))
    for own in columns.series.values():
        widths[own] = width = math.ceil(len(own) / _MOST_SPANS)
        spans[own] = own[np.arange(len(own)) // width * width]
    # A sum is judged against the largest of its variable, as a period is.
    summed = [_by_label(spans, each) for each in (pool.totals, pool.gross)]
    span_scale = scale * share(column_sizes, problem.valuation.sizes(*summed)[1])
    within = _WITHIN_SPAN * scale * (widths > 1) / widths
    within *= np.random.default_rng(0).choice([-1, 1], len(columns))
    blocks = [_sums(spans, span_scale), _sums(np.arange(len(columns)) % _MOST_SINGLES, within)]
    loose = np.array([scenario != BASE for scenario, _ in columns.variables]) & ~held
    if loose.any():
        factors = valuation.factors * emphasis * _value_scales(valuation, value_sizes, loose)
        reached = np.zeros(len(columns))
        for own in columns.series.values():
            amounts = (pool.gross * valuation.factors)[own]
            reached[own] = share(amounts.cumsum() - amounts, amounts.sum(keepdims=True))
        for horizon in range(1, _HORIZONS + 1):
            blocks.append(_sums(columns.variable_of, factors * (reached < horizon / _HORIZONS)))
    return sparse.vstack(blocks, format="csr")


def _value_scales(valuation: Valuation, sizes: Floats, loose: Bools) -> Floats:
    """By column: a variable is judged against its usual size over the scenarios, since a
    guarantee that costs next to nothing in one of them does not matter there."""
    columns = valuation.columns
    names = np.unique([name for _, name in columns.variables], return_inverse=True)[1]
    usual = share(_by_label(names, sizes * loose), _by_label(names, loose.astype(float)))[names]
    scales = share(
        np.where(loose, _SCENARIO_PRIORITY, 0.0), usual * math.sqrt(len(columns.scenarios) - 1)
    )
    return scales[columns.variable_of]


def _by_label(labels: Ints, values: Floats) -> Floats:
    return np.asarray(np.bincount(labels, values, len(labels)), dtype=float)


def _sums(labels: Ints, factors: Floats) -> sparse.csr_array:
    """Return a row for each label that has a column with a factor."""
    used = np.flatnonzero(factors)
    kinds, rows = np.unique(labels[used], return_inverse=True)
    return sparse.csr_array((factors[used], (rows, used)), shape=(len(kinds), len(labels)))
