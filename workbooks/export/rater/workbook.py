"""The rater's three sheets: a quote for one risk, a list of policies, and the rates."""

import io
import math
import os
from collections.abc import Callable, Iterable, Sequence
from datetime import date, datetime
from pathlib import Path

import pandas as pd
import xlsxwriter
from xlsxwriter.utility import xl_col_to_name
from xlsxwriter.worksheet import Worksheet

from actuxl.errors import InputError, quoted
from actuxl.tariff import Rates
from actuxl.tariff.experience import as_table, known_name
from actuxl.tariff.factors import level_text, loose_numbers, number_in
from actuxl.workbooks.export.rater import lookups as table
from actuxl.workbooks.export.rater.lookups import Lookup
from actuxl.workbooks.export.rater.values import BEYOND, NO_RATE, ZERO, Value, worked
from actuxl.workbooks.outputs import staged
from actuxl.workbooks.sheets import look
from actuxl.workbooks.sheets.sheet import MOST_PRINTED_ROWS, print_only_start, set_up_printing
from actuxl.workbooks.sheets.values import MOST_ROWS, plain, write

# Every row holds two formulas for each factor, and a workbook with millions is slow to open.
MOST_POLICIES = 100_000
_MOST_FACTORS = 100
_READY_ROWS = 1_000
_ROWS_ON_A_PAGE = 45
_WIDEST_LIST = 250
_RATE_FORMAT = "[<10]0.0000;#,##0.00"
_END_FORMAT = '[<-1E+300]"";[>1E+300]"";General'
_FIRST_INPUT = 7


class _Exact(float):
    """A number that is written with all its digits. One on a band's edge must stay on it."""

    def __format__(self, _: str) -> str:
        return float.__repr__(self).upper()


class _Worksheet(Worksheet):  # type: ignore[misc]
    def _prepare_formula(self, formula: str, *_: object, **__: object) -> str:
        """Spare the search for newer functions, which takes most of the time to write."""
        return formula


def write_rater(tariff: Rates, path: str | os.PathLike[str], *, policies: object = None) -> None:
    """Write a workbook that rates by `tariff` with plain formulas, and needs no add-in or macro.

    Its sheet Quote rates one risk. Its sheet Policies rates a list in the column `rate`: the rows
    of the table `policies`, or else a thousand rows to paste into. A level that the tariff lacks
    gives #N/A.
    """
    if not isinstance(tariff, Rates):
        raise InputError("tariff is not a tariff. Give a fit, or Rates.from_table of a table.")
    target = Path(path)
    if target.suffix.lower() != ".xlsx":
        raise InputError(f"The rater is a workbook, so {quoted(target.name)} must end in .xlsx.")
    content = rater_bytes(tariff, None if policies is None else as_table(policies))
    with staged(target) as scratch:
        scratch.write_bytes(content)


def rater_bytes(tariff: Rates, policies: pd.DataFrame | None = None) -> bytes:
    """The rater as the contents of a file."""
    if not 0 < len(tariff._scales) <= _MOST_FACTORS:
        raise InputError(f"A rater takes from 1 to {_MOST_FACTORS} factors. Give another tariff.")
    if policies is not None and (len(policies) > MOST_POLICIES or policies.shape[1] > _WIDEST_LIST):
        raise InputError(
            "The policies are {:,} rows by {:,} columns, ".format(*policies.shape)
            + f"and a rater takes {MOST_POLICIES:,} by {_WIDEST_LIST}. Give fewer, or rate them "
            "with predict."
        )
    return _Rater(tariff).written(policies)


