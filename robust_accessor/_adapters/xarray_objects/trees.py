"""Runs a call on a DataTree, by running it on each node as a Dataset.

``nodes`` has the rules that adapt the request to each node, and ``tree_results`` joins the results.
A node is skipped if it has no values, or lacks something that the call needs.
"""

from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np
import xarray as xr

from robust_accessor._adapters.common.variables import OneVariableError
from robust_accessor._adapters.interface import Call, ResultKind, Scope, load_class
from robust_accessor._adapters.xarray_objects.arguments import has_name
from robust_accessor._adapters.xarray_objects.nodes import NodeRules, Nodes, as_list
from robust_accessor._adapters.xarray_objects.samples import NoValuesError
from robust_accessor._adapters.xarray_objects.tree_results import (
    KEEP_LABELS_HINT,
    ancestor_paths,
    join_results,
)
from robust_accessor._core.errors import format_names

#: Runs a call on a node, which comes with its ancestors.
RunOnNode: TypeAlias = Callable[[Call[Any], xr.Dataset, Sequence[xr.Dataset]], object]

#: Starts the name of a temporary coordinate that numbers the positions along a dimension.
_POSITION_PREFIX = "__row__"


def run_on_tree(run_on_node: RunOnNode, call: Call[Any], tree: xr.DataTree) -> object:
    """Check the call against the whole tree, run it on each node, and join the results."""
    nodes = {node.relative_to(tree): node.to_dataset() for node in tree.subtree}
    dims = list(dict.fromkeys(dim for node in nodes.values() for dim in node.dims))
    variable_names = [name for node in nodes.values() for name in node.variables]

    rules: NodeRules = load_class(call.request.CONTAINERS.tree)()
    rules.check_call(call, dims, variable_names)
    scope = rules.scope_for_tree(call, nodes)

    # xarray checks that a node agrees with its ancestors, but along a dimension without labels it
    # can only compare the lengths. Temporary coordinates show whether the same rows were dropped.
    if call.step.drops_rows:
        nodes = {path: _add_positions(node) for path, node in nodes.items()}

    results = _run_on_nodes(run_on_node, call, scope, rules, nodes)
    if not results:
        raise TypeError(
            "No node of this DataTree can be processed. A node needs numeric variables along "
            "dim=, and every coordinate or variable that by= and the other arguments name. Check "
            f"those arguments. The dimensions of the tree are {format_names(dims)}."
        )
    rules.check_results(call.request, results)

    if call.step.drops_rows:
        _check_same_positions(nodes | results)
        nodes = _drop_positions(nodes)
        results = _drop_positions(results)

    # A step that returns the user's object passes the skipped nodes through.
    if call.step.result_kind == ResultKind.OBJECT:
        return join_results(results, nodes, tree.name)
    return join_results(results, _empty_nodes(nodes, results), tree.name)


def _run_on_nodes(
    run_on_node: RunOnNode, call: Call[Any], scope: Scope, rules: NodeRules, nodes: Nodes
) -> Nodes:
    """Return the result of each node that is not skipped."""
    n_nodes_with_data = sum(1 for node in nodes.values() if node.data_vars)
    results = {}
    for path, node in nodes.items():
        node_scope = _scope_for_node(node, scope)
        request = rules.request_for_node(node, path, call.request)
        if not node.data_vars or not node.dims:
            continue
        if node_scope is None or request is None:
            continue  # The node lacks something that the call names.

        node_call = Call(call.step, node_scope, request, is_partial=n_nodes_with_data > 1)
        ancestors = [nodes[ancestor] for ancestor in ancestor_paths(path)]
        try:
            results[path] = run_on_node(node_call, node, ancestors)
        except (NoValuesError, OneVariableError):
            continue
        except (TypeError, ValueError) as error:
            error.add_note(f"This error occurred in the node {path!r} of the DataTree.")
            raise
    return results


def _scope_for_node(node: xr.Dataset, scope: Scope) -> Scope | None:
    """Return the scope, with ``dim`` narrowed to the dimensions that the node has.

    Return None if the node has none of those dimensions, or lacks one of the keys in ``by``.
    """
    if scope.by is not None and not all(_has_key(node, key) for key in as_list(scope.by)):
        return None
    if scope.dim is None or scope.dim is ...:
        return scope
    dims = [dim for dim in as_list(scope.dim) if dim in node.dims]
    return scope._replace(dim=dims) if dims else None


def _has_key(node: xr.Dataset, key: object) -> bool:
    if isinstance(key, xr.DataArray):
        return set(key.dims) <= set(node.dims)
    return has_name(node, key)


def _empty_nodes(nodes: Nodes, results: Nodes) -> Nodes:
    """Return the nodes that a tree of new results keeps, as Datasets that hold only attrs.

    These are the ancestors of the results, and the nodes that have attrs but no data variables.
    """
    ancestors = {ancestor for path in results for ancestor in ancestor_paths(path)}
    return {
        path: xr.Dataset(attrs=node.attrs)
        for path, node in nodes.items()
        if path in ancestors or (node.attrs and not node.data_vars)
    }


def _add_positions(node: xr.Dataset) -> xr.Dataset:
    """Add a coordinate of positions to each dimension that has no labels."""
    coords = {
        f"{_POSITION_PREFIX}{dim}": (dim, np.arange(size))
        for dim, size in node.sizes.items()
        if dim not in node.indexes
    }
    return node.assign_coords(coords)


def _position_names(node: xr.Dataset) -> list[str]:
    return [str(name) for name in node.coords if str(name).startswith(_POSITION_PREFIX)]


def _drop_positions(nodes: Nodes) -> Nodes:
    return {path: node.drop_vars(_position_names(node)) for path, node in nodes.items()}


def _check_same_positions(nodes: Nodes) -> None:
    """Raise if a node has kept other positions along a dimension than one of its ancestors."""
    for path, node in nodes.items():
        for ancestor_path in ancestor_paths(path):
            ancestor = nodes[ancestor_path]
            for name in _position_names(node):
                if name in ancestor and not node[name].variable.equals(ancestor[name].variable):
                    raise ValueError(
                        f"The nodes {ancestor_path!r} and {path!r} would lose different rows "
                        f"along {node[name].dims[0]!r}, so they would no longer be aligned. "
                        f"{KEEP_LABELS_HINT}"
                    )
