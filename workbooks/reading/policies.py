"""Files of cash flows and of attributes, by policy id."""

import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from actuxl.errors import InputError, Option, listed
from actuxl.periods import UNNAMED_VARIABLE, is_period, is_timed
from actuxl.tables import Flows, aligned, column_name, to_attributes, to_flows
from actuxl.tables.flows import named
from actuxl.tables.vocabulary import names_cash_flow
from actuxl.workbooks.reading.options import ReadOptions
from actuxl.workbooks.reading.sources import Source, source_paths, split_source
from actuxl.workbooks.reading.spreadsheets.opening import which_sheet, workbook_tables
from actuxl.workbooks.reading.tables import is_workbook, likely_most_rows, read_table, whole_blocks


@dataclass(frozen=True)
class FileFlows(Flows):
    """Flows, the files that they came from, and the names given to tables of bare periods."""

    paths: tuple[Path, ...]
    unnamed: tuple[str, ...] = field(repr=False)


@dataclass(frozen=True)
class FileAttributes:
    frame: pd.DataFrame
    notes: tuple[str, ...]
    paths: tuple[Path, ...]


@dataclass(frozen=True)
class _Piece:
    """One file's or sheet's flows. `title` names its variable if its headers are bare periods."""

    where: str
    title: str
    flows: Flows


def read_flows(
    sources: Source | Sequence[Source],
    options: ReadOptions | None = None,
    *,
    aside: Collection[str | None] = (),
    like: FileFlows | None = None,
) -> FileFlows:
    """The cash flows in some files, joined on policy id.

    Columns named in `aside` are attributes and not flows. For another scenario of flows that
    were read before, give those as `like`: variables and policies then match whatever the
    files are called.
    """
    if isinstance(sources, str | Path):
        sources = [sources]
    if not sources:
        raise InputError("No file of cash flows is named. Give at least one.")
    wanted = [name for name in aside if name] + ([] if like is None else [*like.aside.columns])
    pieces = [p for source in sources for p in _pieces(source, options or ReadOptions(), wanted)]
    wheres = [piece.where for piece in pieces]
    headers, variables, naming_notes = name_variables(
        [list(piece.flows.frame.columns) for piece in pieces],
        [piece.title for piece in pieces],
        wheres,
        like.unnamed if like else (),
    )
    frames = [p.flows.frame.set_axis(own, axis=1) for p, own in zip(pieces, headers, strict=True)]
    if like is None:
        frames = aligned(frames, wheres)
    else:
        frames = aligned([like.frame, *frames], ["the base run", *wheres])[1:]
    asides = pd.concat([piece.flows.aside.reindex(frames[0].index) for piece in pieces], axis=1)
    return FileFlows(
        frame=frames[0] if len(frames) == 1 else pd.concat(frames, axis=1),
        aside=asides.loc[:, ~asides.columns.duplicated()],
        notes=(*(note for piece in pieces for note in piece.flows.notes), *naming_notes),
        paths=tuple(dict.fromkeys(path for source in sources for path in source_paths(source))),
        unnamed=tuple(variables),
    )


def _pieces(source: Source, options: ReadOptions, aside: Collection[str]) -> Iterator[_Piece]:
    paths, selection = split_source(source)
    if len(paths) > 1 or not is_workbook(paths[0]):
        blocks, rows = whole_blocks(source, options), likely_most_rows(paths)
        flows = to_flows(blocks, options, variable=None, aside=aside, rows=rows)
        yield _Piece(str(source), source_title(source), flows)
        return
    tables = workbook_tables(paths[0], selection or options.sheet, options)
    for sheet, table in tables.items():
        try:
            flows = to_flows(table, options, variable=None, aside=aside)
        except InputError as refusal:
            if len(tables) == 1:
                raise
            raise InputError(refusal.message, " ", which_sheet(paths[0], tables).message) from None
        names = flows.frame.columns
        if len(tables) > 1 and not any(is_timed(name) or names_cash_flow(name) for name in names):
            raise which_sheet(paths[0], tables)
        title = sheet if len(tables) > 1 else source_title(source)
        yield _Piece(table.origin.name, title, flows)


def source_title(source: Source) -> str:
    """A short name for a source: its sheet, file or folder, or what a glob's names share."""
    path = Path(source)
    title = split_source(source)[1] or path.stem
    return re.sub(r"[^\w.-]+", "_", title).strip("_-") or path.absolute().parent.name


def name_variables(
    headers: Sequence[Sequence[str]],
    titles: Sequence[str],
    wheres: Sequence[str],
    base: Sequence[str] = (),
) -> tuple[list[tuple[str, ...]], list[str], list[str]]:
    """The headers of one scenario's tables with each bare period named, the names, and notes.

    A table's variable is named after its title, or else after one of those of the `base` run.
    """
    bare = [at for at, header in enumerate(headers) if any(map(is_period, header))]
    names = dict(zip(bare, _variable_names([titles[at] for at in bare], base), strict=True))
    empty = (pd.DataFrame(np.empty((0, len(header))), columns=[*header]) for header in headers)
    full = [named(frame, names.get(at, "")) for at, frame in enumerate(empty)]
    _refuse_shared_columns(full, wheres)
    notes = [f"{wheres[at]}: read as the variable {name}." for at, name in names.items()]
    return [(*each.columns,) for each in full], [*names.values()], notes if len(notes) > 1 else []


def _variable_names(titles: Sequence[str], base: Sequence[str]) -> list[str]:
    """Names for tables of bare periods. Those of a stress run take the names of the `base` run."""
    names = [column_name(title) or UNNAMED_VARIABLE for title in titles]
    if len(names) == 1 and len(base) <= 1:
        return [*base] or [UNNAMED_VARIABLE]
    if not base:
        return [
            f"{name}{at + 1}" if names.count(name) > 1 else name for at, name in enumerate(names)
        ]
    # premium_lapse50 follows premium_base by the words that tell that from the other variables.
    common = set.intersection(*(set(name.split("_")) for name in base))
    words = {name: set(name.split("_")) - common for name in base}
    matched = []
    for name in names:
        fitting = [known for known in base if words[known] <= set(name.split("_"))]
        matched.append(max(fitting, key=lambda known: len(words[known]), default=name))
    if len(set(matched)) == len(names) and set(matched) <= set(base):
        return matched
    if len(names) != len(base):
        raise InputError(
            f"Cannot tell which of the variables {listed(base)} are in {listed(titles)}. "
            "Give one file or sheet for each, in that order."
        )
    rest = iter(known for known in base if matched.count(known) != 1)
    return [name if name in base and matched.count(name) == 1 else next(rest) for name in matched]


def _refuse_shared_columns(frames: Sequence[pd.DataFrame], wheres: Sequence[str]) -> None:
    for later, frame in enumerate(frames):
        for earlier in range(later):
            if len(shared := frame.columns.intersection(frames[earlier].columns, sort=False)):
                raise InputError(
                    f"{wheres[earlier]} and {wheres[later]} both have {listed(shared)}. Give each "
                    "variable once; another scenario belongs under ",
                    Option("validate"),
                    ".",
                )


def read_attributes(
    source: Source, options: ReadOptions | None = None, *, needed: Collection[str | None] = ()
) -> FileAttributes:
    """A table of attributes by policy id, without the columns that the options ignore."""
    options = options or ReadOptions()
    table = read_table(source, options).without(options.ignore)
    frame = to_attributes(table, id_column=options.id_column, needed=[n for n in needed if n])
    return FileAttributes(frame, tuple(table.notes), tuple(source_paths(source)))
