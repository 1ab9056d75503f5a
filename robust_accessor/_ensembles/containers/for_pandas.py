"""TODO: say what this module is for."""

from collections.abc import Hashable
from typing import Any

import pandas as pd

from robust_accessor._adapters.common.labels import unused_name
from robust_accessor._ensembles.statistics import error_bars
from robust_accessor._screening.statistics import fences


def flat(summary: object) -> tuple[pd.DataFrame, pd.DataFrame]:
    if isinstance(summary, pd.Series):
        name = {} if summary.name is None else {"column": [summary.name]}
        return pd.DataFrame(name, [0]), summary.to_frame(0).T.infer_objects()
    if not isinstance(summary, pd.DataFrame):
        return pd.DataFrame(), pd.DataFrame()
    names = error_bars.FIELDS if "error_of_error" in summary.columns else fences.FIELDS
    # A key may have the name of a field, and then comes first.
    is_field = summary.columns.isin(names) & ~summary.columns.duplicated(keep="last")
    keys, fields = (summary.loc[:, at].reset_index(drop=True) for at in (~is_field, is_field))
    index = summary.index
    if keys.shape[1] and index.names == [None] and index.dtype.kind == "i":
        return keys, fields
    levels = [index.get_level_values(level) for level in range(index.nlevels)]
    lone = [level.name for level in levels if level.name != "k"] == [None]
    labels: dict[Hashable, Any] = {}
    for at, level in enumerate(levels):
        spare = ("index" if level.dtype.kind in "mM" else "column") if lone else f"level_{at}"
        labels[unused_name(spare if level.name is None else level.name, labels)] = level
    for key, column in keys.items():
        labels[unused_name(key, labels)] = column
    return pd.DataFrame(labels, fields.index), fields
