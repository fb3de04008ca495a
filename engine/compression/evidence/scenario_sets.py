"""Many scenarios judged together, by what is reported of them: mean, time value and tail."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, cast

import numpy as np
import pandas as pd

from actuxl import checks
from actuxl.arrays import Floats
from actuxl.compression.evidence.validation import tally
from actuxl.compression.evidence.weighted_book import WeightedBook
from actuxl.compression.parts.sources import in_memory
from actuxl.compression.portfolio.book import Book
from actuxl.compression.portfolio.columns import BASE, Columns
from actuxl.compression.portfolio.intake import positions
from actuxl.compression.portfolio.measures import Measured, refuse_unknown_variables
from actuxl.compression.portfolio.present_values import Discounting, Valuation, share
from actuxl.errors import InputError, Option, listed, quoted, suggestion
from actuxl.labels import label_text

LEVELS = (0.7, 0.95)
_SCENARIO = "scenario"


def by_scenario(scenarios: Any) -> Mapping[Any, Any]:
    """Return each scenario's results by name, from those or from one table of them all."""
    if isinstance(scenarios, pd.DataFrame):
        scenarios = _split(scenarios)
    if not isinstance(scenarios, Mapping) or not scenarios:
        raise InputError(
            "scenarios must map names to results, as in {'run_1': flows}, or be one table by "
            f"policy id with a column {_SCENARIO!r}."
        )
    return scenarios


def _split(table: pd.DataFrame) -> dict[Any, pd.DataFrame]:
    levels = [name for name in table.index.names if str(name).casefold() == _SCENARIO]
    table = table.reset_index(levels) if levels else table
    found = [name for name in table.columns if str(name).casefold() == _SCENARIO]
    if not found:
        return {}
    if (blank := table[found[0]].isna()).any():
        raise InputError(f"Row {blank.argmax() + 1:,} of the scenarios has no scenario. Give one.")
    table = table.set_index("policy_id") if "policy_id" in table else table
    groups = table.groupby(found[0], sort=False, observed=True)
    return {name: own.drop(columns=found[0]) for name, own in groups}


class Runs:
    """The checks that the scenarios of a set share, and each one's discounting."""

    def __init__(self, book: WeightedBook, scenarios: Any, scenario_rates: Any) -> None:
        self._book, self.scenarios = book, by_scenario(scenarios)
        self._discounting = book.discounting().with_scenarios(scenario_rates)
        self.names = [label_text(name) for name in self.scenarios]
        for name in self._discounting.by_scenario.keys() - {*self.names}:
            raise InputError(
                f"scenario_rates names {quoted(name)}, which is none of the scenarios. "
                + suggestion(name, self.names)
            )
        self._first: tuple[str, dict[object, str]] | None = None

    def of_points(self, weighted: bool) -> Iterator[tuple[Book, Discounting]]:
        """Yield the points' checked run of each scenario, unweighted."""
        for name, key in zip(self.names, self.scenarios, strict=True):
            place = f"scenario {quoted(name)}"
            run = self._book.point_run(self.scenarios[key], place, weighted=weighted)
            self.refuse_other_columns(run.columns, place)
            yield run, self.discounting(name)

    def discounting(self, name: str) -> Discounting:
        return self._discounting.of_scenario(name)

    def refuse_other_columns(self, columns: Columns, place: str) -> None:
        """Refuse columns that are not those of the first scenario, in any order."""
        own: dict[object, str] = {(i.variable, i.period): i.name for i in columns.items}
        if self._first is None:
            refuse_unknown_variables(self._book.measures, columns, place)
        first_place, first = self._first = self._first or (place, own)
        sides = ((place, own, first), (first_place, first, own))
        if found := [
            f"only in {side}: {listed(names)}"
            for side, these, others in sides
            if (names := [name for key, name in these.items() if key not in others])
        ]:
            raise InputError(
                f"The scenarios have differing columns; {'; '.join(found)}. Give each the same."
            )


def validate_set(
    book: WeightedBook,
    scenarios: Any,
    totals: Any = None,
    *,
    levels: Sequence[float] = LEVELS,
    weighted: bool = False,
    scenario_rates: Any = None,
) -> pd.DataFrame:
    """Return the set's statistics, full against compressed. See `Compression.validate_set`."""
    levels = checked_levels(levels)
    runs, weights = Runs(book, scenarios, scenario_rates), book.weights.to_numpy()
    full, compressed = [], []
    if totals is not None:
        whole = _totals(totals, runs)
        for row, (run, discounting) in zip(whole.values(), runs.of_points(weighted), strict=True):
            runs.refuse_other_columns(whole.columns, "the totals")
            full.append(outcomes(book, whole.columns, row, discounting))
            compressed.append(outcomes(book, run.columns, weights @ run.values(), discounting))
    elif weighted:
        raise InputError("weighted is for the points' own runs. Give ", Option("totals"), " too.")
    for name, key in zip(runs.names, runs.scenarios if totals is None else (), strict=False):
        try:
            found = book.checked(tally(book.scenario(runs.scenarios[key]), [book.weights]))
        except InputError as refusal:
            remedy = " For the points' runs alone, give the full runs' totals with "
            place = f"Scenario {quoted(name)}"
            raise InputError(refusal.message, remedy, Option("totals"), ".", place=place) from None
        points, discounting = found.points_of(book.weights), runs.discounting(name)
        runs.refuse_other_columns(points.columns, f"scenario {quoted(name)}")
        full.append(outcomes(book, points.columns, sum(found.totals.values()), discounting))
        compressed.append(outcomes(book, points.columns, weights @ points.values(), discounting))
    return compared(book, full, compressed, levels)


