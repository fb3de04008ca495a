"""Which way a table of cash flows is laid out, and what each of its columns is for."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from actuxl.compression_options import TableOptions
from actuxl.errors import InputError, Option, quoted
from actuxl.labels import label_text
from actuxl.periods import is_period, is_timed, most_per_year, unit_of
from actuxl.tables.cells import CellError, matching_any
from actuxl.tables.columns import CellColumn, cell_array
from actuxl.tables.flow_columns import without_non_flows
from actuxl.tables.headers import flow_names
from actuxl.tables.headers.joining import is_calendar, joined_names, row_periods
from actuxl.tables.headers.names import under_label
from actuxl.tables.numerals import is_numeral
from actuxl.tables.policies import counts_up, find_id_column, named_id_column, no_header
from actuxl.tables.table import Table, place_among
from actuxl.tables.vocabulary import (
    id_rank,
    names_cash_flow,
    names_code,
    names_date,
    names_level,
    names_period,
    names_step,
    names_variable,
)

_SAMPLE = 5000
_LABELS = 1000
_CODED = re.compile(r"[A-Za-z]*[-_]?(0[0-9]{2,}|[0-9]{7,})")
_LARGE = re.compile(r"[a-z]*[-_]?[0-9]{4,}")
_CALENDAR = re.compile(r"\D*(19|2[01])[0-9]{2}((0[1-9]|1[0-2])([0-9]{2})?)?")
_BAD_AMOUNT = re.compile(r"\W*(\d|(nan|inf|infinity)$)", re.IGNORECASE)


@dataclass(frozen=True)
class Layout:
    """The positions of the id, the flows, the columns set aside and the columns of text.

    A policy has several rows if there is a `period` column, a `variable` column or both.
    `year` is the column of years in which the periods start again, and `calendars` are those that
    may date them.
    """

    id: int
    flows: tuple[int, ...]
    names: tuple[str, ...]
    aside: tuple[int, ...]
    labels: tuple[int, ...]
    period: int | None
    variable: int | None
    year: int | None = None
    calendars: tuple[int, ...] = ()

    @property
    def is_long(self) -> bool:
        return self.period is not None or self.variable is not None


def has_policies_in_columns(table: Table, options: TableOptions) -> bool:
    """Whether the header holds the ids, and the first column the periods or variables."""
    if options.layout != "auto":
        return options.layout == "columns"
    corner, others = _corner(table), table.names[1:]
    if (
        not others
        or any(map(id_rank, others))
        or (options.id_column and table.has(options.id_column))
    ):
        return False
    labels = [label_text(cell) for cell in table.columns[0].take(slice(_LABELS)).cells()]
    if names_period(corner) and (periods := row_periods(others)):
        # Year may say what the header holds, and not the column below it.
        if not row_periods(labels) and not any(map(names_cash_flow, labels)):
            return False
        if any(map(is_calendar, periods.values())) and len(periods) == len(others):
            raise _which_way(table)
    if names_period(corner) or names_variable(corner):
        # Under t, premium, claims stand a whole portfolio's flows, and no policies.
        return not any(names_cash_flow(name) and not re.search(r"\d", name) for name in others)
    if any(map(names_cash_flow, others)):
        return False
    some = labels[:: max(len(labels) // 50, 1)]
    if 2 * sum(map(names_cash_flow, some)) > len(some):
        # Ids may be named after a product, as in ANNUITY_1, but then the header holds periods.
        if not id_rank(corner) or len({label.rstrip("0123456789") for label in labels}) > 1:
            return True
        raise _which_way(table)
    if labels[0] in ("0", "1") and all(map(_CODED.fullmatch, others)) and not id_rank(corner):
        raise _which_way(table)
    if counts_up(labels[:-1]) and not any(map(_could_be_period, flow_names(others))):
        raise _which_way(table)
    return False


def _corner(table: Table) -> str:
    """What heads the first column. In Year \\ Policy, that is the year."""
    return table.names[0].split("\\")[0]


def _could_be_period(name: str) -> bool:
    """False for a name such as 1001 or P20417, whose number is no period, year or month."""
    return not _LARGE.fullmatch(name) or bool(_CALENDAR.fullmatch(name))


def _which_way(table: Table) -> InputError:
    problem = f"{table.origin} could have a policy in each row or each column. Give "
    return InputError(problem, Option("layout", "rows"), " or ", Option("layout", "columns"), ".")


def transposed(blocks: list[Table]) -> Table:
    """A table with policies in columns, turned so that each has a row."""
    first = blocks[0]
    cells = np.vstack([np.column_stack([c.cells() for c in block.columns]) for block in blocks])
    names = np.concatenate([block.labels(0, blank="") for block in blocks])
    levels = range(1, len(first.names) - 1)
    start = next((at for at in levels if not names_level(first.names[at])), max(len(levels) + 1, 1))
    if start > 1:
        rows = [[first.names[at], *map(label_text, cells[:, at])] for at in range(start)]
        names = cell_array(joined_names(rows, 0, lambda at: place_among(blocks, at - 1, 0))[1:])
    else:
        names = cell_array(under_label(_corner(first), name) for name in names)
    used = [at for at in range(start, len(first.names)) if first.names[at] or any(cells[:, at])]
    ids = cell_array(first.names[at] or None for at in used)
    return replace(
        first,
        names=("policy_id", *names),
        columns=(CellColumn(ids), *(CellColumn(row) for row in cells[:, used])),
        rows=first.positions[used],
        positions=np.concatenate([[first.header_row], *(block.rows for block in blocks)]),
        header_row=int(first.positions[0]),
        transposed=True,
    )


def find_layout(table: Table, options: TableOptions, aside: Collection[str] = ()) -> Layout:
    """The layout that the first rows of a table show."""
    id_at = 0 if table.transposed else _id_column(table, options)
    period, variable, year = _long_columns(table, id_at, options)
    kept = {table.find(name) for name in aside if table.has(name)}
    ignored = matching_any(options.ignore, table.names)
    flows, labels = [], []
    for at, name in enumerate(table.names):
        if at in (id_at, period, variable, year) or at in kept:
            continue
        if at in ignored:
            table.note_ignored(name)
        elif not name and at == 0:
            table.note("left out the first column, which has no header.")
        elif names_code(name) or names_date(name) or (period is not None and names_period(name)):
            table.note(f"left out the column {quoted(name)}, which holds ids, codes or dates.")
        elif not name or _holds_labels(table, at):
            labels.append(at)
        else:
            flows.append(at)
    flows = without_non_flows(table, flows, period) if not options.all_rows else flows
    corner = _corner(table) if id_at == 0 and not table.transposed else ""
    names = flow_names([under_label(corner, table.names[at]) for at in flows])
    if not flows:
        raise InputError(f"{table.origin} has no column of cash flows beside its policy ids.")
    _check_names(table, id_at, flows, names)
    header, name = table.names[flows[-1]], names[-1]
    if re.search(r"-[0-9]{2}-[0-9]{2}$", name) and name[-10:] not in header:
        table.note(f"read the headers as dates, {quoted(header)} being {name[-10:]}.")
    note_unit(table, names, "headers")
    spare = {*range(len(table.names))} - {id_at, period, variable, year, *flows} - ignored
    return Layout(
        id_at,
        tuple(flows),
        tuple(names),
        tuple(sorted(kept)),
        tuple(labels),
        period,
        variable,
        year,
        tuple(sorted(spare)),
    )


def note_unit(table: Table, names: Sequence[str], source: str) -> None:
    """Note that numbered periods are shorter than a year, if their names say so."""
    if (per_year := most_per_year(names)) > 1:
        found = f"has {per_year} periods a year by its {source}, unless "
        table.note(found, Option("periods_per_year"), " is given.")


def _holds_labels(table: Table, at: int) -> bool:
    """Whether a column is clearly text or dates, and not amounts that are badly written."""
    name = table.names[at]
    if table.transposed or is_timed(name) or names_cash_flow(name):
        return False
    head = table.select([at]).take(slice(_SAMPLE))
    if head.is_partly_numeric(0):
        return False
    cells = {cell for cell in head.cells(0) if cell is not None}
    if not cells or any(isinstance(cell, float | CellError) for cell in cells):
        return False
    texts = [label_text(cell) for cell in cells]
    amounts = [text for text in texts if is_numeral(text) or _BAD_AMOUNT.match(text)]
    return not amounts or all(is_timed(text) and not is_numeral(text) for text in amounts)


def _id_column(table: Table, options: TableOptions) -> int:
    if named_id_column(table, options.id_column) is None:
        if all(is_numeral(name) for name in table.names):
            raise no_header(table, 0)
        if names_level(_corner(table)) and row_periods(table.names[1:]):
            return 0
        if len(table.names) > 2 and names_period(table.names[1]) and table.names[0]:
            table.note(f"took the column {quoted(table.names[0])} as the policy id.")
            return 0
    return find_id_column(table, options.id_column)


def _long_columns(
    table: Table, id_at: int, options: TableOptions
) -> tuple[int | None, int | None, int | None]:
    """The columns of periods, of variables, and of years in which the periods start again."""
    if options.layout in ("rows", "columns") or table.transposed:
        return None, None, None
    others = [at for at in range(len(table.names)) if at != id_at]
    variable = next((at for at in others if names_variable(table.names[at])), None)
    if options.period_column and (table.has(options.period_column) or options.layout == "long"):
        return table.find(options.period_column), variable, None
    periods = [at for at in others if names_period(table.names[at])]
    periods = [at for at in periods if not matching_any(options.ignore, [table.names[at]])]
    option = Option("period_column")
    if not periods:
        if options.layout == "long" and variable is None:
            raise InputError(f"{table.origin} has no column of periods. Name it with ", option, ".")
        return None, variable, None
    if (
        options.layout == "auto"
        and variable is None
        and any(is_timed(table.names[at]) for at in others)
    ):
        return None, None, None
    periods = [at for at in periods if names_step(table.names[at])] or periods
    parts = [at for at in periods if unit_of(table.names[at])]
    years = [at for at in periods if re.search("year|yr|jahr|ann[eé]e|año", table.names[at], re.I)]
    if len(parts) == len(years) == 1 and len(periods) == 2 and parts != years:
        return parts[0], variable, years[0]
    if len(periods) > 1:
        first, second = (quoted(table.names[at]) for at in periods[:2])
        raise InputError(
            f"{table.origin} could have its periods in {first} or {second}. Name one with ",
            option,
            ".",
        )
    return periods[0], variable, None


def _check_names(table: Table, id_at: int, flows: list[int], names: list[str]) -> None:
    """Refuse a header that repeats a name, or that is really the first policy."""
    repeated = [name for name, count in Counter(names).items() if count > 1]
    numeric = [at for at, name in zip(flows, names, strict=True) if is_numeral(name)]
    unnamed = not table.names[0] or not any(map(id_rank, table.names))
    if numeric and unnamed and not _are_periods(table, id_at, [table.names[at] for at in numeric]):
        raise no_header(table, numeric[0])
    if repeated:
        at = [at for at, name in zip(flows, names, strict=True) if name == repeated[0]][1]
        raise InputError(
            f"{table.place(-1, at)} repeats the header {quoted(table.names[at])}. "
            "Give each column a name of its own, such as premium_1."
        )
    for at, name in zip(flows, names, strict=True):
        if unnamed and at in numeric and not is_period(name):
            raise no_header(table, at)


def _are_periods(table: Table, id_at: int, headers: list[str]) -> bool:
    """Whether numbers that head columns, beside no word for an id, are more than a first row."""
    corner = table.names[id_at]
    ids = [label_text(cell) for cell in table.columns[id_at].take(slice(20)).cells()]
    is_word = corner.istitle() and len(corner) > 1
    makes = {(len(text), text.isupper()) for text in ids}
    if not is_word and makes == {(len(corner), corner.isupper())}:
        return False
    numbers = [int(text) for text in headers if is_period(text)]
    if numbers not in (sorted(numbers), sorted(numbers, reverse=True)):
        return False
    first = min(numbers, default=0)
    is_regular = row_periods(headers) or row_periods(headers[::-1])
    return (
        not corner or first <= 1 or _CALENDAR.fullmatch(str(first)) is not None or bool(is_regular)
    )
