import json
import re
import shutil
from pathlib import Path

import pandas as pd
import pytest
from compress_runs import actuxl, record_in, row_of, sheets_of, weights_in
from quarters import MEASURES, a_quarter_later, flows, policies, values, weighted

from actuxl import compress
from actuxl.workbooks.run.streaming import pieces

BOOK = policies(400)
BASE, LAPSE = flows(BOOK), flows(BOOK, lapse=2)
STORED = Path(__file__).parents[2] / "release"
BEL = "--measures=bel=Claims + expense-premium"
FIT = ["--attributes=policies.csv", "--max-points=40", "--no-studies", BEL]


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    folder = tmp_path_factory.mktemp("quarter")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        for name, table in {"base": BASE, "lapse": LAPSE, "policies": BOOK}.items():
            table.to_csv(f"{name}.csv")
        Path("curve.csv").write_text("term,rate\n1,0.01\n20,0.01\n", encoding="utf-8")
        more = ["--validate=up=lapse.csv", "--scenario-rates=up=curve.csv", "--audit-size=60"]
        ended = actuxl("compress", "base.csv", "--out=run", *FIT, *more)
        assert (ended.status, ended.err) == (0, "")
    return folder


@pytest.fixture
def weights(made, tmp_path, monkeypatch):
    """Those of the run in `run`, in a copy of its folder that has the points' own results too."""
    monkeypatch.chdir(shutil.copytree(made, tmp_path / "moved here"))
    found = weights_in("run")
    LAPSE.loc[found.index].to_csv("points.csv")
    LAPSE.loc[found.index].mul(found, axis=0).to_csv("weighted.csv")
    return found


def refusal(*arguments):
    ended = actuxl(*arguments)
    assert ended.status == 2
    return ended.err


def test_the_report_leads_with_the_liability_in_money(weights):
    sheets, bel = sheets_of("run/report.xlsx"), values(LAPSE, 0.01)["bel"]
    lead = sheets["Summary"][2][0]
    assert lead.startswith("bel: the model points differ by")
    assert f"{weighted(weights, bel) - bel.sum():+,.0f}" in lead
    assert f"{bel.sum():,.0f} under 'up'" in lead
    error = row_of(sheets["Article 35"], "Error of bel, not fitted")[0]
    assert error == pytest.approx(abs(weighted(weights, bel) / bel.sum() - 1))
    moved = bel - values(BASE)["bel"]
    found = [row[2] for row in sheets["Movements"] if row[:2] == ["up", "bel"]]
    assert found == pytest.approx([moved.sum(), moved.clip(0).sum()])


def test_a_run_rolls_forward_as_in_python(weights):
    book = a_quarter_later(BOOK).drop(weights.index[:1], errors="ignore")
    flows(book).to_parquet("next.parquet")
    book.to_csv("policies.csv")
    ended = actuxl("compress", "next.parquet", "--out=next", "--previous=run", *FIT)
    expected = compress(
        flows(book), attributes=book, max_points=40, measures=MEASURES, previous=weights
    )
    assert weights_in("next").to_dict() == pytest.approx(expected.weights.to_dict())
    left = len(weights.index.difference(book.index))
    assert f"{left} left the book" in ended.out
    sheets = sheets_of("next/report.xlsx")
    assert row_of(sheets["Rolled forward"], "left the book")[0] == left
    assert row_of(sheets["Changes"], weights.index[0])[0] == "left the book"
    assert actuxl("verify", "next").status == 0
    assert "is an input" in refusal("compress", "next.parquet", "--out=run", "--previous=run")
    assert "has no weights.csv" in refusal("compress", "next.parquet", "--out=x", "--previous=.")


def present_value(path, name="bel"):
    return row_of(sheets_of(path)["Validation"], name)[:2]


TOTALS = {
    "a column": lambda sums, path: sums.to_csv(path),
    "a column with no header": lambda sums, path: sums.to_csv(path, header=False),
    "a column with its sum": lambda sums, path: pd.concat(
        [sums, pd.Series({"Total": sums.sum()})]
    ).to_csv(path),
    "a row": lambda sums, path: sums.to_frame().T.to_csv(path, index=False),
    "a labelled row": lambda sums, path: (
        sums.rename(str.upper).to_frame("Total").T.to_csv(path, sep=";", decimal=",")
    ),
    "by period": lambda sums, path: pd.DataFrame(
        sums.to_numpy().reshape(3, -1).T, range(1, 9), ["premium", "claims", "expense"]
    ).to_csv(path, index_label="t"),
}


