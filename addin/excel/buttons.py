"""The one declaration of each ribbon button, and how a press of it runs."""

import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cache
from types import MappingProxyType
from typing import TypeVar

from actuxl.addin.background import jobs
from actuxl.addin.excel.live import Cancelled, Excel
from actuxl.errors import InputError
from actuxl.udfs.calls import explained
from actuxl.udfs.registry import import_modules
from actuxl.workbooks.sheets.settings import as_setting

_Action = TypeVar("_Action", bound=Callable[..., None])

GROUPS = ("Model points", "Quarter-end", "Scenarios", "Analysis", "Workbook", "Help")
_LONGEST_TIP = 1024
_PACKAGE = "actuxl.addin.buttons"


@dataclass(frozen=True)
class Button:
    name: str
    label: str
    tip: str
    icon: str
    group: str
    order: int
    action: Callable[..., None] | None = None
    menu: Callable[[], Mapping[str, str]] | None = None
    macro: str = "ActuxlPress"


_declared: dict[str, Button] = {}


def button(
    label: str,
    *,
    tip: str,
    icon: str,
    group: str,
    order: int = 50,
    menu: Callable[[], Mapping[str, str]] | None = None,
) -> Callable[[_Action], _Action]:
    """Declare `action(excel)` as a button. `icon` is the id of a built-in Office image.

    With `menu`, which gives each choice's tip, it is a menu and calls `action(excel, choice)`.
    """

    def declare(action: _Action) -> _Action:
        _add(Button(action.__name__, label, tip, icon, group, order, action, menu))
        return action

    return declare


def vba_button(label: str, *, macro: str, tip: str, icon: str, group: str, order: int) -> None:
    """Declare a button that runs a macro of ribbon.bas, and so works without Python."""
    _add(Button(macro, label, tip, icon, group, order, macro=macro))


def _add(new: Button) -> None:
    if new.group not in GROUPS or not 0 < len(new.tip) <= _LONGEST_TIP:
        raise ValueError(f"{new.label}: give a group of {GROUPS} and a tip of 1 to 1,024 letters.")
    if _declared.get(new.name, new).label != new.label:
        raise ValueError(f"Two buttons are named {new.name}.")
    _declared[new.name] = new


@cache
def buttons() -> Mapping[str, Button]:
    """Every button by name, from all modules of `actuxl.addin.buttons`, in the ribbon's order."""
    import_modules(_PACKAGE)
    ordered = sorted(
        _declared.values(), key=lambda each: (GROUPS.index(each.group), each.order, each.name)
    )
    return MappingProxyType({each.name: each for each in ordered})


def press(excel: Excel, name: str, choice: str = "") -> None:
    """Run a button. It waits only for its own module, so that a light one needs no SciPy."""
    with _guarded(excel):
        if name not in _declared:
            import_modules(_PACKAGE, defining=name)
        pressed = _declared.get(name)
        if pressed is None or pressed.action is None:
            raise InputError("This button is from another version. Run: actuxl install")
        pressed.action(excel, *([choice] if pressed.menu else []))


def finish_jobs() -> None:
    """Finish each job that has ended. One that fails does not hold up the others."""
    while job := next((each for each in jobs.running if each.has_ended), None):
        with _guarded(job.excel):
            job.finish()


@contextmanager
def _guarded(excel: Excel) -> Iterator[None]:
    """Whatever stops the block becomes one message, and the status bar is handed back."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except Cancelled:
        pass
    except Exception as error:
        excel.refuse(explained(error, as_setting))
    finally:
        with suppress(Exception):  # Excel may be busy, and the VBA hands it back too.
            excel.end_progress()
