"""Whatever holds a book, as parts."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from actuxl.arrays import Progress
from actuxl.compression.parts.streamed import OnePart, Streamed
from actuxl.compression.portfolio.book import Book, InMemory, Parts
from actuxl.compression.portfolio.doubts import refuse_other_rows
from actuxl.compression.portfolio.intake import as_book, in_order, is_dask

_SCENARIO = "the scenario"


def as_parts(flows: Any, progress: Progress | None = None, **inputs: Any) -> Parts:
    """`inputs` are the keywords of `as_book`. Parts that a reader made bring their own."""
    if isinstance(flows, Parts):
        return flows
    if _is_distributed(flows):
        from actuxl.compression.parts.dask_tables import DaskParts

        return DaskParts(flows, "the flows", None, progress, **inputs)
    book = in_memory(flows, **inputs)
    refuse_other_rows(flows, book)
    return InMemory(book)


def prepared(parts: Parts, derive: Callable[[Book], Book] | None) -> Parts:
    """The parts as a fit sees them: with any derived columns, and in memory by order of id."""
    if isinstance(parts, InMemory):
        return InMemory(_prepared(parts.book, derive))
    if isinstance(parts, Streamed):
        parts.derive = partial(_prepared, derive=derive)
    return parts


def _prepared(book: Book, derive: Callable[[Book], Book] | None) -> Book:
    """Ordering the first part gives a book of one part the points that it has in memory."""
    book = book if derive is None else derive(book)
    return book if book.part else book.in_id_order()


def in_memory(flows: Any, **inputs: Any) -> Book:
    """A small table as one book. `inputs` are the keywords of `as_book`."""
    return as_book(_gathered(flows), **_gathered(inputs))


def as_scenario(flows: Any, fitted: Parts | None) -> Parts:
    """Other flows of the policies that were fitted, with their segments and counts."""
    if isinstance(flows, Parts) or fitted is None:
        return as_parts(flows)
    if _is_distributed(flows):
        from actuxl.compression.parts.dask_tables import DaskParts

        return DaskParts(flows, _SCENARIO, fitted, nan_as_zero=fitted.nan_as_zero)
    book = in_memory(flows, nan_as_zero=fitted.nan_as_zero)
    if not isinstance(fitted, InMemory):
        return OnePart(book, _SCENARIO, fitted)
    own, places = fitted.book, pd.Series(np.arange(len(book)), index=book.ids)
    rows = np.argsort(in_order(_SCENARIO, places, own.ids).to_numpy())
    segments = None if own.segments is None else own.segments[rows]
    return InMemory(replace(book, counts=own.counts[rows], segments=segments))


def _is_distributed(flows: Any) -> bool:
    return is_dask(next(iter(flows.values()), None) if isinstance(flows, Mapping) else flows)


def _gathered(given: Any) -> Any:
    """Beside flows that are in memory, a Dask table is no larger than they are."""
    if isinstance(given, Mapping):
        return {key: _gathered(value) for key, value in given.items()}
    return given.compute() if is_dask(given) else given
