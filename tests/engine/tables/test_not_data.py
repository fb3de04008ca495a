"""Totals, headings and years are never read as data, and a chance equality always is."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from tariff_books import motor

from actuxl import InputError, compress
from actuxl.compression_options import TableOptions
from actuxl.solvency import fit_frequency, fit_severity, rank_severities
from actuxl.tables import CellError, Grid, Table, to_attributes, to_flows
from actuxl.tariff import fit_tariff
from actuxl.udfs.calls import evaluate
from actuxl.udfs.kinds import read_sample

RANDOM = np.random.default_rng(3)
FLOWS = RANDOM.integers(200, 5000, (8, 6)).astype(float)
HEADER = ["policy_id", *(f"{name}_{t}" for name in ("premium", "claims") for t in (1, 2, 3))]
ROWS = [[f"P00{n + 1}", *row] for n, row in enumerate(FLOWS.tolist())]
CLEAN = pd.DataFrame(FLOWS, [row[0] for row in ROWS], HEADER[1:])
CLAIMS = np.round(RANDOM.lognormal(8, 1.2, 200), 2).tolist()


def total(label, rows=slice(None)):
    return [label, *FLOWS[rows].sum(axis=0).tolist()]


def table(rows):
    return Table.of(Grid.of(rows, "table"))


def flows_of(rows, **options):
    return to_flows(table(rows), TableOptions(**options))


def long_rows(rows):
    return [[row[0], t, row[t], row[t + 3]] for row in rows for t in (1, 2, 3)]


FIRST, SECOND = slice(4), slice(4, 8)
LONG = ["policy_id", "t", "premium", "claims"]
DRESSED = {
    "pivot": [HEADER, total("Term", FIRST), *ROWS[:4], total("Annuity", SECOND), *ROWS[4:]],
    "subtotals and total": [
        *[HEADER, *ROWS[:4], total("Term Total", FIRST)],
        *[*ROWS[4:], total("Annuity Total", SECOND), total("Grand Total")],
    ],
    "unknown language": [
        *[HEADER, *ROWS[:4], total("Kokku", FIRST)],
        *[*ROWS[4:], total("Kokku", SECOND), total("Kõik")],
    ],
    "no labels": [HEADER, *ROWS[:4], total(None, FIRST), *ROWS[4:], total(None, SECOND)],
    "a group of one": [
        *[HEADER, total("Term", slice(7)), *ROWS[:7], total("Annuity", slice(7, 8)), ROWS[7]]
    ],
    "one subtotal in the middle": [HEADER, *ROWS[:6], total("Term", slice(2, 6)), *ROWS[6:]],
    "three levels": [
        *[HEADER, total("Book"), total("Life", FIRST), total("Term", slice(2)), *ROWS[:2]],
        *[total("Whole life", slice(2, 4)), *ROWS[2:4], total("Pensions", SECOND)],
        *[total("Annuity", SECOND), *ROWS[4:]],
    ],
    "a SUM over the subtotals too": [
        *[HEADER, *ROWS[:4], total("Term", FIRST), *ROWS[4:], total("Annuity", SECOND)],
        ["Total", *(2 * FLOWS.sum(axis=0)).tolist()],
    ],
    "totals by product below": [
        *[HEADER, *ROWS, total("Term", slice(0, 8, 2)), total("Total annuity", slice(1, 8, 2))]
    ],
    "totals above the header": [total(None), HEADER, *ROWS],
    "headings that look like ids": [HEADER, ["T10"], *ROWS[:4], ["T20"], *ROWS[4:]],
    "total with a year": [HEADER, *ROWS, total("Total 2025")],
    "headings": [HEADER, ["Term"], *ROWS[:4], ["Annuity 65"], *ROWS[4:]],
    "total and present value": [HEADER, *ROWS, [], total("Total"), ["NPV", 12345.6]],
    "rows below the total": [HEADER, *ROWS, total("Total"), ["Last year", *[5.0] * 6]],
    "uncalculated total": [HEADER, *ROWS, ["Total", *[CellError("#REF!")] * 6]],
    "average in any language": [HEADER, *ROWS, ["Keskiarvo", *FLOWS.mean(axis=0).tolist()]],
    "statistics": [HEADER, *ROWS, ["Min", *FLOWS.min(axis=0).tolist()], ["Count", *[8.0] * 6]],
    "years below": [HEADER, *ROWS, ["Rok", *[2025.0, 2026.0, 2027.0] * 2]],
    "discount factors": [HEADER, ["v", *[1.0, 0.97, 0.94] * 2], *ROWS, total("Total")],
    "rates": [HEADER, *ROWS, ["Zins", *[0.03] * 6]],
    "each variable's total": [
        [*HEADER[:4], "premium", *HEADER[4:], "Sinistres"],
        *([*row[:4], sum(row[1:4]), *row[4:], sum(row[4:])] for row in ROWS),
    ],
    "a column of years": [[*HEADER, "Issue year"], *([*row, 2019.0] for row in ROWS)],
    "long with each policy's total": [
        LONG,
        *(
            line
            for row in ROWS
            for line in [*long_rows([row]), [f"{row[0]} Total", None, sum(row[1:4]), sum(row[4:])]]
        ),
    ],
    "long with each period's total": [LONG, *long_rows([*ROWS, total("Book")])],
    "long with factors": [
        [*LONG, "v", "Vuosi"],
        *([*row, 1.03 ** -row[1], 2024.0 + row[1]] for row in long_rows(ROWS)),
    ],
}


@pytest.mark.parametrize("name", DRESSED)
def test_what_is_no_policy_is_left_out_with_a_note(name):
    flows = flows_of(DRESSED[name])
    assert flows.frame.to_dict("split") == CLEAN.to_dict("split")
    assert flows.notes


def test_yearly_totals_among_months_are_left_out():
    header = ["id", "Nov-25", "Dec-25", "FY25", "Jan-26", "Feb-26", "FY26"]
    rows = [[p, a, b, a + b, c, d, c + d] for p, a, b, c, d, *_ in ROWS]
    assert flows_of([header, *rows]).frame.to_numpy().tolist() == FLOWS[:, :4].tolist()


def test_a_subtotal_needs_no_segment():
    rows = [[*row, "x"] for row in ROWS]
    dressed = [[*HEADER, "fund"], total("Term", FIRST), *rows[:4], total("Rest", SECOND), *rows[4:]]
    assert to_flows(table(dressed), aside=["fund"]).aside["fund"].tolist() == ["x"] * 8


def test_a_sum_under_a_policy_id_is_refused_until_the_user_insists():
    rows = [HEADER, *ROWS, total("P009")]
    with pytest.raises(InputError, match=r"row 10.*'P009'.*all_rows.*'all rows'"):
        flows_of(rows)
    assert len(flows_of(rows, all_rows=True).frame) == 9
    assert len(flows_of([["All rows"], *rows]).frame) == 9
    assert len(flows_of([HEADER, *ROWS, total("Total")], all_rows=True).frame) == 9


@pytest.mark.parametrize(
    "row", [["Reserve", 1234.0], ["Book", *np.round(FLOWS.sum(axis=0), -3).tolist()]]
)
def test_a_last_row_that_is_like_no_policy_is_refused(row):
    with pytest.raises(InputError, match=f"row 10.*'{row[0]}'"):
        flows_of([HEADER, *ROWS, row])


def test_years_and_factors_are_found_among_ids_that_are_words():
    rows = [[name, *row[1:]] for name, row in zip("ABCDEFGH", ROWS, strict=True)]
    dressed = [HEADER, ["DF", *[1.0, 0.97, 0.94] * 2], *rows, ["Year", *[2025, 2026, 2027] * 2]]
    assert flows_of(dressed).frame.to_numpy().tolist() == FLOWS.tolist()


def test_a_total_that_is_off_in_one_column_shows_a_lost_cell():
    with pytest.raises(InputError, match=r"row 10.*not the sums"):
        flows_of([HEADER, [*ROWS[0][:6], None], *ROWS[1:], total("Total")])


def test_a_policy_without_an_id_is_not_the_total_of_its_twin():
    with pytest.raises(InputError, match=r"row 6.*is empty"):
        flows_of([HEADER, *ROWS[:4], [None, *ROWS[3][1:]], *ROWS[4:]])


@pytest.mark.parametrize("seed", range(20))
def test_policies_that_are_multiples_of_one_another_are_data(seed):
    random = np.random.default_rng(seed)
    sizes = random.choice([10, 20, 25, 30, 50, 75, 100], 12)
    rows = np.outer(sizes, random.random(6)).tolist()
    assert len(flows_of([HEADER, *([f"P{n}", *row] for n, row in enumerate(rows))]).frame) == 12


def test_a_dataframe_with_margins_is_refused_until_the_user_insists():
    frame = pd.concat([CLEAN, CLEAN.sum().to_frame("All").T])
    with pytest.raises(InputError, match=r"'All' are the sums of 8.*all_rows"):
        compress(frame, method="nnls")
    frame.attrs["all_rows"] = True
    assert compress(frame, method="nnls").policies == 9


@pytest.mark.parametrize("partitions", [0, 1, 3])
@pytest.mark.parametrize(
    ("label", "figures", "words"),
    [
        ("Total", lambda book: book.sum(), "sums|totals"),
        ("Total", lambda book: book.sum() * 0.9, "labelled as totals"),
        ("Year", lambda book: [2025, 2026, 2027] * 2, "periods"),
        ("discount", lambda book: [0.97, 0.94, 0.91] * 2, "factors"),
    ],
)
def test_rows_that_are_no_policies_are_refused_in_memory_and_on_dask(
    label, figures, words, partitions
):
    book = pd.DataFrame(np.random.default_rng(0).lognormal(7, 1, (60, 6)), columns=HEADER[1:])
    book = book.rename(index="P{:03}".format)
    book.loc["Reserve"] = book.iloc[0] * 1.7
    given = dd.from_pandas(book, partitions) if partitions else book
    assert compress(given, method="nnls").policies == 61
    book.loc[label] = figures(book)
    with pytest.raises(InputError, match=f"'{label}' .*({words})"):
        compress(dd.from_pandas(book, partitions) if partitions else book, method="nnls")
    book.attrs["all_rows"] = True
    assert compress(book, method="nnls").policies == 62


@pytest.mark.parametrize("statistic", ["mean", "max", "std"])
def test_a_dataframe_with_a_row_of_statistics_is_refused(statistic):
    with pytest.raises(InputError, match=f"'{statistic}' are statistics"):
        compress(pd.concat([CLEAN, CLEAN.agg([statistic])]), method="nnls")


@pytest.mark.parametrize("groups", [[2021.0, 2022.0, 2023.0], ["fire", "motor", "marine"]])
@pytest.mark.parametrize("above", [False, True])
def test_subtotals_under_their_groups_own_labels_are_refused(groups, above):
    amounts = [[120.0, 450.0, 310.0], [95.0, 700.0], [260.0, 180.0, 55.0, 340.0]]
    rows = [[group, each] for group, own in zip(groups, amounts, strict=True) for each in own]
    assert len(table([["year", "loss"], *rows]).without_total()) == 9
    amounts = [[sum(own), *own] if above else [*own, sum(own)] for own in amounts]
    rows = [[group, each] for group, own in zip(groups, amounts, strict=True) for each in own]
    with pytest.raises(InputError, match=f"sum of the 3 {'after' if above else 'before'} it"):
        table([["year", "loss"], *rows]).without_total()


def test_segments_that_differ_only_in_case_are_noted():
    fit = compress(CLEAN, method="nnls", segments=["TERM"] * 4 + ["Term"] * 4)
    assert [note.kind for note in fit.notes] == ["segments alike"]
    assert not compress(CLEAN, method="nnls", segments=["Term"] * 4 + ["Whole"] * 4).notes


def sample(cells):
    return read_sample(Grid.of([[cell] for cell in cells], "losses")).tolist()


@pytest.mark.parametrize(
    ("cells", "row"),
    [
        ([*CLAIMS, sum(CLAIMS)], 201),
        (["Loss", sum(CLAIMS), *CLAIMS], 2),
        ([*CLAIMS, None, round(sum(CLAIMS), 0)], 202),
        ([*CLAIMS, sum(CLAIMS), np.mean(CLAIMS), 200.0], 201),
        ([*CLAIMS[:90], sum(CLAIMS[:90]), *CLAIMS[90:], sum(CLAIMS[90:])], "(91|202)"),
        ([*CLAIMS, np.mean(CLAIMS)], 201),
        ([31.0, 42.0, 28.0, 47.0, 36.0, 184.0], 6),
        ([0.0, 1.0, 0.0, 0.0, 2.0] * 10 + [30.0], 51),
    ],
)
def test_a_sample_with_its_sum_is_refused_by_cell(cells, row):
    with pytest.raises(InputError, match=f"losses, row {row}, column 1 holds.*'all rows'"):
        sample(cells)
    assert sample(["all rows", *cells]) == [c for c in cells if isinstance(c, float)]


@pytest.mark.parametrize(
    "cells",
    [
        [1, 2, 3],
        [10, 20, 30],
        [1, 1, 2, 4, 8],
        [500, 1000, 1500, 3000],
        [5, 5],
        [1, 3, 2],
        [0] * 9,
        [0, 0.333333, 0.666667, 1],
    ],
)
def test_a_chance_equality_among_a_few_small_numbers_is_data(cells):
    assert sample(cells) == cells


@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("ACT_FIT_SEVERITY", [[*CLAIMS, sum(CLAIMS)], "lognormal"]),
        ("ACT_SAMPLE", [[*CLAIMS, sum(CLAIMS)]]),
        ("ACT_VALUE_AT_RISK", ["poisson(mean=5)", [*CLAIMS, sum(CLAIMS)], 0.99]),
        ("ACT_FITTED_FREQUENCY", [[31, 42, 28, 47, 36, 184]]),
    ],
)
def test_formulas_refuse_a_sum_among_their_data(name, arguments):
    with pytest.raises(InputError, match=r"row (201|6), column 1 holds .* the sum of"):
        evaluate(name, *arguments)


@pytest.mark.parametrize(
    "header", [["2024 claims"], ["£ paid"], ["£000"], ["€"], ["Motor", "Paid", "(EUR)"], ["賠款"]]
)
def test_claims_may_stand_under_any_header(header):
    assert sample([*header, *CLAIMS]) == CLAIMS


@pytest.mark.parametrize("start", [["1O5"], ["1.2m"], ["Paid", "n/a"]])
def test_a_mistyped_claim_is_no_header(start):
    with pytest.raises(InputError, match="not a finite number"):
        sample([*start, *CLAIMS])


AREAS, AGES = ["town", "country", "coast"], ["young", "middle", "old"]
EXPOSURE = RANDOM.integers(100, 900, (3, 3)).astype(float)
COUNTS = RANDOM.integers(11, 90, (3, 3)).astype(float)
CELLS = [[AREAS[i], AGES[j], EXPOSURE[i, j], COUNTS[i, j]] for i, j in np.ndindex(3, 3)]
TARIFF = ["area", "age", "exposure", "claims"]


def margins(word):
    by_area = [[a, word, EXPOSURE[i].sum(), COUNTS[i].sum()] for i, a in enumerate(AREAS)]
    by_age = [[word, a, EXPOSURE[:, j].sum(), COUNTS[:, j].sum()] for j, a in enumerate(AGES)]
    return by_area, by_age, [word, word, EXPOSURE.sum(), COUNTS.sum()]


@pytest.mark.parametrize("word", ["Total", "Overall", "Kõik", None])
@pytest.mark.parametrize("style", ["below each", "above each", "at the end", "both ways"])
def test_a_tariff_leaves_out_subtotals_and_margins(word, style):
    by_area, by_age, grand = margins(word)
    groups = [CELLS[3 * i : 3 * i + 3] for i in range(3)]
    rows = {
        "below each": [row for i in range(3) for row in [*groups[i], by_area[i]]] + [grand],
        "above each": [row for i in range(3) for row in [by_area[i], *groups[i]]],
        "at the end": [*CELLS, *by_area],
        "both ways": [*CELLS, *by_area, *by_age, grand],
    }[style]
    assert evaluate("ACT_TARIFF", [TARIFF, *rows]) == evaluate("ACT_TARIFF", [TARIFF, *CELLS])
    assert "totals" in str(evaluate("ACT_TARIFF", [TARIFF, *rows], result="notes"))


@pytest.mark.parametrize("word", ["Total", "Kõik"])
@pytest.mark.parametrize("is_sorted", [False, True])
def test_subtotals_are_found_in_a_long_list(word, is_sorted):
    random = np.random.default_rng(1)
    keys = {"area": random.integers(0, 9, 3000).astype(str), "age": random.choice(AGES, 3000)}
    rows = pd.DataFrame(keys | {"exposure": random.random(3000), "claims": random.poisson(1, 3000)})
    sums = rows.groupby("area", as_index=False)[TARIFF[2:]].sum().assign(age=word)
    both = pd.concat([rows, sums])
    both = both.sort_values("area", kind="stable") if is_sorted else both
    found = table([TARIFF, *both.to_numpy().tolist()]).without_total()
    assert (len(found), found.numbers("claims").sum()) == (3000, rows["claims"].sum())


@pytest.mark.parametrize("level", ["Total", "Average", "All risks"])
def test_a_level_that_is_called_total_is_data(level):
    rows = [[area, level if age == "old" else age, *rest] for area, age, *rest in CELLS]
    assert len(table([TARIFF, *rows]).without_total()) == 9
    assert len(table([TARIFF, *rows, margins("Total")[2]]).without_total()) == 9


def test_a_stale_total_is_refused():
    with pytest.raises(InputError, match=r"row 11.*not the sums"):
        table([TARIFF, *CELLS, ["Total", None, 99999.0, 7.0]]).without_total()


def test_attributes_lose_their_headings_and_subtotals():
    rows = [[row[0], 30.0 + n, row[1]] for n, row in enumerate(ROWS)]
    dressed = [["Term"], *rows[:4], ["Vahesumma", None, FLOWS[:4, 0].sum()], ["Annuity"], *rows[4:]]
    found = to_attributes(table([["id", "age", "sum assured"], *dressed]))
    assert found.reset_index().to_numpy().tolist() == rows


@pytest.mark.parametrize("word", [None, "Overall", "Kõik"])
@pytest.mark.parametrize("axes", [(0,), (1,), (0, 1)])
def test_a_cross_table_with_margins_is_refused_by_cell(word, axes):
    amounts, claims, labels = EXPOSURE, COUNTS, [list(AREAS), list(AGES)]
    for axis in axes:
        amounts, claims = (
            np.append(x, x.sum(axis, keepdims=True), axis) for x in (amounts, claims)
        )
        labels[axis].append(word)
    tables = [amounts.tolist(), (claims / amounts).tolist()]
    if word:
        tables = [
            [[None, *labels[1]], *([a, *row] for a, row in zip(labels[0], rows, strict=True))]
            for rows in tables
        ]
    with pytest.raises(InputError, match=r"exposures, row \d, column \d starts a (row|column) of"):
        evaluate("ACT_BAILEY_SIMON", *tables)
    if word:
        tables[0][0][0] = "all rows"
        assert evaluate("ACT_BAILEY_SIMON", *tables)


@pytest.mark.parametrize(("budget", "scale"), [(1e308, 1), (4, 1e-300), (4, 1e-320), (4, 1e305)])
def test_figures_beyond_all_reason_are_refused_by_name(budget, scale):
    attributes = [["id", "age"], *([row[0], (30 + n) * scale] for n, row in enumerate(ROWS))]
    with pytest.raises(InputError, match=r"A budget is|Attribute 'age'"):
        evaluate("ACT_COMPARE_METHODS", [HEADER, *ROWS], attributes=attributes, budgets=[budget])


ZEROS = [0.0] * 6
MORE_DRESSED = {
    "headings of zeros": [HEADER, ["Term", *ZEROS], *ROWS[:4], ["Plan 65", *ZEROS], *ROWS[4:]],
    "headings of dashes": [HEADER, ["TERM", *"------"], *ROWS[:4], ["Vie", *"------"], *ROWS[4:]],
    "a count in any language": [HEADER, *ROWS, ["Nombre", *[8.0] * 6]],
    "a spread": [HEADER, *ROWS, ["Écart-type", *FLOWS.std(axis=0, ddof=1).round(2).tolist()]],
    "sums in thousands": [HEADER, *ROWS, ["In k", *(FLOWS.sum(axis=0) / 1e3).round(1).tolist()]],
    "numbered columns": [HEADER, [f"({n})" for n in range(1, 8)], *ROWS],
    "plainly numbered columns": [HEADER, [*map(float, range(1, 8))], *ROWS],
}


@pytest.mark.parametrize("name", MORE_DRESSED)
def test_headings_with_figures_and_statistics_are_left_out(name):
    flows = flows_of(MORE_DRESSED[name])
    assert flows.frame.to_dict("split") == CLEAN.to_dict("split")
    assert flows.notes and not any("counted as zero" in note for note in flows.notes)


@pytest.mark.parametrize(
    "ids",
    [
        ["P001", "P002", "P003-A", "P004", "P005", "P006", "P007", "P008"],
        ["A1B2", "7C3D", "FACE", "9E9E", "B0B1", "C4FE", "D00D", "1234"],
        ["Ann", "Bob", "Cy", "Di", "Ed", "Flo", "Gus", "Hal"],
    ],
)
def test_a_policy_whose_flows_are_zero_is_kept(ids):
    rows = [[policy, *row[1:]] for policy, row in zip(ids, ROWS, strict=True)]
    rows[2][1:] = ZEROS
    assert list(flows_of([HEADER, *rows]).frame.index) == ids


def test_an_odd_first_row_that_is_kept_is_noted():
    flows = flows_of([HEADER, ["CPI index", *[100.0, 102.5, 105.1] * 2], *ROWS])
    assert any("'CPI index'" in note for note in flows.notes)
    rows = [["id", "c_1", "c_2", "c_3"], ["007", 9, 2, 4], ["1.10", 4, 5, 6], ["1.1", 7, 8, 9]]
    assert len(flows_of(rows).frame) == 3


SUM = sum(CLAIMS)


@pytest.mark.parametrize(
    ("sample", "position"),
    [
        ([*CLAIMS, SUM], 201),
        ([*CLAIMS, round(SUM, -3)], 201),
        ([*CLAIMS, 200, SUM, SUM / 200], 202),
        ([SUM, *CLAIMS, SUM], 1),
        ([*CLAIMS, SUM / 200, max(CLAIMS)], 201),
    ],
)
def test_a_summary_in_a_sample_is_refused_in_cells_and_in_python(sample, position):
    with pytest.raises(InputError, match=f"row {position},"):
        evaluate("ACT_FITTED_SEVERITY", sample, "lognormal")
    for fit in (lambda given: fit_severity(given, "gamma"), rank_severities):
        with pytest.raises(InputError, match=f"position {position},"):
            fit(sample)
    insisted = pd.Series(sample)
    insisted.attrs["all_rows"] = True
    [[text]] = evaluate("ACT_FITTED_SEVERITY", ["all rows", *sample], "lognormal")
    assert str(fit_severity(insisted, "lognormal").distribution) == text


def test_a_year_above_claims_is_refused():
    with pytest.raises(InputError, match="looks like a year"):
        evaluate("ACT_SAMPLE", [2024, *CLAIMS])
    assert len(read_sample(Grid.of([["paid"], [2024.0], *([c] for c in CLAIMS)], "x"))) == 201


def test_counts_with_their_sum_are_refused_in_python():
    counts = [31, 42, 28, 47, 36, 184]
    with pytest.raises(InputError, match="counts, at position 6, holds 184"):
        fit_frequency(counts)
    with pytest.raises(InputError, match="exposures, at position 6"):
        fit_frequency([3, 1, 0, 4, 2, 10], [500, 520, 510, 560, 550, 2640])
    assert evaluate("ACT_FIT_FREQUENCY", ["all rows", *counts])[0][1] == pytest.approx(368 / 6)


RATED = pd.DataFrame(
    [[area, age] for area in ("town", "country", "coast") for age in ("young", "mid", "old")],
    columns=["area", "age"],
).assign(exposure=FLOWS.ravel()[:9], claims=(FLOWS.ravel()[9:18] / 20).round())


def with_totals(by, **labels):
    sums = RATED.assign(**labels).groupby(by, as_index=False)[["exposure", "claims"]].sum()
    return pd.concat([RATED, sums], ignore_index=True)


@pytest.mark.parametrize(
    "labels", [{"age": "Total"}, {"age": "Ukupno"}, {"age": None}, {"area": "Book", "age": "mid"}]
)
def test_a_tariff_with_totals_is_refused_in_python(labels):
    given = with_totals(["area"] if labels["age"] is None else ["area", "age"], **labels)
    with pytest.raises(InputError, match="is the sum of"):
        fit_tariff(given, ["area", "age"], "claims", "exposure")


def test_a_long_tariff_with_margins_is_refused_in_python():
    rows = RATED.sample(20_000, replace=True, random_state=0)
    sums = rows.groupby("area", as_index=False)[["exposure", "claims"]].sum().assign(age="*")
    fit_tariff(rows, ["area", "age"], "claims", "exposure")
    with pytest.raises(InputError, match=r"The level '\*' of 'age'"):
        fit_tariff(pd.concat([rows, sums]), ["area", "age"], "claims", "exposure")


@pytest.mark.parametrize("seed", range(2))
def test_policies_with_a_blank_level_are_no_totals(seed):
    policies = motor(seed)
    policies.loc[np.random.default_rng(seed + 99).random(len(policies)) < 0.1, "colour"] = None
    assert len(fit_tariff(policies, ["area", "colour"], "claims", "exposure").fitted) == 3000


def test_insisting_gives_one_tariff_by_either_route():
    given = with_totals(["area", "age"], age="Total")
    given.attrs["all_rows"] = True
    fitted = fit_tariff(given, ["area", "age"], "claims", "exposure").fitted
    cells = [["all rows"], list(given.columns), *given.to_numpy().tolist()]
    found = evaluate("ACT_TARIFF", cells, result="fitted")
    assert [rate for (rate,) in found[-12:]] == pytest.approx(fitted.tolist())


def test_a_pivot_table_names_each_group_once():
    header, rows = list(RATED.columns), RATED.to_numpy().tolist()
    outline = [[None if at % 3 else area, *rest] for at, (area, *rest) in enumerate(rows)]
    below = [["Total", None, *RATED.iloc[:, 2:].sum()], ["Prior year", None, 14000.0, 1500.0]]
    clean = evaluate("ACT_TARIFF", [header, *rows])
    assert evaluate("ACT_TARIFF", [header, *outline]) == clean
    assert evaluate("ACT_TARIFF", [header, *rows, *below]) == clean


@pytest.mark.parametrize("last", [["BSCR", 172], ["Non-life", 235], ["Diversification", 63]])
def test_the_whole_company_is_no_line(last):
    lines = [["line", "capital"], ["motor", 110], ["fire", 80], ["liability", 45], last]
    with pytest.raises(InputError, match="row 5"):
        evaluate("ACT_SQUARE_ROOT_CAPITAL", lines, 0)
    [[capital]] = evaluate("ACT_SQUARE_ROOT_CAPITAL", [["all rows"], *lines], 0)
    assert capital == pytest.approx(np.linalg.norm([110, 80, 45, last[1]]))


def test_a_budget_beyond_any_book_is_no_limit():
    most = compress(CLEAN, max_points=8, method="nnls").weights
    assert compress(CLEAN, max_points=1e308, method="nnls").weights.equals(most)
    assert len(compress(CLEAN, max_points=1e308).weights) == 8
    with pytest.raises(InputError, match="max_points"):
        compress(CLEAN, max_points=10**400)


def test_one_blank_level_that_adds_up_by_chance_is_no_total():
    policies = motor(0).round({"exposure": 2}).reset_index(drop=True)
    policies.loc[10:12, ["claims", "exposure"]] = [[0, 0.25], [1, 0.5], [1, 0.75]]
    policies.loc[12, "colour"] = None
    assert len(fit_tariff(policies, ["area", "colour"], "claims", "exposure").fitted) == 3000
