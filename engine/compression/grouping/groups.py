"""Classic grouping: policies that share their categories and bands go together."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from actuxl import checks
from actuxl.arrays import Floats, Ints
from actuxl.compression.budget import refuse_small_budget
from actuxl.compression.given import ByPolicy
from actuxl.compression.grouping.bands import Banded, cut, is_number
from actuxl.compression.portfolio.book import Book
from actuxl.compression.portfolio.intake import as_book
from actuxl.compression.portfolio.masses import attribute_named, masses_of
from actuxl.errors import InputError, listed
from actuxl.labels import label_text

# A number with no bands of its own keeps up to this many values apart, as ages and terms are.
_MOST_VALUES = 120
_DEFAULT_BANDS = 10


@dataclass(frozen=True, eq=False)
class Grouping:
    """Each policy's group, from 0 in the order of the bands, and what was chosen on the way."""

    groups: Ints
    columns: list[Banded]
    notes: list[str]


def group_policies(
    attributes: pd.DataFrame,
    group_by: Sequence[str],
    *,
    bands: Mapping[str, Any] | None = None,
    min_group_size: float | None = None,
    max_points: int | None = None,
    segments: ByPolicy | None = None,
    policy_count: ByPolicy | None = None,
) -> pd.DataFrame:
    """Group policies by their attributes, and return each id's `group`, from 1, and `description`.

    Policies are split by segment, and then by each column of `group_by` in turn. At each split a
    band of fewer than `min_group_size` policies joins its neighbour; thin labels join each other.
    `max_points` raises that size until the groups are few enough. Segments never merge.

    `bands` gives for a number its edges, or how many bands of equal size; for labels, lists of
    those that go together. A number without bands is split by value, or in ten if it has over 120.
    """
    book = book_of(attributes, segments=segments, policy_count=policy_count)
    if max_points is not None:
        max_points = checks.whole_number("max_points", max_points, least=1)
    members = book.by_segment()
    refuse_small_budget(max_points, len(members), 0, "to give each segment one")
    rows = np.concatenate(list(members.values()))
    found = grouped(book, list(members.values()), group_by, bands, min_group_size, max_points)
    descriptions = []
    for own in map(np.asarray, pd.Series(found.groups).groupby(found.groups).indices.values()):
        segment = [] if book.segments is None else [book.segments[rows[own[0]]]]
        descriptions.append(", ".join(segment + [each.describe(own) for each in found.columns]))
    groups = found.groups[np.argsort(rows)]
    return pd.DataFrame(
        {"group": groups + 1, "description": np.array(descriptions, dtype=object)[groups]}, book.ids
    )


def book_of(attributes: pd.DataFrame, **inputs: Any) -> Book:
    """Attributes without flows, checked as `compress` checks them."""
    if not isinstance(attributes, pd.DataFrame) or attributes.empty:
        raise InputError("attributes must be a table of policies, with their ids as its index.")
    return as_book(pd.DataFrame({"none": 0.0}, attributes.index), attributes=attributes, **inputs)


def grouped(
    book: Book,
    members: list[Ints],
    group_by: Sequence[str],
    bands: Mapping[str, Any] | None,
    min_group_size: float | None,
    most: int | None,
) -> Grouping:
    """The groups of the rows in `members`, a list for each segment, one list after the other."""
    rows = np.concatenate(members)
    segments = np.repeat(np.arange(len(members)), [len(own) for own in members])
    counts = masses_of(book, None, rows)
    names = list(dict.fromkeys(map(label_text, names_in(group_by))))
    if not names:
        raise InputError("group_by is empty. Name the attributes to group by.")
    chosen = [attribute_named(book.attributes, "group_by", name).iloc[rows] for name in names]
    columns, notes = _cut_all(chosen, _checked_bands(bands, names), segments, counts, most)

    cells, cell_of = _cells(segments, columns)
    sizes = np.bincount(cell_of, counts).astype(np.float64)
    ordered = [column.ordered for column in columns]
    least = (
        0.0 if min_group_size is None else checks.number("min_group_size", min_group_size, least=0)
    )
    groups = _merged(cells, sizes, ordered, least)
    if most is not None and groups.max() >= most:
        groups, least = _merged_to_fit(cells, sizes, ordered, least, most)
    if groups.max() + 1 < len(cells):
        notes.append(
            f"Bands of fewer than {least:,.6g} policies were merged, which left "
            f"{groups.max() + 1:,} of {len(cells):,} groups."
        )
    return Grouping(groups[cell_of], columns, notes)


