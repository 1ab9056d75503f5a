"""The adapter for dask Series, DataFrames and their GroupBy objects.

A call such as ``ddf.robust.fence(by="site", weights=w)`` returns a lazy result at once, but its
tasks are built only when the user computes that result. The call goes through four stages.

1. **Packing** (``frames.py``, ``partitions.py``). Group keys and arguments such as ``weights`` can
   be dask objects too. They are attached to the frame as further columns, so that one *packed*
   partition holds everything that a task needs to know about its rows.
2. **The trial** (``call.py``). The step runs on a pandas object with the frame's dtypes and no
   rows. Bad arguments therefore raise at once. The trial also chooses the columns to read, and its
   result gives the columns and dtypes of the lazy result.
3. **dask's optimiser** (``upstream.py``). The lazy result is a dask expression that refers to the
   user's frame. At ``compute()``, dask rewrites the whole query: it drops columns, moves filters
   and merges partitions. Our expression blocks the rewrites that would change a sample.
4. **The deferred graph** (``call.py``, ``samples.py``, ``groups.py``). Only now are the partitions
   and their keys final, and dask asks the expression for its tasks. The step runs a second time,
   on the feature's dask container. The container presents the partitions to the engine as lazy
   arrays, and adds the tasks that label the results.

``import robust_accessor`` loads this module, so it must not import dask at the top. The other
modules of the package do.
"""

from typing import Any

from robust_accessor._adapters.interface import Call
from robust_accessor._engine.factory import reject_query_planning

MODULE = "dask.dataframe"
#: The oldest and the newest version of dask that the tests have passed with.
OLDEST_TESTED = "2025.4.1"
NEWEST_TESTED = "2026.11.0"


def types() -> tuple[type, ...]:
    from dask.dataframe import DataFrame, Series  # noqa: PLC0415
    from dask.dataframe.api import GroupBy  # noqa: PLC0415

    return Series, DataFrame, GroupBy


def run(call: Call[Any], obj: Any) -> object:
    reject_query_planning()
    # Import dask's private parts first, so that only their absence gives this error.
    try:
        from robust_accessor._adapters.dask_frames import upstream  # noqa: F401, PLC0415
    except (ImportError, AttributeError, TypeError) as error:
        raise ImportError(
            "robust_accessor needs internal parts of dask that the installed version does not "
            f"have. It is tested with dask {OLDEST_TESTED} to {NEWEST_TESTED}. Install one of "
            "those versions, or upgrade robust-accessor. If the data fits in memory, you can "
            "instead call .compute() before .robust."
        ) from error
    from robust_accessor._adapters.dask_frames.call import lazy_result  # noqa: PLC0415

    return lazy_result(call, obj)
