"""`actuxl recalc`."""

from pathlib import Path
from typing import Annotated

import typer

_MOST_LINES = 20
_ERROR_CELLS = 1


def command(
    book: Annotated[Path, typer.Argument(help="An .xlsx or .xlsm workbook. It is not changed.")],
    out: Annotated[Path, typer.Option(metavar="FILE", help="The recalculated copy to write.")],
) -> None:
    """Recalculate a workbook's ACT_ formulas in LibreOffice, without Excel. No macro runs."""
    from actuxl.addin.libreoffice.recalculation import recalculate

    done = recalculate(book, out)
    typer.echo(f"Recalculated {done.formulas:,} formulas and wrote {out}")
    if done.failures:
        typer.echo(f"actuxl: {len(done.failures):,} of them ended in an error.", err=True)
        for failure in done.failures[:_MOST_LINES]:
            typer.echo(f"  {failure}", err=True)
        raise typer.Exit(_ERROR_CELLS)
