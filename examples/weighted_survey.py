"""
Analyse a weighted survey
=========================

Estimate incomes from a survey in which some people were more likely to be asked than others. Then
fit a logistic regression with standard errors that are valid for survey weights.

The data is simulated, so that we can compare each result with the truth.
"""

# %%
# Simulate the survey
# -------------------
# A region has 800,000 urban and 200,000 rural residents, and urban incomes are higher. The survey
# asks 1,000 people of each kind. A person's *weight* is the number of residents that the person
# represents. Ten incomes are recorded in cents by mistake.

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import robust_accessor  # noqa: F401 (the import adds .robust to pandas objects)

rng = np.random.default_rng(0)
urban_incomes = rng.lognormal(np.log(45_000), 0.5, size=800_000)
rural_incomes = rng.lognormal(np.log(28_000), 0.5, size=200_000)
all_incomes = np.concatenate([urban_incomes, rural_incomes])

survey = pd.DataFrame(
    {
        "income": np.concatenate([urban_incomes[:1000], rural_incomes[:1000]]),
        "weight": np.repeat([800, 200], 1000),
    }
)
survey.loc[rng.choice(2000, size=10, replace=False), "income"] *= 100

# %%
# Estimate the quartiles
# ----------------------
# Without the weights, rural residents count too much, and every quartile is too low. The ten errors
# have little effect on quartiles.

levels = [0.25, 0.5, 0.75]
quartiles = pd.DataFrame(
    {
        "unweighted": survey["income"].quantile(levels),
        "weighted": survey["income"].robust.quantile(levels, weights=survey["weight"]),
        "true": np.quantile(all_incomes, levels),
    }
)
print("Quartiles of income:")
print(quartiles.round().astype(int))

# %%
# Estimate the mean
# -----------------
# The errors do ruin the mean, so they must be removed. Incomes are skewed, so many valid high
# incomes would look like outliers. Look for outliers in the logarithm of income instead. With
# ``k=3``, an outlier is more than three interquartile ranges beyond a weighted quartile.

is_outlier = np.log(survey["income"]).robust.outliers(k=3, weights=survey["weight"])
retained = survey[~is_outlier]

print(f"\nOutliers: {is_outlier.sum()}")
print(f"Weighted mean of all: {np.average(survey['income'], weights=survey['weight']):.0f}")
print(f"Without outliers: {np.average(retained['income'], weights=retained['weight']):.0f}")
print(f"True mean: {all_incomes.mean():.0f}")

# %%
# The remaining difference from the true mean is sampling error.
#
# Fit a logistic regression
# -------------------------
# Does voting depend on age? In this simulation it does not, because both columns are pure noise.
#
# A logistic fit reads a weight of 800 as 800 identical observations. With the default standard
# errors, it therefore acts as if a million people had been asked, and integer weights give no
# warning. **With survey weights, always pass** ``cov="HC1"``. The estimate stays the same, but its
# standard error then reflects the number of people who were really asked.

survey["age"] = rng.integers(18, 90, size=2000)
survey["voted"] = rng.integers(0, 2, size=2000)

wrong = survey.robust.regress("voted", "age", family="binomial", weights="weight")
right = survey.robust.regress("voted", "age", family="binomial", weights="weight", cov="HC1")

age_effect = pd.DataFrame({"default": wrong.loc["age"], "HC1": right.loc["age"]}).T
print("\nThe effect of age on voting, which is really zero:")
print(age_effect[["estimate", "std_error", "pvalue"]].to_string(float_format="{:.2g}".format))

# %%
# If your survey sampled whole clusters, such as schools or households, pass ``cluster="school"``
# instead of ``cov``. Neither option corrects for stratified sampling, or for a sample that is a
# large part of the population.
#
# Check the p-values
# ------------------
# When there is no effect, a valid test gives p < 0.05 in 5% of surveys, and its p-values are spread
# evenly between 0 and 1. We simulate 400 surveys of 200 people, and fit each survey with ``by``.

n_rows = 400 * 200
surveys = pd.DataFrame(
    {
        "survey": np.repeat(np.arange(400), 200),
        "weight": np.tile([800, 200], n_rows // 2),
        "age": rng.integers(18, 90, size=n_rows),
        "voted": rng.integers(0, 2, size=n_rows),
    }
)

print("\nFalse positives at the 5% level:")
figure, axes = plt.subplots(1, 2, figsize=(8, 3.5), sharey=True, layout="constrained")
for ax, cov in zip(axes, ["classical", "HC1"], strict=True):
    fits = surveys.robust.regress(
        "voted", "age", family="binomial", weights="weight", cov=cov, by="survey"
    )
    pvalues = fits.xs("age", level="term")["pvalue"]
    print(f"cov={cov}: {(pvalues < 0.05).mean():.1%}")
    ax.hist(pvalues, bins=20, range=(0, 1))
    ax.set(title=f'cov="{cov}"', xlabel="p-value")
axes[0].set_ylabel("Number of surveys")
