"""Matches the labels of one object with those of another.

This is needed to pair the rows of two objects, to split a long table into two samples with
``between=``, and to find a group among stored results or among the groups of all partitions.
"""

import threading
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from robust_accessor._adapters.common.dtypes import in_native_byte_order
from robust_accessor._core.errors import format_count, format_names, unknown_name_error
from robust_accessor._core.types import Floats, Ints, Numbers


def alignment_order(ours: pd.Index, theirs: pd.Index, what: str) -> Ints | None:
    """Return the position in ``theirs`` of each label in ``ours``, or None if they are equal.

    Raise unless both hold the same labels. ``what`` names the two objects in that error.
    """
    theirs = _with_level_order_of(ours, theirs)
    if ours.equals(theirs):
        return None
    if len(ours) != len(theirs):
        cause = f"the first has {len(ours):,} labels and the second has {len(theirs):,}"
    elif not (ours.is_unique and theirs.is_unique):
        cause = "the labels differ, and repeated labels cannot be aligned"
    elif ours.nlevels != theirs.nlevels:
        cause = "the two indexes have different numbers of levels"
    else:
        order = theirs.get_indexer(ours)
        if (order >= 0).all():
            return order
        cause = f"the second lacks {format_names(ours[order < 0][:3])}"
    raise ValueError(
        f"The labels of {what} do not match: {cause}. Align the two objects first, with "
        'a.align(b, join="inner") in pandas or xr.align(a, b) in xarray. To pair the values by '
        "position, drop the labels from both objects."
    )


def _with_level_order_of(ours: pd.Index, theirs: pd.Index) -> pd.Index:
    """Reorder the levels of ``theirs`` by name, because pandas matches levels by position."""
    names = list(ours.names)
    has_distinct_names = len(names) > 1 and len(set(names)) == len(names)
    if has_distinct_names and set(names) == set(theirs.names) and isinstance(theirs, pd.MultiIndex):
        return theirs.reorder_levels(names)
    return theirs


def union_of_groups(ours: pd.Index, theirs: pd.Index, sort: bool) -> tuple[pd.Index, Ints, Ints]:
    """Merge the group labels of two samples.

    Return all labels, the position of each of our groups among them, and the same for theirs.
    """
    if ours.nlevels != theirs.nlevels:
        raise ValueError(
            f"This object is grouped by {format_names(ours.names)}, but other is grouped by "
            f"{format_names(theirs.names)}. Group both by the same keys."
        )
    theirs = _with_level_order_of(ours, theirs)
    their_positions = ours.get_indexer(theirs)
    is_new = their_positions < 0
    if not is_new.any():
        return ours, np.arange(len(ours)), their_positions

    labels = ours.append(theirs[is_new]).set_names(ours.names)
    their_positions[is_new] = np.arange(len(ours), len(labels))
    if not sort:
        return labels, np.arange(len(ours)), their_positions
    sorted_labels, order = _sort_labels(labels)
    sorted_position = np.argsort(order)  # This inverts the permutation.
    return sorted_labels, sorted_position[: len(ours)], sorted_position[their_positions]


def _sort_labels(labels: pd.Index) -> tuple[pd.Index, Ints]:
    try:
        return labels.sort_values(return_indexer=True)
    except TypeError:
        raise TypeError(
            "The group keys of the two samples have different types, such as "
            f"{format_names(labels[[0, -1]])}. Convert the keys to the same type with .astype()."
        ) from None


def recode(codes: Ints, new_codes: Ints) -> Ints:
    """Replace each group code i with ``new_codes[i]``. The code -1 stays -1."""
    return np.append(new_codes, -1)[codes]  # The code -1 picks the appended entry.


def distinct_labels(*arrays: pd.Series | Numbers) -> pd.Series:
    """Return each label that occurs in any of the arrays, once, without missing labels."""
    parts = [in_native_byte_order(pd.Series(array)).dropna().drop_duplicates() for array in arrays]
    # An empty part must not influence the dtype, unless all parts are empty.
    nonempty = [part for part in parts if len(part)]
    return concat_labels(nonempty or parts[:1]).drop_duplicates()


