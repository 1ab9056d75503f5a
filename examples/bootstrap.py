"""
From a bootstrap to a paper
===========================

A bootstrap estimates standard errors by repeating a fit on resampled data. A few of those fits
usually fail, and they can make the standard errors far too large. ``error_bars`` leaves the failed
fits out, and reports how many there were.

The data is real: yearly sunspot numbers from 1944 to 2008, from NOAA (public domain).
"""

# %%
# Run the bootstrap
# -----------------
# The module ``sunspots.py`` fits a sine wave with SciPy. Replace it with your own fitting code.
# All that you need is a table with one row for each fit, and one column for each parameter.

from importlib.util import find_spec

import pandas as pd
import sunspots

import robust_accessor

full_fit = sunspots.fit_all_years()
fits = sunspots.bootstrap(replicates=4000, seed=0)

print("How long is the sunspot cycle, and how precisely do we know that?")
print(f"We fitted a sine wave to {len(fits):,} random resamples of 65 years of sunspot numbers.")
print("The wave has a mean level, an amplitude, a period in years, and the year of a peak.")
print("\nThe first three fits:")
print(fits.head(3).round(2))

# %%
# Leave out the failed fits
# -------------------------
# A fit can fail in two ways. The fitter may report that it did not converge, and ``valid`` names
# the column that records this. Or the fitter may report success, although it has stopped at a wrong
# solution, called a *false minimum*. Such a fit is an outlier.
#
# ``error_bars`` removes a fit if one of its parameters is outside the *fence*, which reaches 10
# interquartile ranges beyond each quartile. The fence is this wide so that it keeps the valid fits
# in the tails. ``center`` gives the estimates to report. Here they come from the fit to the
# original data.

bars = fits.robust.error_bars(valid="converged", center=full_fit)

period = bars.loc["period"]
print(f"\nFits that did not converge: {period['n_invalid']}")
print(f"Fits that converged, but to a result far from all the others: {period['n_outliers']}")
print(f"Fits that are kept: {period['n_kept']:,}")

# %%
# The standard error of a parameter is its standard deviation over the fits. It is not enough to
# remove the fits that did not converge, because the false minima still inflate the result.

parameters = fits[sunspots.PARAMETERS]
standard_errors = pd.DataFrame(
    {
        "all fits": parameters.std(),
        "converged fits": parameters[fits["converged"]].std(),
        "kept fits": bars["error"],
    }
)
print("\nThe standard error of each parameter. A few failed fits make it too large:")
print(standard_errors.round(3))

# %%
# Look at the fits
# ----------------
# The grey bars are the fits that are kept, and the orange ticks are the fits that are removed.

if find_spec("matplotlib"):
    fits.robust.ensemble(valid="converged", center=full_fit).plot()

# %%
# Check that the width of the fence does not matter
# -------------------------------------------------
# If the failed fits are well separated from the valid fits, then any wide fence gives nearly the
# same standard errors. ``k`` is the width of the fence, in interquartile ranges.

errors_by_k = {}
for k in [5, 10, 20]:
    errors_by_k[f"k={k}"] = fits.robust.error_bars(k=k, valid="converged")["error"]
print("\nThe standard errors hardly depend on k, which sets how far away a failed fit must be:")
print(pd.DataFrame(errors_by_k).round(3))

# %%
# Make the table
# --------------
# ``summary_table`` rounds each estimate to match its standard error. In the paper, report the
# fence and the number of removed fits too.

table = robust_accessor.summary_table(bars, style="plus_minus")
print('\nEach estimate with its standard error. The status "ok" means that no problem was found:')
print(table.to_string(index=False))

# %%
# For LaTeX, pass ``latex=True``. The default style writes the standard error in brackets, in units
# of the last digits.

symbols = {"level": "$c$", "amplitude": "$A$", "period": "$T$", "peak": "$t_0$"}
latex_table = robust_accessor.summary_table(bars, latex=True, labels=symbols)
print("\nThe same results as LaTeX math, where 1.234(56) means 1.234 +/- 0.056:")
print(latex_table[["column", "result"]].to_string(index=False, header=False))

# %%
# ``latex_table.to_latex(index=False)`` writes the complete ``tabular`` environment. For that
# method, pandas needs the package Jinja2.
#
# This bootstrap resamples single years, as if their deviations from the wave were independent.
# That keeps the example short. For a real study of a time series, resample blocks of years.
