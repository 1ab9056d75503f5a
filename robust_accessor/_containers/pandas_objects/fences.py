"""The fences of an earlier result, matched with the samples of a Series or DataFrame."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..._execution.batch import is_lazy
from ..._execution.missing import hide
from ..._types import Floats
from ..common import fences as messages
from ..common.durations import is_duration, mixed
from ..common.lookup import Lookup
from .results import Layout, product_index
from .values import ValueColumns

#: Stands for the key of an object that has none, and for the column of a Series' summary.
_ONLY = pd.Index([0])


def _as_table(given: object, keys: list[object]) -> pd.DataFrame:
    if is_lazy(given) and hasattr(given, "npartitions"):
        given = given.compute()  # type: ignore[attr-defined]
    table = given.to_frame().T.infer_objects() if isinstance(given, pd.Series) else given
    if not isinstance(table, pd.DataFrame) or not {"lower", "upper"} <= set(table.columns):
        raise messages.no_result(given, "pandas or dask")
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
class StoredFences:
    lookup: Lookup  # of the keys, then the columns
    bounds: Floats  # (2, samples), and last NaN for a sample that is not there
    by_column: bool

    @classmethod
    def of(cls, given: object, layout: Layout) -> "StoredFences":
        obj, columns, groups = layout
        assert isinstance(columns, ValueColumns)
        keys = [] if groups is None else list(groups.names)
        table, lone = _as_table(given, keys), columns.order.size == 1
        if lone and isinstance(given, pd.Series):
            _check_name(_column_labels(layout, columns.places)[0], given.name)
        rest = [table.index.get_level_values(level) for level in range(table.index.nlevels)]
        rest, levels = [] if lone and isinstance(given, pd.Series) else rest, []
        for key in keys:
            if key not in (names := [level.name for level in rest]):
                raise messages.other_labels(keys, table.index.names)
            levels.append(rest.pop(names.index(key)))
        if not (len(rest) == _column_labels(layout, columns.places).nlevels or (lone and not rest)):
            raise messages.other_labels([*keys, *["column"] * (obj.ndim - 1)], table.index.names)
        only = [_ONLY.repeat(len(table))]
        lookup = Lookup(pd.MultiIndex.from_arrays([*(levels or only), *(rest or only)]))
        if not lookup.is_unique:
            raise messages.repeated()
        sides = [table["lower"], table["upper"]]
        kinds = {is_duration(side.dtype) for side in sides if side.notna().any()}
        if len(kinds.union(map(is_duration, columns.kinds))) > 1:
            raise mixed("fences")
        bounds = np.full((2, len(table) + 1), np.nan)
        for row, side in zip(bounds, sides, strict=True):
            known = np.flatnonzero(side.notna())
            row[known] = hide(side.iloc[known].to_numpy()) if known.size else np.nan
        return cls(lookup, bounds, bool(rest))

    def tables(self, layout: Layout, must_match: bool) -> list[Floats]:
        """One for each block of columns."""
        assert isinstance(layout.columns, ValueColumns)
        groups, places = _ONLY if layout.groups is None else layout.groups, []
        for _, block in layout.columns.blocks:
            names = _column_labels(layout, block) if self.by_column else _ONLY
            found = self.lookup.find(product_index(groups, names))
            places.append(found.reshape(len(groups), len(names)))
        if must_match and len(groups) and all((found < 0).all() for found in places):
            raise messages.no_match()
        return [self.bounds[:, found] for found in places]


def _column_labels(layout: Layout, places: np.ndarray) -> pd.Index:
    obj = layout.obj
    return obj.columns[places] if isinstance(obj, pd.DataFrame) else pd.Index([obj.name])
