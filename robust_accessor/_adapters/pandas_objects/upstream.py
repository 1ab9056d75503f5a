"""Every use of a private part of pandas, mostly to read the groups of a GroupBy.

``tests/adapters/test_upstream.py`` compares the results with those of pandas' public methods.

Three of pandas' terms appear here. A GroupBy has a *grouper*, which assigns the rows to groups.
The grouper has a *grouping* for each key. ``pd.Grouper`` is something else: it is a kind of key
that the user can pass, as in ``pd.Grouper(freq="D")``.
"""

import copy
from collections.abc import Hashable
from functools import partial
from math import prod
from typing import Any, NamedTuple, TypeAlias
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
from pandas.api.typing import DataFrameGroupBy, Resampler, SeriesGroupBy

from robust_accessor._adapters.common.dtypes import SeriesOrFrame
from robust_accessor._adapters.interface import By
from robust_accessor._adapters.pandas_objects.keys import (
    MIN_ROWS,
    EncodedKey,
    Key,
    KeyCache,
    encode_keys,
)
from robust_accessor._core import limits
from robust_accessor._core.types import Ints

PANDAS_3 = int(pd.__version__.split(".")[0]) >= 3
GROUPBY_TYPES = (SeriesGroupBy, DataFrameGroupBy)
TYPES = (pd.Series, pd.DataFrame, *GROUPBY_TYPES)
Grouped: TypeAlias = "SeriesGroupBy[Any, Any] | DataFrameGroupBy[Any, Any]"
PandasObject: TypeAlias = "SeriesOrFrame | Grouped"

#: The groups that ``_quick_codes`` has found for each grouper that still exists. pandas keeps its
#: own codes in the same way, so that a second call on one GroupBy need not find them again.
_known_groups: WeakKeyDictionary[Any, EncodedKey] = WeakKeyDictionary()


def in_class_of(original: Any, result: Any) -> SeriesOrFrame:
    """Convert a plain result to the subclass of ``original``, as pandas' own methods do."""
    if type(original) is type(result):
        return result
    converted = original._constructor_from_mgr(result._mgr, result.axes).__finalize__(original)
    if result.ndim == 1:
        converted.name = result.name
    return converted


def as_groupby(obj: Any) -> PandasObject:
    """Convert a Resampler to a GroupBy of its time bins, and return other objects unchanged."""
    if not isinstance(obj, Resampler):
        return obj
    if "_groupby" in vars(obj):
        raise TypeError(
            ".robust cannot be used after groupby(...).resample(...). Call it on the frame itself "
            'and pass all the keys together, as in by=["site", pd.Grouper(freq="D")].'
        )
    resampler: Any = obj
    groupby_class: Any = SeriesGroupBy if resampler.obj.ndim == 1 else DataFrameGroupBy
    return groupby_class(
        resampler.obj,
        keys=resampler._timegrouper,
        grouper=resampler._grouper,
        exclusions=resampler.exclusions,
    )


class PandasGroups(NamedTuple):
    """The contents of a GroupBy. The rows are in the order in which the user had them."""

    #: The columns that the GroupBy has selected.
    obj: SeriesOrFrame
    #: For each row, the position of its group in ``labels``, or -1 if it has no group.
    codes: Ints
    labels: pd.Index
    #: The names of the columns of ``obj`` that are group keys, and so are not values.
    keys: frozenset[Hashable]
    #: The frame from which ``obj`` was selected, or else ``obj`` itself.
    table: SeriesOrFrame


def pandas_groups(
    groupby: Any, unobserved: bool = True, cache: KeyCache | None = None
) -> PandasGroups:
    """Take a GroupBy apart.

    The public ``ngroup`` cannot give the codes: it skips empty groups, and it follows the order in
    which a ``pd.Grouper`` has sorted the rows.

    If ``unobserved`` is False, combinations of keys that no row has are left out, even if the
    GroupBy has ``observed=False``. There can be far more such combinations than rows.
    """
    # With several keys, only pandas can list the combinations of categories that do not occur.
    groupings = groupby._grouper.groupings
    has_categorical = any(grouping._passed_categorical for grouping in groupings)
    needs_pandas = unobserved and not groupby.observed and has_categorical and len(groupings) > 1
    encoded = None if needs_pandas else _quick_codes(groupby, groupby.observed, cache)
    if encoded is not None:
        return _take_apart(groupby, *encoded)

    groups = _take_apart(groupby, *_grouper_codes(groupby, unobserved))
    sort_order = _sort_order(groupby)
    if sort_order is None or len(sort_order) != len(groups.obj):
        return groups
    # Undo the sorting, with the inverse permutation.
    original_order = np.empty_like(sort_order)
    original_order[sort_order] = np.arange(len(sort_order))
    return groups._replace(
        obj=groups.obj.take(original_order),
        codes=groups.codes[original_order],
        table=groups.table.take(original_order),
    )


