"""From what a caller gives to a checked `Book`: shapes, types, and the join by policy id."""

import sys
from collections.abc import Iterable, Mapping
from contextlib import suppress
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from actuxl.arrays import Floats, Ints
from actuxl.compression.portfolio.book import Book
from actuxl.compression.portfolio.columns import (
    BASE,
    Column,
    Columns,
    numbered,
    recognise,
    within_variable,
)
from actuxl.errors import InputError, listed, quoted, suggestion
from actuxl.labels import label_codes, label_text, label_texts, missing_policies

MOST_COLUMNS = 20_000
MOST_SEGMENTS = 2_000
_LARGEST_ATTRIBUTE = 1e100  # Sums of its squares must neither overflow nor vanish.
_SEGMENT_JOINER = " / "


def as_book(
    flows: Any,
    *,
    attributes: Any = None,
    segments: Any = None,
    policy_count: Any = None,
    scenarios: Mapping[str, Any] | None = None,
    nan_as_zero: bool = False,
    part: int = 0,
    first_id: int = 0,
) -> Book:
    """Check the inputs and bring them into the order of the flows.

    NaN and infinity are not sought here: the first sum over the flows shows them at no cost.
    The ids of a bare array count from `first_id`.
    """
    ids, columns, tables = _flow_tables(flows, BASE, None, first_id)
    for name, scenario in checked_scenarios(scenarios).items():
        _, more_columns, more_tables = _flow_tables(scenario, name, ids, first_id)
        columns, tables = columns + more_columns, tables + more_tables
    if len(columns) > MOST_COLUMNS:
        raise InputError(
            f"The flows have {len(columns):,} columns, and the limit is {MOST_COLUMNS:,}. "
            "Give a row per policy, and sum months to years."
        )
    described = None if attributes is None else by_policy("attributes", attributes, ids)
    return Book(
        ids=ids,
        columns=Columns.of(columns),
        tables=tuple(tables),
        counts=_counts(policy_count, described, ids),
        segments=None if segments is None else _segments(segments, described, ids),
        attributes=None if described is None else _attributes(described),
        nan_as_zero=bool(nan_as_zero),
        part=part,
    )


def is_dask(table: Any) -> bool:
    return hasattr(type(table), "__dask_graph__")


def as_weights(weights: Any) -> pd.Series:
    """Anybody's weights by policy id, checked, without those that are zero."""
    if not isinstance(weights, pd.Series | Mapping):
        raise InputError(f"weights is a {type(weights).__name__}. Give a Series by policy id.")
    given = pd.Series(weights)
    _refuse_bad_ids("the weights", given.index)
    checked = pd.Series(_amounts("weights", given), index=given.index, name="weight")
    if not checked.any():
        raise InputError("No weight is above zero. Give the weights of the model points.")
    return checked[checked > 0]


def positions(ids: pd.Index, wanted: pd.Index) -> Ints:
    """Where each wanted id is among unique ids, or -1. The number 1001 finds the text 1001."""
    if ids.dtype != wanted.dtype or types.is_object_dtype(ids):
        ids, wanted = pd.Index(label_texts(ids)), pd.Index(label_texts(wanted))
    return np.asarray(ids.get_indexer(wanted), dtype=np.intp)


def in_order(name: str, table: Any, ids: pd.Index, *, spare_rows: bool = False) -> Any:
    """A table's rows in the order of the ids, which it must all have."""
    if table.index is ids or (table.index.dtype == ids.dtype and table.index.equals(ids)):
        return table
    _refuse_bad_ids(name, table.index)
    rows = positions(table.index, ids)
    if (rows < 0).any():
        raise missing_policies(listed(ids[rows < 0]), "the flows", name)
    if len(table) > len(ids) and not spare_rows:
        raise missing_policies(listed(table.index.delete(rows)), name, "the flows")
    return table.iloc[rows]


def checked_scenarios(scenarios: Mapping[str, Any] | None) -> dict[str, Any]:
    if scenarios is None:
        return {}
    if not isinstance(scenarios, Mapping) or BASE in scenarios:
        raise InputError(
            f"scenarios must map names other than {BASE!r} to flows, as in {{'lapse_up': flows}}."
        )
    return {label_text(name): flows for name, flows in scenarios.items()}


def _flow_tables(
    flows: Any, scenario: str, ids: pd.Index | None, first_id: int
) -> tuple[pd.Index, list[Column], list[Any]]:
    name = "the flows" if scenario == BASE else f"scenario {quoted(scenario)}"
    if isinstance(flows, Mapping):
        frames = {
            f"{quoted(key)} in {name}": _frame(name, table, first_id)
            for key, table in flows.items()
        }
        tables_by_variable = zip(flows, frames.values(), strict=True)
        headers = [h for key, table in tables_by_variable for h in within_variable(key, table)]
        columns = recognise(headers, scenario)
    else:
        frames = {name: (only := _frame(name, flows, first_id))}
        labelled = isinstance(flows, pd.DataFrame | pd.Series)
        columns = recognise(only, scenario) if labelled else numbered(only.shape[1], scenario)
    if not frames or any(frame.empty for frame in frames.values()):
        raise InputError(f"There is an empty table in {name}. Give a row of figures per policy.")
    if ids is None:
        ids = next(iter(frames.values())).index
        _refuse_bad_ids(name, ids)
    tables = [_uncovered(_numeric(key, in_order(key, t, ids))) for key, t in frames.items()]
    return ids, columns, tables


