"""The partitions of a dask frame: which are read, what they look like, how they are grouped."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from math import prod
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from dask.typing import Key

from ..._execution.lazy.storage.spill import load
from ..._types import Ints
from ..common.dtypes import Table
from ..common.lookup import Lookup
from ..common.matching import joined
from ..interface import By
from ..pandas_objects import upstream
from ..pandas_objects.comparison import named, paired_with
from ..pandas_objects.values import ValueColumns, places_of


class Sources(NamedTuple):
    """What is known once dask has optimised the frames."""

    keys: list[list[Key]]  # of each frame's partitions
    graph: Mapping[Key, object] | None  # the tasks that make them, if those are to be run again
    moved: list[Key] | None  # the partitions that dask wants results for, if not the first frame's


def unchanged(partition: object, *after: object) -> object:
    return partition


@dataclass(frozen=True)
class _KeySeries:
    """Stands for the Series at this place among those that are keys."""

    place: int


def pack(obj: Table, *more: Table, paired: bool = False) -> pd.DataFrame:
    """A partition, its key Series and last any partner as one frame, so they stay together."""
    keys = more[: len(more) - paired]
    parts = [obj, *(key.to_series(obj.index) if isinstance(key, pd.Index) else key for key in keys)]
    # As in pandas, a key may have rows that a filter has taken from the object.
    parts = [part if part.index.equals(obj.index) else part.reindex(obj.index) for part in parts]
    if paired:
        parts.append(paired_with(obj, more[-1], "other").set_axis(obj.index))
    return pd.concat(parts, axis=1, ignore_index=True)  # type: ignore[call-overload]


@dataclass(frozen=True)
class Grouping:
    """The arguments of ``groupby``, and the columns selected after it."""

    keys: tuple[By, ...]
    selection: Any
    options: dict[str, Any]

    @classmethod
    def of(
        cls, keys: list[By], series: Sequence[object], selection: Any, options: dict[str, Any]
    ) -> "Grouping":
        places = {id(key): _KeySeries(place) for place, key in enumerate(series)}
        return cls(tuple(places.get(id(key), key) for key in keys), selection, options)

    def names(self, series: Sequence[object]) -> list[Hashable]:
        return [getattr(key, "name", key) for key in self.keys_with(series)]

    def keys_with(self, series: Sequence[object]) -> list[By]:
        return [series[key.place] if isinstance(key, _KeySeries) else key for key in self.keys]

    def all_sizes(self, sizes: pd.Series) -> pd.Series:
        """The sizes of the groups that were met, as ``groupby(...).size()`` of the whole frame."""
        return _sum_by_label(sizes, self.options["sort"], self.options["observed"])


def _sum_by_label(sizes: pd.Series, sort: bool, observed: bool) -> pd.Series:
    levels = [sizes.index.get_level_values(level) for level in range(sizes.index.nlevels)]
    return sizes.groupby(levels, sort=sort, dropna=False, observed=observed).sum()


def lookup_of(all_sizes: pd.Series) -> Lookup:
    return Lookup(all_sizes.index)


def global_codes(lookup: Lookup, local: object) -> Ints:
    """A partition's own group codes, turned into places among all the groups."""
    codes, sizes = load(local)
    return np.append(lookup.find(sizes.index), -1).astype(np.int32)[codes]


def add_sizes(*sizes: pd.Series) -> pd.Series:
    """Sizes by label, in the order in which the labels first appear."""
    series = tuple(part for part in sizes if len(part)) or sizes[:1]
    names = series[0].index.names
    levels = [
        joined([part.index.get_level_values(i) for part in series]) for i in range(len(names))
    ]
    stacked = pd.DataFrame({"size": np.concatenate([part.to_numpy() for part in series])})
    labelled = stacked.set_index(levels)["size"].rename_axis(names)
    return _sum_by_label(labelled, sort=False, observed=True)


