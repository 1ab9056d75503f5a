"""The variables of a Dataset, or the slices of a DataArray, judged together."""

from collections.abc import Hashable

import pandas as pd
import xarray as xr

from ..._errors import listing
from ..._statistics.regression.models import Model
from ..common.durations import is_duration
from ..common.models import check_variables
from ..common.times import no_durations
from ..interface import Scope, Variables
from .regression import XarrayModels
from .samples import dimensions
from .upstream import Grouped, Plain


class XarrayScatter(XarrayModels):
    def __init__(self, given: Plain | Grouped, scope: Scope) -> None:
        super().__init__(given, scope)
        assert isinstance(scope.model, Variables)
        obj, along = self._obj, scope.model.along
        if isinstance(obj, xr.DataArray):
            values = self._slices(obj, along, scope.dim is not None and scope.dim is not ...)
        else:
            values = self._data_variables(obj, along)
        self._dims = [dim for dim in self._dims if dim in self._obj.dims]
        self._columns = [xr.Variable((), 0.0), xr.Variable((), 1.0), *values]

    def _slices(self, obj: xr.DataArray, along: Hashable, named_dims: bool) -> list[xr.Variable]:
        if along is None:
            raise TypeError(
                f"Name the dimension of the variables in along=. Choose from: {listing(obj.dims)}."
            )
        if is_duration(obj.dtype):
            raise no_durations("A covariance")
        along, *more = dimensions(obj, "along", along)
        if more or obj.ndim < 2 or along in self._grouped or (named_dims and along in self._dims):
            raise ValueError(
                "along= takes the one dimension of the variables, and rows run along others. Take "
                "it out of dim= and by=, or join several with stack()."
            )
        self._along, self._index = along, obj.get_index(along)
        self._terms = self._index.tolist()
        check_variables(self._terms)
        (values,) = self._take_values().values()
        labels = [name for name, coord in obj.coords.items() if along in coord.dims]
        self._obj = obj.drop_vars(labels).isel({along: 0})
        return [values.isel({along: place}) for place in range(len(self._terms))]

    def _data_variables(self, obj: xr.Dataset, along: Hashable) -> list[xr.Variable]:
        if along is not None:
            raise TypeError(
                f"along={along!r} is for a DataArray. Select one, or leave it out to judge the "
                "variables of this Dataset together."
            )
        found = self._take_values()
        self._along, self._index = (
            "variable",
            pd.Index(list(found), dtype=object, tupleize_cols=False),
        )
        self._terms = first, *_ = list(found)
        check_variables(self._terms)
        if odd := [name for name in found if set(found[name].dims) != set(found[first].dims)]:
            raise ValueError(
                f"The variables must have the same dimensions, but {listing(odd)} and {first!r} "
                'differ. Select some, or join them with to_stacked_array("param", sample_dims) '
                'and pass along="param".'
            )
        self._obj = xr.DataArray(found[first], obj[first].coords, attrs=obj.attrs).rename(None)
        return list(found.values())

    def fit(self, model: Model) -> Plain:
        fields, table = self._solve(model)
        if model.by_row:
            variables = self._by_row(fields, table)
            return self._empty(True, *variables).assign(variables)
        names, labels = (self._along, f"{self._along}_other"), self._labels()
        empty = self._empty(False, *names)
        rows = [labels.variable(self._obj.dims, row, names[1]) for row in table.data]
        matrix = xr.Variable.concat(rows, names[0]).transpose(..., *names)
        index = self._index.to_flat_index()
        coords = empty.assign_coords({name: index.rename(name) for name in names}).coords
        return xr.DataArray(matrix, coords, name=self._obj.name, attrs=empty.attrs)
