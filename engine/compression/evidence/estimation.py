"""The book's present values under a scenario that only the model points ran, with intervals."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from actuxl import checks
from actuxl.arrays import Floats, Ints
from actuxl.compression.evidence.audit import Frame, sample_to_learn_from, sampled_totals
from actuxl.compression.evidence.point_runs import POINTS_RUN, rows_of
from actuxl.compression.evidence.prediction import Predictor
from actuxl.compression.evidence.weighted_book import WeightedBook
from actuxl.compression.parts.sources import in_memory
from actuxl.compression.portfolio.book import Book
from actuxl.compression.portfolio.intake import positions
from actuxl.compression.portfolio.measures import Figures, refuse_unknown_variables
from actuxl.compression.portfolio.present_values import share
from actuxl.compression.portfolio.sums import in_slabs
from actuxl.errors import InputError, listed

FIGURES = ("value", "movement", "floored")
MODEL_BASED, SAMPLED = "model-based", "sampled"
NO_ATTRIBUTES = (
    "No attributes were given. A scenario may depend on something that the fitted flows do not "
    "show, such as a fund's share of equities, and the points can then be far out. Give "
    "attributes, or check with an audit sample."
)
_LEVEL = 0.975
_SKEW_FACTOR = (2 * 1.96**2 + 1) / 6  # The first term of Edgeworth's series at that level.
LEAST_POINTS = 3  # Fewer leave nothing to learn from when one is left out.
_ROUNDING = 1e-12  # Of the gross amounts: no interval is narrower.
_ROWS_AT_ONCE = 50_000


@dataclass(frozen=True, eq=False)
class Estimate:
    """Tables of value, lower and upper by variable and measure, for each of the `FIGURES`.

    A movement is the scenario's present value less the base's, and is floored policy by policy.
    `basis` says what the intervals rest on.
    """

    tables: dict[str, pd.DataFrame]
    basis: str
    notes: tuple[str, ...]

    def table(self, result: str = "value") -> pd.DataFrame:
        """Return one table. Its `attrs` hold the basis and the notes."""
        table = self.tables[checks.choice("result", result, FIGURES)].copy()
        if table.empty:
            raise InputError(
                f"The base has no variable of {POINTS_RUN}, so there is no movement from it. "
                "Give the same variables the same names."
            )
        table.attrs = {"basis": self.basis, "notes": self.notes}
        return table.rename_axis(columns=f"95%, {self.basis}")


@dataclass(frozen=True, eq=False)
class _Model:
    """Predicts every figure side by side: values, then movements, then floored movements."""

    predictor: Predictor
    base: Figures
    # Where the figures that the base has too stand, among the scenario's and among the base's.
    own: list[int]
    in_base: list[int]

    def spread(self, values: Floats, base: Floats) -> Floats:
        movements = values[:, self.own] - base[:, self.in_base]
        return np.hstack([values, movements, np.maximum(movements, 0)])

    def predict(self, book: Book, rows: Ints) -> Floats:
        return self.spread(self.predictor.predict(book, rows), self.base.values(book, rows))


def estimate(
    book: WeightedBook,
    point_flows: Any,
    audit: Any = None,
    *,
    weighted: bool = False,
    discount_rate: Any = None,
) -> Estimate:
    """Return the estimates. See `Compression.estimate` for the arguments."""
    run, weights = book.point_run(point_flows, weighted=weighted), book.weights.to_numpy()
    refuse_unknown_variables(book.measures, run.columns, POINTS_RUN)
    refuse_few_points(book, "An estimate")
    sample = None if audit is None else _audit_run(book, audit, run)
    chances = None if sample is None else Frame.of(book).chances_of_sample(sample.ids)
    discounting = book.discounting(discount_rate)
    others = sample_to_learn_from(book)
    predictor = Predictor(book.points, weights, run, discounting, book.measures, sample=others)
    base = Figures.of(book.points.columns, book.discounting(), book.measures)
    shared = [name for name in predictor.names if name in base.names]
    model = _Model(
        predictor, base, [*map(predictor.names.index, shared)], [*map(base.names.index, shared)]
    )
    audited = book.weights.index[:0] if sample is None else sample.ids
    work = partial(_predicted, model=model, points=book.weights.index, audited=audited)
    sums, drawn = zip(*book.parts.map(work, "Predicting every policy"), strict=True)
    base_values = base.values(book.points)
    known = model.spread(predictor.values, base_values)
    predicted = known.sum(axis=0) + np.sum(sums, axis=0)
    if sample is None or chances is None:
        left_out = known - model.spread(predictor.values - predictor.left_out, base_values)
        values = weights @ known
        widths = abs(values - predicted) + half_widths(left_out * exposures(weights)[:, None])
    else:
        rows = pd.concat(drawn).sort_index().to_numpy()
        base_values, guesses = np.hsplit(rows, [len(base.names)])
        actual = Figures.of(sample.columns, discounting, book.measures)
        ran = actual.values(sample)[:, [*map(actual.names.index, predictor.names)]]
        missed, deviations = sampled_totals(model.spread(ran, base_values) - guesses, chances)
        values, widths = predicted + missed, half_widths(deviations) + _for_skew(deviations)
    gross = abs(np.hstack([predictor.values, *[predictor.values[:, model.own]] * 2]))
    widths = np.maximum(widths, _ROUNDING * (weights @ gross))
    unseen = book.points.attributes is None and sample is None
    return Estimate(
        _tables(values, widths, predictor.names, shared),
        MODEL_BASED if sample is None else SAMPLED,
        (NO_ATTRIBUTES,) * unseen,
    )


def refuse_few_points(book: WeightedBook, what: str) -> None:
    if len(book.weights) < min(LEAST_POINTS, book.policies):
        raise InputError(f"{what} needs at least {LEAST_POINTS} model points. Allow more.")


def _audit_run(book: WeightedBook, audit: Any, run: Book) -> Book:
    """Return the audit's checked rows. Model points among them are passed over."""
    given = in_memory(audit, nan_as_zero=book.parts.nan_as_zero)
    own, points = ({(i.variable, i.period): i.name for i in b.columns.items} for b in (given, run))
    if differing := [
        (own | points)[key] for key in (*own, *points) if (key in own) != (key in points)
    ]:
        raise InputError(
            f"The audit has other columns than {POINTS_RUN}: {listed(differing)}. "
            "Run both in the same way."
        )
    others = given.ids[positions(book.weights.index, given.ids) < 0]
    if not len(others):
        raise InputError("The audit holds only model points. Give the audit sample's results.")
    return rows_of(given, others, "the audit")


