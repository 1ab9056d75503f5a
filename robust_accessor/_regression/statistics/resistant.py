"""Huber's M-estimate, as in R's MASS::rlm, and Yohai's MM-estimate, as in robustbase's lmrob.

All fits here have the same number of rows, and all rows are used.
"""

from typing import NamedTuple

import numpy as np

from robust_accessor._core.types import Bools, Floats, Ints
from robust_accessor._engine.ordered import SortedTile
from robust_accessor._regression import kernels
from robust_accessor._regression.statistics import fits
from robust_accessor._regression.statistics.basis import (
    COLLINEAR,
    NOISE,
    Basis,
    combine,
    in_turn,
    norm,
    peak,
    squares,
    times,
)

#: Where the weights bend or end, in scales: Huber's, and the bisquare's of the S and the M step.
_HUBER, _S, _M = 1.345, 1.54764, 4.685061
_STEPS, _TOLERANCE = 5000, 1e-11
#: The search of Salibian-Barrera and Yohai (2006) starts from so many exact fits.
_STARTS = 500
#: Each stage has at most so many rows and steps, a tolerance, and the candidates that it hands on.
_STAGES = ((1000, 2, 1e-2, 20), (2000, 50, 1e-4, 5), (None, 3, 1e-4, 2), (None, 100, 1e-4, 1))
#: Few starts are good where there are many terms. From so many, and up to so many values in the
#: design, the search takes more starts, and these stages in place of the first.
_MANY_TERMS, _SMALL_DESIGN = 8, 8000
_MORE_STARTS, _SIFTING = 2000, ((1000, 0, 1e-1, 200), (1000, 4, 1e-2, 15))
#: The best is then moved through so many rejected rows, if their leverage would exceed this.
_TRIED, _LONELY = 8, 0.25
#: Values further out, in usual deviations, are held here while fitting. Their squares stay finite.
_FAR = 1e100
#: A value is remote from so many usual deviations on. Its rounding must not reach the other rows.
_REMOTE = 1e3


def median(values: Floats) -> Floats:
    """Along the last axis, of those under +inf. Without any it is 0."""
    found = SortedTile.of(values.reshape(-1, values.shape[-1])).candidates().median()
    return np.nan_to_num(found).reshape(values.shape[:-1])


def usual_size(values: Floats) -> Floats:
    """The lower median of the sizes that are not 0, or else 1."""
    sizes = np.where(values == 0, np.inf, np.abs(values))
    found = SortedTile.of(sizes.reshape(-1, values.shape[-1]))
    size = found.candidates().select((found.n - 1) >> 1).reshape(values.shape[:-1])
    return np.where(size > 0, size, 1)


