"""Whether the blocks of one table agree on the decimal mark."""

from collections.abc import Iterable, Iterator
from pathlib import Path

from actuxl.errors import InputError
from actuxl.udfs.tables import Table
from actuxl.workbooks.reading.arrow import ArrowColumn

_SAMPLE = 1000


def mark_used(block: Table, figures: Iterable[int]) -> str | None:
    """The decimal mark of a block that has been read. A point counts only where it may be a guess.

    That is in Parquet, whose text is taken to have decimal points unless it shows a comma.
    """
    if block.mark.known != ".":
        return block.mark.known
    columns = (block.columns[at] for at in figures if block.origin.kind == "records")
    return "." if any(isinstance(c, ArrowColumn) and c.holds(".") for c in columns) else None


def refuse_mixed_marks(marks: Iterable[tuple[Path | str, str | None]]) -> None:
    """Beside a part with decimal commas, 1.234 may well be over a thousand."""
    paths = {mark: path for path, mark in marks}
    if "." in paths and "," in paths:
        raise InputError(
            f"Some rows of {paths[',']} have decimal commas, but some of {paths['.']} have only "
            "points. Give --decimal comma if those mark thousands, or else save all parts alike."
        )


def with_one_mark(blocks: Iterable[Table]) -> Iterator[Table]:
    """The blocks, and then a refusal if they do not agree."""
    marks = []
    for block in blocks:
        yield block
        head = block.take(slice(_SAMPLE))
        texts = (at for at, own in enumerate(block.columns) if getattr(own, "is_text", False))
        marks.append((str(block.origin), mark_used(block, filter(head.is_partly_numeric, texts))))
    refuse_mixed_marks(marks)
