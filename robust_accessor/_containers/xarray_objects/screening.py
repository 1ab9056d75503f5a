"""Screening DataArrays, Datasets and their GroupBy objects."""

from functools import reduce
from operator import or_
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..._errors import listing
from ..._execution.batch import is_lazy
from ..._types import Array
from ..common import dtypes
from ..interface import NamedSamples, Scope, title
from .conventions import derived_attrs, fill_of
from .joint import links
from .samples import XarraySamples


class XarrayScreening(XarraySamples):
    """A ``Screening``. Each screened variable is a batch."""

    def __init__(self, obj: Any, scope: Scope, by_value: bool = False) -> None:
        """With ``by_value``, results are for each value, which must then be in one sample."""
        super().__init__(obj, scope.by, scope.dim)
        if by_value or scope.is_joint:
            self._refuse_overlap()
        stored, variables = self._take_stored().values(), list(self._variables.values())
        self.joint = scope.is_joint
        self._links = (
            links(self._obj, variables, frozenset(self._dims), scope) if self.joint else []
        )
        self.batches = [
            self._batch(variable, values, fill_of(variable))
            for variable, values in zip(variables, stored, strict=True)
        ]

    def check(self, action: str) -> None:
        if action != "drop":
            return
        lazy_codes = self._groups is not None and is_lazy(self._groups.codes.data)
        if lazy_codes or any(variable.chunks is not None for variable in self._variables.values()):
            raise ValueError(
                'action="drop" needs the values to know the shape of its result, and these are '
                'lazy. Use action="mask", or call compute() first.'
            )
        if len(self._dims) != 1:
            raise ValueError(
                f'action="drop" takes labels from one dimension, but the pooled ones are '
                f'{listing(self._dims)}. Name one in dim=, or use action="mask".'
            )

    def _wrap(self, arrays: list[Array]) -> list[xr.Variable]:
        pairs = zip(self._variables.values(), arrays, strict=True)
        return [xr.Variable(variable.dims, array) for variable, array in pairs]

    def axes(self, batch: int) -> list[pd.Index]:
        name, variable = list(self._variables.items())[batch]
        indexes = self._labels().indexes(variable.dims).items()
        axes = [index if index.nlevels > 1 else index.rename(dim) for dim, index in indexes]
        return axes if name is None else [pd.Index([name], tupleize_cols=False), *axes]

    def spread(self, flags: list[Array]) -> list[Array]:
        marks = self._wrap(flags)
        hits = {link: link.hits(marks) for link in set(self._links)}
        pairs = zip(self._links, marks, strict=True)
        return [hits[link].set_dims(mark.dims).data for link, mark in pairs]

    def with_values(self, action: str, arrays: list[Array]) -> Any:
        new = {}
        for (name, variable), array in zip(self._variables.items(), arrays, strict=True):
            if not dtypes.is_plain(variable.dtype):
                array = dtypes.rebuild(action, variable.data, array)
            new[name] = xr.Variable(variable.dims, array, variable.attrs)
        if isinstance(self._obj, xr.DataArray):
            return self._array(*new.values())
        return self._obj.assign(new)

    def without(self, flags: list[Array]) -> Any:
        (dim,) = self._dims
        marks = (mark.any([d for d in mark.dims if d != dim]).values for mark in self._wrap(flags))
        flagged = np.broadcast_to(reduce(or_, marks), self._obj.sizes[dim])
        kept = self._obj.isel({dim: np.flatnonzero(~flagged)})
        # The stored shape and chunks no longer hold.
        return kept.drop_encoding()

    def listed(self, tables: list[Array]) -> NamedSamples:
        if any(map(is_lazy, tables)):
            import dask

            tables = list(dask.compute(*tables))
        tables, labels, names = (
            [table.reshape(len(table), -1) for table in tables],
            self._labels(),
            [],
        )
        for (name, variable), table in zip(self._variables.items(), tables, strict=True):
            own = [] if name is None else [(None, name)]
            places = range(table.shape[1])
            names += [title([*own, *labels.sample(variable.dims, p).items()]) for p in places]
        return NamedSamples(names, np.hstack(tables))

    def labelled(self, arrays: list[Array]) -> Any:
        new = dict(zip(self._variables, self._wrap(arrays), strict=True))
        for name, variable in new.items():
            variable.attrs = derived_attrs(self._variables[name].attrs)
        if isinstance(self._obj, xr.DataArray):
            return self._array(*new.values())
        return xr.Dataset(new, self._obj.coords, self._obj.attrs)

    def _array(self, variable: xr.Variable) -> xr.DataArray:
        new: xr.DataArray = self._obj.copy(deep=False, data=variable.data)
        new.attrs, new.encoding = variable.attrs, {}
        return new
