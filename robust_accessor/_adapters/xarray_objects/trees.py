"""A DataTree: each node that has values is handed back as a Dataset, and the tree is kept."""

from collections.abc import Callable
from itertools import product
from pathlib import PurePosixPath
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from robust_accessor._adapters.common.labels import stack_frames, unused_name
from robust_accessor._adapters.common.outlier_tables import OUTLIER_COLUMNS
from robust_accessor._adapters.common.variables import OneVariableError
from robust_accessor._adapters.interface import Call, NamedSamples, ResultKind, Scope, load_class
from robust_accessor._adapters.xarray_objects.nodes import Nodes, as_list
from robust_accessor._adapters.xarray_objects.samples import NoValuesError, has_name
from robust_accessor._core.errors import format_names
from robust_accessor._core.tables import ResultTable

_ROW = "__row__"
_KEEP_LABELS = 'Nodes that share a dimension must keep its labels: use action="mask".'


def _has(node: xr.Dataset, key: object) -> bool:
    if isinstance(key, xr.DataArray):
        return set(key.dims) <= set(node.dims)
    return has_name(node, key)


def _scope_in(node: xr.Dataset, scope: Scope) -> Scope | None:
    """None if the node has nothing along the dimensions or the keys."""
    if scope.by is not None and not all(_has(node, key) for key in as_list(scope.by)):
        return None
    if scope.dim is None or scope.dim is ...:
        return scope
    dims = [dim for dim in as_list(scope.dim) if dim in node.dims]
    return scope._replace(dim=dims) if dims else None


def over_nodes(run: Callable[..., object], call: Call[Any], tree: xr.DataTree) -> object:
    """``run`` is the code for a Dataset."""
    step, scope, request = call.step, call.scope, call.request
    nodes = {node.relative_to(tree): node.to_dataset() for node in tree.subtree}
    dims = list(dict.fromkeys(dim for node in nodes.values() for dim in node.dims))
    rules = load_class(request.CONTAINERS.tree)()
    rules.check_call(call, dims, [name for node in nodes.values() for name in node.variables])
    scope = rules.scope_for_tree(call, nodes)
    if step.drops_rows:
        nodes = {path: _numbered(node) for path, node in nodes.items()}
    several, results = sum(bool(node.data_vars) for node in nodes.values()) > 1, Nodes()
    for path, node in nodes.items():
        where, what = _scope_in(node, scope), rules.request_for_node(node, path, request)
        if node.data_vars and node.dims and where and what:
            above = (nodes[each] for each in _above(path))
            try:
                results[path] = run(Call(step, where, what, is_partial=several), node, *above)
            except (NoValuesError, OneVariableError):
                continue
            except (TypeError, ValueError) as error:
                error.add_note(f"This is about the node {path!r} of the DataTree.")
                raise
    if not results:
        raise TypeError(
            "No node of this DataTree has numbers along the dim= and by= that were given, with all "
            f"else that the call names or needs. Its dimensions are {format_names(dims)}."
        )
    rules.check_results(request, results)
    if step.drops_rows:
        nodes, results = _unnumbered(nodes, results)
    if step.result_kind != ResultKind.OBJECT:
        kept = {each for path in results for each in _above(path)}
        nodes = {
            path: xr.Dataset(attrs=node.attrs)
            for path, node in nodes.items()
            if path in kept or (node.attrs and not node.data_vars)
        }
    return _joined(tree, nodes, results)


def _above(path: str) -> list[str]:
    """The paths of a node's ancestors, nearest first."""
    return [str(each) for each in PurePosixPath(path).parents]


def _numbered(node: xr.Dataset) -> xr.Dataset:
    """With the positions along each dimension that has no index, to show which are dropped."""
    bare = (dim for dim in node.dims if dim not in node.indexes)
    return node.assign_coords({f"{_ROW}{dim}": (dim, np.arange(node.sizes[dim])) for dim in bare})