class _Problem(NamedTuple):
    """The fits without units, offsets or correlation between their terms."""

    data: Floats  # (fits, terms + 1, rows), with the response last
    basis: Basis
    noise: Floats  # as the kernel takes it
    back: Floats  # turns coefficients here into those of the centred terms
    centre: Floats  # (fits, terms + 1)
    unit: Floats  # of the response
    extent: Floats  # how far out each row's x lies, and at least 1
    root: Floats  # of each row's weight in the basis

    @classmethod
    def of(cls, y: Floats, x: Floats, intercept: bool, bounded: bool) -> "_Problem":
        """If ``bounded``, rows with outlying x have no more say in the basis than others."""
        given = np.concatenate([x, y[:, np.newaxis]], axis=1)
        centre = median(given) * intercept * (np.arange(given.shape[1]) > 0)
        data = given - centre[..., np.newaxis]
        units = usual_size(data)
        if not bounded:  # No x is held then, since the basis takes each term at its own length.
            units[:, :-1] = np.maximum(units[:, :-1], peak(data[:, :-1]) / _FAR)
        data = np.clip(data / units[..., np.newaxis], -_FAR, _FAR)
        extent = np.maximum(np.abs(data[:, :-1]).max(axis=1) / 4, 1)
        root = 1 / extent if bounded else np.ones(y.shape)
        basis = Basis.of(data[:, :-1], root)
        data[:, :-1], mix = basis.q / root[:, np.newaxis], basis.inverse / basis.length[..., None]

        # Rounding of the sums here, and of the values as they were given.
        sizes = np.stack([np.ones_like(units), 1 + np.abs(centre) / units], axis=1)
        sizes[..., :-1] = sizes[..., :-1] @ np.abs(mix)
        noise = NOISE * np.stack([sizes[:, 0], 1024 * sizes[:, 0] + sizes[:, 1]], axis=1)
        back = mix * (units[:, -1:] / units[:, :-1])[..., np.newaxis]
        return cls(data, basis, noise, back, centre, units[:, -1], extent, root)

    def refine(
        self,
        how: tuple[int, float, int, float],
        betas: Floats,
        scales: Floats,
        rows: Ints | None = None,
    ) -> Bools:
        """Work on candidates in place, and say which have converged."""
        data = self.data if rows is None else self.data.take(rows, axis=2)
        rank, settled = np.minimum(self.basis.rank, data.shape[2] - 1), np.empty(scales.shape, bool)
        kernels.reweighting.refine(data, rank, self.noise, how, betas, scales, settled)
        return settled

    def residuals(self, beta: Floats) -> Floats:
        return self.data[:, -1] - combine(beta, self.data[:, :-1])

    def floors(self, betas: Floats) -> Floats:
        """The scale under which each candidate is an exact fit."""
        return times(np.abs(betas), self.noise[:, 1, :-1]) + self.noise[:, 1, -1:]

    def badness(self, betas: Floats, scales: Floats) -> Floats:
        """What ranks candidates: their scales, with what rounding may hide.

        One through a far value is so coarse that it seems exact. It counts as exact only if no
        other has a scale under its floor, and no other is exact to far more digits.
        """
        floors = self.floors(betas)
        most = np.maximum(scales, 0) + floors
        coarse = _REMOTE**2 * (floors + self.noise[:, 1].sum(axis=1, keepdims=True))
        limit = np.where(scales > 0, most, coarse).min(axis=1, keepdims=True)
        return np.where((scales <= 0) & (floors <= limit), scales, most)

    def lone_rows(self) -> Bools:
        """Rows with a remote response that alone decide a term, as in a level of one row."""
        lone = np.abs(self.data[:, -1]) > _REMOTE
        if (some := np.flatnonzero(lone.any(axis=1))).size:
            lone[some] &= self.basis.take(some).leverage()[1] == 0
        return lone

    def pull(self, some: Ints, rows: Ints) -> Floats:
        """How far the y of a lone row of these fits moves each estimate. Most stay exactly."""
        pull = times(self.back[some], self.basis.q[some, :, rows])
        pull[np.abs(pull) < COLLINEAR * norm(self.back[some])] = 0
        pull[:, 0] -= (self.centre[some, :-1] * pull).sum(axis=1)
        return pull * (self.root[some, rows] / self.unit[some])[:, np.newaxis]


def _s_estimate(problem: _Problem, seed: int) -> tuple[Floats, Floats, Bools]:
    """The candidate with the least scale of residuals."""
    count, terms, n = problem.basis.q.shape
    rng = np.random.default_rng(seed)
    harder = terms >= _MANY_TERMS and n * terms <= _SMALL_DESIGN
    number, stages = (_MORE_STARTS, _SIFTING + _STAGES[1:]) if harder else (_STARTS, _STAGES)
    order, starts = rng.permutation(n), rng.integers(n, size=(number, terms))
    betas = np.zeros((count, number, terms))
    kernels.reweighting.through_rows(problem.data, order, starts, problem.basis.rank, betas)
    for most, steps, tolerance, keep in stages:
        size, scales = n if most is None else max(most, 20 * terms), np.zeros(betas.shape[:2])
        how = kernels.reweighting.S, _S, steps, tolerance
        problem.refine(how, betas, scales, order[:size] if size < n else None)
        best = np.argsort(problem.badness(betas, scales), kind="stable")[:, :keep]
        betas = np.take_along_axis(betas, best[..., np.newaxis], axis=1)
    scale = np.take_along_axis(scales, best, axis=1)
    for _ in range(terms):
        if not _try_other_rows(problem, betas, scale):
            break
    settled = problem.refine((kernels.reweighting.S, _S, _STEPS, _TOLERANCE * 100), betas, scale)
    return betas, np.maximum(scale, 0), settled


