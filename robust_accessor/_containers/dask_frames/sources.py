"""The partitions that a call reads, and the check that dask wants results for those rows."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from dask.typing import Key

from ..._execution.lazy.storage.spill import load


class Sources(NamedTuple):
    """What is known once dask has optimised the frames."""

    keys: list[list[Key]]  # of each frame's partitions
    graph: Mapping[Key, Any] | None  # the tasks that make them, if those are to be run again
    moved: list[Key] | None  # the partitions that dask wants results for, if not the first frame's


def unchanged(partition: Any, *after: Any) -> Any:
    return partition


def rows_were_moved() -> ValueError:
    return ValueError(
        "dask has moved a filter that uses a result of .robust to other rows, which cannot be "
        "matched with those that it was found for. Assign that result to a column, call persist(), "
        "and filter on the column."
    )


def for_rows(result: Any, given: Any, wanted: Any) -> Any:
    """The part of a partition's result that belongs to some of the rows that it was ``given``."""
    given = load(given)
    if wanted.equals(given):
        return result
    if given.index.is_unique:
        places = given.index.get_indexer(wanted.index)
        if (np.diff(places, prepend=-1) > 0).all() and wanted.equals(given.take(places)):
            return result[result.index.isin(wanted.index)]
    raise rows_were_moved()
