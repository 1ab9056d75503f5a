"""The adapter for DataArrays, Datasets, DataTrees and GroupBy objects, in memory or on dask.

``MODULE``, ``types`` and ``run`` implement the protocol ``_adapters.Library``. ``run`` builds the
container that a request names, and runs the step on it. The modules are:

- ``samples`` and ``values_container``: the base classes of the containers.
- ``arguments``, ``grouping`` and ``values``: read the user's arguments, groups and numbers.
- ``results`` and ``outlier_tables``: put labels on the results.
- ``conventions`` and ``grid``: interpret the attributes of the CF conventions.
- ``trees``, ``nodes`` and ``tree_results``: run a call on each node of a DataTree.
- ``upstream``: all uses of the private parts of xarray.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, get_args

import xarray as xr

from robust_accessor._adapters.interface import Call, ResultKind, load_class
from robust_accessor._adapters.xarray_objects.grid import attach_grid
from robust_accessor._adapters.xarray_objects.trees import run_on_tree
from robust_accessor._adapters.xarray_objects.upstream import (
    ArrayOrDataset,
    Grouped,
    Weighted,
    original_weights,
    ungrouped,
)

MODULE = "xarray"


def types() -> tuple[type, ...]:
    return get_args(ArrayOrDataset | Grouped | Weighted | xr.DataTree)


def run(call: Call[Any], obj: ArrayOrDataset | Grouped | Weighted | xr.DataTree) -> object:
    if isinstance(obj, Weighted):
        request = call.request.with_weights(original_weights(obj))
        return _run_step(replace(call, request=request), obj.obj)
    if isinstance(obj, xr.DataTree):
        return run_on_tree(_run_step, call, obj)
    return _run_step(call, obj)


def _run_step(
    call: Call[Any], obj: ArrayOrDataset | Grouped, ancestors: Sequence[xr.Dataset] = ()
) -> object:
    """Run the step on one object. A node of a tree comes with its ancestors, nearest first."""
    container_class = load_class(call.request.CONTAINERS.xarray)
    result = call.step(container_class(obj, call))

    # A result that is built anew lacks the variables that describe the Dataset's grid.
    source = ungrouped(obj)
    is_new_object = call.step.result_kind != ResultKind.OBJECT
    if is_new_object and isinstance(source, xr.Dataset) and isinstance(result, ArrayOrDataset):
        return attach_grid(result, source, ancestors)
    return result
