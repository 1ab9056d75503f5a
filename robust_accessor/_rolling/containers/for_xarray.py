"""Moving windows on DataArrays and Datasets. They run along exactly one dimension."""

from collections.abc import Hashable

import pandas as pd
import xarray as xr

from robust_accessor._adapters.common.outlier_tables import with_times
from robust_accessor._adapters.common.times import make_timeline
from robust_accessor._adapters.interface import Call
from robust_accessor._adapters.xarray_objects.arguments import validate_dims, variable_named
from robust_accessor._adapters.xarray_objects.conventions import flag_attrs
from robust_accessor._adapters.xarray_objects.outlier_tables import outlier_positions
from robust_accessor._adapters.xarray_objects.upstream import ArrayOrDataset
from robust_accessor._core.errors import format_names
from robust_accessor._core.types import Array, is_lazy
from robust_accessor._rolling.request import WindowRequest
from robust_accessor._screening.containers.for_xarray import XarrayScreening, compute_arrays


class XarrayWindows(XarrayScreening):
    """The ``WindowContainer`` for xarray objects."""

    _ALLOWS_BUNDLES = False

    def _adjust_scope(self, call: Call[WindowRequest]) -> None:
        """Choose the dimension and the times, before the base class builds the batches."""
        on = call.request.on
        is_name = on is not None and not isinstance(on, xr.DataArray)
        times = on
        if is_name:
            self._excluded_names.add(on)  # The times are not checked for outliers.
            times = variable_named(self._obj, "on", on)

        dim = self._choose_dim(times, call.scope.dim)
        self._check_in_memory(times)
        if times is None:
            self.time_labels = self._obj.get_index(dim)
            subject = f"The coordinate {dim!r}"
        else:
            xr.align(self._obj, times, join="exact", copy=False)  # Raises if the labels differ.
            self.time_labels = times.variable.to_index().rename(times.name)
            subject = f"on={times.name!r}"

        # If some rows have no time, the error message suggests drop_code to remove them.
        drop_code = f"obj.isel({{{dim!r}: obj[{self.time_labels.name!r}].notnull()}})"
        is_on_given = on is not None
        self.timeline = make_timeline(
            call.request.window, self.time_labels, is_on_given, subject, drop_code
        )

        # The index of the outlier table holds the labels of dim, which may include the times.
        self._index_has_times = on is None or (is_name and on in self._obj.get_index(dim).names)

    def _choose_dim(self, times: xr.DataArray | None, requested_dim: object) -> Hashable:
        """Return the dimension that the windows run along, and make it the reduced dimension."""
        if times is not None and times.ndim == 1 and requested_dim is None and not self._groups:
            self._reduced_dims = validate_dims(self._obj, "on", times.dims)
        if not self._reduced_dims:
            raise ValueError(
                "A window needs a dimension to run along, but the data is a single value. Call "
                "rolling() before you select one value."
            )
        if len(self._reduced_dims) != 1:
            raise ValueError(
                "A window runs along one dimension, but this call uses the dimensions "
                f"{format_names(self._reduced_dims)}. Choose one dimension with dim=. Any group "
                "keys must have only that dimension."
            )

        (dim,) = self._reduced_dims
        if times is not None and times.dims != (dim,):
            raise ValueError(
                f"on={times.name!r} must have only the dimension {dim!r}, which the windows run "
                f"along, but its dimensions are ({format_names(times.dims)}). Pass a "
                "one-dimensional coordinate as on=, and its dimension as dim=."
            )
        return dim

    def _check_in_memory(self, times: xr.DataArray | None) -> None:
        has_lazy_times = times is not None and is_lazy(times.data)
        has_lazy_keys = self._groups is not None and is_lazy(self._groups.codes.data)
        if has_lazy_times or has_lazy_keys:
            raise ValueError(
                "rolling() needs the times in on= and the group keys in by= to be in memory, but "
                'at least one is a dask array. Load them first, as in obj["time"].load().'
            )

    def outlier_table(self, flagged: list[Array]) -> pd.DataFrame:
        """Return the table of outliers, with a column of times unless its index shows them."""
        computed = compute_arrays(flagged)
        outliers = super().outlier_table(computed)
        if self._index_has_times:
            return outliers
        positions = outlier_positions(self._variables, computed, self._reduced_dims[0])
        return with_times(outliers, self.time_labels[positions])

    def label_codes(self, arrays: list[Array], meanings: tuple[str, ...]) -> ArrayOrDataset:
        return self.label_values(arrays, units=False, **flag_attrs(meanings))