@pytest.mark.parametrize("write", TOTALS.values(), ids=TOTALS)
def test_totals_are_read_in_any_layout(weights, write):
    write(LAPSE.sum(), "totals.csv")
    write(weighted(weights, LAPSE), "own.csv")
    ended = actuxl("validate", "run", "--point-totals=own.csv", "--totals=totals.csv")
    assert (ended.status, ended.err) == (0, "")
    bel = values(LAPSE)["bel"]
    assert present_value("run/validation-own.xlsx") == pytest.approx(
        [bel.sum(), weighted(weights, bel)]
    )


@pytest.mark.parametrize("run", ["run", "run/weights.csv"])
@pytest.mark.parametrize(
    "given",
    ["lapse.csv", "points.csv --totals=totals.csv", "weighted.csv --weighted --totals=totals.csv"],
)
def test_every_kind_of_run_validates_alike(weights, run, given):
    LAPSE.sum().to_csv("totals.csv")
    flags = ["--out=v.xlsx", "--discount-rate=2%", "--validation-tolerance=1e-9"]
    ended = actuxl("validate", run, *given.split(), *flags)
    assert (ended.status, ended.err) == (1, "")
    bel = values(LAPSE, 0.02)["bel"]
    assert present_value("v.xlsx") == pytest.approx([bel.sum(), weighted(weights, bel)])
    assert row_of(sheets_of("v.xlsx")["Movements"], given.split(".")[0], "bel")[0] == pytest.approx(
        bel.sum() - values(BASE)["bel"].sum()
    )


def test_validate_refuses_what_would_mislead(weights):
    LAPSE.sum().to_csv("totals.csv")
    assert "--weighted" in refusal("validate", "run", "weighted.csv", "--totals=totals.csv")
    assert "--totals" in refusal("validate", "run/weights.csv", "points.csv")
    assert "--totals" in refusal("validate", "run", "points.csv")
    assert "--timing" in refusal("validate", "run", "lapse.csv", "--timing=end")
    spared = ["--validation-tolerance=0.01%", "--materiality=1e9", "--present-values-only"]
    assert "Within the tolerance" in actuxl("validate", "run", "lapse.csv", *spared).out


@pytest.mark.parametrize("command", ["compress", "validate run", "validate run/weights.csv"])
@pytest.mark.parametrize(
    ("stress", "status", "words"),
    [
        (BASE * 0, 2, "zero"),
        (LAPSE.filter(regex="_[1-5]$"), 0, "fewer periods"),
        (BASE * [1.1 if "expense" in name else 1 for name in BASE], 0, "is no validation"),
    ],
    ids=["all zero", "fewer periods", "spanned"],
)
def test_a_check_that_cannot_fail_is_not_passed(weights, command, stress, status, words):
    stress.to_csv("s.csv")
    given = (
        ["base.csv", "--out=x", *FIT, "--validate=s=s.csv"] if command == "compress" else ["s.csv"]
    )
    ended = actuxl(*command.split(), *given, "--validation-tolerance=90%")
    assert ended.status == status
    assert words in ended.out + ended.err
    assert "Within the tolerance" not in ended.out


def test_the_audit_sample_is_exported_and_used(weights):
    said = actuxl("export", "run", "policies.csv", "--format=delimited", "--out=mp.csv")
    sample = pd.read_csv("mp_audit.csv", index_col="policy_id")
    assert "mp_audit.csv" in said.out
    assert (len(sample), sample["policy_count"].max()) == (60, 1)
    assert sample.index.intersection(weights.index).empty
    LAPSE.loc[sample.index].to_csv("audit.csv")
    bel = values(LAPSE)["bel"]
    for flags, basis in (([], "model-based"), (["--audit=audit.csv"], "audit sample alone")):
        ended = actuxl("estimate", "run", "weighted.csv", "--weighted", *flags)
        assert basis in ended.out
        value, lower, upper, *_ = row_of(sheets_of("run/estimate-weighted.xlsx")["Summary"], "bel")
        assert lower < bel.sum() < upper
        assert (value == pytest.approx(weighted(weights, bel))) == (not flags)
    LAPSE.loc[sample.index[1:]].to_csv("audit.csv")
    assert sample.index[0] in refusal("estimate", "run", "points.csv", "--audit=audit.csv")


@pytest.mark.parametrize("is_the_users", [False, True])
def test_compressing_again_removes_only_the_earlier_runs_own_audit_sample(weights, is_the_users):
    if is_the_users:
        add_a_line("run/audit.csv")
    LAPSE.iloc[:50].to_csv("few.csv")
    assert actuxl("compress", "few.csv", "--method=nnls", "--no-studies", "--out=run").status == 0
    assert Path("run/audit.csv").exists() == is_the_users


def test_no_help_page_shows_a_python_type():
    for command in ([], ["compress"], ["tariff"], ["recalc"]):
        page = actuxl(*command, "--help").out
        assert "--help" in page and not re.search(r"<(bool|str|path|list)", page)


