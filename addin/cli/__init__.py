"""The `actuxl` command. Each module here that defines `command` is one subcommand."""

import atexit
import gc
import os
import pkgutil
import sys
import traceback
from importlib import import_module
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperGroup

from actuxl import __version__
from actuxl.addin.cli.flags.values import flag
from actuxl.errors import OUT_OF_MEMORY, InputError, is_out_of_memory, worded

# Python would end with 1 after a fault of ours, which says that the outputs were written.
REFUSED, CRASHED = 2, 70
_OBJECTS_BETWEEN_COLLECTIONS = 50_000
_MILLISECONDS_TO_KEEP_MEMORY = 10_000


class _PlainHelp:
    """Typer's help would put <bool> after a switch, and a Python type after a file."""

    def get_params(self, ctx: Any) -> list[Any]:
        parameters: list[Any] = super().get_params(ctx)  # type: ignore[misc]
        for each in parameters:
            each.display_type = lambda ctx: ""
        return parameters


class _Command(_PlainHelp, TyperCommand): ...


class _Commands(_PlainHelp, TyperGroup): ...


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"actuxl {__version__}")
        raise typer.Exit


def _options(
    version: Annotated[
        bool, typer.Option("--version", help="Show the version.", callback=_show_version)
    ] = False,
) -> None:
    pass


def build_app() -> typer.Typer:
    app = typer.Typer(
        help="Compress a life book to model points, fit tariffs, and set up the Excel add-in.",
        cls=_Commands,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
    )
    app.callback()(_options)
    for found in pkgutil.iter_modules(__path__):
        module = import_module(f"{__name__}.{found.name}")
        if hasattr(module, "command"):
            app.command(found.name.replace("_", "-"), cls=_Command)(module.command)
    return app


def _tune_memory() -> None:
    """For a process that is the command's own, and soon ends."""
    # By default Python looks for cycles so often that it takes a tenth of the time to start.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)  # Spares a last search through all the objects.
    # Arrow would hand each file's memory back to the system, and claim it again for the next.
    os.environ.setdefault("MIMALLOC_PURGE_DELAY", str(_MILLISECONDS_TO_KEEP_MEMORY))


def main() -> None:
    """Run the command line. A refusal is one message on standard error, with no traceback."""
    for stream in (sys.stdout, sys.stderr):
        # A redirected stream on Windows may have no code for a letter in a user's text.
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    _tune_memory()
    try:
        # On Windows, Typer would expand even a quoted pattern, and so split one table's parts.
        build_app()(prog_name="actuxl", windows_expand_args=False)
    except InputError as refusal:
        print(f"actuxl: {worded(refusal.message, flag)}", file=sys.stderr)
        sys.exit(REFUSED)
    except Exception as failure:
        if is_out_of_memory(failure):
            print(f"actuxl: {OUT_OF_MEMORY}", file=sys.stderr)
            sys.exit(REFUSED)
        traceback.print_exc()
        sys.exit(CRASHED)
