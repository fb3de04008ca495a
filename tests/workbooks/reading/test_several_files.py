import contextlib

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sample_files import write_csv, write_xlsx

from actuxl import InputError, compress
from actuxl.workbooks.reading import (
    ReadOptions,
    limits,
    parquet_columns,
    read_attributes,
    read_flows,
)


def test_one_path_is_one_source_and_no_list_of_letters(tmp_path):
    path = write_csv(tmp_path / "a.csv", [["id", "pv"], ["P1", 3], ["P2", 5]])
    for source in (path, str(path)):
        assert read_flows(source).frame["pv"].to_dict() == {"P1": 3, "P2": 5}


def test_files_are_joined_by_id_whether_it_is_a_number_or_a_text(tmp_path):
    first = write_xlsx(tmp_path / "a.xlsx", [["id", 0], [1001, 1], [1002, 2]])
    second = write_csv(
        tmp_path / "b.csv", [["pv", "policy", "Plan"], [20, "1002", 7], [10, "1001", 8]]
    )
    flows = read_flows([first, second], aside=["plan", None])
    assert flows.frame.loc["1001"].to_dict() == {"cash_flow_0": 1, "pv": 10}
    assert flows.aside["plan"].to_dict() == {"1001": 8, "1002": 7}
    assert flows.paths == (first, second)


def test_missing_ids_are_listed(tmp_path):
    first = write_csv(tmp_path / "a.csv", [["id", "a"], ["01", 1], ["02", 2], ["3", 3]])
    second = write_csv(tmp_path / "b.csv", [["id", "b"], ["1", 1], ["2", 2], ["3", 3]])
    with pytest.raises(InputError, match=r"b.csv lacks 2 of .*a.csv: '01', '02'.*leading zeros"):
        read_flows([first, second])
    with pytest.raises(InputError, match="both have 'a'"):
        read_flows([first, first])


@pytest.mark.parametrize("names", [("claims_up", "premium_up"), ("run7", "run8")])
def test_a_stress_run_takes_the_names_of_the_base_run(tmp_path, names):
    def files(*stems):
        rows = {stem: [["id", 1], ["x", len(stem)]] for stem in stems}
        return [write_csv(tmp_path / f"{stem}.csv", rows[stem]) for stem in stems]

    stress = read_flows(files(*names), like=read_flows(files("premium_base", "claims_base")))
    premium = names[1] if "premium" in names[1] else names[0]
    assert set(stress.frame) == {"premium_base_1", "claims_base_1"}
    assert stress.frame.loc["x", "premium_base_1"] == len(premium)


def test_a_folder_or_a_glob_is_one_table_in_parts(tmp_path):
    write_csv(tmp_path / "part-10.csv", [["B", "id", "a"], [4, "y", 3]])
    pd.DataFrame({"id": ["x"], "a": [1], "b": [2]}).to_parquet(tmp_path / "part-2.parquet")
    (tmp_path / "_SUCCESS.txt").touch()
    for source in (tmp_path, tmp_path / "part-*"):
        assert read_flows([source]).frame.to_numpy().tolist() == [[1, 2], [3, 4]]
        assert read_attributes(source).frame["b"].to_dict() == {"x": 2, "y": 4}
    for rows, message in [
        ([["id", "a", "b"], ["x", 0, 0]], "Duplicate id 'x' in .*part-11.*first in .*part-2"),
        ([["id", "a", "c"], ["z", 0, 0]], "part-11.csv has other columns"),
    ]:
        write_csv(tmp_path / "part-11.csv", rows)
        for read in (lambda source: read_flows([source]), read_attributes):
            with pytest.raises(InputError, match=message):
                read(tmp_path)


def test_parquet_nulls_are_zero_but_nan_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(parquet_columns, "BLOCK_CELLS", 4)
    columns = {"id": [2**62 + 1, 2, 3], "a": [1.0, None, float("nan")]}
    pq.write_table(pa.table(columns), path := tmp_path / "a.parquet")
    with pytest.raises(InputError, match=r"row 3, column 2.*NaN.*nan_as_zero"):
        read_flows([path])
    flows = read_flows([path], ReadOptions(nan_as_zero=True))
    assert flows.frame["a"].to_dict() == {"4611686018427387905": 1, "2": 0, "3": 0}
    assert flows.notes[0].endswith("zero: 2.")
    monkeypatch.setattr(limits, "MOST_CELLS_IN_MEMORY", 5)
    with pytest.raises(InputError, match="limit of 5 cells"):
        read_flows([path])