def _try_other_rows(problem: _Problem, betas: Floats, scale: Floats) -> bool:
    """Move each fit through rejected rows that few others contradict, and keep what is better.

    Random starts seldom avoid the bad rows of all rare levels at once. Says if any fit has changed.
    """
    z, residuals = problem.data[:, :-1], problem.residuals(betas[:, 0])
    root = np.where(scale > 0, _bisquare(residuals / scale, _S)[1], 1)
    basis = Basis.of(z, root)
    mix = basis.inverse / basis.length[..., np.newaxis]
    pulls = z.swapaxes(1, 2) @ mix
    leverage, fit = np.where(root == 0, squares(pulls), 0), np.arange(len(z))[:, np.newaxis]
    rows = np.argsort(-np.where(leverage > _LONELY, leverage, 0), kind="stable")[:, :_TRIED]
    if not (lonely := leverage[fit, rows] > _LONELY).any():
        return False
    steps = np.where(lonely, residuals[fit, rows] / leverage[fit, rows], 0)[..., np.newaxis]
    tried = np.hstack([betas, betas + steps * pulls[fit, rows] @ mix.swapaxes(1, 2)])
    scales = np.zeros(tried.shape[:2])
    problem.refine((kernels.reweighting.S, _S, 20, 1e-9), tried, scales)
    badness = problem.badness(tried, scales)
    best = np.argsort(badness, kind="stable")[:, :1]
    better = badness[fit, best] < badness[:, :1] - 1e-8 * np.abs(badness[:, :1])
    betas[better], scale[better] = tried[fit, best][better], scales[fit, best][better]
    return bool(better.any())


def _bisquare(u: Floats, c: float) -> tuple[Floats, Floats]:
    """u, held within c, and 1 - (u/c)²."""
    u = np.clip(u, -c, c)
    return u, 1 - np.square(u / c)


def _huber_errors(u: Floats, rank: Ints) -> Floats:
    """Over the scale, for a combination of the orthonormal terms that has unit length."""
    n, inside = u.shape[1], np.abs(u) <= _HUBER
    share = inside.mean(axis=1)
    correction = 1 + rank * (1 - share) / (share * (n - 1))
    size = norm(np.clip(u, -_HUBER, _HUBER)) / np.sqrt(n - rank)
    return (size * correction / share)[:, np.newaxis]


def _mm_errors(problem: _Problem, directions: Floats, u: Floats, first: Floats) -> Floats:
    """Over the scale, by Croux, Dhaene and Hoorelbeke (2003). ``first`` is u of the S step."""
    z, n = problem.data[:, :-1], u.shape[1]
    (u, rest), (first, first_rest) = _bisquare(u, _M), _bisquare(first, _S)
    psi, slope, rho = u * rest**2, rest * (5 * rest - 4), 1 - first_rest**3
    curvature = (z * slope[:, np.newaxis]) @ z.transpose(0, 2, 1)
    curvature += np.eye(z.shape[1]) * ~problem.basis.kept[:, np.newaxis]
    length = np.sqrt(np.abs(np.diagonal(curvature, axis1=1, axis2=2)))[:, np.newaxis]
    values, vectors = np.linalg.eigh(np.nan_to_num(curvature / length / length.swapaxes(1, 2)))
    pulls = (
        (directions / length @ vectors / values[:, np.newaxis])
        @ (vectors.swapaxes(1, 2) / length)
        @ z
    )
    gain = 6 * np.square(first / _S * first_rest).mean(axis=1, keepdims=True)
    a, g = times(pulls, slope * u) / gain, times(pulls, psi * rho)
    rest = np.square(pulls * psi[:, np.newaxis]).sum(axis=2) - 2 * g * a / n
    variance = rest + (np.square(rho).mean(axis=1, keepdims=True) - 0.25) * a * a / n
    # That takes rho's mean as 1/2. Few rows can make it negative; their own mean gives squares.
    return np.sqrt(np.where(variance > 0, variance, rest + rho.var(axis=1)[:, None] * a * a / n))


