"""
Handle outliers in a scikit-learn pipeline
==========================================

Protect a model from typing errors in its features, and measure the benefit by cross-validation.
This example needs the extra ``sklearn``.

The data is real: ten measurements of 442 patients with diabetes, and the progress of their disease
a year later (Efron, Hastie, Johnstone and Tibshirani 2004, as included in scikit-learn). We add
simulated typing errors.
"""

# %%
# Add typing errors
# -----------------
# We make 2% of the measurements ten times too large, as if a decimal point were in the wrong place.

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from sklearn.datasets import load_diabetes
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GridSearchCV, KFold, cross_val_score
from sklearn.pipeline import make_pipeline

from robust_accessor.sklearn import FenceTransformer

original, progress = load_diabetes(return_X_y=True, as_frame=True, scaled=False)
rng = np.random.default_rng(0)
is_typo = rng.random(original.shape) < 0.02
features = original.mask(is_typo, original * 10)

# %%
# Compare pipelines
# -----------------
# ``FenceTransformer`` learns a *fence*, which is the range of ordinary values, for each column of
# the training data. It then applies the same fences to the test data, so no information leaks from
# the test data into the model.
#
# By default it *clips* an outlier, which means that it replaces the outlier with the nearest end of
# the fence. With ``action="mask"`` it replaces the outlier with NaN, which an imputer can then
# fill.

no_fence = LinearRegression()
clip = make_pipeline(FenceTransformer(k=3), LinearRegression())
mask = make_pipeline(FenceTransformer(k=3, action="mask"), SimpleImputer(), LinearRegression())

folds = KFold(5, shuffle=True, random_state=0)
scores = pd.DataFrame(
    {
        "No fence": cross_val_score(no_fence, features, progress, cv=folds),
        "Clip": cross_val_score(clip, features, progress, cv=folds),
        "Mask and impute": cross_val_score(mask, features, progress, cv=folds),
        "Data without errors": cross_val_score(no_fence, original, progress, cv=folds),
    }
)
print("Mean R-squared on the test folds:")
print(scores.mean().round(2).to_string())

figure, ax = plt.subplots(figsize=(7, 4), layout="constrained")
ax.bar(scores.columns, scores.mean(), color="lightgrey")
for name in scores:
    ax.scatter([name] * len(scores), scores[name], color="tab:blue")
ax.set(ylabel="R² on the test data", title="Each fold (dots) and their mean (bars)")

# %%
# Masking works best here, because a mistyped value says nothing about the patient. Clipping is the
# better choice when extreme values are real, because a clipped value is still high or low.
#
# Tune the width of the fence
# ---------------------------
# The fence reaches ``k`` interquartile ranges beyond each quartile. You can tune ``k`` like any
# other parameter. A narrow fence masks valid values, and a very wide fence lets the errors through.

search = GridSearchCV(mask, {"fencetransformer__k": [0.25, 3, 50]}, cv=folds)
search.fit(features, progress)

print("\nMean R-squared for each k:")
results = search.cv_results_
for k, score in zip(results["param_fencetransformer__k"], results["mean_test_score"], strict=True):
    print(f"k={k:g}: {score:.2f}")

# %%
# Inspect the fences
# ------------------
# ``fences_`` shows what the transformer has learned. Check the status, because a column that has
# too few values or no spread is passed on unchanged, without a warning. "many_removed" means that
# the fence was applied, and found more than 2% outliers. That is expected here, because we mistyped
# about 2% of the values.

transformer = search.best_estimator_["fencetransformer"]
print("\nThe fences of the best pipeline:")
print(transformer.fences_[["lower", "upper", "n_removed", "status"]].round(1))
