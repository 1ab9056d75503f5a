"""Every use of a private part of pandas or formulaic. Tests hold each against public results."""

import copy
from collections.abc import Hashable
from math import prod
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from pandas.api.typing import DataFrameGroupBy, Resampler, SeriesGroupBy

from robust_accessor._adapters.common.dtypes import SeriesOrFrame
from robust_accessor._adapters.interface import By
from robust_accessor._adapters.pandas_objects.keys import Key, KeyCache, counted_keys
from robust_accessor._core import limits
from robust_accessor._core.types import Ints

PANDAS_3 = int(pd.__version__.split(".")[0]) >= 3
GROUPBY_TYPES = (SeriesGroupBy, DataFrameGroupBy)
TYPES = (pd.Series, pd.DataFrame, *GROUPBY_TYPES)
Grouped: TypeAlias = "SeriesGroupBy[Any, Any] | DataFrameGroupBy[Any, Any]"
PandasObject: TypeAlias = "SeriesOrFrame | Grouped"


def in_class_of(like: Any, new: Any) -> SeriesOrFrame:
    """A plain Series or DataFrame in the subclass of ``like``, as pandas' methods would give it."""
    if type(like) is type(new):
        return new
    dressed = like._constructor_from_mgr(new._mgr, new.axes).__finalize__(like)
    if new.ndim == 1:
        dressed.name = new.name
    return dressed


def as_groupby(obj: Any) -> PandasObject:
    """A Resampler as the GroupBy of its bins. Other objects stay as they are."""
    if not isinstance(obj, Resampler):
        return obj
    bins: Any = obj
    if "_groupby" in vars(obj):
        raise TypeError(
            "groupby(...).resample(...) has no .robust. Give all the keys at once, as in "
            'by=["site", pd.Grouper(freq="D")].'
        )
    kind: Any = SeriesGroupBy if bins.obj.ndim == 1 else DataFrameGroupBy
    return kind(bins.obj, keys=bins._timegrouper, grouper=bins._grouper, exclusions=bins.exclusions)


class PandasGroups(NamedTuple):
    obj: SeriesOrFrame  # the selected columns, with the rows in the order given
    codes: Ints
    labels: pd.Index
    keys: frozenset[Hashable]  # columns that are keys, not values
    table: SeriesOrFrame  # the frame that ``obj`` was selected from, in the same order


def pandas_groups(
    grouped: Any, unobserved: bool = True, cache: KeyCache | None = None
) -> PandasGroups:
    """``ngroup`` cannot serve: it skips empty groups, and follows a Grouper's sorting.

    Without ``unobserved``, combinations of keys that no row has are left out, whatever the
    GroupBy says. There can be far more of them than rows.
    """
    grouper, obj, keys = grouped._grouper, grouped.obj, grouped.exclusions
    table = obj if obj.ndim == 2 else _source_of(grouped)
    if obj.ndim == 2 and grouped._selection is not None:
        obj, keys = obj[grouped._selection], frozenset()
    if counted := _counted(grouped, {} if cache is None else cache):
        return PandasGroups(obj, *counted, keys, table)
    if PANDAS_3 and not unobserved and not grouped.observed and len(grouper.names) > 1:
        grouper = _observed(grouper)
    if unobserved and not grouped.observed and not _is_bins(grouper):
        vectors = (grouping.grouping_vector for grouping in grouper.groupings)
        limits.SAMPLES.check(
            prod(len(v.categories) for v in vectors if isinstance(v, pd.Categorical)),
            "Every combination of the keys' categories",
            "Group with groupby(..., observed=True).",
        )
    labels = grouper.result_index
    codes = grouper.ids if hasattr(grouper, "ids") else grouper.group_info[0]
    if not PANDAS_3 and unobserved and not grouped.observed and labels.nlevels > 1:
        # pandas 2 adds the unobserved combinations of categories only to finished results.
        indexed = copy.copy(grouped)
        indexed.as_index = True
        old = indexed._reindex_output(pd.Series(np.arange(len(labels)), labels), fill_value=-1)
        new = np.full(len(labels) + 1, -1)
        new[old[old >= 0].to_numpy()] = np.flatnonzero(old >= 0)
        codes, labels = new[codes], old.index
    if len(labels) and labels.nlevels == 1 and _is_bins(grouper) and pd.isna(labels[0]):
        # pandas 2 keeps a bin for missing times.
        codes, labels = codes - 1, labels[1:]
    order = _sorting(grouped)
    if order is not None and len(order) == len(obj):
        back = np.empty_like(order)
        back[order] = np.arange(len(order))
        obj, codes, table = obj.take(back), codes[back], table.take(back)
    return PandasGroups(obj, codes, labels, keys, table)


