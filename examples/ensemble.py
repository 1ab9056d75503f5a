"""
Covariances and derived quantities
==================================

An *ensemble* is a set of replicates, such as bootstrap fits or posterior draws. ``ensemble``
decides once which replicates have failed. It then gives you standard errors, a covariance matrix
and plots that all use the same replicates.

This example continues :doc:`bootstrap`, with the same real sunspot numbers from NOAA.
"""

# %%
# Create the analysis
# -------------------
# Each row is one fit of a sine wave to resampled data. ``ensemble`` takes the same arguments as
# ``error_bars``.

import matplotlib.pyplot as plt
import numpy as np
import sunspots

import robust_accessor

fits = sunspots.bootstrap(replicates=4000, seed=0)
analysis = fits.robust.ensemble(valid="converged", center=sunspots.fit_all_years())

bars = analysis.error_bars()
print(robust_accessor.summary_table(bars, style="plus_minus").to_string(index=False))

# %%
# See which fits were removed, and why
# ------------------------------------
# A fit is removed as a whole. "low" and "high" mark a parameter that is an outlier, and "joint"
# marks the other parameters of the same fit. "invalid" means that the fit did not converge.

causes = analysis.outlier_table()["cause"].unstack()
print(f"\nThe first five of the {len(causes)} removed fits:")
print(causes.head())

# %%
# ``kept()`` returns True for each retained fit. The plot shows why the other fits must be removed:
# their waves do not follow the data.

is_kept = analysis.kept()
retained = fits.loc[is_kept, sunspots.PARAMETERS]
removed = fits.loc[~is_kept, sunspots.PARAMETERS]

years = np.linspace(1944, 2008, 500)
retained_waves = [sunspots.wave(years, *row) for row in retained.head(20).to_numpy()]
removed_waves = [sunspots.wave(years, *row) for row in removed.head(3).to_numpy()]

figure, ax = plt.subplots(figsize=(8, 4), layout="constrained")
retained_lines = ax.plot(years, np.transpose(retained_waves), color="tab:blue", linewidth=0.5)
removed_lines = ax.plot(years, np.transpose(removed_waves), color="tab:orange", linewidth=1)
points = ax.scatter(sunspots.YEARS, sunspots.SPOTS, color="black", s=12, zorder=3)
ax.set(xlabel="Year", ylabel="Sunspot number")
ax.legend([points, retained_lines[0], removed_lines[0]], ["Data", "Retained fits", "Removed fits"])

# %%
# Get the covariance matrix
# -------------------------
# The diagonal holds the squares of the standard errors. Use ``analysis.cov()``, and not
# ``fits.robust.cov()``. That is a different method, which also ignores valid fits in the tails, so
# its variances are too small.

covariance = analysis.cov()
print("\nThe covariance of the estimates:")
print(covariance.round(3))

# %%
# Find the standard error of a derived quantity
# ---------------------------------------------
# The minimum of the wave is ``level - amplitude``. These two parameters are correlated, so the
# variance of their difference includes their covariance.

minimum = bars.loc["level", "estimate"] - bars.loc["amplitude", "estimate"]
sum_of_variances = covariance.loc["level", "level"] + covariance.loc["amplitude", "amplitude"]
variance = sum_of_variances - 2 * covariance.loc["level", "amplitude"]

print(f"\nThe minimum of the wave is {minimum:.2f}. Its standard error is")
print(f"  with the covariance:    {np.sqrt(variance):.2f}")
print(f"  without the covariance: {np.sqrt(sum_of_variances):.2f}")

# %%
# You get the same standard error if you compute the quantity in each retained fit. This method
# also works for a quantity that is not linear in the parameters, such as a ratio.

minimum_of_each_fit = retained["level"] - retained["amplitude"]
print(f"  from the retained fits: {minimum_of_each_fit.std():.2f}")
