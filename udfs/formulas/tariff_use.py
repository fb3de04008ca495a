"""Formulas that take a fitted tariff: to rate rows, to judge it, and to show whom it affects."""

from typing import Annotated, Any, TypeAlias

import numpy as np
import pandas as pd

import actuxl
from actuxl.checks import choice, whole_number
from actuxl.errors import InputError, quoted
from actuxl.labels import label_text
from actuxl.tables import Table, find_name
from actuxl.udfs.formulas.tariff import CELLS, HELP, Bands
from actuxl.udfs.inputs import tariff as tariffs
from actuxl.udfs.inputs.tariff_columns import amount_column, to_frame, usual_column
from actuxl.udfs.kinds import Kind, Names, Vector
from actuxl.udfs.registry import formula

Current: TypeAlias = Annotated[Any, Kind("header, or a tariff's table", tariffs.read_current)]
Target: TypeAlias = Annotated[Any, Kind("number, or the word current", tariffs.read_target)]

_HELP = {
    **HELP,
    "tariff": "The relativities from ACT_TARIFF with their header, or a copy that you have edited.",
    "unseen": "refuse, or base to rate a level that the tariff lacks at a relativity of 1. "
    "refuse if left out.",
}
_TARIFF = [
    ["factor", "level", "relativity"],
    ["(base rate)", None, 0.12],
    ["area", "country", 0.7],
    ["area", "town", 1],
]
_IMPACTS = ("dislocation", "by_factor", "double_lift", "rates", "summary", "notes")
_MOST_PLACES = 5_000


@formula(
    "Tariff",
    help={**_HELP, "table": "The rows to rate, with the tariff's factors among their headers."},
    example={"tariff": _TARIFF, "table": CELLS},
)
def act_tariff_rates(tariff: Table, table: Table, unseen: str = "refuse") -> list[object]:
    """Rates new rows with a tariff, by their labels.

    The result is a column headed `rate`, row for row beside the table. Numbers fall into the
    tariff's bands by themselves.
    """
    table = table.without_total()
    rates = tariffs.read_rates(tariff).predict(to_frame(table), unseen=unseen)
    return tariffs.by_row(table, "rate", rates)


@formula(
    "Tariff",
    help={
        **_HELP,
        "table": "Rows that were held out of the fit, under a header row.",
        "groups": "The most groups to form. 10 if left out.",
        "result": "lift, gini, or one_way for the same by level of each factor. lift if left out.",
    },
    example={"tariff": _TARIFF, "table": CELLS},
)
def act_tariff_lift(
    tariff: Table,
    table: Table,
    total: str | None = None,
    exposure: str | None = None,
    groups: int = 10,
    unseen: str = "refuse",
    result: str = "lift",
) -> pd.DataFrame | float:
    """Actual against expected on rows held out, in groups of like exposure from cheap to dear.

    The columns are group, exposure, actual, expected, actual_rate, expected_rate,
    actual_over_expected and lift, which is the group's actual rate over that of all rows.
    """
    table = table.without_total()
    names = [amount_column(table, *pair) for pair in (("total", total), ("exposure", exposure))]
    frame = to_frame(table, names)
    rates, result = (
        tariffs.read_rates(tariff),
        choice("result", result, ("lift", "gini", "one_way")),
    )
    if result == "gini":
        return rates.gini(frame, *names, unseen=unseen)
    if result == "one_way":
        return tariffs.shown(rates.one_way(frame, names[0], names[1], unseen=unseen))
    return tariffs.shown(rates.lift(frame, *names, groups=groups, unseen=unseen))


@formula(
    "Tariff",
    help={
        "frequency": "The relativities from ACT_TARIFF of claim counts over exposure.",
        "severity": "The relativities from ACT_TARIFF of costs over claim counts.",
    },
    example={
        "frequency": _TARIFF,
        "severity": [
            _TARIFF[0],
            ["(base rate)", None, 2500],
            ["area", "country", 1],
            ["area", "town", 0.8],
        ],
    },
)
def act_tariff_pure_premium(frequency: Table, severity: Table) -> pd.DataFrame:
    """Multiplies a frequency tariff by a severity tariff.

    The result is a tariff (factor, level, relativity) on the base levels of the frequency.
    """
    return tariffs.shown(
        actuxl.tariff.pure_premium(
            tariffs.read_rates(frequency), tariffs.read_rates(severity)
        ).to_table()
    )


