"""Flags made from rows: a command's own, and the declared options of a run and of reading."""

import functools
import inspect
from collections.abc import Callable, Collection, Mapping
from typing import Annotated, Any, NamedTuple

import typer

from actuxl.addin.cli.flags import values
from actuxl.compression_options import OPTIONS, READING, Declared, Topic, Value
from actuxl.errors import Option

_Command = Callable[..., None]


class Syntax(NamedTuple):
    """How a kind of value is typed. `read` takes the flag and what Typer found."""

    kind: Any
    shown: str | None
    read: Callable[[str, Any], object] = lambda flag, given: given
    hint: str = ""


_SYNTAX = {
    Value.WHOLE: Syntax(int, "N"),
    Value.NUMBER: Syntax(float, "NUMBER"),
    Value.SHARE: Syntax(str, "ERROR", values.number),
    Value.WORD: Syntax(str, "NAME"),
    Value.FLAG: Syntax(bool, None),
    Value.IDS: Syntax(list[str], "ID,...", lambda flag, given: values.items(given)),
    Value.COLUMN: Syntax(str, "COLUMN"),
    Value.COLUMNS: Syntax(list[str], "COLUMN,...", lambda flag, given: values.items(given)),
    Value.HEADERS: Syntax(list[str], "COLUMN,...", lambda flag, given: tuple(given)),
    Value.RATES: Syntax(str, "RATE", values.rates, "A curve: 1=2%,10=2.5%, or its file."),
    Value.RATES_BY_SCENARIO: Syntax(list[str], "NAME=RATE", values.rates_by_scenario),
    Value.SUMS: Syntax(list[str], "NAME=SUM", values.measures),
    Value.BY_VARIABLE: Syntax(list[str], "NAME=W,...", values.weights),
    Value.BY_PERIOD: Syntax(list[str], "PERIOD=W,...", values.period_weights, "As in 31..50=0.1."),
    Value.BANDS: Syntax(
        list[str],
        "COLUMN=...",
        values.bands,
        "How many (age=5), edges (age=30,50) or labels (class=B+C).",
    ),
}


def own_flag(topic: str | None, shown: str | None, text: str, *names: str) -> Any:
    """A flag under a heading of the help."""
    return typer.Option(*names, metavar=shown, help=text, rich_help_panel=topic, show_default=False)


class Flag(NamedTuple):
    """A row of the help, under its `topic`. `spelled` is given unless it follows from the name."""

    syntax: Syntax
    help: str
    spelled: str = ""
    topic: str | None = None


def _declared_flag(name: str, option: Declared) -> Flag:
    syntax, word = _SYNTAX[option.value], values.flag(Option(name))[2:]
    text, spelled = f"{option.help} {syntax.hint}".strip(), ""
    if option.default is True:
        text, spelled = f"Do not {text[0].lower()}{text[1:]}", f"--no-{word}"
        syntax = syntax._replace(read=lambda flag, given: not given)
    elif option.value is Value.FLAG and option.default is None:
        spelled = f"--{word}/--no-{word}"
    return Flag(syntax, text, spelled, option.topic.value)


def _parameter(name: str, flag: Flag) -> inspect.Parameter:
    kind: Any = flag.syntax.kind | None
    spelled = flag.spelled or values.flag(Option(name))
    typed = Annotated[kind, own_flag(flag.topic, flag.syntax.shown, flag.help, spelled)]
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=typed)


def with_flags(
    parameter: str,
    rows: Mapping[str, Flag],
    gather: Callable[..., object] = dict,
    before: Mapping[str, str] | None = None,
) -> Callable[[_Command], _Command]:
    """Replace a command's `parameter` by flags, and pass it what `gather` makes of those given."""

    def decorate(command: _Command) -> _Command:
        @functools.wraps(command)
        def flagged(*args: Any, **given: Any) -> None:
            found = {
                name: row.syntax.read(values.flag(Option(name)), typed)
                for name, row in rows.items()
                if (typed := given.pop(name, None)) is not None
            }
            command(*args, **given, **{parameter: gather(**found)})

        own = dict(inspect.signature(command).parameters)
        moved = {following: own.pop(name) for name, following in (before or {}).items()}
        flags = [p for n in rows for p in (moved.get(n), _parameter(n, rows[n])) if p]
        shown = [each for name in own for each in (flags if name == parameter else [own[name]])]
        vars(flagged)["__signature__"] = inspect.Signature(shown)
        flagged.__annotations__ = {each.name: each.annotation for each in shown}
        return flagged

    return decorate


def with_declared_options(
    only: Collection[str] = tuple(OPTIONS), *, before: Mapping[str, str] | None = None
) -> Callable[[_Command], _Command]:
    """Flags for the parameter `chosen`, a dict. `before` lists a command's own before one."""
    names = [name for topic in Topic for name in only if OPTIONS[name].topic is topic]
    return with_flags("chosen", {n: _declared_flag(n, OPTIONS[n]) for n in names}, before=before)


def with_reading_options(*, without: Collection[str] = ()) -> Callable[[_Command], _Command]:
    """Flags for the parameter `reading`, a ReadOptions."""

    def gather(**given: Any) -> object:
        from actuxl.workbooks.reading import ReadOptions

        return ReadOptions(**given)

    names = sorted(READING.keys() - set(without), key=["sheet", *READING].index)
    return with_flags("reading", {n: _declared_flag(n, READING[n]) for n in names}, gather)
