"""Compare the cluster labels of a fit across the partitions of a dask frame."""

import pandas as pd
from dask.task_spec import TaskRef
from dask.typing import Key

from robust_accessor._adapters.common.dtypes import SeriesOrFrame
from robust_accessor._adapters.common.similar_labels import text_labels, warn_of_similar_clusters
from robust_accessor._adapters.dask_frames.samples import CallSetup
from robust_accessor._adapters.pandas_objects.arguments import row_labels
from robust_accessor._engine.lazy.graphs import Graph


def add_cluster_check(graph: Graph, setup: CallSetup, partitions: list[Key]) -> TaskRef | None:
    """Add a task that warns of similar cluster labels, or return None if there are no clusters."""
    if getattr(setup.call.request, "cluster", None) is None:
        return None
    parts = [graph.add("clusters", _partition_labels, setup, TaskRef(key)) for key in partitions]
    all_labels = graph.tree("clusters", text_labels, parts)
    return graph.add("check-clusters", warn_of_similar_clusters, all_labels)


def _partition_labels(setup: CallSetup, partition: SeriesOrFrame) -> pd.Index:
    request, selected, table = setup.unpack(partition)
    return text_labels(row_labels("cluster", request.cluster, selected, table))
