"""
Reproduce the published constants for small samples
===================================================

The modified z-score is ``d * (x - median) / MAD``, where the MAD is the median absolute deviation.
Usually ``d`` is 0.6745, and a score beyond 3.5 marks an outlier. M. V. Ahmadi and M. Sarmad (2009,
*Journal of Statistical Sciences* 3(2), 119-139) give a separate ``d`` and cutoff for each sample
size from 5 to 30. ``rule="minimax"`` uses their constants.

This example repeats their simulation with ``calibrate``, and compares the results with their four
tables. It simulates 100,000 samples of each size. For more precise results, pass a larger number:
``python examples/remake_tables.py 1000000``.
"""

# %%
# Run the simulation
# ------------------

import sys

import example_data
import matplotlib.pyplot as plt
import pandas as pd

import robust_accessor

n_samples = int(sys.argv[1]) if len(sys.argv) > 1 else 100_000

published = example_data.load("ahmadi_sarmad_tables").set_index("n")
simulated = robust_accessor.calibrate(published.index, samples=n_samples, progress=False)
both = pd.concat({"published": published, "simulated": simulated}, axis=1).swaplevel(axis=1)

# %%
# The constant d and the cutoff
# -----------------------------
# ``d`` is the mean MAD of ``n`` standard normal values. The cutoff is a compromise between normal
# data, for which a high cutoff is best, and heavy-tailed data, for which a low cutoff is best.

print("The constant d and the cutoff:")
print(both[["d", "cutoff"]].round(4).to_string())

figure, axes = plt.subplots(1, 2, figsize=(9, 3.8), layout="constrained")
for ax, column in zip(axes, ["d", "cutoff"], strict=True):
    ax.plot(published[column], color="grey", label="Published")
    ax.plot(simulated[column], "o", markersize=4, label="Simulated")
    ax.set(xlabel="Sample size n", ylabel=column)
axes[0].legend()

# %%
# The best cutoff for heavy-tailed data
# -------------------------------------
# The heavy-tailed samples come from the *slash* distribution, which is a normal variable divided by
# a uniform variable. To rate a cutoff, remove the outliers from each sample and take the mean of
# the rest. The mean squared error of that estimate is the *badness* of the cutoff.
#
# The badness is nearly constant around its minimum, so the best cutoff is hard to locate. It
# therefore differs more from the published value than the badness does.

print("\nThe best cutoff for slash data, and its badness:")
print(both[["slash_best_cutoff", "slash_least_badness"]].round(4).to_string())

# %%
# What the cutoff loses and gains
# -------------------------------
# Compared with the usual cutoff of 3.5, the published cutoff has a higher badness on normal
# data (the loss), and a lower badness on slash data (the gain). Both are relative to the
# lowest possible badness. The gain is larger than the loss.

print("\nThe loss on normal data and the gain on slash data:")
print(both[["normal_loss", "slash_gain"]].round(4).to_string())

# %%
# How well do the results agree?
# ------------------------------
# Both sets of numbers come from random simulations, so they cannot agree exactly.

differences = (simulated[published.columns] - published).abs()
print(f"\nAbsolute differences from the published values, with {n_samples:,} samples:")
print(differences.agg(["median", "max"]).T.round(4))
