"""The partitions of a dask frame: which are read, what they look like, how they are grouped."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate
from math import prod
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from dask.typing import Key

from robust_accessor._adapters.common.dtypes import SeriesOrFrame
from robust_accessor._adapters.common.matching import LabelLookup, concat_labels
from robust_accessor._adapters.interface import By, Call, RequestT
from robust_accessor._adapters.pandas_objects import upstream
from robust_accessor._adapters.pandas_objects.samples import align_rows
from robust_accessor._adapters.pandas_objects.values import column_positions
from robust_accessor._core.errors import warn_all_keys_missing
from robust_accessor._core.types import Ints
from robust_accessor._engine.lazy.spill import load


class Sources(NamedTuple):
    """What is known once dask has optimised the frames."""

    keys: list[list[Key]]  # of each frame's partitions
    graph: Mapping[Key, object] | None  # the tasks that make them, if those are to be run again
    moved: list[Key] | None  # the partitions that dask wants results for, if not the first frame's


def first_argument(partition: object, *after: object) -> object:
    return partition


@dataclass(frozen=True)
class Extra:
    """In keys and requests, stands for one of the dask objects that come along."""

    place: int


def resolved(given: object, extras: Sequence[object]) -> Any:
    return extras[given.place] if isinstance(given, Extra) else given


def pack(paired: tuple[str, ...], obj: SeriesOrFrame, *extras: SeriesOrFrame) -> pd.DataFrame:
    """A partition and its extras as one frame, so they stay together.

    ``paired`` names the argument of each extra that must have the same rows, and is "" for a key.
    """
    parts = [obj]
    for argument, extra in zip(paired, extras, strict=True):
        part = extra.to_series(obj.index) if isinstance(extra, pd.Index) else extra
        if argument:
            part = align_rows(obj, part, argument).set_axis(obj.index)
        # As in pandas, a key may have rows that a filter has taken from the object.
        parts.append(part if part.index.equals(obj.index) else part.reindex(obj.index))
    return pd.concat(parts, axis=1, ignore_index=True)  # type: ignore[call-overload]


@dataclass(frozen=True)
class GroupKeys:
    """The arguments of ``groupby``, and the columns selected after it."""

    keys: tuple[By, ...]
    selection: Any
    options: dict[str, Any]

    def names(self, extras: Sequence[object]) -> list[Hashable]:
        return [getattr(key, "name", key) for key in self.keys_with(extras)]

    def keys_with(self, extras: Sequence[object]) -> list[By]:
        return [resolved(key, extras) for key in self.keys]

    def all_sizes(self, met: "GroupSizes") -> pd.Series:
        """The sizes of the groups that were met, as ``groupby(...).size()`` of the whole frame."""
        sizes, rows = met
        if rows and not sizes.any():
            warn_all_keys_missing("by", sizes.index.names)
        return _sum_by_label(sizes, self.options["sort"], self.options["observed"])


def _sum_by_label(sizes: pd.Series, sort: bool, observed: bool) -> pd.Series:
    levels = [sizes.index.get_level_values(level) for level in range(sizes.index.nlevels)]
    return sizes.groupby(levels, sort=sort, dropna=False, observed=observed).sum()


def lookup_of(all_sizes: pd.Series) -> LabelLookup:
    return LabelLookup(all_sizes.index)


def global_codes(lookup: LabelLookup, local: object) -> Ints:
    """A partition's own group codes, turned into places among all the groups."""
    codes, (sizes, _) = load(local)
    return np.append(lookup.find(sizes.index), -1).astype(np.int32)[codes]


class GroupSizes(NamedTuple):
    sizes: pd.Series  # by label
    rows: int  # with those that are in no group


def add_sizes(*parts: GroupSizes) -> GroupSizes:
    """In the order in which the labels first appear."""
    sizes, rows = zip(*parts, strict=True)
    series = tuple(part for part in sizes if len(part)) or sizes[:1]
    names = series[0].index.names
    levels = [
        concat_labels([part.index.get_level_values(i) for part in series])
        for i in range(len(names))
    ]
    stacked = pd.DataFrame({"size": np.concatenate([part.to_numpy() for part in series])})
    labelled = stacked.set_index(levels)["size"].rename_axis(names)
    return GroupSizes(_sum_by_label(labelled, sort=False, observed=True), sum(rows))


