"""Actuarial methods on NumPy: numbers in, frozen results out."""

from importlib import import_module
from typing import TYPE_CHECKING

from actuxl.errors import InputError

if TYPE_CHECKING:
    from actuxl import compression, distributions, losses, solvency, tariff  # noqa: F401
    from actuxl.clustering import kmeans
    from actuxl.compression import compress, nnls
    from actuxl.losses import aggregate_loss
    from actuxl.solvency import fit_severity, simulate_losses
    from actuxl.tariff import fit_tariff

__version__ = "1.1.0"

__all__ = [
    "InputError",
    "aggregate_loss",
    "compress",
    "fit_severity",
    "fit_tariff",
    "kmeans",
    "nnls",
    "simulate_losses",
]

# Each job loads at first use, since the user waits for imports at the first formula.
_JOBS = {
    "aggregate_loss": "losses",
    "compress": "compression",
    "fit_severity": "solvency",
    "fit_tariff": "tariff",
    "kmeans": "clustering",
    "nnls": "compression",
    "simulate_losses": "solvency",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name in _JOBS:
            return getattr(import_module(f"actuxl.{_JOBS[name]}"), name)
        if name in {*_JOBS.values(), "distributions", "life"}:
            return import_module(f"actuxl.{name}")
        raise AttributeError(f"module 'actuxl' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
