"""Reading files against pandas, ranges against NumPy, and the memory of refusals and exports.

For an earlier release: pip install --no-deps --target FOLDER actuxl==1.0.0, then --release FOLDER.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import lifelib
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv
import xlsxwriter
from measure import best_times, heading, report

from actuxl.tables import Grid, Table, to_flows
from actuxl.workbooks.reading import read_attributes, read_flows, read_table, write_weights

COLUMNS = 351
NAMES = [f"variable{column // 50}_{column % 50}" for column in range(COLUMNS)]

READER = """
import sys
from actuxl.workbooks import reading
for line in sys.stdin:
    function, path = line.strip().split(" ", 1)
    getattr(reading, function)([path] if function == "read_flows" else path)
    print(flush=True)
"""


def book(policies: int, columns: int = COLUMNS) -> np.ndarray:
    """Full-precision flows that stop at each policy's maturity."""
    generator = np.random.default_rng(0)
    running = np.arange(columns) % 50 < generator.integers(5, 51, (policies, 1))
    return generator.lognormal(6, 2, (policies, columns)) * running


def workbooks(folder: Path) -> Iterator[tuple[str, Path]]:
    cluster = Path(lifelib.__file__).parent / "libraries" / "cluster"
    yield "lifelib's 10,000 × 20", cluster / "cashflows_seriatim_10K.xlsx"
    with xlsxwriter.Workbook(path := folder / "wide.xlsx") as workbook:
        sheet = workbook.add_worksheet()
        sheet.write_row(0, 0, ["policy_id", *NAMES])
        for row, flows in enumerate(book(1500).tolist(), 1):
            sheet.write_row(row, 0, [f"P{row}", *flows])
    yield "1,500 × 351", path


def against_read_excel(label: str, path: Path) -> None:
    peer = partial(pd.read_excel, path, engine="openpyxl")
    times = best_times(2, ours=lambda: read_flows([path]), peer=peer)
    ratio = times["peer"] / times["ours"]
    result = f"{times['ours']:.2f} s against {times['peer']:.2f} s: {ratio:.1f} times as fast"
    report(f".xlsx, {label}, against read_excel", result, "at least 4", ratio >= 4)


def write_csv(path: Path, flows: np.ndarray, **labels: np.ndarray) -> Path:
    columns = (
        {"policy_id": np.arange(len(flows))} | labels | dict(zip(NAMES, flows.T, strict=False))
    )
    pyarrow.csv.write_csv(pa.table(columns), path, pyarrow.csv.WriteOptions(quoting_style="none"))
    return path


def clean_texts(folder: Path) -> Iterator[tuple[str, Path, Callable[..., object]]]:
    """Ordinary files, each with the function that reads it."""
    yield "100,000 × 351 at full precision", folder / "flows.csv", read_flows
    yield "The same, as a table alone", folder / "flows.csv", read_table
    path = folder / "other.csv"
    for rows, columns in (100_000, COLUMNS), (10_000, COLUMNS), (1_000_000, 20), (10_000, 20):
        write_csv(path, book(rows, columns).round(2))
        yield f"{rows:,} × {columns} with two decimals", path, read_flows
    numbers = np.arange(1_000_000)
    labels = {
        "policy_id": np.char.add("P", numbers.astype(str)),
        "product": np.array(["term", "whole life", "endowment"])[numbers % 3],
        "sex": np.array(["F", "M"])[numbers % 2],
    }
    write_csv(path, book(len(numbers), 6).round(2), **labels)
    yield "1,000,000 × 6 beside three columns of text", path, read_flows
    yield "The same, as attributes", path, read_attributes


@contextmanager
def reader_of(release: Path | None) -> Iterator[Callable[[str, Path], None]]:
    """Reads a file in a process that has imported a release, or else this actuxl."""
    environment = os.environ | ({"PYTHONPATH": str(release)} if release else {})
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(
        [sys.executable, "-c", READER], env=environment, text=True, **pipes
    ) as own:

        def read(function: str, path: Path) -> None:
            print(function, path, file=own.stdin, flush=True)
            if not own.stdout.readline():
                raise RuntimeError(f"{function} failed on {path}")

        yield read


