"""Samples whose values have weights. Each is worked whole."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from robust_accessor._core.tables import Fields, Schema
from robust_accessor._core.types import Bools, Floats, Ints, Numbers
from robust_accessor._engine import kernels
from robust_accessor._engine.samples import (
    Moments,
    Statistic,
    Weighted,
    WholeSampleStatistic,
    kept_in_rows,
)

#: Sums of weights that differ by so small a share differ by rounding.
_ROUNDING = 1e-12


def _column(each: Numbers) -> Numbers:
    return each[:, np.newaxis]


class WeightedSamples(Weighted):
    """``Samples``. A rank counts effective values, each an equal share of the weight."""

    def __init__(self, values: Floats, weights: Floats, heaviest: Floats) -> None:
        """Tiles with +inf for no value. Weights are 0 there, and in units of the ``heaviest``."""
        self._values, self._weights, self.heaviest = values, weights, heaviest
        finite = values < np.inf
        full = np.full(len(values), values.shape[1])
        self.count: Ints = full if finite.all() else finite.sum(axis=1)
        self.size, self.n_infinite = self.count, np.zeros_like(self.count)
        self.weight = self.weight_with_infinite = self.weight_with_missing = weights.sum(axis=1)
        self.effective_size = _effective(weights, self.weight)
        #: Whether a finite value was left out because its weight is zero or missing.
        self.has_weightless_values: Bools = np.zeros(len(values), bool)

    @classmethod
    def of(cls, values: Floats, signed: Floats) -> Self:
        """A weight is +inf for a value that does not count, and negative for an infinite one.

        A weight of 0 marks a finite value that was left out because it has no positive weight.
        The weights may be changed in place.
        """
        finite = values < np.inf
        if plain := finite.all():
            weights = signed
        else:
            weightless = signed == 0
            present = (signed < np.inf) & ~weightless
            weights = np.where(present, np.abs(signed), 0)
        # Equal weights become 1 exactly, and so give the unweighted results.
        heaviest = np.maximum(weights.max(axis=1), np.finfo(np.float64).smallest_subnormal)
        weights /= _column(heaviest)
        if plain:
            return cls(values, weights, heaviest)
        samples, infinite = cls(values, weights * finite, heaviest), signed < 0
        samples.size, samples.n_infinite = present.sum(axis=1), infinite.sum(axis=1)
        samples.weight_with_infinite = samples.weight + (weights * infinite).sum(axis=1)
        samples.weight_with_missing = weights.sum(axis=1)
        samples.has_weightless_values = weightless.any(axis=1)
        return samples

    def _windows(self, starts: Numbers, unit: Floats | None = None) -> Floats:
        """By default, all the weight has the length ``effective``."""
        unit = self.effective_size / self.weight if unit is None else unit
        starts = np.array(np.broadcast_to(starts, (len(starts), unit.size)), np.float64, order="C")
        out = np.full((3, *starts.shape), np.nan)
        kernels.weighted.windows_of_weight(self._values, self._weights, unit, starts, out)
        return out

    def around(self, q: Floats) -> Floats:
        return self._windows((self.effective_size - 1) * q)

    def reached(self, q: Floats) -> Floats:
        equal, given = self.weight == self.count, self._weights * _column(self.heaviest)
        starts = np.nextafter(self.weight * q * np.where(equal, 1, 1 - _ROUNDING), -1)
        # Whole weights are counted exactly, and their shares rounded as NumPy rounds them.
        counts = given.round()
        total = counts.sum(axis=1)
        whole = (np.abs(given - counts) <= _ROUNDING * counts).all(axis=1) & (total < 1 / _ROUNDING)
        needed = np.round(q * total)
        needed += needed / total < q
        starts = np.where(whole & ~equal, (needed - 0.5) / self.heaviest, starts)
        found = self._windows(starts, np.ones(total.shape))[0]
        return np.where(q == 1, self.extremes()[1], found) if (q == 1).any() else found

    def order_statistics(self, ranks: Ints, about: Floats | None = None) -> tuple[Floats, Floats]:
        samples = self if about is None else self.distances(about)
        found = samples._windows(np.concatenate([ranks + 0.5, ranks + 1.5]))[0]  # noqa: SLF001
        return found[: len(ranks)], found[len(ranks) :]

    def _keys(self, about: Floats | None) -> Floats:
        if about is None:
            return self._values
        off = np.abs(self._values - _column(np.where(np.isnan(about), 0, about)))
        return np.where(self._values < np.inf, np.minimum(off, np.finfo(np.float64).max), np.inf)

    def distances(self, center: Floats) -> "WeightedSamples":
        return WeightedSamples(self._keys(center), self._weights, self.heaviest)

    def within(self, lower: Floats, upper: Floats) -> "WeightedSamples":
        inside = kept_in_rows(self._values, lower, upper)
        return WeightedSamples(
            np.where(inside, self._values, np.inf), self._weights * inside, self.heaviest
        )

    def count_and_weight(self, lower: Floats, upper: Floats) -> list[Numbers]:
        inside = kept_in_rows(self._values, lower, upper)
        return [inside.sum(axis=1), (self._weights * inside).sum(axis=1)]

    def moments(self, lower: Floats, upper: Floats, about: Floats | None = None) -> Moments:
        keys = self._keys(about)
        inside = kept_in_rows(keys, lower, upper)
        weights = self._weights * inside
        total = weights.sum(axis=1)
        shares = weights / _column(np.where(total > 0, total, 1))
        # The heaviest value is near the mean, and equal values differ from it by nothing.
        pivot = np.where(total > 0, keys[np.arange(total.size), weights.argmax(axis=1)], 0)
        half = np.where(inside, keys / 2 - _column(pivot / 2), 0)
        shift = (shares * half).sum(axis=1)
        half = np.where(inside, half - _column(shift), 0)
        scale = np.maximum(np.abs(half).max(axis=1), np.finfo(np.float64).tiny)
        rms = scale * np.sqrt((shares * np.square(half / _column(scale))).sum(axis=1))
        return Moments(_effective(weights, total), pivot, 2 * shift, 2 * rms)

    def fourth_moment(self, center: Floats, scale: Floats) -> Floats:
        z = (self._values / 2 - _column(center / 2)) / _column(scale / 2)
        terms = np.where(self._values < np.inf, self._weights * np.square(z * z), 0)
        return terms.sum(axis=1) / self.weight * self.effective_size

    def any_within(self, lower: Floats, upper: Floats) -> Bools:
        return np.asarray(kept_in_rows(self._values, lower, upper).any(axis=1))

    def extremes(self) -> tuple[Floats, Floats]:
        greatest = self._values.max(axis=1, initial=-np.inf, where=self._values < np.inf)
        least, greatest = np.where(self.count > 0, [self._values.min(axis=1), greatest], np.nan)
        return least, greatest

    def subset(self, wanted: Bools) -> tuple[Self, Ints]:
        return self, np.arange(wanted.size * wanted.any())


def _effective(weights: Floats, total: Floats) -> Floats:
    """Kish's size. One that is whole but for rounding is whole."""
    if (total < 1e-100).any():  # The squares would vanish.
        scale = np.where(total > 0, weights.max(axis=1), 1)
        weights, total = weights / _column(scale), total / scale
    size = np.where(total > 0, total * (total / np.einsum("ij,ij->i", weights, weights)), 0)
    return np.where(np.abs(size - size.round()) < _ROUNDING * size, size.round(), size)


@dataclass(frozen=True)
class WeightedStatistic(WholeSampleStatistic):
    """A statistic of weighted values. Its second tile is as ``WeightedSamples.of`` takes it."""

    statistic: Statistic

    @property
    def schema(self) -> Schema:
        return self.statistic.schema

    def __call__(self, first: Floats, second: Floats | None) -> Fields:
        assert second is not None
        with np.errstate(all="ignore"):
            samples: Any = WeightedSamples.of(first, second)
            return self.statistic(samples)
