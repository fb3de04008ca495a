"""From a user's tables and options to the engine's arguments, alike for every way in.

Formulas, buttons and files call `assemble`. A streamed book calls `described` for each part.
"""

import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any, Self, TypeVar

import pandas as pd

from actuxl.compression_options import OPTIONS, HostOptions, Topic, Value, check_values, declared
from actuxl.errors import InputError, Message, Option, quoted
from actuxl.tables import (
    Flows,
    Grid,
    Table,
    TableOptions,
    aligned,
    column_name,
    find_name,
    to_attributes,
    to_flows,
)
from actuxl.tables.cells import matching
from actuxl.tables.policies import refuse_missing
from actuxl.tables.vocabulary import names_count

if TYPE_CHECKING:
    from actuxl.compression.evidence.validation import Limits
    from actuxl.compression.settings import Settings

_Reading = TypeVar("_Reading", bound=TableOptions)
_TERM = re.compile(
    r"""\s*(?P<sign>[+-]?)\s*((?P<factor>\d*\.?\d+)\s*\*\s*)?(?P<name>'[^']+'|"[^"]+"|[^-+*=]+)"""
)


@dataclass(frozen=True, kw_only=True)
class RunOptions(HostOptions):
    """What the user chose.

    `engine` holds the options of `compress` that are no tables, less those not given.
    """

    engine: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        check_values(self)

    @classmethod
    def of(cls, **chosen: Any) -> Self:
        """From options by name. None and an empty list are not given; column names are forgiven."""
        given = {name: value for name, value in chosen.items() if _is_given(value)}
        own = {name: given.pop(name) for name in declared(cls) if name in given}
        return cls(engine={name: _as_headed(name, value) for name, value in given.items()}, **own)

    @property
    def settings(self) -> "Settings":
        """The engine's options, checked, so that a run can be refused before it reads a file."""
        from actuxl.compression.settings import Settings

        return Settings(**self.engine)

    @property
    def limits(self) -> "Limits":
        """What passes a validation, checked."""
        from actuxl.compression.evidence.validation import Limits

        return Limits(self.validation_tolerance, self.materiality, self.present_values_only)

    def rate_of(self, scenario: str) -> Any:
        """A scenario's own discount rate, or None."""
        return self.engine.get("scenario_rates", {}).get(scenario)

    def for_fit(self, stresses: Collection[str]) -> dict[str, Any]:
        """The engine's options, without the rates of the scenarios that it does not fit."""
        rates = self.engine.get("scenario_rates", {})
        fitted = {name: own for name, own in rates.items() if name not in stresses}
        return {**self.engine, "scenario_rates": fitted or None}

    @property
    def valuation(self) -> dict[str, Any]:
        """Those of the engine's options that a validation takes too."""
        return {n: value for n, value in self.engine.items() if OPTIONS[n].topic is Topic.BOOK}

    @property
    def grouping_columns(self) -> list[str]:
        """The attributes that the options of the grouping methods name."""
        named = [self.engine.get("size_column"), *self.engine.get("group_by", ())]
        return [name for name in (*named, *self.engine.get("bands", ())) if name]

    @property
    def named_columns(self) -> list[str]:
        """The columns that are no cash flows, in whichever table they stand."""
        count = [self.count_column] if self.count_column else []
        return [*self.segment_by, *count, *self.grouping_columns]

    def flows_in(self, grid: Grid, reading: TableOptions) -> Flows:
        return to_flows(Table.of(grid), reading, aside=self.named_columns)

    def in_full(self, periods_per_year: int) -> dict[str, Any]:
        """Every option by name, with the defaults and the length of period that applied."""
        both = self.settings, self
        chosen = {name: getattr(each, name) for each in both for name in declared(each)}
        return chosen | {"segment_by": list(self.segment_by), "periods_per_year": periods_per_year}


def _is_given(value: object) -> bool:
    return bool(value) if isinstance(value, list | tuple | dict) else value is not None


def _as_headed(name: str, value: Any) -> Any:
    """An option's value, with the columns that it names spelled as the reader spells headers."""
    match OPTIONS[name].value:
        case Value.COLUMN:
            return column_name(value)
        case Value.COLUMNS:
            return [column_name(each) for each in value]
        case Value.BY_VARIABLE | Value.BANDS:
            return {column_name(key): each for key, each in value.items()}
    return value


def read_measures(texts: Iterable[str]) -> dict[str, dict[str, float]]:
    """Return the signs by variable of measures such as bel=claims+0.5*expense-premium."""
    measures: dict[str, dict[str, float]] = {}
    for text in filter(str.strip, ";".join(texts).split(";")):
        name, equals, written = (part.strip() for part in text.partition("="))
        terms = list(_TERM.finditer(written))
        if not (name and equals) or "".join(term[0] for term in terms) != written:
            raise InputError(
                f"The measure {quoted(text)} cannot be read. Write it as in "
                "bel=claims+expense-premium, with quotes around a name that holds a sign."
            )
        if name in measures:
            raise InputError(f"Two measures are named {quoted(name)}. Give each name once.")
        signs = measures.setdefault(name, {})
        for term in terms:
            variable = column_name(term["name"].strip().strip("'\""))
            factor = float(term["sign"] + (term["factor"] or "1"))
            signs[variable] = signs.get(variable, 0) + factor
    return measures


