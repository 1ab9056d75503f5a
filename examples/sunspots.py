"""Fits a sine wave to sunspot numbers, for the examples that need a bootstrap.

The fit is nonlinear, so it sometimes fails to converge or finds a false period.
"""

import numpy as np
import pandas as pd
from scipy.optimize import leastsq

# Yearly mean sunspot numbers, 1944 to 2008, from NOAA's National Geophysical Data Center
# (public domain), as statsmodels distributes them.
SPOTS = np.array(
    """
    9.6 33.2 92.6 151.6 136.3 134.7 83.9 69.4 31.5 13.9 4.4 38.0 141.7 190.2 184.8 159.0 112.3
    53.9 37.6 27.9 10.2 15.1 47.0 93.8 105.9 105.5 104.5 66.6 68.9 38.0 34.5 15.5 12.6 27.5 92.5
    155.4 154.6 140.4 115.9 66.6 45.9 17.9 13.4 29.4 100.2 157.6 142.6 145.7 94.3 54.6 29.9 17.5
    8.6 21.5 64.3 93.3 119.6 111.0 104.0 63.7 40.4 29.8 15.2 7.5 2.9
    """.split(),
    dtype=float,
)
YEARS = np.arange(1944.0, 2009.0)

PARAMETERS = ["level", "amplitude", "period", "peak"]
FIRST_GUESS = np.array([70.0, 60.0, 10.7, 1980.0])
# Each bootstrap fit starts from a random point, with these standard deviations around the guess.
GUESS_SPREAD = np.array([10.0, 10.0, 0.6, 0.8])


def wave(
    years: np.ndarray, level: float, amplitude: float, period: float, peak: float
) -> np.ndarray:
    return level + amplitude * np.cos(2 * np.pi * (years - peak) / period)


def fit(years: np.ndarray, spots: np.ndarray, start: np.ndarray) -> dict[str, float | bool]:
    """Return the least-squares parameters, and whether the fitter reports convergence."""

    def residuals(parameters: np.ndarray) -> np.ndarray:
        return wave(years, *parameters) - spots

    best, *_, exit_code = leastsq(residuals, start, full_output=True, maxfev=150)
    return dict(zip(PARAMETERS, best, strict=True), converged=exit_code in (1, 2, 3, 4))


def fit_all_years() -> dict[str, float]:
    """Return the parameters of the fit to the original data."""
    result = fit(YEARS, SPOTS, FIRST_GUESS)
    return {name: result[name] for name in PARAMETERS}


def bootstrap(replicates: int, seed: int) -> pd.DataFrame:
    """Resample the years with replacement and fit again. Each row of the result is one fit."""
    rng = np.random.default_rng(seed)
    fits = []
    for _ in range(replicates):
        rows = rng.integers(len(YEARS), size=len(YEARS))
        start = rng.normal(FIRST_GUESS, GUESS_SPREAD)
        fits.append(fit(YEARS[rows], SPOTS[rows], start))
    return pd.DataFrame(fits)