@formula(
    "Tariff",
    help={
        "table": "A result of ACT_TARIFF that has a column headed factor.",
        "factor": "The factor to keep. The first if left out.",
        "places": "Stretches the levels over so many rows, which keeps a chart of that many places "
        "full whatever the number of levels.",
    },
    example={"table": _TARIFF, "factor": "area"},
)
def act_tariff_factor(
    table: Table, factor: str | None = None, places: int | None = None
) -> pd.DataFrame:
    """The rows of one factor from a tariff's results, for a chart or a look-up."""
    names = table.labels("factor")
    known = [name for name in dict.fromkeys(names) if not (name[0] == "(" and name[-1] == ")")]
    if not known:
        raise InputError("table has no rating factor. Give a result of ACT_TARIFF.")
    chosen = known[find_name(factor or known[0], known, "table", "factor")]
    levels = [label_text(level) for level in table.cells("level")[names == chosen]]
    rows = to_frame(table)[names == chosen].assign(level=levels)
    return tariffs.shown(rows if places is None else _stretched(rows, places))


@formula(
    "Tariff",
    help={
        **_HELP,
        "table": "The policies that would move to the new tariff, under a header row.",
        "current": "The header of the current premiums per unit of exposure, or the relativities "
        "of the current tariff with their header.",
        "total": "Header of the claims, for Gini and the double lift. A column named total or "
        "claims if left out and there is one.",
        "exposure": "Header of the exposure. If left out, a column named exposure, or else each "
        "row counts as 1.",
        "result": f"{', '.join(_IMPACTS)}, or one name from the summary such as "
        "rebalancing_factor. dislocation if left out.",
        "max_rise": "The cap on any row's rise, such as 10%.",
        "max_fall": "The cap on any row's fall, such as 10%.",
        "target_income": "What the rows must bring in, or the word current. If left out, what the "
        "new rates bring in without caps.",
        "earned": "TRUE if the column holds each premium times its exposure, FALSE if it does not.",
        "changes": "The edges of the bands of change. -20%, -10%, 10% and 20% if left out.",
        "factors": "For by_factor: the headers to show the change by. The tariff's if left out.",
    },
    example={
        "tariff": _TARIFF,
        "table": CELLS,
        "current": [_TARIFF[0], ["(base rate)", None, 0.11]],
        "max_fall": 0.1,
    },
)
def act_tariff_impact(
    tariff: Table,
    table: Table,
    current: Current,
    total: str | None = None,
    exposure: str | None = None,
    result: str = "dislocation",
    max_rise: float | None = None,
    max_fall: float | None = None,
    target_income: Target | None = None,
    earned: bool | None = None,
    changes: Vector | None = None,
    factors: Names | None = None,
    bands: Bands | None = None,
    unseen: str = "refuse",
) -> Any:
    """What a new tariff does to current premiums: who pays more, and what caps on change cost.

    `dislocation` is the exposure, claims and income by band of change, and `by_factor` by level.
    `double_lift` sets the claims against both tariffs where they differ. `rates` is each row's
    premium within the caps, row for row beside the table. `summary` includes the rebalancing
    factor and the Gini coefficients.
    """
    table = table.without_total()
    amounts = [
        (name and amount_column(table, role, name)) or usual_column(table, role)
        for role, name in (("total", total), ("exposure", exposure))
    ]
    premiums = [table.names[table.find(current)]] if isinstance(current, str) else []
    impact = tariffs.read_rates(tariff).impact(
        to_frame(table, filter(None, [*amounts, *premiums])),
        premiums[0] if premiums else current,
        *amounts,
        max_rise=max_rise,
        max_fall=max_fall,
        target_income=target_income,
        earned=earned,
        changes=None if changes is None else changes.tolist(),
        factors=factors,
        bands=bands,
        unseen=unseen,
    )
    result = choice("result", result, [*_IMPACTS, *impact.summary])
    if result == "double_lift":
        amount_column(table, "total", amounts[0])
    if result == "rates":
        return tariffs.by_row(table, "capped", impact.rates["capped"])
    if result == "notes":
        return tariffs.note_lines([*impact.notes, *table.notes])
    if result == "summary":
        return impact.summary
    return (
        impact.summary[result]
        if result in impact.summary
        else tariffs.shown(getattr(impact, result))
    )


def _stretched(rows: pd.DataFrame, places: int) -> pd.DataFrame:
    """The rows repeated to fill a chart's places, with each label once and gaps in the exposure."""
    if len(rows) > whole_number("places", places, least=1, most=_MOST_PLACES):
        raise InputError(
            f"{quoted(rows['factor'].iloc[0])} has {len(rows):,} levels, and there are {places:,} "
            "places to chart them in. Give it bands or groups, or chart another factor."
        )
    for end in {"lower", "upper"} & {*rows.columns}:  # A chart would draw an empty text as 0.
        rows[end] = rows[end].fillna(rows["relativity"])
    owner = np.arange(places) * len(rows) // places
    starts, ends = (np.searchsorted(owner, owner, side=side) for side in ("left", "right"))
    result = rows.take(owner).reset_index(drop=True)
    result["level"] = result["level"].where(result.index == (starts + ends - 1) // 2, "")
    if "exposure" in result and places >= 3 * len(rows):
        result["exposure"] = result["exposure"].mask(result.index == ends - 1, 0)
    return result
