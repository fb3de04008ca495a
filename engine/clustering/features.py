"""A table of policies as numbers to cluster: categories coded, columns scaled, perhaps fewer."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from actuxl.arrays import Floats, frozen
from actuxl.checks import number, whole_number
from actuxl.clustering.k_means import checked_weights
from actuxl.clustering.space import points
from actuxl.errors import InputError, listed, quoted, suggestion
from actuxl.labels import label_texts
from actuxl.threads import single_threaded_blas

MOST_LEVELS = 200


@dataclass(frozen=True)
class Features:
    """`matrix` is (columns - offsets) / scales, times `axes` where principal components are used.

    A category gives a column `name=level` of 0 and 1 for each level. These are not scaled, which
    makes a different level count as much as the typical difference in a standardised column.
    `explained` is the share of the variance on each axis.
    """

    matrix: Floats
    ids: pd.Index
    columns: tuple[str, ...]
    offsets: Floats
    scales: Floats
    weights: Floats
    axes: Floats | None
    explained: Floats | None
    notes: tuple[str, ...]

    def in_given_units(self, rows: Floats) -> Floats:
        """Rows like those of the matrix, as values of the columns."""
        values = (rows if self.axes is None else rows @ self.axes.T) * self.scales + self.offsets
        # Adding the offset back leaves a trace of rounding where a value should be 0.
        return np.where(np.abs(values) < 1e-14 * np.abs(self.offsets), 0.0, values)


def prepare_features(
    table: pd.DataFrame,
    *,
    weights: object = None,
    standardise: bool = True,
    categories: str | Sequence[str] = (),
    components: float | None = None,
) -> Features:
    """The features of a table with a row per policy, and the ids as its index or as `policy_id`.

    Text columns are categories, and so are those named in `categories`. Constant columns are left
    out. `weights` is a column's name, which is then no feature, or a number per policy.
    `components` is a number of principal components, or below 1 the share of variance to keep.
    """
    table = checked_table(table)
    if isinstance(weights, str):
        table, weights = table.drop(columns=_known(weights, table)), table[weights]
    elif isinstance(weights, pd.Series) and not weights.index.equals(table.index):
        weights = weights[~weights.index.duplicated(keep=False)].reindex(table.index)
    row_weights = checked_weights(weights, len(table))
    coded = [categories] if isinstance(categories, str) else categories
    names, is_level, values = _coded(table, [_known(name, table) for name in coded])

    counted = values if row_weights.all() else values[row_weights > 0]
    # A spread within rounding is no spread: standardising would blow the noise up.
    varies = np.ptp(counted, axis=0) > 1e-14 * np.abs(counted).max(axis=0)
    constant = [name for name, kept in zip(names, varies, strict=True) if not kept]
    notes = (f"Left out, as the same for all policies: {listed(constant)}.",) if constant else ()
    kept = np.flatnonzero(varies) if varies.any() else np.array([0])
    values, shares = values[:, kept], row_weights / row_weights.sum()

    offsets, scales = np.zeros(len(kept)), np.ones(len(kept))
    axes = explained = None
    with single_threaded_blas():
        scaled = standardise & ~is_level[kept] & varies[kept]
        offsets = np.where(scaled | (components is not None), shares @ values, offsets)
        values -= offsets
        scales[scaled] = np.sqrt(shares @ values[:, scaled] ** 2)
        values /= scales
        if components is not None:
            axes, explained = _leading_axes(values, shares, components)
            values = values @ axes
    columns = tuple(names[at] for at in kept)
    return Features(
        frozen(values), table.index, columns, offsets, scales, row_weights, axes, explained, notes
    )


def principal_axes(centred: Floats, shares: Floats) -> tuple[Floats, Floats]:
    """Axes (columns) in falling order of variance, and the share of the variance on each."""
    variances, axes = np.linalg.eigh((centred.T * shares) @ centred)
    variances, axes = np.maximum(variances[::-1], 0), axes[:, ::-1]
    axes = axes * np.sign(axes[np.abs(axes).argmax(axis=0), np.arange(len(axes))])
    return axes, variances / (variances.sum() or 1)


def components_for(explained: Floats, share: float) -> int:
    return min(int(np.searchsorted(np.cumsum(explained), share)) + 1, len(explained))


def features_like(table: pd.DataFrame, columns: Sequence[str]) -> Floats:
    """New policies, unscaled, in the columns of features made earlier."""
    categories = {_category_of(column, table) for column in columns if column not in table}
    plain = [column for column in columns if column in table]
    for name in plain:
        _numbers(table[name])
    names, _, values = _coded(table[[*plain, *sorted(categories)]], sorted(categories))
    unknown = [name for name in names if name not in columns]
    if unknown:
        raise InputError(
            f"The policies have {listed(unknown)}, which no centre has. Cluster again with them."
        )
    return pd.DataFrame(values, columns=names).reindex(columns=[*columns], fill_value=0.0).values


def checked_table(table: pd.DataFrame) -> pd.DataFrame:
    if not isinstance(table, pd.DataFrame) or table.empty:
        raise InputError("There is nothing to cluster. Give a table with a row per policy.")
    table = table.rename(columns=str)
    if not table.columns.is_unique:
        twice = table.columns[table.columns.duplicated()][0]
        raise InputError(f"The table has two columns {quoted(twice)}. Rename one.")
    return table.set_index("policy_id") if "policy_id" in table else table


def _known(name: str, table: pd.DataFrame) -> str:
    if name not in table:
        raise InputError(f"The table has no column {quoted(name)}. {suggestion(name, table)}")
    return name


def _category_of(column: str, table: pd.DataFrame) -> str:
    owners = [name for name in table.columns if column.startswith(f"{name}=")]
    return max(owners, key=len) if owners else _known(column.partition("=")[0], table)


def _coded(table: pd.DataFrame, categories: list[str]) -> tuple[list[str], np.ndarray, Floats]:
    if table.empty:
        raise InputError("The table has only weights. Add the columns to cluster on.")
    names: list[str] = []
    is_level: list[bool] = []
    blocks = []
    for name, column in table.items():
        _refuse_at(column, column.isna(), "Fill it in, or leave the policy or the column out.")
        if name in categories or _is_text(column):
            codes, levels = pd.factorize(label_texts(column), sort=True)
            if len(levels) > MOST_LEVELS:
                raise InputError(
                    f"The column {quoted(name)} has {len(levels):,} different labels, and a "
                    f"category may have {MOST_LEVELS}. Leave it out if it holds ids or names."
                )
            names += [f"{name}={level}" for level in levels]
            is_level += [True] * len(levels)
            blocks.append(codes[:, None] == np.arange(len(levels)))
        else:
            names.append(str(name))
            is_level.append(False)
            blocks.append(_numbers(column))
    return names, np.array(is_level), points("The table", np.column_stack(blocks))


def _is_text(column: pd.Series) -> bool:
    return pd.api.types.infer_dtype(column) in ("string", "categorical", "boolean")


def _numbers(column: pd.Series) -> Floats:
    values = pd.to_numeric(column, errors="coerce").to_numpy(np.float64, na_value=np.nan)
    _refuse_at(column, ~np.isfinite(values), "Give a finite number, or name the column a category.")
    return np.asarray(values)


def _refuse_at(column: pd.Series, bad: object, remedy: str) -> None:
    for row in np.flatnonzero(np.asarray(bad))[:1]:
        value = "empty" if pd.isna(column.iloc[row]) else quoted(column.iloc[row])
        raise InputError(
            f"{quoted(column.name)} of policy {quoted(column.index[row])} is {value}. {remedy}"
        )


def _leading_axes(centred: Floats, shares: Floats, components: float) -> tuple[Floats, Floats]:
    axes, explained = principal_axes(centred, shares)
    if number("components", components, above=0) < 1:
        count = components_for(explained, components)
    else:
        count = whole_number("components", components, least=1, most=len(explained))
    return axes[:, :count], explained[:count]