def concat_labels(parts: Sequence[pd.Series | pd.Index | Numbers]) -> pd.Series:
    """Concatenate the labels of several partitions.

    If the partitions have different categories, each partition has inferred its own. The result
    then has all those categories, sorted, as pandas would infer them from the whole frame.
    """
    categoricals = [part.dtype for part in parts if isinstance(part.dtype, pd.CategoricalDtype)]
    if len(categoricals) < len(parts):
        # Some parts are not categorical, so the result has plain labels.
        parts = [np.asarray(part) if part.dtype == "category" else part for part in parts]
    elif not all(dtype.categories.equals(categoricals[0].categories) for dtype in categoricals):
        labels = concat_labels([np.asarray(part) for part in parts])
        all_categories = concat_labels([dtype.categories for dtype in categoricals])
        _, categories = pd.factorize(all_categories, sort=True)
        return labels.astype(pd.CategoricalDtype(categories, categoricals[0].ordered))
    return pd.concat([pd.Series(part) for part in parts], ignore_index=True)


def choose_levels(
    name: Hashable, levels: Sequence[Hashable] | None, labels: pd.Series
) -> list[Hashable]:
    """Return the labels of the first and the second sample, or nothing if there are no labels.

    ``name`` and ``levels`` are the user's ``between=`` and ``levels=``. ``labels`` are the distinct
    labels of that column.
    """
    _, available = pd.factorize(labels, sort=True)
    if len(available) == 0:
        return []
    if levels is None:
        if len(available) != 2:
            if len(available) > 2:
                hint = "Choose the two groups to compare with levels=(first, second)."
            else:
                hint = "A comparison needs two groups. Check that between= names the right column."
            raise ValueError(
                f"between={name!r} has {format_count(len(available), 'label')}: "
                f"{format_names(available)}. {hint}"
            )
        return list(available)

    chosen = []
    for level in levels:
        matches = _positions_of(level, available)
        if matches.size != 1:
            raise unknown_name_error("levels", level, f"a label of between={name!r}", available)
        chosen.append(available[matches[0]])
    if chosen[0] == chosen[1]:
        raise ValueError(f"levels={levels!r} names {chosen[0]!r} twice. Give two different labels.")
    return chosen


def _positions_of(label: Hashable, index: Any) -> Ints:
    """Return the positions of a label in an index, by equality or else by pandas' lookup."""
    # Inside a 0-dimensional array, a tuple is compared as one label and not as a sequence.
    boxed = np.empty((), object)
    boxed[()] = label
    positions = np.flatnonzero(np.asarray(index.to_numpy(object) == boxed))
    if positions.size == 0 and label in index:
        # pandas also finds labels that are not equal, such as "2024-01-01" among dates.
        location = index.get_loc(label)  # a position, a slice or a mask
        return np.atleast_1d(np.arange(len(index))[location])
    return positions


def sample_sides(labels: pd.Series, levels: list[Hashable]) -> Ints:
    """Return 0 for each row of the first sample, 1 for the second sample, and -1 for other rows."""
    codes, distinct = pd.factorize(in_native_byte_order(labels))
    side_by_code = np.full(len(distinct), -1, np.int8)
    for side, level in enumerate(levels):
        side_by_code[pd.Index(distinct).isin([level])] = side
    # The code of a missing label is -1, which picks the appended entry.
    return np.append(side_by_code, np.int8(-1))[codes]


#: pandas builds the hash table of an index on first use, which is not thread-safe.
_HASH_TABLE_LOCK = threading.Lock()


def _factorize_levels(labels: pd.Index) -> list[tuple[Ints, Any]]:
    """Return the codes and the distinct labels of each level. A missing label has the code -1."""
    levels = []
    for number in range(labels.nlevels):
        codes, distinct = labels.get_level_values(number).factorize()
        if isinstance(distinct, pd.CategoricalIndex):
            distinct = distinct.categories[distinct.codes]
        levels.append((codes, distinct))
    return levels