def _predicted(
    book: Book, model: _Model, points: pd.Index, audited: pd.Index
) -> tuple[Floats, pd.DataFrame]:
    """Return the sums over a part's other policies, and the audited ones' base and predictions."""
    others = np.setdiff1d(np.arange(len(book)), positions(book.ids, points))
    found = positions(book.ids, audited)
    places = np.flatnonzero(found >= 0)
    places = places[np.argsort(found[places])]
    guesses = model.predict(book, found[places])
    slabs = (model.predict(book, rows).sum(axis=0) for rows in in_slabs(others, _ROWS_AT_ONCE))
    rows = np.hstack([model.base.values(book, found[places]), guesses])
    return sum(slabs, np.zeros(guesses.shape[1])), pd.DataFrame(rows, places)


def exposures(weights: Floats) -> Floats:
    """Return what a point's error counts for: its excess weight, and the policies it replaces."""
    return np.asarray(np.sqrt((weights - 1) ** 2 + np.maximum(weights - 1, 0)))


def half_widths(deviations: Floats) -> Floats:
    """Return Student's t times the root of each column's sum of squares.

    Where a few policies make up most of that sum it is itself uncertain, and so the degrees of
    freedom are Satterthwaite's.
    """
    from scipy.special import stdtrit

    largest = abs(deviations).max(axis=0)
    squares = share(deviations, largest) ** 2
    total = squares.sum(axis=0)
    freedom = share(3 * total**2, (squares**2).sum(axis=0)).clip(2, max(len(squares) - 1, 2))
    return np.asarray(stdtrit(freedom, _LEVEL) * np.sqrt(total) * largest)


def _for_skew(deviations: Floats) -> Floats:
    """Return how far skewness moves the ends of each column's interval (Johnson, 1978).

    A good regression leaves its errors in a few policies, of which a sample meets too few.
    """
    largest = abs(deviations).max(axis=0)
    scaled = share(deviations, largest)
    skew = share(abs((scaled**3).sum(axis=0)), (scaled**2).sum(axis=0))
    return np.asarray(_SKEW_FACTOR * skew * largest)


def _tables(
    values: Floats, widths: Floats, names: list[str], shared: list[str]
) -> dict[str, pd.DataFrame]:
    whole = pd.DataFrame(
        {"value": values, "lower": values - widths, "upper": values + widths},
        index=pd.Index([*names, *shared, *shared], name="variable"),
    )
    first, second = len(names), len(names) + len(shared)
    tables = whole.iloc[:first], whole.iloc[first:second], whole.iloc[second:].clip(lower=0)
    return dict(zip(FIGURES, tables, strict=True))
