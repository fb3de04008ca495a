"""Columns as rating factors: labels, bands of numbers, groups of levels and interactions."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import chain, pairwise, product
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from actuxl.arrays import Floats, Ints
from actuxl.bands import rising_edges
from actuxl.checks import whole_number
from actuxl.errors import InputError, quoted, suggestion
from actuxl.labels import label_text, narrow_label_codes
from actuxl.tariff.solving.design import Codes

BLANK = "(blank)"
CROSS = " × "
NUMBER = r"(-?\d+(?:\.\d+)?(?:e[-+]\d+)?)"
_MOST_BANDS = 1000


class Member(NamedTuple):
    """A level of the user's own, with the position of the group that it was put in."""

    level: str
    group: int
    exposure: float


@dataclass(frozen=True)
class Factor:
    """The levels in the order shown, and each row's position among them.

    It is `ordered` if only neighbours may be grouped. It has `members` if its levels are groups.
    """

    name: str
    levels: tuple[str, ...]
    codes: Codes
    ordered: bool = False
    members: tuple[Member, ...] = ()

    @property
    def membership(self) -> Codes | Floats:
        """Which level each row is in, as a `Design` takes it."""
        return self.codes

    def sums(self, by_row: Floats) -> Floats:
        return np.asarray(np.bincount(self.codes, by_row, len(self.levels)), np.float64)

    def at(self, rows: Ints) -> "Factor":
        return replace(self, codes=self.codes[rows])

    def distinct(self) -> tuple[Codes | Ints, int]:
        """A code that is the same for rows that must get one rate, and how many there are."""
        return self.codes, len(self.levels)

    def level_of(self, label: object) -> str:
        """The level that a user means by a label, which may be that of a group's member."""
        text = level_text(label)
        return next((self.levels[m.group] for m in self.members if m.level == text), text)

    def listing(self, exposure: Floats) -> tuple[Member, ...]:
        """The levels as a tariff lists them, which is with each member of a group on its own."""
        return self.members or tuple(map(Member, self.levels, range(len(exposure)), exposure))

    def position(self, label: object) -> int:
        text = self.level_of(label)
        if text not in self.levels:
            raise InputError(
                f"{quoted(self.name)} has no level {quoted(text)} with exposure. "
                f"{suggestion(text, self.levels)}"
            )
        return self.levels.index(text)


def level_text(value: object) -> str:
    return label_text(value) or BLANK


def labelled(name: str, column: pd.Series) -> Factor:
    """Numbers in order, then text with its digits in order; a Categorical keeps its own order."""
    codes, texts = narrow_label_codes(column)
    texts = [text or BLANK for text in texts]
    # Numbers, and ranges such as 18-24 or 65+, stand in their own order.
    ranked = all(text.removeprefix("-")[:1].isdecimal() for text in texts if text != BLANK)
    if isinstance(column.dtype, pd.CategoricalDtype):
        order = [label_text(each) or BLANK for each in (*column.dtype.categories.tolist(), None)]
        ranked = ranked or bool(column.dtype.ordered)
    else:
        order = sorted(texts, key=_natural_order)
    return _arranged(name, codes, texts, order, ranked)


def loose_numbers(column: pd.Series) -> Floats:
    """A column's numbers, with NaN for whatever is no finite number."""
    if column.dtype in (np.float64, np.int64, np.int32):
        return np.where(np.isfinite(values := column.to_numpy(np.float64)), values, np.nan)
    codes, texts = narrow_label_codes(column)
    return np.array([number_in(text) for text in texts], np.float64).take(codes)


def column_numbers(name: str, column: pd.Series, why: str, *, blanks: bool) -> Floats:
    """A column that must hold numbers, with NaN for a blank where `blanks` are allowed."""
    values = loose_numbers(column)
    for row, cell in column[np.isnan(values)].drop_duplicates().items():
        if label_text(cell) or not blanks:
            held = quoted(label_text(cell)) if label_text(cell) else "a blank"
            raise InputError(
                f"Column {quoted(name)} {why} but holds {held} in row {quoted(row)}. "
                "Put a number there."
            )
    return values


def banded(name: str, column: pd.Series, bands: object, exposure: Floats) -> Factor:
    """`bands` is the numbers at which a new band starts, or how many bands of like exposure."""
    values = column_numbers(name, column, "is banded", blanks=True)
    blank = np.isnan(values)
    if isinstance(bands, Real):
        count = whole_number(f"The number of bands of {name}", bands, least=2, most=_MOST_BANDS)
        edges = _even_edges(values[~blank], exposure[~blank], count)
    else:
        edges = rising_edges(f"bands of {quoted(name)}", bands)
    if not len(edges):
        raise InputError(f"{quoted(name)} has no edge to be cut at. Give one, or leave it whole.")
    texts = [*(band_text(*ends) for ends in pairwise([-math.inf, *edges, math.inf])), BLANK]
    codes = np.where(blank, len(texts) - 1, np.searchsorted(edges, values, side="right"))
    used = np.bincount(codes, minlength=len(texts)) > 0
    levels = tuple(text for text, occurs in zip(texts, used, strict=True) if occurs)
    return Factor(name, levels, (np.cumsum(used, dtype=np.int32) - 1)[codes], ordered=True)


