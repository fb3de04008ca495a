"""A sheet that is written from top to bottom and sized to its contents at the end."""

import math
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

from xlsxwriter.utility import xl_rowcol_to_cell

from actuxl.workbooks.sheets import charts as drawing
from actuxl.workbooks.sheets import look
from actuxl.workbooks.sheets.blocks import Block
from actuxl.workbooks.sheets.charts import Chart
from actuxl.workbooks.sheets.values import MOST_ROWS, Rows, Tabular, plain, rows_of, write

# Lengths are in pixels.
ROW = 21
_MARGIN, _GAP, _NARROWEST, _WIDEST, _LETTER = 16, 24, 84, 420, 6.4
_PAGE, _WIDEST_TEXT, _PORTRAIT = 900, 1250, 1150
_CHART_ROWS, _CHART_WIDTH = 15, 500
_SAMPLED_ROWS = 2_000
_FORMATTED_ROWS = 20_000
MOST_PRINTED_ROWS = 500  # Of one table: about eight pages.
LEFT = 1

_Placed = TypeVar("_Placed", bound=Block)


@dataclass(frozen=True)
class _Paragraph:
    row: int
    column: int
    text: str
    style: str


@dataclass(frozen=True)
class _ChartRow:
    row: int
    column: int
    charts: Sequence[Chart]


