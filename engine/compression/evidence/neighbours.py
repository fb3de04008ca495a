"""Which model points a policy is most like, in its flows and its attributes."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from actuxl import checks
from actuxl.arrays import Floats, Ints
from actuxl.compression.evidence.description import Description
from actuxl.compression.evidence.weighted_book import WeightedBook
from actuxl.compression.portfolio.book import Book
from actuxl.compression.portfolio.intake import positions
from actuxl.compression.portfolio.present_values import Valuation, share
from actuxl.compression.portfolio.sums import in_slabs
from actuxl.errors import InputError, listed
from actuxl.labels import label_text

_CELLS_AT_ONCE = 400_000
# Points whose errors are pooled. More steady the errors, and blur where in the book they arise.
_POOLED = 8
_OTHER_SEGMENT = 1e9  # Added to a squared distance, as no point stands for another's segment.


class Neighbours:
    """The model points in the coordinates of the regression. It can be pickled."""

    def __init__(self, book: WeightedBook) -> None:
        points, discounting = book.points, book.discounting()
        valuation, years = (
            Valuation.of(points.columns, discounting),
            discounting.years(points.columns),
        )
        self._description = Description(points, book.weights.to_numpy(), valuation, years)
        self._points = self._description.traits(points, np.arange(len(points)))
        self._segments = points.segments

    def squared_distances(self, book: Book, rows: Ints) -> tuple[Floats, Floats]:
        """Return those from some rising rows to every point, and the rows' sizes."""
        traits, known = self._description.traits(book, rows), self._points.shapes
        squares = traits.shapes @ (-2 * known.T)
        squares += (traits.shapes**2).sum(axis=1)[:, None]
        squares += (known**2).sum(axis=1)
        if book.segments is not None and self._segments is not None:
            own = book.segments[rows].set_categories(self._segments.categories).codes
            squares += _OTHER_SEGMENT * (own[:, None] != self._segments.codes)
        return squares, traits.sizes

    def nearest(self, book: Book) -> tuple[Ints, Floats]:
        """Return each policy's nearest point, and its own size."""
        nearest, sizes = np.empty(len(book), np.intp), np.empty(len(book))
        step = max(64, _CELLS_AT_ONCE // max(len(self._points.shapes), len(book.columns)))
        for rows in in_slabs(np.arange(len(book)), step):
            squares, sizes[rows] = self.squared_distances(book, rows)
            nearest[rows] = squares.argmin(axis=1)
        return nearest, sizes

    def errors_per_size(self, errors: Floats) -> Floats:
        """Return the root mean square of the errors per unit of size, around each point."""
        from scipy.spatial.distance import cdist

        shapes, ratios = self._points.shapes, share(errors, self._points.sizes[:, None])
        slabs = in_slabs(np.arange(len(shapes)), _CELLS_AT_ONCE // len(shapes) + 1)
        around = [
            np.argsort(cdist(shapes[rows], shapes), kind="stable")[:, :_POOLED] for rows in slabs
        ]
        pooled = ratios[np.concatenate(around)]
        return np.asarray(np.hypot.reduce(pooled, axis=1) / np.sqrt(pooled.shape[1]))


def nearest_points(book: WeightedBook, policies: Any, count: int = 3) -> pd.DataFrame:
    """Return the points that stand for some policies. See `Compression.nearest_points`."""
    count = checks.whole_number("count", count, least=1)
    given = policies if pd.api.types.is_list_like(policies) else [policies]
    wanted = pd.Index(list(dict.fromkeys(map(label_text, given))), dtype=object)
    if wanted.empty:
        raise InputError("No policy is named. Give the id of at least one.")
    work = partial(_nearest_of, neighbours=Neighbours(book), wanted=wanted, count=count)
    found = pd.concat(book.parts.map(work, "Looking for the policies"))
    if len(missing := wanted.delete(found["asked"].unique())):
        raise InputError(f"These policies are not in the book: {listed(missing)}. Check the ids.")
    found = found.sort_values("asked", kind="stable")
    weights = book.weights.iloc[found["point"]]
    index = pd.MultiIndex.from_arrays([found.index, weights.index], names=["policy_id", "point"])
    return pd.DataFrame({"distance": found["distance"].array, "weight": weights.array}, index)


def _nearest_of(book: Book, neighbours: Neighbours, wanted: pd.Index, count: int) -> pd.DataFrame:
    rows = positions(book.ids, wanted)
    asked = np.flatnonzero(rows >= 0)
    asked, found = asked[np.argsort(rows[asked])], []
    for slab in in_slabs(asked, 1000):
        for at, own in zip(slab, neighbours.squared_distances(book, rows[slab])[0], strict=True):
            points = np.argsort(own, kind="stable")[:count]
            found += [
                (at, point, own[point]) for point in points if own[point] < _OTHER_SEGMENT / 2
            ]
    table = pd.DataFrame(found, columns=["asked", "point", "distance"], dtype=float)
    table = table.astype({"asked": np.intp, "point": np.intp})
    table["distance"] = np.sqrt(table["distance"].clip(lower=0)).round(6)
    return table.set_axis(book.ids[rows[table["asked"]]])
