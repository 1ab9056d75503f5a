"""Few long samples: the tasks of their passes. A pass that is not needed reads nothing."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from dask.task_spec import TaskRef

from ...._statistics.interface import Program
from ...._types import Floats
from ..budget import Limits
from ..chunk_tasks import Place, read
from ..graphs import Graph
from ..plan import Plan
from .progress import Inquiry
from .questions import Needs
from .scans import BracketScan, stretches


def _start(program: Program, memory: int, tries: int, cells: int, plan: Plan) -> Inquiry:
    samples = cells * int(plan.groups[-1])
    limits = Limits.of(memory, samples, tries)
    if samples == 0:
        return Inquiry(program, limits, (), result=np.empty((program.fields, 0)))
    return Inquiry.start(program, limits, ranked=Needs(program).selections > 0)


def _measure(
    inquiry: Inquiry, plan: Plan, place: Place, chunk: Any, codes: Any, *after: Any
) -> Any:
    if not inquiry.scans:
        return []
    ordered = any(isinstance(s, BracketScan) and s.ties is not None for s in inquiry.scans)
    rows = read(place, ordered, chunk, codes)
    if rows.codes is not None:
        rows = rows._replace(codes=plan.codes_in(-1, rows.codes))
    with np.errstate(all="ignore"):
        findings = [
            [scan.measure(stretch) for scan in inquiry.scans]
            for stretch in stretches(rows, int(plan.groups[-1]))
        ]
    return _pool(inquiry, *findings)


def _pool(inquiry: Inquiry, *findings: Sequence[Any]) -> Sequence[Any]:
    if len(findings) == 1:
        return findings[0]
    with np.errstate(all="ignore"):
        return [scan.pool(of) for scan, *of in zip(inquiry.scans, *findings, strict=True)]


def _advance(inquiry: Inquiry, findings: Sequence[Any]) -> Inquiry:
    with np.errstate(all="ignore"):
        return inquiry.advance(findings) if inquiry.scans else inquiry


def _finish(inquiry: Inquiry, cells: int, plan: Plan) -> tuple[int, slice, Floats]:
    assert inquiry.result is not None, "The graph has too few passes for this statistic."
    return -1, slice(None), inquiry.result.reshape(len(inquiry.result), plan.groups[-1], cells)


class Passes(NamedTuple):
    """Adds the tasks for one column of chunks. Its result is a part for ``assemble``."""

    graph: Graph
    program: Program
    plan: TaskRef
    memory: int

    def add(
        self, cells: int, tries: int, chunks: list[tuple[Any, ...]], handles: list[tuple[Any, ...]]
    ) -> TaskRef:
        add, plan = self.graph.add, self.plan
        later = Needs(self.program).later_passes(tries)
        if later:
            # Waiting for the handles makes sure that a chunk is stored before many more are made.
            chunks = [(*chunk, *handle[1:]) for chunk, handle in zip(chunks, handles, strict=True)]
        inquiry = add("ask", _start, self.program, self.memory, tries, cells, plan)
        for number in range(1 + later):
            inputs = handles if number else chunks
            findings = [
                add(f"pass{number + 1}", _measure, inquiry, plan, *chunk) for chunk in inputs
            ]
            inquiry = add(
                "ask", _advance, inquiry, self.graph.tree("pool", _pool, findings, inquiry)
            )
        return add("answer", _finish, inquiry, cells, plan)
