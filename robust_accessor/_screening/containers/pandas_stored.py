"""Earlier fences, or the fit to the full data, matched with the samples of a pandas object."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from robust_accessor._adapters.common.dtypes import is_duration, mixed_dtypes_error
from robust_accessor._adapters.common.matching import LabelLookup
from robust_accessor._adapters.pandas_objects.results import ResultLabels, product_index
from robust_accessor._adapters.pandas_objects.values import NumericColumns, numbers_in
from robust_accessor._core.errors import format_names
from robust_accessor._core.types import Duration, Floats, Ints, is_lazy
from robust_accessor._engine.missing import decode_missing
from robust_accessor._screening.containers import stored_messages as messages

#: Stands for the key of an object that has none, and for the column of a Series' summary.
_ONLY = pd.Index([0])


def _as_table(given: object, keys: list[object]) -> pd.DataFrame:
    table = given.to_frame().T.infer_objects() if isinstance(given, pd.Series) else given
    if not isinstance(table, pd.DataFrame) or not {"lower", "upper"} <= set(table.columns):
        raise messages.not_a_result_error(given, "pandas or dask")
    # With as_index=False, or from a file without an index, the labels come before the fields.
    firsts = {"count", "n", "lower"}.difference(keys)
    start = next((i for i, name in enumerate(table.columns) if name in firsts), 0)
    if start and not any(key in table.index.names for key in keys if key is not None):
        return table.set_index(table.columns[:start].tolist())
    return table


def _check_name(ours: object, theirs: object) -> None:
    """A row that was picked from a table by group has the column's name last."""
    names = (None, theirs, *theirs[-1:]) if isinstance(theirs, tuple) else (None, theirs)
    if theirs is not None and ours not in names:
        raise messages.other_sample(repr(ours), repr(theirs), ".rename(None)")


@dataclass(frozen=True)
class _ByLabel:
    lookup: LabelLookup | None  # of the keys, then the columns; None if one entry serves all
    numbers: Floats  # (fields, samples), and last NaN for a sample that is not there
    by_column: bool

    def _places(self, labelling: ResultLabels) -> list[Ints]:
        """(groups, columns) for each block."""
        groups, places = _ONLY if labelling.groups is None else labelling.groups, list[Ints]()
        for _, block in labelling.blocks:
            found = np.zeros((len(groups), block.size), np.int64)
            if self.lookup:
                names = _column_labels(labelling, block) if self.by_column else _ONLY
                found += self.lookup.find(product_index(groups, names)).reshape(
                    len(groups), len(names)
                )
            places.append(found)
        return places


class StoredFences(_ByLabel):
    @classmethod
    def of(cls, given: object, labelling: ResultLabels) -> "StoredFences":
        obj, columns, groups = labelling
        assert isinstance(columns, NumericColumns)
        if is_lazy(given) and hasattr(given, "npartitions"):
            given = given.compute()  # type: ignore[attr-defined]
        keys = [] if groups is None else list(groups.names)
        table, lone = _as_table(given, keys), columns.order.size == 1
        if lone and isinstance(given, pd.Series):
            _check_name(_column_labels(labelling, columns.places)[0], given.name)
        rest = [table.index.get_level_values(level) for level in range(table.index.nlevels)]
        rest, levels = [] if lone and isinstance(given, pd.Series) else rest, []
        for key in keys:
            if key not in (names := [level.name for level in rest]):
                raise messages.other_labels(keys, table.index.names)
            levels.append(rest.pop(names.index(key)))
        if not (
            len(rest) == _column_labels(labelling, columns.places).nlevels or (lone and not rest)
        ):
            raise messages.other_labels(
                [*keys, "column"] if obj.ndim == 2 else keys, table.index.names
            )
        only = [_ONLY.repeat(len(table))]
        lookup = LabelLookup(pd.MultiIndex.from_arrays([*(levels or only), *(rest or only)]))
        if not lookup.is_unique:
            raise messages.repeated()
        sides = [table["lower"], table["upper"]]
        kinds = {is_duration(side.dtype) for side in sides if side.notna().any()}
        if len(kinds.union(map(is_duration, columns.kinds))) > 1:
            raise mixed_dtypes_error("fences")
        bounds = np.full((2, len(table) + 1), np.nan)
        for row, side in zip(bounds, sides, strict=True):
            known = np.flatnonzero(side.notna())
            row[known] = decode_missing(side.iloc[known].to_numpy()) if known.size else np.nan
        return cls(lookup, bounds, bool(rest))

    def tables(self, labelling: ResultLabels, must_match: bool) -> list[Floats]:
        """One for each block of columns."""
        places = self._places(labelling)
        if must_match and places[0].size and all((found < 0).all() for found in places):
            raise messages.no_match_error()
        return [self.numbers[:, found] for found in places]


