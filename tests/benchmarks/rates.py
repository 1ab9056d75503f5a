"""How often the tests, intervals and flags of trends and fits are wrong, on simulated data."""

import numpy as np
import xarray as xr
from harness import against, row, table
from scipy import signal

import robust_accessor  # noqa: F401


def _percent(what, share, least=None, most=None):
    return against(what, 100 * float(share), least=least, most=most, unit="%")


def trends():
    rng, phis, months = np.random.default_rng(25), (0, 0.2, 0.4, 0.6, 0.8), np.arange(120) % 12
    title = "Trendless AR(1) series with p < 0.05, of 20,000"
    table(title, "Series", *(f"phi = {phi}" for phi in phis), "Found: 2.5 sd at phi = 0.6")

    def found(phi, n, change, rise=0, **how):
        noise = signal.lfilter([np.sqrt(1 - phi**2)], [1, -phi], rng.normal(size=(20_000, n + 99)))
        values = xr.DataArray(change(noise[:, 99:] + np.linspace(0, rise, n)))
        return (values.robust.trend(dim="dim_1", **how)["pvalue"] < 0.05).mean()

    def some(share, y):
        return rng.random(y.shape) < share

    ar1 = {"autocorrelation": "ar1"}
    cases = {
        "100 values, without the argument": (100, np.asarray, {}),
        "100 values": (100, np.asarray, ar1),
        "100, of which 30% are missing": (100, lambda y: np.where(some(0.3, y), np.nan, y), ar1),
        "100, lognormal": (100, np.exp, ar1),
        "100, of which 3% are spikes": (100, lambda y: y + 50 * some(0.03, y), ar1),
        "40 values": (40, np.asarray, ar1),
        "120 months with a cycle, and `season`": (
            120,
            lambda y: y + 5 * np.sin(months / 2),
            ar1 | {"season": months},
        ),
    }
    for name, (n, change, how) in cases.items():
        level, power = ((3, 9), (80, None)) if name == "100 values" else ((), ())
        cells = [_percent(name, found(phi, n, change, **how), *level) for phi in phis]
        row(name, *cells, _percent(name, found(0.6, n, change, 2.5, **how), *power))