def names_in(names: str | Sequence[str]) -> list[str]:
    return [names] if isinstance(names, str) else list(names)


def _checked_bands(bands: Mapping[str, Any] | None, names: list[str]) -> dict[str, Any]:
    if bands is not None and not isinstance(bands, Mapping):
        raise InputError("bands must map attributes to their bands, as in {'age': [30, 40, 50]}.")
    given = {label_text(name): own for name, own in (bands or {}).items()}
    if unused := [name for name in given if name not in names]:
        raise InputError(f"bands names {listed(unused)}, and group_by does not. Name it in both.")
    return given


def _cut_all(
    chosen: list[pd.Series], bands: dict[str, Any], segments: Ints, counts: Floats, most: int | None
) -> tuple[list[Banded], list[str]]:
    """All columns in bands. Under a cap, numbers without bands of their own are cut coarser alike.

    Otherwise the first column would use up the groups, and the others be merged away.
    """
    values = {str(c.name): c.nunique() for c in chosen if is_number(c) and c.name not in bands}
    finest = {name: n if n <= _MOST_VALUES else _DEFAULT_BANDS for name, n in values.items()}

    def cut_in(limit: int) -> tuple[list[Banded], dict[str, int]]:
        own = {name: min(count, limit) for name, count in finest.items()}
        return [cut(column, counts, (own | bands).get(str(column.name))) for column in chosen], own

    limit = max(finest.values(), default=0)
    columns, used = cut_in(limit)
    if most is not None and len(_cells(segments, columns)[0]) > most:
        for coarser in range(2, limit):
            trial = cut_in(coarser)
            if len(_cells(segments, trial[0])[0]) >= most:
                columns, used = trial
                break
    banded = [f"{name} ({count})" for name, count in used.items() if count < values[name]]
    return columns, [f"Cut into bands of about equal size: {', '.join(banded)}."] if banded else []


def _cells(segments: Ints, columns: list[Banded]) -> tuple[Ints, Ints]:
    """The combinations of segment and bands that occur, in order, and each policy's among them."""
    cell_of = segments
    for column in columns:
        cell_of = pd.factorize(cell_of * (column.codes.max() + 1) + column.codes, sort=True)[0]
    cells = np.empty((cell_of.max() + 1, len(columns) + 1), dtype=np.intp)
    cells[cell_of] = np.column_stack([segments, *(column.codes for column in columns)])
    return cells, cell_of


def _merged(cells: Ints, sizes: Floats, ordered: list[bool], least: float) -> Ints:
    """Each cell's group, with no band thinner than `least` at any split."""
    groups = cells[:, 0]
    for codes, in_order in zip(cells.T[1:], ordered, strict=True):
        width = codes.max() + 1
        pairs, band_of = np.unique(groups * width + codes, return_inverse=True)
        parents, band_sizes = pairs // width, np.bincount(band_of, sizes)
        order = np.arange(len(pairs))
        if not in_order:
            order = np.lexsort((np.minimum(band_sizes, least), parents))
        joined = np.empty_like(order)
        joined[order] = _swept(parents[order].tolist(), band_sizes[order].tolist(), least)
        groups = joined[band_of]
    return pd.factorize(groups)[0]


def _swept(parents: list[int], sizes: list[float], least: float) -> list[int]:
    """Gather each parent's bands in turn until they are enough; a thin rest joins the last lot."""
    groups: list[int] = []
    first_of_parent = start = 0
    gathered = 0.0
    for at, size in enumerate(sizes):
        gathered += size
        is_last = at + 1 == len(sizes) or parents[at + 1] != parents[at]
        if gathered >= least or is_last:
            group = groups[-1] if gathered < least and start > first_of_parent else at
            groups += [group] * (at + 1 - start)
            start, gathered = at + 1, 0.0
        if is_last:
            first_of_parent = at + 1
    return groups


def _merged_to_fit(
    cells: Ints, sizes: Floats, ordered: list[bool], least: float, most: int
) -> tuple[Ints, float]:
    """By bisection, a smallest size for a band that leaves no more than `most` groups."""
    low, high = max(least, sizes.min()), 2 * sizes.sum()
    while high > 1.001 * low:
        middle = np.sqrt(low * high)
        fits = _merged(cells, sizes, ordered, middle).max() < most
        low, high = (low, middle) if fits else (middle, high)
    is_whole = (sizes == np.round(sizes)).all()
    return _merged(cells, sizes, ordered, high), float(np.ceil(high) if is_whole else high)
