"""Mortality tables: yearly probabilities of death by whole age, and the survivors they leave."""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from actuxl.arrays import Bools, Floats, Ints, frozen
from actuxl.checks import finite_array, number
from actuxl.errors import InputError

OLDEST_AGE = 150
# A table that fewer lives outlast is closed without asking. A value is then short by about this
# share at most, before discounting.
NEGLIGIBLE_TAIL = 1e-4
# Percentages are some 100 times the default table and rise with age as it does. No mortality
# table of the Society of Actuaries' database that ends by this age is so heavy and so steep.
_LAST_AGE_IN_DOUBT, _HEAVIEST, _SLOPES = 75, 60, (0.035, 0.14)


@dataclass(frozen=True, eq=False, init=False)
class MortalityTable:
    """The probability q of dying within a year, for every age from the first to the last.

    Args:
        ages: Whole ages without gaps.
        rates: The ultimate rate at each age. NaN is a blank, which no contract may need.
        select: A row for each of the ages as an age at entry, and a column for each policy year
            before the ultimate rates apply.
        close: Take the last rate as 1, so that nobody outlives the table.
        per: 100 for percentages, 1000 for rates per thousand. 1 insists on probabilities.
    """

    ages: Ints
    rates: Floats
    select: Floats

    def __init__(
        self,
        ages: object,
        rates: object,
        *,
        select: object = None,
        close: bool = False,
        per: float | None = None,
    ) -> None:
        given_ages = finite_array("The mortality table's age column", ages, dimensions=1)
        ultimate = _rates_or_blanks("rate column", rates, 1)
        early = (
            np.empty((len(ultimate), 0))
            if select is None
            else _rates_or_blanks("select", select, 2)
        )
        if not 0 < len(given_ages) == len(ultimate) == len(early):
            raise InputError(
                f"The mortality table has {len(given_ages)} ages and {len(ultimate)} rates. "
                "Give one rate, and one row of any select rates, for each age."
            )
        order = np.argsort(given_ages, kind="stable")
        _check_ages(given_ages[order])
        table = np.column_stack([early, ultimate])[order]
        table /= 1 if per is None else number("per", per, least=1)
        whole_ages, table = _spanned(int(given_ages.min()), table)
        for column in table.T:
            _check_rates(whole_ages, column, may_be_percent=per is None)
        if close:
            table[-1, -1] = 1
        object.__setattr__(self, "ages", frozen(whole_ages))
        object.__setattr__(self, "rates", frozen(table[:, -1]))
        object.__setattr__(self, "select", frozen(table[:, :-1]))

    @property
    def first_age(self) -> int:
        return int(self.ages[0])

    @property
    def last_age(self) -> int:
        return int(self.ages[-1])

    @property
    def is_closed(self) -> bool:
        return bool(self.rates[-1] == 1)

    def rates_at(self, ages: Ints) -> Floats:
        """The rates at these ages; past the end of the table, its last rate."""
        return self.rates.take(ages - self.first_age, mode="clip")

    @cached_property
    def _by_entry(self) -> tuple[Floats, Floats]:
        """Rates and survivors by whether it is closed, age at entry and years since; else NaN."""
        years = np.arange(OLDEST_AGE + 3)
        reached = self.ages[:, None] + years
        rates = np.where(reached <= self.last_age, self.rates_at(reached), np.nan)
        width = min(self.select.shape[1], len(years))
        rates[:, :width] = self.select[:, :width]
        both = np.stack([rates, np.where(reached >= self.last_age, 1.0, rates)])
        after_the_last_death = np.cumsum(both == 1, axis=2) > 0
        both[after_the_last_death & np.isnan(both)] = 1
        alive = np.cumprod(1 - both, axis=2)
        return both, np.concatenate([np.ones_like(alive[..., :1]), alive], axis=2)


@dataclass(frozen=True)
class Lives:
    """People on one table. Deaths are spread evenly over each year of age.

    `closed` marks those for whom the table's last rate is taken as 1.
    """

    table: MortalityTable
    entry_age: Floats
    closed: Bools

    @classmethod
    def of(cls, table: MortalityTable, age: Floats, term: Floats, tail_from: Floats) -> "Lives":
        """Closed where the term outlasts the table, but hardly anyone alive at `tail_from` does."""
        lives, end = cls(table, age, np.zeros(len(age), np.bool_)), table.last_age + 1 - age
        with np.errstate(divide="ignore", invalid="ignore"):
            tail = lives.alive(end) / lives.alive(np.minimum(tail_from, end))
        return cls(table, age, (term > end) & (tail < NEGLIGIBLE_TAIL))

    def __getitem__(self, rows: Ints | slice) -> "Lives":
        return Lives(self.table, self.entry_age[rows], self.closed[rows])

    def death_rates(self, years: Ints) -> Floats:
        """The rates in some policy years, from 0, of people who entered at a whole age."""
        return self._at(self.table._by_entry[0], years)

    def alive(self, years: Floats) -> Floats:
        """The share alive so long after entry, of those alive at the birthday before it."""
        if years.dtype.kind == self.entry_age.dtype.kind == "i":
            return self._at(self.table._by_entry[1], years.astype(np.intp, copy=False))
        since = np.round(self.entry_age % 1 + years, 9)
        whole, survivors = since.astype(np.intp), self.table._by_entry[1]
        before, part = self._at(survivors, whole), since - whole
        if not part.any():
            return before
        return np.where(part > 0, before + part * (self._at(survivors, whole + 1) - before), before)

    def _at(self, values: Floats, years: Ints) -> Floats:
        _, ages, width = values.shape
        row = self.closed * ages + self.entry_age.astype(np.intp) - self.table.first_age
        return np.asarray(values.take(row * width + np.minimum(years, width - 1)))

    def lack(self, row: int) -> str:
        """Why one person's survival is not known for long enough, and the remedy."""
        rates = self[row : row + 1].death_rates(np.arange(OLDEST_AGE + 1))
        year = int(np.argmax(np.isnan(rates)))
        age = int(self.entry_age[row]) + year
        if age <= self.table.last_age:
            return (
                f"The mortality table has no rate at age {age}, in policy year {year + 1}. Fill it."
            )
        return (
            f"The contract outlasts the mortality table, which ends at age {age - 1} with "
            f"{np.prod(1 - rates[:year]):.2%} of these lives left. Extend the table, or close it: "
            "a last rate of 1 does, and so does its option close."
        )


