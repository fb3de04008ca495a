"""Tables with a row per policy: which column is the id, attributes, and weights."""

import re
from collections.abc import Collection, Sequence
from datetime import date
from functools import lru_cache
from itertools import islice

import numpy as np
import pandas as pd

from actuxl.arrays import Floats
from actuxl.dates import read_dates
from actuxl.errors import InputError, Option, listed, quoted
from actuxl.labels import label_text
from actuxl.periods import is_timed
from actuxl.tables.cells import Cells, column_name
from actuxl.tables.columns import Column, loose_numbers
from actuxl.tables.numerals import is_numeral
from actuxl.tables.table import Table, as_slice
from actuxl.tables.vocabulary import id_rank, names_cash_flow, names_code, names_period

BLANK_LABEL = "(blank)"
_SAMPLE = 2000
_MOST_CODES = 25


def named_id_column(table: Table, id_column: str | None = None) -> int | None:
    """The column that the user, or else its header, names as the policy id."""
    ranks = [id_rank(name) for name in table.names]
    best = [at for at, rank in enumerate(ranks) if rank == max(ranks) and rank]
    # One option serves several files, which need not all call their ids the same.
    if id_column and (table.has(id_column) or len(best) != 1 or ranks[best[0]] < 2):
        return table.find(id_column)
    if len(best) > 1:
        raise _which_id(table, f"has several id columns: {listed(table.names[at] for at in best)}")
    if id_column:
        table.note(
            f"has no column {quoted(id_column)}; its ids are {quoted(table.names[best[0]])}."
        )
    return best[0] if best else None


def find_id_column(table: Table, id_column: str | None = None) -> int:
    """The column of ids: a named one, or else the first or the last if only that can be it."""
    if (named := named_id_column(table, id_column)) is not None:
        return named
    if not table.names[0]:
        # pandas and R number the rows. Files joined on those numbers could mix up the policies.
        numbered = _texts(table, 0)[:2] in (["0", "1"], ["1", "2"])
        if numbered and table.names[1:] and _id_likeness(table, 1) == 2:
            table.note(f"took the column {quoted(table.names[1])} as the policy id.")
            return 1
        table.note("took the first column, which has no header, as the policy id.")
        return 0
    ends = sorted({0, len(table.names) - 1})
    likeness = [_id_likeness(table, at) for at in ends]
    if not max(likeness):
        raise _which_id(table, "has no column that is clearly the policy id")
    if likeness.count(max(likeness)) > 1:
        either = " or ".join(quoted(table.names[at]) for at in ends)
        raise _which_id(table, f"could have its policy ids in {either}")
    at = ends[int(np.argmax(likeness))]
    if _shape(table.names[at]) == _shape(label_text(table.row(0)[at])) != table.names[at]:
        raise no_header(table, at)
    table.note(f"took the column {quoted(table.names[at])} as the policy id.")
    return at


def _id_likeness(table: Table, at: int) -> int:
    """2 for distinct texts or a running number, 1 for other distinct whole numbers, else 0."""
    texts = _texts(table, at)
    if not texts or len(set(texts)) < 0.9 * len(texts) or names_cash_flow(table.names[at]):
        return 0
    if names_period(table.names[at]) or read_dates(texts):
        return 0
    if names_code(table.names[at]) or not any(map(is_numeral, texts)):
        return 2
    if is_timed(table.names[at]) or not all(re.fullmatch("[0-9]{1,30}", text) for text in texts):
        return 0
    return 2 if counts_up(texts) or any(map(_is_code, texts)) else 1


def _texts(table: Table, at: int) -> list[str]:
    """A column's first cells, less the table's last, which may label the totals."""
    cells = table.columns[at].take(slice(_SAMPLE)).cells()
    return [label_text(cell) for cell in cells if cell is not None][: max(len(cells) - 1, 2)]


def counts_up(texts: Sequence[str]) -> bool:
    """Whether texts are a running number."""
    if len(texts) < 3 or not all(re.fullmatch("[0-9]{1,30}", text) for text in texts):
        return False
    return all(int(text) == int(texts[0]) + row for row, text in enumerate(texts))


def _shape(text: str) -> str:
    return re.sub(r"\d+", "#", text)


def _is_code(cell: object) -> bool:
    return isinstance(cell, str) and len(cell) > 1 and cell[0] == "0" and cell.isdigit()


def _holds_codes(column: Column) -> bool:
    return column.may_hold_codes() and any(map(_is_code, set(column.cells().tolist())))


def _which_id(table: Table, problem: str) -> InputError:
    advice = f"{table.origin} {problem}. Head the ids policy_id, or name them with "
    return InputError(advice, Option("id_column"), ".")


def no_header(table: Table, at: int) -> InputError:
    return InputError(
        f"{table.place(-1, at)} holds {quoted(table.names[at])}, which looks like data and not "
        "like a header. Put a header row above the table."
    )


