"""The textbook's form: two rating factors, as the rows and columns of two tables."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from actuxl.arrays import Bools, Floats
from actuxl.errors import InputError, listed
from actuxl.tariff.experience import numbers
from actuxl.tariff.factors import level_text
from actuxl.tariff.fit import fit_tariff
from actuxl.tariff.result import Tariff

FACTORS = ("row", "column")


def bailey_simon(
    exposures: object,
    rates: object,
    *,
    method: str = "bailey_simon",
    power: float | None = None,
    equal_weights: bool = False,
    rebalance: bool = False,
    base_levels: Mapping[str, object] | None = None,
    fixed: Mapping[str, Mapping[Any, float]] | None = None,
    credibility: float | Mapping[str, float] | None = None,
    confidence: float = 0.95,
) -> Tariff:
    """Fit a table of observed rates by a row factor times a column factor.

    The tables are DataFrames, matched by label, or arrays, whose levels are numbered from 1. The
    factors are called "row" and "column". The options are those of `fit_tariff`.
    `.fitted.unstack()` is the table of fitted rates.

    >>> exposures = [[800, 2400, 1200], [3200, 1600, 800]]
    >>> round(bailey_simon(exposures, [[550, 364, 455], [625, 455, 518]]).chi_square, 3)
    2132.833
    """
    return fit_tariff(
        as_list(exposures, rates),
        FACTORS,
        "total",
        "exposure",
        method=method,
        power=power,
        equal_weights=equal_weights,
        rebalance=rebalance,
        base_levels=base_levels,
        fixed=fixed,
        credibility=credibility,
        confidence=confidence,
    )


def as_list(exposures: object, rates: object) -> pd.DataFrame:
    """The cells row by row, with columns row, column, total and exposure."""
    weights, observed = _frame("exposures", exposures), _frame("rates", rates)
    if weights.shape != observed.shape:
        raise InputError(
            "exposures is {} by {} and rates {} by {}. Give tables of one size.".format(
                *weights.shape, *observed.shape
            )
        )
    for name, ours, theirs in zip(FACTORS, weights.axes, observed.axes, strict=True):
        missing = ours.difference(theirs, sort=False)
        if len(missing):
            raise InputError(
                f"rates has no {name} {listed(missing)}. Label the rows and columns of both "
                "tables alike, or of neither."
            )
    labels = [pd.CategoricalIndex(axis, categories=axis) for axis in weights.axes]
    cells = pd.MultiIndex.from_product(labels, names=FACTORS)
    exposure = _values("exposures", weights, cells)
    rate = _values("rates", observed.reindex_like(weights), cells)
    faults: dict[str, Bools] = {
        "exposures is negative or infinite": (exposure < 0) | np.isinf(exposure),
        "rates is negative or infinite": (rate < 0) | np.isinf(rate),
        "There is exposure but no rate": (exposure > 0) & np.isnan(rate),
        "There is a rate but no exposure": ~(exposure > 0) & (rate > 0),
    }
    for fault, wrong in faults.items():
        if wrong.any():
            places = listed(f"row {row}, column {column}" for row, column in cells[wrong])
            raise InputError(f"{fault} at {places}. Correct it, or empty the cell in both tables.")
    table = cells.to_frame().assign(total=exposure * rate, exposure=exposure)
    table.attrs.update(getattr(exposures, "attrs", {}))
    return table


def _frame(name: str, table: object) -> pd.DataFrame:
    if not isinstance(table, pd.DataFrame):
        values = np.asarray(table, None if isinstance(table, np.ndarray) else object)
        if values.ndim != 2:
            raise InputError(f"{name} has shape {values.shape}. Give a full table of numbers.")
        table = pd.DataFrame(values, range(1, len(values) + 1), range(1, values.shape[1] + 1))
    axes = [pd.Index([level_text(label) for label in axis], dtype=object) for axis in table.axes]
    for axis in axes:
        if not axis.is_unique:
            raise InputError(
                f"{name} repeats the label {listed(axis[axis.duplicated()])}. Rename one."
            )
    return pd.DataFrame(table.to_numpy(), axes[0], axes[1])


def _values(name: str, table: pd.DataFrame, cells: pd.MultiIndex) -> Floats:
    return numbers(pd.DataFrame({name: table.to_numpy().ravel()}, cells), name)
