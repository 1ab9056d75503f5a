"""The public function ``plot``. ``histograms.py`` counts the values, and ``plots.py`` draws."""

from __future__ import annotations

from typing import Any

from robust_accessor._adapters import run
from robust_accessor._adapters.interface import By, NamedSamples, Scope
from robust_accessor._api import returns
from robust_accessor._api.annotations import (
    Data,
    FenceSides,
    Floor,
    Missing,
    Names,
    Panels,
    Partner,
    QuantileMethod,
    RuleName,
    Valid,
)
from robust_accessor._core import panels
from robust_accessor._core.tables import ResultTable
from robust_accessor._screening import plots
from robust_accessor._screening.histograms import Histograms
from robust_accessor._screening.request import Joint
from robust_accessor._screening.summary import Summary
from robust_accessor._screening.validation import (
    FenceArgs,
    validate_max_removed,
    validate_screening_args,
)


@returns.picture
def plot(
    obj: Data,
    k: FenceSides | None = None,
    *,
    rule: RuleName = "iqr",
    min_count: int | None = None,
    min_spread: Floor = None,
    quantile_method: QuantileMethod = "linear",
    rounds: int | None = None,
    joint: Joint = False,
    joint_by: By = None,
    missing: Missing = "ignore",
    valid: Valid = None,
    screen_on: Names = None,
    weights: Partner = None,
    max_removed: float = 0.02,
    by: By = None,
    dim: Names = None,
    columns: Names = None,
    ax: Panels | None = None,
) -> object:
    """Draw a histogram of the data that shows the fence and the outliers.

    The *fence* is the range outside which a value is an outlier. There is one panel for each
    *sample*, which is one column, one group of a column (``by=``), or one slice of an array
    (``dim=``). The plot shows what ``fence`` and ``describe`` do with the same arguments. It needs
    matplotlib: ``pip install "robust-accessor[plot]"``.

    Parameters
    ----------
    {obj}
    {k}
    {rule}
    {fit}
    {max_removed}
    {samples}
    {ax}

    Returns
    -------
    matplotlib Axes, or numpy.ndarray of Axes
        The Axes of the panel, or a flat array in the order of the samples if there are several
        panels. In a script, call ``matplotlib.pyplot.show()`` to display the figure.

    See Also
    --------
    describe : Return the numbers that the plot shows, and explain each status.
    outlier_table : List the outliers, with their labels.
    Rolling.plot : Draw a time series with its moving fence.
    Ensemble.plot : Draw bootstrap or posterior replicates with their error bars.

    Notes
    -----
    Each panel shows:

    - Grey bars for the retained values. The bars count values, even if you pass weights.
    - Orange ticks for the removed values. One tick can represent several values.
    - Dashed lines for the fence. A fence that is far from the data is given in a note instead.
    - A triangle at the edge if some values are outside the axis. A note gives their number and the
      most extreme value.
    - A blue bar for ``mean_robust`` ± ``std_robust``.
    - A title with the status, the number of removed values, and that mean and standard deviation.
      The title is orange if the status is not "ok".

    If the samples form a grid, so do the panels. For example, a grouped DataFrame has a row of
    panels for each group. A grid of more than 6 columns is transposed. Durations are drawn in a
    unit that suits each panel, and the axis names that unit.

    A figure can have at most 36 panels. If there are more samples, use the status of ``describe``
    to select those that need attention. Lazy data is computed immediately, one chunk at a time.

    Examples
    --------
    Plot ten temperatures, of which one is a faulty reading.

    >>> import pandas as pd
    >>> import robust_accessor
    >>> temperature = pd.Series([20, 21, 19, 22, 20, 21, 23, 19, 20, 85])
    >>> ax = temperature.robust.plot()
    >>> ax.get_title()
    'ok: 1 of 10 removed; 20.6 ± 1.3'

    With ``by``, each group has its own panel.

    >>> sales = pd.DataFrame(
    ...     {
    ...         "item": ["tea"] * 8 + ["cake"] * 8,
    ...         "price": [3, 4, 3, 5, 4, 3, 4, 30, 28, 30, 32, 29, 31, 30, 27, 33],
    ...     }
    ... )
    >>> axes = sales.robust.plot(by="item")
    >>> len(axes)
    2
    """
    fence_args = FenceArgs(k, rule, min_count, min_spread, quantile_method, rounds)
    criteria, request = validate_screening_args(
        fence_args,
        joint=joint,
        joint_by=joint_by,
        missing=missing,
        valid=valid,
        screen_on=screen_on,
        weights=weights,
    )
    step = Histograms(Summary(criteria, validate_max_removed(max_removed)), plots.BINS)
    panels.pyplot()  # If matplotlib is missing, say so before any work is done.
    result: Any = run(step, obj, Scope(by, dim, columns), request)
    samples = result if isinstance(result, NamedSamples) else result.compute()

    axes = panels.make_axes(len(samples.names), ax, height=2.8, shape=samples.shape)
    for panel, name, entries in zip(axes, samples.names, samples.table.array.T, strict=True):
        sample = ResultTable(samples.table.schema, entries)
        plots.draw_panel(panel, name, sample, samples.has_durations, has_valid=valid is not None)
    return panels.finish_figure(axes, own_figure=ax is None, inside="center right")
