"""Which values of an xarray object an outlier takes with it."""

from collections.abc import Hashable, Mapping, Sequence
from functools import reduce
from operator import or_
from typing import NamedTuple

import xarray as xr

from robust_accessor._adapters.interface import Call
from robust_accessor._adapters.xarray_objects.samples import validate_dims
from robust_accessor._adapters.xarray_objects.upstream import ArrayOrDataset
from robust_accessor._core.errors import UnknownName, format_names, warn
from robust_accessor._screening.request import ScreeningRequest

Dims = frozenset[Hashable]


class Link(NamedTuple):
    """A flag in one of the ``sources`` takes all that shares its labels along ``on``."""

    sources: tuple[int, ...]
    on: Dims

    def hits(self, flags: Mapping[int, xr.Variable]) -> xr.Variable:
        marks = (flags[source] for source in self.sources)
        hits = [mark.any([dim for dim in mark.dims if dim not in self.on]) for mark in marks]
        return reduce(or_, hits) if hits else xr.Variable((), False)


def links(
    obj: ArrayOrDataset,
    variables: Sequence[xr.Variable],
    is_screened: Sequence[bool],
    pooled: Dims,
    call: Call[ScreeningRequest],
) -> list[Link]:
    """One for each variable. Only those that decide are sources."""
    request, dims = call.request, [frozenset(variable.dims) for variable in variables]

    if request.joint_by is not None:
        found = _by_label(obj, dims, request.joint_by)
    elif request.joint is None:
        fits = [own & pooled for own in dims]
        found = [
            Link(tuple(i for i, other in enumerate(fits) if other == own), own) for own in fits
        ]
    elif request.joint is not True:
        found = _along(obj, variables, pooled, request)
    else:
        found = [
            Link(
                tuple(i for i, other in enumerate(dims) if own & other & pooled),
                pooled if isinstance(obj, xr.DataArray) else own,
            )
            for own in dims
        ]
        beside = [dim for dim, size in obj.sizes.items() if dim not in pooled and size != 1]
        alone = all(len(link.sources) <= 1 for link in found)
        if alone and not (beside and found[0].on != dims[0]) and not call.is_partial:
            warn(f"joint=True has no effect here. {_name_the_fit(variables)}")
    return [Link(tuple(i for i in link.sources if is_screened[i]), link.on) for link in found]


def _along(
    obj: ArrayOrDataset, variables: Sequence[xr.Variable], pooled: Dims, request: ScreeningRequest
) -> list[Link]:
    along = frozenset(validate_dims(obj, "joint", request.joint))
    if both := along & pooled:
        raise ValueError(
            f"joint={format_names(both)} is pooled, so one outlier would take its whole sample. "
            f"{_name_the_fit(variables)}"
        )
    if request.screen_on is not None:
        raise ValueError(
            f"joint={request.joint!r} stays within each variable, so none can follow those in "
            f"screen_on. {_name_the_fit(variables)}"
        )
    return [Link((place,), frozenset(each.dims) - along) for place, each in enumerate(variables)]


def _name_the_fit(variables: Sequence[xr.Variable]) -> str:
    dims = {dim: None for each in variables for dim, size in each.sizes.items() if size != 1}
    if len(dims) < 2:
        return "If this is a long table, unstack it and name the dimensions of a fit in joint_by=."
    return f"Name the dimensions that identify one fit in joint_by=, among {format_names(dims)}."


def _by_label(obj: ArrayOrDataset, dims: list[Dims], given: object) -> list[Link]:
    """A variable that lacks one of the dimensions belongs to no fit, and stands alone."""
    try:
        names = validate_dims(obj, "joint_by", given)
    except UnknownName as error:
        raise UnknownName(
            f"{error} For labels in a coordinate, unstack first, or use to_dataframe()."
        ) from None
    fit = frozenset(names)
    members = tuple(place for place, own in enumerate(dims) if fit <= own)
    if not members:
        raise ValueError(
            f"No variable of values has all of joint_by={names!r}. Name dimensions that they share."
        )
    return [Link(members, fit) if fit <= own else Link((i,), own) for i, own in enumerate(dims)]
