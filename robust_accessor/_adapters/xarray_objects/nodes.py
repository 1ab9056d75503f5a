"""Adapts a call on a DataTree to each of its nodes. A feature can extend these rules."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any

import pandas as pd
import xarray as xr

from robust_accessor._adapters.interface import Call, Request, Scope
from robust_accessor._adapters.xarray_objects.samples import has_name
from robust_accessor._core.errors import format_names, unknown_name_error

#: By path.
Nodes = dict[str, Any]


def as_list(given: Any) -> list[Any]:
    return (
        list(given) if pd.api.types.is_list_like(given) and not hasattr(given, "dims") else [given]
    )


def shares_no_dimension(given: object, node: xr.Dataset) -> bool:
    """Whether it is an array with dimensions, of which the node has none."""
    if not isinstance(given, xr.DataArray):
        return False
    return given.ndim > 0 and set(given.dims).isdisjoint(node.dims)


def nodes_with_data(tree: xr.DataTree) -> Nodes:
    return {node.relative_to(tree): node.to_dataset() for node in tree.subtree if node.data_vars}


def check_dimension_names(argument: str, names: object, dims: list[Hashable]) -> None:
    for name in as_list(names):
        if not (name is None or name is ... or isinstance(name, bool) or name in dims):
            raise unknown_name_error(argument, name, "a dimension", dims)


def check_array_dimensions(argument: str, array: object, dims: list[Hashable]) -> None:
    if isinstance(array, xr.DataArray) and (beyond := set(array.dims) - set(dims)):
        raise ValueError(
            f"{argument} has the dimensions {format_names(beyond)}, which no node has. Rename them."
        )


class NodeRules:
    """The default rules: a node is processed if it has everything that the call names."""

    def check_call(self, call: Call[Any], dims: list[Hashable], variables: list[Hashable]) -> None:
        """Raise if the call names something that no node has."""
        check_dimension_names("dim", call.scope.dim, dims)

    def scope_for_tree(self, call: Call[Any], nodes: Nodes) -> Scope:
        return call.scope

    def request_for_node(self, node: xr.Dataset, path: str, request: Any) -> Request | None:
        """None if the node lacks what the request names. Other trees give their node at that path."""
        lacking = []

        def own(field: str, given: Any) -> object:
            if isinstance(given, xr.DataTree):
                given = nodes_with_data(given).get(path)
                lacking.append(given is None)
            elif isinstance(given, xr.DataArray):
                lacking.append(shares_no_dimension(given, node))
            elif not isinstance(given, Mapping):
                names = (name for name in as_list(given) if isinstance(name, str))
                lacking.append(not all(has_name(node, name) for name in names))
            return given

        request = request.map_row_arguments(own)
        return None if any(lacking) else request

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