class FullFit(_ByLabel):
    @classmethod
    def of(cls, given: Any, labelling: ResultLabels) -> "FullFit":
        obj, columns, groups = labelling
        assert isinstance(columns, NumericColumns)
        keys, ours = (
            [] if groups is None else list(groups.names),
            _column_labels(labelling, columns.places),
        )
        cells, levels = _long(given, keys)
        named = {
            level.name: level for level in levels if level.name in keys and level.name is not None
        }
        rest = [level for level in levels if level.name not in named]
        # Labels that have no names stand in the order of the keys, and the columns' come last.
        free = iter(rest)
        first = [named[key] if key in named else next(free, None) for key in keys]
        rest, only = list(free), [_ONLY.repeat(len(cells))]
        if not levels:
            return cls(None, np.array([[*_numbers(cells, columns), np.nan]]), False)
        if any(level is None for level in first) or len(rest) not in (
            ours.nlevels,
            0 if len(ours) == 1 else -1,
        ):
            raise ValueError(
                f"center is labelled by {len(levels)} of these, and needs all: "
                f"{format_names([*keys, 'column'] if obj.ndim == 2 else keys)}. Give a frame that is "
                "indexed by the keys, and has a column for each parameter."
            )
        labels = pd.MultiIndex.from_arrays([*(first or only), *(rest or only)])
        # Other columns of a table, such as a fit's message, need be no numbers.
        if rest:
            wanted = LabelLookup(ours).find(pd.MultiIndex.from_arrays(rest)) >= 0
        else:
            wanted = ~cells.map(lambda cell: isinstance(cell, str | bool)).to_numpy(bool)
        cells, lookup = cells[wanted], LabelLookup(labels[wanted])
        if not lookup.is_unique:
            raise messages.repeated("center")
        return cls(lookup, np.array([[*_numbers(cells, columns), np.nan]]), bool(rest))

    def tables(self, labelling: ResultLabels) -> list[Floats]:
        places = self._places(labelling)
        axes = [labelling.axes(block) for _, block in labelling.blocks]
        messages.check_full_fit([found < 0 for found in places], axes)
        return [self.numbers[:, found] for found in places]


def _long(given: Any, keys: list[Hashable]) -> tuple[pd.Series, list[pd.Index]]:
    """The cells of a full fit, and each level of their labels. A lone number has none."""
    if is_lazy(given):
        given = given.compute()
    if isinstance(given, xr.DataArray):
        given = given.to_series() if given.dims else given.values[()]
    elif isinstance(given, xr.Dataset):
        given = given.reset_coords(drop=True)
        given = given.to_dataframe() if given.dims else {n: v.values[()] for n, v in given.items()}
    if isinstance(given, Mapping):
        nested = all(isinstance(each, Mapping | pd.Series) for each in given.values())
        given = pd.DataFrame(given) if nested else pd.Series(given, dtype=object)
    if isinstance(given, pd.DataFrame):
        if named := [key for key in keys if key in given.columns and key not in given.index.names]:
            given = given.set_index(
                named, append=any(key in given.index.names for key in keys if key is not None)
            )
        cells = given.to_numpy(object).ravel()
        labels = (
            product_index(given.index, given.columns, spare=False)
            if keys or len(given) > 1
            else given.columns
        )
        given = pd.Series(cells, labels, object)
    if isinstance(given, pd.Series):
        return given, [given.index.get_level_values(level) for level in range(given.index.nlevels)]
    if isinstance(given, Real | Duration):
        return pd.Series([given]), []
    raise messages.no_full_fit_error(given)


def _numbers(cells: pd.Series, columns: NumericColumns) -> Floats:
    cells, numbers = cells.reset_index(drop=True), np.full(len(cells), np.nan)
    known = cells.dropna().infer_objects().rename("center")
    if len(known):
        if len({is_duration(known.dtype), *map(is_duration, columns.kinds)}) > 1:
            raise mixed_dtypes_error("center")
        numbers[known.index] = numbers_in(known)
    return numbers


def _column_labels(labelling: ResultLabels, places: np.ndarray) -> pd.Index:
    obj = labelling.obj
    return obj.columns[places] if isinstance(obj, pd.DataFrame) else pd.Index([obj.name])
