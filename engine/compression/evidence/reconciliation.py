"""What weights say besides the flows: how concentrated they are, and the attributes they give."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from actuxl.arrays import Floats
from actuxl.compression.parts.streamed import Streamed
from actuxl.compression.portfolio.book import Book, InMemory, Parts
from actuxl.compression.portfolio.columns import COUNT
from actuxl.compression.portfolio.intake import as_book, as_weights, positions
from actuxl.compression.portfolio.present_values import share
from actuxl.compression.portfolio.sums import MOST_LEVELS, AttributeSums, attribute_sums
from actuxl.errors import InputError, listed


def concentration(weights: pd.Series) -> pd.Series:
    """How unevenly the weights are spread. If they are equal, every point is an effective one."""
    ordered = np.sort(as_weights(weights).to_numpy())[::-1]
    shares = ordered / ordered.sum()
    return pd.Series(
        {
            "points": len(ordered),
            "effective_points": 1 / (shares @ shares),
            "largest_weight": ordered[0],
            "median_weight": np.median(ordered),
            "smallest_weight": ordered[-1],
            "share_of_largest": shares[0],
            "share_of_largest_tenth": shares[: -(-len(shares) // 10)].sum(),
        },
        name="value",
    ).rename_axis("measure")


def reconcile(
    weights: pd.Series, attributes: pd.DataFrame, *, policy_count: Any = None
) -> pd.DataFrame:
    """The book's attributes beside those of its model points.

    Rows give the policy count, each numeric attribute's total and mean, and the policies in each
    level of a category that has at most 50. Attributes describe one policy, so a row that stands
    for several counts that many times. `policy_count` is by policy id, or names an attribute.
    """
    if not isinstance(attributes, pd.DataFrame):
        raise InputError("attributes must be a DataFrame with the policy ids as its index.")
    no_flows = pd.DataFrame({"none": 0.0}, index=attributes.index)
    book = as_book(no_flows, attributes=attributes, policy_count=policy_count)
    return reconcile_parts(as_weights(weights), InMemory(book), book)


def reconcile_parts(weights: pd.Series, parts: Parts, points: Book) -> pd.DataFrame:
    """`points` holds the weighted policies, and maybe others. No large book is read again."""
    places = positions(points.ids, weights.index)
    if (places < 0).any():
        raise InputError(
            f"These weighted policies have no attributes: {listed(weights.index[places < 0])}. "
            "Give the attributes of the whole book."
        )
    full = parts.attribute_sums if isinstance(parts, Streamed) else [*parts.map(_own_sums, "")]
    points = points.take(places)
    compressed = attribute_sums(points, weights.to_numpy() * points.counts)
    sums = _added(full).to_frame("full")
    sums["compressed"] = _added([compressed]).reindex(sums.index, fill_value=0.0)
    # The count itself is not counted twice.
    sums = sums.drop(index=list(set.intersection(*(part.counts for part in full))), level=0)
    count = sums.iloc[0].to_numpy()
    rows: dict[tuple[str, str], Floats] = {}
    for _, own in sums.groupby(level=0, sort=False):
        if len(own) <= MOST_LEVELS:
            rows.update(zip(own.index, own.to_numpy(), strict=True))
            name, measure = own.index[0]
            if measure == "total" and name != COUNT:
                rows[name, "mean"] = share(own.to_numpy()[0], count)
    table = pd.DataFrame(
        list(rows.values()),
        index=pd.MultiIndex.from_tuples(rows, names=["attribute", "measure"]),
        columns=["full", "compressed"],
    )
    table["difference"] = table["compressed"] - table["full"]
    size = table["full"].abs().where(table["full"] != 0, table["compressed"].abs())
    table["error"] = share(table["difference"].abs().to_numpy(), size.to_numpy())
    return table


def _own_sums(book: Book) -> AttributeSums:
    return attribute_sums(book, book.counts)


def _added(parts: Sequence[AttributeSums]) -> pd.Series:
    sums = pd.concat([pd.Series(part.sums) for part in parts])
    return sums.groupby(level=[0, 1], sort=False).sum()
