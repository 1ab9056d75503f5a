"""TODO: say what this module is for."""

import numpy as np
import pandas as pd
import xarray as xr

from robust_accessor._adapters.common.labels import levels_at, stack_frames, unused_name
from robust_accessor._adapters.xarray_objects.results import fields_of
from robust_accessor._adapters.xarray_objects.tables import index_along


def flat(summary: object) -> tuple[pd.DataFrame, pd.DataFrame]:
    if isinstance(summary, xr.DataArray | xr.Dataset | xr.DataTree):
        summary = summary.compute()
    nodes = {"": summary}
    if isinstance(summary, xr.DataTree):
        nodes = {n.relative_to(summary): n.to_dataset() for n in summary.subtree if n.data_vars}
    labels, fields, names = [], [], []
    for path, node in nodes.items():
        for name, each in fields_of(node).items():
            dims = next((variable.dims for variable in each.data_vars.values()), ())
            places = (
                np.indices([each.sizes[dim] for dim in dims]).reshape(len(dims), -1) if dims else ()
            )
            levels = [
                one
                for d, at in zip(dims, places, strict=True)
                for one in levels_at(index_along(each, d), at)
            ]
            fields.append(
                pd.DataFrame({f: v.transpose(*dims).values.ravel() for f, v in each.items()})
            )
            labels.append(pd.DataFrame({level.name: level for level in levels}, fields[-1].index))
            names += [(path, name)] * len(fields[-1])
    if not labels:
        return pd.DataFrame(), pd.DataFrame()
    table = stack_frames(labels, last=["k"])
    for part, title in ((1, "variable"), (0, "node")):
        if any(pair[part] not in ("", None) for pair in names):
            table.insert(0, unused_name(title, table.columns), [pair[part] for pair in names])
    return table, pd.concat(fields, ignore_index=True)
