"""The layout of Prophet model point files: a preamble, a ! header, * rows, and any footer."""

import re
from dataclasses import dataclass

_HEADER = re.compile(
    rb"^[ \t]*[!&][0-9]*[ \t]*,.*\n(?:[ \t]*&.*\n|[ \t\r]*\n)*(?=[ \t]*\*[ \t]*,|\Z)", re.MULTILINE
)
_NOT_DATA = re.compile(rb"\n(?![ \t]*\*|\Z)")
_PREAMBLE_BYTES = 1_000_000
NUMLINES = re.compile(r"^(\s*NUMLINES\s*,\s*)([0-9]{1,15})", re.IGNORECASE)
VARIABLE_TYPES = re.compile(r"\s*VARIABLE_TYPES\s*,", re.IGNORECASE)


@dataclass(frozen=True)
class Preamble:
    """The lines above the data, of which the one at `header` names the columns."""

    lines: tuple[str, ...]
    header: int

    @property
    def row_count(self) -> int | None:
        counts = (NUMLINES.match(line) for line in self.lines)
        return next((int(count[2]) for count in counts if count), None)


def find_preamble(data: bytes) -> tuple[int, int] | None:
    """The header's line and the first byte of the data, if a file starts as a Prophet file."""
    head = data[:_PREAMBLE_BYTES]
    found = _HEADER.search(head) if b"!" in head or b"&" in head else None
    return (data.count(b"\n", 0, found.start()), found.end()) if found else None


def end_of_data(data: bytes) -> int:
    """Where the first line that is not a * row starts. A footer may hold any bytes at all."""
    if not data.lstrip(b" \t").startswith(b"*"):
        return 0
    found = _NOT_DATA.search(data)
    return found.end() if found else len(data)
