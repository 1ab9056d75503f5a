"""The screening steps: reduce each sample, then judge each value."""

from dataclasses import dataclass, replace
from math import prod

import numpy as np

from .._containers.interface import Along, Screening, Step
from .._execution.batch import Batch, Op, is_lazy
from .._execution.factory import combine
from .._pictures import panels
from .._statistics import fences, histograms
from .._statistics.interface import Statistic
from .._types import Array, Floats
from . import guards


@dataclass(frozen=True)
class Screen:
    """What makes a value an outlier."""

    fence: fences.Fence
    missing_fails: bool
    stored: bool = False  # The fences are those of an earlier result.

    @property
    def flag(self) -> Op:
        return "flag_missing" if self.missing_fails else "flag"


def _reduced(data: Screening, statistic: Statistic) -> list[Array]:
    return [batch.reduce(statistic) for batch in data.batches]


def _judged(data: Screening, op: Op, tables: list[Array]) -> list[Array]:
    return [batch.judge(op, table) for batch, table in zip(data.batches, tables, strict=True)]


def _applied(data: Screening, op: Op, hits: list[Array]) -> list[Array]:
    return [batch.apply_flags(op, hit) for batch, hit in zip(data.batches, hits, strict=True)]


def _bounds(data: Screening, screen: Screen) -> list[Array]:
    """The fences, with a warning for the samples in memory that a guard leaves alone."""
    if screen.stored:
        return data.stored_bounds()
    fence = screen.fence
    tables = [
        batch.reduce(fence if batch.lazy else fences.WatchedFence(fence)) for batch in data.batches
    ]
    known = [(place, table[2]) for place, table in enumerate(tables) if not is_lazy(table)]
    if watched := [(counts, data.axes(place)) for place, counts in known if counts.any()]:
        guards.report(fence, watched, sum(counts.size for _, counts in known))
    return [table if is_lazy(table) else table[:2] for table in tables]


def _removed(data: Screening, action: str, flag: Op, bounds: list[Array]) -> object:
    if action == "clip":
        return data.with_values("clip", _judged(data, "clip", bounds))
    if action == "mask" and not data.joint:
        return data.with_values("mask", _judged(data, "mask", bounds))
    flags = _judged(data, flag, bounds)
    hits = data.spread(flags) if data.joint else flags
    if action == "drop":
        return data.without(hits)
    return data.with_values("mask", _applied(data, "mask", hits))


@dataclass(frozen=True)
class Fence(Step[Screening]):
    screen: Screen
    action: str
    gives = "object"

    def __call__(self, data: Screening) -> object:
        return _removed(data, self.action, self.screen.flag, _bounds(data, self.screen))


@dataclass(frozen=True)
class Trim(Step[Screening]):
    statistic: Statistic
    action: str
    gives = "object"

    def __call__(self, data: Screening) -> object:
        return _removed(data, self.action, "flag", _reduced(data, self.statistic))


@dataclass(frozen=True)
class Score(Step[Screening]):
    statistic: Statistic
    gives = "values"

    def __call__(self, data: Screening) -> object:
        return data.labelled(_judged(data, "score", _reduced(data, self.statistic)))


@dataclass(frozen=True)
class Flag(Step[Screening]):
    screen: Screen
    gives = "values"

    def __call__(self, data: Screening) -> object:
        return data.labelled(self._flags(data, _bounds(data, self.screen)))

    def _flags(self, data: Screening, bounds: list[Array]) -> list[Array]:
        flags = _judged(data, self.screen.flag, bounds)
        return _applied(data, self.screen.flag, data.spread(flags)) if data.joint else flags


class ListOutliers(Flag):
    def __call__(self, data: Screening) -> object:
        bounds = _bounds(data, self.screen)
        parts = zip(data.batches, self._flags(data, bounds), bounds, strict=True)
        return data.listed([batch.pick(flags, table, data.joint) for batch, flags, table in parts])


@dataclass(frozen=True)
class Describe(Step[Screening]):
    screen: Screen
    max_removed: float
    ks: tuple[float, ...] = ()  # Each in place of the fence's own.

    def __call__(self, data: Screening) -> object:
        along = Along("k", self.ks) if self.ks else None
        return data.summary(fences.SCHEMA, self.tables(data)[0], along)

    def tables(self, data: Screening) -> tuple[list[Array], list[Array] | None]:
        """The tables and, if outliers take others with them, where they do."""
        fence = self.screen.fence
        survey = fences.Survey(tuple(replace(fence, k=(k, k)) for k in self.ks) or (fence,))

        def describe(batch: Batch) -> fences.Describe:
            single = batch.dtype.kind == "f" and batch.dtype.itemsize < 8
            return fences.Describe(survey, self.max_removed, self.screen.missing_fails, single)

        if not data.joint:
            return [batch.reduce(describe(batch)) for batch in data.batches], None
        surveys, found, fields = _reduced(data, survey), [], len(fences.FIELDS)
        for start in range(0, survey.fields, survey.each):
            parts, tables = [table[start : start + survey.each] for table in surveys], []
            hits = data.spread(_judged(data, self.screen.flag, [p[survey.bounds] for p in parts]))
            for batch, part, hit in zip(data.batches, parts, hits, strict=True):
                kept = batch.like(batch.apply_flags("mask", hit)).reduce(fences.PlainMoments())
                tables.append(combine(describe(batch).of_survivors, fields, part, kept))
            found.append(tables)
        return [combine(_stack, fields * len(found), *t) for t in zip(*found, strict=True)], hits


def _windows(table: Floats) -> Floats:
    panels.refuse_many(table[0].size)
    return histograms.windows(table)


def _stack(*tables: Floats) -> Floats:
    return np.concatenate(tables)


@dataclass(frozen=True)
class Histograms(Step[Screening]):
    """For each sample the fields of ``describe``, the ends of its window and its counts."""

    describe: Describe
    bins: int

    def __call__(self, data: Screening) -> object:
        tables, hits = self.describe.tables(data)
        # The number of groups of a dask frame is NaN until it is computed.
        panels.refuse_many(np.nansum([prod(table.shape[1:]) for table in tables]))
        if hits is None:
            flags = _judged(data, "flag", [table[fences.Survey.bounds] for table in tables])
        else:
            flags = _applied(data, "flag", hits)
        out, fields = [], len(fences.FIELDS) + 2 + histograms.slots(self.bins)
        for batch, table, removed in zip(data.batches, tables, flags, strict=True):
            windows = combine(_windows, 2, table)
            counts = batch.histogram(windows, removed, self.bins)
            out.append(combine(_stack, fields, table, windows, counts))
        return data.named(out)
