"""Evidence on the number of clusters: the elbow curve and the gap statistic."""

from dataclasses import dataclass
from functools import reduce

import numpy as np
import pandas as pd

from actuxl.arrays import Floats
from actuxl.checks import whole_number
from actuxl.clustering.features import principal_axes
from actuxl.clustering.k_means import best_run, checked_weights, distinct_rows, drawn_rows, kmeans
from actuxl.clustering.metrics import Metric
from actuxl.clustering.silhouette import silhouettes
from actuxl.clustering.space import Space, points
from actuxl.errors import InputError
from actuxl.threads import single_threaded_blas

_HIGHEST_K = 200
_SILHOUETTE_SAMPLE = 3000
# One gap is much wider than another by this many times their standard errors together.
_MUCH_WIDER = 5


@dataclass(frozen=True)
class Gap:
    """The gap statistic of Tibshirani, Walther and Hastie.

    k: the smallest whose gap is within one standard error of the next one's or above it, unless
        a later such k has a much wider gap, which a note then says. None if the gap still rises.
    table: by k, the log of the inertia, its mean on uniform data, their gap and its standard error.
    measured: the number of policies used, which is less than all if `sampled`.
    """

    k: int | None
    table: pd.DataFrame
    measured: int
    sampled: bool
    notes: tuple[str, ...]


def elbow(
    X: object,
    *,
    max_k: int = 10,
    metric: str = "euclidean",
    restarts: int = 10,
    seed: int = 0,
    weights: object = None,
    power: float | None = None,
) -> pd.DataFrame:
    """By k: the inertia of `kmeans`, the share of it that is explained, and the mean silhouette.

    The silhouette, which k = 1 lacks, is that of `measured` policies: a sample on a large book.
    The table ends early where k reaches the number of distinct policies.
    """
    table = points("X", X)
    row_weights = checked_weights(weights, len(table))
    max_k = whole_number("max_k", max_k, least=1, most=_HIGHEST_K)
    rows = []
    for k in range(1, distinct_rows(table[row_weights > 0], enough=max_k) + 1):
        fit = kmeans(
            table, k, metric=metric, restarts=restarts, seed=seed, weights=weights, power=power
        )
        width, measured = np.nan, 0
        if k > 1:
            found = silhouettes(
                table, fit.labels, metric=metric, power=power, sample=_SILHOUETTE_SAMPLE, seed=seed
            )
            width, measured = found.mean, len(found.rows)
        rows.append((k, fit.inertia, width, measured))
    curve = pd.DataFrame(rows, columns=["k", "inertia", "silhouette", "measured"]).set_index("k")
    curve.insert(1, "explained", 1 - curve["inertia"] / (curve["inertia"][1] or np.nan))
    return curve


def gap_statistic(
    X: object,
    *,
    max_k: int = 10,
    metric: str = "euclidean",
    restarts: int = 3,
    seed: int = 0,
    weights: object = None,
    power: float | None = None,
    references: int = 20,
    sample: int | None = 2000,
) -> Gap:
    """Compare the log of the inertia with that of uniform data in the same box, for each k.

    The box lies along the columns or along the principal axes, whichever is smaller.

    `references` is the number of uniform data sets. A book of more than `sample` policies is
    measured on that many, drawn at random; None measures them all.
    """
    table = points("X", X)
    row_weights = checked_weights(weights, len(table))
    distance = Metric.named(metric, power)
    max_k = whole_number("max_k", max_k, least=2, most=_HIGHEST_K)
    restarts = whole_number("restarts", restarts, least=1, most=10_000)
    references = whole_number("references", references, least=2, most=1000)
    random = np.random.default_rng(whole_number("seed", seed))
    counted = np.flatnonzero(row_weights)
    most = len(counted) if sample is None else whole_number("sample", sample, least=3)
    rows = drawn_rows(counted, most, random)
    table, row_weights = table[rows], row_weights[rows]
    # With a centre on every distinct policy the inertia is 0, and has no log.
    sizes = range(1, distinct_rows(table, enough=max_k + 1))
    if len(sizes) < 2:
        raise InputError("The gap statistic needs at least 3 distinct policies. Give more.")

    def log_inertias(data: Floats) -> Floats:
        space = Space(data, distance)
        inertias = [best_run(space, row_weights, k, restarts, random).inertia for k in sizes]
        logs = np.log(np.maximum(inertias, np.finfo(np.float64).tiny))
        return np.asarray(logs + distance.cost_power * np.log(space.unit))

    with single_threaded_blas():
        sides = _box(table)
        own = log_inertias(table)
        uniform = np.array(
            [log_inertias(random.random(table.shape) @ sides) for _ in range(references)]
        )
    gaps = uniform.mean(axis=0) - own
    errors = uniform.std(axis=0) * np.sqrt(1 + 1 / references)
    k, notes = chosen_k(gaps, errors)
    if len(rows) < len(counted):
        notes.append(f"The gap was measured on {len(rows):,} of the {len(counted):,} policies.")
    columns = {
        "log_inertia": own,
        "expected": uniform.mean(axis=0),
        "gap": gaps,
        "standard_error": errors,
    }
    curve = pd.DataFrame(columns, pd.Index(sizes, name="k"))
    return Gap(k, curve, len(rows), len(rows) < len(counted), tuple(notes))


def _box(table: Floats) -> Floats:
    """The sides (rows) of a box around the policies.

    Correlated columns fill only the diagonal of a box along the columns, and would pass for groups.
    """
    upright = np.diag(np.ptp(table, axis=0))
    centred = table - table.mean(axis=0)
    axes = principal_axes(centred / np.abs(centred).max(), np.ones(len(table)))[0]
    turned = np.ptp(centred @ axes, axis=0)[:, None] * axes.T

    def log_volume(sides: Floats) -> float:
        lengths = np.linalg.norm(sides, axis=1)
        return float(np.log(np.maximum(lengths, 1e-6 * upright.max())).sum())

    return min(upright, turned, key=log_volume)


def chosen_k(gaps: Floats, errors: Floats) -> tuple[int | None, list[str]]:
    """Tibshirani's rule, for gaps that start at k = 1, and what to know about its choice.

    Evenly spaced groups, or groups within groups, stop the rule long before the gap's peak.
    """

    def is_much_wider(one: int, other: int) -> bool:
        return bool(gaps[one] - gaps[other] > _MUCH_WIDER * (errors[one] + errors[other]))

    stops = np.flatnonzero(gaps[:-1] >= gaps[1:] - errors[1:]).tolist()
    chosen = reduce(lambda best, at: at if is_much_wider(at, best) else best, stops or [0])
    if not stops or is_much_wider(-1, chosen):
        return None, [
            f"The gap is still rising at k = {len(gaps)}, so the rule finds no k up to there."
        ]
    note = (
        f"The rule first stops at k = {stops[0] + 1}, and again at k = {chosen + 1}, which is "
        "chosen for its much wider gap."
    )
    return chosen + 1, [] if chosen == stops[0] else [note]
