"""Refusals and notes, the fields that they carry, and the wording that they share."""

import errno
import mmap
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from itertools import islice
from typing import NamedTuple, Self

_LONGEST_QUOTE = 60
# A process that cannot get this much more has run out: threads and libraries ask for as much.
_SPARE_BYTES = 200_000_000
OUT_OF_MEMORY = "There is not enough memory. Close other programs, or give a smaller problem."


class Option(NamedTuple):
    """An option that a message names as a remedy, perhaps with the value to give it."""

    name: str
    value: str = ""

    def __str__(self) -> str:
        return f'{self.name} "{self.value}"' if self.value else f"the option {self.name}"


class Message(str):
    """The text of a refusal or a note, with fields for programs to read in place of its wording.

    It is made of texts, options and other messages. `place` leads the text, `kind` names what
    happened, and `subject` is the column or id that it happened to.
    """

    parts: tuple[str | Option, ...]
    kind: str
    place: str
    subject: str

    def __new__(
        cls, *parts: str | Option, kind: str = "", place: str = "", subject: str = ""
    ) -> Self:
        self = super().__new__(cls, _worded(place, parts, str))
        inner = next((part for part in parts if isinstance(part, Message)), None)
        self.parts, self.place = parts, place
        self.kind = kind or (inner.kind if inner else "")
        self.subject = subject or (inner.subject if inner else "")
        return self

    @property
    def options(self) -> list[Option]:
        """The options that it names, in order."""
        nested = (p.options if isinstance(p, Message) else [p] for p in self.parts)
        return [part for parts in nested for part in parts if isinstance(part, Option)]


def worded(text: str, spell: Callable[[Option], str]) -> str:
    """A refusal's or a note's text, with its options as one host spells them."""
    return _worded(text.place, text.parts, spell) if isinstance(text, Message) else text


def _worded(place: str, parts: Iterable[str | Option], spell: Callable[[Option], str]) -> str:
    body = "".join(spell(p) if isinstance(p, Option) else str(worded(p, spell)) for p in parts)
    return f"{place}: {body}" if place else body


class InputError(ValueError):
    """A refusal of bad input. The message names the place, the value and the remedy.

    The arguments are those of `Message`, which `message` holds.
    """

    def __init__(self, *parts: str | Option, kind: str = "", place: str = "", subject: str = ""):
        self.message = Message(*parts, kind=kind, place=place, subject=subject)
        super().__init__(self.message)

    def __str__(self) -> str:
        return worded(self.message, str)


def is_out_of_memory(failure: BaseException) -> bool:
    """Whether a failure, just caught, came from a lack of memory.

    A thread that cannot start or a library that cannot load does not say why, so that is tried.
    """
    if isinstance(failure, MemoryError) or getattr(failure, "errno", None) == errno.ENOMEM:
        return True
    if isinstance(failure, InputError):
        return False
    try:
        require_memory()
    except MemoryError:
        return True
    return False


def require_memory(size: int = _SPARE_BYTES) -> None:
    """Raise MemoryError unless so many bytes are free. Arrow may end the process instead."""
    try:
        mmap.mmap(-1, size).close()
    except OSError as error:
        raise MemoryError from error


@contextmanager
def placed(place: str) -> Iterator[None]:
    """Put a place, such as a line or a scenario, before any refusal of the block."""
    try:
        yield
    except InputError as refusal:
        raise InputError(refusal.message, place=place) from None


def quoted(value: object) -> str:
    """A user's value as a message shows it: text in quotes, and never very long."""
    text = str(value)
    if len(text) > _LONGEST_QUOTE:
        text = text[: _LONGEST_QUOTE - 3] + "..."
    return repr(text) if isinstance(value, str) else text


def listed(values: Iterable[object], most: int = 5) -> str:
    """The first few values, and how many more there are."""
    remaining = iter(values)
    text = ", ".join(quoted(value) for value in islice(remaining, most))
    more = sum(1 for _ in remaining)
    return f"{text} and {more:,} more" if more else text


def suggestion(value: object, known: Iterable[object]) -> str:
    """The remedy for a name that is not known: the nearest one, or else the choices."""
    names = {str(name).casefold(): name for name in known}
    nearest = get_close_matches(str(value).casefold()[:_LONGEST_QUOTE], names, n=1)
    if nearest:
        return f"Did you mean {quoted(names[nearest[0]])}?"
    return f"Choose from {listed(names.values(), most=25)}."
