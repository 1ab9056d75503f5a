"""Turns the diagnostic fields of a table into warnings, now or when a lazy table is computed.

A statistic cannot warn: it runs in threads and dask tasks, on a few samples at a time. Instead it
returns *diagnostics*, which are ordinary fields such as "is_skipped". The feature also writes a
*reporter*: a function that reads those fields and calls ``warn``.

``report_diagnostics`` connects the two. For tables in memory it calls the reporter once, with all
samples. For lazy tables it adds a task that calls the reporter on each chunk, and each process
then gives each distinct warning only once.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from math import prod
from typing import TypeAlias

import numpy as np
import pandas as pd

from robust_accessor._core.errors import WarnOnce
from robust_accessor._core.sample_labels import format_affected_samples
from robust_accessor._core.tables import ResultTable
from robust_accessor._core.types import Bools, Floats
from robust_accessor._engine.combining import combine_tables

#: Given the position of a table in a list, returns the indexes whose product labels its samples.
SampleLabels: TypeAlias = Callable[[int], list[pd.Index]]
#: Receives the diagnostics of one chunk of a lazy result, when that chunk is computed.
OnChunk: TypeAlias = Callable[[ResultTable], None]


@dataclass(frozen=True)
class Diagnostics:
    """What a reporter receives: the tables in memory of some samples."""

    tables: Sequence[ResultTable]
    #: Labels are slow to build, so they are requested only when there is something to report.
    labels: SampleLabels | None = None
    #: True for one chunk of a lazy result. The samples of the other chunks are then unknown.
    is_chunk: bool = False

    @property
    def n_samples(self) -> int:
        return sum(prod(table.sample_shape) for table in self.tables)

    def __getitem__(self, name: str) -> Floats:
        """Return a field as a flat array, with the samples of one table after another."""
        if len(self.tables) == 1:
            return self.tables[0][name].ravel()
        return np.concatenate([table[name].ravel() for table in self.tables])

    def with_labels(self, mask: Bools) -> list[tuple[Bools, list[pd.Index]]]:
        """Split a flat mask by table, and return each part that has a True with its labels."""
        parts = []
        start = 0
        for position, table in enumerate(self.tables):
            stop = start + prod(table.sample_shape)
            part = mask[start:stop].reshape(table.sample_shape)
            if part.any():
                parts.append((part, self.labels(position) if self.labels else []))
            start = stop
        return parts

    def affected_samples(self, mask: Bools) -> str:
        """Return the start of a sentence, such as "2 of 10 samples (a; b) were".

        The result is empty if the flat ``mask`` marks no sample.
        """
        if not mask.any():
            return ""
        n_samples = None if self.is_chunk else self.n_samples
        return format_affected_samples(self.with_labels(mask), n_samples)


#: Warns about diagnostics. It is sent to dask workers, so it must be picklable.
Reporter: TypeAlias = Callable[[Diagnostics], None]


def report_diagnostics(
    tables: Sequence[ResultTable], reporter: Reporter, labels: SampleLabels | None = None
) -> list[ResultTable]:
    """Call the reporter on the tables in memory, and arrange to call it on the lazy tables.

    Use the tables that are returned: a lazy table warns only if its returned version is computed.
    """
    positions = [position for position, table in enumerate(tables) if not table.is_lazy]
    if positions:
        in_memory = [tables[position] for position in positions]
        # The reporter numbers only the tables in memory, but ``labels`` numbers all the tables.
        in_memory_labels = None if labels is None else lambda number: labels(positions[number])
        reporter(Diagnostics(in_memory, in_memory_labels))
    if len(positions) == len(tables):
        return list(tables)

    on_chunk = chunk_callback(reporter)
    return [report_when_computed(table, on_chunk) if table.is_lazy else table for table in tables]


def report_when_computed(table: ResultTable, on_chunk: OnChunk) -> ResultTable:
    """Return a version of a lazy table that passes each chunk to ``on_chunk``."""
    return combine_tables(partial(_report_and_return, on_chunk), table.schema, table)


def chunk_callback(reporter: Reporter) -> OnChunk:
    """Return a function that reports the diagnostics of one chunk.

    ``map_overlap`` and ``map_rows`` need this function. Their lazy results have an entry for each
    value, so there is no lazy table of diagnostics to pass to ``report_diagnostics``.
    """
    return WarnOnce(_report_chunk, reporter)


def _report_chunk(reporter: Reporter, table: ResultTable) -> None:
    reporter(Diagnostics([table], is_chunk=True))


def _report_and_return(on_chunk: OnChunk, table: ResultTable) -> ResultTable:
    on_chunk(table)
    return table
