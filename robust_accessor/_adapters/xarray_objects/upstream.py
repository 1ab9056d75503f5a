"""Every use of a private part of xarray. Tests hold each against public results."""

from collections.abc import Callable, Hashable
from contextlib import suppress
from importlib import import_module
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import pandas as pd
import xarray as xr

from robust_accessor._core.types import Array


def _find_classes(module: str, suffix: str, method: Callable[[Any], object]) -> list[type]:
    """Return the classes ``DataArray<suffix>`` and ``Dataset<suffix>`` from a private module.

    If xarray has moved them, call the public ``method`` that returns their instances. That is not
    the first choice, because it is slower and can import dask.
    """
    names = [f"DataArray{suffix}", f"Dataset{suffix}"]
    with suppress(ImportError, AttributeError):
        return [getattr(import_module(module), name) for name in names]
    try:
        times = pd.date_range("2000-01-01", periods=2)
        example = xr.DataArray([1.0, 2.0], coords={"time": times}, name="example")
        return [type(method(example)), type(method(example.to_dataset()))]
    except Exception:
        # The method itself is gone or broken. These placeholders match no object.
        return [type(name, (), {}) for name in names]


# xarray.typing lacks the classes of a Dataset, and the oldest xarray lacks that module.
if TYPE_CHECKING:
    from xarray.computation.weighted import DataArrayWeighted, DatasetWeighted
    from xarray.core.groupby import DataArrayGroupBy, DatasetGroupBy
    from xarray.core.resample import DataArrayResample, DatasetResample
else:
    DataArrayWeighted, DatasetWeighted = _find_classes(
        "xarray.computation.weighted", "Weighted", lambda obj: obj.weighted(xr.DataArray(1.0))
    )
    DataArrayGroupBy, DatasetGroupBy = _find_classes(
        "xarray.core.groupby", "GroupBy", lambda obj: obj.groupby("time")
    )
    DataArrayResample, DatasetResample = _find_classes(
        "xarray.core.resample", "Resample", lambda obj: obj.resample(time="D")
    )

ArrayOrDataset: TypeAlias = xr.DataArray | xr.Dataset
Weighted: TypeAlias = DataArrayWeighted | DatasetWeighted
Grouped: TypeAlias = DataArrayGroupBy | DatasetGroupBy | DataArrayResample | DatasetResample
#: For each key of a grouping, an index and its attrs.
GroupLabels: TypeAlias = "dict[Hashable, tuple[pd.Index, dict[Hashable, object]]]"


def chunk_of(data: Array) -> object:
    """An empty array of the type that a dask array's chunks have, or else the array."""
    return data._meta if hasattr(data, "map_blocks") and hasattr(data, "_meta") else data


class XarrayGroups(NamedTuple):
    obj: ArrayOrDataset
    codes: xr.Variable  # into the product of the labels; see ``layers``
    labels: GroupLabels
    keys: frozenset[Hashable]

    @property
    def layers(self) -> dict[Hashable, int]:
        """Where groups overlap, the codes have a dimension more, with a group in each layer."""
        return {dim: size for dim, size in self.codes.sizes.items() if dim not in self.obj.dims}

    @property
    def dims(self) -> tuple[Hashable, ...]:
        """The grouped dimensions of the object."""
        return tuple(dim for dim in self.codes.dims if dim in self.obj.dims)


def _same(ours: xr.Variable, key: xr.DataArray) -> bool:
    theirs = key.variable
    if ours.chunks is None and theirs.chunks is None:
        return ours.equals(theirs)
    return ours.chunks == theirs.chunks and ours.data.name == theirs.data.name


def is_variable(array: xr.DataArray, obj: ArrayOrDataset) -> bool:
    """One that is computed from a data variable has its name too, but not its values."""
    return array.name in getattr(obj, "data_vars", ()) and _same(obj.variables[array.name], array)


def weights_of(weighted: Weighted) -> xr.DataArray:
    """As they were given, if they are a variable: xarray puts a check on top of lazy ones."""
    obj, weights = weighted.obj, weighted.weights
    if weights.chunks and weights.name in getattr(obj, "data_vars", ()):
        own, checked = obj[weights.name], weights.data
        if own.chunks and checked.dask.dependencies[checked.name] == {own.data.name}:
            return own
    return weights


def ungrouped(obj: ArrayOrDataset | Grouped) -> ArrayOrDataset:
    return obj._original_obj if isinstance(obj, Grouped) else obj


def key_names(grouped: Grouped) -> list[Hashable]:
    """For each key, the name that would group in the same way, or None if there is none."""
    obj, names = grouped._original_obj, []
    for grouper in grouped.groupers:
        key, name = grouper.group, None
        if type(grouper.grouper) is xr.groupers.UniqueGrouper and isinstance(key, xr.DataArray):
            for candidate in (key.name, *(f"{dim}.{key.name}" for dim in key.dims)):
                with suppress(KeyError, AttributeError):
                    name = name or (candidate if _same(obj[candidate].variable, key) else None)
        names.append(name)
    return names


def groups(grouped: Grouped) -> XarrayGroups:
    obj, labels, keys = grouped._original_obj, {}, set()
    for grouper in grouped.groupers:
        name, key = grouper.name, grouper.group
        if isinstance(grouped, DataArrayResample | DatasetResample) and name == "__resample_dim__":
            name = grouped._dim
        labels[name] = (grouper.full_index, getattr(key, "attrs", {}))
        if isinstance(key, xr.DataArray) and is_variable(key, obj):
            keys.add(key.name)
    return XarrayGroups(obj, grouped.encoded.codes.variable, labels, frozenset(keys))
