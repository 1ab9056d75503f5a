"""dask Series, DataFrames and their GroupBy objects. The other modules load ``dask.dataframe``."""

from typing import Any

from robust_accessor._adapters.interface import Call
from robust_accessor._engine.factory import reject_query_planning

MODULE = "dask.dataframe"
#: The oldest and the newest dask that the tests have passed with.
TESTED = "2025.4.1", "2026.11.0"


def types() -> tuple[type, ...]:
    from dask.dataframe import DataFrame, Series  # noqa: PLC0415
    from dask.dataframe.api import GroupBy  # noqa: PLC0415

    return Series, DataFrame, GroupBy


def run(call: Call[Any], obj: Any) -> object:
    reject_query_planning()
    try:
        from robust_accessor._adapters.dask_frames import upstream  # noqa: F401, PLC0415
    except (ImportError, AttributeError, TypeError) as error:
        raise ImportError(
            "robust_accessor's methods on dask frames build on parts of dask that this version "
            f"lacks. They are tested with dask {TESTED[0]} to {TESTED[1]}: install one of those, "
            "or a newer robust-accessor, or call compute() first."
        ) from error
    from robust_accessor._adapters.dask_frames.call import lazy_result  # noqa: PLC0415

    return lazy_result(call, obj)
