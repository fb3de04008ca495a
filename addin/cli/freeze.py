"""`actuxl freeze`."""

from pathlib import Path
from typing import Annotated

import typer

from actuxl import __version__

_MOST_LINES = 20
_LONGEST_FORMULA = 70


def command(
    book: Annotated[Path, typer.Argument(help="An .xlsx or .xlsm workbook. It is not changed.")],
    out: Annotated[Path, typer.Option(metavar="FILE", help="The frozen copy to write.")],
) -> None:
    """Copy a workbook with its ACT_ formulas as values, for a reader who has no add-in."""
    from actuxl.workbooks.freezing.frozen_copy import freeze

    frozen = freeze(book, out)
    typer.echo(f"actuxl {__version__} wrote {out}. {frozen.summary()}")
    for place, formula in frozen.places[:_MOST_LINES]:
        cut = "..." if len(formula) > _LONGEST_FORMULA else ""
        typer.echo(f"  {place}  {formula[:_LONGEST_FORMULA]}{cut}")
    if len(frozen.places) > _MOST_LINES:
        typer.echo(f"  and {len(frozen.places) - _MOST_LINES:,} more")