def split_options(
    chosen: Mapping[str, Any], reading: type[_Reading]
) -> tuple[RunOptions, _Reading]:
    """Options by name, as those of the run and those that say how to read its tables."""
    names = {each.name for each in fields(reading)}
    return (
        RunOptions.of(**{name: chosen[name] for name in chosen if name not in names}),
        reading(**{name: chosen[name] for name in chosen if name in names}),
    )


@dataclass(frozen=True)
class Assembled:
    """A book as the engine takes it. Each table of flows is a DataFrame, or the engine's `Parts`.

    `described` is from the function of that name. Parts bring that, and the fitted `scenarios`,
    with them. `stresses` are not fitted.
    """

    flows: Any
    described: Mapping[str, Any] = field(default_factory=dict)
    scenarios: Mapping[str, Any] = field(default_factory=dict)
    stresses: Mapping[str, Any] = field(default_factory=dict)
    notes: Iterable[str] = ()


def assemble(
    flows: Flows | Grid,
    options: RunOptions,
    reading: TableOptions,
    attributes: Table | None = None,
    scenarios: Mapping[str, Flows | Grid] | None = None,
    stresses: Mapping[str, Flows | Grid] | None = None,
) -> Assembled:
    """Join a book's tables by policy id. Each is cells, or flows that were read from files."""
    named, notes = options.named_columns, list[str]()

    def read(given: Flows | Grid) -> Flows:
        found = given if isinstance(given, Flows) else options.flows_in(given, reading)
        notes.extend(found.notes)
        return found

    def other(name: str, given: Flows | Grid) -> pd.DataFrame:
        place = given.origin.name if isinstance(given, Grid) else f"scenario {quoted(name)}"
        return aligned([base.frame, read(given).frame], ["the flows", place])[1]

    base, frame = read(flows), None
    if attributes is not None:
        table, ids = attributes.without(reading.ignore), base.frame.index
        frame = to_attributes(table, id_column=reading.id_column, needed=named)
        refuse_missing(ids, frame.index, "the flows", str(table.origin))
        notes += [*table.notes, *spare_rows_note(str(table.origin), len(frame) - len(ids))]
        frame = frame if frame.index.equals(ids) else frame.loc[ids]
    arguments, more = described(options, base.aside, frame)
    fitted, unfitted = (
        {name: other(name, given) for name, given in (own or {}).items()}
        for own in (scenarios, stresses)
    )
    return Assembled(base.frame, arguments, fitted, unfitted, [*notes, *more])


def spare_rows_note(place: str, rows: int) -> Iterator[str]:
    """Spare attributes are allowed, but may mean that the flows were cut short."""
    if rows:
        which = "1 policy that has" if rows == 1 else f"{rows:,} policies that have"
        yield Message(f"left out {which} no cash flows.", place=place)


def described(
    options: RunOptions, aside: pd.DataFrame, attributes: pd.DataFrame | None
) -> tuple[dict[str, Any], list[str]]:
    """The engine's `attributes`, `segments` and `policy_count`, less those not given, and notes.

    A named column may be among the attributes, or in the table of flows, which set it `aside`.
    """
    frames = [aside] if attributes is None else [attributes, aside]
    columns = {name: frame[name] for frame in frames for name in frame.columns}
    notes = [] if attributes is None or options.count_column else [*_unused_counts(attributes)]
    arguments: dict[str, Any] = {}
    for name in options.grouping_columns:
        if attributes is None or not matching(name, list(attributes.columns)):
            column = _column(name, columns)
            attributes = column.to_frame() if attributes is None else attributes.join(column)
    if attributes is not None:
        arguments["attributes"] = attributes
    if options.segment_by:
        arguments["segments"] = pd.concat([_column(n, columns) for n in options.segment_by], axis=1)
    if options.count_column:
        arguments["policy_count"] = _column(options.count_column, columns)
    return arguments, notes


def _column(name: str, columns: dict[str, pd.Series]) -> pd.Series:
    if not columns:
        raise InputError(f"The table has no column {quoted(name)}. Add it, or give attributes.")
    return list(columns.values())[find_name(name, list(columns), "The table or attributes")]


def _unused_counts(attributes: pd.DataFrame) -> Iterator[str]:
    """A note on each column that looks like the policy count but was not named as that."""
    for name in filter(names_count, attributes):
        if (attributes[name] != 1).any():
            found = (
                f"Each row counts as one policy. If {quoted(name)} says how many it stands for, "
            )
            yield Message(found, "name it with ", Option("count_column"), ".")
