"""Names for the tables and rates that the compression functions take."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import pandas as pd
from numpy.typing import ArrayLike

# ArrayLike covers Dask's arrays and DataFrames.
Tabular: TypeAlias = pd.DataFrame | ArrayLike
# One table, or one for each variable by its name.
FlowTables: TypeAlias = Tabular | Mapping[str, Tabular]
# Values by policy id or in the order of the flows. Some arguments also take names of attributes.
ByPolicy: TypeAlias = pd.Series | Tabular | Mapping[Any, Any]
# An annual rate, or spot rates by term in years.
Rate: TypeAlias = float | pd.Series | ArrayLike | Mapping[float, float]
