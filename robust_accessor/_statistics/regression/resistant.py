"""Huber's M-estimate, as in R's MASS::rlm, and Yohai's MM-estimate, as in robustbase's lmrob.

All fits here have the same number of rows, and all rows are used.
"""

from typing import NamedTuple

import numpy as np

from ... import _kernels
from ..._types import Bools, Floats, Ints
from ..ordered import Ordered
from . import fits
from .basis import NOISE, Basis, combine, norm, squares, times

#: Where the weights bend or end, in scales: Huber's, and the bisquare's of the S and the M step.
_HUBER, _S, _M = 1.345, 1.54764, 4.685061
_STEPS, _TOLERANCE = 5000, 1e-11
#: The search of Salibian-Barrera and Yohai (2006) starts from so many exact fits.
_STARTS = 500
#: Each stage has at most so many rows and steps, a tolerance, and the candidates that it hands on.
_STAGES = ((1000, 2, 1e-2, 20), (2000, 50, 1e-4, 5), (None, 3, 1e-4, 2), (None, 100, 1e-4, 1))
#: The best is then moved through so many rejected rows, if their leverage would exceed this.
_TRIED, _LONELY = 8, 0.25
#: Values further out, in usual deviations, are held here while fitting. Their squares stay finite.
_FAR = 1e100


def median(values: Floats) -> Floats:
    """Along the last axis, of those under +inf. Without any it is 0."""
    found = Ordered.of(values.reshape(-1, values.shape[-1])).candidates().median()
    return np.nan_to_num(found).reshape(values.shape[:-1])


def usual_size(values: Floats) -> Floats:
    """The median size of those that are not 0, or else 1."""
    size = median(np.where(values == 0, np.inf, np.abs(values)))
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

    @classmethod
    def of(cls, y: Floats, x: Floats, intercept: bool, bounded: bool) -> "_Problem":
        """If ``bounded``, rows with outlying x have no more say in the basis than others."""
        given = np.concatenate([x, y[:, np.newaxis]], axis=1)
        centre = median(given) * intercept * (np.arange(given.shape[1]) > 0)
        data = given - centre[..., np.newaxis]
        units = usual_size(data)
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
        return cls(data, basis, noise, back, centre, units[:, -1], extent)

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
        _kernels.reweighting.refine(data, rank, self.noise, how, betas, scales, settled)
        return settled

    def residuals(self, beta: Floats) -> Floats:
        return self.data[:, -1] - combine(beta, self.data[:, :-1])


def _s_estimate(problem: _Problem, seed: int) -> tuple[Floats, Floats, Bools]:
    """The candidate with the least scale of residuals."""
    count, terms, n = problem.basis.q.shape
    rng, kernels = np.random.default_rng(seed), _kernels.reweighting
    order, starts = rng.permutation(n), rng.integers(n, size=(_STARTS, terms))
    betas = np.zeros((count, _STARTS, terms))
    kernels.through_rows(problem.data, order, starts, problem.basis.rank, betas)
    for most, steps, tolerance, keep in _STAGES:
        size, scales = n if most is None else max(most, 20 * terms), np.zeros(betas.shape[:2])
        how = kernels.S, _S, steps, tolerance
        problem.refine(how, betas, scales, order[:size] if size < n else None)
        best = np.argsort(scales, kind="stable")[:, :keep]
        betas = np.take_along_axis(betas, best[..., np.newaxis], axis=1)
    scale = scales.min(axis=1, keepdims=True)
    for _ in range(terms):
        if not _try_other_rows(problem, betas, scale):
            break
    settled = problem.refine((kernels.S, _S, _STEPS, _TOLERANCE * 100), betas, scale)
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
    problem.refine((_kernels.reweighting.S, _S, 20, 1e-9), tried, scales)
    best = np.argsort(scales, kind="stable")[:, :1]
    better = scales[fit, best] < scales[:, :1] - 1e-8 * np.abs(scales[:, :1])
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

    @classmethod
    def of(cls, y: Floats, x: Floats, intercept: bool, method: str, seed: int) -> "ResistantFit":
        problem, kernels = _Problem.of(y, x, intercept, method == "mm"), _kernels.reweighting
        basis, unit = problem.basis, problem.unit[:, np.newaxis]
        if method == "mm":
            betas, scale, settled = _s_estimate(problem, seed)
            first = problem.residuals(betas[:, 0]) / scale
            settled &= problem.refine((kernels.M, _M, _STEPS, _TOLERANCE), betas, scale)
        else:
            betas, scale = times(basis.q, problem.data[:, -1])[:, np.newaxis], np.zeros(unit.shape)
            betas = np.ascontiguousarray(betas)
            settled = problem.refine((kernels.HUBER, _HUBER, _STEPS, _TOLERANCE), betas, scale)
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
        floor = times(problem.noise[:, 1:], np.abs(np.hstack([beta, np.ones(unit.shape)])))
        residual[exact & (np.abs(residual) <= 100 * floor * unit * problem.extent)] = 0
        estimate[exact & (np.abs(estimate) <= floor * length * np.sqrt(y.shape[1]))] = 0
        u = np.where(residual == 0, 0, residual / (scale * unit))
        if method == "mm":
            weight = np.square(_bisquare(u, _M)[1])
            error = _mm_errors(problem, np.nan_to_num(back / length[..., np.newaxis]), u, first)
        else:
            weight, error = np.minimum(_HUBER / np.abs(u), 1), _huber_errors(u, basis.rank)
        error = np.where(exact, np.nan, error * scale * length)
        return cls(status, basis.kept, estimate, error, scale * unit, fitted, residual, u, weight)