@dataclass(frozen=True)
class PartitionMeta:
    """The frame and its extras, without rows. Methods take a packed partition."""

    meta: SeriesOrFrame
    extras: tuple[SeriesOrFrame, ...]
    grouping: GroupKeys | None

    def packed_meta(self) -> SeriesOrFrame:
        return pack(("",) * len(self.extras), self.meta, *self.extras) if self.extras else self.meta

    def selected_meta(self) -> SeriesOrFrame:
        return self.selected(self.packed_meta())

    @property
    def key_names(self) -> list[Hashable]:
        return [] if self.grouping is None else self.grouping.names(self.extras)

    def _unpack(self, packed: SeriesOrFrame) -> tuple[SeriesOrFrame, list[SeriesOrFrame]]:
        meta = self.meta
        if not self.extras:
            if isinstance(meta, pd.DataFrame) and not packed.columns.equals(meta.columns):
                raise ValueError(
                    f"A partition has the columns {packed.columns.tolist()}, but the frame's meta "
                    f"has {meta.columns.tolist()}. Give the frame a meta that matches."
                )
            return packed, []
        starts = accumulate((prod(each.shape[1:]) for each in (meta, *self.extras)), initial=0)
        obj, *extras = (_part(packed, next(starts), like) for like in (meta, *self.extras))
        return obj, extras

    def bound(self, call: Call[RequestT], packed: SeriesOrFrame) -> Call[RequestT]:
        """The call with this partition's part of each extra."""
        extras = self._unpack(packed)[1]
        return replace(
            call, request=call.request.map_row_arguments(lambda _, given: resolved(given, extras))
        )

    def opened(self, packed: SeriesOrFrame, **options: Any) -> upstream.PandasObject:
        """The partition as the user's object: grouped and selected from, if that was."""
        obj, keys = self._unpack(packed)
        if self.grouping is None:
            return obj
        grouped = obj.groupby(self.grouping.keys_with(keys), **self.grouping.options | options)
        return grouped if self.grouping.selection is None else grouped[self.grouping.selection]

    def table(self, packed: SeriesOrFrame) -> SeriesOrFrame:
        """The frame that names refer to."""
        return self._unpack(packed)[0]

    def selected(self, packed: SeriesOrFrame) -> SeriesOrFrame:
        obj, _ = self._unpack(packed)
        if self.grouping is None or self.grouping.selection is None:
            return obj
        return obj[self.grouping.selection]

    def local_groups(self, packed: SeriesOrFrame, *after: object) -> tuple[Ints, GroupSizes]:
        """The codes of the partition's rows, and the size of each of its groups by label."""
        groups = upstream.pandas_groups(self.opened(packed, sort=False, observed=True))
        sizes = np.bincount(groups.codes + 1, minlength=len(groups.labels) + 1)[1:]
        codes = groups.codes.astype(np.min_scalar_type(-len(sizes) - 1))
        return codes, GroupSizes(pd.Series(sizes, groups.labels), len(codes))

    def text_columns(self, keys: frozenset[Hashable]) -> list[str]:
        """Those that would be values if a dirty cell had not made them text."""
        meta = self.selected_meta()
        if not isinstance(meta, pd.DataFrame):
            return []
        is_text = np.array(list(map(pd.api.types.is_string_dtype, meta.dtypes)), bool)
        is_text[column_positions(meta, keys)] = False
        return meta.columns[is_text].tolist()

    def needed(self, used: Iterable[object]) -> list[str] | None:
        """Those columns and the keys, if the frame has others that need not be read."""
        meta, grouping = self.meta, self.grouping
        if (
            not isinstance(meta, pd.DataFrame)
            or not meta.columns.is_unique
            or meta.columns.nlevels > 1
            or str(meta.columns[0]).startswith("#")  # The header may be misread.
        ):
            return None
        names = [*used, *grouping.keys] if grouping else list(used)
        if grouping and (selection := grouping.selection) is not None:
            names += list(selection) if pd.api.types.is_list_like(selection) else [selection]
        known = {name for name in names if isinstance(name, Hashable)}
        wanted = [name for name in meta.columns if name in known]
        return wanted if 0 < len(wanted) < meta.shape[1] else None


def _part(packed: Any, start: int, like: SeriesOrFrame) -> SeriesOrFrame:
    """The columns of a packed partition that stand for ``like``, under its names."""
    if isinstance(like, pd.DataFrame):
        return packed.iloc[:, start : start + like.shape[1]].set_axis(like.columns, axis=1)
    series = packed[start].copy(deep=False)
    series.name = like.name
    return series
