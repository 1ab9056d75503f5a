"""Finds the dimension that moving windows run along in a DataTree."""

from collections.abc import Hashable, Iterable
from typing import Any

import xarray as xr

from robust_accessor._adapters.interface import Call, Scope
from robust_accessor._adapters.xarray_objects.arguments import has_name
from robust_accessor._adapters.xarray_objects.nodes import Nodes
from robust_accessor._screening.containers.for_trees import ScreeningNodeRules


class WindowNodeRules(ScreeningNodeRules):
    """The rules for moving windows. They infer ``dim`` from ``on`` once, for the whole tree."""

    def scope_for_tree(self, call: Call[Any], nodes: Nodes) -> Scope:
        """Return the scope, with the dimension of ``on`` if the user has not given ``dim``."""
        if call.request.on is None or call.scope.dim is not None:
            return call.scope
        return call.scope._replace(dim=_time_dims(call.request.on, nodes.values()))


def _time_dims(on: Any, nodes: Iterable[xr.Dataset]) -> list[Hashable] | None:
    """Return the dimensions of ``on``. A name is looked up in the first node that has it."""
    if isinstance(on, xr.DataArray):
        return list(on.dims)
    for node in nodes:
        if has_name(node, on):
            return list(node[on].dims)
    return None
