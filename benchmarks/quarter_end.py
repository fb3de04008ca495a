"""Rolling forward against fresh fits, and the coverage and width of estimates, on four books.

    python benchmarks/quarter_end.py [roll] [years] [estimate] [audit] [--seeds 20] [--books 0 3]

Times are of the processor. Each part takes some minutes at 20 seeds.
"""

import argparse
import time
from functools import cache

import numpy as np
import pandas as pd
from measure import heading, report
from quarterly_books import BOOKS, MovingBook

import actuxl
from actuxl.compression import Compression

POINTS, AUDIT = 200, 300


class Quarters:
    """A book's quarters. Each seed has its own lapses, so that other points are lost."""

    def __init__(self, book: MovingBook, seed: int) -> None:
        self.book, self.seed, self.policies = book, seed, list(book.quarters(seed))

    def flows(self, quarter: int, stress: str | None = None) -> pd.DataFrame:
        return self.book.flows(self.policies[quarter], quarter, stress)

    def fit(self, quarter: int, previous: Compression | None = None):
        """Return the fit, and the time that it took."""
        if not quarter:
            return first_fit(self.book.name, self.seed), 0.0
        flows, start = self.flows(quarter), time.process_time()
        fit = compress(self.book, flows, self.policies[quarter], self.seed, previous)
        return fit, time.process_time() - start

    def errors(self, quarter: int, *fits: Compression) -> list[pd.Series]:
        """Return each fit's error in each stress's present values, which no fit saw."""
        values = {s: present_values(self.book, self.flows(quarter, s)) for s in self.book.stresses}
        table = pd.concat(values, axis=1)
        return [fit.weights @ table.loc[fit.weights.index] - table.sum() for fit in fits]


def compress(book, flows, policies, seed, previous=None):
    measures = {"liability": book.signs}
    return actuxl.compress(
        flows,
        attributes=policies,
        max_points=POINTS,
        seed=seed,
        measures=measures,
        previous=previous,
    )


@cache
def first_quarter(name: str) -> tuple[MovingBook, pd.DataFrame, pd.DataFrame]:
    book = next(each for each in BOOKS if each.name == name)
    policies = next(book.quarters())
    return book, book.flows(policies, 0, None), policies


@cache
def first_fit(name: str, seed: int) -> Compression:
    return compress(*first_quarter(name), seed)


def present_values(book: MovingBook, flows: pd.DataFrame) -> pd.DataFrame:
    values = {}
    for name in book.signs:
        own = flows.filter(regex=rf"^{name}_\d+$")
        values[name] = own @ 1.03 ** -np.arange(own.shape[1])
    table = pd.DataFrame(values)
    return table.assign(liability=table @ pd.Series(book.signs))


def root_mean_square(errors: list[pd.Series]) -> pd.Series:
    return (pd.DataFrame(errors) ** 2).mean() ** 0.5


def ratios(ours: list[pd.Series], theirs: list[pd.Series]) -> tuple[float, str]:
    """Return the typical ratio of errors and its words. Unstressed figures are exact in both."""
    sizes = root_mean_square(theirs)
    each = (root_mean_square(ours) / sizes)[sizes > 1e-6 * sizes.max()]
    typical, liabilities = float(np.exp(np.log(each).mean())), each.xs("liability", level=1)
    shown = ", ".join(f"{ratio:.2f}" for ratio in liabilities)
    return typical, f"{typical:.2f}; liability {shown}; worst figure {each.max():.2f}"


def roll(book: MovingBook, seeds: int) -> None:
    rolled, fresh, staying, times = [], [], [], np.zeros(2)
    for seed in range(seeds):
        quarters = Quarters(book, seed)
        first = quarters.fit(0)[0]
        (ours, our_time), (theirs, their_time) = quarters.fit(1, first), quarters.fit(1)
        (before,), after = quarters.errors(0, first), quarters.errors(1, ours, theirs)
        rolled.append(after[0] - before)
        fresh.append(after[1] - before)
        survivors = first.weights.index.intersection(quarters.policies[1].index)
        staying.append(survivors.isin(ours.weights.index).mean())
        times += our_time, their_time
    typical, words = ratios(rolled, fresh)
    found = f"{np.mean(staying):.1%}, worst {min(staying):.1%}"
    report(f"{book.name}: points that stay", found, "90%", min(staying) >= 0.9)
    report(f"{book.name}: error of movements, over fresh fits'", words, "0.5", typical <= 0.5)
    found = "{:.2f} s, fresh {:.2f} s".format(*times / seeds)
    report(f"{book.name}: time", found, "no longer", times[0] <= times[1])


def years(book: MovingBook, seeds: int) -> None:
    errors, advised = [], 0
    for seed in range(seeds):
        quarters = Quarters(book, seed)
        fit = quarters.fit(0)[0]
        for quarter in range(1, 9):
            fit = quarters.fit(quarter, fit)[0]
        advised += any(getattr(note, "kind", "") == "drifted" for note in fit.notes)
        errors.append(quarters.errors(8, fit, quarters.fit(8)[0]))
    typical, words = ratios(*map(list, zip(*errors, strict=True)))
    words += f"; a fresh fit advised in {advised} of {seeds}"
    report(
        f"{book.name}: error after eight quarters, over a fresh fit's", words, "1.5", typical <= 1.5
    )


def estimate(book: MovingBook, seeds: int, audited: bool = False) -> None:
    policies, errors, widths = first_quarter(book.name)[2], [], []
    runs = {stress: book.flows(policies, 0, stress) for stress in book.stresses}
    truth = pd.concat({stress: present_values(book, own).sum() for stress, own in runs.items()})
    for seed in range(seeds):
        fit = first_fit(book.name, seed)
        sample = fit.audit_sample(AUDIT, seed) if audited else None
        found = pd.concat(
            {
                stress: fit.estimate(
                    own.loc[fit.weights.index], own.loc[sample] if audited else None
                )
                for stress, own in runs.items()
            }
        )
        found = found.rename_axis([None, None]).reindex(truth.index)
        errors.append(found["value"] - truth)
        widths.append((found["upper"] - found["lower"]) / 2)
    sizes = root_mean_square(errors)
    moved = sizes > 1e-9 * truth.abs()  # A figure that a stress leaves alone is always covered.
    covered = (pd.DataFrame(errors).abs() <= pd.DataFrame(widths)).loc[:, moved]
    share, relative = covered.to_numpy().mean(), (pd.DataFrame(widths).mean() / sizes)[moved]
    figure, seed = covered.mean().min(), covered.T.mean().min()
    words = f"{share:.1%}; worst figure {figure:.0%}, worst seed {seed:.0%}"
    if audited:
        report(f"{book.name}: coverage with an audit", words, "92% to 98%", 0.92 <= share <= 0.98)
        return
    report(f"{book.name}: model-based coverage", words, "90%", share >= 0.9)
    words = f"median {relative.median():.1f}, widest figure {relative.max():.1f}"
    report(f"{book.name}: half-width over the error", words, "8", relative.max() <= 8)


PARTS = {
    "roll": roll,
    "years": years,
    "estimate": estimate,
    "audit": lambda book, seeds: estimate(book, seeds, audited=True),
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(PARTS))
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--books", type=int, nargs="+", default=range(len(BOOKS)))
    chosen = parser.parse_args()
    heading(f"Quarter-end: {POINTS} points for 10,000 policies, over {chosen.seeds} seeds")
    for at in chosen.books:
        for part in chosen.parts:
            PARTS[part](BOOKS[at], chosen.seeds)
        first_fit.cache_clear()
