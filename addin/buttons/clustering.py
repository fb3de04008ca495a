"""The Cluster button: a report on the clusters of the selected table, of any size."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from actuxl.addin.background import jobs
from actuxl.addin.excel.buttons import button
from actuxl.addin.excel.live import Excel
from actuxl.arrays import Progress
from actuxl.checks import whole_number
from actuxl.errors import InputError
from actuxl.tables import Table
from actuxl.udfs.formulas.clustering import search
from actuxl.udfs.inputs.policy_rows import read_rows
from actuxl.udfs.registry import argument_readers
from actuxl.workbooks.reports.clustering import cluster_report
from actuxl.workbooks.sheets.settings import block_name, table_name, typed_settings

_QUESTION = "How many clusters? 0 lets the gap statistic choose, from 1 to 9."


@button(
    "Cluster",
    tip="Group the policies in the selected table by k-means. Opens a workbook with each policy's "
    "cluster, the centres, and the elbow, gap and silhouette charts.",
    icon="ChartTypeXYScatterInsertGallery",
    group="Analysis",
    order=10,
)
def cluster(excel: Excel) -> None:
    sheet = excel.named(table_name("Policies"))
    if sheet is not None and excel.named(block_name("clustering")) is not None:
        readers = argument_readers("ACT_CLUSTERS", "ACT_ELBOW")
        del readers["table"]
        cells, options = sheet, typed_settings(excel.settings("clustering"), readers)
    else:
        cells, options = excel.selected_table(), {}
    table = read_rows(cells.grid.trimmed())
    k = options.pop("k") if "k" in options else excel.ask_number(_QUESTION, 0)
    target = excel.output_folder("clusters") / "clusters.xlsx"
    work = partial(_write_clusters, table, cells.place, k, options, target)
    jobs.start(excel, "Cluster", work, out=target)


def _write_clusters(
    table: Table, place: str, k: float, options: dict[str, Any], target: Path, progress: Progress
) -> None:
    tried = search(table, **options)
    if not k:
        progress("Choosing the number of clusters", 0.1)
        gap = tried.gap()
        if gap.k is None:
            raise InputError(f"{gap.notes[0]} Press Cluster again and give a number of clusters.")
        k = gap.k
    chosen = replace(tried, k=whole_number("k", k, least=1))
    cluster_report(place, chosen, tried, progress).save(target)