def _observed(grouper: Any) -> Any:
    """A grouper with the same codes for each key, which combines only those that occur."""
    groupings = []
    for grouping in grouper.groupings:
        _ = grouping.codes  # Cached now, for all the categories.
        groupings.append(copy.copy(grouping))
        groupings[-1]._observed = True
    return type(grouper)(grouper.axis, groupings, sort=grouper._sort, dropna=grouper.dropna)


def _source_of(grouped: Any) -> SeriesOrFrame:
    """The frame whose column a SeriesGroupBy holds, or else that Series.

    A ``pd.Grouper`` cannot tell: it keeps a sorted frame, perhaps that of an earlier use.
    """
    for grouping in [] if isinstance(grouped.keys, pd.Grouper) else grouped._grouper.groupings:
        source = None if isinstance(grouping._orig_grouper, pd.Grouper) else grouping.obj
        if source is not None and source.index.equals(grouped.obj.index):
            return source
    return grouped.obj


def group_like(grouped: Any, other: PandasObject) -> "Grouped | None":
    """``other`` in its own groups or by the same names; None if it lacks such names."""
    if isinstance(other, GROUPBY_TYPES):
        return other
    keys = grouped.keys
    if keys is None:
        keys = list(grouped._grouper.names)
        if None in keys and grouped.obj.index.names == other.index.names:
            return other.groupby(level=grouped.level, dropna=grouped.dropna, observed=True)
    elif grouped.level is not None:
        return None
    for key in keys if isinstance(keys, list) else [keys]:
        if key is None or not isinstance(key, Hashable) or isinstance(key, type(grouped._grouper)):
            return None
    try:
        return other.groupby(reset_grouper(keys), dropna=grouped.dropna, observed=True)
    except (KeyError, TypeError, ValueError):
        return None


def _counted(grouped: Any, cache: KeyCache) -> tuple[Ints, pd.Index] | None:
    """The codes and labels of sorted keys, where counting beats pandas' hashing."""
    if not grouped.sort or isinstance(grouped.keys, pd.Grouper) or _is_bins(grouped._grouper):
        return None
    groupings = grouped._grouper.groupings
    keys = [Key(each.grouping_vector, each.name, _is_column(each)) for each in groupings]
    return counted_keys(keys, cache)


def _is_column(grouping: Any) -> bool:
    return grouping.in_axis and not isinstance(grouping._orig_grouper, pd.Grouper)


def _is_bins(grouper: object) -> bool:
    return hasattr(grouper, "binlabels")


def _sorting(grouped: Any) -> Ints | None:
    """The order in which a lone Grouper has taken the rows, if it has moved them."""
    if _is_bins(grouped._grouper):
        return grouped._grouper.indexer
    if isinstance(grouped.keys, pd.Grouper) and grouped.keys.sort:
        return grouped.keys._indexer_deprecated  # type: ignore[attr-defined]
    return None


def reset_grouper(key: By) -> By:
    """The key, or a copy of a Grouper that has forgotten how it sorted an earlier object."""
    if isinstance(key, pd.Grouper):
        key = copy.copy(key)
        key._grouper = key._indexer = key._indexer_deprecated = None
    return key
