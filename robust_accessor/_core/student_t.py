"""The tails of Student's t, for tables in which SciPy's would take most of the time."""

from math import factorial

import numpy as np
import scipy

from robust_accessor._core.types import Floats, Ints

#: The series is good to rounding from this many degrees of freedom, and up to this log(1 + t²/df).
_LEAST_FREEDOM, _WIDEST = 16, 1.5
_TERMS = 14


def _coefficients() -> list[float]:
    """Those of (sinh(u/2) / (u/2)) ** -0.5, in powers of u²."""
    c = [1.0]
    for k in range(1, _TERMS):
        parts = ((j / 2 - k) * c[k - j] / 4**j / factorial(2 * j + 1) for j in range(1, k + 1))
        c.append(sum(parts) / k)
    return c


_SERIES = _coefficients()


def _series(u: Floats, rate: Floats) -> Floats:
    """The share of the integral of exp(-rate v) / sqrt(sinh(v/2)) over v > 0 that lies beyond u.

    Term by term it is a sum of incomplete gamma functions. Their recurrence, run backward,
    leaves the first of them and a polynomial in u.
    """
    step, weight, polynomial = 1 / rate, np.zeros_like(rate), np.zeros_like(u)
    for power in range(2 * _TERMS - 2, 0, -1):
        weight += 0 if power % 2 else _SERIES[power // 2]
        weight *= step
        polynomial *= u
        polynomial += weight
        weight *= power - 0.5
    z = rate * u
    rest = np.sqrt(z / np.pi) * polynomial / (1 + weight)
    return (scipy.special.erfcx(np.sqrt(z)) + rest) * np.exp(-z)


def t_sf(t: Floats, freedom: Ints) -> Floats:
    """P(T >= |t|), or NaN without a degree of freedom."""
    t, freedom = np.broadcast_arrays(np.abs(t), freedom)
    u, out = np.log1p(t * t / freedom), np.empty(t.shape)
    near = (freedom >= _LEAST_FREEDOM) & (u <= _WIDEST)
    if near.any():
        rate = freedom[near] / 2 - 0.25
        out[near] = _series(u[near], rate[:1] if (rate == rate[0]).all() else rate) / 2
    far = freedom[~near]
    out[~near] = scipy.special.stdtr(np.where(far > 0, far, np.nan), -t[~near])
    return out
