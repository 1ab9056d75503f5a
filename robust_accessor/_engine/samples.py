"""What a statistic is, and the few questions that it may ask of a set of samples.

The execution layer answers them from a sorted tile, by scanning threads or in a dask graph.
Every argument and answer has one entry for each sample along its last axis.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol, TypeAlias

import numpy as np

from robust_accessor._core.tables import Fields, ResultTable, Schema
from robust_accessor._core.types import Bools, Floats, Ints, Numbers

if TYPE_CHECKING:
    from robust_accessor._engine.eager.columns import EagerColumns


class Moments(NamedTuple):
    """Moments in a form that pools without cancellation or overflow."""

    n: Floats
    pivot: Floats
    offset: Floats
    rms: Floats

    @property
    def mean(self) -> Floats:
        return np.where(self.n > 0, self.pivot + self.offset, np.nan)

    @property
    def std(self) -> Floats:
        return np.where(self.n > 1, self.rms * np.sqrt(self.n / (self.n - 1)), np.nan)

    @classmethod
    def pool(cls, parts: Sequence["Moments"]) -> "Moments":
        """The moments of samples that were summed in parts."""
        if len(parts) == 1:
            return parts[0]
        n, pivots, offsets, rms = np.moveaxis(np.array(parts), 1, 0)
        total = n.sum(axis=0)
        weight = n / np.maximum(total, 1)
        # Halves keep the differences finite. The clip keeps a constant sample exact.
        used = np.where(n > 0, pivots, np.nan)
        pivot = np.clip((weight * pivots).sum(axis=0), np.fmin.reduce(used), np.fmax.reduce(used))
        pivot = np.where(total > 0, pivot, 0.0)
        half = np.where(n > 0, (pivots / 2 - pivot / 2) + offsets / 2, 0.0)
        shift = (weight * half).sum(axis=0)
        spread = np.hypot.reduce(np.sqrt(weight) * np.hypot(rms / 2, half - shift))
        return cls(total, pivot, 2 * shift, 2 * spread)


class FiniteValues(Protocol):
    """What a fence rule may ask of samples. It sees their finite values, as float64."""

    @property
    def count(self) -> Ints:
        """The number of finite values."""

    def order_statistics(self, ranks: Ints, about: Floats | None = None) -> tuple[Floats, Floats]:
        """The values at ``ranks`` (wanted, samples) and at ``ranks + 1``, counted from 0.

        Ranks beyond either end give that end, and an empty sample gives NaN. With ``about``,
        the distances ``|x - about|`` are ranked instead.
        """

    def moments(self, lower: Floats, upper: Floats, about: Floats | None = None) -> Moments:
        """Moments of the values, or of their distances from ``about``, within closed bounds."""

    def any_within(self, lower: Floats, upper: Floats) -> Bools:
        """Whether some value lies within closed bounds."""

    def whole_samples(self) -> Floats:
        """A row for each sample, in any order, with +inf for no value. On dask this regroups."""


class Samples(FiniteValues, Protocol):
    """All that a statistic may ask. Only ``size`` and ``infinite`` see what is not finite."""

    @property
    def size(self) -> Ints:
        """The number of values, finite or not."""

    @property
    def n_infinite(self) -> Ints:
        """The number of values that are -inf or inf."""

    def extremes(self) -> tuple[Floats, Floats]:
        """The least and the greatest value."""

    def rank_of(self, values: Floats) -> Ints:
        """How many lie below the given value."""

    def fourth_moment(self, center: Floats, scale: Floats) -> Floats:
        """The sum of ``((x - center) / scale) ** 4``."""

    def positions(self, ranks: Ints, values: Floats) -> Floats:
        """Where the ``values`` at ``ranks`` of a stable sort stand. Negative ranks give NaN."""

    def subset(self, wanted: Bools) -> tuple["Samples", Ints]:
        """Some of these samples, the wanted ones among them, and their places here.

        A statistic may stop if there are no places. A dry run always gives some.
        """


class Weighted(ABC):
    """What samples with weights answer besides. The ``n`` of their moments is an effective size.

    The weights of a sample are at most 1, and are the same whichever of its values are finite.
    """

    count: Ints
    effective_size: Floats
    #: Of the finite values, of those and the infinite ones, and of all.
    weight: Floats
    weight_with_infinite: Floats
    weight_with_missing: Floats

    @abstractmethod
    def around(self, q: Floats) -> Floats:
        """For each linear quantile: two values, and how far from one to the other it lies."""

    @abstractmethod
    def reached(self, q: Floats) -> Floats:
        """The least values up to which such a share of the weight lies."""

    @abstractmethod
    def distances(self, center: Floats) -> "Weighted": ...

    @abstractmethod
    def within(self, lower: Floats, upper: Floats) -> Any:
        """The samples without what lies beyond closed bounds."""

    @abstractmethod
    def count_and_weight(self, lower: Floats, upper: Floats) -> list[Numbers]:
        """The number and the weight of the values within closed bounds."""


def effective_size(samples: FiniteValues) -> Numbers:
    return samples.effective_size if isinstance(samples, Weighted) else samples.count


class Statistic(Protocol):
    """A statistic with its arguments: a picklable, pure function of samples.

    One that asks for many ranks at once gives their number as ``ranks``, so that it gets a sort.
    """

    @property
    def schema(self) -> Schema:
        """The fields that a call returns."""

    def __call__(self, samples: Samples) -> Fields: ...


class WholeSampleStatistic(ABC):
    """A statistic that must see every value of a sample. It is picklable and pure too.

    It gets tiles: a float64 row for each sample, with +inf for no value. Where two things are
    compared there is a second tile, whose values stand beside those that they came with.
    """

    if TYPE_CHECKING:

        @property
        def schema(self) -> Schema:
            """The fields that a call returns."""

    @abstractmethod
    def __call__(self, first: Floats, second: Floats | None) -> Fields: ...


class MultiColumnStatistic(ABC):
    """A statistic of any number of aligned columns, such as a regression.

    The engine gathers whole samples in memory, and the statistic divides up the work itself.
    """

    #: Whether the result depends on the order of a sample's rows, which a shuffle must then keep.
    needs_row_order = False

    @property
    @abstractmethod
    def schema(self) -> Schema:
        """The fields that ``reduce`` returns."""

    @abstractmethod
    def reduce(self, columns: "EagerColumns") -> Floats:
        """Return the results, with the shape (schema.n_rows, groups, slices)."""


class RowFunction(MultiColumnStatistic):
    """A statistic that can also give a result for each row, such as the residuals of a fit."""

    @property
    @abstractmethod
    def row_schema(self) -> Schema:
        """The fields that ``map_rows`` returns."""

    @abstractmethod
    def blank(self, *shape: int) -> Floats:
        """Return the results of rows that are in no group, as (row_schema.n_rows, *shape)."""

    @abstractmethod
    def map_rows(self, columns: "EagerColumns") -> tuple[Floats, ResultTable]:
        """Return the results as (row_schema.n_rows, slices, rows), and a table of diagnostics.

        A field of the diagnostics has the shape (groups, slices).
        """


AnyStatistic: TypeAlias = Statistic | WholeSampleStatistic | MultiColumnStatistic


def all_moments(samples: FiniteValues, about: Floats | None = None) -> Moments:
    everywhere = np.full(samples.count.shape, np.inf)
    return samples.moments(-everywhere, everywhere, about)


def is_kept(values: Floats, lower: Floats, upper: Floats) -> Bools:
    """Within closed bounds, and not the +inf that stands for no value."""
    return (values >= lower) & (values <= upper) & (values < np.inf)


def kept_in_rows(tile: Floats, lower: Floats, upper: Floats) -> Bools:
    return is_kept(tile, lower[:, np.newaxis], upper[:, np.newaxis])


def collapse_if_equal(values: Ints) -> Ints:
    """One entry for all samples, if they agree. What follows from it is then worked out once."""
    if values.shape[-1] == 1:
        return values
    first = values[..., :1]
    return first if values.strides[-1] == 0 or (values == first).all() else values