def to_attributes(
    table: Table, *, id_column: str | None = None, needed: Collection[str] = ()
) -> pd.DataFrame:
    """A column of numbers or of labels for each attribute, by policy id.

    A column of numbers with gaps is left out, with a note, unless it is among the `needed`.
    """
    table = table.without_total()
    id_at = find_id_column(table, id_column)
    required = {table.find(name) for name in needed if table.has(name)}
    columns = {}
    for at, name in enumerate(table.names):
        if at == id_at:
            continue
        if at not in required and (not name or id_rank(name)):
            column = quoted(name) if name else table.origin.column(table.positions[at])
            table.note(f"left out {column}, which is an id or has no header.")
        elif (values := attribute(table, at, required=at in required)) is not None:
            table.find(column_name(name))  # Refuses two columns of one name.
            columns[column_name(name)] = values
    return pd.DataFrame(columns, index=table.ids(id_at))


def attribute(table: Table, at: int, *, required: bool = True) -> Floats | Cells | None:
    """A column as numbers, as dates in years, or else as labels."""
    name = quoted(table.names[at])
    values, blank = loose_numbers(table.columns[at], table.mark)
    numeric = np.isfinite(values) & ~blank
    others = table.columns[at].take(as_slice(np.flatnonzero(~numeric & ~blank))).cells()
    is_word = lru_cache(typed=True)(lambda cell: not is_numeral(label_text(cell)))
    words = list(islice(filter(is_word, others), numeric.sum() // 4 + 1))  # More change nothing.
    # Many distinct numbers with a few words among them are amounts with faults, not codes.
    amounts = 0 < 4 * len(words) < numeric.sum() and len(np.unique(values[numeric])) > _MOST_CODES
    if (words and not amounts) or _holds_codes(table.columns[at]):
        labels = table.labels(at, blank=BLANK_LABEL)
        if blank.any():
            found = f"{name} is empty for {blank.sum():,} policies, labelled {BLANK_LABEL}."
            table.note(found, kind="blank labels", subject=table.names[at])
        if words and numeric.any():
            table.note(f"read {name} as labels, since it holds {quoted(words[0])} among numbers.")
        if len(set(labels)) > _MOST_CODES and (years := dates_in_years(labels)) is not None:
            table.note(f"read the dates in {name} as years with a fraction.", kind="dates")
            return years
        return labels
    if blank.any() and not required:
        found = f"left out {name}, which is empty for {blank.sum():,} policies."
        table.note(found, kind="gaps", subject=table.names[at])
        return None
    return table.numbers(at)


def dates_in_years(labels: Cells) -> Floats | None:
    """Labels as years with a fraction, if they are all dates."""
    distinct = list(dict.fromkeys(labels))
    if not (dates := read_dates(distinct)):
        return None
    years = dict(zip(distinct, map(_in_years, dates), strict=True))
    return np.array([years[label] for label in labels])


def _in_years(day: date) -> float:
    return day.year + (day.timetuple().tm_yday - 1) / 365.25


def to_weights(table: Table) -> pd.Series:
    """Weights by policy id, from a column headed weight or else the second of two columns."""
    table = table.without_total()
    pair = len(table.names) == 2
    at = 1 if pair and not table.has("weight") else table.find("weight")
    if pair and is_numeral(table.names[at]):
        raise no_header(table, at)
    weights = table.numbers(at)
    if (weights < 0).any():
        row = int(np.argmax(weights < 0))
        raise InputError(
            f"{table.place(row, at)} is {weights[row]:g}. A weight cannot be negative."
        )
    return pd.Series(weights, table.ids(1 - at if pair else find_id_column(table)), name="weight")


def aligned(frames: Sequence[pd.DataFrame], names: Sequence[str]) -> list[pd.DataFrame]:
    """Frames with their policies in the order of the first. All must hold the same ids."""
    ids = frames[0].index
    result = [frames[0]]
    for frame, name in zip(frames[1:], names[1:], strict=True):
        if not frame.index.equals(ids):
            refuse_missing(ids, frame.index, names[0], name)
            refuse_missing(frame.index, ids, name, names[0])
            frame = frame.loc[ids]
        result.append(frame)
    return result


def refuse_missing(wanted: pd.Index, found: pd.Index, source: str, where: str) -> None:
    """Refuse, listing the first of the ids wanted by `source` that `where` does not have."""
    missing = wanted[~wanted.isin(found)]
    if not len(missing):
        return
    remedy = "Both must hold the same policies."
    bare = {_bare(policy): policy for policy in found.difference(wanted, sort=False)}
    if alike := bare.get(_bare(missing[0])):
        remedy = f"It has {quoted(alike)}, but ids must match exactly, leading zeros included."
    raise InputError(
        f"{where} lacks {len(missing):,} of the policy ids in {source}: {listed(missing)}. "
        f"{remedy}",
        kind="missing policies",
    )


def _bare(policy: str) -> str:
    return policy.casefold().removesuffix(".0").lstrip("0")
