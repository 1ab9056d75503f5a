"""DataArrays, Datasets, DataTrees and GroupBy objects, in memory or backed by dask."""

from dataclasses import replace
from typing import Any, get_args

import xarray as xr

from robust_accessor._adapters import interface
from robust_accessor._adapters.xarray_objects.conventions import with_grid
from robust_accessor._adapters.xarray_objects.tables import flat as flat
from robust_accessor._adapters.xarray_objects.trees import over_nodes
from robust_accessor._adapters.xarray_objects.upstream import (
    ArrayOrDataset,
    Grouped,
    Weighted,
    ungrouped,
    weights_of,
)
from robust_accessor._rank_tests.containers.for_xarray import XarrayComparison
from robust_accessor._regression.containers.for_xarray import XarrayRegression, XarrayScatter
from robust_accessor._screening.containers.for_xarray import XarrayScreening, XarrayWindows
from robust_accessor._trend.containers.for_xarray import XarrayTrends

MODULE = "xarray"
CONTAINERS: dict[type[interface.Request], Any] = {
    interface.ScreeningRequest: XarrayScreening,
    interface.WindowRequest: XarrayWindows,
    interface.ComparisonRequest: XarrayComparison,
    interface.TrendRequest: XarrayTrends,
    interface.RegressionRequest: XarrayRegression,
    interface.CovarianceRequest: XarrayScatter,
}


def types() -> tuple[type, ...]:
    return get_args(ArrayOrDataset | Grouped | Weighted | xr.DataTree)


def run(
    call: interface.Call[Any],
    obj: ArrayOrDataset | Grouped | Weighted | xr.DataTree,
    *above: xr.Dataset,
) -> object:
    """The node of a tree comes with those ``above`` it."""
    if isinstance(obj, Weighted):
        if not isinstance(call.request, interface.ScreeningRequest):
            raise ValueError(
                "This method takes no weights from weighted(). Call it on the object itself; "
                "regress and influence have weights= of their own."
            )
        if call.request.weights is not None:
            raise ValueError("This object is weighted already. Leave out weights=, or weighted().")
        call, obj = replace(call, request=replace(call.request, weights=weights_of(obj))), obj.obj
    if isinstance(obj, xr.DataTree):
        return over_nodes(run, call, obj)
    result, source = call.step(CONTAINERS[type(call.request)](obj, call)), ungrouped(obj)
    if (
        isinstance(source, xr.Dataset)
        and isinstance(result, ArrayOrDataset)
        and call.step.result_kind != "object"
    ):
        return with_grid(result, source, above)
    return result