def scaled_rates(rates: Floats, factor: Floats) -> Floats:
    """Rates times a factor, at most 1. A rate of 1 stays 1, so that a table stays closed."""
    return np.where(rates < 1, np.minimum(rates * factor, 1.0), 1.0)


@cache
def default_table() -> MortalityTable:
    """Makeham's law with A = 0.00022, B = 2.7e-6 and c = 1.124, for ages 0 to 130.

    This is the Standard Ultimate Survival Model of Dickson, Hardy and Waters.
    """
    a, b, c = 0.00022, 2.7e-6, 1.124
    ages = np.arange(131)
    rates = -np.expm1(-a - b * c**ages * (c - 1) / np.log(c))
    rates[-1] = 1
    return MortalityTable(ages, rates)


def checked_table(mortality: object) -> MortalityTable:
    """The given table, or the default for None."""
    if mortality is None:
        return default_table()
    if not isinstance(mortality, MortalityTable):
        raise InputError("mortality is not a table. Give MortalityTable(ages, rates).")
    return mortality


def _rates_or_blanks(name: str, given: object, dimensions: int) -> Floats:
    values = np.asarray(given, dtype=object)
    blank = np.vectorize(lambda each: each is None or each != each, otypes=[bool])(values)
    name = f"The mortality table's {name}"
    return np.where(
        blank, np.nan, finite_array(name, np.where(blank, 0, values), dimensions=dimensions)
    )


def _spanned(first_age: int, table: Floats) -> tuple[Ints, Floats]:
    """The ages from the first that has a rate to the last that any rate is for, and their rows."""
    rows, columns = np.nonzero(~np.isnan(table))
    if not len(rows):
        raise InputError("The mortality table has no rates. Give one for each age.")
    last = (rows + columns * (columns < table.shape[1] - 1)).max()
    kept = np.arange(rows[0], min(last, OLDEST_AGE - first_age) + 1)
    return first_age + kept, np.vstack([table, np.full_like(table[:1], np.nan)]).take(
        kept, 0, mode="clip"
    )


def times_the_default(ages: Ints, rates: Floats) -> float:
    """How many times the default table's rates these are, typically, at adult ages."""
    adult = (ages >= 20) & (ages <= _LAST_AGE_IN_DOUBT) & (rates > 0)
    ratios = rates[adult] / default_table().rates_at(ages[adult])
    return float(np.median(ratios)) if len(ratios) else 1.0


def _look_like_percentages(ages: Ints, rates: Floats) -> bool:
    ages, rates = ages[(rates > 0) & (rates < 1)], rates[(rates > 0) & (rates < 1)]
    adult = ages >= 20
    if adult.sum() < 8 or ages[-1] > _LAST_AGE_IN_DOUBT:
        return False
    slope = np.polyfit(ages[adult], np.log(rates[adult]), 1)[0]
    return bool(_SLOPES[0] < slope < _SLOPES[1] and times_the_default(ages, rates) > _HEAVIEST)


def _check_ages(ages: Floats) -> None:
    odd = (ages != np.round(ages)) | (ages < 0) | (ages > OLDEST_AGE)
    if odd.any():
        raise InputError(
            f"The mortality table has the age {ages[odd][0]:.15g}. "
            f"Give whole ages from 0 to {OLDEST_AGE}, with the ages before the rates."
        )
    steps = np.diff(ages)
    if (steps == 0).any():
        raise InputError(
            f"The mortality table has age {ages[:-1][steps == 0][0]:.0f} twice. Keep one row."
        )
    if (steps > 1).any():
        at = int(np.argmax(steps > 1))
        raise InputError(
            f"The mortality table has a gap between ages {ages[at]:.0f} and {ages[at + 1]:.0f}. "
            "Give a rate for every age."
        )


def _check_rates(ages: Ints, rates: Floats, may_be_percent: bool) -> None:
    outside = (rates < 0) | (rates > 1)
    if outside.any():
        raise InputError(
            f"The mortality table has the rate {rates[outside][0]:.15g} at age "
            f"{ages[outside][0]:.0f}. Give probabilities of death from 0 to 1, and not numbers "
            "of survivors. Rates per 100 or per 1000 need a header that says so (in Python, per)."
        )
    if may_be_percent and _look_like_percentages(ages, rates):
        raise InputError(
            f"The mortality table's rates are {times_the_default(ages, rates):.0f} times the "
            "usual, like percentages. Head them 'q in %' if they are, or 'probability' if they "
            "are not (in Python, give per=100 or per=1)."
        )
    if rates[0] > 0.9 and rates[-1] < rates[0]:
        raise InputError(
            f"The mortality table starts with the rate {rates[0]:.15g} and then falls, like "
            "probabilities of survival. Give probabilities of death."
        )
