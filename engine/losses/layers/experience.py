"""Past claims at today's prices, and what the layers would have paid on them year by year."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from actuxl.arrays import Floats, Ints
from actuxl.checks import finite_array, number
from actuxl.distributions.base import check_amounts
from actuxl.distributions.payments import paid
from actuxl.errors import InputError, Option, quoted
from actuxl.losses.layers.terms import LayerTable, check_above, read_layers

# A number in the first range is a year. One in the second is a spreadsheet's date, from 1927.
_YEARS, _SERIALS = (1800, 2200), (10_000, 110_000)
_SERIAL_ZERO = np.datetime64("1899-12-30")


def index_claims(
    losses: ArrayLike,
    dates: ArrayLike,
    to: object,
    inflation: float | Mapping[int, float] | pd.Series,
) -> Floats:
    """Each loss at the prices of the date `to`. A date may be a year, which stands for its middle.

    `inflation` is a yearly rate, or a price index by year. One loss serves for all dates, which
    indexes a reporting threshold.

    >>> index_claims([100, 100], [2023, 2024], 2025, 0.1).round(6).tolist()
    [121.0, 110.0]
    """
    times, target = moments_of("dates", dates), moments_of("to", [to])[0]
    amounts = finite_array("losses", losses).ravel()
    if amounts.size != 1:
        _check_paired(amounts, times)
    if not isinstance(inflation, Mapping | pd.Series):
        if (rate := number("inflation", inflation, above=-1)) >= 1:
            raise InputError(f"inflation is {rate:.15g}. For {rate:.15g}%, give {rate / 100:.15g}.")
        return np.asarray(amounts * (1 + rate) ** (target - times))
    index = pd.Series(inflation)
    at = moments_of("The index's years", index.index.to_numpy())
    levels = finite_array("The index", index.to_numpy())
    if (levels <= 0).any() or np.unique(at).size < at.size:
        raise InputError("The index has a level that is not above 0, or a year twice. Correct it.")
    if levels.max() < 0.5:
        raise InputError("The index holds rates. Give price levels, such as 100 and 104.")
    wanted = np.append(times, target)
    for outside in wanted[(wanted < np.floor(at.min())) | (wanted >= np.floor(at.max()) + 1)]:
        raise InputError(f"The index has no level for {int(outside)}. Add that year.")
    logs = np.interp(wanted, np.sort(at), np.log(levels[np.argsort(at)]))
    return np.asarray(amounts * np.exp(logs[-1] - logs[:-1]))


def moments_of(name: str, dates: object) -> Floats:
    """Dates as years with a fraction, from years, spreadsheet dates, dates or their ISO texts."""
    given = np.asarray(dates).ravel()
    if not given.size:
        raise InputError(f"{name} is empty. Give years or dates.")
    if given.dtype.kind not in "fiu":
        return np.array([_moment(name, at, cell) for at, cell in enumerate(given)])
    values = finite_array(name, given)
    is_year = (values >= _YEARS[0]) & (values <= _YEARS[1])
    for at in np.flatnonzero(~is_year & ((values < _SERIALS[0]) | (values > _SERIALS[1])))[:1]:
        raise _no_date(name, at, f"{values[at]:.15g}")
    years = np.where(values == np.floor(values), values + 0.5, values)
    return np.where(is_year, years, _fractions(_SERIAL_ZERO + values.astype("timedelta64[D]")))


def _moment(name: str, at: int, cell: object) -> float:
    text = str(cell).strip()
    try:
        if text.replace(".", "", 1).isdecimal():
            return float(moments_of(name, [float(text)])[0])
        if text[4:5] == "-" and len(text) >= 10:
            return float(_fractions(np.array([text[:10]], dtype="datetime64[D]"))[0])
    except ValueError:
        pass
    raise _no_date(name, at, quoted(cell))


def _fractions(days: "np.typing.NDArray[np.datetime64]") -> Floats:
    years = days.astype("datetime64[Y]")
    first, following = (each.astype("datetime64[D]") for each in (years, years + 1))
    return np.asarray(1970 + years.astype(float) + (days - first) / (following - first))


def _no_date(name: str, at: int, shown: str) -> InputError:
    return InputError(
        f"{name} holds {shown} at position {at + 1:,}, which is no year or date. "
        "Give a year such as 2024, or a date."
    )


def _check_paired(losses: Floats, dates: Floats) -> None:
    if losses.size != dates.size:
        raise InputError(
            f"losses has {losses.size:,} rows and dates {dates.size:,}. Give one date for each."
        )


@dataclass(frozen=True, eq=False)
class PastYears:
    """The years of a record, and how many times each one's exposure the coming year has."""

    years: Ints
    factors: Floats

    @classmethod
    def of(
        cls, years: ArrayLike, exposures: ArrayLike | None, future_exposure: float | None
    ) -> "PastYears":
        listed = np.floor(moments_of("years", years)).astype(np.intp)
        for twice in listed[pd.Index(listed).duplicated()]:
            raise InputError(f"years holds {twice} twice. Give each year once.")
        return cls(listed, exposure_factors(listed.size, exposures, future_exposure))

    @classmethod
    def spanning(
        cls,
        dates: Floats,
        years: ArrayLike | None,
        exposures: ArrayLike | None,
        future_exposure: float | None,
    ) -> "PastYears":
        """The years given, or else all from the first claim's to the last one's."""
        if years is None and exposures is not None:
            raise InputError("The exposures have no years. Give ", Option("years"), " too.")
        every = np.arange(int(dates.min()), int(dates.max()) + 1)
        return cls.of(every if years is None else years, exposures, future_exposure)

    def rows(self, losses: Floats, dates: Floats) -> Ints:
        """The row of each claim's year."""
        _check_paired(losses, dates)
        rows = pd.Index(self.years).get_indexer(pd.Index(np.floor(dates).astype(np.intp)))
        for at in np.flatnonzero(rows < 0)[:1]:
            raise InputError(
                f"The claim at position {at + 1:,} is of {int(dates[at])}, which is not among the "
                "years. Add that year, or leave its claims out."
            )
        return rows


