"""From real bootstrap fits to a LaTeX table, a plot, and a derived quantity with its error.

Run it as ``python examples/ensemble.py [folder]``. The plot is saved only if a folder is given.
"""

import sys
from pathlib import Path

import numpy as np
import sunspots

import robust_accessor

# Each row is one fit of a sine wave to resampled sunspot numbers. Some fits find a false period.
fits = sunspots.refit(seed=0, replicates=2000)
full_fit = sunspots.fit(sunspots.YEARS, sunspots.SPOTS, sunspots.GUESS)
analysis = fits.robust.ensemble(valid="converged", center=full_fit)
print(analysis)
print(f"\nRetained {analysis.kept().sum():,} of {len(fits):,} fits")

print("\nThe table for the paper")
bars = analysis.error_bars()
symbols = {"level": "$c$", "amplitude": "$A$", "period": "$T$", "peak": "$t_0$"}
table = robust_accessor.summary_table(bars, latex=True, labels=symbols)
print(table.to_latex(index=False))

# The fitted wave has its minimum at level - amplitude. The two parameters are correlated, so the
# standard error of their difference needs the covariance matrix.
print("The sunspot number at a minimum")
names = ["level", "amplitude"]
gradient = np.array([1, -1])
estimates = bars.loc[names, "estimate"]
covariance = analysis.cov().loc[names, names]
print(f"estimate {gradient @ estimates:.2f}")
print(f"error with the correlation {np.sqrt(gradient @ covariance @ gradient):.2f}")
print(f"error without the correlation {np.hypot(*bars.loc[names, 'error']):.2f}")

# As a check, compute the same quantity in each retained fit.
retained = fits[analysis.kept()]
print(f"error from the fits {(retained['level'] - retained['amplitude']).std():.2f}")

if len(sys.argv) > 1:
    axes = analysis.plot()
    axes[0].figure.savefig(Path(sys.argv[1]) / "ensemble.png")
