import dask.dataframe as dd
import guaranteed_funds as funds
import numpy as np
import pandas as pd
import pytest

from actuxl import compress
from actuxl.compression.evidence.audit import sample_to_learn_from
from actuxl.compression.evidence.weighted_book import WeightedBook
from actuxl.compression.parts.sources import as_parts, in_memory
from actuxl.compression.portfolio.attribute_scores import AttributeScores
from actuxl.compression.portfolio.network import Network
from actuxl.compression.portfolio.shocks import Sample, Shocks
from actuxl.compression.settings import Settings

BOOK = funds.policies(3000)
BASE = funds.flows(BOOK)


def test_the_network_learns_a_figure_that_stops_at_zero():
    rng = np.random.default_rng(0)
    seen, unseen = rng.normal(size=(2, 2000, 3))

    def figures(rows):
        return np.column_stack([np.maximum(rows[:, 0] - rows[:, 1], 0), np.sin(rows[:, 2])])

    found = Network(seen, figures(seen), np.full(2000, 1 / 2000), 600, rng).predict(unseen)
    assert np.abs(found - figures(unseen)).mean() < 0.02
    assert (found[unseen[:, 0] < unseen[:, 1] - 0.2, 0] == 0).all()


def test_rounding_errors_do_not_grow_in_training():
    rows = np.random.default_rng(0).normal(size=(500, 6))
    figures, chances = np.maximum(rows[:, :2] * rows[:, 2:4], 0), np.full(500, 1 / 500)
    first, second = (
        Network(rows * off, figures, chances, 1000, np.random.default_rng(1)).predict(rows)
        for off in (1, 1 + 1e-14)
    )
    assert abs(first - second).max() < 1e-12


def test_the_base_run_alone_shows_what_a_larger_promise_costs():
    book, values = in_memory(BASE, attributes=BOOK), funds.values(BASE)
    sizes = BOOK["fund"].to_numpy()
    amounts = np.column_stack([np.ones(len(BOOK)), values[["fee", "guarantee"]]])
    scores, rng = AttributeScores(book, sizes), np.random.default_rng(0)
    sample = Sample(book, np.ones(len(BOOK)), amounts, sizes)
    shocks = Shocks.learnt(sample, scores, np.array([1, 1, 0.1]), 1000, rng)
    found = shocks.changes(book, slice(None), scores.of(book, slice(None), sizes))[:, :, 0]
    # Per unit of fund, a promise that is higher by a factor is a fund that is lower by it.
    for column, shock in ((2, 0.1), (5, 0.2)):
        run = funds.flows(BOOK.assign(promise=BOOK["promise"] * np.exp(shock)))
        true = (funds.values(run) - values)["guarantee"]
        assert (found[:, column] * sizes - true).abs().sum() < 0.1 * true.sum()


@pytest.mark.parametrize(
    ("columns", "movable"),
    [
        (["fund", "promise", "term", "equity"], {"fund", "promise"}),
        (["fund", "ratio", "months"], {"fund", "ratio"}),
        (["ratio"], {"ratio"}),
        (["fund", "months", "product"], set()),
    ],
)
def test_amounts_and_ratios_are_shocked_but_no_size_alone_and_no_duration(columns, movable):
    more = BOOK.assign(ratio=BOOK["promise"] / BOOK["fund"], months=np.arange(len(BOOK)) % 480)
    book = in_memory(BASE, attributes=more[columns])
    assert {*AttributeScores(book, BOOK["fund"].to_numpy()).movable} == movable


@pytest.mark.parametrize("given", ["promise", "ratio"])
def test_shocks_show_what_too_few_points_could_not(given, monkeypatch):
    options = np.random.default_rng(1).integers(0, 3, (len(BOOK), 8))
    told = BOOK.assign(ratio=BOOK["promise"] / BOOK["fund"])[["term", "fund", given]]
    told = told.join(pd.DataFrame(options, BOOK.index, [*"abcdefgh"]))
    worth = BOOK["fund"] * np.exp(0.08 * options.sum(axis=1) - 0.5)
    promises = (BOOK["promise"] * BOOK["fund"] / worth * rise for rise in (1, 1.35))
    base, crash = (funds.flows(BOOK.assign(promise=own)) for own in promises)
    fit = compress(base, attributes=told, max_points=60)

    def error():
        return (fit.allocate(crash) - funds.values(crash))["guarantee"].abs().sum()

    learnt = error()
    monkeypatch.setattr(Shocks, "learnt", lambda *_: None)
    assert learnt < 0.8 * error()


def test_a_fit_with_shocks_does_not_depend_on_the_order_of_the_rows():
    fits = [compress(rows, attributes=BOOK, max_points=50) for rows in (BASE, BASE[::-1])]
    assert fits[0].weights.to_dict() == fits[1].weights.to_dict()


def test_the_sample_to_learn_from_stands_for_the_book_in_any_parts():
    book = funds.policies(9000)
    flows, weights = funds.flows(book), pd.Series(90.0, book.index[:100])
    tables = flows[::-1], dd.from_pandas(flows, npartitions=3)
    (whole, factors), (parts, others) = (
        sample_to_learn_from(WeightedBook.of(weights, as_parts(table, attributes=book), Settings()))
        for table in tables
    )
    assert [*whole.ids] == [*parts.ids]
    assert factors == pytest.approx(others)
    assert factors.sum() == pytest.approx(9000, rel=0.05)
    assert factors @ book["fund"][whole.ids] == pytest.approx(book["fund"].sum(), rel=0.03)