def csv_files(folder: Path, release: Path | None) -> None:
    print("\n| CSV | actuxl | The release | Times as fast | `read_csv` | Times as fast |")
    print("|---" * 6 + "|")
    with reader_of(None) as ours, reader_of(release) as earlier:
        for label, path, function in clean_texts(folder):
            own, *peers = best_times(
                4,
                ours=partial(ours, function.__name__, path),
                release=partial(earlier, function.__name__, path),
                pandas=partial(pd.read_csv, path),
            ).values()
            others = " | ".join(f"{peer:.3f} s | {peer / own:.1f}" for peer in peers)
            print(f"| {label} | {own:.3f} s | {others} |", flush=True)


def a_range() -> None:
    rows = tuple((float(n), *flows) for n, flows in enumerate(book(20_000).tolist()))
    cells = (("policy_id", *NAMES), *rows)
    times = best_times(
        ours=lambda: to_flows(Table.of(Grid.of(cells, "table"))), peer=lambda: np.array(rows)
    )
    ratio = times["ours"] / times["peer"]
    result = f"{times['ours']:.2f} s against {times['peer']:.2f} s: {ratio:.1f} times as long"
    report("A range of 20,000 × 351, against numpy.array", result, "at most 3", ratio <= 3)


def command_cost(label: str, status: int, *arguments: object) -> None:
    import psutil

    start, peak = time.perf_counter(), 0
    command = [sys.executable, "-m", "actuxl.addin", *map(str, arguments)]
    process = psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    while process.poll() is None:
        peak = max(peak, process.memory_info().rss)
        time.sleep(0.01)
    if process.returncode != status:
        raise RuntimeError(f"{command} ended with status {process.returncode}")
    report(label, f"{time.perf_counter() - start:.1f} s, {peak / 1e6:.0f} MB, start-up included")


def past_the_limits(folder: Path) -> Iterator[tuple[str, Path]]:
    with xlsxwriter.Workbook(path := folder / "scattered.xlsx") as workbook:
        sheet = workbook.add_worksheet()
        for at in range(0, 16_000, 2):
            sheet.write(60 * at, at, 1)
    yield "a sheet of 8,000 scattered values", path
    with zipfile.ZipFile(path := folder / "packed.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", bytes(200_000_000))
    yield "a workbook that unpacks a thousandfold", path


def with_a_stray_cell(path: Path) -> Path:
    with xlsxwriter.Workbook(path) as workbook:
        sheet = workbook.add_worksheet()
        for row, cells in enumerate([["policy_id", "claims_1"], ["P1", 1], ["P2", 2]]):
            sheet.write_row(row, 0, cells)
        sheet.write("AW1000000", "checked")
    return path


def main(folder: Path, release: Path | None) -> None:
    csv = write_csv(folder / "flows.csv", flows := book(100_000))
    csv_files(folder, release)
    heading("Reading cash flows, checks included")
    for label, path in workbooks(folder):
        against_read_excel(label, path)
    exact = np.array_equal(read_flows([csv]).frame, flows)
    report("Every number of the first CSV read to the last bit", str(exact), "True", exact)
    a_range()

    heading("Exports and refusals")
    write_weights(pd.Series(2.0, range(0, 100_000, 500)), weights := folder / "weights.csv")
    options = "--format", "delimited", "--out", folder / "out.csv"
    size = f"{csv.stat().st_size / 1e6:.0f} MB"
    command_cost(f"Export from that CSV of {size}", 0, "export", weights, csv, *options)
    stray = with_a_stray_cell(folder / "stray.xlsx")
    command_cost(
        "Compressing a sheet with a cell at AW1000000", 0, "compress", stray, "--out", folder
    )
    for label, path in past_the_limits(folder):
        command_cost(f"Refusal of {label}", 2, "export", weights, path, *options)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--release", type=Path, help="Without it, actuxl stands in both columns.")
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch), parser.parse_args().release)
