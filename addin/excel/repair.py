"""Entering a workbook's ACT_ formulas again, so that they call the add-in on this computer.

Excel saves a call with the add-in's path, which is wrong for whoever opens the workbook next.
A bare name, as the templates have, is bound to no add-in until it is entered.
"""

import re
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from itertools import groupby
from typing import Any

from actuxl.arrays import Progress
from actuxl.errors import listed
from actuxl.udfs.cells import as_rows
from actuxl.udfs.registry import formulas

ADDIN = "actuxl.xlam"
_FORMULAS = -4123  # xlCellTypeFormulas
_MANUAL = -4135  # xlCalculationManual
_WORKBOOK_LINKS = 1  # xlExcelLinks
_LONGEST_NOTE = 255

# Texts and quoted sheet names are matched too, so that nothing inside them is taken for a call.
_TOKEN = re.compile(
    r"""(?:(?:'(?:[^']|'')*actuxl\.xlam'|[\w:\\.]*actuxl\.xlam|\[\d+\])!|_xludf\.|(?<![\w.!]))
        (?P<call>ACT_\w+\()
        |"(?:[^"]|"")*"|'(?:[^']|'')*'""",
    re.IGNORECASE | re.VERBOSE,
)
# A link to a program, to another workbook or add-in, or to the internet, or a macro's function.
_OUTSIDE = re.compile(
    r"""\||\.xl\w{1,2}(\]|'?!)|\[\d+\][^!,()]*!
        |\b(WEBSERVICE|RTD|STOCKHISTORY|IMAGE|CALL|REGISTER(\.ID)?|EXEC|RUN|EVALUATE)\(""",
    re.IGNORECASE | re.VERBOSE,
)

_Place = tuple[int, int]
_Wanted = Callable[[str], bool]


@dataclass
class Repairs:
    """How many formulas were entered again, and where that could not be done."""

    entered: int = 0
    protected: list[str] = field(default_factory=list)
    failed: list[str] = field(default_factory=list)


def repaired(formula: str) -> str | None:
    """A formula with bare ACT_ names, or None if it calls none."""
    if not any(token["call"] for token in _TOKEN.finditer(formula)):
        return None
    return _TOKEN.sub(lambda token: token["call"] or token[0], formula)


def repair(book: Any, progress: Progress | None = None) -> Repairs:
    """Repair a workbook, given as Excel's own object. Nothing but ACT_ formulas is touched."""
    return _repair(book, lambda formula: repaired(formula) is not None, progress)


def bind(book: Any) -> str:
    """Repair a workbook that has just opened, and give a note on what is left, if anything is.

    Nobody asked for this, so the workbook stays saved. Entering a formula would also set off any
    link in it to something outside, past Excel's own warning, so such a formula is left alone.
    """
    held_back = []

    def is_wanted(formula: str) -> bool:
        calls = {token["call"][:-1].upper() for token in _TOKEN.finditer(formula) if token["call"]}
        if calls.isdisjoint(formulas()):
            return False
        code = _TOKEN.sub(lambda t: t["call"] or ("" if t[0][0] == '"' else t[0]), formula)
        if _OUTSIDE.search(code):
            held_back.append(formula)
            return False
        return True

    saved = book.Saved
    repairs = _repair(book, is_wanted, None)
    book.Saved = saved
    if repairs.protected:
        left = f"those on the protected {listed(repairs.protected, most=2)}. Unprotect, and press"
    elif repairs.failed:
        left = f"{listed(repairs.failed, most=2)}. Press"
    elif held_back:
        left = "those that also reach outside the workbook. If you trust it, press"
    else:
        return ""
    return f"actuxl: the formulas are ready, except {left} Repair formulas."[:_LONGEST_NOTE]


def _repair(book: Any, is_wanted: _Wanted, progress: Progress | None) -> Repairs:
    repairs = Repairs()
    with ExitStack() as stack:
        # With events on, each entry would run the workbook's own macros.
        for setting, quiet in (("Calculation", _MANUAL), ("EnableEvents", False)):
            stack.callback(setattr, book.Application, setting, getattr(book.Application, setting))
            setattr(book.Application, setting, quiet)
        _redirect(book)
        for name in book.Names:
            try:
                if is_wanted(name.RefersTo):
                    name.RefersTo = repaired(name.RefersTo)
                    repairs.entered += 1
            except Exception:  # pywin32's com_error.
                repairs.failed.append(f"the name {name.Name}")
        sheets = list(book.Worksheets)
        for at, sheet in enumerate(sheets):
            if progress:
                progress(f"repairing {sheet.Name}", at / len(sheets))
            if not sheet.ProtectContents:
                _repair_sheet(sheet, is_wanted, repairs)
            elif _may_call(sheet, is_wanted):
                repairs.protected.append(sheet.Name)
    return repairs


