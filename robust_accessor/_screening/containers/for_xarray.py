"""Screening DataArrays, Datasets and their GroupBy objects."""

from collections.abc import Hashable
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from robust_accessor._adapters.common import dtypes
from robust_accessor._adapters.common.column_arguments import ColumnArguments
from robust_accessor._adapters.common.dtypes import is_duration
from robust_accessor._adapters.interface import Call, NamedSamples
from robust_accessor._adapters.xarray_objects.conventions import (
    derived_attrs,
    fill_values,
    unpacked_attrs,
)
from robust_accessor._adapters.xarray_objects.samples import (
    XarraySamples,
    variable_named,
)
from robust_accessor._adapters.xarray_objects.tables import outlier_table
from robust_accessor._adapters.xarray_objects.upstream import ArrayOrDataset, Grouped
from robust_accessor._adapters.xarray_objects.values import require_numbers
from robust_accessor._core.errors import format_names, unknown_name_error
from robust_accessor._core.sample_labels import sample_names
from robust_accessor._core.tables import ResultTable
from robust_accessor._core.types import Array, Floats, is_lazy
from robust_accessor._engine.batch import BOUNDS
from robust_accessor._screening.containers.stored_messages import check_full_fit, warn_of_open
from robust_accessor._screening.containers.xarray_joint import Link, links
from robust_accessor._screening.containers.xarray_stored import full_fits, stored_bounds
from robust_accessor._screening.request import FULL_FIT, ScreeningRequest


def compute_arrays(arrays: list[Array]) -> list[Floats]:
    if not any(map(is_lazy, arrays)):
        return arrays
    import dask  # noqa: PLC0415

    return list(dask.compute(*arrays))