def test_a_run_holds_from_anywhere(weights, tmp_path, monkeypatch):
    here = Path.cwd()
    monkeypatch.chdir(tmp_path)
    assert actuxl("verify", here / "run").status == 0
    shutil.move(here / "run", "alone")
    assert "--inputs" in actuxl("verify", "alone").out
    assert actuxl("verify", "alone").status == 1
    record = record_in("alone")
    del record["sources"]
    for each in record["inputs"]:
        each["source"] = f"C:\\Données\\{each['source']}"
    Path("alone/run.json").write_text(json.dumps(record), encoding="utf-8")
    assert actuxl("verify", "alone", "--inputs", here).status == 0


def edit_record(*keys, to):
    record = own = record_in("run")
    for key in keys[:-1]:
        own = own[key]
    own[keys[-1]] = to(own[keys[-1]])
    Path("run/run.json").write_text(json.dumps(record), encoding="utf-8")


def add_a_line(name):
    with Path(name).open("a", encoding="utf-8") as file:
        file.write("P0,1\n" if "weights" in name else "\n")


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda: add_a_line("run/weights.csv"), "no longer matches"),
        (lambda: add_a_line("run/audit.csv"), "audit.csv has changed"),
        (lambda: add_a_line("lapse.csv"), "lapse.csv (validate up) has changed"),
        (lambda: Path("policies.csv").unlink(), "policies.csv (attributes) was not found"),
        (
            lambda: edit_record("errors", "up", "worst_error", to=lambda e: e * 0.99),
            "worst_error is",
        ),
        (
            lambda: edit_record("errors", "up", "by_variable", "bel", "full", to=lambda v: v + 1),
            "bel, full",
        ),
        (lambda: edit_record("errors", "up", "fitted", to=lambda _: True), "fitted is recorded"),
        (lambda: edit_record("errors", "up", "passed", to=lambda _: True), "passed is recorded"),
        (lambda: edit_record("errors", to=lambda own: {"base": own["base"]}), "'up' is not both"),
        (lambda: edit_record("settings", "discount_rate", to=lambda _: 0.031), "full is recorded"),
        (lambda: edit_record("result", "points", to=lambda _: 39), "points is recorded as 39"),
    ],
)
def test_a_run_that_was_touched_does_not_hold(weights, spoil, words):
    spoil()
    ended = actuxl("verify", "run")
    assert ended.status == 1
    assert words in ended.out


def test_changed_weights_are_named_wherever_they_are_used(weights):
    export = ["export", "run/weights.csv", "policies.csv", "--format=delimited", "--out=mp.csv"]
    assert "Warning" not in actuxl(*export).out
    (weights * 1.01).to_csv("run/weights.csv")
    assert "Warning: run" in actuxl(*export).out
    assert "no longer matches" in refusal("estimate", "run", "points.csv")
    rolled = actuxl("compress", "base.csv", "--out=next", "--previous=run", *FIT)
    assert "no longer matches" in rolled.out


def test_a_streamed_book_takes_every_step(weights, monkeypatch):
    monkeypatch.setattr(pieces, "PART_CELLS", 4000)
    Path("parts").mkdir()
    for number in range(3):
        BASE[number::3].to_parquet(f"parts/{number}.parquet")
    fitted = [
        "--scenarios=up=lapse.csv",
        "--match-floored",
        "--segment-by=product",
        "--audit-size=40",
    ]
    ended = actuxl("compress", "parts", "--out=next", "--previous=run", *FIT, *fitted)
    assert (ended.status, ended.err) == (0, "")
    rolled, rises = weights_in("next"), (values(LAPSE) - values(BASE))["bel"].clip(0)
    assert weighted(rolled, rises) == pytest.approx(rises.sum())
    stress = flows(BOOK, mortality=2)
    stress.to_parquet("deaths.parquet")
    stress.loc[rolled.index].to_csv("points.csv")
    bel = values(stress)["bel"]
    assert actuxl("validate", "next", "deaths.parquet", "--out=v.xlsx").err == ""
    assert present_value("v.xlsx") == pytest.approx([bel.sum(), weighted(rolled, bel)])
    assert f"{weighted(rolled, bel):,.0f}" in actuxl("estimate", "next", "points.csv").out
    assert actuxl("verify", "next").status == 0
    edit = record_in("next")
    del edit["sources"]  # As release 1.0 wrote it, with nothing to say that the files are parts.
    Path("next/run.json").write_text(json.dumps(edit), encoding="utf-8")
    assert actuxl("verify", "next").status == 0


def test_a_run_of_release_1_holds():
    assert actuxl("verify", STORED / "run_of_1.0" / "run").status == 0
