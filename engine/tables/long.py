"""The long layout that projection tools write: several rows for each policy."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from actuxl.arrays import Floats, Ints
from actuxl.errors import InputError, Option, quoted
from actuxl.periods import (
    is_period,
    period_order,
    series_names,
)
from actuxl.tables.cells import Cells, column_name
from actuxl.tables.layouts import Layout, note_unit
from actuxl.tables.long_periods import YEAR_APART, LongPeriods
from actuxl.tables.strays import Rows, labelled_rows, summary_notes
from actuxl.tables.table import Table, id_index, place_among
from actuxl.tables.vocabulary import names_summary

# Rows that each bring a new policy and a new period would make a vast table of zeros.
_MOST_CELLS_PER_FIGURE = 1000
_ALWAYS_ALLOWED_CELLS = 10_000_000


class LongFlows:
    """Gathers blocks of long rows, and spreads them to a row per policy."""

    def __init__(self, layout: Layout, all_rows: bool = False):
        self._layout, self._all_rows = layout, all_rows
        self._timing: LongPeriods | None = None
        self._policies: dict[str, int] = {}
        self._variables: dict[str, int] = {}
        self._periods: dict[str, int] = {}
        self._codes: list[Ints] = []
        self._values: list[Floats] = []
        self._blocks: list[Table] = []
        self._aside: list[pd.DataFrame] = []

    def add(self, block: Table, ids: Cells, values: Floats, aside: Mapping[str, object]) -> None:
        codes = np.zeros((3, len(block)), dtype=np.intp)
        codes[0] = _coded(ids, self._policies)
        if (at := self._layout.variable) is not None:
            codes[1] = _coded(block.labels(at, blank=""), self._variables)
        if (at := self._layout.period) is not None:
            self._timing = self._timing or LongPeriods(self._layout, at, block.names)
            codes[2] = _coded(self._timing.labels(block, codes[0]), self._periods)
        self._codes.append(codes)
        self._values.append(values)
        self._blocks.append(block.places_only())
        self._aside.append(pd.DataFrame(aside, index=codes[0]))

    def result(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The flows, and the first value for each policy of the columns that were set aside."""
        policy, variable, period = self._without_totals(np.concatenate(self._codes, axis=1))
        variables, variable = _merged([column_name(name) for name in self._variables], variable)
        periods, period = _merged(self._period_names(period), period, ordered=True)
        shape = len(self._policies), len(variables), len(self._layout.names), len(periods)
        self._check(shape, (policy * shape[1] + variable) * shape[3] + period, policy)
        spread = np.zeros(shape)
        start = 0
        for values in self._values:
            rows = slice(start, start := start + len(values))
            spread[policy[rows], variable[rows], :, period[rows]] = values
        index = id_index(self._policies)
        flows = Rows(
            spread.reshape(shape[0], -1),
            index.to_numpy(),
            lambda row: self._place(int(np.argmax(policy == row))),
        )
        frame = pd.DataFrame(flows.values, index, self._names(variables, periods), copy=False)
        aside = self._first_aside().set_axis(index)
        if not self._all_rows:
            kept = replace(flows, labelled=labelled_rows(flows.ids)).policies([], self._blocks[0])
            frame, aside = (frame, aside) if kept.all() else (frame[kept], aside[kept])
        self._blocks[0].note(f"read as a long table of {len(frame):,} policies.")
        return frame, aside

    def _names(self, variables: list[str], periods: list[str]) -> list[str]:
        figures = list(self._layout.names)
        if not self._periods:
            bare = [name for name in figures if is_period(name)]
            series = {v: iter(series_names(v, bare)) for v in variables}
            return [
                next(series[v]) if f in bare else f"{v}_{f}" for v in variables for f in figures
            ]
        # Under a column of variables, a single column of figures needs no name of its own.
        figures = [""] if self._variables and len(figures) == 1 else figures
        stems = ["_".join(filter(None, (v, f))) for v in variables for f in figures]
        return [name for stem in stems for name in series_names(stem, periods)]

    def _without_totals(self, codes: Ints) -> Ints:
        """The codes without the rows that lack an id, a variable or a period. They must be sums."""
        known = self._policies, self._variables, self._periods
        lacking = [[own[""]] if "" in own else [] for own in known]
        lacking[2] = [
            code
            for text, code in self._periods.items()
            if any(not part or names_summary(part) for part in text.split(YEAR_APART))
        ]
        if not any(lacking):
            return codes
        marks = np.array([np.isin(own, bad) for own, bad in zip(codes, lacking, strict=True)])
        is_total = marks.any(axis=0)
        ids = np.array(list(self._policies), dtype=object)[codes[0]]
        rows = Rows(np.concatenate(self._values), ids, self._place, np.flatnonzero(is_total))
        found = {} if self._all_rows else {t.row: True for t in rows.totals(np.zeros(0, np.intp))}
        for row in (row for row in rows.labelled.tolist() if row not in found):
            columns = (self._layout.id, self._layout.variable, self._layout.period)
            place = self._place(row, columns[int(marks[:, row].argmax())])
            raise InputError(
                f"{place} is empty or names a total, but the row does not sum those above or "
                "below it. Fill it in, or delete the row."
            )
        first = self._blocks[0]
        first.notes.extend(summary_notes(rows, found, first.origin.name))
        kept = np.split(~is_total, np.cumsum([len(block) for block in self._blocks])[:-1])
        for at, wanted in enumerate(kept):
            self._blocks[at] = self._blocks[at].take(np.flatnonzero(wanted))
        self._values, codes = [rows.values[~is_total]], codes[:, ~is_total]
        self._aside = [pd.concat(self._aside).iloc[np.flatnonzero(~is_total)]]
        for at, own in enumerate(known):
            labels = np.array(list(own), dtype=object)[codes[at]] if own else None
            own.clear()
            codes[at] = 0 if labels is None else _coded(labels, own)
        self._aside[0].index = codes[0]
        return codes

    def _first_aside(self) -> pd.DataFrame:
        aside = pd.concat(self._aside)
        first = aside[~aside.index.duplicated()]
        for name in aside.columns:
            differs = aside[name].to_numpy() != first[name].to_numpy()[aside.index]
            if differs.any():
                raise InputError(
                    f"{self._place(int(np.argmax(differs)))}: {quoted(name)} differs from this "
                    "policy's first row. Give it in a table of attributes, one row per policy."
                )
        return first

    def _period_names(self, codes: Ints) -> list[str]:
        names = self._timing.names(list(self._periods)) if self._timing else []
        for code, (given, name) in enumerate(zip(self._periods, names, strict=True)):
            if not is_period(name):
                place = self._place(int(np.argmax(codes == code)), self._layout.period)
                raise InputError(
                    f"{place} holds {quoted(given)}, which is not a period. "
                    "Give whole numbers, or dates such as 2030-12-31."
                )
        if names:
            note_unit(self._blocks[0], names, "periods")
            if not names[0].isdigit() and next(iter(self._periods)).isdigit() and "-" in names[0]:
                self._blocks[0].note(f"timed the periods by their dates, such as {names[0]}.")
        return names

    def _check(self, shape: tuple[int, int, int, int], slots: Ints, policy: Ints) -> None:
        first = self._blocks[0]
        room = shape[0] * shape[1] * shape[3]
        rows = Option("layout", "rows")
        if len(slots) == shape[0] and shape[3] > 1:
            name = quoted(first.names[self._layout.period or 0])
            raise InputError(
                f"{first.origin} has a column of periods, {name}, "
                "but only one row for each policy. Leave it out, or if it is a figure give ",
                rows,
                ".",
            )
        if room * shape[2] > max(_ALWAYS_ALLOWED_CELLS, _MOST_CELLS_PER_FIGURE * len(slots)):
            raise InputError(
                f"{first.origin} has {shape[0]:,} policies and {shape[3]:,} periods in only "
                f"{len(slots):,} rows. Give all policies the same periods."
            )
        repeats = pd.Index(slots).duplicated()
        if repeats.any():
            again = int(np.argmax(repeats))
            earlier = self._place(int(np.argmax(slots == slots[again])))
            raise InputError(
                f"{self._place(again)} repeats policy {quoted([*self._policies][policy[again]])} "
                f"for the same period and variable as {earlier}. "
                "Keep one row, from one scenario. If a column tells the variables apart, head it "
                "variable."
            )
        if room > len(slots):
            first.note(
                f"{(room - len(slots)) * shape[2]:,} cash flows have no row and count as zero."
            )

    def _place(self, row: int, column: int | None = None) -> str:
        return place_among(self._blocks, row, self._layout.id if column is None else column)


def _coded(labels: Cells, known: dict[str, int]) -> Ints:
    codes, distinct = pd.factorize(labels)
    return np.array([known.setdefault(label, len(known)) for label in distinct])[codes]


def _merged(names: list[str], codes: Ints, *, ordered: bool = False) -> tuple[list[str], Ints]:
    """Distinct names, and codes into them, since several spellings may give one name."""
    if not names:
        return [""], codes
    distinct = sorted(set(names), key=period_order) if ordered else list(dict.fromkeys(names))
    position = {name: at for at, name in enumerate(distinct)}
    return distinct, np.array([position[name] for name in names])[codes]
