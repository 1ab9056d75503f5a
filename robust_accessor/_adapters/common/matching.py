"""Matches labels: the rows of two samples, the sides of a long table, and stored samples."""

import threading
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from robust_accessor._adapters.common.dtypes import in_native_byte_order
from robust_accessor._core.errors import format_count, format_names, unknown_name_error
from robust_accessor._core.types import Floats, Ints, Numbers


def alignment_order(ours: pd.Index, theirs: pd.Index, what: str) -> Ints | None:
    """Where each of our labels stands among theirs; None if the two indexes are equal."""
    theirs = _in_levels_of(ours, theirs)
    if ours.equals(theirs):
        return None
    if len(ours) != len(theirs):
        cause = f"there are {len(ours):,} here and {len(theirs):,} in other"
    elif not (ours.is_unique and theirs.is_unique):
        cause = "they differ, and some are repeated"
    elif ours.nlevels != theirs.nlevels:
        cause = "they have different levels"
    else:
        order = theirs.get_indexer(ours)
        if (order >= 0).all():
            return order
        cause = f"other lacks {format_names(ours[order < 0][:3])}"
    raise ValueError(
        f"The labels of {what} do not match: {cause}. Give both the same labels, as with "
        'a.align(b, join="inner") or xarray.align(a, b), or drop the labels to pair by position.'
    )


def _in_levels_of(ours: pd.Index, theirs: pd.Index) -> pd.Index:
    """pandas matches levels by their place, even where their names say otherwise."""
    names = list(ours.names)
    same = len(set(names)) == len(names) > 1 and set(names) == set(theirs.names)
    return theirs.reorder_levels(names) if same and isinstance(theirs, pd.MultiIndex) else theirs


def union_of_groups(ours: pd.Index, theirs: pd.Index, sort: bool) -> tuple[pd.Index, Ints, Ints]:
    """The labels of the groups of either sample, and the places of each one's among them."""
    if ours.nlevels != theirs.nlevels:
        raise ValueError(
            f"This object is grouped by {format_names(ours.names)}, and other by "
            f"{format_names(theirs.names)}. Group both by the same keys."
        )
    theirs = _in_levels_of(ours, theirs)
    places, labels = ours.get_indexer(theirs), ours
    new = places < 0
    rank = np.arange(len(ours) + new.sum())
    if new.any():
        places[new] = rank[len(ours) :]
        labels = ours.append(theirs[new]).set_names(ours.names)
        if sort:
            labels, order = _sorted(labels)
            rank = np.argsort(order)
    return labels, rank[: len(ours)], rank[places]


def _sorted(labels: pd.Index) -> tuple[pd.Index, Ints]:
    try:
        return labels.sort_values(return_indexer=True)
    except TypeError:
        raise TypeError(
            f"The group keys of the two samples are of different kinds: {format_names(labels[[0, -1]])}."
            " Convert them to the same type."
        ) from None


def recode(codes: Ints, places: Ints) -> Ints:
    return np.append(places, -1)[codes]


def distinct_labels(*labels: pd.Series | Numbers) -> pd.Series:
    """The labels that occur in any of some arrays, as a Series."""
    found = [in_native_byte_order(pd.Series(part)).dropna().drop_duplicates() for part in labels]
    found = [part for part in found if len(part)] or found[:1]
    return concat_labels(found).drop_duplicates()


def concat_labels(parts: Sequence[pd.Series | pd.Index | Numbers]) -> pd.Series:
    """Labels from several partitions as one Series.

    Categories that differ were found in each partition. They are sorted, as in the whole frame.
    """
    kinds = [part.dtype for part in parts if isinstance(part.dtype, pd.CategoricalDtype)]
    if len(kinds) < len(parts):
        parts = [np.asarray(part) if part.dtype == "category" else part for part in parts]
    elif not all(kind.categories.equals(kinds[0].categories) for kind in kinds):
        labels = concat_labels([np.asarray(part) for part in parts])
        every = pd.factorize(concat_labels([kind.categories for kind in kinds]), sort=True)[1]
        return labels.astype(pd.CategoricalDtype(every, kinds[0].ordered))
    return pd.concat([pd.Series(part) for part in parts], ignore_index=True)


