"""What is left of some samples within bounds, answered from questions about the whole samples."""

import numpy as np

from robust_accessor._core.types import Bools, Floats, Ints
from robust_accessor._engine.samples import Moments, Samples


class RetainedValues:
    """``Values``. They are a run of ranks in their sample, and ``kept`` are their moments."""

    def __init__(self, samples: Samples, lower: Floats, upper: Floats, kept: Moments) -> None:
        self._samples, self._lower, self._upper, self._kept = samples, lower, upper, kept
        self.count = kept.n.astype(np.int64)
        self._first: Ints | None = None
        #: The moments within the bounds that ``any_within`` tried last.
        self.tried = kept

    def _at(self, ranks: Ints) -> tuple[Floats, Floats]:
        if self._first is None:
            self._first = self._samples.rank_of(self._lower)
        last = self.count - 1
        at, after = self._samples.order_statistics(self._first + np.clip(ranks, 0, last))
        return at, np.where((ranks >= 0) & (ranks < last), after, at)

    def order_statistics(self, ranks: Ints, about: Floats | None = None) -> tuple[Floats, Floats]:
        if about is None:
            return self._at(ranks)
        # The r + 1 values nearest to a center are neighbours. Among the survivors they are the
        # first so many, the last so many, or else the same as in the whole sample.
        last = self.count - 1
        (least, greatest), _ = self._at(np.stack([np.zeros_like(last), last]))
        at, after = self._at(np.concatenate([ranks, last - ranks - 1]))
        half, found = len(ranks), []
        ends = (at[:half], after[half:]), (after[:half], at[half:])
        for (up, down), inner in zip(
            ends, self._samples.order_statistics(ranks, about), strict=True
        ):
            from_top = np.where(greatest - about <= about - down, about - down, inner)
            found.append(np.where(about - least <= up - about, up - about, from_top))
        return found[0], found[1]

    def moments(self, lower: Floats, upper: Floats, about: Floats | None = None) -> Moments:
        assert about is None, "No rule asks for the moments of distances."
        if (lower == -np.inf).all() and (upper == np.inf).all():
            return self._kept
        return self._within(lower, upper)

    def _within(self, lower: Floats, upper: Floats) -> Moments:
        return self._samples.moments(np.fmax(lower, self._lower), np.fmin(upper, self._upper))

    def any_within(self, lower: Floats, upper: Floats) -> Bools:
        self.tried = self._within(lower, upper)
        return self.tried.n > 0

    def whole_samples(self) -> Floats:
        tile = self._samples.whole_samples()
        lost = (tile < self._lower[:, np.newaxis]) | (tile > self._upper[:, np.newaxis])
        return np.where(lost, np.inf, tile)
