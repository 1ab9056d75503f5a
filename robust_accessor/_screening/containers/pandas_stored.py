"""Matches numbers that the user has stored with the samples of a pandas object.

Two arguments have an entry for each sample: ``fences`` can be an earlier result of ``describe``,
and ``center`` can be the fit to the full data. Each is handled in two stages:

1. ``parse`` reads the user's object, and works out which of its labels are group keys and which
   are column names. This needs the names of the keys, but not the groups themselves.
2. ``tables`` looks up the entry of each sample.

A dask frame runs the first stage in its trial, and the second when its groups are known.
"""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from robust_accessor._adapters.common.column_arguments import ColumnArguments
from robust_accessor._adapters.common.dtypes import (
    is_duration,
    mixed_dtypes_error,
    refuse_huge_integers,
)
from robust_accessor._adapters.common.matching import LabelLookup
from robust_accessor._adapters.pandas_objects.results import ResultLabels, product_index
from robust_accessor._adapters.pandas_objects.values import NumericColumns, numbers_in
from robust_accessor._core.errors import format_count, format_names
from robust_accessor._core.tables import ResultTable
from robust_accessor._core.types import Duration, Floats, Ints, is_lazy
from robust_accessor._engine.batch import BOUNDS
from robust_accessor._engine.missing import decode_missing
from robust_accessor._screening.containers import stored_messages as messages
from robust_accessor._screening.containers.pandas_selection import block_arguments
from robust_accessor._screening.request import FULL_FIT

#: The label of an entry always has a part for the group and a part for the column. This stands in
#: for a part that does not exist, such as the group of an object that is not grouped.
_PLACEHOLDER = pd.Index([0])


@dataclass(frozen=True)
class _LabelledEntries:
    """Stored numbers, which can be looked up by the group and the column of a sample."""

    #: Finds the position of an entry from its label. It is None if one entry serves all samples.
    lookup: LabelLookup | None
    #: The shape is (fields, entries + 1). The last entry is NaN, and the position -1 selects it.
    numbers: Floats
    #: Whether the labels include the names of columns. If not, they are for a single column.
    has_column_labels: bool

    def _find_entries(self, labels: ResultLabels) -> list[Ints]:
        """Return the entry of each sample, or -1, as a (groups, columns) array for each block."""
        groups = _PLACEHOLDER if labels.groups is None else labels.groups
        entries_by_block: list[Ints] = []
        for block in labels.columns.blocks:
            entries = np.zeros((len(groups), block.positions.size), np.int64)
            if self.lookup:
                names = _PLACEHOLDER
                if self.has_column_labels:
                    names = _column_names(labels, block.positions)
                positions = self.lookup.find(product_index(groups, names))
                entries[:] = positions.reshape(len(groups), len(names))
            entries_by_block.append(entries)
        return entries_by_block


class StoredFences(_LabelledEntries):
    """The lower and upper bounds from an earlier result of ``describe``."""

    @classmethod
    def parse(cls, fences: object, labels: ResultLabels) -> Self:
        """Read the bounds, or raise if they are not labelled by this call's keys and columns."""
        if is_lazy(fences) and hasattr(fences, "npartitions"):  # a dask frame
            fences = fences.compute()  # type: ignore[attr-defined]
        keys = _key_names(labels)
        summary = _as_summary_frame(fences, keys)
        names = _column_names(labels, labels.columns.positions)
        has_one_column = len(names) == 1

        levels = _index_levels(summary.index)
        if has_one_column and isinstance(fences, pd.Series):
            # The summary of one sample has no labels other than its name.
            _check_same_name(names[0], fences.name)
            levels = []

        # Each key claims the level with its name. The levels that remain must name the columns.
        key_levels = []
        for key in keys:
            level_names = [level.name for level in levels]
            if key not in level_names:
                raise messages.different_labels_error(keys, summary.index.names)
            key_levels.append(levels.pop(level_names.index(key)))
        column_levels = levels
        if not _can_identify_columns(column_levels, names):
            raise messages.different_labels_error(_required_labels(labels), summary.index.names)

        lookup = LabelLookup(_entry_labels(key_levels, column_levels, len(summary)))
        if not lookup.is_unique:
            raise messages.duplicate_labels_error()
        return cls(
            lookup, _read_bounds(summary, labels.columns), has_column_labels=bool(column_levels)
        )

    def tables(self, labels: ResultLabels, must_match: bool) -> list[ResultTable]:
        """Return the bounds for each block. They are NaN for a sample that has no entry.

        With ``must_match``, it is an error if there are samples but none of them has an entry.
        """
        entries_by_block = self._find_entries(labels)
        has_samples = entries_by_block[0].size > 0
        if must_match and has_samples and all((entries < 0).all() for entries in entries_by_block):
            raise messages.no_match_error()
        return [ResultTable(BOUNDS, self.numbers[:, entries]) for entries in entries_by_block]


