"""Generalised linear fits by maximum likelihood, or logistic ones with Firth's penalty."""

import copy

import numpy as np

from robust_accessor._core.types import Bools, Floats, Ints
from robust_accessor._regression.statistics.basis import NOISE, Basis, combine, norm, peak, times
from robust_accessor._regression.statistics.families import Likelihood
from robust_accessor._regression.statistics.fits import (
    NOT_CONVERGED,
    SEPARATED,
    TOO_FEW,
    Fit,
    FitData,
    first_status,
)
from robust_accessor._regression.statistics.separation import separated_rows

#: Steps before a fit is examined for separation, and the most that it may take after that.
FIRST_STEPS, MORE_STEPS = 20, 1000
_HALVINGS = 50
#: Steps toward the plain maximum, between the places from which Firth's fit is started.
_BETWEEN_STARTS = (4, 4)
#: A fit has converged when a step moves no row's linear predictor by more than this share.
_TOLERANCE = 1e-8
#: Rows with a linear predictor within this have weight enough for a step to show their pull.
_MODERATE = 20
#: Under the working weights, a term that keeps less than this of its length is lost in rounding.
_LOST = 1e-13


def _weighted(data: FitData, weights: Floats, more: Floats) -> tuple[Basis, Floats]:
    root = np.sqrt(weights) * np.sqrt(more)
    return Basis.of(data.x, root, _LOST), root


