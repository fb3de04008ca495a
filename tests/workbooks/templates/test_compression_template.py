import openpyxl
import pandas as pd
import pytest
from calc import figures, stored_values, with_cells, with_tables
from compress_runs import flows, policies, rows

from actuxl.addin.libreoffice.recalculation import recalculate
from actuxl.workbooks import templates

TEMPLATE = templates.path("compression")


def test_the_stress_error_is_the_weights_own_and_passes():
    sheets = pd.read_excel(TEMPLATE, ["Weights", "Stress"], header=None, engine="calamine")
    weights = sheets["Weights"].dropna(axis=1, how="all").dropna().iloc[1:]
    stress = sheets["Stress"].iloc[1:].set_index(0).set_axis(sheets["Stress"].iloc[0, 1:], axis=1)
    full = stress.sum()
    gaps = weights.iloc[:, 1].to_numpy() @ stress.loc[weights.iloc[:, 0]] - full
    names, years = (full.index.str.split("_").str[at] for at in (0, 1))
    periods = gaps.abs() / full.groupby(names).transform("max")
    off, whole = ((own / 1.03 ** years.astype(int)).groupby(names).sum() for own in (gaps, full))
    shown = figures(TEMPLATE)
    assert shown["Worst error, stress"] == pytest.approx(max(*periods, *abs(off / whole)))
    assert (shown["Converged"], shown["Stress passes"]) == ("yes", "yes")


def test_a_policy_pasted_below_the_example_is_counted(office, tmp_path):
    workbook = openpyxl.load_workbook(TEMPLATE, read_only=True)
    pasted = {}
    for name in ("Flows", "Attributes", "Stress"):
        _, *amounts = next(workbook[name].iter_rows(min_row=2, values_only=True))
        pasted[name] = {(1_001, column): cell for column, cell in enumerate(["new", *amounts])}
    book = with_cells(TEMPLATE, tmp_path / "longer.xlsx", pasted)
    assert recalculate(book, tmp_path / "out.xlsx", office=office).failures == ()
    assert figures(tmp_path / "out.xlsx")["Policies"] == 1_001


@pytest.fixture
def pasted(office, tmp_path):
    def pasted(**tables):
        book, out = with_tables(TEMPLATE, tmp_path / "in.xlsx", **tables), tmp_path / "out.xlsx"
        return recalculate(book, out, office=office).failures, out

    return pasted


@pytest.mark.parametrize("attributes", [rows(policies()), []])
def test_a_shorter_book_with_other_variables_is_followed(pasted, attributes):
    failures, out = pasted(Flows=rows(flows()), Stress=rows(flows(0.06)), Attributes=attributes)
    assert (failures, figures(out)["alarm"], figures(out)["Policies"]) == ((), None, 120)
    assert "The chart shows the totals of premium." in stored_values(out).values()


def test_a_wider_book_is_followed(pasted):
    def wide(table):
        return rows(
            pd.concat(
                [table.add_prefix(f"{part}_") ** p for p, part in enumerate("abcdefghi", 1)], axis=1
            )
        )

    failures, out = pasted(Flows=wide(flows() / 99), Stress=wide(flows(0.06) / 99), Attributes=[])
    assert (failures, figures(out)["Policies"]) == ((), 120)
    assert any("outgrown its chart" in str(each) for each in stored_values(out).values())


def test_a_broken_table_shows_as_a_failure_and_never_as_a_figure(pasted):
    broken = rows(flows())
    broken[5][3] = "n/a"
    failures, out = pasted(Flows=broken, Stress=rows(flows(0.06)), Attributes=[])
    shown = figures(out)
    assert "'n/a'" in failures[0] and "Weights." in shown["alarm"]
    for label in ("Policies", "Model points", "Converged", "Worst error, stress", "Stress passes"):
        assert shown[label].startswith("#")


def test_a_stress_that_only_scales_the_fitted_flows_does_not_pass(pasted):
    _, out = pasted(Flows=rows(flows()), Stress=rows(flows() * 1.1), Attributes=[])
    assert figures(out)["Stress passes"] == "no test"
