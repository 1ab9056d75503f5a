"""The standard errors of robust fits.

Both functions work in the standard form of ``problem.py``. They give the standard error of a
combination of ``beta`` that has length 1, as a multiple of the scale. ``u`` is (fits, rows), and
holds the residuals divided by the scale.
"""

import numpy as np

from robust_accessor._core.types import Floats, Ints
from robust_accessor._regression.statistics.basis import matvec, norm
from robust_accessor._regression.statistics.resistant.losses import (
    HUBER_TUNING,
    M_TUNING,
    S_TUNING,
    bisquare_taper,
)
from robust_accessor._regression.statistics.resistant.problem import Problem


def huber_errors(u: Floats, rank: Ints) -> Floats:
    """Return the standard error (fits, 1), with Huber's correction for small samples.

    The terms are orthonormal, so one value serves for all of them.
    """
    n = u.shape[1]
    fraction_unclipped = (np.abs(u) <= HUBER_TUNING).mean(axis=1)
    small_sample_factor = 1 + rank * (1 - fraction_unclipped) / (fraction_unclipped * (n - 1))
    clipped_std = norm(np.clip(u, -HUBER_TUNING, HUBER_TUNING)) / np.sqrt(n - rank)
    return (clipped_std * small_sample_factor / fraction_unclipped)[:, np.newaxis]


def mm_errors(problem: Problem, combinations: Floats, u: Floats, s_u: Floats) -> Floats:
    """Return the standard errors (fits, terms) of Croux, Dhaene and Hoorelbeke (2003).

    ``combinations`` is (fits, terms, terms), with one unit vector for each of the user's terms.
    ``s_u`` is the ``u`` of the S-estimate.

    The variance is a sandwich estimate, plus terms for the uncertainty of the scale. As is usual,
    psi is the derivative of the M-estimate's loss, and rho is the S-estimate's loss.
    """
    n = u.shape[1]
    u = np.clip(u, -M_TUNING, M_TUNING)
    taper = bisquare_taper(u, M_TUNING)
    psi = u * taper**2
    psi_slope = taper * (5 * taper - 4)

    s_u = np.clip(s_u, -S_TUNING, S_TUNING)
    s_taper = bisquare_taper(s_u, S_TUNING)
    rho = 1 - s_taper**3
    # The mean of u rho'(u), which is how fast the mean of rho falls as the log of the scale grows.
    rho_sensitivity = 6 * np.square(s_u / S_TUNING * s_taper).mean(axis=1, keepdims=True)

    influence = _row_influence(problem, combinations, psi_slope)
    sandwich = np.square(influence * psi[:, np.newaxis]).sum(axis=2)
    scale_effect = matvec(influence, psi_slope * u) / rho_sensitivity
    covariance_with_rho = matvec(influence, psi * rho)
    partial_variance = sandwich - 2 * covariance_with_rho * scale_effect / n

    # The published formula takes the mean of rho to be 1/2, and can be negative in a small fit.
    # With the sample's own mean of rho, it is a sum of squares.
    rho_variance = np.square(rho).mean(axis=1, keepdims=True) - 0.25
    variance = partial_variance + rho_variance * scale_effect * scale_effect / n
    rho_sample_variance = rho.var(axis=1, keepdims=True)
    fallback = partial_variance + rho_sample_variance * scale_effect * scale_effect / n
    return np.sqrt(np.where(variance > 0, variance, fallback))


def _row_influence(problem: Problem, combinations: Floats, psi_slope: Floats) -> Floats:
    """Return how much each row's psi moves each combination, as (fits, terms, rows).

    This is ``combinations @ inverse(hessian) @ terms``, for the Hessian of the M-estimate's loss.
    """
    terms = problem.terms
    hessian = (terms * psi_slope[:, np.newaxis]) @ terms.swapaxes(1, 2)
    # A collinear term is all zeros. A 1 on its diagonal keeps the matrix invertible.
    is_collinear = ~problem.basis.is_kept
    hessian += np.eye(terms.shape[1]) * is_collinear[:, np.newaxis]

    # Scale the diagonal to size 1, and invert through the eigenvalues. Unlike ``np.linalg.inv``,
    # this does not raise for all fits if one of them is singular.
    scaling = np.sqrt(np.abs(np.diagonal(hessian, axis1=1, axis2=2)))[:, np.newaxis]
    scaled_hessian = np.nan_to_num(hessian / scaling / scaling.swapaxes(1, 2))
    eigenvalues, eigenvectors = np.linalg.eigh(scaled_hessian)
    left = ((combinations / scaling) @ eigenvectors) / eigenvalues[:, np.newaxis]
    right = eigenvectors.swapaxes(1, 2) / scaling
    return left @ right @ terms
