import json
import re
from importlib import metadata
from pathlib import Path

import pytest
from compress_runs import actuxl, flows, record_in
from hypothesis import given
from hypothesis import strategies as st

from actuxl import InputError
from actuxl.workbooks.reports.compression.findings import library_versions
from actuxl.workbooks.run import read_run

# Written by the first release. It is never to be changed: a new format adds a file.
VERSION_1 = Path(__file__).parents[2] / "release" / "version_1" / "run.json"


def first_format():
    return json.loads(VERSION_1.read_text(encoding="utf-8"))


def test_version_1_is_read():
    record = read_run(VERSION_1)
    assert (record.format_version, record.seed, record.result["policies"]) == (1, 4, 120)
    assert record.settings["discount_rate"] == {"1": 0.02, "10": 0.03}
    assert [each.role for each in record.inputs] == ["flows", "attributes", "validate up"]
    assert record.errors["up"]["fitted"] is False


def test_what_is_written_today_has_every_key_of_its_version(tmp_path):
    def keys(record):
        scenario = record["errors"]["base"]
        parts = [record[name] for name in ("settings", "result")] + record["inputs"][:1]
        return [
            set(part) for part in (record, *parts, scenario, scenario["by_variable"]["premium"])
        ]

    flows().to_csv(tmp_path / "base.csv")
    actuxl("compress", tmp_path / "base.csv", "--out", tmp_path, "--method=nnls", "--no-studies")
    assert all(
        old <= new for old, new in zip(keys(first_format()), keys(record_in(tmp_path)), strict=True)
    )
    assert read_run(tmp_path / "run.json").result == record_in(tmp_path)["result"]


def test_added_keys_are_passed_over_and_a_later_version_is_refused(tmp_path):
    path = tmp_path / "run.json"
    path.write_text(json.dumps(first_format() | {"more": 1}), encoding="utf-8-sig")
    assert read_run(path) == read_run(VERSION_1)
    path.write_text(json.dumps(first_format() | {"format_version": 99}), encoding="utf-8")
    with pytest.raises(InputError, match=r"format version 99.*Upgrade"):
        read_run(path)


@pytest.mark.parametrize("key", first_format())
def test_a_missing_part_is_refused_by_name(key, tmp_path):
    (tmp_path / "run.json").write_text(json.dumps(first_format() | {key: None}), encoding="utf-8")
    with pytest.raises(InputError, match=f"no valid {key}"):
        read_run(tmp_path / "run.json")


@given(
    st.integers(0, VERSION_1.stat().st_size - 3),
    st.binary(max_size=3).filter(lambda b: b"}" not in b),
)
def test_a_cut_off_record_is_refused(tmp_path_factory, end, tail):
    path = tmp_path_factory.getbasetemp() / "cut.json"
    path.write_bytes(VERSION_1.read_bytes()[:end] + tail)
    with pytest.raises(InputError, match="damaged"):
        read_run(path)


def test_only_libraries_that_every_install_has_are_recorded():
    required = [each for each in metadata.requires("actuxl") if "extra ==" not in each]
    names = {re.match(r"[\w-]+", each)[0].lower() for each in required}
    assert {name.lower() for name in library_versions()} <= names | {"actuxl", "python"}