def choose_levels(
    name: Hashable, levels: Sequence[Hashable] | None, labels: pd.Series
) -> list[Hashable]:
    """The labels of the first and the second sample, given the ``distinct`` ones."""
    found = pd.factorize(labels, sort=True)[1]
    if len(found) == 0:
        return []
    if levels is None:
        if len(found) != 2:
            cure = "Name two" if len(found) > 2 else "Check the column, which needs two, named"
            raise ValueError(
                f"between={name!r} has {format_count(len(found), 'label')}: "
                f"{format_names(found)}. {cure} in levels=(first, second)."
            )
        return list(found)
    chosen, boxed = [], np.empty((), object)
    for level in levels:
        boxed[()] = level  # So that NumPy compares with a tuple as one label.
        equal = np.flatnonzero(np.asarray(found.to_numpy(object) == boxed))
        if equal.size == 0 and level in found:
            equal = np.atleast_1d(np.arange(len(found))[found.get_loc(level)])
        if equal.size != 1:
            raise unknown_name_error("levels", level, f"a label of between={name!r}", found)
        chosen.append(found[equal[0]])
    if chosen[0] == chosen[1]:
        raise ValueError(f"levels={levels!r} names {chosen[0]!r} twice. Give two different labels.")
    return chosen


def sample_sides(labels: pd.Series, levels: list[Hashable]) -> Ints:
    """0 for each row of the first sample, 1 for the second, and -1 for the others."""
    codes, found = pd.factorize(in_native_byte_order(labels))
    side = np.full(len(found) + 1, -1, np.int8)
    for number, level in enumerate(levels):
        side[:-1][pd.Index(found).isin([level])] = number
    return side[codes]


#: pandas builds an index's hash table on first use, and not safely on several threads.
_BUILDING = threading.Lock()


def _levels(labels: pd.Index) -> list[tuple[Ints, Any]]:
    """For each level its codes, with -1 where a label is missing, and what they stand for."""
    found = []
    for number in range(labels.nlevels):
        codes, distinct = labels.get_level_values(number).factorize()
        if isinstance(distinct, pd.CategoricalIndex):
            distinct = distinct.categories[distinct.codes]
        found.append((codes, distinct))
    return found


class LabelLookup:
    """Some labels. After the first, a search costs only as much as its own labels."""

    def __init__(self, labels: pd.Index) -> None:
        self._steps = []
        places = np.zeros(len(labels), np.int64)
        for codes, distinct in _levels(labels):
            places, seen = pd.factorize(places * (len(distinct) + 1) + codes + 1)
            self._steps.append((distinct, pd.Index(seen)))
        self.is_unique = len(seen) == len(labels)

    def find(self, labels: pd.Index) -> Ints:
        """The place of each label, or -1. Missing labels are equal."""
        places = np.zeros(len(labels), np.int64)
        for (codes, theirs), (ours, seen) in zip(_levels(labels), self._steps, strict=True):
            with _BUILDING:
                among = ours.get_indexer_for(theirs) if len(theirs) else np.zeros(0, np.int64)
                level = np.append(np.where(among < 0, -1, among + 1), 0)[codes]
                known = (places >= 0) & (level >= 0)
                places = seen.get_indexer(np.where(known, places * (len(ours) + 1) + level, -1))
        return places


def label_numbers(labels: Any) -> Floats:
    """A number for each label, or NaN for none. It does not depend on what other labels there are.

    Two labels have the same with a chance of 2 ** -53.
    """
    shape, (codes, found) = (
        labels.shape,
        pd.factorize(labels.ravel() if labels.ndim > 1 else labels),
    )
    found = pd.Index(np.asarray(found)).infer_objects()
    if found.dtype.kind in "iuf":
        # A whole number is a float where a partition has a gap. Large integers keep their digits.
        numbers = found.to_numpy()
        whole = found.dtype.kind != "f" or (np.floor(numbers) == numbers) & (abs(numbers) < 2**63)
        bits = np.where(
            whole,
            np.where(whole, numbers, 0).astype(np.int64),
            numbers.astype(np.float64).view(np.int64),
        )
        hashes = pd.util.hash_array(bits)
    else:
        hashes = pd.util.hash_array(
            np.array(list(map(repr, found.tolist())), object), categorize=False
        )
    return np.append(hashes >> np.uint64(11), np.nan)[codes].reshape(shape)
