"""What a statistic is, and the questions that it may ask about the data.

A ``Statistic`` never sees the values. It receives a ``Samples`` object, and asks questions such as
"how many values are there?" or "which values have these ranks?". The engine answers in whichever
way suits the data: from a sorted tile, by selection in several threads, or with passes over dask
chunks. So a statistic is written once, and is exact even for data larger than memory.

A ``Samples`` object stands for many samples at once. The last axis of every argument and every
answer runs over those samples.

Some statistics need all values of a sample together. They are a ``WholeSampleStatistic`` or a
``MultiColumnStatistic``, and each of their samples must fit in the memory of one task.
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
    """The size, mean and spread of each sample, in a form that can be combined accurately.

    The mean is stored as two terms, so that the difference between two nearly equal means keeps
    its digits. The spread is stored as a root, because a sum of squares could overflow.
    """

    n: Floats
    #: A number close to the mean.
    pivot: Floats
    #: The mean minus the pivot.
    offset: Floats
    #: The root mean square of the deviations from the mean.
    rms: Floats

    @property
    def mean(self) -> Floats:
        return np.where(self.n > 0, self.pivot + self.offset, np.nan)

    @property
    def std(self) -> Floats:
        return np.where(self.n > 1, self.rms * np.sqrt(self.n / (self.n - 1)), np.nan)

    @classmethod
    def pool(cls, parts: Sequence["Moments"]) -> "Moments":
        """Combine the moments of several parts of the same samples."""
        if len(parts) == 1:
            return parts[0]
        # Each of these has the shape (parts, samples).
        sizes, pivots, offsets, rms = np.moveaxis(np.array(parts), 1, 0)
        total_size = sizes.sum(axis=0)
        weights = sizes / np.maximum(total_size, 1)

        # The new pivot is the weighted mean of the pivots. Clipping it to their range undoes any
        # rounding error if they are all equal, so that a constant sample has a spread of exactly 0.
        used_pivots = np.where(sizes > 0, pivots, np.nan)
        pivot = (weights * pivots).sum(axis=0)
        pivot = np.clip(pivot, np.fmin.reduce(used_pivots), np.fmax.reduce(used_pivots))
        pivot = np.where(total_size > 0, pivot, 0.0)

        # Work with halves, because the difference of two huge floats can overflow.
        half_offsets = np.where(sizes > 0, (pivots / 2 - pivot / 2) + offsets / 2, 0.0)
        half_offset = (weights * half_offsets).sum(axis=0)

        # The variance is the variance within the parts plus that between them. hypot adds squares
        # without overflow.
        half_rms_by_part = np.hypot(rms / 2, half_offsets - half_offset)
        half_rms = np.hypot.reduce(np.sqrt(weights) * half_rms_by_part)
        return cls(total_size, pivot, 2 * half_offset, 2 * half_rms)


class FiniteValues(Protocol):
    """The basic questions, which are all that a fence rule needs. They ignore NaN and infinity."""

    @property
    def count(self) -> Ints:
        """The number of finite values."""

    def order_statistics(self, ranks: Ints, about: Floats | None = None) -> tuple[Floats, Floats]:
        """Return the values at ``ranks``, and those at ``ranks + 1``. The smallest has rank 0.

        ``ranks`` and both results have the shape (number of ranks, samples). Two values are
        returned because a quantile usually lies between them. A rank beyond either end gives the
        value at that end, and an empty sample gives NaN.

        With ``about``, the distances ``|x - about|`` are ranked instead, as the MAD requires.
        """

    def moments(self, lower: Floats, upper: Floats, about: Floats | None = None) -> Moments:
        """Return the moments of the values from ``lower`` to ``upper``, inclusive.

        With ``about``, the values are first replaced by their distances ``|x - about|``.
        """

    def any_within(self, lower: Floats, upper: Floats) -> Bools:
        """Return whether any value lies from ``lower`` to ``upper``, inclusive."""

    def whole_samples(self) -> Floats:
        """Return a tile with a row for each sample, whose values are in no particular order.

        On dask, a statistic that asks this gets its samples through a shuffle instead of passes.
        """


class Samples(FiniteValues, Protocol):
    """All questions. Only ``size`` and ``n_infinite`` count values that are not finite."""

    @property
    def size(self) -> Ints:
        """The number of values, finite or not."""

    @property
    def n_infinite(self) -> Ints:
        """The number of values that are -inf or inf."""

    def extremes(self) -> tuple[Floats, Floats]:
        """Return the minimum and the maximum."""

    def rank_of(self, values: Floats) -> Ints:
        """Return how many values of each sample are less than its entry in ``values``."""

    def fourth_moment(self, center: Floats, scale: Floats) -> Floats:
        """Return the sum of ``((x - center) / scale) ** 4``.

        No later question may depend on this sum, because one pass can answer both questions.
        """

    def positions(self, ranks: Ints, values: Floats) -> Floats:
        """Return the row that a stable sort would put at each rank, or NaN for a negative rank.

        ``values`` are the values at those ranks. ``trim`` needs this to cut through ties.
        """

    def subset(self, wanted: Bools) -> tuple["Samples", Ints]:
        """Narrow down to the ``wanted`` samples, so that further questions cost less.

        Return the new ``Samples``, and their positions among the present samples. The engine may
        include samples that were not wanted. A statistic may stop early if no position is
        returned; a dry run always returns one, so that it counts every possible question.
        """


class Weighted(ABC):
    """The further questions that samples with weights answer.

    The ``n`` of their ``Moments`` is the effective sample size. The weights of each sample are
    scaled to be at most 1, by a factor that does not depend on which of its values are finite.
    """

    count: Ints
    #: Kish's effective sample size: sum(w) ** 2 / sum(w ** 2).
    effective_size: Floats
    #: The total weight of the finite values.
    weight: Floats
    #: The total weight of the finite and the infinite values.
    weight_with_infinite: Floats
    #: The total weight of all values, including NaN.
    weight_with_missing: Floats

    @abstractmethod
    def interpolation_terms(self, q: Floats) -> Floats:
        """Return what is needed to interpolate the quantiles ``q`` by the method "linear".

        The first axis holds the value below, the value above, and the fraction of the way between.
        """

    @abstractmethod
    def inverted_cdf(self, q: Floats) -> Floats:
        """Return the smallest values at which the cumulative weight reaches the fractions ``q``."""

    @abstractmethod
    def distances(self, center: Floats) -> "Weighted":
        """Return the samples of ``|x - center|``, with the same weights."""

    @abstractmethod
    def within(self, lower: Floats, upper: Floats) -> Any:
        """Return the samples with only the values from ``lower`` to ``upper``, inclusive.

        The result is again both ``Weighted`` and ``Samples``.
        """

    @abstractmethod
    def count_and_weight(self, lower: Floats, upper: Floats) -> list[Numbers]:
        """Return the number and the total weight of the values from ``lower`` to ``upper``."""

    @abstractmethod
    def norm_of_weighted_deviations(self, center: Floats) -> Floats:
        """Return ``sqrt(sum((w * (x - center)) ** 2)) / sum(w)``."""


def effective_size(samples: FiniteValues) -> Numbers:
    """Return the effective sample size if there are weights, and otherwise the count."""
    return samples.effective_size if isinstance(samples, Weighted) else samples.count


class Statistic(Protocol):
    """A function of ``Samples``, together with its arguments. It is usually a frozen dataclass.

    It must be picklable and have no side effects, because the lazy engine sends it to workers and
    calls it several times. Its ``repr`` must show all its arguments, because the ``repr`` names the
    dask tasks.

    A statistic that asks for many ranks at once should have their number in an attribute
    ``ranks``. The engine then sorts each sample, which is faster than many selections.
    """

    @property
    def schema(self) -> Schema:
        """The fields that a call returns."""

    def __call__(self, samples: Samples) -> Fields: ...


class WholeSampleStatistic(ABC):
    """A statistic that needs all values of a sample together, such as a rank test.

    It receives a tile of shape (samples, values), in which +inf marks a place with no value. If the
    data are two ``Columns``, it receives a second tile, and ``second[i, j]`` comes from the same
    row as ``first[i, j]``. Like a ``Statistic``, it must be picklable and have no side effects.
    """

    # Declared only for type checkers, so that a subclass can use a class variable or a property.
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
    """Return the moments of all finite values, or of their distances from ``about``."""
    infinity = np.full(samples.count.shape, np.inf)
    return samples.moments(-infinity, infinity, about)


def is_kept(values: Floats, lower: Floats, upper: Floats) -> Bools:
    """Return which values lie within the bounds, not counting the +inf that means "no value"."""
    return (values >= lower) & (values <= upper) & (values < np.inf)


def kept_in_rows(tile: Floats, lower: Floats, upper: Floats) -> Bools:
    """Apply ``is_kept`` to a tile, with one pair of bounds for each row."""
    return is_kept(tile, lower[:, np.newaxis], upper[:, np.newaxis])


def collapse_if_equal(values: Ints) -> Ints:
    """Shorten the last axis to length 1 if all samples have the same entry.

    Samples often have equal sizes. Whatever follows from the size is then computed only once, and
    broadcasts to all samples.
    """
    if values.shape[-1] == 1:
        return values
    first = values[..., :1]
    is_broadcast = values.strides[-1] == 0
    if is_broadcast or (values == first).all():
        return first
    return values
