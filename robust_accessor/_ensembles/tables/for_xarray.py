"""Splits an xarray summary into the labels and the fields of its samples, for ``summary_table``."""

from collections.abc import Hashable

import numpy as np
import pandas as pd
import xarray as xr

from robust_accessor._adapters.common.labels import levels_at, stack_frames, unused_name
from robust_accessor._adapters.xarray_objects.outlier_tables import index_along
from robust_accessor._adapters.xarray_objects.results import split_summary
from robust_accessor._ensembles.tables.layouts import find_layout, not_a_summary_error


def flatten_summary(summary: object) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the labels and the fields, each with a row for each sample or term.

    The labels are the node of a tree, the variable of a Dataset, and the coordinates.
    """
    if isinstance(summary, xr.DataArray | xr.Dataset | xr.DataTree):
        summary = summary.compute()
    nodes = {"": summary}
    if isinstance(summary, xr.DataTree):
        nodes = {
            node.relative_to(summary): node.to_dataset()
            for node in summary.subtree
            if node.data_vars
        }

    label_frames = []
    field_frames = []
    node_column: list[Hashable] = []
    variable_column: list[Hashable] = []
    for path, node in nodes.items():
        for variable_name, dataset in split_summary(node).items():
            labels, fields = _flatten_variable(dataset)
            label_frames.append(labels)
            field_frames.append(fields)
            node_column += [path] * len(fields)
            variable_column += [variable_name] * len(fields)
    if not label_frames:
        raise not_a_summary_error()
    if len({tuple(fields.columns) for fields in field_frames}) > 1:
        raise TypeError(
            "The nodes of this tree hold results of different methods, which do not fit in one "
            "table. Pass one node at a time, as in summary_table(tree[name].to_dataset())."
        )

    labels = stack_frames(label_frames, last=["k"])
    for title, column in (("variable", variable_column), ("node", node_column)):
        if any(name not in ("", None) for name in column):
            labels.insert(0, unused_name(title, labels.columns), column)
    return labels, pd.concat(field_frames, ignore_index=True)


def _flatten_variable(dataset: xr.Dataset) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Flatten the summary of one variable, which is a Dataset with a variable for each field."""
    field_names = find_layout(dataset.data_vars).schema.fields
    # A field of a whole fit, such as n, lacks the dimension "term", and is repeated along it.
    sizes = {dim: size for name in field_names for dim, size in dataset[name].sizes.items()}
    dims = list(sizes)

    levels: list[pd.Index] = []
    if dims:
        positions_by_dim = np.indices(list(sizes.values())).reshape(len(dims), -1)
        for dim, positions in zip(dims, positions_by_dim, strict=True):
            levels += levels_at(index_along(dataset, dim), positions)

    columns = {name: dataset[name].variable.set_dims(sizes).values.ravel() for name in field_names}
    fields = pd.DataFrame(columns)
    labels = pd.DataFrame({level.name: level for level in levels}, index=fields.index)
    return labels, fields
