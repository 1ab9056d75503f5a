"""Screen Newcomb's timings of light, then keep failed fits out of a bootstrap's error bars."""

import warnings

import dask
import dask.array as da
import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray
from scipy.optimize import OptimizeWarning, curve_fit

import robust_accessor  # noqa: F401  (registers .robust)

Floats = NDArray[np.float64]

# Simon Newcomb's 66 timings of light, 1882, in nanoseconds above 24,800, as in R's MASS package.
NEWCOMB = """
    28 -44 29 30 24 28 37 32 36 27 26 28 29 26 27 22 23 20 25 25 36 23 31 32 24 27 33 16 24 29 36
    21 28 26 27 27 32 25 28 24 40 21 31 32 28 26 30 27 26 24 32 29 34 -2 25 19 36 29 30 22 28 33
    39 25 16 23
"""
