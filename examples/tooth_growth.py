"""
Compare groups with rank tests
==============================

Does it matter how guinea pigs get their vitamin C? Rank tests compare groups without assuming that
the data is normal, and an outlier has little effect on them.

The data is real (E. W. Crampton 1947, as in R's ``ToothGrowth``). Sixty animals were given 0.5, 1
or 2 mg of vitamin C a day, either as orange juice or as ascorbic acid. The response is the length
of the cells that grow their teeth.
"""

# %%
# Look at the data
# ----------------

import example_data
import matplotlib.pyplot as plt

import robust_accessor  # noqa: F401 (the import adds .robust to pandas objects)

teeth = example_data.load("tooth_growth")

figure, ax = plt.subplots(layout="constrained")
for supplement, shift, marker in [("juice", -0.03, "o"), ("acid", 0.03, "s")]:
    animals = teeth[teeth["supplement"] == supplement]
    ax.scatter(animals["dose"] + shift, animals["length"], marker=marker, label=supplement)
ax.set(xlabel="Dose (mg a day)", ylabel="Cell length", xticks=[0.5, 1, 2])
ax.legend()

# %%
# The Hodges-Lehmann estimate is a typical value for each group. It is the median of the means of
# all pairs of values.

typical = teeth.groupby(["dose", "supplement"])["length"].robust.hodges_lehmann()
print("Typical length:")
print(typical.unstack().round(1))

# %%
# Is juice better than acid?
# --------------------------
# The Wilcoxon rank-sum test, also called the Mann-Whitney test, compares two groups. Here it runs
# once for each dose. ``between`` names the column that defines the two groups, and ``levels`` sets
# their order, so the estimate is juice minus acid.

by_dose = teeth.groupby("dose")["length"]
difference = by_dose.robust.rank_sum_test(between="supplement", levels=("juice", "acid"))
print("\nJuice minus acid, with a 95% confidence interval:")
print(difference[["estimate", "ci_low", "ci_high", "pvalue"]].round(3))

# %%
# Juice gives longer cells at the two lower doses. At 2 mg, the confidence interval includes zero.
#
# Do the spreads differ?
# ----------------------
# The Ansari-Bradley test compares the spreads of two groups. It assumes that their medians are
# equal, so ``center=True`` subtracts each group's median first. ``decimals=2`` rounds the results
# of that subtraction, so that equal values stay equal despite floating-point error.

spreads = by_dose.robust.ansari_bradley_test(between="supplement", center=True, decimals=2)
print("\nTest of equal spreads:")
print(spreads[["pvalue"]].round(3))

# %%
# No p-value is below 0.05, but with ten animals in each group, only a large difference could be
# detected.
#
# Does the length increase with the dose?
# ---------------------------------------
# Kendall's tau is a rank correlation between -1 and 1. It is clearly positive for both supplements.

correlation = teeth.groupby("supplement")["length"].robust.corr("dose")
print("\nKendall's tau between length and dose:")
print(correlation[["estimate", "pvalue"]].to_string(float_format="{:.2g}".format))
