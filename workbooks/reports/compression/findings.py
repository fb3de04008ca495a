"""What a report shows. None of it grows with the number of policies."""

import platform
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from importlib import metadata
from typing import Any

import pandas as pd

from actuxl import __version__
from actuxl.compression import Compression, Validation
from actuxl.compression.evidence.validation import FITTED, SPANNED

_LIBRARIES = ("numpy", "scipy", "pandas", "pyarrow", "python-calamine", "xlsxwriter")


@dataclass(frozen=True)
class Fingerprint:
    """An input: what it is for, its file or range, and the SHA-256 of its contents."""

    role: str
    source: str
    sha256: str


def library_versions() -> dict[str, str]:
    own = {"actuxl": __version__, "python": platform.python_version()}
    return own | {name: metadata.version(name) for name in _LIBRARIES}


@dataclass(frozen=True, kw_only=True)
class Provenance:
    """What any report knows of how it was made."""

    settings: Mapping[str, Any]
    fingerprints: Sequence[Fingerprint]
    notes: Sequence[str]
    libraries: Mapping[str, str] = field(default_factory=library_versions)

    @property
    def measures(self) -> list[str]:
        return list(self.settings.get("measures") or ())

    def with_notes(self, *lines: str) -> str:
        """Some lines for a terminal, and the notes below them."""
        return "\n".join([*lines, *(f"  - {note}" for note in self.notes)])


@dataclass(frozen=True)
class Scenario:
    name: str
    fitted: bool
    validation: Validation

    @classmethod
    def checked(cls, name: str, found: Validation) -> "Scenario":
        """One that was not meant to be fitted. It counts as fitted if it holds nothing new."""
        return cls(name, found.doubt in (FITTED, SPANNED), found)


@dataclass(frozen=True)
class Studies:
    """The results of the refits, and why one is missing."""

    error_curve: pd.DataFrame | None = None
    left_out: pd.DataFrame | None = None
    why_not: str = ""


@dataclass(frozen=True, kw_only=True)
class Findings(Provenance):
    """`fit` is None where weights from elsewhere were only validated."""

    weights: pd.Series
    scenarios: Sequence[Scenario]
    fit: Compression | None = None
    reconciled: pd.DataFrame | None = None
    studies: Studies = field(default_factory=Studies)
    changes: pd.DataFrame | None = None
    audit: pd.Index | None = None
    pilots: pd.DataFrame | None = None  # Of a second stage: its statistics beside the first's.

    @property
    def fitted(self) -> list[Scenario]:
        return [each for each in self.scenarios if each.fitted]

    @property
    def unfitted(self) -> list[Scenario]:
        return [each for each in self.scenarios if not each.fitted]

    @property
    def policies(self) -> int:
        return self.scenarios[0].validation.policies

    @property
    def segments(self) -> list[str]:
        return list(self.scenarios[0].validation.by_segment.index.unique(level=0))

    @property
    def failed_validation(self) -> bool:
        return any(each.validation.passed is False for each in self.unfitted)
