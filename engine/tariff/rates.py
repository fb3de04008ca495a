"""A tariff as it is used: a base rate and relativities, which rate rows by their labels."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from actuxl.arrays import Floats
from actuxl.checks import choice, number
from actuxl.errors import InputError, listed, placed, quoted
from actuxl.labels import label_text
from actuxl.tariff.experience import amounts, as_table, known_name, name_list, named_rows
from actuxl.tariff.factors import Factor, column_numbers, crossed, level_text, loose_numbers
from actuxl.tariff.scales import Scale, scales_of
from actuxl.tariff.study import ranking
from actuxl.tariff.study.impact import Impact, measure_impact, premium_rates
from actuxl.tariff.study.one_way import one_way_table
from actuxl.tariff.terms import Bands, by_factor, shown_factor

BASE_RATE = "(base rate)"


@dataclass(frozen=True, eq=False)
class Rates:
    """A row's rate is the base rate times one relativity for each factor."""

    base_rate: float
    _by_factor: Mapping[str, Mapping[str, float]] = field(repr=False)

    @staticmethod
    def from_table(table: object) -> "Rates":
        """Read back what `to_table` wrote, perhaps edited: columns factor, level, relativity."""
        frame = as_table(table)
        columns = [frame[known_name(n, frame.columns)] for n in ("factor", "level", "relativity")]
        by_factor: dict[str, dict[str, float]] = {}
        for factor, level, value in zip(*columns, strict=True):
            name, text = label_text(factor), level_text(level)
            if text in by_factor.setdefault(name, {}):
                raise InputError(f"The tariff lists {name} {quoted(text)} twice. Keep one row.")
            by_factor[name][text] = number(f"The relativity of {name} {text}", value, least=0)
        base = list(by_factor.pop(BASE_RATE, {}).values())
        if len(base) != 1:
            raise InputError(f"The tariff needs one row whose factor is {BASE_RATE}. Add it.")
        return Rates(base[0], by_factor)

    def to_table(self) -> pd.DataFrame:
        """The base rate in the first row, then the relativities."""
        rows = [(f, *pair) for f, levels in self._by_factor.items() for pair in levels.items()]
        first = (BASE_RATE, "", self.base_rate)
        return pd.DataFrame([first, *rows], columns=["factor", "level", "relativity"])

    @property
    def relativities(self) -> pd.DataFrame:
        """A row for each level of each factor."""
        return self.to_table().iloc[1:].reset_index(drop=True)

    def predict(self, table: object, *, unseen: str = "refuse") -> pd.Series:
        """The rate of each row. With unseen="base", a level that is new has a relativity of 1."""
        frame = as_table(table)
        default = {"refuse": None, "base": 1.0}[choice("unseen", unseen, ("refuse", "base"))]
        return pd.Series(self._rate(frame, default), frame.index, name="rate")

    def lift(
        self,
        table: object,
        total: object,
        exposure: object,
        *,
        groups: int = 10,
        unseen: str = "refuse",
    ) -> pd.DataFrame:
        """Actual against expected on other rows, in groups of like exposure from cheap to dear.

        Rows of one rate stay together, so there may be fewer groups than were asked for. The lift
        of a group is its actual rate over that of all rows.
        """
        return ranking.lift(*self._rated(table, total, exposure, unseen)[1:], groups)

    def gini(
        self, table: object, total: object, exposure: object, *, unseen: str = "refuse"
    ) -> float:
        """How well the rates put the rows in order of risk: 0 is no better than a flat rate."""
        return ranking.gini(*self._rated(table, total, exposure, unseen)[1:])

    def one_way(
        self,
        table: object,
        total: object,
        exposure: object,
        factors: str | Sequence[str] | None = None,
        *,
        bands: Bands | None = None,
        claims: str | None = None,
        cost: str | None = None,
        unseen: str = "refuse",
    ) -> pd.DataFrame:
        """Exposure, actual and expected by level of any columns, or else of the tariff's factors.

        Where the total is claim counts, name the `cost`; where it is costs, name the `claims`.
        Either adds frequency, severity and pure premium. A column of many numbers is cut into
        ten bands unless it has `bands`.
        """
        rows, rates, totals, exposures = self._rated(table, total, exposure, unseen)
        shown = self._shown(rows, factors, bands, exposures)
        return one_way_table(rows, shown, rates, totals, exposures, claims, cost)

    def impact(
        self,
        table: object,
        current: "Rates | str",
        total: object = None,
        exposure: object = None,
        *,
        max_rise: float | None = None,
        max_fall: float | None = None,
        target_income: float | str | None = None,
        earned: bool | None = None,
        changes: Sequence[float] | None = None,
        factors: str | Sequence[str] | None = None,
        bands: Bands | None = None,
        unseen: str = "refuse",
    ) -> Impact:
        """What moving the rows from their current premiums to this tariff does.

        current: the tariff in force, or the name of a column of premiums per unit of exposure.
        total: the claims, for the Gini coefficients and the double lift.
        exposure: each row counts as 1 without it.
        max_rise, max_fall: caps on each row's change, such as 0.1 for 10%.
        target_income: what the rows must bring in, or "current". The new rates are scaled to it.
            Without it, caps are rebalanced to the income that the new rates give uncapped.
        earned: whether the column holds each premium times its exposure.
        changes: the edges of the bands of change; -20%, -10%, 10% and 20% unless given.
        factors, bands: the columns to show the change by, as in `one_way`.
        """
        rows, rates, totals, exposures = self._rated(table, total, exposure, unseen)
        if isinstance(current, Rates):
            with placed("The current tariff"):
                old = current.predict(rows, unseen=unseen).to_numpy()
        else:
            old = premium_rates(rows, current, rates, exposures, earned)
        return measure_impact(
            pd.DataFrame({"exposure": exposures, "current": old, "new": rates}, rows.index),
            None if total is None else totals,
            self._shown(rows, factors, bands, exposures),
            max_rise=max_rise,
            max_fall=max_fall,
            target_income=target_income,
            changes=(-0.2, -0.1, 0.1, 0.2) if changes is None else changes,
        )

    @cached_property
    def _scales(self) -> dict[str, Scale]:
        return scales_of(self._by_factor)

    def _rated(
        self, table: object, total: object, exposure: object, unseen: str
    ) -> tuple[pd.DataFrame, Floats, Floats, Floats]:
        """The rows that have exposure, with their rates, totals and exposures."""
        frame = as_table(table)
        totals, exposures, kept = amounts(frame, total, exposure)
        rows = frame if kept.all() else frame[kept]
        return rows, self.predict(rows, unseen=unseen).to_numpy(), totals, exposures

    def _shown(
        self, rows: pd.DataFrame, factors: object, bands: Bands | None, exposures: Floats
    ) -> list[Factor]:
        """Columns as factors to report by, in the tariff's own bands unless others are given."""
        own = [name for name, scale in self._scales.items() if not scale.parts]
        names = [known_name(name, rows.columns) for name in name_list(factors) or own]
        edges = by_factor("bands", bands, names)
        rated = {known_name(name, rows.columns): self._scales[name] for name in own}
        return [
            rated[name].levels_of(rows[name])
            if name in rated and rated[name].levels and name not in edges
            else shown_factor(name, rows[name], edges.get(name), exposures)
            for name in dict.fromkeys(names)
        ]

    def _rate(self, frame: pd.DataFrame, default: float | None) -> Floats:
        rates = np.full(len(frame), self.base_rate)
        for name, factor in levels_by_row(self._scales, frame).items():
            relativities = self._scales[name].relativities(factor)
            new = np.isnan(relativities)
            if default is None and new.any():
                levels = (factor.levels[at] for at in np.unique(factor.codes[new]))
                raise InputError(
                    f"The tariff has no level {listed(levels)} of {quoted(name)}, found in "
                    f"{named_rows(frame, new)}. Correct the label, or set unseen to 'base' to "
                    "rate it at a relativity of 1."
                )
            relativities[new] = default
            rates *= relativities
        for name, scale in self._scales.items():
            if scale.curve:
                column = frame[known_name(name, frame.columns)]
                if default is not None and math.isnan(default):
                    values = loose_numbers(column)
                else:
                    values = column_numbers(name, column, "has a spline", blanks=False)
                with np.errstate(over="ignore"):
                    relativities = np.exp(scale.curve.logs_at(values))
                if (far := np.isinf(relativities) | (relativities == 0)).any():
                    raise InputError(
                        f"{quoted(name)} is {values[far][0]:g} in {named_rows(frame, far)}, too "
                        "far beyond the knots to be rated. Check its unit."
                    )
                rates *= relativities
        return rates


def levels_by_row(scales: Mapping[str, Scale], frame: pd.DataFrame) -> dict[str, Factor]:
    """The level of each row in every scale that has levels."""
    found: dict[str, Factor] = {}
    for name, scale in scales.items():
        if scale.parts and name not in frame.columns:
            found[name] = crossed(*(found[part] for part in scale.parts))
        elif scale.levels:
            found[name] = scale.levels_of(frame[known_name(name, frame.columns)])
    return found
