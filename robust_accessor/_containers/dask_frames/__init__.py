"""dask Series, DataFrames and their GroupBy objects. The other modules load ``dask.dataframe``."""

from typing import Any

import pandas as pd

from .. import pandas_objects
from ..interface import Scope, Step

MODULE = "dask.dataframe"


def types() -> tuple[type, ...]:
    from dask.dataframe import DataFrame, Series  # noqa: PLC0415
    from dask.dataframe.api import GroupBy  # noqa: PLC0415

    return Series, DataFrame, GroupBy


def run(step: Step[Any], obj: Any, scope: Scope) -> object:
    if scope.model:
        raise TypeError(
            "A fit or a covariance needs its rows in memory, and this is a dask frame. Call "
            "compute() on its columns first, or use map_partitions if no group spans partitions."
        )
    from .call import lazy_result  # noqa: PLC0415

    return lazy_result(step, obj, scope)


def flat(summary: Any) -> tuple[pd.DataFrame, pd.DataFrame]:
    return pandas_objects.flat(summary.compute() if hasattr(summary, "compute") else None)
