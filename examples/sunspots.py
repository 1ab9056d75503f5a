"""A nonlinear fit to real data, and its bootstrap. Now and then a fit finds a false period."""

import dask
import dask.array as da
import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray
from scipy.optimize import leastsq

Floats = NDArray[np.float64]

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
GUESS = np.array([70.0, 60.0, 10.7, 1980.0])
JITTER = np.array([10.0, 10.0, 0.6, 0.8])


def cycle(year: Floats, level: float, amplitude: float, period: float, peak: float) -> Floats:
    return level + amplitude * np.cos(2 * np.pi * (year - peak) / period)


def fit(years: Floats, spots: Floats, start: Floats) -> dict[str, float | bool]:
    """The parameters, and whether the fitter says that it has converged."""
    found, *_, code = leastsq(
        lambda guess: cycle(years, *guess) - spots, start, full_output=True, maxfev=150
    )
    return dict(zip(PARAMETERS, found, strict=True), converged=code <= 4)


def refit(seed: int, replicates: int) -> pd.DataFrame:
    """Resample the years, and fit from a jittered start. A row is one fit."""
    rng, fits = np.random.default_rng(seed), []
    for _ in range(replicates):
        rows = rng.integers(len(YEARS), size=len(YEARS))
        fits.append(fit(YEARS[rows], SPOTS[rows], rng.normal(GUESS, JITTER)))
    return pd.DataFrame(fits)


def ensemble(batches: int, replicates: int) -> xr.DataArray:
    """A lazy bootstrap. Each chunk is one seeded batch, in which a fit that gave up is NaN."""

    @dask.delayed
    def batch(seed: int) -> Floats:
        fits = refit(seed, replicates)
        return fits[PARAMETERS].where(fits["converged"], axis=0).to_numpy()

    shape = (replicates, len(PARAMETERS))
    chunks = [da.from_delayed(batch(seed), shape, float) for seed in range(batches)]
    return xr.DataArray(da.concatenate(chunks), {"param": PARAMETERS}, ["replicate", "param"])
