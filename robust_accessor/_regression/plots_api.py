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
    """Plot each row's studentized residual against its leverage in a regression.

    Rows on the right have unusual predictors, and rows near the top or bottom have an unusual
    response. The curves are contours of Cook's distance, and rows beyond them have a large effect
    on the fit. Rows with any flag from ``influence`` are orange and labelled. Most of these flags
    are rules of thumb, so even clean data has some orange rows.

    Each fit gets its own panel, up to 36 panels. Lazy data is computed immediately. This method
    needs matplotlib.

    Parameters
    ----------
    {obj}
    {model}
    {outlying}
    {fits}
    max_labels : int, default 20
        The maximum number of rows to label in each panel. The rows with the largest Cook's distance
        come first, or in a robust fit those with the largest residual. A label is omitted if it
        cannot be placed without covering a point or another label.
    {ax}

    Returns
    -------
    matplotlib.axes.Axes or ndarray of Axes
        One Axes, or a flat array if there are several panels. Call ``matplotlib.pyplot.show`` to
        display the figure.

    See Also
    --------
    influence : Return the plotted values and flags.
    regress : Return the coefficients of the same fit.

    Notes
    -----
    The contours are at Cook's distances of 4/n, 0.5 and 1, for n rows. Only the contours that are
    in view are drawn. They are available for least squares without ``variance``, and for logistic
    fits without ``trials``. In a weighted logistic fit they are only approximate.

    With ``method="huber"`` or ``method="mm"``, the plot shows standardized residuals against fitted
    values instead, with lines at the outlier thresholds of -3 and 3.

    If a residual exceeds about 10, the vertical axis is logarithmic beyond 6. An infinite residual
    is drawn as a diamond at the edge of the panel. An undefined residual, as in a row with a
    leverage of 1, is drawn as a cross at zero.

    Examples
    --------
    The last of these flats is very large for its rent, so it appears at the bottom right.

    >>> import pandas as pd
    >>> import robust_accessor
    >>> flats = pd.DataFrame(
    ...     {
    ...         "area": [30, 40, 50, 60, 70, 80, 90, 200],
    ...         "rent": [410, 490, 620, 690, 810, 880, 1010, 900],
    ...     }
    ... )
    >>> ax = flats.robust.plot_influence("rent", "area")
    >>> ax.get_title()
    '1 of 8 rows flagged'

    Plot the residuals of a robust fit instead.

    >>> ax = flats.robust.plot_influence("rent", "area", method="mm")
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
