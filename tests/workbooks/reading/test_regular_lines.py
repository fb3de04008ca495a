import csv
import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from actuxl import InputError
from actuxl.tables.numerals import DecimalMark
from actuxl.workbooks.reading import ReadOptions, policies, read_attributes, read_flows
from actuxl.workbooks.reading.delimited import lines, regular
from actuxl.workbooks.reading.delimited.regular import split_ahead

LABELS = st.sampled_from(
    ["P1", '"P 2"', '""', "", '"a,b"', '"a""b"', 'a"b', '"a"b', ' "a"', '"a\nb"']
)
NUMBERS = st.sampled_from(["1.50", "-2e3", "", '"7"', "007"])


@given(st.lists(st.tuples(NUMBERS, NUMBERS, LABELS), max_size=4), st.booleans(), st.booleans())
def test_regular_lines_are_declined_or_split_as_the_csv_module_does(rows, returns, skim):
    end = "\r\n" if returns else "\n"
    text = "".join(",".join(row) + end for row in [("1", "2", '"first"'), *rows])
    [(_, columns)] = split_ahead([text.encode()], ",", 3, (), skim)
    if all(label in {"P1", '"P 2"', '""', ""} for *_, label in rows):
        assert columns is not None
    if columns is not None:
        expected = list(zip(*csv.reader(io.StringIO(text, newline="")), strict=True))
        for column, cells in zip(columns, expected, strict=True):
            assert tuple(cell or "" for cell in column.given()) == cells
            assert (column.take(slice(-1, None)).given()[0] or "") == cells[-1]
        numbers, blank = columns[0].plain(DecimalMark("."))
        assert numbers.tolist() == [float(cell or 0) for cell in expected[0]]
        assert blank.tolist() == [not cell for cell in expected[0]]


@pytest.mark.parametrize(("separator", "mark"), [(",", "."), (";", ","), ("\t", ".")])
@pytest.mark.parametrize("odd", ["", "5 ", "-", '"5"'])
@pytest.mark.parametrize("end", ["\n", "\r\n"])
def test_slices_join_up_to_the_last_bit(tmp_path, monkeypatch, separator, mark, odd, end):
    generator = np.random.default_rng(0)
    values = generator.normal(size=(400, 4)) * 10.0 ** generator.integers(-30, 30, (400, 4))
    cells = [[repr(value).replace(".", mark) for value in row] for row in values.tolist()]
    cells[250][1], values[250, 1] = odd, 5 * ("5" in odd)
    ids = [f"P{separator}{row}" for row in range(400)]
    rows = [["id", "c_1", "c_2", "c_3", "c_4"]]
    rows += [[f'"{policy}"', *row] for policy, row in zip(ids, cells, strict=True)]
    (path := tmp_path / "a.csv").write_bytes(
        "".join(separator.join(r) + end for r in rows).encode()
    )
    monkeypatch.setattr(regular, "_SLICE_BYTES", 1)
    frame = read_flows([path], ReadOptions(all_rows=True)).frame
    assert list(frame.index) == ids
    np.testing.assert_array_equal(frame, values)


def test_one_code_far_down_makes_labels_of_a_column_of_numbers(tmp_path):
    rows = "".join(f"P{row},{row % 7},0.{row},{row % 5}\n" for row in range(1, 3000))
    (path := tmp_path / "a.csv").write_text(f"id,branch,rate,term\n{rows}P3000,007,0.5,0\n")
    frame = read_attributes(path).frame
    assert frame["branch"].tolist()[-2:] == ["3", "007"]
    assert frame.iloc[-1, 1:].tolist() == [0.5, 0]


def test_ids_that_look_like_numbers_keep_their_digits_in_any_column(tmp_path):
    (path := tmp_path / "a.csv").write_text("c_1,c_2,ref,c_3\n9.5,2,007,4\n4,5,1.10,6\n7,8,1.1,9\n")
    frame = read_flows([path], ReadOptions(id_column="REF")).frame
    assert list(frame.index) == ["007", "1.10", "1.1"]


@pytest.mark.parametrize(
    ("row", "decimal", "expected"),
    [
        ("1,234;2,5", None, [1.234, 2.5]),
        ("1,234;2,500", "point", [1234, 2500]),
        ("1.234;2.500", "comma", [1234, 2500]),
        ("1.234;2,5", None, [1234, 2.5]),
        ("1,234;2,500", None, None),
        ("1.234;2.500", None, None),
    ],
)
def test_floats_of_the_wrong_decimal_mark_are_never_used(tmp_path, row, decimal, expected):
    (path := tmp_path / "a.csv").write_text(f"id;c_1;c_2\n1;{row}\n2;{row}\n")
    if expected is None:
        with pytest.raises(InputError, match="decimal mark"):
            read_flows([path])
    else:
        frame = read_flows([path], ReadOptions(decimal=decimal)).frame
        assert frame.to_numpy().tolist() == [expected, expected]


@pytest.mark.parametrize("expected_rows", [0, 100, 300, 301, 500])
def test_the_estimate_of_the_rows_changes_nothing(tmp_path, monkeypatch, expected_rows):
    values = np.random.default_rng(0).normal(size=(300, 4)).round(2)
    frame = pd.DataFrame(values, [f"P{row}" for row in range(300)]).add_prefix("claim_")
    pd.concat([frame, frame.sum().to_frame("Total").T]).to_csv(path := tmp_path / "a.csv")
    monkeypatch.setattr(lines, "BLOCK_BYTES", 1000)
    monkeypatch.setattr("actuxl.workbooks.reading.delimited.text._HEAD_BYTES", 1000)
    monkeypatch.setattr(policies, "likely_most_rows", lambda _: expected_rows)
    read = read_flows([path]).frame
    assert list(read.index) == list(frame.index)
    np.testing.assert_array_equal(read, values)
