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
fits = pd.DataFrame(sunspots.refit(seed=0, replicates=4000), columns=sunspots.PARAMETERS)
# A method chain. A failed fit spoils all its parameters, so an outlier takes its whole row.
good = fits.robust.fence(k=10, joint=True, missing="outlier").dropna()
bars = pd.DataFrame(
    {"estimate": good.mean(), "plain error": fits.std(), "robust error": good.std()}
)
print(bars.round(3).to_string())
print(f"{len(fits) - len(good)} fits failed.")

print("\nThe same fits as a long table, where the label of the replicate identifies a fit")
long = fits.rename_axis("rep").reset_index().melt("rep", var_name="param")
summary = long.groupby("param", sort=False)["value"].robust.describe(
    k=10, joint_by="rep", missing="outlier"
)
shown = ["count", "lower", "upper", "n_removed", "mean_robust", "std_robust", "status"]
print(summary[shown].round(3).to_string())

print("\nA lazy ensemble of 8 chunks of 500 fits")
lazy = sunspots.ensemble(batches=8, replicates=500).robust.describe(
    k=10, dim="replicate", joint=True
)
print("Before compute():", lazy["std_robust"].data)
print(lazy.compute().to_dataframe()[shown].round(3).to_string())

print("\nFor the paper")
failed = {"joint": True, "missing": "outlier"}
paper = robust_accessor.summary_table(fits.robust.describe(k=10, **failed)).set_index("column")
paper[["16%", "84%"]] = good.robust.quantile([0.16, 0.84]).T.to_numpy()
print(paper[["result", "16%", "84%", "n_removed", "status"]].round(3).to_string())

print("\nThe error bars hardly depend on k")
check = robust_accessor.summary_table(fits.robust.sensitivity(**failed))
print(check.pivot(index="column", columns="k", values="result").loc[fits.columns].to_string())

print("\nCovariance of the survivors")
print(good.cov().round(4).to_string())
