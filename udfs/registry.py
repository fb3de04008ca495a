"""The one declaration of each formula, from which every host, wrapper and help text is made."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache, update_wrapper
from importlib import import_module
from pathlib import Path
from types import MappingProxyType
from typing import Any, TypeVar, get_type_hints

from actuxl.tables import Grid
from actuxl.udfs import limits
from actuxl.udfs.kinds import Kind, kind_of

Body = TypeVar("Body", bound=Callable[..., object])
_PACKAGE = "actuxl.udfs.formulas"
_REQUIRED = inspect.Parameter.empty

# In the order of the reference page.
GROUPS = ("Compression", "Life", "Clustering", "Distributions", "Losses", "Solvency", "Tariff")
GENERAL = "General"
# Their formulas answer at once, so the Function Wizard may show a result at each key.
_LIGHT_GROUPS = ("Life", "Distributions", GENERAL)


@dataclass(frozen=True)
class Argument:
    name: str
    kind: Kind
    help: str
    default: Any

    @property
    def required(self) -> bool:
        return self.default is _REQUIRED

    @property
    def shown(self) -> str:
        """The name as a signature shows it, in square brackets if it may be left out."""
        return self.name if self.required else f"[{self.name}]"

    @property
    def vba_name(self) -> str:
        return limits.vba_name(self.name)


@dataclass(frozen=True)
class Formula:
    name: str
    function: Callable[..., object]
    group: str
    summary: str
    details: str
    arguments: tuple[Argument, ...]
    example: Mapping[str, object]

    @property
    def heavy(self) -> bool:
        """Whether it can take long: it solves something, or works through a book of policies."""
        takes_book = any(argument.name == "policies" for argument in self.arguments)
        return takes_book or self.group not in _LIGHT_GROUPS

    @property
    def signature(self) -> str:
        return f"{self.name}({', '.join(each.shown for each in self.arguments)})"

    @property
    def example_values(self) -> tuple[object, ...]:
        """The example's cell values by position, with None for an argument left out."""
        values = [self.example.get(argument.name) for argument in self.arguments]
        while values and values[-1] is None:
            values.pop()
        return tuple(values)


_declared: dict[str, Formula] = {}


def formula(
    group: str, *, help: Mapping[str, str], example: Mapping[str, object]
) -> Callable[[Body], Body]:
    """Declare `act_word_word` as the worksheet function ACT_WORD_WORD.

    The annotations say how cells become arguments, and the docstring's first paragraph is the
    Function Wizard's description. `example` holds cell values: a scalar, a column or rows.
    """

    def declare(function: Body) -> Body:
        new = describe(function, group, help, example)
        earlier = _declared.get(new.name, new).function
        if earlier.__module__ != function.__module__:
            raise ValueError(f"{new.name} is already declared in {earlier.__module__}.")
        _declared[new.name] = new
        return function

    return declare


def formulas_of(group: str, shared: Mapping[str, str]) -> Callable[..., Callable[[Body], Body]]:
    """A `formula` for one module. It takes the example, and as keywords the help not `shared`."""
    return lambda example, /, **own: formula(group, help={**shared, **own}, example=example)


def same_arguments_as(
    solve: Callable[..., object], after: int = 1
) -> Callable[[Callable[..., object]], Callable[..., object]]:
    """Make a question about `solve`'s result into a formula that takes `solve`'s arguments.

    The question's own arguments, which follow that result, come `after` so many of `solve`'s.
    Those that are keyword-only come last.
    """

    def decorate(question: Callable[..., object]) -> Callable[..., object]:
        own = list(inspect.signature(question).parameters.values())[1:]
        last = [p.replace(kind=p.POSITIONAL_OR_KEYWORD) for p in own if p.kind is p.KEYWORD_ONLY]
        own = own[: len(own) - len(last)]
        shared = list(inspect.signature(solve).parameters.values())
        parameters = [*shared[:after], *own, *shared[after:], *last]

        def answer(*arguments: Any) -> object:
            end, stop = after + len(own), len(shared) + len(own)
            named = {each.name: value for each, value in zip(last, arguments[stop:], strict=False)}
            solved = solve(*arguments[:after], *arguments[end:stop])
            return question(solved, *arguments[after:end], **named)

        update_wrapper(answer, question)
        answer.__annotations__ = {each.name: each.annotation for each in parameters}
        vars(answer)["__signature__"] = inspect.Signature(parameters)
        return answer

    return decorate


def declared(name: str) -> Formula | None:
    """A formula, if its module is imported already or can be found by a look at the sources.

    Excel's first formula then waits for its own module, and not for all of them.
    """
    if name not in _declared:
        import_modules(_PACKAGE, defining=name.lower())
    return _declared.get(name)


def import_modules(package: str, *, defining: str = "") -> None:
    """Import a package's modules, or only those whose source defines a function of that name."""
    folder = Path(import_module(package).__path__[0])
    for source in sorted(folder.rglob("[!_]*.py")):
        if not defining or f"def {defining}(".encode(errors="replace") in source.read_bytes():
            import_module(".".join([package, *source.relative_to(folder).with_suffix("").parts]))


@cache
def formulas() -> Mapping[str, Formula]:
    """Every formula by name, from all modules of `actuxl.udfs.formulas`, group by group."""
    import_modules(_PACKAGE)
    order = (*GROUPS, GENERAL)
    ordered = sorted(
        _declared.values(), key=lambda each: (order.index(each.group), each.function.__module__)
    )
    return MappingProxyType({each.name: each for each in ordered})


def argument_readers(*names: str) -> dict[str, Callable[[Grid], Any]]:
    """Return how some formulas read each of their arguments, so that a button reads them alike."""
    return {each.name: each.kind.read for name in names for each in formulas()[name].arguments}


def describe(
    function: Callable[..., object],
    group: str,
    help: Mapping[str, str],
    example: Mapping[str, object],
) -> Formula:
    """A function's declaration, once it is known to be within Excel's and VBA's limits."""
    name = function.__name__.upper()
    parameters = inspect.signature(function).parameters
    limits.check_names(name, list(parameters))
    if group not in (*GROUPS, GENERAL):
        raise ValueError(f"{name}: the group must be one of {', '.join((*GROUPS, GENERAL))}.")
    hints = get_type_hints(function, include_extras=True)
    arguments = tuple(_argument(name, each, hints, help) for each in parameters.values())
    required = {argument.name for argument in arguments if argument.required}
    if not required <= set(example) <= set(parameters):
        raise ValueError(f"{name}: the example must give each required argument, by its name.")
    summary, _, details = inspect.cleandoc(function.__doc__ or "").partition("\n\n")
    summary = " ".join(summary.split())
    limits.check_help(name, summary)
    return Formula(name, function, group, summary, details, arguments, example)


def _argument(
    name: str, parameter: inspect.Parameter, hints: Mapping[str, object], help: Mapping[str, str]
) -> Argument:
    place = f"{name}: the argument {parameter.name}"
    if parameter.kind is not parameter.POSITIONAL_OR_KEYWORD:
        raise ValueError(f"{place} must be an ordinary one, as a cell passes them by position.")
    kind = kind_of(hints.get(parameter.name))
    if kind is None:
        raise ValueError(f"{place} needs an annotation from actuxl.udfs.kinds.")
    text = " ".join(help.get(parameter.name, "").split())
    limits.check_help(place, text)
    return Argument(parameter.name, kind, text, parameter.default)
