"""Splits a pandas summary into the labels and the fields of its samples, for ``summary_table``."""

from collections.abc import Hashable
from typing import Any

import pandas as pd

from robust_accessor._adapters.common.labels import unused_name
from robust_accessor._ensembles.tables.layouts import REGRESS, find_layout, not_a_summary_error


def flatten_summary(summary: object) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the labels and the fields, each with a row for each sample or term."""
    if isinstance(summary, pd.Series):
        return _flatten_series(summary)
    if isinstance(summary, pd.DataFrame):
        return _flatten_frame(summary)
    raise not_a_summary_error()


def _flatten_series(summary: pd.Series) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Flatten the fields of a single sample, or one row of a coefficient table."""
    if find_layout(summary.index) is REGRESS:
        return _flatten_frame(summary.to_frame().T.infer_objects())
    label = {} if summary.name is None else {"column": [summary.name]}
    return pd.DataFrame(label, index=[0]), summary.to_frame(0).T.infer_objects()


def _flatten_frame(summary: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    layout = find_layout(summary.columns)
    field_names = list(layout.schema.fields)
    if layout is REGRESS and _has_robust_scale(summary.columns.tolist()):
        field_names.append("scale")

    # A group key may have the same name as a field. The key is then the earlier column.
    is_field = summary.columns.isin(field_names) & ~summary.columns.duplicated(keep="last")
    keys = summary.loc[:, ~is_field].reset_index(drop=True)
    fields = summary.loc[:, is_field].reset_index(drop=True)

    index = summary.index
    has_row_numbers = index.names == [None] and index.dtype.kind == "i"
    labels: dict[Hashable, Any] = {}
    # After reset_index(), all labels are in columns already.
    if not (keys.shape[1] and has_row_numbers):
        labels = _index_levels(index, lists_columns=layout is not REGRESS)
    for name, column in keys.items():
        labels[unused_name(name, labels)] = column
    return pd.DataFrame(labels, index=fields.index), fields


def _has_robust_scale(columns: list[str]) -> bool:
    """Return whether "scale" is the field of a robust fit, and not only a group key."""
    # Group keys come before the fields.
    return "scale" in columns[columns.index("estimate") :]


def _index_levels(index: pd.Index, lists_columns: bool) -> dict[Hashable, Any]:
    """Return each level of an index under a unique name, and invent names for unnamed levels.

    ``lists_columns`` says whether an unnamed level can hold the names of the data's columns.
    """
    levels = [index.get_level_values(position) for position in range(index.nlevels)]
    # The level "k" comes from sensitivity, and does not label the data.
    has_one_unnamed_level = [level.name for level in levels if level.name != "k"] == [None]

    named_levels: dict[Hashable, Any] = {}
    for position, level in enumerate(levels):
        if level.name is not None:
            name = level.name
        elif not (lists_columns and has_one_unnamed_level):
            name = f"level_{position}"
        elif level.dtype.kind in "mM":
            name = "index"
        else:
            name = "column"
        named_levels[unused_name(name, named_levels)] = level
    return named_levels
