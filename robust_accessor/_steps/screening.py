"""The steps that the screening methods share: reduce each sample, then judge each value."""

from dataclasses import dataclass
from math import prod
from typing import Any

import numpy as np

from .._containers.interface import Schema, Screening
from .._execution.batch import Batch, Op, combine, is_lazy
from .._pictures import panels
from .._statistics import fences, histograms
from .._statistics.interface import Statistic
from .._types import Array, Floats
from . import guards

_DESCRIBE = Schema(fences.FIELDS, fences.COUNT_FIELDS, coded={"status": fences.STATUSES})


@dataclass(frozen=True)
class Screen:
    """What makes a value an outlier."""

    fence: fences.Fence
    missing_fails: bool

    @property
    def flag(self) -> Op:
        return "flag_missing" if self.missing_fails else "flag"


def _reduced(data: Screening, statistic: Statistic) -> list[Array]:
    return [batch.reduce(statistic) for batch in data.batches]


def _judged(data: Screening, op: Op, tables: list[Array]) -> list[Array]:
    return [batch.judge(op, table) for batch, table in zip(data.batches, tables, strict=True)]


def _applied(data: Screening, op: Op, hits: list[Array]) -> list[Array]:
    return [batch.apply_flags(op, hit) for batch, hit in zip(data.batches, hits, strict=True)]


def _bounds(data: Screening, fence: fences.Fence) -> list[Array]:
    """The fences, with a warning for the samples in memory that a guard leaves alone."""
    tables = [
        batch.reduce(fence if batch.lazy else fences.WatchedFence(fence)) for batch in data.batches
    ]
    known = [(place, table[2]) for place, table in enumerate(tables) if not is_lazy(table)]
    if watched := [(counts, data.axes(place)) for place, counts in known if counts.any()]:
        guards.report(fence, watched, sum(counts.size for _, counts in known))
    return [table if is_lazy(table) else table[:2] for table in tables]


def _removed(data: Screening, action: str, flag: Op, bounds: list[Array]) -> Any:
    if action == "clip":
        return data.with_values("clip", _judged(data, "clip", bounds))
    if action == "mask" and not data.joint:
        return data.with_values("mask", _judged(data, "mask", bounds))
    flags = _judged(data, flag, bounds)
    hits = data.spread(flags) if data.joint else flags
    if action == "drop":
        return data.without(hits)
    return data.with_values("mask", _applied(data, "mask", hits))


def fence(screen: Screen, action: str, data: Screening) -> Any:
    data.check(action)
    return _removed(data, action, screen.flag, _bounds(data, screen.fence))


def trim(statistic: Statistic, action: str, data: Screening) -> Any:
    data.check(action)
    return _removed(data, action, "flag", _reduced(data, statistic))


def score(statistic: Statistic, data: Screening) -> Any:
    return data.labelled(_judged(data, "score", _reduced(data, statistic)))


def flag(screen: Screen, data: Screening) -> Any:
    flags = _judged(data, screen.flag, _bounds(data, screen.fence))
    return data.labelled(_applied(data, screen.flag, data.spread(flags)) if data.joint else flags)


def _described(
    screen: Screen, max_removed: float, data: Screening
) -> tuple[list[Array], list[Array] | None]:
    """The tables of ``describe`` and, if outliers take others with them, where they do."""
    survey = fences.Survey(screen.fence)

    def statistic(batch: Batch) -> fences.Describe:
        single = batch.dtype.kind == "f" and batch.dtype.itemsize < 8
        return fences.Describe(survey, max_removed, screen.missing_fails, single)

    if not data.joint:
        return [batch.reduce(statistic(batch)) for batch in data.batches], None
    surveys = _reduced(data, survey)
    hits = data.spread(_judged(data, screen.flag, [table[survey.bounds] for table in surveys]))
    tables = []
    for batch, table, left in zip(data.batches, surveys, _applied(data, "mask", hits), strict=True):
        kept = batch.like(left).reduce(fences.PlainMoments())
        tables.append(combine(statistic(batch).of_survivors, len(fences.FIELDS), table, kept))
    return tables, hits


def summarise(screen: Screen, max_removed: float, data: Screening) -> Any:
    return data.summary(_DESCRIBE, _described(screen, max_removed, data)[0])


def _windows(table: Floats) -> Floats:
    panels.refuse_many(table[0].size)
    return histograms.windows(table)


def _stack(*tables: Floats) -> Floats:
    return np.concatenate(tables)


def histogram(screen: Screen, max_removed: float, bins: int, data: Screening) -> Any:
    """For each sample the fields of ``describe``, the ends of its window and its counts."""
    tables, hits = _described(screen, max_removed, data)
    # The number of groups of a dask frame is NaN until it is computed.
    panels.refuse_many(np.nansum([prod(table.shape[1:]) for table in tables]))
    if hits is None:
        flags = _judged(data, "flag", [table[fences.Survey.bounds] for table in tables])
    else:
        flags = _applied(data, "flag", hits)
    out, fields = [], len(fences.FIELDS) + 2 + histograms.slots(bins)
    for batch, table, removed in zip(data.batches, tables, flags, strict=True):
        windows = combine(_windows, 2, table)
        out.append(combine(_stack, fields, table, windows, batch.histogram(windows, removed, bins)))
    return data.listed(out)
