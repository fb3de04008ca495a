"""The expected present values of a contract's payments, on one life or two, by direct sums."""

from dataclasses import dataclass, replace

import numpy as np

from actuxl.arrays import Floats, Ints
from actuxl.life.contracts import Contracts, Years
from actuxl.life.mortality import Lives

_SAME_DAY = 1e-7  # Years. A twelfth of a year is no exact number.


@dataclass(frozen=True)
class Cover:
    """Contracts of one product, with when and to whom they pay.

    Times are years since issue. Tables have a row per payment and a column per contract.
    """

    contracts: Contracts
    per_year: int
    second: Lives | None
    last_survivor: bool
    curve: tuple[tuple[float, ...], tuple[float, ...]] | None

    def __getitem__(self, rows: Ints | slice) -> "Cover":
        second = None if self.second is None else self.second[rows]
        return replace(self, contracts=self.contracts[rows], second=second)

    @property
    def lives(self) -> list[Lives]:
        return [self.contracts.lives, *([] if self.second is None else [self.second])]

    def distinct_at_issue(self) -> tuple[Ints, Ints]:
        """One of each set of contracts that differ only in years in force, and each one's set."""
        own = self.contracts
        terms = [own.term, own.premium_term, own.deferral, own.technical_rate]
        terms += [part for each in self.lives for part in (each.entry_age, each.closed)]
        keys = np.column_stack(terms).view(f"V{8 * len(terms)}").ravel()
        return np.unique(keys, return_index=True, return_inverse=True)[1:]

    def benefits(self, now: Years) -> Floats:
        """The value at a time, to those alive then, of the benefits from that day on."""
        own = self.contracts
        if own.is_annuity[0]:
            return self._instalments(now, own.deferral, own.term)
        value = np.zeros(len(own))
        if own.pays_on_death[0]:
            ends = self._dates(self._periods(now, np.floor), own.term, extra=1)
            ends = np.minimum(ends, own.term)
            ends = np.maximum(ends, now)
            deaths = -np.diff(self._in_force(now, ends), axis=0)
            value += np.einsum("ij,ij->j", deaths, self._discount(now, ends[1:]))
        if own.pays_at_maturity[0]:
            value += self._in_force(now, own.term) * self._discount(now, own.term)
        return value

    def premiums(self, now: Years) -> Floats:
        """The same for premiums of 1 a year."""
        return self._instalments(now, np.zeros_like(now), self.contracts.premium_term)

    def _instalments(self, now: Years, start: Years, end: Years) -> Floats:
        """Of 1 a year, paid in advance in equal parts from `start` until before `end`."""
        dates = self._dates(start + self._periods(np.maximum(now - start, 0), np.ceil), end)
        due = dates < (end if dates.dtype == end.dtype == np.intp else end - _SAME_DAY)
        paid = self._in_force(now, np.where(due, dates, now))
        paid *= self._discount(now, dates)
        return np.asarray(np.einsum("ij,ij->j", paid, due) / self.per_year)

    def _periods(self, years: Years, rounding: np.ufunc) -> Years:
        """Years rounded to whole periods between payments."""
        if years.dtype == np.intp:
            return years
        periods = years * self.per_year
        is_on = np.abs(periods - np.rint(periods)) < _SAME_DAY * self.per_year
        return np.asarray(np.where(is_on, np.rint(periods), rounding(periods)) / self.per_year)

    def _dates(self, start: Years, end: Years, extra: int = 0) -> Years:
        count = max(int(np.ceil((end - start).max() * self.per_year)), 0) + extra
        steps = np.arange(count)[:, None]
        return np.asarray(start + (steps if self.per_year == 1 else steps / self.per_year))

    def _in_force(self, now: Years, dates: Years) -> Floats:
        """The chance that the cover still runs at some dates. Two lives are independent."""
        first, *others = (_still_alive(own, now, dates) for own in self.lives)
        if not others:
            return first
        both = np.where((first == 0) | (others[0] == 0), 0, first * others[0])
        return first + others[0] - both if self.last_survivor else both

    def _discount(self, now: Years, dates: Years) -> Floats:
        if self.curve is None:
            powers = np.log1p(self.contracts.technical_rate) * (now - dates)
            return np.asarray(np.exp(powers, out=powers))
        then, later = ((1 + np.interp(time, *self.curve)) ** -time for time in (now, dates))
        return np.asarray(later / then)


def _still_alive(lives: Lives, now: Years, dates: Years) -> Floats:
    """The share of those alive `now` who are so at some dates. It is 1 on that day, always."""
    then = lives.alive(now)
    shares = lives.alive(dates) / then
    return shares if (then > 0).all() else np.where(dates <= now, 1, shares)
