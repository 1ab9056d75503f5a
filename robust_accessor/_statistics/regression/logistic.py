"""Logistic fits by maximum likelihood, or with Firth's penalty."""

import copy
from typing import NamedTuple

import numpy as np
import scipy

from ..._types import Bools, Floats, Ints
from .basis import Basis, combine, times
from .fits import NOT_CONVERGED, SEPARATED, TOO_FEW, Data, Fit, first_status
from .separation import separated_rows

#: Steps before a fit is examined for separation, and the most that it may take after that.
FIRST_STEPS, MORE_STEPS = 20, 1000
_HALVINGS = 50
#: Steps toward the plain maximum, between the places from which Firth's fit is started.
_BETWEEN_STARTS = (4, 4)
#: A fit has converged when a step moves no row's log-odds by more than this share.
_TOLERANCE = 1e-8
#: Rows with log-odds within this have weight enough for a step to show their pull.
_MODERATE = 20
#: Under the working weights, a term that keeps less than this of its length is lost in rounding.
_LOST = 1e-13


class _Point(NamedTuple):
    """The model at some log-odds."""

    miss: Floats  # the response less its probability
    variance: Floats
    basis: Basis

    @classmethod
    def of(cls, data: Data, odds: Floats) -> "_Point":
        yes, no = scipy.special.expit(odds), scipy.special.expit(-odds)
        variance = np.maximum(yes * no, 1e-280)
        basis = Basis.of(data.x, np.sqrt(data.weights) * np.sqrt(variance), _LOST)
        return cls(np.where(data.y == 1, no, -yes), variance, basis)


def log_likelihoods(data: Data, odds: Floats) -> Floats:
    return data.weights * scipy.special.log_expit((2 * data.y - 1) * odds)


def _objective(data: Data, odds: Floats, firth: bool) -> Floats:
    total = log_likelihoods(data, odds).sum(axis=1)
    if firth:
        basis = _Point.of(data, odds).basis
        diagonal = np.diagonal(basis.r, axis1=1, axis2=2) * basis.length
        total += np.log(np.where(data.x.any(axis=2), diagonal, 1)).sum(axis=1)
    return total


def _step(data: Data, odds: Floats, firth: bool) -> tuple[Floats, Ints]:
    """Newton's step, and the rank that it was found with."""
    miss, variance, basis = _Point.of(data, odds)
    weights, score = data.weights, data.weights * miss
    if firth:
        # The penalty acts as h more trials in each row, half of them successes.
        h = np.square(basis.q).sum(axis=1)
        weights, score = weights + h, score - h * np.tanh(odds / 2) / 2
    root = np.sqrt(weights) * np.sqrt(variance)
    if firth:
        basis = Basis.of(data.x, root, _LOST)
    pull = times(basis.q, np.where(data.used, score / root, 0))
    return times(basis.inverse, pull) / basis.length, basis.rank


