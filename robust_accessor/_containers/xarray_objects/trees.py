"""A DataTree: the step is done on each node that has values, and the tree is kept."""

from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..._errors import listing, unknown
from ..common.fences import no_match, no_result
from ..common.names import spare_name
from ..common.tables import OUTLIER_COLUMNS, stacked
from ..interface import NamedSamples, Scope, Step
from .fences import NONE_FOR_THIS_NODE
from .samples import NoValues, has_name
from .screening import XarrayScreening


def _listed(given: Any) -> list[Any]:
    return (
        list(given) if pd.api.types.is_list_like(given) and not hasattr(given, "dims") else [given]
    )


def _has(node: xr.Dataset, key: object) -> bool:
    return set(key.dims) <= set(node.dims) if isinstance(key, xr.DataArray) else has_name(node, key)


def _dims_of(key: Any, nodes: Iterable[xr.Dataset]) -> list[Hashable] | None:
    if not isinstance(key, xr.DataArray):
        key = next((node[key] for node in nodes if has_name(node, key)), None)
    return None if key is None else list(key.dims)


def _narrowed(scope: Scope, node: xr.Dataset) -> Scope | None:
    """The scope within the dimensions of a node; None if it has nothing along them."""
    if scope.by is not None and not all(_has(node, key) for key in _listed(scope.by)):
        return None
    if scope.window and not node.dims:
        return None
    if scope.dim is not None and scope.dim is not ...:
        if not (dims := [dim for dim in _listed(scope.dim) if dim in node.dims]):
            return None
        scope = scope._replace(dim=dims)
    if not isinstance(scope.joint, bool):
        scope = scope._replace(joint=[d for d in _listed(scope.joint) if d in node.dims] or False)
    if scope.joint_by is not None:
        fit = set(_listed(scope.joint_by))
        if not any(fit <= set(variable.dims) for variable in node.data_vars.values()):
            scope = scope._replace(joint_by=None)
    return scope


def over_nodes(step: Step[Any], tree: xr.DataTree, scope: Scope) -> object:
    if scope.other or scope.model:
        raise TypeError(
            "Comparisons and fits do not map over a DataTree. Take a node first, as in "
            'tree["posterior"].to_dataset().'
        )
    nodes = {node.relative_to(tree): node.to_dataset() for node in tree.subtree}
    dims = list(dict.fromkeys(dim for node in nodes.values() for dim in node.dims))
    for argument in ("dim", "joint", "joint_by"):
        for name in _listed(getattr(scope, argument)):
            if not (name is None or name is ... or isinstance(name, bool) or name in dims):
                raise unknown(argument, name, "a dimension", dims)
    if scope.on is not None and scope.dim is None:
        scope = scope._replace(dim=_dims_of(scope.on, nodes.values()))
    stored = _stored(scope.fences)
    several, results = sum(bool(node.data_vars) for node in nodes.values()) > 1, {}
    for path, node in nodes.items():
        if node.data_vars and (own := _narrowed(scope, node)) is not None:
            fences = None if stored is None else stored.get(path, NONE_FOR_THIS_NODE)
            try:
                results[path] = step(
                    XarrayScreening(node, own._replace(fences=fences, partial=several))
                )
            except NoValues:
                continue
    if not results:
        raise TypeError(
            f"No node of this DataTree has numbers along the dim= and by= that were given. "
            f"Its dimensions are {listing(dims)}."
        )
    if stored is not None and stored.keys().isdisjoint(results):
        raise no_match()
    return _joined(tree, nodes if step.gives == "object" else {}, results)


def _stored(fences: object) -> dict[str, xr.Dataset] | None:
    if fences is None:
        return None
    if not isinstance(fences, xr.DataTree):
        raise no_result(fences, "DataTree")
    return {n.relative_to(fences): n.to_dataset() for n in fences.subtree if n.data_vars}


def _joined(tree: xr.DataTree, passed: dict[str, xr.Dataset], results: dict[str, Any]) -> object:
    first = next(iter(results.values()))
    if isinstance(first, NamedSamples):
        names = [f"{path}/{name}" for path, each in results.items() for name in each.names]
        return NamedSamples(names, np.hstack([each.table for each in results.values()]))
    if isinstance(first, list):  # Each entry is a tuple that starts with a sample's name.
        return [(f"{path}/{name}", *rest) for path, each in results.items() for name, *rest in each]
    if isinstance(first, pd.DataFrame):
        return _one_table(results)
    passed = {path: _without_dropped(node, results) for path, node in passed.items()}
    nodes = {".": xr.Dataset(attrs=tree.attrs)} | passed | results
    try:
        return xr.DataTree.from_dict(
            {"/" if p == "." else p: n for p, n in nodes.items()}, name=tree.name
        )
    except ValueError as error:
        error.add_note('Nodes that share a dimension must keep its labels: use action="mask".')
        raise


def _one_table(tables: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """Each node's table has its variable as the last level, under a name that was free there."""
    places = [each.index.to_frame(index=False) for each in tables.values()]
    labels = stacked([each.iloc[:, :-1] for each in places])
    labels[spare_name("variable", labels.columns)] = [v for p in places for v in p.iloc[:, -1]]
    paths = np.repeat(list(tables), list(map(len, places)))
    labels.insert(0, spare_name("node", labels.columns), paths)
    names = [spare_name(name, labels.columns) for name in OUTLIER_COLUMNS]
    cells = stacked(
        [each.set_axis(names, axis=1).reset_index(drop=True) for each in tables.values()]
    )
    return pd.concat([labels, cells], axis=1).set_index(labels.columns.tolist())


def _without_dropped(node: xr.Dataset, results: dict[str, xr.Dataset]) -> xr.Dataset:
    """Coordinates that a node only hands down lose the labels that the others dropped."""
    used = {dim for variable in node.data_vars.values() for dim in variable.dims}
    for dim in set(node.dims).intersection(node.indexes) - used:
        left = [each.indexes[dim] for each in results.values() if dim in each.indexes]
        if left and all(len(index) < node.sizes[dim] for index in left):
            node = node.isel({dim: node.indexes[dim].isin(left[0])})
    return node
