"""Fits along dimensions of an xarray object, in memory or on dask."""

from collections.abc import Callable, Hashable, Mapping
from functools import partial
from math import prod

import numpy as np
import pandas as pd
import xarray as xr

from ..._errors import listing
from ..._execution.fitting import fit_all
from ..._execution.missing import unmasked
from ..._options import current_options
from ..._statistics.interface import Schema
from ..._statistics.regression.models import Model
from ..._statistics.regression.terms import PER_TERM
from ..._types import Floats, Ints, Numbers
from ..common.models import TERM, as_response, report, require_response, term_names
from ..common.names import sample_names
from ..interface import Request, Scope
from .comparison import matched, widened
from .conventions import derived_attrs
from .results import SampleLabels, field_of
from .samples import XarraySamples, layered, named
from .upstream import Grouped, Plain
from .values import numbers_of

_FIELD, _GROUP, _TERM = "__field__", "__group__", "__term__"
#: The most values of a lazy result that one chunk gets, unless a single slice has more.
_CHUNK_VALUES = 2**24


def _given(obj: Plain, argument: str, given: object) -> xr.DataArray:
    if isinstance(given, xr.DataArray):
        return given
    if isinstance(given, str) and "~" in given and given not in obj.coords:
        raise ValueError(
            f"{given!r} is a formula, which needs a DataFrame. Call to_dataframe() first, or "
            'give the terms as DataArrays, as in x={"t": da.t, "t2": da.t**2}.'
        )
    if isinstance(given, Hashable):
        return named(obj, argument, given)
    raise TypeError(
        f"{argument} takes names of coordinates and DataArrays, not {type(given).__name__}. "
        "Wrap the values in xarray.DataArray, and name their dimensions."
    )


def _predictors(obj: Plain, x: object) -> list[tuple[Hashable, xr.DataArray]]:
    if isinstance(x, Mapping):
        return [(name, _given(obj, "x", given)) for name, given in x.items()]
    arrays = [_given(obj, "x", given) for given in (x if isinstance(x, list | tuple) else [x])]
    spare = ["x"] if len(arrays) == 1 else [f"x{place}" for place in range(len(arrays))]
    return [(s if a.name is None else a.name, a) for s, a in zip(spare, arrays, strict=True)]


def _numbers(array: xr.DataArray, what: str) -> xr.Variable:
    variable = array.variable.to_base_variable()
    if array.dtype.kind == "b":
        variable = variable.astype(np.int8)
    return numbers_of(variable, what, durations=False)


def _block(
    model: Model, intercept: bool, pooled: int, groups: int | None, threads: int, *arrays: Numbers
) -> tuple[Floats, Ints]:
    """The last ``pooled`` axes hold the rows. With groups, the last array holds their codes."""
    shape = arrays[0].shape[-pooled:]
    filled = map(unmasked, arrays)
    columns = [a.reshape(*a.shape[:-pooled], prod(shape)) for a in filled]
    codes = None if groups is None else columns.pop().ravel()
    count = 1 if groups is None else groups
    table, status = fit_all(model, intercept, columns, codes, count, threads)
    table = np.moveaxis(table, 0, status.ndim - 1)
    return table.reshape(*table.shape[:-1], *shape) if model.by_row else table, status