def observed_groups(groupby: Any, cache: KeyCache) -> PandasGroups | None:
    """Take a GroupBy apart as if it had ``observed=True``. Return None if only pandas can do so."""
    encoded = _quick_codes(groupby, True, cache)
    return None if encoded is None else _take_apart(groupby, *encoded)


def _take_apart(groupby: Any, codes: Ints, labels: pd.Index) -> PandasGroups:
    obj = groupby.obj
    keys = groupby.exclusions
    table = obj if obj.ndim == 2 else _source_frame(groupby)
    if obj.ndim == 2 and groupby._selection is not None:
        obj = obj[groupby._selection]
        keys = frozenset()  # A key that the user has selected is also a column of values.
    return PandasGroups(obj, codes, labels, keys, table)


def _quick_codes(groupby: Any, observed: bool, cache: KeyCache | None) -> EncodedKey | None:
    """Return the codes and labels if ``encode_keys`` finds them faster than pandas, or None."""
    grouper = groupby._grouper
    if len(groupby.obj) < MIN_ROWS or not _has_plain_keys(groupby) or _has_codes(grouper):
        return None
    has_own_options = observed == groupby.observed
    if has_own_options and grouper in _known_groups:
        return _known_groups[grouper]

    options = {"sort": groupby.sort, "dropna": groupby.dropna, "observed": observed}
    keys = _read_keys(groupby, tuple(options.values()))
    with_pandas = partial(_encode_with_pandas, **options)
    encoded = encode_keys(keys, groupby.sort, with_pandas, {} if cache is None else cache)
    if encoded is None:
        return None
    # Integers can be their own codes. Those are not kept, because the user may change them.
    is_new_array = encoded.codes.flags.owndata and encoded.codes is not keys[0].values
    if has_own_options and is_new_array:
        _known_groups[grouper] = encoded
    return encoded


def _read_keys(groupby: Any, options: Hashable) -> list[Key]:
    """Return the keys of a GroupBy. A column is identified by its name and the ``options``."""
    # A Series can have the name of a column and other values, so only a name identifies a column.
    user_keys = groupby.keys if isinstance(groupby.keys, list) else [groupby.keys]
    are_names = all(isinstance(key, Hashable) for key in user_keys)
    keys = []
    for grouping in groupby._grouper.groupings:
        values = grouping.grouping_vector
        if isinstance(values, pd.Index):
            values = values._values  # type: ignore[attr-defined]
        is_column = are_names and grouping.in_axis
        identity = (grouping.name, options) if is_column else None
        keys.append(Key(values, grouping.name, identity, grouping._orig_cats))
    return keys


def _has_plain_keys(groupby: Any) -> bool:
    """Return whether each key is an array of labels, which pandas groups with the usual options."""
    if isinstance(groupby.keys, pd.Grouper) or _has_bins(groupby._grouper):
        return False
    options = (groupby.sort, groupby.dropna, groupby.observed)
    for grouping in groupby._grouper.groupings:
        values = grouping.grouping_vector
        if isinstance(grouping._orig_grouper, pd.Grouper) or isinstance(values, pd.MultiIndex):
            return False
        if getattr(values, "shape", None) != (len(groupby.obj),):
            return False
        if (grouping._sort, grouping._dropna, grouping._observed) != options:
            return False
    return True


def _has_codes(grouper: Any) -> bool:
    """Return whether pandas has already computed the codes, for an earlier call on the GroupBy."""
    return ("result_index_and_ids" if PANDAS_3 else "group_info") in getattr(grouper, "_cache", ())


def _encode_with_pandas(values: Any, **options: Any) -> EncodedKey:
    """Return the codes and labels that pandas gives an array, as the only key of a groupby."""
    rows = pd.DataFrame(index=pd.RangeIndex(len(values)))
    return EncodedKey(*_grouper_codes(rows.groupby([values], **options), unobserved=False))


