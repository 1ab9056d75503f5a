"""Splits a pandas summary into the labels and the fields of its samples, for ``summary_table``."""

from collections.abc import Hashable
from typing import Any

import pandas as pd

from robust_accessor._adapters.common.labels import unused_name
from robust_accessor._ensembles.statistics import error_bars
from robust_accessor._screening.statistics import describe


def flatten_summary(summary: object) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the labels and the fields, each with a row for each sample.

    Both frames are empty if ``summary`` is not a pandas object.
    """
    if isinstance(summary, pd.Series):
        # A Series holds the fields of a single sample.
        label = {} if summary.name is None else {"column": [summary.name]}
        return pd.DataFrame(label, index=[0]), summary.to_frame(0).T.infer_objects()
    if not isinstance(summary, pd.DataFrame):
        return pd.DataFrame(), pd.DataFrame()

    field_names = error_bars.FIELDS if "error_of_error" in summary.columns else describe.FIELDS
    # A group key may have the same name as a field. The key is then the earlier column.
    is_field = summary.columns.isin(field_names) & ~summary.columns.duplicated(keep="last")
    keys = summary.loc[:, ~is_field].reset_index(drop=True)
    fields = summary.loc[:, is_field].reset_index(drop=True)

    index = summary.index
    has_row_numbers = index.names == [None] and index.dtype.kind == "i"
    if keys.shape[1] and has_row_numbers:
        # All labels are in columns already, as after reset_index().
        return keys, fields

    labels = _index_levels(index)
    for name, column in keys.items():
        labels[unused_name(name, labels)] = column
    return pd.DataFrame(labels, index=fields.index), fields


def _index_levels(index: pd.Index) -> dict[Hashable, Any]:
    """Return each level of an index under a unique name, and invent names for unnamed levels."""
    levels = [index.get_level_values(position) for position in range(index.nlevels)]
    # The level "k" comes from sensitivity, and does not label the data.
    has_one_unnamed_level = [level.name for level in levels if level.name != "k"] == [None]

    named_levels: dict[Hashable, Any] = {}
    for position, level in enumerate(levels):
        if level.name is not None:
            name = level.name
        elif not has_one_unnamed_level:
            name = f"level_{position}"
        elif level.dtype.kind in "mM":
            name = "index"
        else:
            name = "column"
        named_levels[unused_name(name, named_levels)] = level
    return named_levels
