"""A made-up policy for each group: amounts added up, and a typical value of everything else."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from actuxl import checks
from actuxl.arrays import Floats, Ints
from actuxl.clustering.metrics import weighted_median
from actuxl.compression.given import ByPolicy
from actuxl.compression.grouping.bands import is_number
from actuxl.compression.grouping.groups import book_of, names_in
from actuxl.compression.portfolio.intake import in_order
from actuxl.compression.portfolio.masses import attribute_named, masses_of
from actuxl.errors import InputError, quoted

STATISTICS = ("mean", "median", "mode")


def synthetic_points(
    attributes: pd.DataFrame,
    groups: ByPolicy,
    amounts: Sequence[str],
    *,
    statistic: str | Mapping[str, str] = "mean",
    size_column: str | None = None,
    policy_count: ByPolicy | None = None,
) -> pd.DataFrame:
    """A row per group: its `policy_count`, the sums of the `amounts`, and the other attributes.

    `groups` labels each policy, as `group_policies` or a clustering does. Numbers that are no
    amounts get the `statistic`: the mean, median or mode, for all or by column (the mean where not
    named). Labels get the mode. These are weighted by count, times `size_column` if that is given.
    Attributes describe one policy, so a row that stands for several counts that many times.
    """
    book = book_of(attributes, policy_count=policy_count)
    assert book.attributes is not None
    codes, names = _group_codes(groups, book.ids)
    counts, masses = book.counts, masses_of(book, size_column)
    points = {"policy_count": np.bincount(codes, counts)}
    for name, rule in _rules(book.attributes, names_in(amounts), statistic).items():
        if name == "policy_count" and policy_count is None:
            raise InputError(
                "The attributes have a column 'policy_count'. Name it as the count, "
                "or leave it out."
            )
        if name != "policy_count" and not (isinstance(policy_count, str) and name == policy_count):
            weights = counts if rule == "sum" else masses
            points[name] = _summary(rule, book.attributes[name], codes, weights)
    return pd.DataFrame(points, pd.Index(names, name="group"))


def _group_codes(groups: ByPolicy, ids: pd.Index) -> tuple[Ints, Any]:
    labels = np.asarray(
        in_order("groups", groups, ids) if isinstance(groups, pd.Series) else groups
    )
    if labels.shape != (len(ids),):
        raise InputError(
            f"groups has shape {labels.shape}. Give one for each of {len(ids):,} policies."
        )
    codes, names = pd.factorize(labels, sort=True)
    if codes.min() < 0:
        raise InputError(f"Policy {quoted(ids[int(codes.argmin())])} has no group. Give it one.")
    return codes, names


def _rules(
    attributes: pd.DataFrame, amounts: list[str], statistic: str | Mapping[str, str]
) -> dict[str, str]:
    by_column = statistic if isinstance(statistic, Mapping) else {}
    usual = "mean" if isinstance(statistic, Mapping) else statistic
    usual = checks.choice("statistic", usual, STATISTICS)
    rules = {name: usual if is_number(attributes[name]) else "mode" for name in attributes.columns}
    for name, word in by_column.items():
        column = attribute_named(attributes, "statistic", name)
        rules[str(column.name)] = checks.choice(
            f"The statistic of {quoted(name)}", word, STATISTICS
        )
    for name in amounts:
        if name in by_column:
            raise InputError(f"{quoted(name)} is in both amounts and statistic. Keep one.")
        rules[str(attribute_named(attributes, "amounts", name).name)] = "sum"
    for name, rule in rules.items():
        if rule != "mode" and not is_number(attributes[name]):
            raise InputError(f"{quoted(name)} holds labels, which have no {rule}. Use the mode.")
    return rules


def _summary(rule: str, column: pd.Series, groups: Ints, weights: Floats) -> Any:
    values = np.asarray(column)
    if rule == "sum":
        return np.bincount(groups, weights * values)
    if rule == "mean":
        # Measured from a member, so that equal values keep their exact value as their mean.
        base = values[np.unique(groups, return_index=True)[1]]
        offsets = np.bincount(groups, weights * (values - base[groups]))
        return base + offsets / np.bincount(groups, weights)
    if rule == "median":
        members = pd.Series(groups).groupby(groups).indices.values()
        return [weighted_median(values[rows, None], weights[rows])[0] for rows in members]
    totals = pd.Series(weights).groupby([groups, values]).sum()
    return [value for _, value in totals.groupby(level=0).idxmax()]