def _unnumbered(nodes: Nodes, results: Nodes) -> tuple[Nodes, Nodes]:
    """xarray notices only where nodes are left with other labels, or other lengths."""
    kept = nodes | results
    numbers = {
        path: [n for n in node.coords if str(n).startswith(_ROW)] for path, node in kept.items()
    }
    for path, node in kept.items():
        for above, name in product(_above(path), numbers[path]):
            if name in kept[above] and not node[name].variable.equals(kept[above][name].variable):
                raise ValueError(
                    f"The nodes {above!r} and {path!r} would lose different rows along "
                    f"{node[name].dims[0]!r}, and no longer pair up. {_KEEP_LABELS}"
                )
    kept = {path: node.drop_vars(numbers[path]) for path, node in kept.items()}
    return kept, {path: kept[path] for path in results}


def _with_shared_variables(results: Nodes) -> Nodes:
    """A node must have the labels of those above it, so their matrices are padded with NaN."""
    nested = [path for path in results if any(each in results for each in _above(path))]
    related = {each for path in nested for each in (path, *_above(path)) if each in results}
    paths = [path for path in results if path in related and "variable_other" in results[path].dims]
    names = list(
        dict.fromkeys(name for path in paths for name in results[path].indexes["variable"])
    )
    labels = {"variable": names, "variable_other": names}
    return results | {path: results[path].reindex(labels) for path in paths}


def _joined(tree: xr.DataTree, passed: dict[str, xr.Dataset], results: dict[str, Any]) -> object:
    first = next(iter(results.values()))
    if isinstance(first, NamedSamples):
        names = [
            f"{path}/{name}".removesuffix("/")
            for path, each in results.items()
            for name in each.names
        ]
        array = np.hstack([samples.table.array for samples in results.values()])
        return NamedSamples(names, ResultTable(first.table.schema, array))
    if isinstance(first, list):  # Each entry is a tuple that starts with a sample's name.
        return [
            (f"{path}/{name}".removesuffix("/"), *rest)
            for path, each in results.items()
            for name, *rest in each
        ]
    if isinstance(first, pd.DataFrame):
        return _one_table(results)
    if isinstance(first, xr.DataArray):
        results = {path: each.to_dataset(name="cov") for path, each in results.items()}
    results = _with_shared_variables(results)
    passed = {path: _without_dropped(node, results) for path, node in passed.items()}
    nodes = passed | results
    try:
        return xr.DataTree.from_dict(
            {"/" if p == "." else p: n for p, n in nodes.items()}, name=tree.name
        )
    except ValueError as error:
        error.add_note(_KEEP_LABELS)
        raise


def _one_table(tables: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """Each node's table has its variable as the last level, under a name that was free there."""
    places = [each.index.to_frame(index=False) for each in tables.values()]
    labels = stack_frames([each.iloc[:, :-1] for each in places])
    labels[unused_name("variable", labels.columns)] = [v for p in places for v in p.iloc[:, -1]]
    paths = np.repeat(list(tables), list(map(len, places)))
    labels.insert(0, unused_name("node", labels.columns), paths)
    names = [unused_name(name, labels.columns) for name in OUTLIER_COLUMNS]
    parts = []
    for table in tables.values():
        # A moving window with on= adds a column of times.
        added = [
            unused_name(name, [*labels.columns, *names]) for name in table.columns[len(names) :]
        ]
        parts.append(table.set_axis([*names, *added], axis=1).reset_index(drop=True))
    cells = stack_frames(parts)
    return pd.concat([labels, cells], axis=1).set_index(labels.columns.tolist())


def _without_dropped(node: xr.Dataset, results: dict[str, xr.Dataset]) -> xr.Dataset:
    """Coordinates that a node only hands down lose the labels that the others dropped."""
    used = {dim for variable in node.data_vars.values() for dim in variable.dims}
    for dim in set(node.dims).intersection(node.indexes) - used:
        left = [each.indexes[dim] for each in results.values() if dim in each.indexes]
        if left and all(len(index) < node.sizes[dim] for index in left):
            node = node.isel({dim: node.indexes[dim].isin(left[0])})
    return node
