"""The steps for moving windows."""

from dataclasses import dataclass
from math import prod

from .._containers.common.durations import is_duration
from .._containers.common.names import sample_names
from .._containers.interface import Screening, Step
from .._execution.batch import MovingOp
from .._pictures import panels
from .._statistics.moving import Moving, MovingFence
from .._types import Array
from . import guards


def _slid(data: Screening, statistic: Moving, op: MovingOp) -> list[Array]:
    results = [batch.slide(statistic, op, data.timeline) for batch in data.batches]
    tallies = {place: tally for place, (_, tally) in enumerate(results) if tally is not None}
    if isinstance(statistic, MovingFence) and any(tally[1:].any() for tally in tallies.values()):
        watched = [(tally, data.axes(place)) for place, tally in tallies.items()]
        guards.report_windows(statistic.fence, data.timeline.window, watched)
    return [array for array, _ in results]


@dataclass(frozen=True)
class Label(Step[Screening]):
    """Flags, scores or medians."""

    statistic: Moving
    op: MovingOp
    gives = "values"

    def __call__(self, data: Screening) -> object:
        return data.labelled(_slid(data, self.statistic, self.op), units=self.op == "first")


@dataclass(frozen=True)
class Remove(Step[Screening]):
    statistic: MovingFence
    op: MovingOp  # A flag takes its row.
    gives = "object"

    def __call__(self, data: Screening) -> object:
        arrays = _slid(data, self.statistic, self.op)
        if self.op in ("mask", "clip"):
            return data.with_values(self.op, arrays)
        return data.without(arrays)


@dataclass(frozen=True)
class Traces(Step[Screening]):
    """For each series its name, the labels of its rows, its ``Trace`` and if it has durations."""

    statistic: MovingFence
    gives = "values"
    computes = True

    def __call__(self, data: Screening) -> object:
        axes, found = list(map(data.axes, range(len(data.batches)))), []
        panels.refuse_many(sum(prod(map(len, each)) for each in axes))
        for batch, each in zip(data.batches, axes, strict=True):
            traces = batch.traces(self.statistic, data.timeline)
            for name, trace in zip(sample_names(each), traces, strict=True):
                found.append((name, data.ticks[trace.rows], trace, is_duration(batch.dtype)))
        return found
