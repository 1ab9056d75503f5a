"""Every use of a private part of xarray.

xarray has no public way to get the group codes of a GroupBy, or the classes of some of its objects.
``tests/adapters/test_upstream.py`` checks these uses against xarray's public results.
"""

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
#: For each key of a grouping, by name: the labels of its groups, and the attrs of the key.
GroupLabels: TypeAlias = "dict[Hashable, tuple[pd.Index, dict[Hashable, object]]]"


class XarrayGroups(NamedTuple):
    """The groups of an object. There is one for every combination of the keys' labels."""

    #: The object without its grouping.
    obj: ArrayOrDataset
    #: The group of each row, as a flat position in the product of the labels, or -1 for no group.
    codes: xr.Variable
    labels: GroupLabels
    #: The names of the data variables that serve as keys, and so hold no samples.
    key_variables: frozenset[Hashable]

    @property
    def layers(self) -> dict[Hashable, int]:
        """The dimensions of the codes that the object lacks, with their sizes.

        There are none unless groups overlap, as the seasons "DJFM" and "MAMJ" do. A row is then in
        several groups, so xarray gives it several codes: one in each *layer*.
        """
        return {dim: size for dim, size in self.codes.sizes.items() if dim not in self.obj.dims}

    @property
    def dims(self) -> tuple[Hashable, ...]:
        """The grouped dimensions of the object."""
        return tuple(dim for dim in self.codes.dims if dim in self.obj.dims)


def group_shape(labels: GroupLabels) -> list[int]:
    """Return the number of labels of each key. Their product is the number of groups."""
    return [len(index) for index, _attrs in labels.values()]


def ungrouped(obj: ArrayOrDataset | Grouped) -> ArrayOrDataset:
    return obj._original_obj if isinstance(obj, Grouped) else obj


def underlying_object(obj: Any) -> Any:
    """Return the data of a grouped or weighted xarray object. Other objects are unchanged."""
    return obj.obj if isinstance(obj, Weighted) else ungrouped(obj)


def read_groups(grouped: Grouped) -> XarrayGroups:
    """Return the codes and the labels that a GroupBy has already computed."""
    obj = grouped._original_obj
    labels = {}
    key_variables = set()
    for grouper in grouped.groupers:
        name = grouper.name
        if isinstance(grouped, DataArrayResample | DatasetResample) and name == "__resample_dim__":
            name = grouped._dim  # xarray also restores this name in its own results.

        key = grouper.group
        labels[name] = (grouper.full_index, getattr(key, "attrs", {}))
        if isinstance(key, xr.DataArray) and is_data_variable(key, obj):
            key_variables.add(key.name)
    return XarrayGroups(obj, grouped.encoded.codes.variable, labels, frozenset(key_variables))


def key_names(grouped: Grouped) -> list[Hashable]:
    """Return, for each key, a name that ``groupby`` would turn into the same groups, or None."""
    names = []
    for grouper in grouped.groupers:
        key = grouper.group
        # A name alone cannot describe bins or resampling.
        groups_by_value = type(grouper.grouper) is xr.groupers.UniqueGrouper
        if groups_by_value and isinstance(key, xr.DataArray):
            names.append(_find_name(key, grouped._original_obj))
        else:
            names.append(None)
    return names


def is_data_variable(array: xr.DataArray, obj: ArrayOrDataset) -> bool:
    """Return whether an array is one of the object's data variables.

    The name is not enough, because ``ds["w"] ** 2`` is also named "w".
    """
    if array.name not in getattr(obj, "data_vars", ()):
        return False
    return _has_same_values(obj.variables[array.name], array.variable)


def original_weights(weighted: Weighted) -> xr.DataArray:
    """Return the weights that the user passed to ``obj.weighted(weights)``.

    xarray wraps lazy weights in a task that checks for NaN, so ``is_data_variable`` would not
    recognise ``ds["w"]`` in ``ds.weighted(ds["w"])``. In that case, return the variable itself.
    """
    obj = weighted.obj
    weights = weighted.weights
    if weights.chunks and weights.name in getattr(obj, "data_vars", ()):
        variable = obj[weights.name]
        wrapped = weights.data
        if variable.chunks:
            # The check must read the variable directly, and not something like ds["w"] ** 2.
            input_names = wrapped.dask.dependencies[wrapped.name]
            if input_names == {variable.data.name}:
                return variable
    return weights


def example_chunk(data: Array) -> object:
    """Return an empty array of the type of a dask array's chunks. Return other arrays unchanged."""
    is_dask_array = hasattr(data, "map_blocks") and hasattr(data, "_meta")
    return data._meta if is_dask_array else data


def _find_name(key: xr.DataArray, obj: ArrayOrDataset) -> Hashable:
    """Return the name under which the object has this key, or None."""
    # The key "time.month" has the name "month".
    candidates = [key.name, *(f"{dim}.{key.name}" for dim in key.dims)]
    for name in candidates:
        with suppress(KeyError, AttributeError):
            if _has_same_values(obj[name].variable, key.variable):
                return name
    return None


def _has_same_values(first: xr.Variable, second: xr.Variable) -> bool:
    """Compare without computing: lazy variables are the same if they are one dask array."""
    if first.chunks is None and second.chunks is None:
        return first.equals(second)
    return first.chunks == second.chunks and first.data.name == second.data.name