def checked_levels(levels: object) -> list[float]:
    given: Any = levels if pd.api.types.is_list_like(levels) else [levels]
    return sorted({checks.number("A level (0.7 is 70%)", at, above=0, below=1) for at in given})


def _totals(totals: Any, runs: Runs) -> Book:
    """Return the full runs' totals as a book whose rows are the scenarios, in their order."""
    if isinstance(totals, Mapping):
        totals = pd.DataFrame({name: pd.Series(own) for name, own in totals.items()}).T
    if not isinstance(totals, pd.DataFrame):
        raise InputError("Give totals as a table with a row for each scenario, under its name.")
    names = pd.Index([label_text(name) for name in totals.index])
    if not names.is_unique:
        raise InputError(f"The totals have two rows for {listed(names[names.duplicated()][:1])}.")
    rows = positions(names, pd.Index(runs.names))
    if (rows < 0).any():
        missing = listed(pd.Index(runs.names)[rows < 0])
        raise InputError(f"These scenarios are missing from the totals: {missing}. Add their rows.")
    found = in_memory(totals.iloc[rows].set_axis(runs.names))
    if not np.isfinite(found.flows()).all():
        row, at = np.argwhere(~np.isfinite(found.flows()))[0]
        raise InputError(
            f"The total of {quoted(found.columns.items[at + 1].name)} under scenario "
            f"{quoted(runs.names[row])} is no number. Put one there."
        )
    return found


def outcomes(book: WeightedBook, columns: Columns, totals: Any, discounting: Discounting) -> Any:
    """Return a run's present values, and each measure's greatest accumulated one, as a Series."""
    measured = Measured.of(columns, book.measures)
    valuation, extended = Valuation.of(measured.columns, discounting), measured.totals(totals)
    values, found = valuation.present_values(extended), {}
    for variable, (scenario, name) in enumerate(measured.columns.variables):
        if variable and scenario == BASE:
            found[name, "value"] = values[variable]
            if name in book.measures and variable in measured.columns.series:
                running = (extended * valuation.factors)[measured.columns.series[variable]].cumsum()
                found[name, "deficiency"] = max(running.max(), 0)
    return pd.Series(found)


def compared(
    book: WeightedBook, full: list[Any], compressed: list[Any], levels: Sequence[float] = LEVELS
) -> pd.DataFrame:
    """Return the statistics of two lists of `outcomes` side by side."""
    points, discounting = book.points, book.discounting()
    base_totals = sum(book.tally.totals.values()), book.weights.to_numpy() @ points.values()
    table = pd.DataFrame(
        {
            side: _statistics(
                pd.DataFrame(own), outcomes(book, points.columns, base, discounting), levels
            )
            for side, own, base in zip(
                ("full", "compressed"), (full, compressed), base_totals, strict=True
            )
        }
    )
    difference = (table["compressed"] - table["full"]).to_numpy()
    error = np.where(
        table["full"] == 0, np.nan, share(abs(difference), abs(table["full"].to_numpy()))
    )
    table = table.assign(difference=difference, error=np.where(difference == 0, 0, error))
    return table.rename_axis(["variable", "statistic"])


def _statistics(runs: pd.DataFrame, base: pd.Series, levels: Sequence[float]) -> pd.Series:
    found = {}
    for name, kind in cast(Iterable[tuple[str, str]], runs.columns):
        values = runs[name, kind].to_numpy()
        if kind == "value":
            found[name, "mean"] = values.mean()
            if (name, kind) in base:
                found[name, "time value"] = values.mean() - base[name, kind]
        for level in levels:
            label = f"CTE{100 * level:g}" + ("" if kind == "value" else " of deficiency")
            found[name, label] = tail_mean(values, level)
    return pd.Series(found)


def tail_mean(values: Floats, level: float) -> float:
    """Return the mean of the largest share 1 - level. The last value may count in part."""
    count = (1 - level) * len(values)
    parts = np.minimum(count - np.arange(math.ceil(count)), 1)
    return float(np.sort(values)[::-1][: len(parts)] @ parts / count)
