"""Builds the ``repr`` of an ``Ensemble``, without computing anything."""

from typing import Any

import xarray as xr

from robust_accessor._adapters import dask_frames, library_of, xarray_objects
from robust_accessor._adapters.interface import Scope
from robust_accessor._adapters.xarray_objects.upstream import underlying_object
from robust_accessor._core.errors import format_count, short_repr
from robust_accessor._ensembles.steps import FindErrorBars
from robust_accessor._screening.request import ScreeningRequest


def describe_ensemble(
    obj: object, scope: Scope, request: ScreeningRequest, step: FindErrorBars
) -> str:
    """Return one line with the settings, and one with the size of the data."""
    attrs = step.attrs
    settings: dict[str, object] = {
        name: attrs[name] for name in ("kind", "rule", "k") if name in attrs
    }
    settings["center"] = step.error_bars.center if request.center is None else request.center
    settings["confidence"] = attrs["confidence"]
    optional = {
        "valid": request.valid,
        "screen_on": request.screen_on,
        "weights": request.weights,
        # joint_by= replaces joint=.
        "joint": request.joint if request.joint_by is None else None,
        "joint_by": request.joint_by,
        **scope._asdict(),
    }
    settings |= {name: value for name, value in optional.items() if value is not None}
    arguments = ", ".join(f"{name}={short_repr(value, repr)}" for name, value in settings.items())
    return f"Ensemble({arguments})\n{type(obj).__name__} with {_size(obj)}"


def _size(obj: Any) -> str:
    """Return a phrase such as "500 rows and 2 columns"."""
    library = library_of(obj)
    if isinstance(obj, xr.DataTree):
        n_nodes = sum(1 for node in obj.subtree if node.data_vars)
        return f"data in {format_count(n_nodes, 'node')}"
    if library is xarray_objects:
        source = underlying_object(obj)
        sizes = ", ".join(f"{dim}: {size:,}" for dim, size in source.sizes.items())
        if isinstance(source, xr.Dataset):
            return f"{format_count(len(source.data_vars), 'variable')} along ({sizes})"
        return f"the dimensions ({sizes})"

    # A GroupBy of pandas or dask is the only object here that has no method ``groupby``.
    is_grouped = not hasattr(type(obj), "groupby")
    frame = obj.obj if is_grouped else obj
    if library is dask_frames:
        length = format_count(frame.npartitions, "partition")
    else:
        length = format_count(len(frame), "row")
    if frame.ndim == 1:
        return length
    return f"{length} and {format_count(len(frame.columns), 'column')}"
