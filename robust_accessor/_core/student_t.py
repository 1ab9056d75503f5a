"""The upper tail of Student's t distribution, for many p-values at once.

With thousands of fits or correlations, ``scipy.special.stdtr`` would take most of the time. This
module evaluates a series instead, wherever the series is accurate to rounding error.

With ``u = log(1 + t**2 / df)`` and ``rate = df / 2 - 1 / 4``, the two-sided tail is the fraction
of the integral of ``exp(-rate * v) / sqrt(sinh(v / 2))`` over v > 0 that lies beyond ``u``.
Expanding the square root in powers of v turns that integral into a sum of incomplete gamma
functions G(p + 1/2, z), where ``z = rate * u``. They obey the recurrence

    G(p + 1/2, z) = (p - 1/2) * G(p - 1/2, z) + z ** (p - 1/2) * exp(-z)

which ends at ``G(1/2, z) = sqrt(pi) * erfc(sqrt(z))``. So the sum reduces to one ``erfc`` and a
polynomial in ``u``.
"""

from math import factorial

import numpy as np
import scipy

from robust_accessor._core.types import Floats, Ints

# The series is used from this many degrees of freedom, and up to this u. SciPy does the rest.
_SERIES_MIN_DF = 16
_SERIES_MAX_U = 1.5
_N_TERMS = 14


def _series_coefficients() -> list[float]:
    """Return the Taylor coefficients of ``(sinh(v / 2) / (v / 2)) ** -0.5``, in powers of v**2.

    The base has the coefficients ``1 / (4**j * (2 * j + 1)!)``. The loop is the standard
    recurrence for a power of a power series.
    """
    coefficients = [1.0]
    for k in range(1, _N_TERMS):
        terms = [
            (j / 2 - k) * coefficients[k - j] / 4**j / factorial(2 * j + 1) for j in range(1, k + 1)
        ]
        coefficients.append(sum(terms) / k)
    return coefficients


_COEFFICIENTS = _series_coefficients()


def _two_sided_tail(u: Floats, rate: Floats) -> Floats:
    """Evaluate the series of the module's docstring. ``rate`` broadcasts against ``u``."""
    inverse_rate = 1 / rate
    weight = np.zeros_like(rate)
    polynomial = np.zeros_like(u)
    # Run the recurrence from the highest power down, and evaluate the polynomial by Horner's rule.
    # ``weight`` is the factor of the current G, including what the higher powers have passed down.
    # The operations are in place, because allocation would take much of the time.
    for power in range(2 * _N_TERMS - 2, 0, -1):
        if power % 2 == 0:
            weight += _COEFFICIENTS[power // 2]
        weight *= inverse_rate
        polynomial *= u
        polynomial += weight
        weight *= power - 0.5

    # 1 + weight is now the whole integral, relative to its first term.
    z = rate * u
    correction = np.sqrt(z / np.pi) * polynomial / (1 + weight)
    # erfcx(x) is erfc(x) * exp(x**2), so both terms share the factor exp(-z).
    return (scipy.special.erfcx(np.sqrt(z)) + correction) * np.exp(-z)


def t_sf(t: Floats, df: Ints) -> Floats:
    """Return P(T >= |t|), or NaN where there are no degrees of freedom."""
    t, df = np.broadcast_arrays(np.abs(t), df)
    u = np.log1p(t * t / df)
    tail = np.empty(t.shape)

    use_series = (df >= _SERIES_MIN_DF) & (u <= _SERIES_MAX_U)
    if use_series.any():
        rate = df[use_series] / 2 - 0.25
        if (rate == rate[0]).all():
            rate = rate[:1]  # The weights are then computed only once.
        tail[use_series] = _two_sided_tail(u[use_series], rate) / 2

    other_df = df[~use_series]
    other_df = np.where(other_df > 0, other_df, np.nan)
    tail[~use_series] = scipy.special.stdtr(other_df, -t[~use_series])
    return tail
