"""Dask arrays and DataFrames as the parts of a book: a partition, or a chunk of rows, each."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from actuxl.arrays import Ints, Progress
from actuxl.compression.parts.id_hashes import Hashes, id_hashes, refuse_absent
from actuxl.compression.parts.streamed import Streamed
from actuxl.compression.portfolio.book import Book, Parts
from actuxl.compression.portfolio.doubts import refuse_other_rows
from actuxl.compression.portfolio.intake import as_book, checked_scenarios, is_dask
from actuxl.dask_tasks import computed
from actuxl.errors import InputError, quoted
from actuxl.labels import label_text

_Result = TypeVar("_Result")

_ALIKE = (
    "Dask tables that go together must hold the same policies in each partition: "
    "give them all the same divisions with set_index."
)
# The shares of a fit's progress that its passes fill, between the engine's own reports.
_PASSES = ((0.0, 0.2), (0.25, 0.5))


@dataclass(frozen=True)
class _Partition:
    """Stands for a Dask table's partition, which is this argument of the task."""

    argument: int


@dataclass(frozen=True, eq=False)
class _ById:
    table: Any
    hashes: Hashes

    def locate(self, hashes: Hashes) -> list[tuple[str, str]]:
        return [(label_text(each), "") for each in self.table.index[np.isin(self.hashes, hashes)]]


@dataclass(frozen=True, eq=False)
class _ByPosition:
    table: Any


class DaskParts(Streamed):
    """Takes the arguments of `as_book`. Tables in memory go whole to each worker."""

    def __init__(
        self,
        flows: Any,
        name: str,
        fitted: Parts | None = None,
        progress: Progress | None = None,
        *,
        scenarios: Mapping[str, Any] | None = None,
        nan_as_zero: bool = False,
        **described: Any,
    ):
        super().__init__(name, fitted)
        self._progress, self._passes = progress, iter(_PASSES)
        self._lead = _row_chunks(
            next(iter(flows.values())) if isinstance(flows, Mapping) else flows
        )
        self._count = self._lead.npartitions
        self._partitions: list[list[Any]] = []
        self._in_memory: list[tuple[str, _ById]] = []
        self._positional = False
        attributes = described.get("attributes")
        columns = attributes if _is_by_column(attributes) else getattr(attributes, "columns", ())
        self._inputs = {
            "flows": self._flows(name, flows),
            "scenarios": {
                key: self._flows(f"scenario {quoted(key)}", table)
                for key, table in checked_scenarios(scenarios).items()
            },
            "nan_as_zero": nan_as_zero,
            **{key: self._described(key, table, columns) for key, table in described.items()},
        }

    @property
    def nan_as_zero(self) -> bool:
        return bool(self._inputs["nan_as_zero"])

    def visit(self, work: Callable[[Book], _Result], stage: str) -> Iterator[_Result]:
        starts = self._starts if self._positional else None
        task = partial(_work_on, work=work, inputs=self._inputs, starts=starts)
        start, end = next(self._passes, (0.0, 0.0))
        for done, results in enumerate(computed(task, list(zip(*self._partitions, strict=True)))):
            if self._progress and end:
                self._progress(stage, start + (end - start) * (done + 1) / self._count)
            yield from results

    def check_policies(self, hashes: Hashes) -> None:
        for name, table in self._in_memory:
            if len(table.hashes) > len(hashes):
                refuse_absent(table.hashes, hashes, table.locate, name, self.name)

    @cached_property
    def _starts(self) -> Ints:
        """The row at which each part starts, and the number of rows."""
        lead = self._lead
        sizes = lead.chunks[0] if _is_array(lead) else lead.index.map_partitions(len).compute()
        return np.cumsum([0, *sizes])

    def _flows(self, name: str, table: Any) -> Any:
        if isinstance(table, Mapping):
            return {key: self._flows(f"{quoted(key)} in {name}", t) for key, t in table.items()}
        if is_dask(table) and not _is_array(table):
            if (table := self._alike(table)) is None:
                raise InputError(f"The partitions of {name} are not those of the flows. {_ALIKE}")
        elif isinstance(table, pd.DataFrame | pd.Series):
            self._in_memory.append((name, by_id := _ById(table, id_hashes(table.index))))
            return by_id
        return self._placed(name, table)

    def _described(self, name: str, table: Any, attributes: Any) -> Any:
        if table is None or isinstance(table, str):
            return table
        if _is_by_column(table):
            return {key: self._described(name, own, attributes) for key, own in table.items()}
        is_texts = isinstance(table, list | tuple) and {*map(type, table)} == {str}
        if is_texts and (table[0] in attributes or len(table) != self._starts[-1]):
            return table
        if is_dask(table) and not _is_array(table):
            alike = self._alike(table)
            table = table.compute() if alike is None else alike
        if isinstance(table, Mapping | pd.DataFrame | pd.Series):
            table = pd.Series(table) if isinstance(table, Mapping) else table
            return _ById(table, id_hashes(table.index))
        return self._placed(name, table)

    def _alike(self, table: Any) -> Any:
        """A Dask DataFrame in the partitions of the flows, if that takes no shuffle."""
        if _is_array(self._lead):
            return None
        own, wanted = table.divisions, self._lead.divisions
        if None in own or None in wanted or own == wanted:
            return table if len(own) == len(wanted) else None
        within = type(own[0]) is type(wanted[0]) and wanted[0] <= own[0] and own[-1] <= wanted[-1]
        return table.repartition(divisions=list(wanted), force=True) if within else None

    def _placed(self, name: str, table: Any) -> Any:
        """A Dask DataFrame with the right partitions, or an array in the order of the flows."""
        if not is_dask(table) or _is_array(table):
            self._positional = True
            table = _row_chunks(table) if is_dask(table) else np.asanyarray(table)
            if table.shape[:1] != (self._starts[-1],):
                raise InputError(
                    f"The shape of {name} is {table.shape}, but the flows have "
                    f"{self._starts[-1]:,} policies. Give a row per policy."
                )
            if not is_dask(table):
                return _ByPosition(table)
            table = table.rechunk({0: tuple(np.diff(self._starts).tolist())})
        self._partitions.append(
            list(np.ravel(table.to_delayed()) if _is_array(table) else table.to_delayed())
        )
        return _Partition(len(self._partitions) - 1)


