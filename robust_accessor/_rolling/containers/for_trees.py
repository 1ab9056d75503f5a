"""Finds the dimension that moving windows run along in a DataTree."""

from collections.abc import Hashable, Iterable
from typing import Any

import xarray as xr

from robust_accessor._adapters.interface import Call, Scope
from robust_accessor._adapters.xarray_objects.nodes import (
    Nodes,
)
from robust_accessor._adapters.xarray_objects.samples import has_name
from robust_accessor._screening.containers.for_trees import ScreeningNodeRules


def _dims_of(key: Any, nodes: Iterable[xr.Dataset]) -> list[Hashable] | None:
    if not isinstance(key, xr.DataArray):
        key = next((node[key] for node in nodes if has_name(node, key)), None)
    return None if key is None else list(key.dims)


class WindowNodeRules(ScreeningNodeRules):
    def scope_for_tree(self, call: Call[Any], nodes: Nodes) -> Scope:
        if call.request.on is None or call.scope.dim is not None:
            return call.scope
        return call.scope._replace(dim=_dims_of(call.request.on, nodes.values()))
