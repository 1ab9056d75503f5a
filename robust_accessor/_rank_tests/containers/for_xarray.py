"""The second sample of a comparison of DataArrays or Datasets."""

from collections.abc import Hashable, Iterable
from functools import partial
from math import prod

import numpy as np
import pandas as pd
import xarray as xr

from robust_accessor._adapters.common import matching
from robust_accessor._adapters.common.dtypes import is_duration, mixed_dtypes_error
from robust_accessor._adapters.interface import By, Call
from robust_accessor._adapters.xarray_objects import upstream
from robust_accessor._adapters.xarray_objects.conventions import warn_if_units_differ
from robust_accessor._adapters.xarray_objects.samples import (
    XarraySamples,
    align_to,
    broadcast_along,
    has_name,
    make_groups,
    repeat_for_layers,
    variable_named,
)
from robust_accessor._adapters.xarray_objects.upstream import ArrayOrDataset, Grouped
from robust_accessor._adapters.xarray_objects.values import numbers_of
from robust_accessor._core import limits
from robust_accessor._core.errors import format_names, missing_keys_error, only_other_grouped_error
from robust_accessor._core.types import Array, Ints, is_lazy
from robust_accessor._engine.batch import Groups, Reducible
from robust_accessor._engine.factory import make_columns
from robust_accessor._engine.missing import keep_where
from robust_accessor._rank_tests.every_pair import PairsOf
from robust_accessor._rank_tests.request import ComparisonRequest


def _check_repeats(
    obj: ArrayOrDataset, other: ArrayOrDataset, pooled: set[Hashable], new: list[Hashable]
) -> None:
    """In memory, each of the two is copied along the dimensions that only the other one has."""
    for name, ours in obj.data_vars.items() if isinstance(obj, xr.Dataset) else [(obj.name, obj)]:
        theirs = other.data_vars.get(name) if isinstance(other, xr.Dataset) else other
        if theirs is None:
            continue
        kept = {dim: size for dim, size in ours.sizes.items() if dim not in pooled}
        copies = [ours.size] if ours.chunks is None else []
        # dask pairs values chunk by chunk, but an independent sample is repeated before that.
        if theirs.chunks is None and (pooled or ours.chunks is None):
            copies.append(prod({**theirs.sizes, **kept}.values()))
        if apart := [dim for dim in kept if dim in new or dim not in theirs.dims]:
            limits.VALUES.check(
                2 * max(copies, default=0),
                f"Repeating this object and other along {format_names(apart)}",
                "Name matching dimensions alike, select along them, or call chunk() on both.",
            )


def _sides(name: Hashable, levels: tuple[Hashable, Hashable] | None, labels: Array) -> Ints:
    flat = pd.Series(labels if labels.ndim == 1 else labels.ravel())
    chosen = matching.choose_levels(name, levels, matching.distinct_labels(flat))
    return matching.sample_sides(flat, chosen).reshape(labels.shape)


def _only(values: xr.Variable, kept: xr.Variable | bool) -> xr.Variable:
    return xr.apply_ufunc(
        keep_where, values, kept, keep_attrs=False, dask="parallelized", output_dtypes=[np.float64]
    )


def _rows(variable: xr.Variable, kept: dict[Hashable, int]) -> Array:
    """The values as (rows, *kept), with the other dimensions as one."""
    pooled = {dim: size for dim, size in variable.sizes.items() if dim not in kept}
    return variable.set_dims(pooled | kept).data.reshape(prod(pooled.values()), *kept.values())


def _recoded(codes: Array, places: Ints) -> Array:
    if is_lazy(codes):
        return codes.map_blocks(matching.recode, places=places, dtype=np.int64)
    return matching.recode(codes, places)


