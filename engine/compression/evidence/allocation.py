"""The model points' run of a scenario, spread back over every policy and any groups of them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from actuxl.arrays import Floats, Ints
from actuxl.compression.evidence.audit import sample_to_learn_from
from actuxl.compression.evidence.estimation import NO_ATTRIBUTES, half_widths, refuse_few_points
from actuxl.compression.evidence.neighbours import Neighbours
from actuxl.compression.evidence.point_runs import POINTS_RUN
from actuxl.compression.evidence.prediction import Predictor
from actuxl.compression.evidence.weighted_book import WeightedBook
from actuxl.compression.portfolio.book import Book
from actuxl.compression.portfolio.intake import by_policy, positions
from actuxl.compression.portfolio.masses import attribute_named
from actuxl.compression.portfolio.measures import Figures, refuse_unknown_variables
from actuxl.compression.portfolio.present_values import share
from actuxl.errors import InputError, quoted
from actuxl.labels import label_codes, label_text

MOST_GROUPS = 20_000
_SEGMENT = "segment"
_GROUPS_AT_ONCE = 500
_TRACE = 1e-9  # A claim on the difference that counts only where there is no better one.


@dataclass(frozen=True, eq=False)
class Allocation:
    """Present values by policy, and by group and variable if groups were named."""

    policies: pd.DataFrame
    groups: pd.DataFrame | None
    notes: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class _Part:
    """Some policies, in the order in which they were given."""

    labels: pd.DataFrame  # By policy id, the attributes by which they are grouped.
    values: Floats
    base: Floats
    segments: Ints
    nearest: Ints
    sizes: Floats


def allocate(
    book: WeightedBook,
    point_flows: Any,
    by: Any = None,
    *,
    weighted: bool = False,
    discount_rate: Any = None,
) -> Allocation:
    """Return the allocation. See `Compression.allocate` for the arguments."""
    run, weights = book.point_run(point_flows, weighted=weighted), book.weights.to_numpy()
    refuse_unknown_variables(book.measures, run.columns, POINTS_RUN)
    refuse_few_points(book, "An allocation")
    named = _named_attributes(book.points, by)
    discounting = book.discounting(discount_rate)
    figures = Figures.of(run.columns, discounting, book.measures)
    # The measures are sums of the variables here, so that each policy's figures agree.
    predictor = Predictor(
        book.points, weights, run, discounting, {}, sample=sample_to_learn_from(book)
    )
    base, neighbours = Figures.of(book.points.columns, book.discounting(), {}), Neighbours(book)
    work = partial(
        _predicted,
        predictor=predictor,
        base=base,
        neighbours=None if by is None else neighbours,
        segments=pd.Index(book.tally.totals),
        named=named,
    )
    whole = _joined(list(book.parts.map(work, "Predicting every policy")))
    ids, values = whole.labels.index, whole.values
    points = positions(ids, book.weights.index)
    values[points] = predictor.values
    corrections = _add_up(whole, points, weights)
    notes = (NO_ATTRIBUTES,) * (book.points.attributes is None)
    groups = None
    if by is not None:
        labels = whole.labels if named else by_policy("by", by, ids)
        errors = neighbours.errors_per_size(predictor.left_out @ figures.signs)
        groups = _by_group(labels, whole, points, corrections, errors, figures)
        unknown = [v not in base.names for v in figures.variables] @ abs(figures.signs) > 0
        groups.loc[np.tile(unknown, len(groups) // len(unknown)), ["base", "movement"]] = np.nan
    table = pd.DataFrame(values @ figures.signs, ids.rename("policy_id"), figures.names, copy=False)
    return Allocation(table, groups, notes)


def _named_attributes(points: Book, by: Any) -> list[str]:
    """Return the attributes that `by` names, or none if it holds the labels themselves."""
    names = [by] if isinstance(by, str) else by
    if not isinstance(names, list | tuple) or len(names) > 20:
        return []
    if not names:
        raise InputError("by is empty. Name an attribute, or give a label for each policy.")
    for name in names:
        _labels_named(points, name)
    return list(dict.fromkeys(map(label_text, names)))


def _labels_named(book: Book, name: str) -> Any:
    is_attribute = book.attributes is not None and name in book.attributes
    if name == _SEGMENT and book.segments is not None and not is_attribute:
        return book.segments
    if book.attributes is None:
        raise InputError(
            f"There is no {quoted(name)} to group by, since the book was compressed without "
            "attributes. Compress it with them, or give a table of policy id and group."
        )
    return attribute_named(book.attributes, "by", name).array


def _predicted(
    book: Book,
    predictor: Predictor,
    base: Figures,
    neighbours: Neighbours | None,
    segments: pd.Index,
    named: Sequence[str],
) -> _Part:
    rows, in_segment = np.arange(len(book)), np.zeros(len(book), np.intp)
    given = slice(None) if book.order is None else np.argsort(book.order)
    for name, own in book.by_segment().items():
        in_segment[own] = segments.get_indexer(pd.Index([name]))[0]
    nearest, sizes = (rows, np.ones(len(rows))) if neighbours is None else neighbours.nearest(book)
    labels = pd.DataFrame({name: _labels_named(book, name) for name in named}, index=book.ids)
    in_base = np.equal.outer(np.array(base.names), np.array(predictor.names))
    arrays: Any = (
        predictor.predict(book, rows),
        base.values(book) @ in_base,
        in_segment,
        nearest,
        sizes,
    )
    return _Part(labels.iloc[given], *(each[given] for each in arrays))


def _joined(parts: list[_Part]) -> _Part:
    if len(parts) == 1:
        return parts[0]
    labels, *arrays = zip(*(vars(part).values() for part in parts), strict=True)
    return _Part(pd.concat(labels), *map(np.concatenate, arrays))


def _add_up(whole: _Part, points: Ints, weights: Floats) -> Floats:
    """Make each segment's values add up to its points' weighted ones, in place.

    The difference goes to the policies that the scenario moves, by how far it moves them. Return
    what each policy was given.
    """
    corrections, segments = np.empty_like(whole.values), whole.segments

    def by_segment(amounts: Floats, rows: Ints | slice = slice(None)) -> Floats:
        return np.asarray(np.bincount(segments[rows], amounts, segments.max() + 1), dtype=float)

    for values, base, given in zip(whole.values.T, whole.base.T, corrections.T, strict=True):
        known = values[points]
        for sign in (1, -1):
            if (sign * known >= 0).all() and (sign * base >= 0).all():
                values[sign * values < 0] = 0  # No guarantee is worth less than nothing.
        claims = np.minimum(abs(values - base), abs(values)) + _TRACE * abs(values)
        claims[points] *= _TRACE  # Their own results are known.
        difference = by_segment(weights * known, points) - by_segment(values)
        given[:] = claims * share(difference, by_segment(claims))[segments]
        values += given
    return corrections


def _by_group(
    labels: pd.DataFrame,
    whole: _Part,
    points: Ints,
    corrections: Floats,
    errors: Floats,
    figures: Figures,
) -> pd.DataFrame:
    """Return each group's figures, with a model-based 95% interval.

    Policies near one point are taken to err together, as far for their size as the points there
    do when left out. What was added to reach the totals counts as error too.
    """
    codes, names = _groups(labels)
    everyone = np.arange(len(codes))
    members = sparse.csr_array((np.ones(len(codes)), (codes, everyone)))
    values, base, added = (
        members @ a @ figures.signs for a in (whole.values, whole.base, corrections)
    )
    sizes = whole.sizes.copy()
    sizes[points] = 0
    exposure = sparse.csr_array((sizes, (codes, whole.nearest)), (len(names), len(points)))
    widths = abs(added)
    for at in range(0, len(names), _GROUPS_AT_ONCE):
        own = exposure[at : at + _GROUPS_AT_ONCE].toarray().T
        widths[at : at + _GROUPS_AT_ONCE] += np.array(
            [half_widths(own * e[:, None]) for e in errors.T]
        ).T
    rows = names.loc[names.index.repeat(len(figures.names))]
    keys = [*(rows[name] for name in rows), pd.Series(figures.names * len(names), name="variable")]
    columns = {"base": base, "movement": values - base, "value": values}
    columns |= {"lower": values - widths, "upper": values + widths}
    table = pd.DataFrame(
        {n: own.ravel() for n, own in columns.items()}, pd.MultiIndex.from_arrays(keys)
    )
    table.insert(0, "policies", np.bincount(codes).repeat(len(figures.names)))
    return table


def _groups(labels: pd.DataFrame) -> tuple[Ints, pd.DataFrame]:
    """Return each policy's group, and the groups' labels in order."""
    columns = {}
    for name, column in labels.items():
        codes, texts = label_codes(column)
        if "" in texts and (blank := codes == texts.index("")).any():
            raise InputError(
                f"Policy {quoted(labels.index[blank.argmax()])} has no group in column "
                f"{quoted(name)}. Give every policy one."
            )
        if column.dtype.kind == "f" and (column % 1 == 0).all() and (column.abs() < 2**53).all():
            column = column.astype(np.int64)
        is_plain = column.dtype.kind in "fiubM"
        own = column.array if is_plain else np.array(texts, dtype=object)[codes]
        columns["group" if name == 0 and labels.shape[1] == 1 else label_text(name)] = own
    grouped = pd.DataFrame(columns).groupby(list(columns))
    if grouped.ngroups > MOST_GROUPS:
        raise InputError(
            f"There are {grouped.ngroups:,} groups, and the limit is {MOST_GROUPS:,}. Group by "
            "columns with fewer values, or take the values by policy."
        )
    return np.asarray(grouped.ngroup(), np.intp), grouped.size().index.to_frame(index=False)
