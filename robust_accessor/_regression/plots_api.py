"""The public function ``plot_influence``. The drawing itself is in ``plots.py``."""

from __future__ import annotations

from typing import Any

from robust_accessor._adapters import run
from robust_accessor._adapters.interface import By, Scope
from robust_accessor._api import returns
from robust_accessor._api.annotations import Data, Family, FitMethod, Names, Panels, Partner
from robust_accessor._core import panels
from robust_accessor._core.validation import validate_flag, validate_integer
from robust_accessor._regression import plot_labels, plots
from robust_accessor._regression.request import RegressionRequest
from robust_accessor._regression.steps import FitForPlot
from robust_accessor._regression.validation import validate_influence_args


@returns.picture
def plot_influence(
    obj: Data,
    y: Partner = None,
    x: Partner = None,
    *,
    method: FitMethod = "ols",
    family: Family = "gaussian",
    weights: Partner = None,
    offset: Partner = None,
    trials: Partner = None,
    intercept: bool = True,
    firth: bool = False,
    seed: int = 0,
    alpha: float = 0.05,
    variance: Partner = None,
    by: By = None,
    dim: Names = None,
    max_labels: int = 20,
    ax: Panels | None = None,
) -> object:
    """Draw each fit's studentized residuals against its leverages, in up to 36 panels.

    The curves are contours of Cook's distance. They are drawn for least squares without
    ``variance``, and for logistic fits without ``trials``, where weights make them only a guide.
    Rows with any flag of ``influence`` are coloured and labelled. A robust fit has its
    standardized residuals drawn against its fitted values. It needs the extra ``plot``.

    Parameters
    ----------
    {obj}
    {model}
    {outlying}
    {fits}
    max_labels : int, default 20
        The most rows to label in a panel. Those with the largest Cook's distance, or in a robust
        fit the largest residual, go first.
    {ax}

    Returns
    -------
    Axes, or a flat array of them if there are several panels
        The figure is not shown.

    Examples
    --------
    >>> import pandas as pd
    >>> table = pd.DataFrame({"x": [1, 2, 3, 4, 5, 12], "y": [2.1, 3.9, 6.2, 7.8, 10.1, 9.0]})
    >>> table.robust.plot_influence("y", "x").texts[0].get_text()
    '5'
    """
    intercept = validate_flag("intercept", intercept)
    request = RegressionRequest(y, x, weights, intercept, offset, trials, variance=variance)
    model, request = validate_influence_args(
        request, method=method, family=family, firth=firth, seed=seed, alpha=alpha
    )
    max_labels = validate_integer("max_labels", max_labels, 0)
    panels.pyplot()  # If matplotlib is missing, fail before fitting.
    fits: Any = run(FitForPlot(model), obj, Scope(by, dim), request)

    # Contours need a model in which the residual and the leverage determine Cook's distance.
    has_equal_variances = variance is None or variance is False
    has_contours = has_equal_variances and family in ("gaussian", "binomial") and trials is None

    axes = panels.make_axes(len(fits), ax, height=3.8)
    labels = []
    for panel, (title, rows) in zip(axes, fits, strict=True):
        if method == "ols":
            labels.append(
                plots.draw_classical(family, has_contours, panel, title, rows, max_labels)
            )
        else:
            labels.append(plots.draw_robust(panel, title, rows, max_labels))
    result = panels.finish_figure(axes, own_figure=ax is None)
    plot_labels.write_labels(axes, labels, own_figure=ax is None)
    return result
