"""Joins the results of a DataTree's nodes into one result.

xarray objects become a new tree. Other results, such as tables, are concatenated, and each entry is
labelled with the path of its node.
"""

from pathlib import PurePosixPath
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from robust_accessor._adapters.common.labels import stack_frames, unused_name
from robust_accessor._adapters.common.outlier_tables import OUTLIER_COLUMNS
from robust_accessor._adapters.interface import NamedSamples
from robust_accessor._adapters.xarray_objects.nodes import Nodes
from robust_accessor._adapters.xarray_objects.results import PAIR_DIMS
from robust_accessor._core.tables import ResultTable

KEEP_LABELS_HINT = (
    'Nodes that share a dimension must have the same labels along it. Pass action="mask" to '
    "replace values with NaN instead of dropping them."
)
#: A node must be a Dataset, so a result that is an unnamed DataArray needs a name. ``cov`` is the
#: only method that turns a Dataset into an unnamed DataArray.
_ARRAY_RESULT_NAME = "cov"


def ancestor_paths(path: str) -> list[str]:
    """Return the paths of a node's ancestors, nearest first."""
    return [str(parent) for parent in PurePosixPath(path).parents]


def join_results(results: Nodes, fallback_nodes: Nodes, tree_name: str | None) -> object:
    """Join the results of the nodes, which all have one type.

    If they form a tree, then a path without a result gets its Dataset from ``fallback_nodes``.
    """
    first = next(iter(results.values()))
    if isinstance(first, NamedSamples):
        return _join_named_samples(results)
    if isinstance(first, list):
        return _join_lists(results)
    if isinstance(first, pd.DataFrame):
        return _join_outlier_tables(results)
    if isinstance(first, xr.DataArray):
        results = {
            path: array.to_dataset(name=array.name or _ARRAY_RESULT_NAME)
            for path, array in results.items()
        }
    return _build_tree(results, fallback_nodes, tree_name)


def _name_with_path(path: str, sample_name: str) -> str:
    return f"{path}/{sample_name}".removesuffix("/")


def _join_named_samples(results: dict[str, NamedSamples]) -> NamedSamples:
    names = []
    for path, samples in results.items():
        names += [_name_with_path(path, name) for name in samples.names]
    tables = [samples.table for samples in results.values()]
    array = np.hstack([table.array for table in tables])
    return NamedSamples(names, ResultTable(tables[0].schema, array))


def _join_lists(results: dict[str, list[tuple[Any, ...]]]) -> list[tuple[Any, ...]]:
    """Join lists in which each entry is a tuple that starts with the name of a sample."""
    joined = []
    for path, entries in results.items():
        joined += [(_name_with_path(path, name), *contents) for name, *contents in entries]
    return joined


def _join_outlier_tables(tables: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """Return one table, whose index has the node first and the variable last.

    A table's own names, such as "variable" and "value", get underscores if they clash with the
    user's names. They can thus differ between nodes, so they are matched by position.
    """
    node_labels = [table.index.to_frame(index=False) for table in tables.values()]
    # The last level of each node's index holds the name of the variable.
    labels = stack_frames([frame.iloc[:, :-1] for frame in node_labels])
    variable_names = [name for frame in node_labels for name in frame.iloc[:, -1]]
    labels[unused_name("variable", labels.columns)] = variable_names
    paths = np.repeat(list(tables), [len(frame) for frame in node_labels])
    labels.insert(0, unused_name("node", labels.columns), paths)

    standard_names = [unused_name(name, labels.columns) for name in OUTLIER_COLUMNS]
    used_names = [*labels.columns, *standard_names]
    parts = []
    for table in tables.values():
        # A feature may add columns after the standard ones, such as the times of a moving window.
        added_columns = table.columns[len(standard_names) :]
        added_names = [unused_name(name, used_names) for name in added_columns]
        renamed = table.set_axis([*standard_names, *added_names], axis=1)
        parts.append(renamed.reset_index(drop=True))

    return pd.concat([labels, stack_frames(parts)], axis=1).set_index(labels.columns.tolist())


def _build_tree(results: Nodes, fallback_nodes: Nodes, name: str | None) -> xr.DataTree:
    """Return a DataTree. It requires each node to have the same labels as its ancestors."""
    results = _pad_pair_dims(results)
    fallback_nodes = {
        path: _drop_unused_labels(node, results) for path, node in fallback_nodes.items()
    }
    nodes = fallback_nodes | results
    datasets = {("/" if path == "." else path): node for path, node in nodes.items()}
    try:
        return xr.DataTree.from_dict(datasets, name=name)
    except ValueError as error:
        error.add_note(KEEP_LABELS_HINT)
        raise


def _pad_pair_dims(results: Nodes) -> Nodes:
    """Pad matrices over pairs of variables with NaN, so that a node agrees with its ancestors.

    A parent and its child usually have different variables. Their correlation matrices then have
    different labels along ``PAIR_DIMS``, which a DataTree does not allow.
    """
    nested_paths = set()
    for path in results:
        for ancestor in ancestor_paths(path):
            if ancestor in results:
                nested_paths |= {path, ancestor}

    row_dim, column_dim = PAIR_DIMS
    matrices = {
        path: result
        for path, result in results.items()
        if path in nested_paths and column_dim in result.dims
    }
    names = [name for matrix in matrices.values() for name in matrix.indexes[row_dim]]
    distinct_names = list(dict.fromkeys(names))
    labels = {row_dim: distinct_names, column_dim: distinct_names}
    return results | {path: matrix.reindex(labels) for path, matrix in matrices.items()}


def _drop_unused_labels(node: xr.Dataset, results: Nodes) -> xr.Dataset:
    """Remove from a node's coordinates the labels that the results have dropped.

    For example, the root may hold only the time coordinate of its children. If ``trim`` drops rows
    from the children, the root must lose the same times.
    """
    data_dims = {dim for variable in node.data_vars.values() for dim in variable.dims}
    for dim in set(node.dims).intersection(node.indexes) - data_dims:
        remaining = [result.indexes[dim] for result in results.values() if dim in result.indexes]
        if remaining and all(len(index) < node.sizes[dim] for index in remaining):
            # If the results disagree with each other, building the tree raises.
            node = node.isel({dim: node.indexes[dim].isin(remaining[0])})
    return node
