"""First-order values of a sum assured of 1. Arguments may be arrays, and are broadcast."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from actuxl.arrays import Floats
from actuxl.checks import choice, finite_array, spot_rates, whole_number
from actuxl.errors import InputError
from actuxl.life.contracts import ARGUMENTS, PRODUCTS, Years, contracts_to_value
from actuxl.life.cover import Cover
from actuxl.life.mortality import Lives, MortalityTable, checked_table

_MOST_PAYMENTS = 2_000_000  # A year, over all the values of one call.
_BLOCK = 4096  # Payments a year. So few keep a block's tables near the processor.


def present_value(
    product: str,
    entry_age: object,
    technical_rate: object,
    term: object = None,
    *,
    deferral: object = None,
    mortality: MortalityTable | None = None,
    payments_per_year: int = 1,
    second_age: object = None,
    last_survivor: bool = False,
    second_mortality: MortalityTable | None = None,
    yield_curve: object = None,
) -> Floats:
    """The value at issue of a term, whole_life, endowment, pure_endowment or annuity contract.

    Death benefits are paid at the end of the year of death. An annuity is paid yearly in advance,
    from the end of its deferral to the end of its term; both count from issue, and no term means
    for life. The value of an immediate annuity is the ä of the textbooks. Ages and years may have
    fractions: deaths are spread evenly over each year of age.

    Args:
        payments_per_year: With 12, a twelfth is paid each month, and a death benefit at the end
            of the month of death.
        second_age: A second, independent life. The contract ends at the first death.
        last_survivor: It ends at the second death instead.
        second_mortality: The second life's table, if it is not `mortality`.
        yield_curve: Annual spot rates from issue, by term in years or as a list for 1, 2, ...
            years: linear between terms and flat beyond. `technical_rate` must then be 0.

    >>> round(float(present_value("annuity", 40, 0.05)), 5)
    18.45776
    """
    given = dict(locals())
    is_over = False if term is None or deferral is not None else finite_array("term", term) == 0
    if np.any(is_over):
        given["term"] = np.where(is_over, 1, finite_array("term", term))
    values = _valued(lambda cover, issue: cover.benefits(issue), **given)
    return np.where(is_over, choice("product", product, PRODUCTS).endswith("endowment"), values)


def net_premium(
    product: str,
    entry_age: object,
    technical_rate: object,
    term: object = None,
    *,
    premium_term: object = None,
    deferral: object = None,
    mortality: MortalityTable | None = None,
    payments_per_year: int = 1,
    second_age: object = None,
    last_survivor: bool = False,
    second_mortality: MortalityTable | None = None,
    yield_curve: object = None,
) -> Floats:
    """The level premium a year, paid in advance, whose value is that of the benefits.

    Premiums run for the term, or an annuity's deferral, unless `premium_term` is shorter. The
    other options are those of `present_value`, and apply to premiums and benefits alike.
    """
    return _valued(_level_premium, **locals())


def reserve(
    product: str,
    entry_age: object,
    technical_rate: object,
    term: object = None,
    *,
    years_in_force: object,
    premium_term: object = None,
    deferral: object = None,
    mortality: MortalityTable | None = None,
    payments_per_year: int = 1,
    second_age: object = None,
    last_survivor: bool = False,
    second_mortality: MortalityTable | None = None,
    yield_curve: object = None,
) -> Floats:
    """The net premium reserve before any payment of the day, with all the lives still alive.

    The options are those of `net_premium`. A yield curve is that of the day of issue.
    """
    return _valued(_prospective, **locals())


def _level_premium(cover: Cover, issue: Years) -> Floats:
    return cover.benefits(issue) / cover.premiums(issue)


def _prospective(cover: Cover, issue: Years) -> Floats:
    now = cover.contracts.years_in_force
    # A grid holds each contract at many durations, and its premium is the same at all of them.
    first, same = cover.distinct_at_issue()
    issued, issue = cover[first], issue[first]
    benefits, premiums = issued.benefits(issue)[same], issued.premiums(issue)[same]
    return cover.benefits(now) - cover.premiums(now) / premiums * benefits


def _valued(
    value: Callable[[Cover, Years], Floats],
    product: str,
    mortality: MortalityTable | None,
    payments_per_year: int,
    last_survivor: bool,
    second_mortality: MortalityTable | None,
    yield_curve: Any,
    **arguments: object,
) -> Floats:
    per_year = whole_number("payments_per_year", payments_per_year, least=1, most=365)
    shape, columns = _broadcast(arguments, per_year)
    if not np.prod(shape):
        raise InputError("An argument has no values. Give at least one.")
    table, second_age = checked_table(mortality), columns.pop("second_age", None)
    lifetime = table.last_age + 1 - columns["entry_age"]
    if second_age is not None:
        second_table = table if second_mortality is None else checked_table(second_mortality)
        _check_second_age(second_age, second_table)
        lifetime = np.maximum(lifetime, second_table.last_age + 1 - second_age)
    elif last_survivor or second_mortality is not None:
        raise InputError("last_survivor and second_mortality are for two lives. Give second_age.")
    policies = pd.DataFrame(columns).assign(product=choice("product", product, PRODUCTS))
    # A year past the end of a table shows whether anybody is left there.
    book = contracts_to_value(
        policies.assign(sum_assured=1).rename_axis(ARGUMENTS), table, lifetime + 2
    )
    second = None
    if second_age is not None:
        tail_from = np.maximum(book.years_in_force, book.deferral)
        second = Lives.of(second_table, second_age, book.term, tail_from)
    curve = None if yield_curve is None else spot_rates("yield_curve", yield_curve)
    if curve and book.technical_rate.any():
        raise InputError("yield_curve takes the place of technical_rate. Give that as 0.")
    cover, step = Cover(book, per_year, second, last_survivor, curve), _BLOCK // per_year
    _check_whole_ages(cover)
    blocks = (cover[start : start + step] for start in range(0, len(book), step))
    with np.errstate(divide="ignore", invalid="ignore"):
        values = np.concatenate(
            [value(each, np.zeros(len(each.contracts), int)) for each in blocks]
        )
    if not np.isfinite(values).all():
        row = int(np.argmin(np.isfinite(values)))
        raise _unknown(cover[row : row + 1])
    return values.reshape(shape)


def _broadcast(
    arguments: dict[str, object], per_year: int
) -> tuple[tuple[int, ...], dict[str, Floats]]:
    """The shape of the result, and each argument that was given with a value for each place."""
    given = {name: finite_array(name, item) for name, item in arguments.items() if item is not None}
    shapes = ", ".join(f"{name} {item.shape}" for name, item in given.items() if item.size != 1)
    try:
        shape = np.broadcast_shapes(*(item.shape for item in given.values()))
    except ValueError:
        raise InputError(
            f"The shapes do not fit: {shapes}. Give single values, ranges of one shape, "
            "or a column against a row."
        ) from None
    if np.prod(shape) > (most := _MOST_PAYMENTS // per_year):
        raise InputError(f"The shapes {shapes} ask for over {most:,} values. Give fewer.")
    return shape, {name: np.broadcast_to(item, shape).ravel() for name, item in given.items()}


def _check_second_age(ages: Floats, table: MortalityTable) -> None:
    if (outside := (ages < table.first_age) | (ages > table.last_age)).any():
        raise InputError(
            f"second_age is {ages[outside][0]:.15g}. "
            f"It must be from {table.first_age} to {table.last_age}."
        )


def _check_whole_ages(cover: Cover) -> None:
    for lives in cover.lives:
        if lives.table.select.size and (between := lives.entry_age % 1 > 0).any():
            raise InputError(
                f"An age is {lives.entry_age[between][0]:.15g}, but select rates are by whole age "
                "at entry. Give the age as the table defines it."
            )


def _unknown(one: Cover) -> InputError:
    """The refusal of a contract that has no value."""
    own = one.contracts
    for name, lives in zip(("entry_age", "second_age"), one.lives, strict=False):
        place = f"{name} is {lives.entry_age[0]:.15g}"
        if lives.alive(own.years_in_force)[0] == 0:
            return InputError(
                f"{place} and years_in_force is {own.years_in_force[0]:.15g}. "
                "The mortality table ends, or leaves nobody alive, by then."
            )
        if np.isnan(lives.alive(own.term)[0]):
            return InputError(f"{place}. {lives.lack(0)}")
    return InputError("The contract is too short for any premium to fall due. Give a longer term.")
