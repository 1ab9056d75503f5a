"""The tasks of the passes. A pass that is not needed reads nothing."""

from typing import NamedTuple

import numpy as np
from dask.task_spec import TaskRef

from ...._statistics.interface import Statistic
from ..budget import Budget, sketch_points, task_values
from ..chunk_tasks import ChunkRefs, Place, read
from ..graphs import Graph
from ..plan import Part, Plan
from ..storage.spill import Chunk
from .progress import Progress
from .questions import DryRun
from .scans import BracketScan, Findings, OverviewScan, stretches


def _start(statistic: Statistic, memory: int, tries: int, cells: int, plan: Plan) -> Progress:
    samples = cells * int(plan.groups[-1])
    budget = Budget(sketch_points(memory, samples), task_values(memory), tries)
    if samples == 0:
        return Progress(statistic, budget, (), result=np.empty((statistic.fields, 0)))
    asks = DryRun(statistic)
    scan = OverviewScan(budget.points if asks.selections else 1, asks.opens_with_sums)
    return Progress(statistic, budget, (scan,))


def _measure(
    progress: Progress, plan: Plan, place: Place, chunk: Chunk, codes: Chunk | None, *after: object
) -> Findings:
    if not progress.scans:
        return []
    ordered = any(isinstance(s, BracketScan) and s.ties is not None for s in progress.scans)
    rows = read(place, ordered, chunk, codes)
    if rows.codes is not None:
        rows = rows._replace(codes=plan.long_codes(rows.codes))
    first, findings = progress.scans[0], []
    sketching = isinstance(first, OverviewScan) and first.points > 1
    with np.errstate(all="ignore"):
        for stretch in stretches(rows, int(plan.groups[-1]), sketching):
            findings.append([scan.measure(stretch) for scan in progress.scans])
            del stretch  # The next tile can then take its memory.
    return _pool(progress, *findings)


def _pool(progress: Progress, *findings: Findings) -> Findings:
    if len(findings) == 1:
        return findings[0]
    with np.errstate(all="ignore"):
        return [scan.pool(of) for scan, *of in zip(progress.scans, *findings, strict=True)]


def _advance(progress: Progress, findings: Findings) -> Progress:
    with np.errstate(all="ignore"):
        return progress.advance(findings) if progress.scans else progress


def _finish(progress: Progress, cells: int, plan: Plan) -> Part:
    assert progress.result is not None, "The graph has too few passes for this statistic."
    return -1, slice(None), progress.result.reshape(len(progress.result), plan.groups[-1], cells)


class Passes(NamedTuple):
    """Adds the tasks for one column of chunks. Its result is a part for ``assemble``."""

    graph: Graph
    statistic: Statistic
    plan: TaskRef
    memory: int

    def add(
        self, cells: int, tries: int, chunks: list[ChunkRefs], handles: list[ChunkRefs]
    ) -> TaskRef:
        add, plan = self.graph.add, self.plan
        later = DryRun(self.statistic).later_passes(tries)
        # Waiting for the handles makes sure that a chunk is stored before many more are made.
        first = [(*c, *h[1:]) if later else c for c, h in zip(chunks, handles, strict=True)]
        progress = add("ask", _start, self.statistic, self.memory, tries, cells, plan)
        for number in range(1 + later):
            step, inputs = f"pass{number + 1}", handles if number else first
            findings = [add(step, _measure, progress, plan, *chunk) for chunk in inputs]
            pooled = self.graph.tree("pool", _pool, findings, progress)
            progress = add("ask", _advance, progress, pooled)
        return add("answer", _finish, progress, cells, plan)
