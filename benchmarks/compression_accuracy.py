"""Errors under scenarios that no fit saw, beside an earlier release and two other methods.

For the release: pip install --no-deps --target FOLDER actuxl==1.0.0, and then --release FOLDER.
Its fits and the books are kept in the folder for temporary files.
"""

import argparse
import pickle
from pathlib import Path

import books
import numpy as np
import pandas as pd
from books import StressedBook
from measure import heading, report
from peers import fits_of_release, kmeans_recipe, merged_neighbours, timed_fits
from scipy.stats import gmean

import actuxl

# Each book's budget. The constants of `balanced` were chosen on the first eight, with other seeds.
TUNED = dict.fromkeys(("annuity", "with_profits", "integrated", "universal_life"), 200)
TUNED |= dict.fromkeys(("demo", "term", "savings", "income"), 100)
UNSEEN = {"unit_linked": 200, "pension": 100}


def root_mean_square(errors: np.ndarray) -> float:
    return float(np.sqrt(np.mean(np.square(errors))))


def summary(book: StressedBook, weights: list[pd.Series]) -> np.ndarray:
    """The root mean square error over all the seeds, and that of the worst seed."""
    by_seed = [root_mean_square(book.errors(each)) for each in weights]
    return np.array([root_mean_square(np.array(by_seed)), max(by_seed)])


def release_fits(folder: Path, name: str, book: StressedBook, seeds: range, points: int) -> list:
    path = books.CACHE / f"release-{folder.name}-{name}-{len(seeds)}.pickle"
    if not path.exists():
        options = {"attributes": book.attributes, "max_points": points}
        path.write_bytes(pickle.dumps(fits_of_release(folder, book.flows, seeds, **options)))
    return pickle.loads(path.read_bytes())


def compare(name: str, points: int, seeds: range, release: Path | None) -> np.ndarray:
    """Print a book's row, and return its two errors and its time over the release's."""
    book = getattr(books, f"{name}_book")()
    fits = [timed_fits(book.flows, seeds, attributes=book.attributes, max_points=points)]
    fits += [release_fits(release, name, book, seeds, points)] if release else []
    errors = [summary(book, [fit[0] for fit in own]) for own in fits]
    times, fitted = (np.median([[fit[at] for fit in own] for own in fits], axis=1) for at in (1, 2))
    ratios = np.append(errors[0] / errors[-1], times[0] / times[-1])
    peers = [
        summary(book, [kmeans_recipe(book.present_values, points, seed) for seed in seeds])[0],
        summary(book, [merged_neighbours(book.present_values, points)])[0],
    ]
    cells = [
        *(" / ".join(f"{100 * each:.2g}%" for each in own) for own in (errors[0], errors[-1])),
        f"{ratios[0]:.2f} / {ratios[1]:.2f}",
        *(f"{100 * each:.2g}%" for each in peers),
        f"{times[0]:.2f} s / {times[-1]:.2f} s",
        f"{100 * fitted[0]:.2g}% / {100 * fitted[-1]:.2g}%",
    ]
    print(f"| {name} | {points} | {' | '.join(cells)} |", flush=True)
    return ratios


def capped_nnls() -> None:
    heading("Capped nnls on the demo book: weighted error over that of plain Lawson-Hanson")
    flows = books.demo_book().flows
    rows = np.column_stack([np.ones(len(flows)), flows]).T
    rows /= np.abs(rows).sum(axis=1, keepdims=True)
    for cap in (25, 50, 100):
        weights = actuxl.compress(flows, method="nnls", max_points=cap).weights
        error = np.linalg.norm(rows @ (weights.reindex(flows.index, fill_value=0) - 1))
        ratio = error / actuxl.nnls(rows, rows.sum(axis=1), max_nonzeros=cap).residual_norm
        report(f"{cap} points", f"{ratio:.2f}", "1.5", ratio <= 1.5)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("books", nargs="*", help=f"Some of {', '.join(TUNED | UNSEEN)}.")
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--release", type=Path, help="Without it, actuxl stands in both columns.")
    given = parser.parse_args()
    print(
        "| Book | Points | All seeds / worst seed | The release's | Ratio | k-means | Merging "
        f"| Time / the release's | Worst fitted period / the release's |\n{'|---' * 9}|"
    )
    ratios = {
        name: compare(name, points, range(given.seeds), given.release)
        for name, points in (TUNED | UNSEEN).items()
        if name in given.books or not given.books
    }
    if given.release:
        heading("Over the release's: geometric mean of the books, and the worst book")
        for label, names in (("Tuned on", TUNED), ("Unseen", UNSEEN), ("All", ratios)):
            own = np.array([ratios[name] for name in names if name in ratios]).reshape(-1, 3)
            for at, measure in enumerate(("error", "worst seed", "time") if len(own) else ()):
                report(f"{label}: {measure}", f"{gmean(own[:, at]):.2f}, {own[:, at].max():.2f}")
    if not given.books:
        capped_nnls()


if __name__ == "__main__":
    main()