class XarrayScreening(XarraySamples):
    """A ``Screening``. Each screened variable is a batch."""

    def __init__(self, obj: ArrayOrDataset | Grouped, call: Call[ScreeningRequest]) -> None:
        super().__init__(obj, call)
        self._settle(call)
        request, pooled = call.request, frozenset(self._dims)
        self.joint, self._call = request.is_joint, call
        if self.joint:
            self._refuse_overlaps()
        for given in request.valid, request.weights:
            self._leave_out(given)
        if (alone := request.columns_to_process(call.step.result_kind)) and isinstance(
            self._obj, xr.Dataset
        ):
            self._check_names(request)
            self._left_out |= set(self._obj.data_vars).difference(alone)
        arrays = self._take_stored()
        self._check_names(request)
        #: The screened variables, and then the coordinates that only decide.
        self._every = self._variables | self._deciding_coordinates(request.screen_on or [])
        arrays |= {
            n: require_numbers(v, f"Coordinate {n!r}")
            for n, v in self._every.items()
            if n not in arrays
        }
        deciding = request.screen_on or request.bounded_columns
        self.is_screened = [not deciding or name in deciding for name in arrays]
        request.warn_if_weights_are_screened(self._variables)
        variables, values, valid = list(self._every.values()), list(arrays.values()), self._valid()
        self._links = (
            links(self._obj, variables, self.is_screened, pooled, call) if self.joint else []
        )
        weights = self._weights(request.weights)
        self.weighted = weights is not None
        self.min_spread_by_column = tuple(
            each.item() for each in self._by_name(request.min_spread_by_column)
        )
        others = any(each is not None and is_lazy(each.data) for each in (valid, weights))
        lazy = [is_lazy(each) or others for each in values]
        for place, link in enumerate(self._links):
            if not is_lazy(values[place]) and any(lazy[source] for source in link.sources):
                values[place] = xr.Variable(variables[place].dims, values[place]).chunk().data
        batches = [
            self._batch(v, a, fill_values(v), valid, weights)
            for v, a in zip(variables, values, strict=True)
        ]
        self.batches, self.auxiliary = (
            batches[: len(self._variables)],
            batches[len(self._variables) :],
        )

    def _deciding_coordinates(self, names: list[Hashable]) -> dict[Hashable, xr.Variable]:
        coords, found = self._obj.coords, {}
        usable = [name for name in coords if not set(coords[name].dims).isdisjoint(self._dims)]
        for name in names:
            if name in usable and set(self._grouped) <= set(coords[name].dims):
                found[name] = coords[name].variable.to_base_variable()
            elif name not in self._variables:
                hint = " For labels along a dimension, make them variables with to_dataset(dim)."
                choices = [each for each in (*self._variables, *usable) if each is not None]
                raise unknown_name_error(
                    "screen_on", name, "a screened variable or a coordinate", choices, hint
                )
        return found

    def _check_names(self, request: ScreeningRequest) -> None:
        if self._call.is_partial:
            return
        obj = self._obj
        names = [obj.name] if isinstance(obj, xr.DataArray) else list(obj.data_vars)
        for each in request.column_arguments:
            each.check([*names, *(request.screen_on or ())], isinstance(obj, xr.DataArray))
            if self._variables:
                each.check_screened(names, self._variables)

    def _by_name(self, amounts: ColumnArguments | None) -> list[Floats]:
        if amounts is None:
            return []
        tables = []
        for name, variable in self._every.items():
            dtype = variable.dtype
            plain = dtype if isinstance(dtype, np.dtype) else dtypes.float_dtype(dtype)
            tables.append(amounts.table([name], plain)[:, 0])
        return tables

    def _valid(self) -> xr.Variable | None:
        obj, valid = self._obj, self._call.request.valid
        if valid is None:
            return None
        if callable(valid):
            valid = valid(obj.copy(deep=False))
        elif isinstance(valid, Hashable):
            valid = variable_named(obj, "valid", valid)
        flags = self._fitting("valid", valid, "one DataArray of booleans", ".all()")
        if not is_lazy(flags.data):
            return xr.Variable(flags.dims, dtypes.as_flags(flags.data))
        meta = np.empty((0,) * flags.ndim, bool)
        return xr.Variable(flags.dims, flags.data.map_blocks(dtypes.as_flags, meta=meta))

    def _settle(self, call: Call[Any]) -> None:
        """Change the pooled dimensions or what is left out, before the values are taken."""

    def _wrap(self, arrays: list[Array]) -> list[xr.Variable]:
        pairs = zip(self._variables.values(), arrays, strict=True)
        return [xr.Variable(variable.dims, array) for variable, array in pairs]

    def sample_labels(self, batch: int) -> list[pd.Index]:
        name, variable = list(self._every.items())[batch]
        return self._labels_of(name, variable)

    def stored_bounds(self) -> list[ResultTable]:
        call, axes = self._call, list(map(self.sample_labels, range(len(self._every))))
        if isinstance(known := call.request.fences, ColumnArguments):
            shapes = (
                (self._count(), *(n for d, n in v.sizes.items() if d not in self._dims))
                for v in self._every.values()
            )
            pairs = zip(self._by_name(known), shapes, strict=True)
            return [
                ResultTable(BOUNDS, np.multiply.outer(pair, np.ones(shape)))
                for pair, shape in pairs
            ]
        arrays = stored_bounds(
            call.request.fences, self._labels(), self._every, not call.is_partial
        )
        tables = [ResultTable(BOUNDS, array) for array in arrays]
        warn_of_open(tables, axes, self.is_screened, self.batches + self.auxiliary)
        return tables

    def full_fits(self) -> list[ResultTable]:
        arrays, lacking = full_fits(self._call.request.center, self._labels(), self._variables)
        check_full_fit(lacking, list(map(self.sample_labels, range(len(arrays)))))
        return [ResultTable(FULL_FIT, array) for array in arrays]

    def outlier_table(self, picked: list[Array]) -> pd.DataFrame:
        return outlier_table(self._labels(), self._variables, compute_arrays(picked))

    def propagate_flags(self, flags: list[Array]) -> list[Array]:
        deciding = compress(enumerate(self._every.values()), self.is_screened)
        marks = {i: xr.Variable(each.dims, f) for (i, each), f in zip(deciding, flags, strict=True)}
        own = list(zip(self._links, self._variables.values(), strict=False))
        hits = {link: link.hits(marks) for link in {link for link, _ in own}}
        return [hits[link].set_dims(variable.dims).data for link, variable in own]

    def with_values(self, action: str, arrays: list[Array]) -> ArrayOrDataset:
        new = {}
        for (name, variable), array in zip(self._variables.items(), arrays, strict=True):
            if not dtypes.is_plain(variable.dtype) and not is_duration(variable.dtype):
                array = dtypes.restore_dtype(action, variable.data, array)
            new[name] = xr.Variable(variable.dims, array, unpacked_attrs(variable))
        if isinstance(self._obj, xr.DataArray):
            return _like(self._obj, *new.values())
        return self._obj.assign(new)

    def drop_flagged(self, flags: list[Array]) -> ArrayOrDataset:
        if any(map(is_lazy, flags)):
            raise ValueError(
                'action="drop" needs the values to know the shape of its result, and these are '
                'lazy. Use action="mask", or call compute() first.'
            )
        dims = [d for d in self._dims if any(d in each.dims for each in self._variables.values())]
        if len(dims) != 1:
            raise ValueError(
                f'action="drop" takes labels from one dimension, but the pooled ones are '
                f'{format_names(dims)}. Name one in dim=, or use action="mask".'
            )
        (dim,) = dims
        hits = Link(tuple(range(len(flags))), frozenset(self._dims)).hits(
            dict(enumerate(self._wrap(flags)))
        )
        flagged = np.broadcast_to(hits.values, self._obj.sizes[dim])
        kept = self._obj.isel({dim: np.flatnonzero(~flagged)})
        # The stored shape and chunks no longer hold.
        kept = kept.copy(deep=False)
        for each in [kept] if isinstance(kept, xr.DataArray) else kept.variables.values():
            each.attrs = unpacked_attrs(each)
        return kept.drop_encoding()

    def named_samples(self, tables: list[ResultTable]) -> NamedSamples:
        arrays = compute_arrays([table.array for table in tables])
        axes = list(map(self.sample_labels, range(len(tables))))
        alike = all(list(map(len, each)) == list(map(len, axes[0])) for each in axes)
        shape = (len(axes), *map(len, axes[0])) if alike else ()
        joined = np.hstack([array.reshape(len(array), -1) for array in arrays])
        table = ResultTable(tables[0].schema, joined)
        names = [name for each in axes for name in sample_names(each)]
        return NamedSamples(names, table, shape, is_duration(self.batches[0].dtype))

    def label_values(
        self, arrays: list[Array], units: bool = False, **attrs: object
    ) -> ArrayOrDataset:
        new = dict(zip(self._variables, self._wrap(arrays), strict=True))
        for name, variable in new.items():
            variable.attrs = derived_attrs(self._variables[name].attrs, units) | attrs
        if isinstance(self._obj, xr.DataArray):
            return _like(self._obj, *new.values())
        return xr.Dataset(new, self._obj.coords, self._obj.attrs)


def _like(array: xr.DataArray, variable: xr.Variable) -> xr.DataArray:
    new = array.copy(deep=False, data=variable.data)
    new.attrs, new.encoding = variable.attrs, {}
    return new