@dataclass(frozen=True)
class PartitionMeta:
    """The frame, its key Series and any partner, without rows. Methods take a packed partition."""

    meta: Table
    series: tuple[Table, ...]
    grouping: Grouping | None
    partner: Table | None
    fits: Grouping | None
    times: Grouping | None

    def packed_meta(self) -> Table:
        if self.partner is not None:
            return pack(self.meta, *self.series, self.partner, paired=True)
        return pack(self.meta, *self.series) if self.series else self.meta

    def selected_meta(self) -> Table:
        return self.selected(self.packed_meta())

    def partner_of(self, packed: Table) -> Any:
        assert self.partner is not None
        return _part(packed, packed.shape[-1] - prod(self.partner.shape[1:]), self.partner)

    def _unpack(self, packed: Table) -> tuple[Table, list[Table]]:
        meta, width = self.meta, prod(self.meta.shape[1:])
        if not self.series and self.partner is None:
            if isinstance(meta, pd.DataFrame) and not packed.columns.equals(meta.columns):
                raise ValueError(
                    f"A partition has the columns {packed.columns.tolist()}, but the frame's meta "
                    f"has {meta.columns.tolist()}. Give the frame a meta that matches."
                )
            return packed, []
        keys = [_part(packed, width + i, key) for i, key in enumerate(self.series)]
        return _part(packed, 0, meta), keys

    def opened(self, packed: Table, **options: Any) -> upstream.PandasObject:
        """The partition as the user's object: grouped and selected from, if that was."""
        obj, keys = self._unpack(packed)
        if self.grouping is None:
            return obj
        grouped = obj.groupby(self.grouping.keys_with(keys), **self.grouping.options | options)
        return grouped if self.grouping.selection is None else grouped[self.grouping.selection]

    def selected(self, packed: Table) -> Table:
        obj, _ = self._unpack(packed)
        if self.grouping is None or self.grouping.selection is None:
            return obj
        return obj[self.grouping.selection]

    def local_groups(self, packed: Table, *after: object) -> tuple[Ints, pd.Series]:
        """The codes of the partition's rows, and the size of each of its groups by label."""
        groups = upstream.pandas_groups(self.opened(packed, sort=False, observed=True))
        sizes = np.bincount(groups.codes + 1, minlength=len(groups.labels) + 1)[1:]
        codes = groups.codes.astype(np.min_scalar_type(-len(sizes) - 1))
        return codes, pd.Series(sizes, groups.labels)

    def fit_keys(self, packed: Table) -> list[By]:
        assert self.fits is not None
        return self.fits.keys_with(self._unpack(packed)[1])

    def on(self, packed: Table) -> By:
        """What ``on`` is for this partition."""
        if self.times is None:
            return None
        obj, series = self._unpack(packed)
        (key,) = self.times.keys_with(series)
        # The column may be one that the GroupBy has not selected.
        selected = self.grouping and self.grouping.selection is not None
        return named(obj, "on", key) if selected and isinstance(key, Hashable) else key

    def local_fits(self, packed: Table) -> upstream.PandasGroups:
        grouped = self._unpack(packed)[0].groupby(self.fit_keys(packed), sort=False, observed=True)
        return upstream.pandas_groups(grouped)

    def text_columns(self, keys: frozenset[Hashable]) -> list[str]:
        """Those that would be values if a dirty cell had not made them text."""
        meta = self.selected_meta()
        if not isinstance(meta, pd.DataFrame):
            return []
        is_text = np.array(list(map(pd.api.types.is_string_dtype, meta.dtypes)), bool)
        is_text[places_of(meta, keys)] = False
        return meta.columns[is_text].tolist()

    def needed(self, values: ValueColumns, text: list[str]) -> list[str] | None:
        """The value, key and text columns, if the frame has others that need not be read."""
        meta, grouping = self.meta, self.grouping
        if (
            not isinstance(meta, pd.DataFrame)
            or not meta.columns.is_unique
            or meta.columns.nlevels > 1
            or str(meta.columns[0]).startswith("#")  # The header may be misread.
            or (grouping and grouping.selection is not None)
        ):
            return None
        keys = [
            key
            for by in (grouping, self.fits, self.times)
            if by
            for key in by.keys
            if key in meta.columns
        ]
        wanted = meta.columns.isin([*values.names(meta), *keys, *text])
        return None if wanted.all() else meta.columns[wanted].tolist()


def _part(packed: Any, start: int, like: Table) -> Table:
    """The columns of a packed partition that stand for ``like``, under its names."""
    if isinstance(like, pd.DataFrame):
        return packed.iloc[:, start : start + like.shape[1]].set_axis(like.columns, axis=1)
    series = packed[start].copy(deep=False)
    series.name = like.name
    return series