def _grouper_codes(groupby: Any, unobserved: bool) -> tuple[Ints, pd.Index]:
    """Return the group codes and labels that pandas computes."""
    grouper = groupby._grouper
    # A GroupBy with observed=False has empty groups, which the caller may or may not want.
    includes_unobserved = not groupby.observed and unobserved
    drops_unobserved = not groupby.observed and not unobserved
    if PANDAS_3 and drops_unobserved and len(grouper.names) > 1:
        grouper = _observed_grouper(grouper)
    if includes_unobserved and not _has_bins(grouper):
        key_values = (grouping.grouping_vector for grouping in grouper.groupings)
        limits.SAMPLES.check(
            prod(len(key.categories) for key in key_values if isinstance(key, pd.Categorical)),
            "Every combination of the keys' categories",
            "Group with groupby(..., observed=True).",
        )

    labels = grouper.result_index
    # The attribute that holds the codes depends on the version of pandas.
    codes = grouper.ids if hasattr(grouper, "ids") else grouper.group_info[0]
    if not PANDAS_3 and includes_unobserved and labels.nlevels > 1:
        codes, labels = _add_unobserved_groups(groupby, codes, labels)
    if len(labels) and labels.nlevels == 1 and _has_bins(grouper) and pd.isna(labels[0]):
        # pandas 2 puts missing times into a first bin. Its rows get the code -1.
        return codes - 1, labels[1:]
    return codes, labels


def _observed_grouper(grouper: Any) -> Any:
    """Return a grouper with the same codes for each key, but only the combinations that occur."""
    groupings = []
    for grouping in grouper.groupings:
        _ = grouping.codes  # This caches the codes for all categories, so the copy shares them.
        observed_grouping = copy.copy(grouping)
        observed_grouping._observed = True
        groupings.append(observed_grouping)
    return type(grouper)(grouper.axis, groupings, sort=grouper._sort, dropna=grouper.dropna)


def _add_unobserved_groups(groupby: Any, codes: Ints, labels: pd.Index) -> tuple[Ints, pd.Index]:
    """Return the codes and labels with all combinations of categories, in pandas 2.

    That version adds the unobserved combinations only to a finished result. So we let it complete
    a result that holds each group's code, and then see where each code has moved.
    """
    groupby = copy.copy(groupby)
    groupby.as_index = True
    old_codes = groupby._reindex_output(pd.Series(np.arange(len(labels)), labels), fill_value=-1)
    is_observed = old_codes >= 0

    new_codes = np.full(len(labels) + 1, -1)  # The extra last entry maps the code -1 to itself.
    new_codes[old_codes[is_observed].to_numpy()] = np.flatnonzero(is_observed)
    return new_codes[codes], old_codes.index


def _source_frame(groupby: Any) -> SeriesOrFrame:
    """Return the frame from which a SeriesGroupBy was selected, or else its own Series.

    Each grouping remembers the object that it was made for. A ``pd.Grouper`` is not trusted,
    because it keeps a sorted frame, which may even be that of an earlier use.
    """
    if isinstance(groupby.keys, pd.Grouper):
        return groupby.obj
    for grouping in groupby._grouper.groupings:
        if isinstance(grouping._orig_grouper, pd.Grouper):
            continue
        source = grouping.obj
        if source is not None and source.index.equals(groupby.obj.index):
            return source
    return groupby.obj


def _has_bins(grouper: object) -> bool:
    """Return whether a grouper divides time into bins, as that of ``resample`` does."""
    return hasattr(grouper, "binlabels")


def _sort_order(groupby: Any) -> Ints | None:
    """Return the order into which a single ``pd.Grouper`` has sorted the rows, if it has."""
    if _has_bins(groupby._grouper):
        return groupby._grouper.indexer
    if isinstance(groupby.keys, pd.Grouper) and groupby.keys.sort:
        return groupby.keys._indexer_deprecated  # type: ignore[attr-defined]
    return None


def group_like(groupby: Any, other: PandasObject) -> "Grouped | None":
    """Group ``other`` by the same keys as a GroupBy, unless it is grouped already.

    Return None if ``other`` lacks the keys, or if they only fit the rows of the GroupBy's own
    object, as an array of labels does.
    """
    if isinstance(other, GROUPBY_TYPES):
        return other

    keys = groupby.keys
    if keys is None:  # The user has grouped with level=.
        keys = list(groupby._grouper.names)
        # A level without a name cannot serve as a key, so it is passed as level= again.
        if None in keys and groupby.obj.index.names == other.index.names:
            return other.groupby(level=groupby.level, dropna=groupby.dropna, observed=True)
    elif groupby.level is not None:
        return None

    for key in keys if isinstance(keys, list) else [keys]:
        # Arrays, which are not hashable, and pandas' internal groupers are tied to their rows.
        is_tied_to_rows = not isinstance(key, Hashable) or isinstance(key, type(groupby._grouper))
        if key is None or is_tied_to_rows:
            return None
    try:
        return other.groupby(reset_grouper(keys), dropna=groupby.dropna, observed=True)
    except (KeyError, TypeError, ValueError):
        return None


def reset_grouper(key: By) -> By:
    """Return a copy of a ``pd.Grouper`` that has forgotten how it sorted an earlier object.

    Any other key is returned unchanged.
    """
    if isinstance(key, pd.Grouper):
        key = copy.copy(key)
        key._grouper = key._indexer = key._indexer_deprecated = None
    return key
