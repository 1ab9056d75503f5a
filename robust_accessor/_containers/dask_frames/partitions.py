"""What every partition of a dask frame looks like, and how it is grouped."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..._execution.lazy.storage.spill import load
from ..._types import Ints
from ..common.lookup import Lookup
from ..common.matching import joined
from ..pandas_objects import upstream
from ..pandas_objects.comparison import paired_with
from ..pandas_objects.values import ValueColumns, places_of


@dataclass(frozen=True)
class _KeySeries:
    """Stands for the Series at this place among those that are keys."""

    place: int


def pack(obj: Any, *more: Any, paired: bool = False) -> Any:
    """A partition, its key Series and last any partner as one frame, so they stay together."""
    keys = more[: len(more) - paired]
    parts = [obj, *(key.to_series(obj.index) if isinstance(key, pd.Index) else key for key in keys)]
    # As in pandas, a key may have rows that a filter has taken from the object.
    parts = [part if part.index.equals(obj.index) else part.reindex(obj.index) for part in parts]
    if paired:
        parts.append(paired_with(obj, more[-1], "other").set_axis(obj.index))
    return pd.concat(parts, axis=1, ignore_index=True)


@dataclass(frozen=True)
class Grouping:
    """The arguments of ``groupby``, and the columns selected after it."""

    keys: tuple[Any, ...]
    selection: Any
    options: dict[str, bool]

    @classmethod
    def of(
        cls, keys: list[Any], series: list[Any], selection: Any, options: dict[str, bool]
    ) -> "Grouping":
        places = {id(key): _KeySeries(place) for place, key in enumerate(series)}
        return cls(tuple(places.get(id(key), key) for key in keys), selection, options)

    def names(self, series: list[Any]) -> list[Any]:
        return [getattr(key, "name", key) for key in self.keys_with(series)]

    def keys_with(self, series: list[Any]) -> list[Any]:
        return [series[key.place] if isinstance(key, _KeySeries) else key for key in self.keys]

    def all_sizes(self, sizes: Any) -> Any:
        """The sizes of the groups that were met, as ``groupby(...).size()`` of the whole frame."""
        return _by_label(sizes, **self.options | {"dropna": False}).sum()


def _by_label(series: Any, sort: bool = False, dropna: bool = False, observed: bool = True) -> Any:
    index = series.index
    levels = [index.get_level_values(level) for level in range(index.nlevels)]
    return series.groupby(levels, sort=sort, dropna=dropna, observed=observed)


def add_sizes(*sizes: Any) -> Any:
    """Sizes by label, in the order in which the labels first appear."""
    return _by_label(_stack(sizes)).sum()


def _stack(series: tuple[Any, ...]) -> Any:
    series = tuple(part for part in series if len(part)) or series[:1]
    names = series[0].index.names
    levels = [
        joined([part.index.get_level_values(i) for part in series]) for i in range(len(names))
    ]
    sizes = pd.DataFrame({"size": np.concatenate([part.to_numpy() for part in series])})
    return sizes.set_index(levels)["size"].rename_axis(names)


def lookup_of(all_sizes: Any) -> Lookup:
    return Lookup(all_sizes.index)


def global_codes(local: Any, lookup: Lookup) -> Ints:
    """A partition's own group codes, turned into places among all the groups."""
    codes, sizes = load(local)
    return np.append(lookup.find(sizes.index), -1).astype(np.int32)[codes]


@dataclass(frozen=True)
class PartitionMeta:
    """The frame, its key Series and any partner, without rows. Methods take a packed partition."""

    meta: Any
    series: tuple[Any, ...]
    grouping: Grouping | None
    partner: Any
    fits: Grouping | None

    def packed_meta(self) -> Any:
        if self.partner is not None:
            return pack(self.meta, *self.series, self.partner, paired=True)
        return pack(self.meta, *self.series) if self.series else self.meta

    def selected_meta(self) -> Any:
        return self.selected(self.packed_meta())

    def partner_of(self, packed: Any) -> Any:
        if self.partner.ndim == 1:
            return _named(packed.iloc[:, -1], self.partner.name)
        return packed.iloc[:, -self.partner.shape[1] :].set_axis(self.partner.columns, axis=1)

    def _unpack(self, packed: Any) -> tuple[Any, list[Any]]:
        meta, width = self.meta, 1 if self.meta.ndim == 1 else self.meta.shape[1]
        if not self.series and self.partner is None:
            if meta.ndim == 2 and not packed.columns.equals(meta.columns):
                raise ValueError(
                    f"A partition has the columns {packed.columns.tolist()}, but the frame's meta "
                    f"has {meta.columns.tolist()}. Give the frame a meta that matches."
                )
            return packed, []
        keys = [_named(packed[width + i], key.name) for i, key in enumerate(self.series)]
        if meta.ndim == 1:
            return _named(packed[0], meta.name), keys
        return packed.iloc[:, :width].set_axis(meta.columns, axis=1), keys

    def opened(self, packed: Any, **options: bool) -> Any:
        """The partition as the user's object: grouped and selected from, if that was."""
        obj, keys = self._unpack(packed)
        if self.grouping is None:
            return obj
        grouped = obj.groupby(self.grouping.keys_with(keys), **self.grouping.options | options)
        return grouped if self.grouping.selection is None else grouped[self.grouping.selection]

    def selected(self, packed: Any) -> Any:
        obj, _ = self._unpack(packed)
        if self.grouping is None or self.grouping.selection is None:
            return obj
        return obj[self.grouping.selection]

    def local_groups(self, packed: Any, *after: Any) -> tuple[Ints, Any]:
        """The codes of the partition's rows, and the size of each of its groups by label."""
        groups = upstream.pandas_groups(self.opened(packed, sort=False, observed=True))
        sizes = np.bincount(groups.codes + 1, minlength=len(groups.labels) + 1)[1:]
        return groups.codes.astype(np.min_scalar_type(-len(sizes) - 1)), pd.Series(
            sizes, groups.labels
        )

    def fit_keys(self, packed: Any) -> list[Any]:
        assert self.fits is not None
        return self.fits.keys_with(self._unpack(packed)[1])

    def local_fits(self, packed: Any) -> upstream.PandasGroups:
        grouped = self._unpack(packed)[0].groupby(self.fit_keys(packed), sort=False, observed=True)
        return upstream.pandas_groups(grouped)

    def text_columns(self, keys: frozenset[Any]) -> list[Any]:
        """Those that would be values if a dirty cell had not made them text."""
        meta = self.selected_meta()
        if meta.ndim == 1:
            return []
        kinds = map(pd.api.types.is_string_dtype, meta.dtypes)
        return meta.columns[
            sorted(set(np.flatnonzero(list(kinds))) - places_of(meta, keys))
        ].tolist()

    def needed(self, values: ValueColumns, text: list[Any]) -> list[Any] | None:
        """The value, key and text columns, if the frame has others that need not be read."""
        meta, grouping = self.meta, self.grouping
        if (
            meta.ndim == 1
            or not meta.columns.is_unique
            or meta.columns.nlevels > 1
            or str(meta.columns[0]).startswith("#")  # The header may be misread.
            or (grouping and grouping.selection is not None)
        ):
            return None
        keys = [key for by in (grouping, self.fits) if by for key in by.keys if key in meta.columns]
        wanted = meta.columns.isin([*values.names(meta), *keys, *text])
        return None if wanted.all() else meta.columns[wanted].tolist()


def _named(series: Any, name: Any) -> Any:
    series = series.copy(deep=False)
    series.name = name
    return series