def _redirect(book: Any) -> None:
    """Point links to another actuxl.xlam at the one that is loaded.

    This also reaches formulas that cannot be entered: long array formulas, and those of charts.
    """
    with suppress(Exception):  # Entering the formulas mends most of them anyway.
        addin = book.Application.Workbooks(ADDIN)
        ours = f"{addin.Path}\\{addin.Name}"
        for link in book.LinkSources(_WORKBOOK_LINKS) or ():
            if re.split(r"[\\/]", link)[-1].lower() == ADDIN and link.lower() != ours.lower():
                book.ChangeLink(link, ours, _WORKBOOK_LINKS)


def _may_call(sheet: Any, is_wanted: _Wanted) -> bool:
    try:
        return any(_calling_places([sheet.UsedRange], is_wanted))
    except Exception:  # The sheet hides its formulas.
        return True


def _repair_sheet(sheet: Any, is_wanted: _Wanted, repairs: Repairs) -> None:
    try:
        areas = sheet.UsedRange.SpecialCells(_FORMULAS).Areas
    except Exception:  # Excel raises an error where there are no formulas.
        return
    # Each cell of a Ctrl+Shift+Enter array reports its formula. Excel is asked about one only.
    arrays: list[tuple[range, range]] = []
    for column, rows in _runs(_calling_places(areas, is_wanted)):
        rows = [row for row in rows if not _is_among(arrays, row, column)]
        if len(rows) > 1 and rows[-1] - rows[0] == len(rows) - 1:
            run = sheet.Range(sheet.Cells(rows[0], column), sheet.Cells(rows[-1], column))
            if run.HasArray is False and _enter(run, is_array=False):
                repairs.entered += len(rows)
                continue
        for row in rows:
            if _is_among(arrays, row, column):
                continue
            cell = sheet.Cells(row, column)
            if is_array := bool(cell.HasArray and not getattr(cell, "HasSpill", False)):
                cell = cell.CurrentArray
                down = range(cell.Row, cell.Row + cell.Rows.Count)
                arrays.append((down, range(cell.Column, cell.Column + cell.Columns.Count)))
            if _enter(cell, is_array=is_array):
                repairs.entered += 1
            else:
                repairs.failed.append(f"{sheet.Name}!{cell.Address.replace('$', '')}")


def _is_among(arrays: list[tuple[range, range]], row: int, column: int) -> bool:
    return any(row in down and column in across for down, across in reversed(arrays))


def _enter(cells: Any, *, is_array: bool) -> bool:
    """Enter one formula, or a column of them, again. Gives whether Excel took it."""
    # In Excel with spilled results, Formula would put an @ before the call and stop the spill.
    form = "FormulaArray" if is_array else "Formula2" if hasattr(cells, "Formula2") else "Formula"
    try:
        new = [(repaired(formula) or formula,) for (formula,) in as_rows(getattr(cells, form))]
        setattr(cells, form, new[0][0] if len(new) == 1 else tuple(new))
    except Exception:  # pywin32's com_error, as for an array formula over 255 characters.
        return False
    return True


def _runs(places: Iterator[_Place]) -> Iterator[tuple[int, list[int]]]:
    """The column and the rows of each stretch of cells that lie one under another."""
    ordered = enumerate(sorted((column, row) for row, column in places))
    for (column, _), run in groupby(ordered, lambda each: (each[1][0], each[1][1] - each[0])):
        yield column, [row for _, (_, row) in run]


def _calling_places(areas: Any, is_wanted: _Wanted) -> Iterator[_Place]:
    for area in areas:
        left = area.Column
        for row, typed in enumerate(as_rows(area.Formula), area.Row):
            for column, formula in enumerate(typed, left):
                if formula.startswith("=") and "ACT_" in formula.upper() and is_wanted(formula):
                    yield row, column
