"""`actuxl template`."""

from pathlib import Path
from typing import Annotated

import typer

from actuxl.workbooks import templates


def command(
    name: Annotated[str, typer.Argument(help=f"One of: {', '.join(templates.names())}.")],
    out: Annotated[
        Path,
        typer.Option(metavar="FILE", help="The .xlsx file to write, or a folder for NAME.xlsx."),
    ] = Path(),
) -> None:
    """Write a copy of a template workbook. An existing file is never replaced."""
    typer.echo(f"Wrote {templates.copy(name, out)}")