class ResistantFit(NamedTuple):
    status: Ints
    kept: Bools
    estimate: Floats
    error: Floats
    scale: Floats
    fitted: Floats
    residual: Floats
    standardized: Floats
    weight: Floats
    levers: Bools  # rows with a remote x and a usual y

    @classmethod
    def of(cls, y: Floats, x: Floats, intercept: bool, method: str, seed: int) -> "ResistantFit":
        """``y`` is (fits, rows) and ``x`` is (fits, terms, rows)."""
        problem = _Problem.of(y, x, intercept, method == "mm")
        fit = cls._solve(problem, y, x, method, seed)
        # A row with a remote x can be fitted too, by a slope of nearly 0. That takes a basis in
        # which the row has its full say.
        if (some := np.flatnonzero(fit.levers.any(axis=1))).size:
            y, x, levers = y[some], x[some], fit.levers[some]
            other = cls._solve(_Problem.of(y, x, intercept, False), y, x, method, seed)
            better = (
                (levers & (other.weight > 0)).any(axis=1)
                & (other.kept == fit.kept[some]).all(axis=1)
                & (other.scale < fit.scale[some] * (1 + 1e-6))[:, 0]
            )
            for field, found in zip(fit, other._replace(levers=levers), strict=True):
                field[some[better]] = found[better]
        return fit

    @classmethod
    def _solve(
        cls, problem: _Problem, y: Floats, x: Floats, method: str, seed: int
    ) -> "ResistantFit":
        basis, unit = problem.basis, problem.unit[:, np.newaxis]
        # Lone rows are fitted at the centre, and their terms are moved out to them at the end.
        given, lone = y, problem.lone_rows()
        y = np.where(lone, problem.centre[:, -1:], y)
        problem.data[:, -1][lone] = 0
        if method == "mm":
            betas, scale, settled = _s_estimate(problem, seed)
            first = problem.residuals(betas[:, 0]) / scale
            settled &= problem.refine((kernels.reweighting.M, _M, _STEPS, _TOLERANCE), betas, scale)
        else:
            # Least squares, but a remote y would leave the other residuals no digits.
            start = times(basis.q, np.clip(problem.data[:, -1], -_REMOTE, _REMOTE))
            betas, scale = np.ascontiguousarray(start[:, np.newaxis]), np.zeros(unit.shape)
            settled = problem.refine(
                (kernels.reweighting.HUBER, _HUBER, _STEPS, _TOLERANCE), betas, scale
            )
        beta, exact = betas[:, 0], scale == 0
        status = np.where(basis.kept.all(axis=1), fits.OK, fits.COLLINEAR)
        status[exact[:, 0]] = fits.EXACT_FIT
        status[~settled[:, 0]] = fits.NOT_CONVERGED
        status[y.shape[1] <= basis.rank] = fits.TOO_FEW

        centre, estimate = problem.centre[..., np.newaxis], times(problem.back, beta)
        explained = combine(estimate, x - centre[:, :-1])
        fitted, residual = centre[:, -1] + explained, y - centre[:, -1] - explained
        back = problem.back.copy()
        back[:, 0] -= combine(centre[:, :-1, 0], back)
        estimate, length = times(back, beta), norm(back)
        estimate[:, 0] += centre[:, -1, 0]
        floor = problem.floors(betas)
        residual[exact & (np.abs(residual) <= 100 * floor * unit * problem.extent)] = 0
        estimate[exact & (np.abs(estimate) <= floor * length * np.sqrt(y.shape[1]))] = 0
        for some, rows in in_turn(lone):
            estimate[some] += problem.pull(some, rows) * (given - y)[some, rows, np.newaxis]
            fitted[some, rows] = given[some, rows]
        u = np.where(residual == 0, 0, residual / (scale * unit))
        if method == "mm":
            weight = np.square(_bisquare(u, _M)[1])
            error = _mm_errors(problem, np.nan_to_num(back / length[..., np.newaxis]), u, first)
        else:
            weight, error = np.minimum(_HUBER / np.abs(u), 1), _huber_errors(u, basis.rank)
        error = np.where(exact, np.nan, error * scale * length)
        levers = (problem.root < 1 / _REMOTE) & (np.abs(problem.data[:, -1]) < _REMOTE)
        by_row = fitted, residual, u, weight, levers
        return cls(status, basis.kept, estimate, error, scale * unit, *by_row)