def band_text(start: float, end: float) -> str:
    if end == math.inf:
        return f"{label_text(start)} and over"
    return f"{label_text(start)} to " * bool(start > -math.inf) + f"under {label_text(end)}"


def grouped(factor: Factor, groups: object, exposure: Floats, unexposed: Sequence[str]) -> Factor:
    """The factor with each list of levels in `groups` made one level.

    A group may also hold `unexposed` labels, as a severity's does those that had no claims.
    """
    lists: list[Any] = list(groups) if isinstance(groups, Iterable) else [groups]
    if not all(map(pd.api.types.is_list_like, lists)):
        raise InputError(
            f"The groups of {quoted(factor.name)} must be lists of levels that go together, as in "
            "[['B', 'C'], ['E', 'F']]."
        )
    lists = [[level_text(label) for label in together] for together in lists]
    for label, times in Counter(chain.from_iterable(lists)).items():
        if times > 1:
            raise InputError(
                f"The groups of {quoted(factor.name)} name {quoted(label)} twice. Put each level "
                "in one group."
            )
    spare = set(unexposed) - set(factor.levels)
    first = np.arange(len(factor.levels))
    guests: dict[str, int] = {}
    for together in lists:
        if positions := [factor.position(label) for label in together if label not in spare]:
            first[positions] = min(positions)
            guests |= {label: positions[0] for label in together if label in spare}
    group = np.unique(first, return_inverse=True)[1].astype(np.int32)
    names = pd.Series(factor.levels).groupby(group).agg(" + ".join)
    members = tuple(map(Member, factor.levels, group.tolist(), factor.sums(exposure)))
    members += tuple(Member(label, int(group[at]), 0.0) for label, at in guests.items())
    return Factor(factor.name, tuple(names), group[factor.codes], factor.ordered, members)


def crossed(first: Factor, second: Factor) -> Factor:
    """The pairs of levels that occur."""
    width = len(second.levels)
    codes, pairs = pd.factorize(first.codes.astype(np.int64) * width + second.codes, sort=True)
    levels = tuple(first.levels[at // width] + CROSS + second.levels[at % width] for at in pairs)
    name = f"{first.name}:{second.name}"
    if len(set(levels)) < len(levels):
        raise InputError(f"Two levels of {quoted(name)} read alike. Take × out of the labels.")
    return Factor(name, levels, codes.astype(np.int32))


def crossed_groups(first: Factor, second: Factor, plain: Factor, exposure: Floats) -> Factor:
    """The interaction of factors that have groups. `plain` is what it would be without them."""
    joint = crossed(first, second)
    position = {level: at for at, level in enumerate(joint.levels)}
    sizes = dict(zip(plain.levels, plain.sums(exposure), strict=True))
    members = []
    for one, other in product(*(part.listing(part.sums(exposure)) for part in (first, second))):
        at = position.get(first.levels[one.group] + CROSS + second.levels[other.group])
        if at is not None:
            level = one.level + CROSS + other.level
            members.append(Member(level, at, sizes.get(level, 0.0)))
    return replace(joint, members=tuple(members))


def split_interaction(name: str, known: Sequence[str]) -> tuple[str, str] | None:
    """The two known names that `name` joins with a colon."""
    for colon in re.finditer(":", name):
        first, second = name[: colon.start()], name[colon.end() :]
        if first in known and second in known:
            return first, second
    return None


def number_in(text: str) -> float:
    return float(text) if re.fullmatch(NUMBER, text) else math.nan


def _arranged(
    name: str, codes: Any, texts: Sequence[str], order: Sequence[str], ordered: bool
) -> Factor:
    present = set(texts)
    levels = tuple(dict.fromkeys(text for text in order if text in present))
    if levels == tuple(texts):
        return Factor(name, levels, codes.astype(np.int32), ordered)
    position = {level: at for at, level in enumerate(levels)}
    moved = np.array([position[text] for text in texts], np.int32)
    return Factor(name, levels, moved.take(codes), ordered)


def _even_edges(values: Floats, exposure: Floats, count: int) -> Floats:
    distinct, codes = np.unique(values, return_inverse=True)
    if len(distinct) < 2:
        return np.empty(0)
    # The exposure below each value but the first; an edge goes where that is nearest its share.
    below = np.cumsum(np.bincount(codes, exposure))
    targets = below[-1] * np.arange(1, count) / count
    nearest = np.interp(targets, below[:-1], np.arange(1, len(distinct))).round().astype(np.intp)
    return np.unique(distinct[nearest])


def _natural_order(text: str) -> tuple[int, float, list[str]]:
    value = number_in(text)
    if not math.isnan(value):
        return 0, value, [text]
    padded = re.sub(r"\d+", lambda digits: digits[0].zfill(20), text.casefold())
    return 1 + (text == BLANK), 0, [padded, text]
