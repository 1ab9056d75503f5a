"""Screening DataArrays, Datasets and their GroupBy objects."""

import numpy as np
import pandas as pd
import xarray as xr

from ..._errors import listing
from ..._execution.batch import is_lazy
from ..._types import Array, Floats
from ..common import dtypes
from ..common.durations import is_duration
from ..common.fences import warn_of_open
from ..common.names import sample_names
from ..common.times import timeline
from ..interface import NamedSamples, Scope
from .conventions import derived_attrs, fill_of, unpacked_attrs
from .fences import stored_bounds
from .joint import Link, links
from .samples import XarraySamples, dimensions, named
from .tables import outlier_table
from .upstream import Grouped, Plain


def _computed(arrays: list[Array]) -> list[Floats]:
    if not any(map(is_lazy, arrays)):
        return arrays
    import dask  # noqa: PLC0415

    return list(dask.compute(*arrays))


class XarrayScreening(XarraySamples):
    """A ``Screening``. Each screened variable is a batch."""

    def __init__(self, obj: Plain | Grouped, scope: Scope) -> None:
        super().__init__(obj, scope)
        if scope.window:
            self.ticks, what = self._ticks(scope)
            self.timeline = timeline(scope.window, self.ticks, scope.on is not None, what)
        arrays, variables = list(self._take_stored().values()), list(self._variables.values())
        self.joint, pooled = scope.is_joint, frozenset(self._dims)
        self._fences, self._partial = scope.fences, scope.partial
        self._links = links(self._obj, variables, pooled, scope) if self.joint else []
        lazy = list(map(is_lazy, arrays))
        for place, link in enumerate(self._links):
            if not lazy[place] and any(lazy[source] for source in link.sources):
                arrays[place] = xr.Variable(variables[place].dims, arrays[place]).chunk().data
        self.batches = [
            self._batch(v, a, fill_of(v)) for v, a in zip(variables, arrays, strict=True)
        ]

    def _ticks(self, scope: Scope) -> tuple[pd.Index, str]:
        """Settle the one dimension that windows run along. Returns its labels, and their name."""
        on = scope.on
        if on is not None and not isinstance(on, xr.DataArray):
            self._left_out.add(on)
            on = named(self._obj, "on", on)
        if on is not None and on.ndim == 1 and scope.dim is None and not self._groups:
            self._dims = dimensions(self._obj, "on", on.dims)
        if not self._dims:
            raise ValueError("A window needs a dimension to run along, and this is a single value.")
        if len(self._dims) != 1:
            raise ValueError(
                f"A window runs along one dimension, not along {listing(self._dims)}. Name it in "
                "dim=, and group only by labels along it."
            )
        (dim,) = self._dims
        if on is not None and on.dims != (dim,):
            raise ValueError(
                f"on={on.name!r} must lie along {dim!r} alone, not {listing(on.dims)}."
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

    def _wrap(self, arrays: list[Array]) -> list[xr.Variable]:
        pairs = zip(self._variables.values(), arrays, strict=True)
        return [xr.Variable(variable.dims, array) for variable, array in pairs]

    def axes(self, batch: int) -> list[pd.Index]:
        name, variable = list(self._variables.items())[batch]
        own = [pd.Index([name], tupleize_cols=False)] * (name is not None)
        return own + self._labels().axes(variable.dims)

    def stored_bounds(self) -> list[Floats]:
        tables = stored_bounds(self._fences, self._labels(), self._variables, not self._partial)
        warn_of_open(tables, list(map(self.axes, range(len(tables)))), self.batches)
        return tables

    def listed(self, picked: list[Array]) -> pd.DataFrame:
        return outlier_table(self._labels(), self._variables, _computed(picked))

    def spread(self, flags: list[Array]) -> list[Array]:
        marks = self._wrap(flags)
        hits = {link: link.hits(marks) for link in set(self._links)}
        pairs = zip(self._links, marks, strict=True)
        return [hits[link].set_dims(mark.dims).data for link, mark in pairs]

    def with_values(self, action: str, arrays: list[Array]) -> Plain:
        new = {}
        for (name, variable), array in zip(self._variables.items(), arrays, strict=True):
            if not dtypes.is_plain(variable.dtype) and not is_duration(variable.dtype):
                array = dtypes.rebuild(action, variable.data, array)
            new[name] = xr.Variable(variable.dims, array, unpacked_attrs(variable))
        if isinstance(self._obj, xr.DataArray):
            return _like(self._obj, *new.values())
        return self._obj.assign(new)

    def without(self, flags: list[Array]) -> Plain:
        if any(map(is_lazy, flags)):
            raise ValueError(
                'action="drop" needs the values to know the shape of its result, and these are '
                'lazy. Use action="mask", or call compute() first.'
            )
        dims = [d for d in self._dims if any(d in each.dims for each in self._variables.values())]
        if len(dims) != 1:
            raise ValueError(
                f'action="drop" takes labels from one dimension, but the pooled ones are '
                f'{listing(dims)}. Name one in dim=, or use action="mask".'
            )
        (dim,) = dims
        hits = Link(tuple(range(len(flags))), frozenset(self._dims)).hits(self._wrap(flags))
        flagged = np.broadcast_to(hits.values, self._obj.sizes[dim])
        kept = self._obj.isel({dim: np.flatnonzero(~flagged)})
        # The stored shape and chunks no longer hold.
        kept = kept.copy(deep=False)
        for each in [kept] if isinstance(kept, xr.DataArray) else kept.variables.values():
            each.attrs = unpacked_attrs(each)
        return kept.drop_encoding()

    def named(self, tables: list[Array]) -> NamedSamples:
        tables, axes = _computed(tables), list(map(self.axes, range(len(tables))))
        alike = all(list(map(len, each)) == list(map(len, axes[0])) for each in axes)
        shape = (len(axes), *map(len, axes[0])) if alike else ()
        table = np.hstack([each.reshape(len(each), -1) for each in tables])
        names = [name for each in axes for name in sample_names(each)]
        return NamedSamples(names, table, shape, is_duration(self.batches[0].dtype))

    def labelled(self, arrays: list[Array], units: bool = False) -> Plain:
        new = dict(zip(self._variables, self._wrap(arrays), strict=True))
        for name, variable in new.items():
            variable.attrs = derived_attrs(self._variables[name].attrs, units)
        if isinstance(self._obj, xr.DataArray):
            return _like(self._obj, *new.values())
        return xr.Dataset(new, self._obj.coords, self._obj.attrs)


def _like(array: xr.DataArray, variable: xr.Variable) -> xr.DataArray:
    new = array.copy(deep=False, data=variable.data)
    new.attrs, new.encoding = variable.attrs, {}
    return new