def _is_by_column(table: Any) -> bool:
    """Whether it maps names to columns, and not ids to values."""
    columns = table.values() if isinstance(table, Mapping) else ()
    return bool(columns) and all(getattr(own, "ndim", 0) == 1 for own in columns)


def _is_array(table: Any) -> bool:
    return hasattr(type(table), "chunks")


def _row_chunks(table: Any) -> Any:
    """An array in chunks of whole rows, whose sizes are known."""
    if not getattr(table, "ndim", 0):
        kind = type(table).__name__
        raise InputError(f"This Dask {kind} has no rows. Give a table with a row per policy.")
    if not _is_array(table):
        return table
    if np.isnan(table.shape).any():
        table = table.copy().compute_chunk_sizes()
    return table.rechunk(dict.fromkeys(range(1, table.ndim), -1))


def _work_on(
    number: int,
    *partitions: Any,
    work: Callable[[Book], _Result],
    inputs: dict[str, Any],
    starts: Ints | None,
) -> list[_Result]:
    lead = partitions[0]
    if not len(lead):
        if any(len(partitions[at]) for at in _arguments([inputs["flows"], inputs["scenarios"]])):
            raise InputError(f"Partition {number:,} is empty in one table only. {_ALIKE}")
        return []
    start = 0 if starts is None else int(starts[number])

    def own(given: Any) -> Any:
        if isinstance(given, dict):
            return {key: own(value) for key, value in given.items()}
        if isinstance(given, _ById):
            ids = getattr(lead, "index", pd.RangeIndex(start, start + len(lead)))
            return given.table[pd.Index(given.hashes).isin(id_hashes(ids))]
        if isinstance(given, _ByPosition):
            return given.table[start : start + len(lead)]
        return partitions[given.argument] if isinstance(given, _Partition) else given

    try:
        tables = own(inputs)
        book = as_book(**tables, part=number, first_id=start)
        refuse_other_rows(tables["flows"], book, is_whole=False)
    except InputError as refusal:
        unlike = len(partitions) > 1 and refusal.message.kind == "missing policies"
        advice = f" {_ALIKE}" if unlike else ""
        raise InputError(refusal.message, advice, place=f"Partition {number:,}") from None
    return [work(book)]


def _arguments(inputs: Any) -> Iterator[int]:
    for given in inputs:
        if isinstance(given, dict):
            yield from _arguments(given.values())
        elif isinstance(given, _Partition):
            yield given.argument
