"""Claims that each have their own truncation point or limit, or are only counted in bands."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from actuxl.arrays import Bools, Floats
from actuxl.checks import finite_array, number
from actuxl.distributions.severity import Continuous
from actuxl.errors import InputError, Option
from actuxl.losses.columns import Columns
from actuxl.solvency.fitting.claims import Claims, checked_claims, refuse_claims

BAND_COLUMNS = ("lower", "upper", "count")
_OTHER_WORDS = {"from": "lower", "to": "upper", "claims": "count", "number": "count"}
_MOST_BANDS = 10_000
# Grouped claims are spread over their bands as about so many, to give a search its start.
_STAND_INS = 500


@dataclass(frozen=True, eq=False)
class Records:
    """Rows of `count` claims from `lower` to `upper`, seen only because they passed `start`.

    An exact claim has both ends equal, and a censored one has no upper end.
    """

    lower: Floats
    upper: Floats
    start: Floats
    count: Floats
    grouped: bool = False
    dropped: int = 0

    @cached_property
    def _exact(self) -> Bools:
        return np.asarray(self.lower == self.upper)

    @cached_property
    def _starts(self) -> tuple[Floats, Floats]:
        """The distinct truncation points, which are usually few, and the claims of each."""
        points, places = np.unique(self.start, return_inverse=True)
        return points, np.bincount(places, self.count).astype(float)

    @property
    def censored_count(self) -> float:
        return float(self.count[np.isinf(self.upper)].sum())

    def above(self, threshold: float) -> "Records":
        if self.grouped and threshold not in self.lower:
            raise InputError(f"threshold is {threshold:,.15g}. Give the lower edge of a band.")
        kept = self.lower >= threshold if self.grouped else self.lower > threshold
        start = np.maximum(self.start, threshold)
        lower, upper, count = self.lower[kept], self.upper[kept], self.count[kept]
        return replace(self, lower=lower, upper=upper, start=start[kept], count=count)

    def less(self, amount: float) -> "Records":
        start = np.maximum(self.start - amount, 0.0)
        return replace(self, lower=self.lower - amount, upper=self.upper - amount, start=start)

    def resampled(self, generator: np.random.Generator) -> "Records":
        total = self.count.sum()
        drawn = generator.multinomial(round(total), self.count / total)
        return replace(self, count=drawn.astype(float))

    @cached_property
    def stand_in(self) -> Claims:
        """Claims with one window that are roughly like these."""
        each = self.count * (_STAND_INS / self.count.sum() if self.grouped else 1)
        repeats = np.ceil(each).astype(np.intp)
        lower, upper = (np.repeat(end, repeats) for end in (self.lower, self.upper))
        ranks = np.arange(lower.size) - np.repeat(np.cumsum(repeats) - repeats, repeats)
        shares = (ranks + 0.5) / np.repeat(repeats, repeats)
        amounts = lower + shares * np.where(np.isinf(upper), lower * self.grouped, upper - lower)
        return Claims(
            np.sort(amounts), 0, float(self.start.min(initial=math.inf)), dropped=self.dropped
        )

    def log_likelihood(self, model: Continuous) -> float:
        exact, (points, claims) = self._exact, self._starts
        seen = self.count > 0
        total = self.count[exact & seen] @ model.log_density(self.lower[exact & seen])
        total += self.count[~exact & seen] @ self._log_chances(model, ~exact & seen)
        return float(total - claims @ model.log_survival(points))

    def largest_gap(self, model: Continuous) -> float:
        """Kolmogorov and Smirnov's distance: at the bands' edges, or by each claim's own level."""
        levels = -np.expm1(model.log_survival(self.lower) - model.log_survival(self.start))
        order = np.lexsort([~self._exact, levels])
        levels, count = levels[order], self.count[order]
        at_risk = np.cumsum(count[::-1])[::-1]
        if self.grouped:
            return float(np.abs(1 - at_risk / at_risk[0] - levels).max())
        # Kaplan and Meier's estimate allows for the censored claims.
        after = 1 - np.cumprod(1 - count * self._exact[order] / np.maximum(at_risk, 1))
        return float(max((levels - np.append(0.0, after[:-1])).max(), (after - levels).max()))

    def notes(self, model: Continuous) -> list[str]:
        if self.grouped:
            return [f"Fitted to the counts of {self.lower.size:,} bands."]
        notes, (points, claims) = [], self._starts
        if points.size > 1:
            full = claims @ np.exp(model.log_survival(points[0]) - model.log_survival(points))
            notes.append(
                f"The truncation points differ. Had all been the lowest, the {claims.sum():,.0f} "
                f"claims would be about {full:,.0f}: raise the frequency to match."
            )
        if self.censored_count:
            notes.append(
                f"Claims censored at their own limits: {self.censored_count:,.0f}. The "
                "distribution is not capped: put it in a layer if a limit still applies."
            )
        return notes

    def _log_chances(self, model: Continuous, rows: Bools) -> Floats:
        lower, upper = self.lower[rows], np.minimum(self.upper[rows], 1e300)
        near, below = model.log_survival(lower), model.cdf(upper)
        far = np.where(upper < 1e300, model.log_survival(upper), -np.inf)
        from_above = near + np.log(-np.expm1(far - near))
        return np.asarray(np.where(below < 0.5, np.log(below - model.cdf(lower)), from_above))


