import subprocess
import sys

import pytest
from stand_in_excel import StandInExcel

from actuxl.addin.excel import buttons as button_registry
from actuxl.addin.excel.buttons import buttons
from actuxl.addin.excel.repair import bind, repaired
from actuxl.udfs.calls import is_crash
from actuxl.udfs.registry import formulas
from actuxl.workbooks import templates

# The Help group takes nothing from the workbook. Doctor is tested with the installer.
PLAIN = [name for name, each in buttons().items() if each.group != "Help" and not each.menu]
STALE = r"'C:\Users\O''Neil\AppData\Roaming\Microsoft\Excel\XLSTART\actuxl.xlam'!"


@pytest.fixture
def excel(tmp_path):
    return StandInExcel(tmp_path)


@pytest.fixture
def crashes(monkeypatch):
    """The failures of pressed buttons that were no refusals."""
    found, explained = [], button_registry.explained

    def recorded(failure, spell):
        found.extend([failure] * is_crash(failure))
        return explained(failure)

    monkeypatch.setattr(button_registry, "explained", recorded)
    return found


def test_a_fault_in_a_button_counts_as_a_crash(excel, crashes, monkeypatch):
    monkeypatch.setattr("actuxl.addin.excel.live.Excel.named", lambda *_: 1 / 0)
    excel.add_book({"Data": []})
    excel.press("cluster")
    assert [type(each) for each in crashes] == [ZeroDivisionError]
    assert len(excel.refusals) == 1


@pytest.mark.parametrize("state", ["no workbook", "chart selected", "empty sheet", "protected"])
@pytest.mark.parametrize("name", PLAIN)
def test_every_button_copes_with_nothing_to_work_on(excel, crashes, tmp_path, name, state):
    if state != "no workbook":
        excel.add_book({"Data": []}).sheet("Data").ProtectContents = state == "protected"
    if state == "chart selected":
        excel.Selection = object()
    excel.answers = [False]
    excel.press(name)
    assert crashes == []
    assert excel.refusals or excel.prompts or excel.messages
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", templates.names())
def test_new_from_template_opens_an_unsaved_copy_and_binds_its_formulas(excel, name):
    excel.press("new_from_template", name, may_enter_formulas=True)
    book = excel.ActiveWorkbook
    assert (excel.refusals, book.Name, book.Path) == ([], f"{name}1", "")
    calls = [f for sheet in book.Worksheets for f in sheet.formulas.values() if "ACT_" in f]
    entered = [book.sheet(sheet).Range(address).Rows.Count for sheet, address in excel.entered]
    assert sum(entered) == len(calls) > 0


def test_an_excel_that_cannot_spill_gets_no_template(excel):
    excel.spills = False
    excel.press("new_from_template", "losses")
    assert "Excel 2021 or later" in excel.refusals[0]
    assert not excel.Workbooks


@pytest.mark.parametrize(
    ("formula", "mended"),
    [
        (f"={STALE}ACT_FFT({STALE}ACT_POISSON(2),A1#)", "=ACT_FFT(ACT_POISSON(2),A1#)"),
        ("=1+actuxl.xlam!ACT_VERSION()", "=1+ACT_VERSION()"),
        ("='https://example.com/a b/actuxl.xlam'!ACT_X()", "=ACT_X()"),
        ("=_xludf.ACT_X([1]!ACT_Y('My sheet'!A1))", "=ACT_X(ACT_Y('My sheet'!A1))"),
        ('=ACT_X("_xludf.ACT_Y(")', '=ACT_X("_xludf.ACT_Y(")'),
        ('="ACT_X("&EXACT_MATCH(1)&ACT_RATE', None),
        ("='C:\\other.xlam'!ACT_X()+'ACT_Y(1)'!A1", None),
    ],
)
def test_only_our_calls_lose_their_path(formula, mended):
    assert repaired(formula) == mended