class _Rater:
    def __init__(self, tariff: Rates) -> None:
        self._tariff = tariff
        self._rows, self._lookups = table.lay_out(tariff)
        self._inputs = {at.scale.name: at for at in self._lookups if at.has_input}
        self._file = io.BytesIO()
        self._book = xlsxwriter.Workbook(self._file, {"in_memory": True, "remove_timezone": True})
        self._book.set_properties({"author": "actuxl", "created": datetime(2000, 1, 1)})
        self._style = look.Styles(self._book)
        # Policies has the rate and the check, then the workings, and then the user's list.
        self._list = 2 + 2 * len(self._lookups)

    def written(self, policies: pd.DataFrame | None) -> bytes:
        quote, listed, rates = (
            self._book.add_worksheet(name, _Worksheet)
            for name in ("Quote", "Policies", table.SHEET)
        )
        given = pd.DataFrame(columns=list(self._inputs)) if policies is None else policies
        headers = {name: known_name(name, given.columns) for name in self._inputs}
        self._write_rates(rates)
        places = self._write_quote(quote, [list(given.columns).index(h) for h in headers.values()])
        self._write_policies(listed, given, headers, places)
        self._book.close()
        return self._file.getvalue()

    def _formulas(
        self, value_of: Callable[[str], str], keys: Sequence[str]
    ) -> tuple[list[str], list[str]]:
        """The formulas for the cells `keys` and their relativities, given each factor's input."""
        pairs = list(zip(self._lookups, keys, strict=True))
        levels = {lookup.scale.name: key for lookup, key in pairs if not lookup.is_curve}
        found = [
            table.joined_keys(*(levels[part] for part in lookup.scale.parts))
            if lookup.scale.parts
            else lookup.key(value_of(lookup.scale.name))
            for lookup in self._lookups
        ]
        return found, [lookup.relativity(key) for lookup, key in pairs]

    def _check(self, rate: str, keys: Sequence[str], relativities: Sequence[str]) -> str:
        """Words for why there is no rate, or for a rate to be wary of."""
        failed, beyond = [f'"{NO_RATE}"'], ["FALSE"]
        for lookup, key, relativity in zip(self._lookups, keys, relativities, strict=True):
            name = f"{table.SHEET}!$A${lookup.top}" + '&" (spline)"' * (
                lookup.title != lookup.scale.name
            )
            failed.append(f'IF(ISERROR({relativity})," "&{name},"")')
            if lookup.is_curve:
                knots = lookup.cells("origin")
                beyond.append(f"{key}<MIN({knots}),{key}>MAX({knots})")
        wary = f'IF(OR({",".join(beyond)}),"{BEYOND}","")' if beyond[1:] else '""'
        return f'IF(ISERROR({rate}),{"&".join(failed)},IF({rate}=0,"{ZERO}",{wary}))'

    def _write_rates(self, sheet: Worksheet) -> None:
        width = max(map(len, self._rows[1:]))
        formats = [
            "@",
            "@",
            "#,##0.000000",
            _END_FORMAT,
            _END_FORMAT,
            look.GENERAL,
            *["0.0000E+00"] * 3,
        ]
        for column, shown in enumerate(formats[:width]):
            align = "left" if shown == "@" else "right"
            cells = [row[column] if column < len(row) else None for row in self._rows]
            for row, cell in enumerate(cells):
                style = self._style("cell" if row else "header", num_format=shown, align=align)
                write(sheet, row, column, _exact(cell), style)
            sheet.set_column(column, column, _width(c for c in cells if isinstance(c, str)))
        sheet.ignore_errors({"number_stored_as_text": f"A1:B{MOST_ROWS}"})
        sheet.freeze_panes(1, 0)
        sheet.repeat_rows(0)
        sheet.protect()
        set_up_printing(sheet, 110 * width)

    def _write_quote(self, sheet: Worksheet, columns: Sequence[int]) -> dict[str, str]:
        """Write the form. Returns the cell that finds each factor's column in the list."""
        style, lookups = self._style, self._lookups
        rows = [_FIRST_INPUT + at for at in range(len(lookups))]
        own = {name: rows[lookups.index(lookup)] for name, lookup in self._inputs.items()}
        typed = {name: _usual_value(lookup) for name, lookup in self._inputs.items()}
        stored = worked(self._tariff, lookups, pd.DataFrame([typed]))
        keys, relativities = ([f"{column}{row + 1}" for row in rows] for column in "DE")
        formulas = self._formulas(lambda name: f"C{own[name] + 1}", keys)
        sheet.write_string(1, 1, "Quote", style("title", text_wrap=False))
        sheet.set_row(1, 30)
        large = style("figure", num_format=_RATE_FORMAT, font_size=14)
        sheet.write_string(3, 1, "Rate", style("label", bold=True, font_size=14))
        product = f"E{rows[0]}*PRODUCT({relativities[0]}:{relativities[-1]})"
        sheet.write_formula(3, 2, product, large, stored.rates[0])
        check = self._check("C4", keys, relativities)
        sheet.write_formula(3, 3, check, style("alarm", indent=1), stored.checks[0])
        for column, text in enumerate(
            ("factor", "your risk", "level", "relativity", "list column")
        ):
            align = "right" if column else "left"
            sheet.write_string(5, column + 1, text, style("header", align=align, indent=1))
        number, level = style("figure", num_format=_RATE_FORMAT), style("figure", bold=False)
        sheet.write_row(6, 1, ["Base rate", None, None], style("label"))
        sheet.write_formula(6, 4, table.BASE_CELL, number, self._tariff.base_rate)
        for at, (row, lookup) in enumerate(zip(rows, lookups, strict=True)):
            write(sheet, row, 1, lookup.title, style("label"))
            sheet.write_blank(row, 2, None, level)
            sheet.write_formula(row, 3, formulas[0][at], level, stored.keys[at][0])
            sheet.write_formula(row, 4, formulas[1][at], number, stored.relativities[at][0])
        for (name, row), column in zip(own.items(), columns, strict=True):
            self._write_input(sheet, row, self._inputs[name], typed[name])
            sheet.write_formula(row, 5, self._column_of(name), level, column + 1)
        self._write_help(sheet, rows[-1] + 2)
        sheet.set_column(0, 0, 2)
        sheet.set_column(1, 1, _width(lookup.title for lookup in lookups) + 2)
        sheet.set_column(2, 3, max(20, _width(str(row[1]) for row in self._rows) + 2))
        sheet.set_column(4, 5, 14)
        sheet.ignore_errors({"number_stored_as_text": f"C1:C{rows[-1] + 1}"})
        sheet.hide_gridlines(2)
        sheet.protect()
        set_up_printing(sheet, 700)
        return {name: f"Quote!$F${row + 1}" for name, row in own.items()}

    def _write_input(self, sheet: Worksheet, row: int, lookup: Lookup, value: Value) -> None:
        shown = look.GENERAL if lookup.takes_numbers else "@"
        write(sheet, row, 2, _exact(value), self._style("input", num_format=shown, locked=False))
        if lookup.scale.curve:
            rule = {"validate": "decimal", "criteria": ">", "value": -table.OPEN_END}
            sheet.data_validation(row, 2, row, 2, {**rule, "error_message": "Type a number."})
        else:  # A band may be chosen from the list, or a number typed.
            rule = {"validate": "list", "source": f"={lookup.cells('level')}"}
            sheet.data_validation(row, 2, row, 2, {**rule, "show_error": not lookup.takes_numbers})

    def _write_help(self, sheet: Worksheet, row: int) -> None:
        first, last = xl_col_to_name(self._list), xl_col_to_name(self._list - 1)
        lines = (
            "Choose a level in each yellow cell. Where the factor is a number, type the number.",
            "A level that the tariff lacks, or a number outside its bands, gives #N/A. Levels must "
            "match exactly, in capitals and leading zeros too.",
            f"To rate a list, clear Policies from column {first} on and paste the list at {first}1 "
            "with its header row. Its columns are found by their headers, in any order.",
            f"For a list longer than the formulas, select A to {last} in one row and fill down. "
            "A row with no formula turns red.",
        )
        for at, line in enumerate(lines, row):
            sheet.merge_range(at, 1, at, 5, line, self._style("text", valign="top"))
            sheet.set_row(at, 30)

    def _list_cells(self, row: int | str) -> str:
        first, last = (xl_col_to_name(self._list + at) for at in (0, _WIDEST_LIST - 1))
        return f"${first}{row}:${last}{row}"

    def _column_of(self, name: str) -> str:
        """The place in the list of the one header that is `name`, or else is so in any case."""
        headers = f"Policies!{self._list_cells('$1')}"
        wanted = f"{table.SHEET}!$A${self._inputs[name].top}"
        places = f"(COLUMN({headers})-COLUMN(Policies!${xl_col_to_name(self._list - 1)}$1))"
        formula = "NA()"
        for form in ("LOWER(TRIM({}))", "{}"):
            same = f"EXACT({form.format(headers)},{form.format(wanted)})"
            formula = f"IF(SUMPRODUCT(--{same})=1,SUMPRODUCT({same}*{places}),{formula})"
        return formula

    def _write_policies(
        self, sheet: Worksheet, given: pd.DataFrame, headers: dict[str, str], places: dict[str, str]
    ) -> None:
        count, style = len(self._lookups), self._style
        keys, relativities = (
            [f"{xl_col_to_name(first + at)}{{row}}" for at in range(count)]
            for first in (2, 2 + count)
        )
        cells = self._list_cells("{row}")
        workings = self._formulas(lambda name: f"INDEX({cells},1,{places[name]})", keys)
        rate = f"{table.BASE_CELL}*PRODUCT({relativities[0]}:{relativities[-1]})"
        formulas = [rate, self._check("A{row}", keys, relativities), *workings[0], *workings[1]]
        stored = worked(
            self._tariff, self._lookups, given[[*headers.values()]].set_axis([*headers], axis=1)
        )
        titles = [f"{at.title} {kind}" for kind in ("level", "relativity") for at in self._lookups]
        styles = [style("cell", num_format=_RATE_FORMAT, bold=True), style("alarm", indent=1)]
        styles += [style("cell")] * count + [style("cell", num_format=look.FACTOR)] * count
        values: list[Sequence[Value]] = [stored.rates, stored.checks]
        values += [*stored.keys, *stored.relativities]
        for column, title in enumerate(["rate", "check", *titles]):
            write(
                sheet,
                0,
                column,
                title,
                style("header", align="left" if column else "right", indent=int(column == 1)),
            )
            guarded = f'IF(COUNTA({cells})=0,"",{formulas[column]})'
            for row, value in enumerate(values[column] or [""] * _READY_ROWS, 1):
                sheet.write_formula(
                    row, column, guarded.replace("{row}", str(row + 1)), styles[column], value
                )
        self._write_list(
            sheet, given, {header: self._inputs[name] for name, header in headers.items()}
        )
        sheet.set_column(0, 0, 13)
        sheet.set_column(1, 1, 26)
        sheet.set_column(2, self._list - 1, 18, None, {"level": 1, "hidden": True})
        unrated = f"=AND(NOT(_xlfn.ISFORMULA($A2)),COUNTA({self._list_cells(2)})>0)"
        rule = {"type": "formula", "criteria": unrated, "format": style.overlay(**look.BAD)}
        sheet.conditional_format(1, 0, MOST_ROWS - 1, 1, rule)
        sheet.ignore_errors({"number_stored_as_text": f"A1:XFD{MOST_ROWS}"})
        sheet.freeze_panes(1, 2)
        sheet.repeat_rows(0)
        set_up_printing(sheet, 300 + 100 * given.shape[1])
        if not 0 < len(given) <= MOST_PRINTED_ROWS:  # Waiting formulas print as blank pages.
            rows = MOST_PRINTED_ROWS + 1 if len(given) else _ROWS_ON_A_PAGE
            print_only_start(sheet, rows, self._list + given.shape[1])

    def _write_list(self, sheet: Worksheet, given: pd.DataFrame, rated: dict[str, Lookup]) -> None:
        for column, (header, values) in enumerate(given.items(), self._list):
            cells, shown = [plain(value) for value in values], look.GENERAL
            if header in rated and rated[header].takes_numbers:
                pairs = zip(loose_numbers(values).tolist(), values, strict=True)
                cells = [level_text(cell) if math.isnan(at) else at for at, cell in pairs]
            elif header in rated:
                cells, shown = [level_text(value) for value in values], "@"
            elif any(isinstance(cell, date) for cell in cells):
                shown = look.DATE
            taken = header not in rated and header in ("rate", "check")
            style = self._style("data", num_format=shown, align="right")
            sheet.set_column(column, column, _width([*map(str, (header, *cells[:200]))]), style)
            title = f"{header} (given)" if taken else header
            write(sheet, 0, column, title, self._style("data_header", align="right"))
            for row, cell in enumerate(cells, 1):
                write(sheet, row, column, _exact(cell), style)


def _usual_value(lookup: Lookup) -> Value:
    """What a quote starts with: the level nearest a relativity of 1, or a value that is in it."""
    scale = lookup.scale
    level = min(scale.levels, key=lambda each: abs(scale.levels[each] - 1), default="")
    if scale.curve is None:
        return level
    if scale.levels and not scale.bands:
        return number if math.isfinite(number := number_in(level)) else level
    return float(scale.curve.knots[abs(scale.curve.logs).argmin()])


def _exact(value: object) -> object:
    return _Exact(value) if isinstance(value, float) else value


def _width(texts: Iterable[str]) -> int:
    return min(max([10, *map(len, texts)]) + 3, 50)
