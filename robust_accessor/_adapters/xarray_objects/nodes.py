"""The rules that adapt a request on a DataTree to each of its nodes.

The nodes of a tree can have different dimensions and variables. So a name that one node lacks is
no mistake, but a name that all nodes lack is. A feature can extend the rules for its own arguments,
and names its class in ``Containers.tree``.
"""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any, TypeAlias

import pandas as pd
import xarray as xr

from robust_accessor._adapters.interface import Call, Request, Scope
from robust_accessor._adapters.xarray_objects.arguments import has_name
from robust_accessor._core.errors import format_names, unknown_name_error

#: A Dataset or a result for each node, by the node's path. The path of the root is ".".
Nodes: TypeAlias = dict[str, Any]


class NodeRules:
    """The default rules: a node is processed if it has everything that the call names."""

    def check_call(self, call: Call[Any], dims: list[Hashable], variables: list[Hashable]) -> None:
        """Raise if the call names something that no node has.

        ``dims`` and ``variables`` are the names in the whole tree. Subclasses use ``variables``.
        """
        check_dimension_names("dim", call.scope.dim, dims)

    def scope_for_tree(self, call: Call[Any], nodes: Nodes) -> Scope:
        """Return the scope, with any defaults that depend on the whole tree filled in."""
        return call.scope

    def request_for_node(self, node: xr.Dataset, path: str, request: Any) -> Request | None:
        """Return the request for one node, or None to skip the node.

        An argument that is itself a tree is replaced by its node at the same path.
        """
        is_usable = True

        def adapt_argument(field: str, value: Any) -> object:
            nonlocal is_usable
            if isinstance(value, xr.DataTree):
                value = nodes_with_data(value).get(path)
                is_usable &= value is not None
            else:
                is_usable &= _suits_node(value, node)
            return value

        request = request.map_row_arguments(adapt_argument)
        return request if is_usable else None

    def check_results(self, request: Any, results: Nodes) -> None:
        """Raise if the nodes that were processed show that the call was a mistake."""


class WeightedNodeRules(NodeRules):
    """The rules for a ``ValuesRequest``: a node that the weights do not fit is unweighted."""

    def check_call(self, call: Call[Any], dims: list[Hashable], variables: list[Hashable]) -> None:
        check_array_dimensions("weights", call.request.weights, dims)
        super().check_call(call, dims, variables)

    def request_for_node(self, node: xr.Dataset, path: str, request: Any) -> Request | None:
        if shares_no_dimension(request.weights, node):
            return replace(request, weights=None)
        return request


def as_list(value: Any) -> list[Any]:
    """Return an argument that holds one item or several as a list. An xarray object is one item."""
    if pd.api.types.is_list_like(value) and not hasattr(value, "dims"):
        return list(value)
    return [value]


def nodes_with_data(tree: xr.DataTree) -> Nodes:
    return {node.relative_to(tree): node.to_dataset() for node in tree.subtree if node.data_vars}


def shares_no_dimension(value: object, node: xr.Dataset) -> bool:
    """Return whether an argument is an array with dimensions, of which the node has none."""
    if not isinstance(value, xr.DataArray):
        return False
    return value.ndim > 0 and set(value.dims).isdisjoint(node.dims)


def check_dimension_names(argument: str, names: object, dims: list[Hashable]) -> None:
    """Raise if an argument names a dimension that is not among the tree's ``dims``."""
    for name in as_list(names):
        is_name = not (name is None or name is ... or isinstance(name, bool))
        if is_name and name not in dims:
            raise unknown_name_error(argument, name, "a dimension", dims)


def check_array_dimensions(argument: str, value: object, dims: list[Hashable]) -> None:
    """Raise if an argument is an array with a dimension that is not among the tree's ``dims``."""
    if not isinstance(value, xr.DataArray):
        return
    unknown_dims = set(value.dims) - set(dims)
    if unknown_dims:
        raise ValueError(
            f"{argument} has the dimensions {format_names(unknown_dims)}, which no node of the "
            "DataTree has. Use .rename() to match them to the dimensions of the tree."
        )


def _suits_node(value: object, node: xr.Dataset) -> bool:
    """Return whether a row argument can be used with a node.

    The node must have every name in the argument. An array must share a dimension with the node.
    """
    if isinstance(value, xr.DataArray):
        return not shares_no_dimension(value, node)
    if isinstance(value, Mapping):
        return True  # It holds its own data, as a Dataset does.
    return all(has_name(node, name) for name in as_list(value) if isinstance(name, str))
