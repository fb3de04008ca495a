"""The buttons for runs of many scenarios or many groups: Refine, Scenario set and Allocate."""

from functools import partial

from actuxl import checks
from actuxl.addin.background import jobs
from actuxl.addin.buttons import earlier_runs as earlier
from actuxl.addin.excel.buttons import button
from actuxl.addin.excel.live import Excel
from actuxl.workbooks.run.allocating import Wanted, allocate_run
from actuxl.workbooks.run.estimating import PointRun
from actuxl.workbooks.run.record import REPORT
from actuxl.workbooks.run.refining import ScenarioSet, judge_set, refine_run

_GROUP = "Scenarios"
_LAYOUT = "A file for each scenario, or one table with a column scenario."


@button(
    "Refine",
    tip="Compress a wide set of model points again, on their results under a few dozen pilot "
    f"scenarios. Takes the first run's run.json, and opens the new report. {_LAYOUT}",
    icon="Filter",
    group=_GROUP,
    order=46,
)
def refine(excel: Excel) -> None:
    folder, cells = earlier.run_with_book(excel)
    results = earlier.files_or_cells(excel, "the points' results under the pilot scenarios")
    pilots = ScenarioSet(results, earlier.ask_weighted(excel))
    asked = excel.ask_number("How many model points are to be kept?", 200)
    points = checks.whole_number("The number of points", asked, least=1)
    out = excel.output_folder("refined points", beside=folder.path)
    work = partial(refine_run, folder, pilots, points, 0, out, inputs=cells)
    jobs.start(excel, "Refine", work, out=out / REPORT)


@button(
    "Scenario set",
    tip="Compare the mean, time value and CTE of many scenarios, between the full book and the "
    f"model points. Takes the run.json of the points, and opens a report. {_LAYOUT}",
    icon="WhatIfAnalysisMenu",
    group=_GROUP,
    order=47,
)
def scenario_set(excel: Excel) -> None:
    folder, cells = earlier.run_with_book(excel)
    whole = excel.confirm(
        "Do you have the whole book's results by policy? Choose No for the points' results and "
        "the totals of the full runs."
    )
    results = earlier.files_or_cells(excel, "the scenarios' results")
    given, totals = ScenarioSet(results, not whole and earlier.ask_weighted(excel)), None
    if not whole:
        totals = earlier.only_one(earlier.files_or_cells(excel, "the totals of the full runs"))
    target = excel.output_folder("scenario set", beside=folder.path) / "scenario-set.xlsx"
    work = partial(judge_set, folder, given, totals, target, inputs=cells)
    jobs.start(excel, "Scenario set", work, out=target)


@button(
    "Allocate",
    tip="From the model points' own run of a scenario, give every policy and every group, such "
    "as those of IFRS 17, its present values. Takes the points' run.json, and opens a report.",
    icon="OutlineGroup",
    group=_GROUP,
    order=48,
)
def allocate(excel: Excel) -> None:
    folder, cells = earlier.run_with_book(excel)
    flows = earlier.files_or_cells(excel, "the points' results")
    weighted, rates = earlier.ask_weighted(excel), earlier.ask_scenario_rates(excel)
    given = PointRun(earlier.name_of(flows), flows, None, weighted, **rates)
    if excel.confirm("Are the groups in a table of their own? Choose No to group by attributes."):
        table = earlier.only_one(earlier.files_or_cells(excel, "the policy ids and their groups"))
        wanted = Wanted(groups=table)
    else:
        names = excel.ask_text("The attributes to group by, with commas. You may leave this empty.")
        wanted = Wanted([name.strip() for name in names.split(",") if name.strip()])
    target = excel.output_folder("allocation", beside=folder.path) / "allocation.xlsx"
    work = partial(allocate_run, folder, given, wanted, target, inputs=cells)
    jobs.start(excel, "Allocate", work, out=target)