class LabelLookup:
    """Finds labels in a fixed index, which may have several levels and missing labels.

    It is built once for all groups, and then searched for the groups of each partition. The cost
    of a search depends only on the number of labels that are sought.

    The levels are matched one at a time. The labels that agree in the levels so far share a
    *prefix code*. Combining that code with the code of the next level gives a *pair number*, and
    the distinct pair numbers define the next prefix codes. After the last level, the prefix code
    of a unique label is its position.

    For example, take the labels (a, x), (a, y) and (b, x). After the first level, their prefix
    codes are 0, 0 and 1. The second level has three possible codes: 0 for missing, 1 for x and 2
    for y. So the pair numbers, ``3 * prefix + code``, are 1, 2 and 4, and the new prefix codes are
    0, 1 and 2.
    """

    def __init__(self, labels: pd.Index) -> None:
        #: For each level, its distinct labels and the distinct pair numbers.
        self._levels = []
        prefix_codes = np.zeros(len(labels), np.int64)
        for codes, distinct in _factorize_levels(labels):
            # Adding 1 makes room for the missing label, whose code is -1.
            pair_numbers = prefix_codes * (len(distinct) + 1) + (codes + 1)
            prefix_codes, distinct_pairs = pd.factorize(pair_numbers)
            self._levels.append((distinct, pd.Index(distinct_pairs)))
        self.is_unique = len(distinct_pairs) == len(labels)

    def find(self, labels: pd.Index) -> Ints:
        """Return the position of each label, or -1. A missing label matches a missing label."""
        prefix_codes = np.zeros(len(labels), np.int64)
        levels = zip(_factorize_levels(labels), self._levels, strict=True)
        for (codes, sought), (known, known_pairs) in levels:
            with _HASH_TABLE_LOCK:
                positions = known.get_indexer_for(sought) if len(sought) else np.zeros(0, np.int64)
                # As in __init__, 0 is the missing label. An unknown label gets -1.
                shifted = np.where(positions < 0, -1, positions + 1)
                level_codes = np.append(shifted, 0)[codes]  # A missing label picks the appended 0.
                is_known = (prefix_codes >= 0) & (level_codes >= 0)
                pair_numbers = np.where(is_known, prefix_codes * (len(known) + 1) + level_codes, -1)
                prefix_codes = known_pairs.get_indexer(pair_numbers)
        return prefix_codes


def hash_labels(labels: Any) -> Floats:
    """Hash each label to a whole number that float64 holds exactly, or to NaN if it is missing.

    This lets the engine carry labels, such as clusters, as a numeric column. Unlike codes, hashes
    agree between partitions. Two different labels collide with a probability of 2 ** -53.
    """
    codes, distinct = pd.factorize(labels.ravel() if labels.ndim > 1 else labels)
    distinct = pd.Index(np.asarray(distinct)).infer_objects()
    if distinct.dtype.kind in "iuf":
        hashes = pd.util.hash_array(_number_bits(distinct.to_numpy()))
    else:
        texts = np.array([repr(label) for label in distinct.tolist()], object)
        hashes = pd.util.hash_array(texts, categorize=False)
    top_53_bits = hashes >> np.uint64(11)
    return np.append(top_53_bits, np.nan)[codes].reshape(labels.shape)


def _number_bits(numbers: Numbers) -> Ints:
    """Return an int64 for each number, which is the same for 3 and for 3.0.

    An integer column becomes float in a partition that has a missing value.
    """
    if numbers.dtype.kind != "f":
        return numbers.astype(np.int64)
    is_whole = (np.floor(numbers) == numbers) & (abs(numbers) < 2**63)
    as_integers = np.where(is_whole, numbers, 0).astype(np.int64)
    float_bits = numbers.astype(np.float64).view(np.int64)
    return np.where(is_whole, as_integers, float_bits)