def test_repair_enters_our_formulas_again_and_nothing_else(excel):
    book = excel.add_book({"Work": [], "Locked": [], "Values": [1]})
    work, long = book.sheet("Work"), f"={STALE}ACT_X({'1+' * 150}1)"
    work.formulas = {(1, 1): f"={STALE}ACT_VERSION()", (2, 1): "=SUM(B:B)", (1, 5): long}
    work.formulas |= {(row, 3): f"={STALE}ACT_NNLS(A1,B1)" for row in (1, 2)}
    work.legacy_arrays = [work.Range("C1:C2"), work.Range("E1")]
    book.sheet("Locked").formulas = {(1, 1): f"={STALE}ACT_VERSION()"}
    book.sheet("Locked").ProtectContents = book.sheet("Values").ProtectContents = True
    book.define("version", "Work", "A1")
    book.Names[0].RefersTo = f"={STALE}ACT_VERSION()"
    excel.press("repair_formulas", may_enter_formulas=True)
    assert excel.entered == [("Work", "$A$1"), ("Work", "$C$1:$C$2")]
    assert work.formulas[1, 1] == book.Names[0].RefersTo == "=ACT_VERSION()"
    assert (work.formulas[2, 3], work.formulas[1, 5]) == ("=ACT_NNLS(A1,B1)", long)
    assert all(words in excel.messages[0] for words in ("again: 3.", "'Locked'", "'Work!E1'"))
    assert "Values" not in excel.messages[0]
    assert excel.Calculation == -4105


def test_a_name_that_excel_refuses_does_not_end_the_repair(excel):
    class Stubborn:
        Name, RefersTo = "fixed", property(lambda _: f"={STALE}ACT_VERSION()")

    book = excel.add_book({"Work": []})
    book.Names.append(Stubborn())
    book.sheet("Work").formulas = {(row, 1): f"={STALE}ACT_MEAN(B{row})" for row in range(1, 100)}
    excel.press("repair_formulas", may_enter_formulas=True)
    assert "'the name fixed'" in excel.messages[0]
    assert excel.entered == [("Work", "$A$1:$A$99")]
    assert book.sheet("Work").formulas[57, 1] == "=ACT_MEAN(B57)"


@pytest.mark.parametrize(
    ("rest", "is_entered"),
    [
        ("&feed|prices!A0", False),
        ('&WEBSERVICE("a")', False),
        ("&'C:\\a b\\other.xlam'!Rate()", False),
        ("&'C:\\data\\[flows.xlsx]Sheet 1'!A1", False),
        ('&"age | 25 | 40"&Policies[age]', True),
        (f"&{STALE}ACT_VERSION()", True),
    ],
)
def test_opening_enters_no_formula_that_reaches_outside_the_workbook(excel, rest, is_entered):
    book = excel.add_book({"Work": []})
    book.sheet("Work").formulas = {(1, 1): f"=ACT_VERSION(){rest}", (1, 3): "=ACT_OWN_MACRO()"}
    note = bind(book)
    assert excel.entered == [("Work", "$A$1")] * is_entered
    assert ("If you trust it" in note) != is_entered


def test_a_report_that_excel_will_not_open_is_still_found(excel, monkeypatch):
    excel.add_book({"Data": [["id", "age"], *([f"P{at}", at % 2 * 9 + at / 9] for at in range(8))]})
    monkeypatch.setattr(excel.Workbooks, "Open", lambda path: 1 / 0)
    excel.answers = [2]
    excel.press("cluster")
    assert f"The results are in {excel.folder / 'Book clusters'}," in excel.refusals[0]
    assert (excel.folder / "Book clusters" / "clusters.xlsx").is_file()


def test_freeze_never_replaces_the_workbook_and_asks_about_stale_values(excel, tmp_path):
    source = templates.copy("sensitivities", tmp_path)
    excel.load(source)
    excel.CalculationState, excel.answers = 2, ["yes", source, "yes"]
    excel.press("freeze")
    assert "wait to be calculated" in excel.prompts[0]
    assert "is an input" in excel.refusals[0]
    assert source.read_bytes() == templates.path("sensitivities").read_bytes()


def test_function_help_lists_every_formula_and_argument(excel):
    excel.press("function_help", may_enter_formulas=True)
    start = excel.ActiveWorkbook.sheet(1).values
    first = [start[at] for at in sorted(start) if start[at] in formulas()]
    assert (first[0], len(first)) == ("ACT_WEIGHTS", 12 + len(formulas()))
    assert len(excel.entered) == len(formulas())
    shown = {value for sheet in excel.ActiveWorkbook.Worksheets for value in sheet.values.values()}
    for formula in formulas().values():
        assert {f"={formula.signature}", formula.summary} <= shown
        assert {argument.help for argument in formula.arguments} <= shown


def test_a_light_button_waits_for_nothing_heavy():
    code = (
        "import sys; from unittest.mock import Mock; from actuxl.addin.excel import buttons;"
        "buttons.press(excel := Mock(), 'cancel_job');"
        "print(excel.tell.call_count, 'scipy' in sys.modules)"
    )
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert run.stdout.split() == ["1", "False"]
