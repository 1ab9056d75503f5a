"""Adds the passes over one chunk stack to a dask graph, and defines what their tasks do.

Each pass has a task for each chunk, a tree of tasks that pool the findings, and one task that
turns the pooled findings into the next ``Progress``::

    ask -> pass1 (each chunk) -> pool -> ask -> pass2 (each chunk) -> pool -> ask ... -> answer

These are the names of the tasks. An "ask" task makes the ``Progress``, which holds the next scans.

The graph fixes only the number of passes. What each pass measures is decided during the
computation, by the ``Progress`` that its tasks receive.
"""

import numpy as np
from dask.task_spec import TaskRef

from robust_accessor._engine.lazy import budget
from robust_accessor._engine.lazy.chunks import ChunkLocation, ChunkRefs
from robust_accessor._engine.lazy.graphs import FAN_IN, Graph
from robust_accessor._engine.lazy.passes.bracket_scans import BracketScan, UnionScan
from robust_accessor._engine.lazy.passes.chunk_tiles import load_tiles
from robust_accessor._engine.lazy.passes.dry_run import DryRun
from robust_accessor._engine.lazy.passes.progress import Progress
from robust_accessor._engine.lazy.passes.scans import Findings, OverviewScan
from robust_accessor._engine.lazy.passes.speculative_quantiles import (
    SpeculativeScan,
    expected_values_kept,
)
from robust_accessor._engine.lazy.plan import LONG, Part, Plan
from robust_accessor._engine.lazy.retained import RetainedChunk
from robust_accessor._engine.lazy.rows import read_rows
from robust_accessor._engine.lazy.spill import Chunk
from robust_accessor._engine.samples import Statistic


def add_passes(
    graph: Graph,
    statistic: Statistic,
    plan: TaskRef,
    chunks: list[ChunkRefs],
    handles: list[ChunkRefs],
    *,
    memory: int,
    n_slices: int,
    max_tries: int,
    ranks_at_once: int,
) -> TaskRef:
    """Add the passes over a chunk stack, and return the task that gives its long groups' ``Part``.

    The first pass reads ``chunks``. Later passes read the same data from ``handles``.
    """
    n_later_passes = DryRun(statistic).n_later_passes(max_tries, ranks_at_once)
    first_inputs: list[tuple[object, ...]] = list(chunks)
    if n_later_passes:
        # The first pass also depends on each chunk's handles, although it does not use them.
        # This makes dask store each chunk soon, and not let many chunks pile up in memory first.
        first_inputs = [
            (*refs, values_handle, codes_handle)
            for refs, (_, values_handle, codes_handle) in zip(chunks, handles, strict=True)
        ]

    progress = graph.add("ask", _start, statistic, memory, max_tries, ranks_at_once, n_slices, plan)
    inputs_by_pass = [first_inputs] + [list(handles)] * n_later_passes
    for number, inputs in enumerate(inputs_by_pass, start=1):
        findings = [graph.add(f"pass{number}", _measure, progress, plan, *refs) for refs in inputs]
        pooled = graph.tree("pool", _pool, findings, progress)
        progress = graph.add("ask", _advance, progress, pooled)
    return graph.add("answer", _finish, progress, n_slices, plan)


def _start(
    statistic: Statistic, memory: int, max_tries: int, ranks_at_once: int, n_slices: int, plan: Plan
) -> Progress:
    """Return the state before the first pass."""
    n_samples = n_slices * plan.n_long_groups
    limits = budget.PassBudget(
        sketch_points=budget.sketch_points(memory, n_samples, ranks_at_once),
        max_collected=budget.task_values(memory),
        max_tries=max_tries,
        ranks_at_once=ranks_at_once,
    )
    if n_samples == 0:
        return Progress(statistic, limits, scans=(), result=np.empty((statistic.schema.n_rows, 0)))

    dry_run = DryRun(statistic)
    if not dry_run.n_rank_questions:
        overview_scan = OverviewScan(n_points=1, with_moments=dry_run.starts_with_moments)
        return Progress(statistic, limits, scans=(overview_scan,))

    # Speculation is worth trying only if the inputs of the last pooling task will fit. Each of
    # those inputs covers a fraction 1 / FAN_IN of the rows.
    max_values = budget.speculative_values(memory)
    rows_per_input = plan.n_long_rows / plan.n_long_groups / FAN_IN
    if n_samples * expected_values_kept(rows_per_input, dry_run.max_ranks) > max_values:
        max_values = 0

    overview_scan = OverviewScan(limits.sketch_points, dry_run.starts_with_moments)
    scan = SpeculativeScan(overview_scan, statistic, max_values)
    return Progress(statistic, limits, scans=(scan,))


def _measure(
    progress: Progress,
    plan: Plan,
    location: ChunkLocation,
    chunk: Chunk,
    codes: Chunk | None,
    *_dependencies: object,
) -> Findings:
    """Return the finding of each scan for one chunk. With no scans, the chunk is not read."""
    scans = progress.scans
    if not scans:
        return []

    needs_positions = any(
        isinstance(scan, BracketScan) and scan.tied_values is not None for scan in scans
    )
    row_reasons = None
    if isinstance(chunk, RetainedChunk) and chunk.removes_rows and codes is None:
        # Removing the rows from each tile saves a copy of the whole chunk.
        row_reasons = chunk.reasons.load().ravel()
        rows = read_rows(chunk.location, needs_positions, chunk.original, codes)
    else:
        rows = read_rows(location, needs_positions, chunk, codes)
    if rows.codes is not None:
        rows = rows._replace(codes=plan.codes_among_long_groups(rows.codes))

    findings_by_tile = []
    # These scans have a fixed cost for each row of a tile, so they need long rows.
    for_sketching = isinstance(scans[0], SpeculativeScan | UnionScan)
    with np.errstate(all="ignore"):
        for tile in load_tiles(rows, plan.n_long_groups, for_sketching):
            if row_reasons is not None:
                tile.remove_rows(row_reasons)
            findings_by_tile.append([scan.measure(tile) for scan in scans])
            del tile  # The next tile can then reuse its memory.
    return _pool(progress, *findings_by_tile)


def _pool(progress: Progress, *parts: Findings) -> Findings:
    """Pool the findings for parts of the data. Each part has one finding for each scan."""
    if len(parts) == 1:
        return parts[0]
    findings_by_scan = zip(*parts, strict=True)
    with np.errstate(all="ignore"):
        return [
            scan.pool(findings)
            for scan, findings in zip(progress.scans, findings_by_scan, strict=True)
        ]


def _advance(progress: Progress, findings: Findings) -> Progress:
    if not progress.scans:
        return progress
    with np.errstate(all="ignore"):
        return progress.advance(findings)


def _finish(progress: Progress, n_slices: int, plan: Plan) -> Part:
    assert progress.result is not None, "The graph has too few passes for this statistic."
    table = progress.result.reshape(len(progress.result), plan.n_long_groups, n_slices)
    return Part(LONG, slice(None), table)
