"""The tasks of the passes. A pass that is not needed reads nothing."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from dask.task_spec import TaskRef

from ...._statistics.interface import Statistic
from ...._types import Floats
from ..budget import Budget
from ..chunk_tasks import Place, read
from ..graphs import Graph
from ..plan import Plan
from .progress import Progress
from .questions import DryRun
from .scans import BracketScan, stretches


def _start(statistic: Statistic, memory: int, tries: int, cells: int, plan: Plan) -> Progress:
    samples = cells * int(plan.groups[-1])
    budget = Budget.of(memory, samples, tries)
    if samples == 0:
        return Progress(statistic, budget, (), result=np.empty((statistic.fields, 0)))
    return Progress.start(statistic, budget, ranked=DryRun(statistic).selections > 0)


def _measure(
    progress: Progress, plan: Plan, place: Place, chunk: Any, codes: Any, *after: Any
) -> Any:
    if not progress.scans:
        return []
    ordered = any(isinstance(s, BracketScan) and s.ties is not None for s in progress.scans)
    rows = read(place, ordered, chunk, codes)
    if rows.codes is not None:
        rows = rows._replace(codes=plan.codes_in(-1, rows.codes))
    with np.errstate(all="ignore"):
        findings = [
            [scan.measure(stretch) for scan in progress.scans]
            for stretch in stretches(rows, int(plan.groups[-1]))
        ]
    return _pool(progress, *findings)


def _pool(progress: Progress, *findings: Sequence[Any]) -> Sequence[Any]:
    if len(findings) == 1:
        return findings[0]
    with np.errstate(all="ignore"):
        return [scan.pool(of) for scan, *of in zip(progress.scans, *findings, strict=True)]


def _advance(progress: Progress, findings: Sequence[Any]) -> Progress:
    with np.errstate(all="ignore"):
        return progress.advance(findings) if progress.scans else progress


def _finish(progress: Progress, cells: int, plan: Plan) -> tuple[int, slice, Floats]:
    assert progress.result is not None, "The graph has too few passes for this statistic."
    return -1, slice(None), progress.result.reshape(len(progress.result), plan.groups[-1], cells)


class Passes(NamedTuple):
    """Adds the tasks for one column of chunks. Its result is a part for ``assemble``."""

    graph: Graph
    statistic: Statistic
    plan: TaskRef
    memory: int

    def add(
        self, cells: int, tries: int, chunks: list[tuple[Any, ...]], handles: list[tuple[Any, ...]]
    ) -> TaskRef:
        add, plan = self.graph.add, self.plan
        later = DryRun(self.statistic).later_passes(tries)
        if later:
            # Waiting for the handles makes sure that a chunk is stored before many more are made.
            chunks = [(*chunk, *handle[1:]) for chunk, handle in zip(chunks, handles, strict=True)]
        progress = add("ask", _start, self.statistic, self.memory, tries, cells, plan)
        for number in range(1 + later):
            inputs = handles if number else chunks
            findings = [
                add(f"pass{number + 1}", _measure, progress, plan, *chunk) for chunk in inputs
            ]
            progress = add(
                "ask", _advance, progress, self.graph.tree("pool", _pool, findings, progress)
            )
        return add("answer", _finish, progress, cells, plan)
