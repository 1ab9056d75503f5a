"""
Find the rows that decide a regression
======================================

A few rows can determine the result of a regression. This example shows three ways in which that
happens, and what to do about each. All three data sets are real.
"""

# %%
# One influential row
# -------------------
# The stack loss data describes 21 days at a plant that oxidises ammonia (K. A. Brownlee 1965). We
# predict the loss of ammonia, ``stack.loss``. We name no predictors, so all three other columns are
# used.
#
# ``influence`` gives diagnostics for each row. The *leverage* is high if the row's predictors are
# unusual. The *studentized residual* is far from zero if the row's response is far from the fit.
# *Cook's distance* combines the two, and measures how much the fit changes when the row is left
# out.

import warnings

import example_data
import matplotlib.pyplot as plt
import pandas as pd

import robust_accessor  # noqa: F401 (the import adds .robust to pandas objects)

plant = example_data.load("stack_loss")
plant.index += 1  # Textbooks number the days from 1.

days = plant.robust.influence("stack.loss")
print("The three most influential days:")
print(days.nlargest(3, "cooks_d")[["leverage", "studentized", "cooks_d"]].round(2))

plant.robust.plot_influence("stack.loss")

# %%
# Day 21 is by far the most influential. That is a reason to check its record, but not a reason to
# delete it. If you find no error, report the fit both with and without that day.

estimates = pd.DataFrame(
    {
        "all days": plant.robust.regress("stack.loss")["estimate"],
        "without day 21": plant.drop(21).robust.regress("stack.loss")["estimate"],
    }
)
print("\nCoefficients:")
print(estimates.round(2))

# %%
# Outliers that hide each other
# -----------------------------
# Among the 47 stars of the cluster CYG OB1, hotter stars are brighter (R. M. Humphreys 1978). But
# four giant stars are both cool and bright, and they reverse the slope of the least-squares line
# ("ols"). Leaving out one giant changes little, so none of them is flagged as an outlier.
#
# We try two robust methods. Huber's method does not help, because it is not robust to unusual
# predictors. The MM-estimator fits the majority of the stars, and flags all four giants.

stars = example_data.load("stars")
stars.index += 1

figure, ax = plt.subplots(layout="constrained")
ax.scatter(stars["log_temperature"], stars["log_light"], color="grey")
ax.set(xlabel="Logarithm of temperature", ylabel="Logarithm of light intensity")

print("\nStars:")
by_temperature = stars["log_temperature"].sort_values()
for method, style in [("ols", "-"), ("huber", ":"), ("mm", "--")]:
    terms = stars.robust.regress("log_light", method=method)
    rows = stars.robust.influence("log_light", method=method)
    slope = terms.loc["log_temperature", "estimate"]
    print(f"{method}: slope {slope:.2f}, outliers {rows.index[rows['is_outlier']].tolist()}")
    ax.plot(by_temperature, rows.loc[by_temperature.index, "fitted"], style, label=method)
ax.legend()

# %%
# Separation in a logistic regression
# -----------------------------------
# This study of 79 patients with endometrial cancer predicts whether a tumour has a high grade, HG
# (G. Heinze and M. Schemper 2002). The ordinary logistic fit gives a warning, which we print.

patients = example_data.load("endometrial")
with warnings.catch_warnings(record=True, action="always", category=UserWarning) as caught:
    rows = patients.robust.influence("HG", family="binomial")
print(f"\n{caught[0].message}")

# %%
# *Separation* means that the predictors predict some outcomes perfectly, and ``is_separated`` marks
# those rows. All 13 patients with new blood vessels (NV = 1) have a high grade. The fit therefore
# keeps improving as the coefficient of NV grows, and no finite estimate exists.

separated = patients[rows["is_separated"]]
print("\nThe separated rows:")
print(separated.value_counts(["NV", "HG"]).to_frame("patients"))

# %%
# Firth's method penalises large coefficients, and so gives finite estimates.

firth = patients.robust.regress("HG", family="binomial", firth=True)
print("\nFirth's logistic regression:")
print(firth[["estimate", "std_error", "status"]].round(2))
