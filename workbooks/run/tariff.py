"""A whole pricing study, from a list and its settings to a report, a rater and each row's rate."""

import csv
import math
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd

from actuxl.arrays import Progress
from actuxl.errors import InputError, Message, Option, listed, placed, quoted
from actuxl.labels import label_text
from actuxl.tables import Table
from actuxl.tables.cells import matching
from actuxl.tables.vocabulary import id_rank
from actuxl.tariff import Impact, Rates, compare_methods, fit_tariff, pure_premium
from actuxl.udfs.inputs.tariff_columns import Columns, to_frame
from actuxl.workbooks.export.rater.workbook import rater_bytes
from actuxl.workbooks.outputs import refuse_overwriting, staged_files
from actuxl.workbooks.reading.weights import escaped
from actuxl.workbooks.reports.tariff import Evidence, Study, tariff_report

REPORT, RATER, RATES = OUTPUTS = ("tariff.xlsx", "rater.xlsx", "rates.csv")

_Part = TypeVar("_Part")
_SHAPES = ("bands", "splines", "groups")
_OF_IMPACT = ("max_rise", "max_fall", "target_income", "earned")
_OF_STUDY = ("ordered", "folds", "seed", "id_column")
_OF_SEVERITY = tuple(f"severity_{name}" for name in ("factors", *_SHAPES, "method"))
_NEEDS = dict.fromkeys(_OF_SEVERITY, "cost") | dict.fromkeys(_OF_IMPACT, "current")


def run_study(
    table: Table,
    settings: Mapping[str, Any],
    folder: Path,
    *,
    held_out: Table | None = None,
    shown: Mapping[str, object],
    inputs: tuple[Path, ...] = (),
    progress: Progress,
) -> list[str]:
    """Write the outputs in `folder`, and return a few lines on the result.

    The tables have lost their totals. `settings` are the options of ACT_TARIFF and of
    ACT_TARIFF_IMPACT, and those of a severity, which is fitted if they name the cost. `shown` is
    how the report lists them.
    """
    refuse_overwriting((folder / name for name in OUTPUTS), inputs)
    study, rates = _Pricing(table, settings, progress).studied(held_out)
    progress("Writing the report", 0.8)
    report = tariff_report(study, shown)
    with staged_files(folder, OUTPUTS, inputs=inputs) as scratch:
        (scratch / REPORT).write_bytes(report.to_bytes())
        (scratch / RATER).write_bytes(rater_bytes(study.tariff))
        rates.to_csv(
            scratch / RATES, encoding="utf-8", lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC
        )
    return [*study.headlines(), *(Message("Note: ", note) for note in study.all_notes())]


def in_use(settings: Mapping[str, Any]) -> dict[str, Any]:
    """The settings, less those of a severity without a cost and of an impact without premiums."""
    return {name: value for name, value in settings.items() if _NEEDS.get(name, name) in settings}


