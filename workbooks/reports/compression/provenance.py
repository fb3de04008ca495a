"""The sheet Run: what was assumed, chosen and read, so that the run can be repeated."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from actuxl.labels import label_text
from actuxl.workbooks.reports.compression.findings import Provenance
from actuxl.workbooks.reports.compression.verdicts import short
from actuxl.workbooks.sheets import NewWorkbook

_MOST_NAMED = 3
_LONGEST_SETTING = 2_000


def origin(findings: Provenance) -> str:
    """The subtitle of a report: the files of its flows, and the release."""
    names = [Path(each.source).name for each in findings.fingerprints if each.role == "flows"]
    more = f" and {len(names) - _MOST_NAMED:,} more" if len(names) > _MOST_NAMED else ""
    shown = ", ".join(short(name, 60) for name in names[:_MOST_NAMED]) + more
    return "  ·  ".join(filter(None, [shown, f"actuxl {findings.libraries['actuxl']}"]))


def run(book: NewWorkbook, findings: Provenance) -> None:
    sheet = book.sheet("Run", "The run", "What was assumed, chosen and read.")
    sheet.heading("Notes")
    sheet.text(*findings.notes or ["Nothing was left out, assumed or chosen."])
    settings = [
        [name, _measures_text(value or {}) if name == "measures" else _text(value)]
        for name, value in findings.settings.items()
    ]
    given = [[name, short(text, _LONGEST_SETTING)] for name, text in settings if text]
    sheet.table([["Setting", "Value"], *given], title="Settings")
    inputs = [[each.role, each.source, each.sha256] for each in findings.fingerprints]
    sheet.table([["Input", "Source", "SHA-256"], *inputs], title="Inputs")
    sheet.table([["Library", "Version"], *findings.libraries.items()], title="Software")


def _measures_text(measures: Mapping[str, Mapping[str, float]]) -> str:
    """Return the measures as they are typed, such as bel = claims - premium."""

    def term(variable: str, sign: float) -> str:
        factor = "" if abs(sign) == 1 else f"{label_text(abs(sign))}*"
        return f"{'-' if sign < 0 else '+'} {factor}{variable}"

    sums = {name: " ".join(term(*each) for each in own.items()) for name, own in measures.items()}
    return "; ".join(f"{name} = {text.removeprefix('+ ')}" for name, text in sums.items())


def _text(value: Any) -> str:
    if isinstance(value, Mapping | pd.Series):
        return "; ".join(f"{label_text(key)} = {_text(item)}" for key, item in value.items())
    if pd.api.types.is_list_like(value):
        return ", ".join(map(_text, value))
    return "" if value is None else label_text(value)
