"""The four methods side by side on one book: points against error, fitted and unfitted."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from actuxl import checks
from actuxl.compression.evidence.validation import Validation
from actuxl.compression.fit import compress
from actuxl.compression.given import ByPolicy, FlowTables, Rate
from actuxl.compression.grouping.groups import names_in
from actuxl.compression_options import DEFAULT_RATE, METHODS, OPTIONS, YEARLY_UNLESS_HEADED
from actuxl.errors import InputError

_MOST_BUDGETS = 20


def compare_methods(
    flows: FlowTables,
    stresses: Mapping[str, FlowTables] | None = None,
    *,
    budgets: Sequence[int] = (25, 50, 100),
    methods: Sequence[str] | None = None,
    attributes: ByPolicy | None = None,
    segments: ByPolicy | None = None,
    policy_count: ByPolicy | None = None,
    seed: int = 0,
    discount_rate: Rate = DEFAULT_RATE,
    periods_per_year: int | None = YEARLY_UNLESS_HEADED,
    size_column: str | None = None,
    calibrate: bool = False,
    group_by: Sequence[str] | None = None,
    bands: Mapping[str, Any] | None = None,
    min_group_size: float | None = None,
) -> pd.DataFrame:
    """Return each method's errors at each number of points in `budgets`, on `compress`'s options.

    `fitted_error` is the worst error of any variable's present value on the flows, and
    `unfitted_error` that on any of the `stresses`, which no method sees (NaN if there are none).
    The period errors are the worst of any single period. `methods` are all four by default,
    without "categories" where there are no attributes to group by.
    """
    options = {name: value for name, value in locals().items() if name in OPTIONS}
    given = checks.finite_array("budgets", budgets).ravel()
    caps = sorted({checks.whole_number("A budget", cap, least=1, most=2**53) for cap in given})
    if not 0 < len(caps) <= _MOST_BUDGETS:
        raise InputError(f"There are {len(caps):,} budgets. Give 1 to {_MOST_BUDGETS}.")
    if stresses is not None and not isinstance(stresses, Mapping):
        raise InputError("stresses must map names to flows, as in {'lapse_up': flows}.")
    fitting = partial(compress, attributes=attributes, segments=segments, policy_count=policy_count)
    can_group = any(each is not None for each in (attributes, group_by, bands, min_group_size))
    if methods is None:
        methods = [name for name, row in METHODS.items() if can_group or not row.needs_attributes]
    rows = []
    for method in [checks.choice("methods", name, METHODS) for name in names_in(methods)]:
        own = {name: value for name, value in options.items() if method in OPTIONS[name].methods}
        for cap in caps:
            fit = fitting(flows, max_points=cap, method=method, **own)
            fitted = _worst(list(fit.fitted.values()))
            unfitted = _worst([fit.validation(stress) for stress in (stresses or {}).values()])
            rows.append(
                (method, cap, len(fit.weights), fitted[0], unfitted[0], fitted[1], unfitted[1])
            )
    errors = ["fitted_error", "unfitted_error", "fitted_period_error", "unfitted_period_error"]
    return pd.DataFrame(rows, columns=["method", "max_points", "points", *errors])


def _worst(validations: list[Validation]) -> list[float]:
    return [
        max((each.by_variable[column].max() for each in validations), default=np.nan)
        for column in ("error", "period_error")
    ]