def bounds_tables(
    fences: StoredFences | ColumnArguments, all_labels: list[ResultLabels], must_match: bool
) -> list[ResultTable]:
    """Return the bounds for each block of the shown columns, and then of the auxiliary columns.

    ``all_labels`` comes from ``ColumnSelection.result_labels``.
    """
    if isinstance(fences, ColumnArguments):
        return [table for labels in all_labels for table in _bounds_by_column(fences, labels)]
    if len(all_labels) == 1:
        return fences.tables(all_labels[0], must_match)

    if not fences.has_column_labels:
        raise messages.no_match_error()
    shown, auxiliary = all_labels
    # The auxiliary columns are certain to be screened, but the shown columns may need no fence.
    return fences.tables(shown, must_match=False) + fences.tables(auxiliary, must_match)


def all_block_axes(all_labels: list[ResultLabels]) -> list[list[pd.Index]]:
    """Return the labels of the samples in each table that ``bounds_tables`` returns."""
    return [axes for labels in all_labels for axes in labels.block_axes()]


def _bounds_by_column(fences: ColumnArguments, labels: ResultLabels) -> list[ResultTable]:
    """Return the tables for ``fences={column: (lower, upper)}``, which applies to all groups."""
    n_groups = 1 if labels.groups is None else len(labels.groups)
    tables = []
    for block in labels.columns.blocks:
        bounds = block_arguments(fences, labels.obj, block)
        tables.append(ResultTable(BOUNDS, np.repeat(bounds[:, np.newaxis], n_groups, axis=1)))
    return tables


def _as_summary_frame(fences: object, keys: list[Hashable]) -> pd.DataFrame:
    """Return a result of ``describe`` with a row for each sample, and its labels in the index."""
    summary = fences.to_frame().T.infer_objects() if isinstance(fences, pd.Series) else fences
    if not isinstance(summary, pd.DataFrame) or not {"lower", "upper"} <= set(summary.columns):
        raise messages.not_a_result_error(fences, "pandas or dask")

    # With as_index=False, or after a round trip through a file, the labels are ordinary columns.
    # They are the columns before the first field, whose name depends on the method that made the
    # result, and on the fields that the user has kept.
    first_fields = {"count", "n", "lower"}.difference(keys)
    field_positions = (i for i, name in enumerate(summary.columns) if name in first_fields)
    n_label_columns = next(field_positions, 0)
    if n_label_columns and not _has_key_in_index(summary, keys):
        return summary.set_index(summary.columns[:n_label_columns].tolist())
    return summary


def _check_same_name(name: object, stored_name: object) -> None:
    """Raise if the summary of one sample was made for another column. None matches any name."""
    if stored_name is None:
        return
    accepted_names = [None, stored_name]
    if isinstance(stored_name, tuple):
        # A row that was selected from a grouped summary is named (*keys, column).
        accepted_names += stored_name[-1:]
    if name not in accepted_names:
        raise messages.different_sample_error(repr(name), repr(stored_name), ".rename(None)")


def _read_bounds(summary: pd.DataFrame, columns: NumericColumns) -> Floats:
    """Return the lower and the upper bounds as two rows, each with a NaN at the end."""
    sides = [summary["lower"], summary["upper"]]
    duration_flags = {is_duration(side.dtype) for side in sides if side.notna().any()}
    if len(duration_flags | columns.duration_flags) > 1:
        raise mixed_dtypes_error("fences")

    bounds = np.full((2, len(summary) + 1), np.nan)
    for row, side in zip(bounds, sides, strict=True):
        present = np.flatnonzero(side.notna())
        if present.size:
            row[present] = decode_missing(side.iloc[present].to_numpy())
    return bounds


class FullFit(_LabelledEntries):
    """The estimates from the full data, which ``error_bars`` takes as ``center``."""

    @classmethod
    def parse(cls, center: Any, labels: ResultLabels) -> Self:
        """Read a number, a mapping, or a pandas or xarray object with an estimate per sample."""
        keys = _key_names(labels)
        names = _column_names(labels, labels.columns.positions)
        estimates, levels = _flatten_center(center, keys)
        if not levels:
            numbers = _read_estimates(estimates, labels.columns)
            return cls(lookup=None, numbers=numbers, has_column_labels=False)

        key_levels, column_levels = _assign_levels(levels, keys)
        if len(key_levels) < len(keys) or not _can_identify_columns(column_levels, names):
            n_levels = format_count(len(levels), "level")
            raise ValueError(
                f"center must be labelled by {format_names(_required_labels(labels))}, but it has "
                f"{n_levels} of labels. Pass a DataFrame with the group keys as its index and a "
                "column for each parameter."
            )
        entry_labels = _entry_labels(key_levels, column_levels, len(estimates))

        # The user's table may have further columns that are not numeric, such as a fit's message.
        # Their entries are recognised by the column's name if there is one, and else by their type.
        if column_levels:
            is_needed = LabelLookup(names).find(pd.MultiIndex.from_arrays(column_levels)) >= 0
        else:
            is_needed = ~estimates.map(lambda value: isinstance(value, str | bool)).to_numpy(bool)
        lookup = LabelLookup(entry_labels[is_needed])
        if not lookup.is_unique:
            raise messages.duplicate_labels_error("center")
        numbers = _read_estimates(estimates[is_needed], labels.columns)
        return cls(lookup, numbers, has_column_labels=bool(column_levels))

    def tables(self, labels: ResultLabels) -> list[ResultTable]:
        """Return the estimates for each block, or raise if a sample has none."""
        entries_by_block = self._find_entries(labels)
        messages.check_full_fit([entries < 0 for entries in entries_by_block], labels.block_axes())
        return [ResultTable(FULL_FIT, self.numbers[:, entries]) for entries in entries_by_block]


