"""`compress`: from a book's flows to a few weighted policies."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from actuxl.arrays import Progress
from actuxl.compression.given import ByPolicy, FlowTables, Rate
from actuxl.compression.methods.problem import Problem, surveyed
from actuxl.compression.parts.sources import as_parts, prepared
from actuxl.compression.result import Compression, solve
from actuxl.compression.settings import Settings
from actuxl.compression_options import DEFAULT_RATE, YEARLY_UNLESS_HEADED
from actuxl.errors import InputError


def compress(
    flows: FlowTables,
    *,
    max_points: int | None = None,
    method: str = "balanced",
    attributes: ByPolicy | None = None,
    segments: ByPolicy | None = None,
    policy_count: ByPolicy | None = None,
    seed: int = 0,
    tolerance: float | None = None,
    scenarios: Mapping[str, FlowTables] | None = None,
    keep: Sequence[Any] | None = None,
    max_weight: float | None = None,
    match_count: bool = True,
    period_weights: Any = None,
    variable_weights: Mapping[str, float] | None = None,
    discount_rate: Rate = DEFAULT_RATE,
    periods_per_year: int | None = YEARLY_UNLESS_HEADED,
    nan_as_zero: bool = False,
    size_column: str | None = None,
    calibrate: bool = False,
    group_by: Sequence[str] | None = None,
    bands: Mapping[str, Any] | None = None,
    min_group_size: float | None = None,
    previous: Any = None,
    measures: Mapping[str, Mapping[str, float]] | None = None,
    timing: str = "start",
    scenario_rates: Mapping[str, Rate] | None = None,
    match_floored: bool = False,
    progress: Progress | None = None,
) -> Compression:
    """Choose a few real policies, and weights that give them the totals of the whole book.

    Args:
        flows: A row per policy: a DataFrame with the ids as index, a 2-D array (ids from 0), a
            mapping of variable name to DataFrame, or a Dask array or DataFrame. Columns such as
            premium_1 ... premium_50 are one variable over time; the first period starts at time 0.
        max_points: The most policies to choose, kept ones included.
        method: "balanced", "nnls", "kmeans" or "categories".
        attributes: Numbers and categories by policy id that describe one policy, such as age.
        segments: Labels by policy id, in one column or several, or the names of attributes.
            Each segment is matched by its own policies.
        policy_count: How many policies each row stands for, by policy id or as the name of an
            attribute. The flows of a row are its totals.
        seed: Another seed gives other policies.
        tolerance: Seek few points with no error above this: 0.01 is 1%.
        scenarios: Further flows of the same policies to fit as well, by name.
        keep: Ids of policies that stay as themselves, with weight 1.
        max_weight: The largest weight allowed ("balanced" only).
        match_count: Whether the number of policies is matched.
        period_weights: Weights on squared errors, by period or as a list; 0 leaves one out.
        variable_weights: The same, by variable name.
        discount_rate: For present values: an annual rate, or spot rates by term in years.
        periods_per_year: 12 if the periods are months. Left out, what the headers say, else 1.
        nan_as_zero: Read NaN among the flows as zero instead of refusing it.
        size_column: The attribute by which "kmeans" and "categories" weight a representative.
        calibrate: Refit the weights of "kmeans" or "categories" by NNLS.
        group_by: The attributes by which "categories" groups.
        bands: For numeric attributes in `group_by`, the bands by attribute.
        min_group_size: "categories" merges bands that have fewer policies.
        previous: Last valuation's weights by policy id, or its fit. Its surviving points stay,
            their weights move little, and points are added for what is new or gone.
        measures: Signed sums of variables, which are reported wherever variables are, as in
            {"bel": {"death": 1, "expense": 1, "premium": -1}}.
        timing: Whether flows fall at the "start", "middle" or "end" of their periods.
        scenario_rates: The `discount_rate` of each of the `scenarios` that has its own, by name.
        match_floored: Fit each measure's movement under the `scenarios` too, floored at zero by
            policy.
        progress: Called with the stage and the share of the work that is done.
    """
    settings = Settings.of(locals())
    settings = replace(
        settings, previous=previous.weights if isinstance(previous, Compression) else previous
    )
    if progress is not None and not callable(progress):
        raise InputError("progress must be a function of the stage and the share that is done.")
    parts = as_parts(
        flows,
        progress,
        attributes=attributes,
        segments=segments,
        policy_count=policy_count,
        scenarios=scenarios,
        nan_as_zero=nan_as_zero,
    )
    parts = prepared(parts, settings.floors)
    progress = progress or (lambda stage, done: None)
    progress("Reducing the book", 0.0)
    result = solve(Problem(surveyed(parts, settings), settings, parts, progress))
    progress("Done", 1.0)
    return result
