"""What a book's rows, headers and segments may not mean: a refusal or a note for each."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import chain

import numpy as np
import pandas as pd

from actuxl.arrays import Floats, Ints
from actuxl.compression.portfolio.book import Book
from actuxl.compression.portfolio.columns import BASE, Columns
from actuxl.errors import InputError, Message, listed, quoted
from actuxl.labels import is_unlike, label_text, says_total
from actuxl.odd_rows import END_ROWS, are_factors, is_statistic
from actuxl.periods import unread_series
from actuxl.totals import CHECKED, find_totals, is_mean, spread


def refuse_other_rows(flows: object, book: Book, *, is_whole: bool = True) -> None:
    """Refuse a DataFrame of flows, or a partition of one, with a row that is no policy.

    Such rows are totals, as pivot_table's margins are, and means, years or factors at either end.
    """
    frame = next(iter(flows.values())) if isinstance(flows, Mapping) else flows
    if not isinstance(frame, pd.DataFrame) or frame.attrs.get(CHECKED):
        return
    values = book.tables[0]
    if isinstance(values, pd.DataFrame):
        values = values.iloc[:, spread(range(values.shape[1]), 6)].to_numpy(np.float64)
    for row, finding in chain(
        _total_rows(book.ids, values, is_whole), _odd_end_rows(book.ids, frame, values)
    ):
        # Dask keeps no attrs.
        remedy = f"set flows.attrs[{CHECKED!r}] = True" if is_whole else "give it an id like others"
        found = f"The flows of {quoted(book.ids[row])} {finding}."
        raise InputError(f"{found} Drop that row, or if it is a policy {remedy}.")


def _total_rows(ids: pd.Index, values: Floats, is_whole: bool) -> Iterator[tuple[int, str]]:
    def is_odd(row: int, others: Ints) -> bool:
        return is_unlike(label_text(ids[row]), map(label_text, ids[spread(others)]))

    for row, run, is_marked in find_totals(values, is_odd):
        # Among many short partitions, some row would sum the others of its own by chance.
        if is_marked or (is_whole and len(run) == len(ids) - 1):
            yield row, f"are the sums of {len(run):,} other rows"


def _odd_end_rows(ids: pd.Index, frame: pd.DataFrame, values: Floats) -> Iterator[tuple[int, str]]:
    """The first and last rows whose ids are words among codes, and that are clearly no policies."""
    rows = range(len(ids))
    usual = [*map(label_text, ids[spread(rows)])]
    ends = {row: label_text(ids[row]) for row in sorted({*rows[:END_ROWS], *rows[-END_ROWS:]})}
    odd = [row for row, label in ends.items() if is_unlike(label, usual, share=0.5)]
    is_data = ~np.isin(rows, odd) if odd else np.zeros(0, bool)
    for row in odd if is_data.sum() >= END_ROWS else ():
        if says_total(ends[row]):
            yield row, "are labelled as totals"
        if is_mean(values, row, is_data, is_odd=True) or is_statistic(values, row, is_data):
            yield row, "are statistics of the other rows, such as their means"
        shown = [row, *spread(np.flatnonzero(is_data))]
        figures = np.nan_to_num(frame.iloc[shown].to_numpy(np.float64, na_value=0.0))
        counts_up = frame.shape[1] > 2 and np.mean(np.diff(figures[0]) == 1) > 0.6
        if counts_up or are_factors(figures[0], figures[1:]):
            yield row, "look like periods or discount factors"


def reading_notes(columns: Columns, segments: Iterable[str]) -> Iterator[str]:
    """Notes on numbered columns that were not read as periods, and on segments that look alike."""
    lone = [c.name for c in columns.items if c.period is None and c.named and c.scenario == BASE]
    for group in unread_series(lone, {column.period for column in columns.items}):
        yield Message(
            f"No period was read in {listed(group, 3)}. Such a column is a figure of its own, as a "
            "scenario's value is, and is not discounted. A variable over time has two columns or "
            "more, headed as in premium_t1 or premium_2030-12-31.",
            kind="not periods",
        )
    alike: dict[str, list[str]] = {}
    for name in segments:
        alike.setdefault(" ".join(name.replace("_", " ").casefold().split()), []).append(name)
    for names in (names for names in alike.values() if len(names) > 1):
        yield Message(
            f"The segments {listed(names)} differ only in letter case or spacing, and were kept "
            "apart. If they are one, spell them alike.",
            kind="segments alike",
        )
