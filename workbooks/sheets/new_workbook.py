"""A workbook in the shared look. The same contents give the same bytes."""

import io
import re
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path

import xlsxwriter

from actuxl.workbooks.outputs import staged
from actuxl.workbooks.sheets.look import Styles
from actuxl.workbooks.sheets.sheet import Sheet

_LONGEST_NAME = 31


class NewWorkbook:
    def __init__(self, title: str) -> None:
        self._file = io.BytesIO()
        self._workbook = xlsxwriter.Workbook(
            self._file, {"in_memory": True, "remove_timezone": True}
        )
        self._workbook.set_properties(
            {"title": title, "author": "actuxl", "created": datetime(2000, 1, 1)}
        )
        # Recalculating on opening would replace stored values with #NAME? without the add-in.
        self._workbook.set_calc_mode("auto", calc_id=191029)
        self._workbook.calc_on_load = False
        self._styles = Styles(self._workbook)
        self._sheets: list[Sheet] = []

    def sheet(self, name: str, title: str = "", subtitle: str = "") -> Sheet:
        """A new last sheet. Sheets may be filled in any order."""
        sheet = Sheet(self._workbook, self._styles, self._tab(name), title or name, subtitle)
        self._sheets.append(sheet)
        return sheet

    def to_bytes(self) -> bytes:
        if not self._workbook.fileclosed:
            for sheet in self._sheets:
                sheet.settle()
            for sheet in self._sheets:
                sheet.finish()
            self._workbook.close()
        return self._file.getvalue()

    def save(self, path: Path, *, inputs: Sequence[Path] = ()) -> None:
        """Write the file whole or not at all, and never over one of the `inputs`."""
        with staged(path, inputs=inputs) as scratch:
            scratch.write_bytes(self.to_bytes())

    def _tab(self, name: str) -> str:
        """The nearest name that Excel allows and that is still free."""
        stem = re.sub(r"[\[\]:*?/\\\x00-\x1f]", " ", name)[:_LONGEST_NAME].strip("' ") or "Sheet"
        taken = {"history", *(each.name.lower() for each in self._workbook.worksheets())}
        tab, number = stem, 1
        while tab.lower() in taken:
            number += 1
            tab = f"{stem[: _LONGEST_NAME - len(str(number)) - 1]} {number}"
        return tab