class Sheet:
    """Each call adds to the page below what is there, or to the right of the table `beside`."""

    def __init__(self, workbook: Any, styles: look.Styles, name: str, title: str, subtitle: str):
        self._workbook = workbook
        self._styles = styles
        self._cells = workbook.add_worksheet(name)
        self._cells.set_default_row(ROW * 0.75)
        self._row = 1
        self._widths: dict[int, float] = {}
        self._heights: dict[int, float] = {0: 10}
        self._paragraphs: list[_Paragraph] = []
        self._chart_rows: list[_ChartRow] = []
        self._tables: list[Block] = []
        self._breaks: list[int] = []
        self._paragraph(title, "title")
        if subtitle:
            self._paragraph(subtitle, "subtitle")
        self._space()

    def heading(self, text: str) -> None:
        self._space()
        self._caption(self._row, LEFT, text)
        self._row += 1

    def text(self, *paragraphs: str) -> None:
        for paragraph in paragraphs:
            self._paragraph(paragraph, "text")

    def steps(self, *steps: str) -> None:
        self.text(*(f"{number}.  {step}" for number, step in enumerate(steps, 1)))

    def note(self, *paragraphs: str) -> None:
        for paragraph in paragraphs:
            self._paragraph(paragraph, "note")

    def verdict(self, good: bool | None, text: str) -> None:
        """A banner: green, red, or amber for None."""
        self._space()
        self._paragraph(text, "caution" if good is None else "good" if good else "bad")

    def page_break(self) -> None:
        self._breaks.append(self._row)

    def facts(self, facts: Mapping[str, Any], *, formats: Mapping[str, str] | None = None) -> None:
        """Labelled single values, a line each."""
        for label, given in facts.items():
            value = plain(given)
            self._label(label)
            if isinstance(value, str) and len(value) > 24:
                self._aside(LEFT + 1, value, "aside")
            else:
                shown = (formats or {}).get(label) or look.format_for(label, [value])
                style = self._styles("figure", num_format=shown)
                write(self._cells, self._row, LEFT + 1, value, style)
                self._fit(LEFT + 1, look.shown_length(value, shown) + 1)
            self._row += 1

    def table(
        self,
        table: Tabular,
        *,
        title: str = "",
        formats: Mapping[str, str] | None = None,
        verdicts: Sequence[str] = (),
        beside: Block | None = None,
    ) -> Block:
        """A DataFrame, or rows with the header first.

        `formats` is by header, or by the text that begins a row. `verdicts` names the columns in
        which TRUE and FALSE, yes and no, pass and fail, met and not met are coloured.
        """
        block = self._place(Block, rows_of(table), title, beside, header=True, room=0)
        self._fill(block, formats or {}, verdicts)
        return block

    def charts(self, *charts: Chart, beside: Block | None = None) -> None:
        """Charts side by side across the page, or one under another beside a table."""
        if beside is None:
            self._space()
            self._chart_rows.append(_ChartRow(self._row, LEFT, charts))
            self._row += _CHART_ROWS + 1
            return
        column = self._next_to(beside)
        for number, chart in enumerate(charts):
            top = beside.top + number * (_CHART_ROWS + 1)
            self._chart_rows.append(_ChartRow(top, column, [chart]))
            self._row = max(self._row, top + _CHART_ROWS + 1)

    def finish(self) -> None:
        """Size the columns and rows, then draw what spans them."""
        last = self._size_columns()
        for paragraph in self._paragraphs:
            self._write_paragraph(paragraph, last)
        for block in self._tables:
            self._rule(block)
        for chart_row in self._chart_rows:
            self._draw(chart_row, last)
        for row, height in self._heights.items():
            self._cells.set_row_pixels(row, height)
        self._set_up_page(last)

    def settle(self) -> None:
        """Note which growing tables have nothing below them, before any chart is drawn."""
        starts = [each.row for each in self._spanning]
        starts += [each.top for each in self._tables]
        for block in self._tables:
            block.open_ended = block.grows and max(starts) < block.top + block.room

    @property
    def _spanning(self) -> list[_Paragraph | _ChartRow]:
        return [*self._paragraphs, *self._chart_rows]

    def _space(self) -> None:
        if self._heights.get(self._row - 1) != 10 and self._row not in self._breaks:
            if not any(each.grows and each.top + each.room == self._row for each in self._tables):
                self._heights[self._row] = 10
            self._row += 1

    def _paragraph(self, text: str, style: str) -> None:
        self._paragraphs.append(_Paragraph(self._row, LEFT, text, style))
        self._row += 1

    def _aside(self, column: int, text: str, style: str = "help") -> None:
        self._paragraphs.append(_Paragraph(self._row, column, text, style))

    def _caption(self, row: int, column: int, text: str) -> None:
        write(self._cells, row, column, text, self._styles("heading"))
        self._heights[row] = 26

    def _label(self, text: str) -> None:
        write(self._cells, self._row, LEFT, text, self._styles("label"))
        self._fit(LEFT, len(text))

    def _fit(self, column: int, letters: float) -> None:
        width = min(max(letters * _LETTER + 22, _NARROWEST), _WIDEST)
        self._widths[column] = max(self._widths.get(column, 0), width)

    def _next_to(self, block: Block) -> int:
        self._widths.setdefault(block.left + block.width, _GAP)
        return block.left + block.width + 1

    def _place(
        self,
        kind: type[_Placed],
        rows: Rows,
        title: str,
        beside: Block | None,
        header: bool,
        room: int,
    ) -> _Placed:
        if beside is not None:
            top, left = beside.top, self._next_to(beside)
        else:
            if self._row - 1 not in self._heights or title:
                self._space()
            top, left = self._row + bool(title), LEFT
        if title:
            self._caption(top - 1, left, title)
        block = kind(self._cells.name, top, left, rows, header, max(room, len(rows)), [])
        self._tables.append(block)
        self._row = max(self._row, top + block.room)
        return block

    def _fill(self, block: Block, formats: Mapping[str, str], verdicts: Sequence[str]) -> None:
        body = block.body + [[None] * block.width] * (block.room - len(block.rows))
        for position in range(block.width):
            self._fill_column(block, position, body, formats)
        for name in verdicts:
            column = block.left + block.position(name)
            self._colour_verdicts(block.first_body_row, block.top + block.room - 1, column)

    def _fill_column(
        self, block: Block, position: int, body: Rows, formats: Mapping[str, str]
    ) -> None:
        column = block.left + position
        name = block.rows[0][position] if block.header else ""
        values = [row[position] for row in block.body if row[position] not in (None, "")]
        texts = sum(isinstance(value, str) for value in values)
        # A column of text among numbers lists unlike things, which need a format each.
        unlike = 0 < texts < len(values) and name not in formats
        align = "left" if texts == len(values) or (unlike and block.grows) else "right"
        placing = {"align": align, "indent": int(align == "left")}
        named_rows = not block.header and block.width == 2 and isinstance(body[0][0], str)
        shared = formats.get(name) or look.format_for(name, values)
        block.formats.append(shared)
        if block.header:
            write(self._cells, block.top, column, name, self._styles("header", **placing))
        self._fit(column, len(str(name)) + 1)
        for index, row in enumerate(body):
            value, place = row[position], block.first_body_row + index
            shown = formats.get(row[0]) if position else None
            if shown is None and (unlike or named_rows):
                shown = look.format_for(row[0], [value] if look.is_number(value) else [])
            shown = shown or shared
            length = look.shown_length(value, shown) if index < _SAMPLED_ROWS else 0
            lines = _lines(str(value), _WIDEST - 22, 10) if length * _LETTER > _WIDEST - 22 else 1
            style = self._styles("cell", num_format=shown, text_wrap=lines > 1, **placing)
            write(self._cells, place, column, value, style)
            self._fit(column, length)
            if lines > 1:
                self._heighten(place, 16 * lines + 4)

    def _colour_verdicts(self, top: int, bottom: int, column: int) -> None:
        cell = xl_rowcol_to_cell(top, column)
        for words, colours in ((look.GOOD_WORDS, look.GOOD), (look.BAD_WORDS, look.BAD)):
            tests = [f"AND(ISLOGICAL({cell}),{cell}={words[0]})"]
            tests += [f'{cell}="{word}"' for word in words[1:]]
            self._when(f"OR({','.join(tests)})", (top, column, max(top, bottom), column), **colours)

    def _when(self, test: str, area: tuple[int, int, int, int], **properties: object) -> None:
        style = self._styles.overlay(**properties)
        self._cells.conditional_format(
            *area, {"type": "formula", "criteria": f"={test}", "format": style}
        )

    def _rule(self, block: Block) -> None:
        """Rule the rows that hold something, however many they come to be."""
        top, end = block.first_body_row, block.top + block.room
        bottom = min(end + _FORMATTED_ROWS if block.open_ended else end, MOST_ROWS) - 1
        if bottom < top:
            return
        area = (top, block.left, bottom, block.left + block.width - 1)
        filled = '{}<>""'.format
        test = filled(xl_rowcol_to_cell(top, block.left, col_abs=True))
        self._when(test, area, bottom=1, bottom_color=look.RULE)
        if bottom >= end:
            for column, shown in enumerate(block.formats, block.left):
                test = filled(xl_rowcol_to_cell(end, column))
                self._when(test, (end, column, bottom, column), num_format=shown)

    def _heighten(self, row: int, height: float) -> None:
        self._heights[row] = min(max(self._heights.get(row, ROW), height), 540)

    def _span(self, first: int, last: int) -> int:
        return round(sum(self._widths[column] for column in range(first, last + 1)))

    def _size_columns(self) -> int:
        """Set the widths, with a last column that fills the page. Returns that column."""
        starts = [each.column for each in self._spanning]
        last = max([*self._widths, *(column - 1 for column in starts)]) + 1
        for column in range(LEFT, last):
            self._widths[column] = round(self._widths.get(column, _NARROWEST))
        needs = [_PAGE, *(self._span(LEFT, column - 1) + _CHART_WIDTH for column in starts)]
        self._widths[last] = max(max(needs) - self._span(LEFT, last - 1), 4)
        self._cells.set_column_pixels(0, 0, _MARGIN)
        for column, width in self._widths.items():
            self._cells.set_column_pixels(column, column, width)
        return last

    def _write_paragraph(self, paragraph: _Paragraph, last: int) -> None:
        row, column = paragraph.row, paragraph.column
        while last > column and self._span(column, last) > _WIDEST_TEXT:
            last -= 1
        style = self._styles(paragraph.style)
        if last > column:
            self._cells.merge_range(row, column, row, last, "", style)
        write(self._cells, row, column, paragraph.text, style)
        traits = look.STYLES[paragraph.style]
        size = traits.get("font_size", 10)
        lines = _lines(paragraph.text, self._span(column, last) - 16, size)
        self._heighten(row, math.ceil(lines * size * 1.65) + (12 if "bg_color" in traits else 3))

    def _draw(self, chart_row: _ChartRow, last: int) -> None:
        row, column, charts = chart_row.row, chart_row.column, chart_row.charts
        across = min(self._span(column, last), _WIDEST_TEXT) - 4
        width = (across + 12) // len(charts) - 12
        height = sum(self._heights.get(each, ROW) for each in range(row, row + _CHART_ROWS))
        for number, chart in enumerate(charts):
            drawn = drawing.draw(self._workbook, chart, width, round(height) - 2)
            place = {"x_offset": number * (width + 12), "object_position": 1}
            self._cells.insert_chart(row, column, drawn, {**place, "description": chart.title})
        if guard := drawing.overflow_formula(charts):
            self._cells.write_formula(row + _CHART_ROWS, column, guard, self._styles("alarm"), "")

    def _set_up_page(self, last: int) -> None:
        self._cells.hide_gridlines(2)
        self._cells.ignore_errors({"number_stored_as_text": "A1:XFD1048576"})
        self._cells.set_h_pagebreaks(self._breaks)
        set_up_printing(self._cells, self._span(LEFT, last))
        for block in self._tables:
            if not block.grows and len(block.body) > MOST_PRINTED_ROWS:
                print_only_start(self._cells, block.first_body_row + MOST_PRINTED_ROWS, last + 1)
                break
        long = [each for each in self._tables if each.header and len(each.rows) > 60]
        if long and all(each.top == long[0].top for each in self._tables):
            self._cells.repeat_rows(long[0].top)
            if long[0].top < 12:
                self._cells.freeze_panes(long[0].top + 1, 0)


def set_up_printing(worksheet: Any, width: int) -> None:
    """A4, one page wide unless that would be too small to read."""
    worksheet.set_paper(9)
    worksheet.set_margins(left=0.45, right=0.45, top=0.5, bottom=0.65)
    worksheet.set_footer('&L&"Calibri,Regular"&8&A&R&"Calibri,Regular"&8Page &P of &N')
    if width > _PORTRAIT:
        worksheet.set_landscape()
    worksheet.fit_to_pages(math.ceil(width / 2000), 0)


def print_only_start(worksheet: Any, rows: int, columns: int) -> None:
    """Print so many rows and columns, and say so, where the rest would fill dozens of pages."""
    worksheet.print_area(0, 0, rows - 1, columns - 1)
    worksheet.set_header('&L&"Calibri,Regular"&8Only the start of this table is printed.')


def _lines(text: str, width: float, font_size: float) -> int:
    letters = max(int(width / (font_size * 0.6)), 1)
    return sum(len(textwrap.wrap(line, letters)) or 1 for line in text.split("\n"))
