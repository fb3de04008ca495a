"""Random samples of a book's policies, drawn in proportion to their sizes.

An audit is of those that are no model points. Its design is Pareto sampling, and the variance is
Rosén's for it (On sampling with probability proportional to size, 1997). Chances follow from the
book and the size of the sample alone, so they can be found again from the sample's results.
"""

from dataclasses import dataclass
from functools import partial, reduce

import numpy as np
import pandas as pd
from scipy import sparse

from actuxl import checks
from actuxl.arrays import Floats, Ints
from actuxl.compression.evidence.weighted_book import WeightedBook
from actuxl.compression.parts.id_hashes import Hashes, id_hashes, places_in
from actuxl.compression.portfolio.book import Book, joined
from actuxl.compression.portfolio.columns import BASE
from actuxl.compression.portfolio.measures import slabs_of
from actuxl.compression.portfolio.present_values import Valuation, share
from actuxl.errors import InputError

LEAST_SAMPLE = 30  # Fewer say too little about their own spread.
_EVEN = 0.1  # The share of the sample that is spread evenly, so that no policy has no chance.
_TO_LEARN_FROM = 4000  # More teach the shocks a little better, and take longer.
_MOST_DEVIATIONS = 7  # A true sample is almost never further than this from what is expected.


@dataclass(frozen=True, eq=False)
class Frame:
    """The policies from which a sample is drawn, by the sorted hashes of their ids."""

    hashes: Hashes
    sizes: Floats

    @classmethod
    def of(cls, book: WeightedBook) -> "Frame":
        """Read the book once."""
        work = partial(_sizes, per_unit=_per_unit(book))
        hashes, sizes = map(np.concatenate, zip(*book.parts.map(work, "Sizing"), strict=True))
        order = np.argsort(hashes)
        order = order[~np.isin(hashes[order], id_hashes(book.weights.index))]
        relative = share(sizes[order], sizes[order].sum(keepdims=True))
        return cls(hashes[order], (1 - _EVEN) * relative + _EVEN / max(len(order), 1))

    def chances(self, size: int) -> Floats:
        """Return each policy's chance of being drawn. The largest are certain."""
        ordered = np.sort(self.sizes)[::-1]
        factors = (size - np.arange(size)) / np.cumsum(ordered[::-1])[::-1][:size]
        uncertain = np.flatnonzero(factors * ordered[:size] < 1 - 1e-12)
        if not len(uncertain):
            return np.ones(len(ordered))
        return np.asarray(np.minimum(self.sizes * factors[uncertain[0]], 1))

    def drawn(self, size: int, rng: np.random.Generator) -> Hashes:
        """Return the hashes of a sample."""
        chances, draws = self.chances(size), rng.random(len(self.hashes))
        ranks = draws * (1 - chances) / ((1 - draws) * chances)
        return self.hashes[np.argsort(ranks, kind="stable")[:size]]

    def chances_of_sample(self, ids: pd.Index) -> Floats:
        """Return the chances of a sample's policies, unless it cannot have been drawn from here."""
        places = (
            places_in(self.hashes, id_hashes(ids)) if len(self.hashes) else np.full(len(ids), -1)
        )
        if (places < 0).any():
            raise InputError(
                f"Policy {ids[places < 0][0]!r} of the audit is not in the book. "
                "Give the results of the audit sample of these model points."
            )
        self.refuse_size(len(ids), "The number of policies in the audit, besides model points,")
        chances = self.chances(len(ids))
        own, spread = chances[places], chances * (1 - chances)
        scores = np.log(chances) - (spread @ np.log(chances) / spread.sum() if spread.any() else 0)
        surprise = abs(scores[places].sum() - chances @ scores)
        if (own == 1).sum() < (chances == 1).sum() or surprise > 1e-6 + _MOST_DEVIATIONS * np.sqrt(
            spread @ scores**2
        ):
            raise InputError(
                "The audit's policies are not a whole audit sample of these model points, so no "
                "interval can rest on them. Draw the sample from this fit, and run all of it."
            )
        return own

    def refuse_size(self, size: object, name: str) -> int:
        """Return the size of a sample, if there can be one so large."""
        if not len(self.hashes):
            raise InputError("Every policy is a model point, so there is nothing to audit.")
        least = min(LEAST_SAMPLE, len(self.hashes))
        return checks.whole_number(name, size, least=least, most=len(self.hashes))


def audit_sample(book: WeightedBook, size: float, seed: int) -> pd.Index:
    """Return the ids of the sample, which are the same in any order or parts of the book."""
    rng, frame = np.random.default_rng([checks.whole_number("seed", seed), 19]), Frame.of(book)
    size = frame.refuse_size(size, "The size of the audit sample")
    drawn = frame.drawn(size, rng)
    first, *others = book.parts.map(partial(_ids_among, hashes=drawn), "Drawing the audit sample")
    ids = first.append(others)
    return ids[np.argsort(id_hashes(ids))].rename("policy_id")


def sampled_totals(errors: Floats, chances: Floats) -> tuple[Floats, Floats]:
    """Return the estimated total of each column, and what each row adds to its variance."""
    scaled, left = errors / chances[:, None], 1 - chances
    if not left.any():
        return scaled.sum(axis=0), np.zeros_like(scaled)
    drawn = int(np.count_nonzero(left))
    deviations = (scaled - left @ scaled / left.sum()) * np.sqrt(left[:, None])
    return scaled.sum(axis=0), deviations * np.sqrt(drawn / max(drawn - 1, 1))


def sample_to_learn_from(book: WeightedBook) -> tuple[Book, Floats] | None:
    """Return a weighted sample of a book that has numeric attributes, the same in any parts.

    This is priority sampling (Duffield, Lund and Thorup, 2007), by the hashes of the ids.
    """
    attributes = book.points.attributes
    if attributes is None or not any(kind.kind == "f" for kind in attributes.dtypes):
        return None
    first = partial(_first_in_priority, per_unit=_per_unit(book))
    parts = book.parts.map(first, "Drawing a sample")
    sample = reduce(lambda some, more: first(joined([some, more])), parts)
    sizes, priorities = _priorities(sample, _per_unit(book))
    threshold = priorities.min() if len(sample) < book.policies else 0
    return sample, np.maximum(share(np.array(threshold), sizes), 1)


def _first_in_priority(book: Book, per_unit: Floats) -> Book:
    priorities = _priorities(book, per_unit)[1]
    return book.take(np.argsort(-priorities, kind="stable")[:_TO_LEARN_FROM])


def _priorities(book: Book, per_unit: Floats) -> tuple[Floats, Floats]:
    hashes, sizes = _sizes(book, per_unit)
    return sizes, sizes / ((hashes + 1.0) / 2.0**64)


def _per_unit(book: WeightedBook) -> Floats:
    """Return what each column adds to a size, in which every base variable has the same say."""
    columns = book.points.columns
    factors = Valuation.of(columns, book.discounting()).factors
    factors = factors * [item.scenario == BASE for item in columns.items]
    by_variable = sparse.csr_array((factors, (np.arange(len(columns)), columns.variable_of)))
    gross = book.weights.to_numpy() @ abs(book.points.values()) @ by_variable
    return share(factors, gross[columns.variable_of])


def _sizes(book: Book, per_unit: Floats) -> tuple[Hashes, Floats]:
    rows: Ints = np.arange(len(book))
    sizes = [abs(values) @ per_unit for values in slabs_of(book, rows)]
    return id_hashes(book.ids), np.concatenate(sizes)


def _ids_among(book: Book, hashes: Hashes) -> pd.Index:
    return book.ids[np.isin(id_hashes(book.ids), hashes)]