class XarrayModels(XarraySamples):
    """A model for each group, and each position on the dimensions that are not pooled."""

    _terms: list[Hashable]
    #: The response, the weights and the terms. ``_obj`` has all their dimensions.
    _columns: list[xr.Variable]
    _intercept = False

    def _inputs(self, fields: int) -> list[xr.Variable]:
        """Each with all the pooled dimensions. Lazy ones have a whole fit in each chunk."""
        pooled = {dim: self._obj.sizes[dim] for dim in self._dims}
        inputs = [layered(v.set_dims({**v.sizes, **pooled}), self._layers) for v in self._columns]
        pooled |= self._layers
        if self._groups:
            inputs.append(self._groups.codes.set_dims({**self._groups.codes.sizes, **pooled}))
        if all(variable.chunks is None for variable in inputs):
            return inputs
        from dask.array.api import normalize_chunks  # noqa: PLC0415

        kept = self._kept()
        now = {d: chunks for v in inputs[::-1] for d, chunks in v.chunksizes.items()}
        chunks = {dim: now.get(dim, (self._obj.sizes[dim],)) for dim in kept}
        slices = max(1, _CHUNK_VALUES // max(1, fields * prod(pooled.values())))
        if prod(max(lengths) for lengths in chunks.values()) > slices:
            shape = tuple(self._obj.sizes[dim] for dim in kept)
            smaller = normalize_chunks("auto", shape, slices, "u1", tuple(chunks.values()))
            chunks = dict(zip(kept, smaller, strict=True))
        return [v.chunk({dim: chunks.get(dim, -1) for dim in v.dims}) for v in inputs]

    def _solve(self, model: Model) -> tuple[Schema, xr.Variable]:
        """A table by row has its fields last. Others are (fields, terms, groups, *other axes)."""
        pooled = [*self._layers, *self._dims]
        terms, fields = len(self._terms), model.schema(len(self._terms))
        inputs = self._inputs(len(fields.fields) if model.by_row else terms + 2)
        lazy = inputs[0].chunks is not None
        threads = 1 if lazy else current_options().threads
        groups = self._count() if self._groups else None
        sizes = {_FIELD: len(fields.fields), _GROUP: self._count()}
        along = self._dims if model.by_row else [_GROUP, _TERM]
        table, status = xr.apply_ufunc(
            partial(_block, model, self._intercept, len(pooled), groups, threads),
            *inputs,
            input_core_dims=[pooled] * len(inputs),
            output_core_dims=[[_FIELD, *along], [_GROUP]],
            dask="parallelized",
            output_dtypes=[np.float64, np.int8],
            dask_gufunc_kwargs={"output_sizes": sizes | ({} if model.by_row else {_TERM: terms})},
            keep_attrs=False,
        )
        if not lazy:
            codes = status.transpose(_GROUP, *self._kept()).values
            name = partial(self._labels().sample, self._obj.dims)
            report(model, codes, name if self._groups or self._kept() else None)
        order = (*self._obj.dims, _FIELD) if model.by_row else (_FIELD, *along[::-1], *self._kept())
        return fields, table.transpose(*order)

    def _kept(self) -> list[Hashable]:
        return [dim for dim in self._obj.dims if dim not in self._dims]

    def _by_row(self, fields: Schema, table: xr.Variable) -> dict[str, xr.Variable]:
        variables = {}
        for name in dict.fromkeys(fields.fields):
            place = fields.fields.index(name)
            field = table[..., place]
            if name == "dfbetas":
                values = table.data[..., place : place + len(self._terms)]
                field = xr.Variable([*field.dims, TERM], values)
            units = self._obj.attrs.get("units") if name in ("fitted", "residual") else None
            variables[name] = field_of(fields, name, field, units)
        return variables

    def _empty(self, by_row: bool, *reserved: Hashable) -> xr.Dataset:
        """The coordinates and attributes of a result."""
        labels = SampleLabels(self._obj, [], {}) if by_row else self._labels()
        return labels.dataset(reserved).assign_attrs(derived_attrs(self._obj.attrs))


class XarrayFits(XarrayModels):
    def __init__(self, given: Plain | Grouped, scope: Scope) -> None:
        super().__init__(given, scope)
        obj, request = self._obj, scope.model
        assert isinstance(request, Request)
        if isinstance(obj, xr.DataArray):
            request, response = as_response(request, "DataArray"), obj
        else:
            require_response(request, "variable")
            response = _given(obj, "y", request.y)
            if request.x is None:
                raise TypeError("Name the predictors in x, as in regress('y', ['a', 'b']).")
            if scope.dim is None and not self._groups:
                self._dims = list(response.dims)
        found = _predictors(obj, request.x)
        self._intercept = request.intercept
        self._terms = term_names((name for name, _ in found), request.y, request.intercept)
        if not self._dims or not set(self._dims) <= set(response.dims):
            raise ValueError(
                f"A fit runs along {listing(self._dims)}, but the response has the dimensions "
                f"{listing(response.dims)}. Name one of those in dim=."
            )
        one = xr.DataArray(1.0)
        weights = one if request.weights is None else _given(obj, "weights", request.weights)
        inputs = [("weights", weights), *[("", one)] * request.intercept]
        for name, array in found:
            if set(self._dims).isdisjoint(array.dims):
                raise ValueError(
                    f"Predictor {name!r} does not run along {listing(self._dims)}: its dimensions "
                    f"are {listing(array.dims)}. Rename them, or change dim=."
                )
            inputs.append((f"Predictor {name!r}", array))
        self._columns = [_numbers(response, "The response")]
        for what, array in inputs:
            array = matched(response, array, array.dims, what.lower())
            response = widened(response, array, [d for d in array.dims if d not in response.dims])
            self._columns.append(_numbers(array, what))
        self._obj = response

    def fit(self, model: Model) -> xr.Dataset:
        variables = (self._by_row if model.by_row else self._by_term)(*self._solve(model))
        result = self._empty(model.by_row, TERM, *variables)
        terms = pd.Index(self._terms, dtype=object, tupleize_cols=False).to_numpy()
        if any(TERM in variable.dims for variable in variables.values()):
            result = result.assign_coords({TERM: terms})
        return result.assign(variables)

    def _by_term(self, fields: Schema, table: xr.Variable) -> dict[str, xr.Variable]:
        labels, variables = self._labels(), {}
        for place, name in enumerate(fields.fields):
            field = labels.variable(self._obj.dims, table.data[place], TERM)
            field = field.transpose(..., TERM) if name in PER_TERM else field[0]
            units = self._obj.attrs.get("units") if name == "scale" else None
            variables[name] = field_of(fields, name, field, units)
        return variables

    def each(self, model: Model, check: Callable[[int], None]) -> list[tuple[str, pd.DataFrame]]:
        kept, labels = {dim: self._obj.sizes[dim] for dim in self._kept()}, self._labels()
        slices = prod(kept.values())
        check(slices * self._count())
        rows = self.fit(model).drop_dims(TERM, errors="ignore")
        rows[_GROUP] = xr.Variable(list(kept), np.arange(slices).reshape(list(kept.values())))
        if self._groups:
            rows[_GROUP] = rows[_GROUP].variable + self._groups.codes * slices
        names = list(rows.data_vars)
        table = rows.compute().to_dataframe([*kept, *self._dims])[names]
        table, fits = table.droplevel(list(kept)) if kept else table, table[_GROUP].to_numpy()
        titles = enumerate(sample_names(labels.axes(self._obj.dims)))
        return [(title, table[fits == fit]) for fit, title in titles]