class _Pricing:
    def __init__(self, table: Table, settings: Mapping[str, Any], progress: Progress) -> None:
        self._table, self._settings, self._progress = table, settings, progress
        self._notes: list[str] = []
        for name in sorted(settings.keys() - in_use(settings).keys()):
            raise InputError("There is ", Option(name), " without ", Option(_NEEDS[name]), ".")
        if "cost" in settings and "claims" in settings:
            raise InputError(
                "Give ",
                Option("cost"),
                " if the total is claim counts, or ",
                Option("claims"),
                " if it is costs, but not both.",
            )

    def studied(self, held_out: Table | None) -> tuple[Study, pd.DataFrame]:
        """The study, and the rates of every row."""
        own = (*_OF_IMPACT, *_OF_STUDY, *_OF_SEVERITY)
        options = {name: value for name, value in self._settings.items() if name not in own}
        cap = {"large_claim_cap": options.pop("large_claim_cap", None)} if "cost" in options else {}
        columns = Columns(self._table, options)
        total = columns.named.get("cost", columns.total)
        if cap and total == columns.total:
            raise InputError(
                f"The total is the costs, {quoted(total)}. Leave out ", Option("cost"), "."
            )
        first = self._evidence("Frequency" if cap else "", columns, 0.05)
        models = [first]
        tariff: Rates = first.fit
        rates = pd.DataFrame({"rate": first.fit.fitted})
        if cap:
            with placed("The severity"):
                severity = Columns(self._table, self._severity_options(columns, options) | cap)
                models.append(self._evidence("Severity", severity, 0.5))
            tariff = pure_premium(first.fit, models[1].fit)
            rates = pd.DataFrame({"frequency": first.fit.fitted, "severity": models[1].fit.fitted})
        impact = None
        if "current" in options:
            self._progress("Measuring the impact", 0.7)
            current = columns.named.get("current", options["current"])
            chosen = {name: self._settings[name] for name in _OF_IMPACT if name in self._settings}
            impact = tariff.impact(columns.frame, current, total, columns.exposure, **chosen)
        lifts = self._lifts(tariff, held_out, total, columns.exposure)
        tariff = self._on_target(tariff, impact)
        rates["rate"] = tariff._rate(columns.frame, math.nan)
        if unrated := int(rates["rate"].isna().sum()):
            self._notes.append(
                f"Rows with no rate: {unrated:,}. They have a level that had no exposure, or no "
                "claim for the severity. Put such levels in groups."
            )
        if impact is not None:
            rates = rates.join(impact.rates.drop(columns="new"))
        notes = [*self._notes, *self._table.notes]
        return Study(models, tariff, rates["rate"], impact, *lifts, notes), self._with_ids(rates)

    def _evidence(self, name: str, columns: Columns, share: float) -> Evidence:
        what, settings = name.lower() or "tariff", self._settings
        self._progress(f"Fitting the {what}", share)
        arguments = columns.fit_arguments()
        fit = fit_tariff(**arguments)
        part = partial(self._unless_refused, name)
        self._progress(f"Testing the factors of the {what}", share + 0.05)
        dropped = part("drop-one tests", fit.drop_one)
        added = groups = None
        if dropped is not None:
            added = columns.add_one(fit) if columns.candidates else None
            ordered = settings.get("ordered")
            if name == "Severity" and ordered:
                ordered = [each for each in ordered if matching(each, columns.factors)]
            groups = fit.propose_groups(ordered=ordered)
        self._progress(f"Refitting the {what} on folds", share + 0.1)
        deal = partial(fit.cross_validate, settings.get("folds", 5), seed=settings.get("seed", 0))
        folds = deal() if settings.keys() & {"folds", "seed"} else part("folds", deal)
        self._progress("Comparing the methods", share + 0.15)
        shared = {k: v for k, v in arguments.items() if k not in ("method", "standard_errors")}
        gini = fit.gini(columns.frame, columns.total, columns.exposure)
        methods, one_way = compare_methods(**shared), columns.one_way(fit)
        return Evidence(name, fit, gini, one_way, dropped, added, folds, groups, methods)

    def _severity_options(self, columns: Columns, options: Mapping[str, Any]) -> dict[str, Any]:
        """Cost over claims, on the frequency's factors and shapes unless it has its own."""
        own = {
            n.removeprefix("severity_"): self._settings[n]
            for n in _OF_SEVERITY
            if n in self._settings
        }
        shared = ["standard_errors", "current"]
        shared += [] if own.keys() & _SHAPES else _SHAPES
        shared += [] if own.keys() - {"method"} else ["interactions"]
        chosen = {"method": "gamma", "factors": columns.factors, **own}
        if undone := [
            name for name in options.get("fixed", ()) if matching(name, chosen["factors"])
        ]:
            self._notes.append(
                f"The severity has its own relativities for {listed(undone)}, so the tariff's are "
                "not the fixed ones. Leave such factors out of the severity to keep them."
            )
        columns_only = [name for name in columns.candidates if name in columns.frame]
        return (
            {name: options[name] for name in shared if name in options}
            | chosen
            | {
                "total": columns.named["cost"],
                "exposure": columns.total,
                "candidates": [*columns.factors, *columns_only],
            }
        )

    def _lifts(
        self, tariff: Rates, held_out: Table | None, total: str, exposure: str
    ) -> tuple[pd.DataFrame | None, float | None]:
        """The lift and the Gini coefficient on the rows held out, if they can be rated."""
        if held_out is None:
            return None, None
        try:
            rows = to_frame(held_out, [total, exposure])
            return tariff.lift(rows, total, exposure), tariff.gini(rows, total, exposure)
        except InputError as refusal:
            lead = "There is no lift, as the rows held out could not be rated. "
            self._notes.append(Message(lead, refusal.message))
            return None, None

    def _on_target(self, tariff: Rates, impact: Impact | None) -> Rates:
        if impact is None or "target_income" not in self._settings:
            return tariff
        scale = impact.summary["scale"]
        self._notes.append(
            f"The tariff and the rater are the fit times {scale:.6g}, to meet the target income."
        )
        return Rates(tariff.base_rate * scale, tariff._by_factor)

    def _unless_refused(self, model: str, what: str, part: Callable[[], _Part]) -> _Part | None:
        try:
            return part()
        except InputError as refusal:
            self._notes.append(Message(f"There are no {what}. ", refusal.message, place=model))
            return None

    def _with_ids(self, rates: pd.DataFrame) -> pd.DataFrame:
        table = self._table
        named = self._settings.get("id_column") or max(table.names, key=id_rank)
        if "id_column" in self._settings or id_rank(named):
            rates.insert(0, "id", [escaped(label_text(cell)) for cell in table.cells(named)])
        return rates.rename_axis("row")
