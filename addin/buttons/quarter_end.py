"""The buttons that take up an earlier run: Roll forward, Validate totals, Estimate and Verify."""

from functools import partial

from actuxl.addin.background import jobs
from actuxl.addin.buttons import earlier_runs as earlier
from actuxl.addin.buttons import model_point_dialogs as dialogs
from actuxl.addin.buttons.compress import book_cells, compress_cells, compress_named
from actuxl.addin.excel.buttons import button
from actuxl.addin.excel.live import Excel
from actuxl.compression_options import OPTIONS
from actuxl.workbooks.run import Files, verifying
from actuxl.workbooks.run.estimating import PointRun, estimate_run, write_audit_sample
from actuxl.workbooks.run.folder import recorded_options
from actuxl.workbooks.run.record import REPORT, WEIGHTS
from actuxl.workbooks.run.validating import Results, validate_run
from actuxl.workbooks.sheets.settings import as_setting

_GROUP = "Quarter-end"
# These belong to one valuation's scenarios, which Roll forward does not ask for.
_NOT_CARRIED = ("scenario_rates", "match_floored")


@button(
    "Roll forward",
    tip="Compress this valuation's book so that last valuation's model points stay, and their "
    "weights move little. Takes the earlier run's run.json, and opens a report of what changed.",
    icon="FillRight",
    group=_GROUP,
    order=41,
)
def roll_forward(excel: Excel) -> None:
    folder = earlier.ask_run(excel, "Last valuation's run.json")
    if not (chosen := dialogs.block_settings(excel)):
        chosen = {
            name: value
            for name, value in recorded_options(folder.record).items()
            if name not in (*_NOT_CARRIED, "method")
            and (name not in OPTIONS or "balanced" in OPTIONS[name].methods)
        }
        if not excel.confirm(
            "Last valuation's settings are used. Is its discount rate still right?"
        ):
            chosen["discount_rate"] = earlier.ask_rates(excel, "this valuation")
    options, reading = dialogs.run_options(chosen)
    previous = folder.path / WEIGHTS
    if excel.confirm("Are this valuation's cash flows in files? Choose No for cells."):
        flows = earlier.pick_tables(excel, "This valuation's cash flows per policy")
        files = Files(flows, dialogs.ask_attributes(excel), previous=previous)
        out = excel.output_folder("model points", beside=flows[0])
        work = partial(compress_named, files, options, out)
        dialogs.start_settling(excel, "Roll forward", reading, work, out / REPORT)
    else:
        cells, out = book_cells(excel), excel.output_folder("model points")
        rolling = partial(compress_cells, cells, options, reading, out, previous=previous)
        jobs.start(excel, "Roll forward", rolling, out=out / REPORT)


@button(
    "Validate totals",
    tip="Compare the model points' own run of a scenario with the totals of a full run of it. "
    "Takes the run.json of the points, and opens a report.",
    icon="AutoSum",
    group=_GROUP,
    order=42,
)
def validate_totals(excel: Excel) -> None:
    folder, cells = earlier.run_with_book(excel)
    by_policy = excel.confirm(
        "Do you have the points' results by policy? Choose No for their totals."
    )
    own = earlier.files_or_cells(excel, f"the points' {'results' if by_policy else 'totals'}")
    weighted = by_policy and earlier.ask_weighted(excel)
    totals = earlier.only_one(earlier.files_or_cells(excel, "the totals of the full run"))
    name = earlier.name_of(own)
    results = (
        Results(name, own, totals, weighted=weighted)
        if by_policy
        else Results(name, (), totals, point_totals=earlier.only_one(own))
    )
    chosen = earlier.ask_scenario_rates(excel)
    if folder.options.validation_tolerance is None:
        chosen |= dialogs.ask_settings(excel, "validation_tolerance")
    target = excel.output_folder("validation", beside=folder.path) / "validation.xlsx"
    work = partial(validate_run, folder, results, chosen, target, inputs=cells)
    jobs.start(excel, "Validate totals", work, out=target)


@button(
    "Estimate",
    tip="From the model points' own run of a scenario, estimate the whole book's present values "
    "with 95% intervals. Takes the run.json of the points, and opens a report.",
    icon="ChartErrorBars",
    group=_GROUP,
    order=43,
)
def estimate(excel: Excel) -> None:
    folder, cells = earlier.run_with_book(excel)
    flows, weighted = (
        earlier.files_or_cells(excel, "the points' results"),
        earlier.ask_weighted(excel),
    )
    audited = excel.confirm("Did you run an audit sample too?")
    audit = earlier.files_or_cells(excel, "the audit sample's results") if audited else None
    given = PointRun(
        earlier.name_of(flows), flows, audit, weighted, **earlier.ask_scenario_rates(excel)
    )
    target = excel.output_folder("estimate", beside=folder.path) / "estimate.xlsx"
    jobs.start(
        excel, "Estimate", partial(estimate_run, folder, given, target, inputs=cells), out=target
    )


@button(
    "Audit sample",
    tip="Draw further policies to run beside the model points, so that Estimate needs no model. "
    "Takes the run.json of the points, and writes a file of weights for Export.",
    icon="Filter",
    group=_GROUP,
    order=44,
)
def audit_sample(excel: Excel) -> None:
    folder = earlier.ask_run(excel)
    cells = book_cells(excel) if folder.is_from_cells else None
    size = excel.ask_number("How many policies are to be drawn?", 300)
    out = excel.pick_output("Save the audit sample as", folder.path / "audit_sample.csv")
    work = partial(write_audit_sample, folder, size, out, inputs=cells)
    said = f"The audit sample is in {out}. Export it as you do weights, and run it by itself."
    jobs.start(excel, "Audit sample", work, out=out, then=lambda _: excel.tell(said))


@button(
    "Verify",
    tip="Check that a run's inputs and weights are as they were, and compute its recorded errors "
    "again. Takes its run.json.",
    icon="ReviewAcceptChange",
    group=_GROUP,
    order=45,
)
def verify(excel: Excel) -> None:
    def tell(found: verifying.Verification) -> None:
        (excel.refuse if found.faults else excel.tell)(found.text(as_setting))

    folder = earlier.ask_run(excel)
    cells = book_cells(excel) if folder.is_from_cells else None
    jobs.start(excel, "Verify", partial(verifying.verify, folder.path, inputs=cells), then=tell)
