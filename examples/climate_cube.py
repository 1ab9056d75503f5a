"""
Anomalies, area weights and trends in a climate cube
====================================================

Remove spikes from gridded temperatures, average them over the globe, and map their trend.

The data is simulated, so that we can compare each result with the truth.
"""

# %%
# Simulate the data
# -----------------
# The cube holds 20 years of monthly temperatures on a 10° grid. The poles are colder than the
# equator, have stronger seasons, and warm faster. We add 256 spikes of 8 K.

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import xarray as xr

import robust_accessor  # noqa: F401 (the import adds .robust to xarray objects)

rng = np.random.default_rng(0)
coords = {
    "time": pd.date_range("2000-01-01", periods=240, freq="MS"),
    "lat": np.arange(-85, 90, 10),
    "lon": np.arange(5, 360, 10),
}
noise = xr.DataArray(rng.normal(scale=0.5, size=(240, 18, 36)), coords)
latitude = np.radians(noise["lat"])
years = noise["time"].dt.year - 2000 + (noise["time"].dt.month - 1) / 12

mean_climate = 255 + 45 * np.cos(latitude)
seasons = -15 * np.sin(latitude) * np.cos(2 * np.pi * years)
true_trend = 0.15 + 0.45 * np.sin(latitude) ** 2  # In K per decade.

is_spike = xr.zeros_like(noise, dtype=bool)
is_spike.values.flat[rng.choice(noise.size, size=256, replace=False)] = True
temperature = noise + mean_climate + seasons + true_trend * years / 10 + 8 * is_spike

# %%
# Look for outliers in the anomalies
# ----------------------------------
# An outlier is a value outside the *fence*, which here reaches three interquartile ranges beyond
# each quartile. A fence can only find a spike that is large compared with the other variation in
# the data. One fence for the whole cube must include both the poles and the tropics. A fence for
# each grid cell (``dim="time"``) must still include both winter and summer.
#
# So first compute the *anomalies*, by subtracting the typical value of each cell in each calendar
# month. Use the median for this, because the spikes would distort the mean.

climatology = temperature.groupby("time.month").median(skipna=False)
anomaly = temperature.groupby("time.month") - climatology

attempts = {
    "Temperatures, one fence": temperature.robust.outliers(k=3),
    "Temperatures, a fence for each cell": temperature.robust.outliers(k=3, dim="time"),
    "Anomalies, a fence for each cell": anomaly.robust.outliers(k=3, dim="time"),
}
for name, flags in attempts.items():
    n_found = int((flags & is_spike).sum())
    n_others = int((flags & ~is_spike).sum())
    print(f"{name}: {n_found} of 256 spikes found, {n_others} other values flagged")

# %%
# Average over the globe
# ----------------------
# ``fence`` replaces the outliers with NaN, and xarray's mean skips them. Grid cells are smaller
# near the poles, so weight each cell by the cosine of its latitude.
#
# Average the anomalies, not the temperatures. A cell that is set to NaN would shift the mean
# temperature, because that cell may be much warmer or colder than the rest of the globe.

cleaned = anomaly.robust.fence(k=3, dim="time")
area = np.cos(latitude)
global_mean = cleaned.weighted(area).mean(["lat", "lon"])

# %%
# Estimate the trend
# ------------------
# ``trend`` gives the Theil-Sen slope, which is the median of the slopes between all pairs of
# points. It is robust to outliers, and comes with a 95% confidence interval. ``per="10Y"`` gives
# the slope per decade.
#
# The simulated noise is independent from month to month. Real anomalies are usually autocorrelated,
# and then you need ``autocorrelation="ar1"``, or the confidence interval will be too narrow.

global_trend = global_mean.robust.trend(per="10Y")
unweighted_trend = cleaned.mean(["lat", "lon"]).robust.trend(per="10Y")

print("\nGlobal trend in K per decade")
print(f"True value: {true_trend.weighted(area).mean():.3f}")
for name, trend in [("With", global_trend), ("Without", unweighted_trend)]:
    interval = f"{trend['ci_low']:.3f} to {trend['ci_high']:.3f}"
    print(f"{name} area weights: {trend['slope']:.3f} ({interval})")

# %%
# Without the weights, the poles count too much, and the trend is too steep.
#
# With ``dim="time"``, the same method fits each grid cell separately.

cell_trends = cleaned.robust.trend(dim="time", per="10Y")

figure, (top, bottom) = plt.subplots(2, figsize=(7, 6.5), layout="constrained")
global_mean.plot(ax=top)
top.set(title="Global mean anomaly", xlabel="", ylabel="K")
cell_trends["slope"].plot(ax=bottom, cmap="Reds", vmin=0, cbar_kwargs={"label": "K per decade"})
bottom.set(title="Trend in each cell", xlabel="Longitude", ylabel="Latitude")