def _flatten_center(center: Any, keys: list[Hashable]) -> tuple[pd.Series, list[pd.Index]]:
    """Return all values of ``center``, and the levels of their labels. A number has no levels."""
    if is_lazy(center):
        center = center.compute()

    # Each conversion leads to a type that is handled further down.
    if isinstance(center, xr.DataArray):
        center = center.to_series() if center.dims else center.values[()]
    elif isinstance(center, xr.Dataset):
        center = center.reset_coords(drop=True)
        if center.dims:
            center = center.to_dataframe()
        else:
            center = {name: variable.values[()] for name, variable in center.items()}
    if isinstance(center, Mapping):
        is_nested = all(isinstance(value, Mapping | pd.Series) for value in center.values())
        center = pd.DataFrame(center) if is_nested else pd.Series(center, dtype=object)
    if isinstance(center, pd.DataFrame):
        center = _stack_frame(center, keys)

    if isinstance(center, pd.Series):
        return center, _index_levels(center.index)
    if isinstance(center, Real | Duration):
        with refuse_huge_integers():
            return pd.Series([center]), []
    raise messages.no_full_fit_error(center)


def _stack_frame(frame: pd.DataFrame, keys: list[Hashable]) -> pd.Series:
    """Return all values of a frame as a Series that is labelled by row and column."""
    key_columns = [key for key in keys if key in frame.columns and key not in frame.index.names]
    if key_columns:
        frame = frame.set_index(key_columns, append=_has_key_in_index(frame, keys))

    if keys or len(frame) > 1:
        index = product_index(frame.index, frame.columns, name_columns=False)
    else:
        index = frame.columns  # Without groups, the label of a single row means nothing.
    return pd.Series(frame.to_numpy(object).ravel(), index, object)


def _assign_levels(
    levels: list[pd.Index], keys: list[Hashable]
) -> tuple[list[pd.Index], list[pd.Index]]:
    """Return the level for each key, and the remaining levels, which must name the columns.

    A key gets the level with its name, or else the first level that is not named after any key.
    If the levels run out, the first list is shorter than ``keys``.
    """
    named = {level.name: level for level in levels if level.name is not None and level.name in keys}
    remaining = [level for level in levels if level.name not in named]
    key_levels = []
    for key in keys:
        if key in named:
            key_levels.append(named[key])
        elif remaining:
            key_levels.append(remaining.pop(0))
    return key_levels, remaining


def _read_estimates(estimates: pd.Series, columns: NumericColumns) -> Floats:
    """Return the estimates as one row of floats, with a NaN at the end."""
    numbers = np.full(len(estimates) + 1, np.nan)
    with refuse_huge_integers():
        present = estimates.reset_index(drop=True).dropna().infer_objects()
    present = present.rename("center")  # The name is the subject of any error message.
    if len(present):
        if columns.duration_flags != {is_duration(present.dtype)}:
            raise mixed_dtypes_error("center")
        numbers[present.index] = numbers_in(present)
    return numbers[np.newaxis]


def _entry_labels(
    key_levels: list[pd.Index], column_levels: list[pd.Index], n_entries: int
) -> pd.MultiIndex:
    """Return each entry's label, made of its group keys and then the name of its column."""
    placeholder = [_PLACEHOLDER.repeat(n_entries)]
    return pd.MultiIndex.from_arrays((key_levels or placeholder) + (column_levels or placeholder))


def _can_identify_columns(column_levels: list[pd.Index], names: pd.Index) -> bool:
    """Return whether there are as many levels as the names have. One column needs no label."""
    return len(column_levels) == names.nlevels or (len(names) == 1 and not column_levels)


def _has_key_in_index(frame: pd.DataFrame, keys: list[Hashable]) -> bool:
    return any(key in frame.index.names for key in keys if key is not None)


def _index_levels(index: pd.Index) -> list[pd.Index]:
    return [index.get_level_values(number) for number in range(index.nlevels)]


def _key_names(labels: ResultLabels) -> list[Hashable]:
    return [] if labels.groups is None else list(labels.groups.names)


def _required_labels(labels: ResultLabels) -> list[Hashable]:
    """Return what identifies a sample, for error messages."""
    keys = _key_names(labels)
    return [*keys, "column"] if labels.obj.ndim == 2 else keys


def _column_names(labels: ResultLabels, positions: Ints) -> pd.Index:
    obj = labels.obj
    return obj.columns[positions] if isinstance(obj, pd.DataFrame) else pd.Index([obj.name])