def is_grouped(losses: object) -> bool:
    """Whether the losses are a table of bands."""
    if isinstance(losses, Mapping):
        return True
    try:
        shape = np.asarray(losses).shape
    except ValueError:
        return False
    return len(shape) == 2 and shape[0] > 1 and shape[1] == 3


def grouped_records(losses: Any, truncation: object, limit: object) -> Records:
    """Bands with their counts. Claims below the first are unrecorded, unless truncation says."""
    if not isinstance(losses, pd.DataFrame | Mapping):
        losses = pd.DataFrame(losses, columns=BAND_COLUMNS)
    table = Columns("losses", losses, BAND_COLUMNS, _OTHER_WORDS, _MOST_BANDS)
    if not set(BAND_COLUMNS) <= set(table.names) or limit is not None:
        raise InputError(
            "Grouped losses have the columns lower, upper and count, and no limit. "
            "For the claims that reached a limit, leave the last band's upper edge blank."
        )
    lower, count = table.numbers("lower", math.nan), table.numbers("count", math.nan)
    upper = table.numbers("upper", math.inf)
    table.refuse("lower", np.isnan(lower), "Give the amount at which the band starts.")
    table.refuse("count", np.isnan(count), "Give the band's number of claims, if only 0.")
    table.refuse("upper", upper <= lower, "It must be above the lower edge.")
    order = np.argsort(lower)
    following = np.append(lower[order][1:], math.inf)[np.argsort(order)]
    # Bands such as 0 to 999 and 1,000 to 4,999 adjoin.
    adjoins = (upper < following) & (following <= upper + np.minimum(1, upper / 50))
    upper = np.where(adjoins, following, upper)
    apart = (upper != following) & np.isfinite(following)
    table.refuse("upper", apart, "The next band must start there. Give an empty band a count of 0.")
    if np.count_nonzero(count) < 3:
        raise InputError(f"Only {np.count_nonzero(count)} bands have claims. Give at least 3.")
    start = lower.min() if truncation is None else truncation
    start = number("truncation", start, least=0, most=lower.min())
    return Records(lower[order], upper[order], np.full(lower.size, start), count[order], True)


def windowed_records(
    losses: object, truncation: object, limit: object, drop_nonpositive: bool
) -> Records:
    """Claims with a truncation point or a limit each. An infinite or NaN limit is none."""
    dropped = checked_claims(losses, drop_nonpositive=drop_nonpositive).dropped
    amounts = finite_array("losses", losses).ravel()
    start = _for_each("truncation", 0.0 if truncation is None else truncation, amounts.size)
    ends = pd.Series(np.ravel(np.array(limit, dtype=object))).replace(math.inf, None)
    end = _for_each("limit", ends.where(ends.notna(), 1e300).to_numpy(), amounts.size)
    kept = amounts > 0
    # Indexing a claim and its truncation point by one factor may round them apart.
    low = kept & (amounts < start * (1 - 1e-12))
    refuse_claims(amounts, low, "below its own truncation point", "Check that the rows match")
    refuse_claims(
        amounts,
        kept & (end <= start),
        "limited at or below its truncation point",
        "Correct the limit",
    )
    lower = np.minimum(np.maximum(amounts, start), end)[kept]
    upper = np.where(amounts >= end * (1 - 1e-12), math.inf, np.maximum(amounts, start))[kept]
    return Records(lower, upper, start[kept], np.ones(lower.size), dropped=dropped)


def _for_each(name: str, values: object, count: int) -> Floats:
    found = finite_array(name, values).ravel()
    if found.size not in (1, count):
        raise InputError(
            f"{name} has {found.size:,} values and losses {count:,}. Give ",
            Option(name),
            " as one value, or one for each claim.",
        )
    number(name, found.min(), least=0)
    return np.broadcast_to(found, count)
