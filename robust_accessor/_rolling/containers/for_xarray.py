"""TODO: say what this module is for."""

from typing import Any

import pandas as pd
import xarray as xr

from robust_accessor._adapters.common.outlier_tables import with_times
from robust_accessor._adapters.common.times import make_timeline
from robust_accessor._adapters.interface import Call
from robust_accessor._adapters.xarray_objects.results import flag_attrs
from robust_accessor._adapters.xarray_objects.samples import validate_dims, variable_named
from robust_accessor._adapters.xarray_objects.tables import outlier_positions
from robust_accessor._adapters.xarray_objects.upstream import ArrayOrDataset
from robust_accessor._core.errors import format_names
from robust_accessor._core.types import Array, is_lazy
from robust_accessor._rolling.request import WindowRequest
from robust_accessor._screening.containers.for_xarray import XarrayScreening, compute_arrays


class XarrayWindows(XarrayScreening):
    def _settle(self, call: Call[WindowRequest]) -> None:
        window, on = call.request.window, call.request.on
        self.ticks, what = self._ticks(on, call.scope.dim)
        drop = f"obj.isel({{{self._dims[0]!r}: obj[{self.ticks.name!r}].notnull()}})"
        self.timeline = make_timeline(window, self.ticks, on is not None, what, drop)
        index_names = self._obj.get_index(self._dims[0]).names
        is_index = on is None or (not isinstance(on, xr.DataArray) and on in index_names)
        self._lists_times = not is_index

    def outlier_table(self, picked: list[Array]) -> pd.DataFrame:
        computed = compute_arrays(picked)
        outliers = super().outlier_table(computed)
        if not self._lists_times:
            return outliers
        positions = outlier_positions(self._variables, computed, self._dims[0])
        return with_times(outliers, self.ticks[positions])

    def label_codes(self, arrays: list[Array], meanings: tuple[str, ...]) -> ArrayOrDataset:
        return self.label_values(arrays, False, **flag_attrs(meanings))

    def _ticks(self, on: Any, dim: object) -> tuple[pd.Index, str]:
        """Settle the one dimension that windows run along. Returns its labels, and their name."""
        if on is not None and not isinstance(on, xr.DataArray):
            self._left_out.add(on)
            on = variable_named(self._obj, "on", on)
        if on is not None and on.ndim == 1 and dim is None and not self._groups:
            self._dims = validate_dims(self._obj, "on", on.dims)
        if not self._dims:
            raise ValueError("A window needs a dimension to run along, and this is a single value.")
        if len(self._dims) != 1:
            raise ValueError(
                f"A window runs along one dimension, not along {format_names(self._dims)}. Name it in "
                "dim=, and group only by labels along it."
            )
        (dim,) = self._dims
        if on is not None and on.dims != (dim,):
            raise ValueError(
                f"on={on.name!r} must lie along {dim!r} alone, not {format_names(on.dims)}."
            )
        if any(
            is_lazy(each.data)
            for each in (on, self._groups and self._groups.codes)
            if each is not None
        ):
            raise ValueError(
                "A window needs its times and group keys in memory, and dask holds these. Load "
                'them first, as in obj["t"].load().'
            )
        if on is None:
            return self._obj.get_index(dim), f"The coordinate {dim!r}"
        xr.align(self._obj, on, join="exact", copy=False)
        return on.variable.to_index().rename(on.name), f"on={on.name!r}"