class Ascent:
    """The fits on their way up. Collinear terms are cleared first, and keep a coefficient of 0."""

    def __init__(self, data: Data) -> None:
        basis = Basis.of(data.x, np.sqrt(data.weights))
        self.status, self._rank, self._kept = first_status(data, basis), basis.rank, basis.kept
        self._data, self.firth = data._replace(x=data.x * basis.kept[..., np.newaxis]), False
        self.estimate, self.odds = np.zeros(basis.kept.shape), np.zeros(data.y.shape)
        self.converged = np.zeros(len(data.y), bool)

    def climb(self, steps: int) -> None:
        fits = np.flatnonzero(~self.converged & ~np.isin(self.status, (TOO_FEW, SEPARATED)))
        for _ in range(steps):
            if fits.size == 0:
                break
            data, odds = self._data.take(fits), self.odds[fits]
            step, rank = _step(data, odds, self.firth)
            change = combine(step, data.x)
            small = (np.abs(change) <= _TOLERANCE * (1 + np.abs(odds))).all(axis=1)
            share = self._share(data, odds, change, np.flatnonzero(~small))
            moved = share > 0
            self.estimate[fits[moved]] += (share[:, np.newaxis] * step)[moved]
            self.odds[fits[moved]] += (share[:, np.newaxis] * change)[moved]
            self.converged[fits] = small & (rank == self._rank[fits])
            fits = fits[~small & moved]

    def _share(self, data: Data, odds: Floats, change: Floats, worse: Ints) -> Floats:
        """How much of each step can be taken without going downhill."""
        share, floor = np.ones(len(odds)), _objective(data, odds, self.firth)
        floor -= 1e-12 * np.abs(floor)
        for _ in range(_HALVINGS):
            if worse.size == 0:
                break
            tried = odds[worse] + share[worse, np.newaxis] * change[worse]
            worse = worse[~(_objective(data.take(worse), tried, self.firth) >= floor[worse])]
            share[worse] /= 2
        share[worse] = 0
        return share

    def find_separation(self) -> Bools:
        """Mark the separated fits in ``status``, and return the rows that cause it.

        Most fits need no program, since the steps so far solve it. At a true maximum the misses
        solve its dual, and log-odds that all have the right sign separate every row.
        """
        self.climb(FIRST_STEPS)
        data = self._data
        sign, moderate = 2 * data.y - 1, data.used & (np.abs(self.odds) < _MODERATE)
        overlap = self.converged.copy()
        if (doubted := np.flatnonzero(overlap & (moderate != data.used).any(axis=1))).size:
            rank = Basis.of(data.x[doubted], moderate[doubted].astype(float)).rank
            overlap[doubted] = rank == self._rank[doubted]
        open_ = ~overlap & (self.status != TOO_FEW)
        complete = open_ & ((sign * self.odds > 1) | ~data.used).all(axis=1)
        rows = data.used & complete[:, np.newaxis]
        for fit in np.flatnonzero(open_ & ~complete):
            used = data.weights[fit] > 0
            found = separated_rows((data.x[fit] * sign[fit])[self._kept[fit]][:, used].T)
            if found is None:
                self.status[fit] = NOT_CONVERGED
            else:
                rows[fit, used] = found
        self.status[rows.any(axis=1)] = SEPARATED
        return rows

    def finish(self) -> Fit:
        self.climb(MORE_STEPS)
        data = self._data
        miss, variance, basis = _Point.of(data, self.odds)
        failed = ~self.converged & ~np.isin(self.status, (TOO_FEW, SEPARATED))
        status = np.where(failed, NOT_CONVERGED, self.status)
        pearson = np.sqrt(data.weights) * miss / np.sqrt(variance)
        fitted = scipy.special.expit(self.odds)
        scale, noise = np.ones(len(status)), np.zeros(len(status))
        return Fit(basis, status, self.estimate, fitted, miss, pearson, scale, noise)

    def penalised(self) -> "Ascent":
        """Firth's fits, on their way up from where these are."""
        other = copy.copy(self)
        other.estimate, other.odds, other.firth = self.estimate.copy(), self.odds.copy(), True
        other.converged = np.zeros_like(self.converged)
        other.climb(MORE_STEPS)
        return other

    def adopt_better(self, other: "Ascent") -> None:
        ours, theirs = (_objective(self._data, each.odds, self.firth) for each in (self, other))
        better = other.converged & (~self.converged | (theirs > ours + 1e-9 * np.abs(ours)))
        self.estimate[better], self.odds[better] = other.estimate[better], other.odds[better]
        self.converged |= better


def firth_ascent(data: Data) -> Ascent:
    """The penalised likelihood can have several maxima, so the climb starts from several places."""
    plain = Ascent(data)
    best = plain.penalised()
    for steps in _BETWEEN_STARTS:
        plain.climb(steps)
        best.adopt_better(plain.penalised())
    return best
