"""`actuxl export`: the weighted policies, in a file for a projection tool."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from actuxl.addin.cli.flags.declared import Flag, Syntax, with_flags, with_reading_options
from actuxl.addin.cli.flags.values import items
from actuxl.errors import InputError, quoted

if TYPE_CHECKING:
    from actuxl.workbooks.reading import ReadOptions


def _renamed(flag: str, pairs: list[str]) -> dict[str, str]:
    names = {}
    for pair in pairs:
        old, _, new = (part.strip() for part in pair.partition("="))
        if not old or not new:
            raise InputError(f"{flag} is {quoted(pair)}. Give OLD=NEW, such as age=AGE_AT_ENTRY.")
        names[old] = new
    return names


_COLUMNS = Syntax(list[str], "COLUMN,...", lambda flag, given: tuple(items(given)))
_FILES = Syntax(list[str], "FILE", lambda flag, given: tuple(given))
_COLUMN, _NAME, _SIGN = Syntax(str, "COLUMN"), Syntax(str, "NAME"), Syntax(str, "SIGN")
_PAIRS, _FILE = Syntax(list[str], "OLD=NEW", _renamed), Syntax(Path, "FILE")
_FLAGS = {
    "count_column": Flag(_COLUMN, "The policy count. If left out, it is found or added."),
    "total_columns": Flag(_COLUMNS, "Other columns of totals, to multiply as well."),
    "rename": Flag(_PAIRS, "A new name for a column. Repeat for more."),
    "out_separator": Flag(
        _SIGN, "The separator for delimited: comma, semicolon, tab, pipe or a sign."
    ),
    "out_decimal": Flag(Syntax(str, "point|comma"), "The decimal mark for delimited."),
    "out_encoding": Flag(_NAME, "The encoding for delimited or prophet, such as cp1252."),
    "related": Flag(
        _FILES, "For cashflower, a further model point set to cut to the same policies."
    ),
    "workbook": Flag(_FILE, "The workbook to copy, if it is not the policy file."),
    "range_name": Flag(_NAME, "The range's name in a workbook. model_points if left out."),
}


@with_reading_options(without=("layout", "period_column", "nan_as_zero", "all_rows"))
@with_flags("chosen", _FLAGS)
def command(
    weights: Annotated[
        str, typer.Argument(metavar="WEIGHTS", help="A run folder, or a file of weights.")
    ],
    policies: Annotated[
        str,
        typer.Argument(
            metavar="POLICY_FILE", help="Your policy file, or a folder or pattern of its parts."
        ),
    ],
    *,
    format: Annotated[
        str,
        typer.Option(metavar="FORMAT", help="prophet, lifelib, cashflower, delimited or workbook."),
    ],
    out: Annotated[Path, typer.Option(metavar="FILE", help="The file to write.")],
    chosen: dict[str, Any],
    reading: "ReadOptions",
) -> None:
    """Write the weighted policies for a projection tool, with each count times its weight."""
    from actuxl.workbooks.export import ExportOptions, export_model_points
    from actuxl.workbooks.run.previous import weights_file

    options = ExportOptions(format=format, **chosen)
    print(export_model_points(weights_file(weights), policies, out, options, reading).summary())