class XarrayComparison(XarraySamples):
    """``Summaries`` whose batches are two aligned columns."""

    def __init__(self, obj: ArrayOrDataset | Grouped, call: Call[ComparisonRequest]) -> None:
        super().__init__(obj, call)
        self._request = request = call.request
        scope = call.scope
        if request.is_name:
            self._left_out.add(request.other)
        self.batches: list[Reducible]
        if request.kind == "columns":
            self.batches = [self._every_pair()]
        elif request.kind == "between":
            self.batches = self._between(self._second(request), request)
        elif request.kind == "paired":
            self.batches = self._paired(upstream.ungrouped(self._second(request)))
        elif request.kind == "independent":
            alone = self._groups is None and (scope.dim is None or scope.dim is ...)
            self.batches = self._independent(obj, scope.by, self._second(request), alone)

    def _every_pair(self) -> PairsOf:
        """The samples then lie along two more dimensions, as a covariance does."""
        if not isinstance(self._obj, xr.Dataset):
            raise TypeError(
                "Say what to correlate this with, as in a.robust.corr(b) or, for a coordinate, "
                'a.robust.corr("time"). For every two of its slices, call to_dataset(dim) first.'
            )
        names, values = self._take_together()
        columns, both = self._aligned(values[0].dims, *values), ("variable", "variable_other")
        self._labels().dataset(both)
        self._obj = self._obj.expand_dims(dict.fromkeys(both, names.to_numpy()), axis=(-2, -1))
        return PairsOf(columns, len(names), square=True)

    def _second(self, request: ComparisonRequest) -> ArrayOrDataset | Grouped:
        obj, other = self._obj, request.other
        if request.is_name:
            return variable_named(obj, request.argument, other)
        if isinstance(other, ArrayOrDataset | Grouped):
            return other
        if isinstance(other, list | range | np.ndarray) and np.ndim(other) == len(obj.dims) == 1:
            return xr.DataArray(other, dims=list(obj.dims))
        raise TypeError(
            f"{request.argument} must be an xarray object or the name of a coordinate, not "
            f"{type(other).__name__}. Wrap it in xarray.DataArray, and name its dimensions."
        )

    def _between(
        self, labels: ArrayOrDataset | Grouped, request: ComparisonRequest
    ) -> list[Reducible]:
        if not isinstance(labels, xr.DataArray) or not set(labels.dims) <= set(self._obj.dims):
            raise TypeError(
                f"between must be one array of labels along some of {format_names(self._obj.dims)}."
            )
        labels = align_to(self._obj, labels, labels.dims, "between")
        self._dims += [dim for dim in labels.dims if dim not in self._dims]
        find = partial(_sides, labels.name, request.levels)
        if labels.chunks is None:
            codes = find(labels.data)
        else:
            meta = np.empty((0,) * labels.ndim, np.int8)
            codes = labels.data.rechunk(-1).map_blocks(find, meta=meta)
        side = xr.Variable(labels.dims, codes)
        return [
            self._aligned(ours.dims, _only(ours, side == 0), _only(ours, side == 1))
            for ours in self._take_values(labels.dims).values()
        ]

    def _beside(
        self, other: ArrayOrDataset, pooled: set[Hashable]
    ) -> list[tuple[xr.Variable, xr.Variable]]:
        """Our variables, each with the one of ``other`` that it is compared with."""
        other = align_to(self._obj, other, set(other.dims) - pooled, self._request.argument)
        new = [dim for dim in other.dims if dim not in self._obj.dims and dim not in pooled]
        self._obj, found = broadcast_along(self._obj, other, new), []
        _check_repeats(self._obj, other, pooled, new)
        for name, ours in self._take_values().items():
            if isinstance(other, xr.Dataset) and name not in other.data_vars:
                raise ValueError(
                    f"other has no variable {name!r}. Its data variables are "
                    f"{format_names(other.data_vars)}. Rename them, or select the shared ones."
                )
            theirs = (other[name] if isinstance(other, xr.Dataset) else other).variable
            if beyond := [d for d in theirs.dims if d not in ours.dims and d not in pooled]:
                raise ValueError(
                    f"{self._request.argument} has the dimensions {format_names(beyond)}, which "
                    f"{name!r} lacks. Select along them, or broadcast the two first."
                )
            is_dates = self._request.kind == "x" and theirs.dtype.kind == "M"
            found.append((ours, theirs if is_dates else numbers_of(theirs, self._request.argument)))
            if self._request.same_units and is_duration(theirs.dtype) != is_duration(
                self._variables[name].dtype
            ):
                raise mixed_dtypes_error("This comparison")
            if self._request.same_units:
                warn_if_units_differ(self._variables[name], theirs.attrs.get("units"), "values")
        return found

    def _paired(self, other: ArrayOrDataset, *more: xr.Variable) -> list[Reducible]:
        batches: list[Reducible] = []
        for ours, theirs in self._beside(other, set()):
            if lacking := [d for d in ours.dims if d in self._dims and d not in theirs.dims]:
                raise _lacks_dimensions(self._request.argument, lacking, theirs)
            if beyond := [d for each in more for d in each.dims if d not in ours.dims]:
                raise ValueError(
                    f"season has the dimensions {format_names(beyond)}, which a variable lacks. Select "
                    "the variables that have them."
                )
            batches.append(self._aligned(ours.dims, ours, theirs.to_base_variable(), *more))
        return batches

    def _independent(
        self, given: ArrayOrDataset | Grouped, by: By, other: ArrayOrDataset | Grouped, alone: bool
    ) -> list[Reducible]:
        """With ``alone``, each object is one sample, whatever its dimensions are called."""
        their_groups = self._unite_groups(given, by, other)
        other = upstream.ungrouped(other)
        needed = their_groups.dims if their_groups else ()
        pooled = {*self._dims, *(other.dims if alone else needed)}
        batches: list[Reducible] = []
        for ours, theirs in self._beside(other, pooled):
            if pooled.isdisjoint(theirs.dims) or not set(needed) <= set(theirs.dims):
                raise _lacks_dimensions("other", needed or self._dims, theirs)
            kept = {dim: size for dim, size in ours.sizes.items() if dim not in self._dims}
            first, second, groups = ours, theirs, None
            if self._groups and their_groups:
                first, second = (
                    repeat_for_layers(first, self._layers),
                    repeat_for_layers(second, their_groups.layers),
                )
                codes = [
                    _rows(c.set_dims({d: n for d, n in v.sizes.items() if d not in kept}), {})
                    for c, v in ((self._groups.codes, first), (their_groups.codes, second))
                ]
                groups = Groups(np.concatenate(codes), self._count())
            columns = [
                np.concatenate(
                    [_rows(_only(first, own), kept), _rows(_only(second, not own), kept)]
                )
                for own in (True, False)
            ]
            batches.append(make_columns(columns, (0,), groups))
        return batches

    def _unite_groups(
        self, given: ArrayOrDataset | Grouped, by: By, other: ArrayOrDataset | Grouped
    ) -> upstream.XarrayGroups | None:
        """Let our groups include those of ``other``, and return its own, coded alike."""
        ours = self._groups
        if ours is None:
            if isinstance(other, Grouped):
                raise only_other_grouped_error()
            return None
        if isinstance(other, Grouped):
            theirs = upstream.groups(other)
        else:
            keys = upstream.key_names(given) if isinstance(given, Grouped) else by
            listed = keys if isinstance(keys, list | tuple | dict) else [keys]
            if not all(isinstance(key, str) and has_name(other, key) for key in listed):
                raise missing_keys_error(ours.labels)
            theirs = make_groups(other, keys)
        if list(ours.labels) != list(theirs.labels):
            raise ValueError(
                f"This object is grouped by {format_names(ours.labels)}, and other by "
                f"{format_names(theirs.labels)}. Group both by the same keys, in the same order."
            )
        labels, places = {}, [np.zeros(1, np.int64)] * 2
        for name, (index, attrs) in ours.labels.items():
            index, *new = matching.union_of_groups(index, theirs.labels[name][0], sort=True)
            labels[name] = index, attrs
            limits.SAMPLES.check(
                prod(len(index) for index, _ in labels.values()),
                f"Every combination of both objects' labels of {format_names(labels)}",
                "Group by fewer keys, or by one that numbers the combinations that occur.",
            )
            pairs_ = zip(places, new, strict=True)
            places = [np.add.outer(outer * len(index), inner).ravel() for outer, inner in pairs_]
        our_codes, their_codes = (
            xr.Variable(groups.codes.dims, _recoded(groups.codes.data, place))
            for groups, place in zip((ours, theirs), places, strict=True)
        )
        self._groups = ours._replace(codes=our_codes, labels=labels)
        return theirs._replace(codes=their_codes, labels=labels)


def _lacks_dimensions(what: str, dims: Iterable[Hashable], theirs: xr.Variable) -> ValueError:
    return ValueError(
        f"{what} must run along {format_names(dims)}, but its dimensions are {format_names(theirs.dims)}. "
        "Name the shared dimensions in dim=, or rename them to match."
    )