class NewtonSolver:
    """The fits on their way up. Collinear terms are cleared first, and keep a coefficient of 0."""

    def __init__(self, data: FitData, family: Likelihood) -> None:
        root = np.sqrt(data.weights)
        basis = Basis.of(data.x, root)
        self.status, self._rank, self._kept = first_status(data, basis), basis.rank, basis.kept
        self._data = data = data._replace(x=data.x * basis.kept[..., np.newaxis])
        self._family, self.firth, self.converged = family, False, np.zeros(len(data.y), bool)
        self._offset = 0 if data.offset is None else data.offset
        start = times(basis.q, root * (family.guess(data.y) - self._offset))
        self.estimate = times(basis.inverse, start) / basis.length
        self.linear = combine(self.estimate, data.x) + self._offset

    def _height(self, data: FitData, linear: Floats) -> tuple[Floats, Floats]:
        """What is maximised, and the size of its parts."""
        parts = data.weights * self._family.log_likelihood(data.y, linear)
        total, size = parts.sum(axis=1), np.abs(parts).sum(axis=1)
        if self.firth:
            basis, _ = _weighted(data, data.weights, self._family.at(data.y, linear).information)
            diagonal = np.diagonal(basis.r, axis1=1, axis2=2) * basis.length
            total += np.log(np.where(data.x.any(axis=2), diagonal, 1)).sum(axis=1)
            size = np.abs(total)
        return total, size

    def _step(self, data: FitData, linear: Floats) -> tuple[Floats, Ints]:
        """Newton's step, and the rank that it was found with."""
        slope, curvature, _ = self._family.at(data.y, linear)
        (basis, root), score = _weighted(data, data.weights, curvature), data.weights * slope
        if self.firth:
            # The penalty acts as h more trials in each row, half of them successes.
            h = np.square(basis.q).sum(axis=1)
            basis, root = _weighted(data, data.weights + h, curvature)
            score -= h * np.tanh(linear / 2) / 2
        pull = times(basis.q, np.where(data.used, score / root, 0))
        return times(basis.inverse, pull) / basis.length, basis.rank

    def climb(self, steps: int) -> None:
        fits = np.flatnonzero(~self.converged & ~np.isin(self.status, (TOO_FEW, SEPARATED)))
        for _ in range(steps):
            if fits.size == 0:
                break
            data, linear = self._data.take(fits), self.linear[fits]
            step, rank = self._step(data, linear)
            change = combine(step, data.x)
            small = (np.abs(change) <= _TOLERANCE * (1 + np.abs(linear))).all(axis=1)
            share = self._share(data, linear, change)
            moved = share > 0
            self.estimate[fits[moved]] += (share[:, np.newaxis] * step)[moved]
            self.linear[fits[moved]] += (share[:, np.newaxis] * change)[moved]
            self.converged[fits] = small & (rank == self._rank[fits])
            fits = fits[~small & moved]

    def _share(self, data: FitData, linear: Floats, change: Floats) -> Floats:
        """How much of each step can be taken without going downhill."""
        size, share = peak(change), np.ones(len(linear))
        # No curvature grows by more than exp(size), so a step of up to 1 must go uphill.
        sure = size <= (_TOLERANCE if self.firth else 1)
        if (worse := np.flatnonzero(~sure)).size == 0:
            return share
        floor, parts = self._height(data, linear)
        floor -= 1e-12 * parts
        for _ in range(_HALVINGS):
            if worse.size == 0:
                break
            tried = linear[worse] + share[worse, np.newaxis] * change[worse]
            worse = worse[~(self._height(data.take(worse), tried)[0] >= floor[worse])]
            share[worse] /= 2
        share[worse] = 0
        return share

    def find_separation(self) -> Bools:
        """Mark the separated fits in ``status``, and return the rows that cause it.

        Most fits need no program, since the steps so far solve it. At a true maximum the misses
        solve its dual, and predictors that all have the right sign separate every row.
        """
        self.climb(FIRST_STEPS)
        data, sides = self._data, self._family.sides(self._data.y)
        settled = self.converged[:, np.newaxis] & (np.abs(self.linear) < _MODERATE)
        held = data.used & (settled | (sides == 0))
        overlap = (held == data.used).all(axis=1)
        if (doubted := np.flatnonzero(~overlap & held.any(axis=1))).size:
            rank = Basis.of(data.x[doubted], held[doubted].astype(float)).rank
            overlap[doubted] = rank == self._rank[doubted]
        open_ = ~overlap & (self.status != TOO_FEW)
        complete = open_ & ((sides * (self.linear - self._offset) > 1) | ~data.used).all(axis=1)
        rows = data.used & complete[:, np.newaxis]
        for fit in np.flatnonzero(open_ & ~complete):
            used = data.weights[fit] > 0
            found = separated_rows(data.x[fit][self._kept[fit]][:, used].T, sides[fit, used])
            if found is None:
                self.status[fit] = NOT_CONVERGED
            else:
                rows[fit, used] = found
        self.status[rows.any(axis=1)] = SEPARATED
        return rows

    def finish(self) -> Fit:
        self.climb(MORE_STEPS)
        data, family, linear = self._data, self._family, self.linear
        slope, _, information = family.at(data.y, linear)
        basis, root = _weighted(data, data.weights, information)
        failed = ~self.converged & ~np.isin(self.status, (TOO_FEW, SEPARATED))
        status = np.where(failed, NOT_CONVERGED, self.status)
        pearson = np.sqrt(data.weights) * slope / np.sqrt(information)
        # Only a row whose likelihood has a peak can be fitted exactly.
        reach = 1 + peak(linear) + (np.abs(self.estimate) * peak(data.x)).sum(axis=1)
        noise = 4 * NOISE * reach * peak(root * (family.sides(data.y) == 0))
        pearson[peak(pearson) <= noise] = 0
        scale = np.ones(len(status))
        if family.free_scale:
            scale = norm(pearson) / np.sqrt(data.n - basis.rank)
        trials = 1 if data.trials is None else data.trials
        fitted, residual = family.mean(linear) * trials, family.residual(data.y, linear) * trials
        return Fit(basis, status, self.estimate, fitted, residual, pearson, scale, noise, linear)

    def penalised(self) -> "NewtonSolver":
        """Firth's fits, on their way up from where these are."""
        other = copy.copy(self)
        other.estimate, other.linear, other.firth = self.estimate.copy(), self.linear.copy(), True
        other.converged = np.zeros_like(self.converged)
        other.climb(MORE_STEPS)
        return other

    def adopt_better(self, other: "NewtonSolver") -> None:
        ours, theirs = (self._height(self._data, each.linear)[0] for each in (self, other))
        better = other.converged & (~self.converged | (theirs > ours + 1e-9 * np.abs(ours)))
        self.estimate[better], self.linear[better] = other.estimate[better], other.linear[better]
        self.converged |= better


def firth_ascent(data: FitData, family: Likelihood) -> NewtonSolver:
    """The penalised likelihood can have several maxima, so the climb starts from several places."""
    plain = NewtonSolver(data, family)
    best = plain.penalised()
    for steps in _BETWEEN_STARTS:
        plain.climb(steps)
        best.adopt_better(plain.penalised())
    return best
