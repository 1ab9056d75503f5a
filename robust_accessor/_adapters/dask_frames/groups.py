"""Gives the rows of a dask frame group codes that agree across its partitions.

The groups are not known until the frame is computed, so these functions run as tasks:

1. Each partition groups its own rows (``PartitionMeta.find_groups``). That gives *local* codes,
   and the label and size of each local group.
2. ``add_sizes`` combines the sizes of all partitions, and ``GroupKeys.final_sizes`` puts the groups
   in the order that pandas would give them.
3. ``global_codes`` translates each partition's local codes into positions in that order.
"""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from robust_accessor._adapters.common.matching import LabelLookup, concat_labels
from robust_accessor._adapters.interface import By
from robust_accessor._core.errors import warn_all_keys_missing
from robust_accessor._core.types import Ints
from robust_accessor._engine.lazy.spill import load


class GroupSizes(NamedTuple):
    """The groups that occur in one or more partitions."""

    #: The number of rows in each group, indexed by the group's label.
    sizes: pd.Series
    #: The number of all rows, including the rows that are in no group.
    n_rows: int


class LocalGroups(NamedTuple):
    """The groups of one partition."""

    #: For each row, the position of its group in ``group_sizes``, or -1 for no group.
    codes: Ints
    group_sizes: GroupSizes


@dataclass(frozen=True)
class GroupKeys:
    """The arguments of ``frame.groupby(keys, **options)[selection]``."""

    #: A key that is a dask object is replaced by an ``Attachment``.
    keys: tuple[By, ...]
    #: None if no columns were selected.
    selection: Any
    options: dict[str, Any]

    @property
    def selected_names(self) -> list[Hashable]:
        if self.selection is None:
            return []
        if pd.api.types.is_list_like(self.selection):
            return list(self.selection)
        return [self.selection]

    def final_sizes(self, total: GroupSizes) -> pd.Series:
        """Turn the sizes from all partitions into what pandas' ``groupby(...).size()`` gives.

        This applies the options ``sort`` and ``observed``, and warns if no row has a group.
        """
        if total.n_rows and not total.sizes.any():
            warn_all_keys_missing("by", total.sizes.index.names)
        return _sum_by_label(total.sizes, self.options["sort"], self.options["observed"])


def add_sizes(*parts: GroupSizes) -> GroupSizes:
    """Add up the sizes of the groups, and keep the labels in the order of first appearance."""
    all_sizes = [part.sizes for part in parts if len(part.sizes)]
    if not all_sizes:
        all_sizes = [parts[0].sizes]

    names = all_sizes[0].index.names
    levels = [
        concat_labels([sizes.index.get_level_values(level) for sizes in all_sizes])
        for level in range(len(names))
    ]
    stacked = pd.DataFrame({"size": np.concatenate([sizes.to_numpy() for sizes in all_sizes])})
    labelled = stacked.set_index(levels)["size"].rename_axis(names)

    n_rows = sum(part.n_rows for part in parts)
    return GroupSizes(_sum_by_label(labelled, sort=False, observed=True), n_rows)


def _sum_by_label(sizes: pd.Series, sort: bool, observed: bool) -> pd.Series:
    levels = [sizes.index.get_level_values(level) for level in range(sizes.index.nlevels)]
    # Each partition has already applied the user's ``dropna``.
    return sizes.groupby(levels, sort=sort, dropna=False, observed=observed).sum()


def make_lookup(final_sizes: pd.Series) -> LabelLookup:
    return LabelLookup(final_sizes.index)


def global_codes(lookup: LabelLookup, handle: object) -> Ints:
    """Return the position of each row's group among all groups, given a handle to LocalGroups."""
    local_codes, group_sizes = load(handle)
    positions = lookup.find(group_sizes.sizes.index)
    # The local code -1 selects the appended entry, so a row with no group keeps the code -1.
    return np.append(positions, -1).astype(np.int32)[local_codes]