def _frame(name: str, table: Any, first_id: int) -> pd.DataFrame:
    if isinstance(table, pd.DataFrame | pd.Series):
        return table.to_frame() if isinstance(table, pd.Series) else table
    if np.ma.isMaskedArray(table):
        table = np.ma.filled(table.astype(float), np.nan)
    array = np.asarray(table, dtype=None if isinstance(table, np.ndarray) else object)
    if array.ndim != 2:
        raise InputError(
            f"The shape of {name} is {array.shape}. Give a table with a row per policy."
        )
    return pd.DataFrame(array, pd.RangeIndex(first_id, first_id + len(array)), copy=False)


def _numeric(name: str, frame: pd.DataFrame) -> pd.DataFrame:
    """The frame with numbers in every column. None and a null are an empty cell, so zero."""
    mended = {}
    for at, dtype in enumerate(frame.dtypes):
        if isinstance(dtype, np.dtype) and dtype.kind in "fiu":
            continue
        column = frame.iloc[:, at]
        if dtype.kind not in "fiu":
            column = column.astype(object)
            _refuse_non_numbers(f"Column {quoted(frame.columns[at])} of {name}", column)
            column = column.map(lambda value: 0 if value is None or value is pd.NA else value)
            mended[at] = column.to_numpy(np.float64)
        else:
            mended[at] = column.to_numpy(np.float64, na_value=0.0)
    if mended:
        frame = frame.copy(deep=False)
        for at, values in mended.items():
            frame.isetitem(at, values)
    return frame


def _uncovered(frame: pd.DataFrame) -> Any:
    """The frame's array if it has just one, from which rows are gathered twice as fast."""
    is_one = np.may_share_memory(frame.iloc[:1].to_numpy(), frame.iloc[:, 0].to_numpy())
    return frame.to_numpy() if is_one else frame


def _refuse_non_numbers(place: str, column: pd.Series) -> None:
    kind = types.infer_dtype(column)
    if kind in {"floating", "decimal"}:
        return
    if kind in {"integer", "mixed-integer-float"}:
        with suppress(OverflowError):
            column.to_numpy(np.float64, na_value=0.0)
            return
    for policy, value in column.items():
        if isinstance(value, int) and abs(value) > sys.float_info.max:
            raise InputError(
                f"{place} holds a number of over 300 digits for policy {quoted(policy)}. "
                "Give the amounts in larger units."
            )
        is_number = isinstance(value, Real) and not isinstance(value, bool)
        if not (is_number or value is None or value is pd.NA):
            raise InputError(
                f"{place} holds {quoted(value)} for policy {quoted(policy)}. Put a number there, "
                "or leave the column out if it is no cash flow."
            )


def _refuse_bad_ids(name: str, ids: pd.Index) -> None:
    if isinstance(ids, pd.MultiIndex):
        raise InputError(f"The index of {name} has several levels. Give one id per policy.")
    if types.is_object_dtype(ids):
        ids = pd.Index(label_texts(ids))
    blank = ids.isna()
    if types.is_string_dtype(ids):
        blank = blank | np.equal(np.asarray(ids.fillna("") if blank.any() else ids), "")
    if blank.any():
        raise InputError(f"Row {blank.argmax() + 1:,} of {name} has no policy id. Give it one.")
    if not ids.is_unique:
        raise InputError(
            f"These policy ids stand more than once in {name}: "
            f"{listed(ids[ids.duplicated()].unique())}. Give each policy one row."
        )


def by_policy(name: str, given: Any, ids: pd.Index) -> pd.DataFrame:
    """Rows by policy id; a bare array or list is in the order of the flows."""
    if isinstance(given, Mapping):
        if given and all(getattr(own, "ndim", 0) == 1 for own in given.values()):
            columns = {key: by_policy(name, own, ids).iloc[:, 0] for key, own in given.items()}
            return pd.DataFrame(columns, index=ids)
        given = pd.Series(given)
    if isinstance(given, pd.Series | pd.DataFrame):
        return pd.DataFrame(in_order(name, given, ids, spare_rows=True)).set_axis(ids)
    shape = given.shape if hasattr(given, "shape") else np.asarray(given, dtype=object).shape
    if len(shape) not in {1, 2} or shape[0] != len(ids):
        raise InputError(
            f"{name} has shape {shape}, but the flows have {len(ids):,} policies. "
            "Give a Series or DataFrame by policy id."
        )
    return pd.DataFrame(given).set_axis(ids)


