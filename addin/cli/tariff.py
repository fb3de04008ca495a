"""`actuxl tariff`: a list of policies to a study, a rater and the rate of every row."""

import re
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from actuxl.addin.cli.flags import values
from actuxl.addin.cli.flags.declared import Flag, Syntax, with_flags, with_reading_options
from actuxl.addin.cli.progress import progress_bar
from actuxl.errors import InputError, Option, quoted, worded

if TYPE_CHECKING:
    from actuxl.tables import Table
    from actuxl.workbooks.reading import ReadOptions

_COLUMN, _COLUMNS = Syntax(str, "COLUMN"), Syntax(list[str], "COLUMN,...")
_SHAPE, _SWITCH, _WHOLE = Syntax(list[str], "COLUMN=..."), Syntax(bool, None), Syntax(int, "N")
_NAME, _FILE, _SHARE = Syntax(str, "NAME"), Syntax(str, "FILE"), Syntax(str, "SHARE")

_MODEL = {
    "factors": Flag(_COLUMNS, "The rating factors. If left out, every column but ids and amounts."),
    "total": Flag(
        _COLUMN, "The claim counts or costs to fit. If left out, the column headed claims."
    ),
    "exposure": Flag(_COLUMN, "The exposure. If left out, the column headed exposure."),
    "method": Flag(_NAME, "poisson (the default), gamma, tweedie, least_squares or bailey_simon."),
    "power": Flag(Syntax(float, "NUMBER"), "The power of the method tweedie. 1.5 if left out."),
    "bands": Flag(
        _SHAPE, "Cut a factor at edges (age=25,40 or age=25,) or into so many bands (age=5)."
    ),
    "splines": Flag(
        _SHAPE, "Fit a smooth curve, with these knots (value=0,1,35) or so many (value=4)."
    ),
    "groups": Flag(_SHAPE, "Levels that share a relativity, as in area=A+B,E+F."),
    "interactions": Flag(
        Syntax(list[str], "A:B,..."),
        "Pairs of factors that get a relativity for each pair of levels.",
    ),
    "base_levels": Flag(Syntax(list[str], "COLUMN=LEVEL"), "The level whose relativity is 1."),
    "fixed": Flag(_SHAPE, "Relativities that are given and not fitted, as in bonus=0:1,3:0.6."),
    "credibility": Flag(
        Syntax(list[str], "[COLUMN=]N"),
        "The exposure at which a level's own experience gets half weight.",
    ),
    "large_claim_cap": Flag(
        Syntax(float, "AMOUNT"), "Cap each row's cost, and spread the excess over all rows."
    ),
    "standard_errors": Flag(
        _NAME, "model (the default), or sandwich, which holds however rows scatter."
    ),
    "equal_weights": Flag(_SWITCH, "Weigh all rows alike, and not by exposure."),
    "rebalance": Flag(_SWITCH, "Scale the base rate so that the fitted total is the actual one."),
}
_SEVERITY = {
    "cost": Flag(_COLUMN, "The cost of the claims. A severity is then fitted too."),
    "severity_factors": Flag(_COLUMNS, "The severity's factors. If left out, those of --factors."),
    "severity_bands": Flag(
        _SHAPE,
        "As --bands. The severity takes the frequency's bands, splines and groups "
        "unless it has any of its own.",
    ),
    "severity_splines": Flag(_SHAPE, "As --splines."),
    "severity_groups": Flag(_SHAPE, "As --groups."),
    "severity_method": Flag(_NAME, "gamma (the default), or tweedie if some claims cost nothing."),
}
_CHOOSING = {
    "candidates": Flag(_COLUMNS, "Columns or pairs outside the model, to test as further factors."),
    "claims": Flag(_COLUMN, "The claim counts, if --total names the costs."),
    "ordered": Flag(_COLUMNS, "Factors for which only neighbouring levels are proposed as groups."),
    "folds": Flag(_WHOLE, "The number of parts that are each held out in turn. 5 if left out."),
    "seed": Flag(_WHOLE, "Another whole number gives other folds."),
    "holdout": Flag(_FILE, "Rows to test the tariff on and not to fit, such as another year's."),
}
_IMPACT = {
    "current": Flag(_COLUMN, "The current premiums."),
    "earned": Flag(
        _SWITCH,
        "Whether the current premiums are for a row's whole exposure, or for one unit.",
        "--earned/--no-earned",
    ),
    "current_tariff": Flag(
        _FILE, "The current tariff, in place of premiums, such as old/tariff.xlsx#Tariff."
    ),
    "max_rise": Flag(_SHARE, "The cap on any rise, such as 10%."),
    "max_fall": Flag(_SHARE, "The cap on any fall."),
    "target_income": Flag(
        Syntax(str, "AMOUNT"), "The premium income to reach: an amount, or the word current."
    ),
}
_TOPICS = {
    "The model": _MODEL,
    "Frequency times severity": _SEVERITY,
    "Choosing factors": _CHOOSING,
    "Impact": _IMPACT,
}
_FLAGS = {n: row._replace(topic=topic) for topic, own in _TOPICS.items() for n, row in own.items()}