@pytest.mark.parametrize(
    "index", [pd.RangeIndex(1, 3, name="point"), pd.RangeIndex(1, 3), pd.Index(["1", "2"])]
)
def test_the_index_that_pandas_saves_holds_the_ids(tmp_path, index):
    pd.DataFrame({"a": [5.5, 6.5]}, index).to_parquet(tmp_path / "a.parquet")
    assert read_flows([tmp_path / "a.parquet"]).frame["a"].to_dict() == {"1": 5.5, "2": 6.5}


@given(st.integers(0, 2000), st.binary(max_size=3))
def test_a_damaged_parquet_file_gives_a_table_or_a_refusal(tmp_path_factory, start, new):
    path = tmp_path_factory.getbasetemp() / "damaged.parquet"
    data = pd.DataFrame({"id": ["x", "y"], "a": [1.0, 2.0]}).to_parquet()
    path.write_bytes(data[:start] + new + data[start + 2 :])
    with contextlib.suppress(InputError):
        assert np.isfinite(read_flows([path]).frame).all(axis=None)


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(InputError, match=r"There is no file .*nothing.csv"):
        read_flows([tmp_path / "nothing.csv"])


def test_lifelibs_cluster_files(lifelib_libraries):
    folder = lifelib_libraries / "cluster"
    names = ["cashflows_seriatim_10K", "pv_seriatim_10K"]
    base = read_flows([folder / f"{name}.xlsx" for name in names])
    stress = read_flows([folder / f"{name}_mort15.xlsx" for name in names], like=base)
    expected = pd.read_excel(folder / f"{names[1]}.xlsx", index_col=0, nrows=50, engine="openpyxl")
    assert base.frame.shape == (10_000, 25)
    assert list(stress.frame) == list(base.frame)
    np.testing.assert_array_equal(base.frame[expected.columns][:50], expected)


def test_a_stress_file_that_names_its_variable_keeps_it_in_any_order(tmp_path):
    def file(name, amount):
        return write_csv(tmp_path / f"{name}.csv", [["id", 1], ["x", amount]])

    base = read_flows([file("premiums", 1), file("claims", 2)])
    stress = read_flows([file("claims_up", 4), file("prem_up", 3)], like=base)
    assert stress.frame.loc["x"].to_dict() == {"claims_1": 4, "premiums_1": 3}


@pytest.mark.parametrize(
    ("entry", "left_out"),
    [
        ("age,term", {"age", "term"}),
        ("Age, Term", {"age", "term"}),
        ("age,elsewhere,", {"age"}),
        ("fee, net", {"fee,_net"}),
        ("fee,net", {"fee,_net"}),
        ("fee, gross", set()),
        ("c_1,2", {"c_1"}),
    ],
)
def test_ignore_takes_a_list_unless_a_header_has_the_comma(tmp_path, entry, left_out):
    header = ["policy_id", "c_1", "c_12", "age", "term", "fee", "fee, net"]
    rows = [header, ["P1", 1, 2, 40, 10, 7, 6], ["P2", 3, 5, 50, 20, 9, 8]]
    path = write_csv(tmp_path / "a.csv", rows)
    kept = read_flows([path], ReadOptions(ignore=(entry,))).frame
    assert set(read_flows([path]).frame) - set(kept) == left_out


@pytest.mark.parametrize("styles", [("premium_m{}", "claims_q{}"), ("Month {}", "Quarter {}")])
def test_a_file_by_month_and_one_by_quarter_are_not_discounted_alike(tmp_path, styles):
    rows = [["a", 5, 8], ["b", 7, 2], ["c", 3, 9]]
    files = [
        write_csv(tmp_path / f"{name}.csv", [["id", style.format(1), style.format(2)], *rows])
        for name, style in zip(("premium", "claims"), styles, strict=True)
    ]
    with pytest.raises(InputError, match="periods of different lengths"):
        compress(read_flows(files).frame)