def _named_columns(
    name: str, wanted: Iterable[str], attributes: pd.DataFrame | None
) -> pd.DataFrame:
    for column in wanted:
        if attributes is None or column not in attributes.columns:
            remedy = "Give attributes." if attributes is None else suggestion(column, attributes)
            raise InputError(f"{name} is {quoted(column)}, but no attribute is. {remedy}")
    return pd.DataFrame() if attributes is None else attributes[list(wanted)]


def _counts(given: Any, attributes: pd.DataFrame | None, ids: pd.Index) -> Floats:
    if given is None:
        return np.broadcast_to(1.0, len(ids))
    if isinstance(given, str):
        table = _named_columns("policy_count", [given], attributes)
    else:
        table = by_policy("policy_count", given, ids)
    if table.shape[1] != 1:
        raise InputError(f"policy_count has {table.shape[1]} columns. Give one.")
    return _amounts("policy_count", table.iloc[:, 0])


def _amounts(name: str, column: pd.Series) -> Floats:
    if column.dtype.kind not in "fiu":
        _refuse_non_numbers(name, column.astype(object))
    values: Floats = column.to_numpy(np.float64, na_value=np.nan)
    bad = ~(np.isfinite(values) & (values >= 0))
    for at in np.flatnonzero(bad)[:1].tolist():
        raise InputError(
            f"{name} is {values[at]} for policy {quoted(column.index[at])}. "
            "Give a number that is 0 or more."
        )
    return values


def _segments(given: Any, attributes: pd.DataFrame | None, ids: pd.Index) -> "pd.Categorical[str]":
    given = [given] if isinstance(given, str) else given
    is_names = isinstance(given, list | tuple) and all(isinstance(name, str) for name in given)
    if (
        is_names
        and given
        and (len(given) != len(ids) or given[0] in getattr(attributes, "columns", ()))
    ):
        table = _named_columns("segments", given, attributes)
    else:
        table = by_policy("segments", given, ids)
    codes, names = np.zeros(len(ids), dtype=np.intp), [""]
    for header, column in table.items():
        more_codes, labels = label_codes(column)
        if "" in labels:
            raise InputError(
                f"Policy {quoted(ids[(more_codes == labels.index('')).argmax()])} has no segment "
                f"in column {quoted(header)}. Give every policy one."
            )
        codes, pairs = pd.factorize(codes * len(labels) + more_codes)
        refuse_many_segments(len(pairs))
        names = [_joined(names[pair // len(labels)], labels[pair % len(labels)]) for pair in pairs]
    return pd.Categorical.from_codes(codes, pd.Index(names))


def _joined(earlier: str, label: str) -> str:
    if _SEGMENT_JOINER in label and earlier:  # Two segments must never get the same name.
        label = repr(label)
    return earlier + _SEGMENT_JOINER + label if earlier else label


def refuse_many_segments(count: int) -> None:
    if count > MOST_SEGMENTS:
        raise InputError(
            f"There are {count:,} segments, and the limit is {MOST_SEGMENTS:,}. "
            "Segment by columns with few values, such as the product."
        )


def _attributes(table: pd.DataFrame) -> pd.DataFrame:
    """Each attribute as finite numbers, or as the texts of categories."""
    columns: dict[str, Floats | pd.Categorical[str]] = {}
    for header, given in table.items():
        if label_text(header) in columns:
            raise InputError(f"Two attributes are named {quoted(header)}. Rename or remove one.")
        column = given.infer_objects()
        if column.dtype.kind == "O" and types.infer_dtype(column) == "decimal":
            column = column.astype(float)
        if column.dtype.kind == "M":
            column = (column.dt.tz_localize(None) - pd.Timestamp(0)).dt.days / 365.25 + 1970
        if column.dtype.kind in "fiu":
            values = column.to_numpy(np.float64, na_value=np.nan)
            if not np.isfinite(values).all():
                row = int(np.isfinite(values).argmin())
                raise InputError(
                    f"Attribute {quoted(header)} is {values[row]} for policy "
                    f"{quoted(table.index[row])}. Put a number there, or leave the column out."
                )
            largest = max(values.max(initial=0), -values.min(initial=0))
            if largest and not 1 / _LARGEST_ATTRIBUTE < largest < _LARGEST_ATTRIBUTE:
                raise InputError(
                    f"Attribute {quoted(header)} reaches {largest:g}, which is too far from 1 for "
                    "distances to be computed. Give it in other units."
                )
            columns[label_text(header)] = values
        else:
            codes, labels = label_codes(column)
            columns[label_text(header)] = pd.Categorical.from_codes(codes, pd.Index(labels))
    return pd.DataFrame(columns, index=table.index, copy=False)
