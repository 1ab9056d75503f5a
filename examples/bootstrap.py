"""Screen Newcomb's timings of light, then keep failed fits out of a bootstrap's error bars."""

import pandas as pd
import sunspots

import robust_accessor  # registers .robust

# Simon Newcomb's 66 timings of light, 1882, in nanoseconds above 24,800, as in R's MASS package.
NEWCOMB = """
    28 -44 29 30 24 28 37 32 36 27 26 28 29 26 27 22 23 20 25 25 36 23 31 32 24 27 33 16 24 29 36
    21 28 26 27 27 32 25 28 24 40 21 31 32 28 26 30 27 26 24 32 29 34 -2 25 19 36 29 30 22 28 33
    39 25 16 23
"""

print("Newcomb's timings of light")
timings = pd.Series(NEWCOMB.split(), name="time").astype(int)
print(timings.robust.describe().to_string())
print("Outliers:", timings[timings.robust.outliers()].tolist())

print("\nA sine wave fitted 4,000 times to resampled sunspot numbers")
fits = sunspots.refit(seed=0, replicates=4000)
full_fit = sunspots.fit(sunspots.YEARS, sunspots.SPOTS, sunspots.GUESS)
bars = fits.robust.error_bars(valid="converged", center=full_fit)
shown = ["estimate", "error", "bias", "n_invalid", "n_outliers", "status"]
print(bars[shown].assign(plain_error=fits.std()).round(3).to_string())

print("\nFor the paper")
print(robust_accessor.summary_table(bars).to_string(index=False))

print("\nThe error bars hardly depend on k")
same_fits = {"valid": "converged", "joint": True, "missing": "outlier"}
check = robust_accessor.summary_table(fits.robust.sensitivity(**same_fits), style="brackets")
print(check.pivot(index="column", columns="k", values="result").loc[bars.index].to_string())

print("\nThe covariance of the estimates")
print(fits.robust.ensemble(valid="converged").cov().round(4).to_string())

print("\nA lazy ensemble of 8 chunks of 500 fits")
lazy = sunspots.ensemble(batches=8, replicates=500).robust.error_bars(dim="replicate")
print("Before compute():", lazy["error"].data)
print(robust_accessor.summary_table(lazy, style="asymmetric").to_string(index=False))
