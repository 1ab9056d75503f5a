"""Spreads flags over the replicates that ``joint_by`` defines in a dask frame.

The rows of one replicate can lie in any partitions, so this takes three steps:

1. Each partition lists the labels of its replicates that have a flagged row.
2. The lists are united. Only these labels travel between tasks, and the rows stay where they are.
3. Each partition flags all its rows that have one of those labels.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from dask.task_spec import TaskRef

from robust_accessor._adapters.common.dtypes import SeriesOrFrame
from robust_accessor._adapters.dask_frames.samples import CallSetup
from robust_accessor._adapters.pandas_objects import upstream
from robust_accessor._core.errors import warn_all_keys_missing
from robust_accessor._core.types import Bools
from robust_accessor._engine.lazy.graphs import KEEP_PREFIX, Graph
from robust_accessor._engine.lazy.spill import load


def add_replicate_flags(
    graph: Graph,
    name: str,
    setup: CallSetup,
    partition_handles: list[TaskRef],
    flag_handles: list[TaskRef],
) -> None:
    """Add the tasks (name, i, 0), which flag each row whose replicate has an outlier.

    The flags of a partition have the shape (rows, 1), both before and after.
    """
    inputs = list(zip(partition_handles, flag_handles, strict=True))
    parts = [graph.add("flagged", _find_flagged_replicates, setup, *handles) for handles in inputs]
    united = graph.tree("unite", _unite, parts)
    labels = graph.put((f"{KEEP_PREFIX}flagged-{graph.token}", 0), _final_labels, united)
    for index, handles in enumerate(inputs):
        graph.put((name, index, 0), _flag_replicate_rows, setup, *handles, labels)


class _FlaggedReplicates(NamedTuple):
    """What one or more partitions have found."""

    #: The labels of the replicates that have a flagged row.
    labels: pd.Index
    #: These two serve only to warn if there are rows, but all their labels are missing.
    has_rows: bool
    has_replicates: bool


def _group_by_replicate(setup: CallSetup, packed: SeriesOrFrame) -> upstream.PandasGroups:
    keys = setup.partition_request(packed).joint_by
    grouped = setup.meta.all_columns(packed).groupby(keys, sort=False, observed=True)
    return upstream.pandas_groups(grouped)


def _find_flagged_replicates(
    setup: CallSetup, partition_handle: object, flag_handle: object
) -> _FlaggedReplicates:
    replicates = _group_by_replicate(setup, load(partition_handle))
    is_flagged = load(flag_handle)[:, 0]
    codes = np.unique(replicates.codes[is_flagged])
    return _FlaggedReplicates(
        labels=replicates.labels[codes[codes >= 0]],
        has_rows=len(replicates.codes) > 0,
        has_replicates=len(replicates.labels) > 0,
    )


def _unite(*parts: _FlaggedReplicates) -> _FlaggedReplicates:
    indexes = [part.labels for part in parts if len(part.labels)]
    if not indexes:
        indexes = [parts[0].labels]
    return _FlaggedReplicates(
        labels=indexes[0].append(indexes[1:]).unique(),
        has_rows=any(part.has_rows for part in parts),
        has_replicates=any(part.has_replicates for part in parts),
    )


def _final_labels(flagged: _FlaggedReplicates) -> pd.Index:
    if flagged.has_rows and not flagged.has_replicates:
        warn_all_keys_missing("joint_by", flagged.labels.names)
    return flagged.labels


def _flag_replicate_rows(
    setup: CallSetup, partition_handle: object, flag_handle: object, flagged_labels: pd.Index
) -> Bools:
    replicates = _group_by_replicate(setup, load(partition_handle))
    # The code -1 picks the appended False, so a row with a missing label keeps only its own flag.
    has_outlier = np.append(replicates.labels.isin(flagged_labels), False)
    return load(flag_handle) | has_outlier[replicates.codes, np.newaxis]