def exposure_factors(
    count: int, exposures: ArrayLike | None, future_exposure: float | None
) -> Floats:
    """The coming year's exposure over that of each of so many past years; 1 without exposures."""
    if (exposures is None) != (future_exposure is None):
        raise InputError(
            "Only one of ", Option("exposures"), " and ", Option("future_exposure"), " is given. "
            "Give both, in the same unit, or neither.",
        )  # fmt: skip
    if exposures is None:
        return np.ones(count)
    volumes = check_amounts("exposures", exposures)
    if volumes.size != count or not volumes.all():
        raise InputError(
            f"exposures has {np.count_nonzero(volumes):,} values above 0, for {count:,} years. "
            "Give one for each."
        )
    return number("future_exposure", future_exposure, above=0) / volumes


def burning_cost(
    losses: ArrayLike,
    dates: ArrayLike,
    layers: LayerTable,
    *,
    years: ArrayLike | None = None,
    exposures: ArrayLike | None = None,
    future_exposure: float | None = None,
    threshold: float | None = None,
) -> pd.DataFrame:
    """What each layer would have paid in each past year, and in a last row `mean` on average.

    Give `years` if the first or last ones had no claims. With `exposures`, a year's totals are
    brought to the `future_exposure` before the annual terms apply. Claims up to a `threshold` are
    left out.
    """
    terms = read_layers(layers).terms
    claims, times = check_amounts("losses", losses), moments_of("dates", dates)
    past = PastYears.spanning(times, years, exposures, future_exposure)
    rows, size = past.rows(claims, times), past.years.size
    if threshold is not None:
        large = claims > number("threshold", threshold, least=0)
        claims, rows = claims[large], rows[large]
        check_above(threshold, terms)
    gross = past.factors * np.bincount(rows, claims, size)
    by_layer = [
        paid([layer.cover], past.factors * np.bincount(rows, layer.within(claims), size))
        for layer in terms
    ]
    ceded = np.sum(by_layer, axis=0)
    values = np.column_stack(
        [np.bincount(rows, None, size), gross, ceded, gross - ceded, *by_layer]
    )
    return pd.DataFrame(
        np.vstack([values, values.mean(axis=0)]),
        pd.Index([*past.years.tolist(), "mean"], name="year"),
        ["claim_count", "gross", "ceded", "net", *(layer.label for layer in terms)],
    )
