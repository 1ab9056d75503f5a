"""
Combine a stack of images
=========================

Combine seven exposures of the same scene into one image, without the bright pixels that cosmic rays
leave in single frames.

The data is simulated, so that we can compare each result with the truth.
"""

# %%
# Simulate the frames
# -------------------
# The scene has 20 stars on a flat background. Each frame has normal noise with a standard deviation
# of 5 counts, and cosmic rays hit 0.5% of its pixels.

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr

import robust_accessor  # noqa: F401 (the import adds .robust to xarray objects)

NOISE = 5.0
rng = np.random.default_rng(0)

y, x = np.indices((128, 128))
scene = np.full((128, 128), 100.0)
for star_y, star_x in rng.uniform(0, 128, size=(20, 2)):
    squared_distance = (y - star_y) ** 2 + (x - star_x) ** 2
    scene += rng.uniform(20, 100) * np.exp(-squared_distance / 8)

shape = (7, 128, 128)
is_hit = rng.random(shape) < 0.005
counts = scene + rng.normal(scale=NOISE, size=shape) + is_hit * rng.uniform(100, 1000, size=shape)
stack = xr.DataArray(counts, dims=["frame", "y", "x"])

# %%
# Flag the cosmic rays
# --------------------
# With ``dim="frame"``, each pixel is compared with the same pixel in the other frames, so a star is
# not an outlier. ``rule="mad"`` suits such small samples. It estimates the standard deviation from
# the median absolute deviation (MAD), and flags a value that is more than 3.5 standard deviations
# from the median.
#
# An estimate from seven values is noisy. Where it happens to be too small, valid values are
# flagged. **Pass the noise level as** ``min_spread``, which is a lower limit for the estimate.

for min_spread in [None, NOISE]:
    flags = stack.robust.outliers(rule="mad", min_spread=min_spread, dim="frame").to_numpy()
    print(
        f"min_spread={min_spread}: flags {flags[is_hit].mean():.1%} of the cosmic rays"
        f" and {flags[~is_hit].mean():.2%} of the clean values"
    )

# %%
# If you do not know the noise level, estimate it from the difference between two frames. The scene
# cancels in that difference, and the noise grows by a factor of √2.
#
# In this simulation all pixels have the same noise. In a real image, photon noise makes bright
# pixels noisier, so valid values are flagged more often there than in the background.

difference = stack.isel(frame=1) - stack.isel(frame=0)
noise_level = float(difference.robust.scale(method="mad")) / np.sqrt(2)
print(f"\nEstimated noise level: {noise_level:.2f}")

# %%
# Combine the frames
# ------------------
# ``fence`` replaces the flagged values with NaN, and xarray's mean skips them. The median also
# removes the cosmic rays, but it is noisier than the mean of the remaining values.

masked = stack.robust.fence(rule="mad", min_spread=noise_level, dim="frame")
images = {
    "Mean": stack.mean("frame"),
    "Median": stack.median("frame", skipna=False),
    "Mean after fence": masked.mean("frame"),
}

print("\nRoot-mean-square error, in counts")
for name, image in images.items():
    print(f"{name}: {np.sqrt(((image - scene) ** 2).mean()):.2f}")
print(f"Expected without cosmic rays: {NOISE / np.sqrt(7):.2f}")

figure, axes = plt.subplots(1, 3, figsize=(9, 3.3), layout="constrained")
for ax, (name, image) in zip(axes, images.items(), strict=True):
    ax.imshow(image, cmap="gray", vmin=90, vmax=160)
    ax.set(title=name, xticks=[], yticks=[])
