"""DataArrays, Datasets, DataTrees and GroupBy objects, in memory or backed by dask."""

from dataclasses import replace
from typing import Any, get_args

import xarray as xr

from robust_accessor._adapters import interface
from robust_accessor._adapters.interface import ResultKind
from robust_accessor._adapters.xarray_objects.conventions import with_grid
from robust_accessor._adapters.xarray_objects.trees import over_nodes
from robust_accessor._adapters.xarray_objects.upstream import (
    ArrayOrDataset,
    Grouped,
    Weighted,
    ungrouped,
    weights_of,
)

MODULE = "xarray"


def types() -> tuple[type, ...]:
    return get_args(ArrayOrDataset | Grouped | Weighted | xr.DataTree)


def run(
    call: interface.Call[Any],
    obj: ArrayOrDataset | Grouped | Weighted | xr.DataTree,
    *above: xr.Dataset,
) -> object:
    """The node of a tree comes with those ``above`` it."""
    if isinstance(obj, Weighted):
        call, obj = replace(call, request=call.request.with_weights(weights_of(obj))), obj.obj
    if isinstance(obj, xr.DataTree):
        return over_nodes(run, call, obj)
    result, source = (
        call.step(interface.load_class(call.request.CONTAINERS.xarray)(obj, call)),
        ungrouped(obj),
    )
    if (
        isinstance(source, xr.Dataset)
        and isinstance(result, ArrayOrDataset)
        and call.step.result_kind != ResultKind.OBJECT
    ):
        return with_grid(result, source, above)
    return result