@with_reading_options(without=("layout", "period_column", "nan_as_zero"))
@with_flags("given", _FLAGS)
def command(
    file: Annotated[
        str, typer.Argument(metavar="FILE", help="The experience, a row per policy or cell.")
    ],
    *,
    out: Annotated[
        Path,
        typer.Option(metavar="DIR", help="The folder for tariff.xlsx, rater.xlsx and rates.csv."),
    ],
    given: dict[str, Any],
    reading: "ReadOptions",
) -> None:
    """Fit a tariff, and write its study, a rater that needs no add-in, and every row's rate."""
    settings = {name: _read(name, value) for name, value in given.items()}
    holdout, current_tariff = settings.pop("holdout", None), settings.pop("current_tariff", None)
    if current_tariff and settings.get("current"):
        raise InputError("Give --current or --current-tariff, but not both.")
    with progress_bar() as progress:
        from actuxl.udfs.inputs.tariff import read_rates
        from actuxl.workbooks.reading import ReadOptions, read_table, source_paths
        from actuxl.workbooks.run.tariff import run_study

        progress("Reading", 0)
        table = _rows(file, reading).without(reading.ignore)
        if current_tariff:
            settings["current"] = read_rates(read_table(current_tariff, ReadOptions()))
        if reading.id_column:
            settings["id_column"] = reading.id_column
        held_out = _rows(holdout, replace(reading, sheet=None)) if holdout else None
        sources = filter(None, (file, holdout, current_tariff))
        inputs = tuple(path for source in sources for path in source_paths(source))
        shown = {name: "; ".join(v) if isinstance(v, list) else v for name, v in given.items()}
        lines = run_study(
            table,
            settings,
            out,
            held_out=held_out,
            shown={"table": file, **shown},
            inputs=inputs,
            progress=progress,
        )
    print(*(worded(line, values.flag) for line in lines), sep="\n")
    print(f"Wrote tariff.xlsx, rater.xlsx and rates.csv in {out}")


def _rows(source: str, reading: "ReadOptions") -> "Table":
    from actuxl.workbooks.reading import read_table

    table = read_table(source, reading)
    return replace(table, all_rows=table.all_rows or reading.all_rows).without_total()


def _read(name: str, given: Any) -> Any:
    """A flag's text as the value of the setting of that name."""
    flag, kind = values.flag(Option(name)), name.removeprefix("severity_")
    if kind in ("factors", "interactions", "candidates", "ordered"):
        return values.items(given)
    if kind in ("bands", "splines"):
        found = values.bands(flag, given).items()  # A lone fraction can only be an edge.
        return {name: [at] if isinstance(at, float) and at % 1 else at for name, at in found}
    if kind == "groups":
        named = values.pairs(flag, given, "area=A+B,E+F")
        return {n: [_joined(part) for part in values.items([text])] for n, text in named.items()}
    if kind == "base_levels":
        return values.pairs(flag, given, "area=C")
    if kind == "fixed":
        return {n: _scale(text) for n, text in values.pairs(flag, given, "bonus=0:1,3:0.6").items()}
    if kind == "credibility":
        for_all = len(given) == 1 and "=" not in given[0]
        return values.number(flag, given[0]) if for_all else values.weights(flag, given, "area=500")
    if kind in ("max_rise", "max_fall", "target_income") and given.lower() != "current":
        return values.number(flag, given)
    return given


def _joined(text: str) -> list[str]:
    """The levels between plus signs. A level may end in one, as 65+ does."""
    return [level.strip() for level in re.split(r"\+(?!\+|\s*$)", text)]


def _scale(text: str) -> dict[str, float | None]:
    pairs = [item.rpartition(":") for item in values.items([text])]
    if not all(level for level, _, _ in pairs) or len({pair[0] for pair in pairs}) < len(pairs):
        raise InputError(f"--fixed has {quoted(text)}. Give each level once, as in 0:1,3:0.6.")
    return {level.strip(): values.number("--fixed", value) for level, _, value in pairs}
