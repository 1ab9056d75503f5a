"""A fence, from its arguments to its work on a container: reduce each sample, judge each value."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import compress
from typing import Any, NamedTuple, TypeVar

import numpy as np

from robust_accessor._adapters.interface import ExtraAxis, ResultKind, Step
from robust_accessor._core.types import Array, Floats
from robust_accessor._engine.batch import Operation
from robust_accessor._engine.legacy import combine_arrays
from robust_accessor._engine.samples import Statistic
from robust_accessor._screening import warnings
from robust_accessor._screening.request import ScreeningContainer
from robust_accessor._screening.statistics import fences
from robust_accessor._screening.statistics.fences import Fence, WithWeightCheck
from robust_accessor._screening.statistics.rules import RULES
from robust_accessor._screening.statistics.scores import Score
from robust_accessor._screening.validation import OpenSide, OutlierCriteria, _k_for

Floored = TypeVar("Floored", Fence, Score)


def with_column_min_spread(data: ScreeningContainer, place: int, statistic: Floored) -> Floored:
    """With the ``min_spread`` of a batch, if each has its own."""
    return (
        replace(statistic, min_spread=data.min_spread_by_column[place])
        if data.min_spread_by_column
        else statistic
    )


def reduce_batches(data: ScreeningContainer, statistic: Statistic) -> list[Array]:
    return [batch.reduce(statistic) for batch in data.batches]


def transform_batches(data: ScreeningContainer, op: Operation, tables: list[Array]) -> list[Array]:
    """Any tables of hidden batches are passed over."""
    return [batch.transform(op, table) for batch, table in zip(data.batches, tables, strict=False)]


def apply_masks(data: ScreeningContainer, op: Operation, hits: list[Array]) -> list[Array]:
    return [batch.apply_flags(op, hit) for batch, hit in zip(data.batches, hits, strict=True)]


def outlier_masks(data: ScreeningContainer, flag: Operation, bounds: list[Array]) -> list[Array]:
    """Where the fences of the deciding batches take fits. ``bounds`` has one for every batch."""
    if data.joint:
        deciding = compress(
            zip(data.batches + data.auxiliary, bounds, strict=True), data.is_screened
        )
        return data.propagate_flags([batch.transform(flag, table) for batch, table in deciding])
    # One that does not decide has no known bounds, and is left alone.
    parts = zip(transform_batches(data, flag, bounds), data.is_screened, strict=True)
    return [flags if decides else flags & False for flags, decides in parts]


def with_followers(
    data: ScreeningContainer, flag: Operation, hits: list[Array], bounds: list[Array]
) -> list[Array]:
    """A value that only follows takes no fit, but still goes if it is infinite or invalid."""
    parts = zip(data.batches, hits, bounds, data.is_screened, strict=False)
    return [hit if own else hit | batch.transform(flag, table) for batch, hit, table, own in parts]


def _reduced_in_sight(
    data: ScreeningContainer, statistics: dict[int, Any], fence: Fence | None
) -> dict[int, Array]:
    """Reduce some batches, hidden ones included, and warn of samples that cannot be screened.

    These are samples that are too small for the fence's rule, and samples without any weight.
    """
    batches = data.batches + data.auxiliary
    checked = {i: statistic for i, statistic in statistics.items() if data.is_screened[i]}
    # Each check appends a field to the tables, and its report removes that field again.
    reports: list[warnings.Report] = []
    if fence and RULES[fence.rule].blind_from:
        checked = {i: fences.WithMaskingCheck(statistic, fence) for i, statistic in checked.items()}
        reports.append(partial(warnings.report_blind, fence, weighted=data.weighted))
    if data.weighted:
        checked = {i: WithWeightCheck(statistic) for i, statistic in checked.items()}
        reports.append(warnings.report_missing_weights)
    tables = {i: batches[i].reduce(statistic) for i, statistic in checked.items()}
    for report in reversed(reports):
        tables = warnings.reported(data, tables, report)
    return {i: tables[i] if i in tables else batches[i].reduce(s) for i, s in statistics.items()}


def _bounds(data: ScreeningContainer, screen: OutlierCriteria, first: int = 0) -> list[Array]:
    """The fences of the batches from the ``first`` on, hidden ones included.

    It warns of the samples that a guard leaves alone.
    """
    if screen.stored:
        stored = zip(data.stored_bounds(), data.is_screened, strict=True)
        return [table if own else combine_arrays(opened, 2, table) for table, own in stored]
    fence, batches = screen.fence, list(enumerate(data.batches + data.auxiliary))[first:]
    own = {
        place: fences.WatchedFence(with_column_min_spread(data, place, fence))
        for place, _ in batches
        if data.is_screened[place]
    }
    tables = _reduced_in_sight(data, own, fence)
    tables = warnings.reported(data, tables, partial(warnings.report, fence, data.weighted))
    return [tables[i] if i in own else batch.reduce(fences.NoFence()) for i, batch in batches]


def opened(bounds: Floats) -> Floats:
    wide = np.full(bounds.shape[1:], np.inf)
    return np.stack([-wide, wide])


def _removed(data: ScreeningContainer, action: str, flag: Operation, bounds: list[Array]) -> object:
    if action == "clip":
        return data.with_values("clip", transform_batches(data, "clip", bounds))
    if action == "mask" and not data.joint:
        return data.with_values("mask", transform_batches(data, "mask", bounds))
    hits = outlier_masks(data, flag, bounds)
    if action == "drop":
        return data.drop_flagged(hits)
    return data.with_values(
        "mask", apply_masks(data, "mask", with_followers(data, flag, hits, bounds))
    )


class _Removal(Step[ScreeningContainer]):
    action: str
    result_kind = ResultKind.OBJECT

    @property
    def drops_rows(self) -> bool:
        return self.action == "drop"


@dataclass(frozen=True)
class RemoveOutliers(_Removal):
    screen: OutlierCriteria
    action: str

    def __call__(self, data: ScreeningContainer) -> object:
        return _removed(data, self.action, self.screen.flag, _bounds(data, self.screen))


@dataclass(frozen=True)
class TrimTails(_Removal):
    statistic: Statistic
    action: str

    def __call__(self, data: ScreeningContainer) -> object:
        return _removed(data, self.action, "flag", reduce_batches(data, self.statistic))


@dataclass(frozen=True)
class ScoreValues(Step[ScreeningContainer]):
    statistic: Score
    result_kind = ResultKind.VALUES

    def __call__(self, data: ScreeningContainer) -> object:
        scores = {
            i: with_column_min_spread(data, i, self.statistic) for i in range(len(data.batches))
        }
        tables = _reduced_in_sight(data, scores, fence=None)
        return data.label_values(transform_batches(data, "score", list(tables.values())))


@dataclass(frozen=True)
class Flag(Step[ScreeningContainer]):
    screen: OutlierCriteria
    result_kind = ResultKind.VALUES

    def __call__(self, data: ScreeningContainer) -> object:
        return data.label_values(self._flags(data, _bounds(data, self.screen)))

    def _flags(self, data: ScreeningContainer, bounds: list[Array]) -> list[Array]:
        flag, hits = self.screen.flag, outlier_masks(data, self.screen.flag, bounds)
        return (
            apply_masks(data, flag, with_followers(data, flag, hits, bounds))
            if data.joint
            else hits
        )


class ListOutliers(Flag):
    def __call__(self, data: ScreeningContainer) -> object:
        bounds = _bounds(data, self.screen)
        parts = zip(data.batches, self._flags(data, bounds), bounds, strict=False)
        return data.outlier_table(
            [batch.list_flagged(flags, table, data.joint) for batch, flags, table in parts]
        )


class Surveyed(NamedTuple):
    """What one joint fence does to each batch."""

    surveys: list[Array]
    bounds: list[Array]  # with those of the hidden batches
    hits: list[Array]


@dataclass(frozen=True)
class Summary(Step[ScreeningContainer]):
    screen: OutlierCriteria
    max_removed: float
    ks: tuple[float, ...] = ()  # Each in place of the fence's own.
    open_side: OpenSide = None  # The side that all of the ks leave open.

    def __call__(self, data: ScreeningContainer) -> object:
        tables = self.tables(data)[0]
        if self.ks:
            return data.summary(fences.SCHEMA, tables, ExtraAxis("k", self.ks))
        return data.summary(fences.SCHEMA, tables)

    def _reduced(
        self, data: ScreeningContainer, statistics: list[Any], removes: bool = True
    ) -> list[Array]:
        fence = self.screen.fence if removes and not self.ks else None
        return list(_reduced_in_sight(data, dict(enumerate(statistics)), fence).values())

    def _fences(self) -> tuple[Fence, ...]:
        fence = self.screen.fence
        ks: Sequence[object] = self.ks
        if self.open_side == "lower":
            ks = [(None, k) for k in self.ks]
        elif self.open_side == "upper":
            ks = [(k, None) for k in self.ks]
        return tuple(replace(fence, k=_k_for(fence.rule, k)) for k in ks) or (fence,)

    def _survey(self, data: ScreeningContainer, place: int) -> fences.RawStats:
        each = (with_column_min_spread(data, place, fence) for fence in self._fences())
        return fences.RawStats(
            tuple(f if data.is_screened[place] else f.opened() for f in each), data.weighted
        )

    def _describe(self, data: ScreeningContainer, place: int) -> fences.Describe:
        dtype, screen = data.batches[place].dtype, self.screen
        # Quantiles remove a share by design.
        most = np.inf if RULES[screen.fence.rule].shares else self.max_removed
        single = dtype.kind == "f" and dtype.itemsize < 8
        return fences.Describe(self._survey(data, place), most, screen.missing_fails, single)

    def surveyed(self, data: ScreeningContainer, removes: bool = True) -> Iterator[Surveyed]:
        """For each fence. One that ``removes`` nothing draws no warning."""
        every = [self._survey(data, place) for place in range(len(data.batches))]
        surveys, own = self._reduced(data, every, removes), every[0]
        for place, fence in enumerate(self._fences()):
            tables = [table[place * own.each :][: own.each] for table in surveys]
            # The status of a hidden sample is in no result, so a guard there must be told of.
            hidden = _bounds(data, replace(self.screen, fence=fence), first=len(tables))
            bounds = [table[own.bounds] for table in tables] + hidden
            yield Surveyed(tables, bounds, outlier_masks(data, self.screen.flag, bounds))

    def described(self, data: ScreeningContainer, place: int, survey: Array, kept: Array) -> Array:
        """From the moments of what is kept."""
        return combine_arrays(
            self._describe(data, place).of_survivors, len(fences.FIELDS), survey, kept
        )

    def tables(self, data: ScreeningContainer) -> tuple[list[Array], list[Array] | None]:
        """The tables and, if outliers take others with them, where they do."""
        if not data.joint:
            return self._reduced(
                data, [self._describe(data, i) for i in range(len(data.batches))]
            ), None
        found = []
        for surveys, _, hits in self.surveyed(data):
            parts = enumerate(zip(surveys, hits, strict=True))
            found.append(
                [
                    self.described(data, i, survey, kept_moments(data, i, hit))
                    for i, (survey, hit) in parts
                ]
            )
        fields = len(fences.FIELDS) * len(found)
        return [combine_arrays(stack, fields, *each) for each in zip(*found, strict=True)], hits


def kept_moments(data: ScreeningContainer, place: int, hits: Array) -> Array:
    batch = data.batches[place]
    return batch.for_values(batch.apply_flags("sort_out", hits)).reduce(
        fences.RetainedMoments(data.weighted)
    )


def stack(*tables: Floats) -> Floats:
    return np.concatenate(tables)
