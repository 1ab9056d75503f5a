"""The public function ``ensemble``, and the ``Ensemble`` object that it returns."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NoReturn

import pandas as pd
import xarray as xr

from robust_accessor._adapters import dask_frames, library_of, run
from robust_accessor._adapters.interface import By, NamedSamples, Scope
from robust_accessor._adapters.pandas_objects.upstream import PANDAS_3
from robust_accessor._adapters.xarray_objects.upstream import Weighted
from robust_accessor._api.annotations import (
    Center,
    Data,
    FenceSides,
    Floor,
    Names,
    Panels,
    Partner,
    RuleName,
    Valid,
)
from robust_accessor._api.hints import public_methods, unknown_method_error
from robust_accessor._api.public import public
from robust_accessor._core import panels
from robust_accessor._core.tables import ResultTable
from robust_accessor._ensembles import ensemble_steps, plot_steps, plots, returns
from robust_accessor._ensembles.descriptions import describe_ensemble
from robust_accessor._ensembles.memo import Memo
from robust_accessor._ensembles.request import EnsembleRequest
from robust_accessor._ensembles.statistics.error_bars import Kind
from robust_accessor._ensembles.steps import FindErrorBars
from robust_accessor._ensembles.validation import DEFAULT_RULE, validate_ensemble_args
from robust_accessor._screening.request import Joint
from robust_accessor._screening.validation import FenceArgs


class Ensemble:
    """Analyse a set of replicates, such as bootstrap fits, with one choice of settings.

    Create this object with ``robust.ensemble``, as in ``fits.robust.ensemble()``. Its methods give
    the error bars, the covariance, the retained and the removed replicates, and a plot. All methods
    remove the same failed replicates.

    See Also
    --------
    ensemble : Create this object, and choose the settings.
    error_bars : Compute only the table of estimates and standard errors.

    Notes
    -----
    For data in memory, the first method that you call finds the failed replicates, and the other
    methods reuse that work. If you change the data afterwards, create a new ``Ensemble``.

    On dask, ``error_bars``, ``cov`` and ``kept`` return lazy results. Compute them in one call of
    ``dask.compute``, so that they share the work of reading the data.

    Examples
    --------
    Printing the object shows its settings:

    >>> import pandas as pd
    >>> import robust_accessor
    >>> fits = pd.DataFrame({"slope": [2.1, 1.9, 2.0], "offset": [4.8, 5.3, 5.0]})
    >>> fits.robust.ensemble(k=8)
    Ensemble(kind='bootstrap', rule='iqr', k=8.0, center='mean', confidence=0.6827)
    DataFrame with 3 rows and 2 columns
    """

    def __init__(
        self, obj: object, scope: Scope, request: EnsembleRequest, error_bars_step: FindErrorBars
    ) -> None:
        self._obj = obj
        self._scope = scope
        self._request = request
        self._error_bars_step = error_bars_step

    def __repr__(self) -> str:
        return describe_ensemble(self._obj, self._scope, self._request, self._error_bars_step)

    if not TYPE_CHECKING:  # A type checker would otherwise accept any attribute.

        def __getattr__(self, name: str) -> NoReturn:
            raise unknown_method_error("Ensemble", name, public_methods(Ensemble))

    def _run(self, step: ensemble_steps.EnsembleStep) -> Any:
        return run(step, self._obj, self._scope, self._request)

    @public
    def error_bars(self) -> Any:
        """Compute the estimate and the standard error of each parameter.

        The result is the same as that of ``robust.error_bars`` with the arguments that you passed
        to ``ensemble``.

        Returns
        -------
        Series, DataFrame, Dataset or DataTree
            The fields ``estimate``, ``error``, ``ci_low``, ``ci_high``, ``bias``,
            ``error_of_error``, ``n_kept``, ``n_invalid``, ``n_outliers`` and ``status`` for each
            parameter. ``robust_accessor.error_bars`` defines each field and each status.

        Warns
        -----
        UnscreenedWarning
            If a parameter has a status other than "ok", unless all its values are equal.

        See Also
        --------
        error_bars : Compute the same table in one call.
        summary_table : Format the result for a paper.
        status_names : Convert the status codes of an xarray result to names.

        Examples
        --------
        One of these 1,000 simulated bootstrap fits has failed, and is removed:

        >>> import numpy as np
        >>> import pandas as pd
        >>> import robust_accessor
        >>> rng = np.random.default_rng(0)
        >>> fits = pd.DataFrame(
        ...     {"slope": rng.normal(2, 0.1, 1000), "offset": rng.normal(5, 0.3, 1000)}
        ... )
        >>> fits.loc[7, "slope"] = 900
        >>> bars = fits.robust.ensemble().error_bars()
        >>> bars[["estimate", "error", "n_kept", "status"]].round(1)
                estimate  error  n_kept status
        slope        2.0    0.1     999     ok
        offset       5.0    0.3     999     ok
        """
        result = self._run(ensemble_steps.LabelErrorBars(self._error_bars_step))
        if isinstance(result, xr.DataTree):
            # The step runs on each node that has data, which the root may not have.
            result.attrs = {**result.attrs, **self._error_bars_step.attrs}
        return result

    @public
    def cov(self, along: Hashable = None) -> Any:
        """Compute the covariance matrix of the estimates from the retained replicates.

        Use the matrix to find the standard error of a quantity that depends on several parameters.
        It takes ``kind`` and ``weights`` into account, so its diagonal is always the square of
        ``error`` in ``Ensemble.error_bars``.

        Parameters
        ----------
        along : str, optional
            The dimension of a DataArray that lists the parameters. It is required for a DataArray.
            Leave it out for a DataFrame or Dataset, whose parameters are the columns or variables.

        Returns
        -------
        DataFrame, DataArray or DataTree
            One matrix for each group or slice, with the same layout as the result of
            ``robust.cov``. The result is lazy if the data is lazy.

        Raises
        ------
        ValueError
            If the parameters do not all have the same retained replicates. There are three common
            causes:

            - You passed ``joint=False``. Leave it out.
            - All parameters are in one column. Pivot the table, so that each has its own column.
            - A parameter that is not in ``screen_on`` is NaN or infinite in a retained replicate.
              Add it to ``screen_on``. On dask, this error is raised when the result is computed.

        Warns
        -----
        UnscreenedWarning
            If a parameter has a status other than "ok", unless all its values are equal.

        See Also
        --------
        Ensemble.error_bars : Compute the estimates and their standard errors.
        cov : Estimate a robust covariance of raw data.

        Notes
        -----
        Do not use ``robust.cov`` on replicates. It gives less weight to valid replicates in the
        tails, so the standard errors would be too small.

        To propagate errors automatically, pass the estimates and this matrix to
        ``uncertainties.correlated_values``, or pass them as NumPy arrays to ``gvar.gvar``.

        Examples
        --------
        In these simulated bootstrap fits, two prices are strongly correlated. One fit has failed:

        >>> import numpy as np
        >>> import pandas as pd
        >>> import robust_accessor
        >>> rng = np.random.default_rng(0)
        >>> old = rng.normal(100, 1, 5000)
        >>> fits = pd.DataFrame({"old": old, "new": old + rng.normal(5, 0.3, 5000)})
        >>> fits.loc[7, "old"] = 1e6
        >>> covariance = fits.robust.ensemble().cov()
        >>> covariance.round(1)
             old  new
        old  1.0  1.0
        new  1.0  1.1

        The standard error of ``new - old`` is much smaller than that of either price:

        >>> gradient = np.array([-1, 1])
        >>> print(np.sqrt(gradient @ covariance @ gradient).round(1))
        0.3
        """
        if not self._request.is_joint:
            raise ValueError(
                "cov() needs the same replicates for all parameters, but joint=False removes "
                "different replicates from each parameter. Leave joint= out of ensemble(), so that "
                "an outlier removes its whole replicate."
            )
        return self._run(ensemble_steps.FindCovariance(self._error_bars_step, along))

    @public
    def kept(self) -> Any:
        """Flag the replicates that are retained.

        These are the replicates that ``Ensemble.error_bars`` uses and counts in ``n_kept``. A
        replicate is not retained if it has failed, if its group key is missing, or if its weight is
        zero or missing.

        Returns
        -------
        Series, DataArray or DataTree of bool
            True for each retained replicate. The type depends on the data:

            - pandas or a dask frame: a Series with the index of the data.
            - A DataArray or Dataset: a DataArray to pass to ``where``. It has the dimensions in
              ``dim``, and any other dimension along which replicates are removed independently.
            - A DataTree: a tree in which each node holds such a DataArray, named "kept".

            With ``joint=False`` there is a flag for each value, as in ``robust.outliers``.

        See Also
        --------
        Ensemble.outlier_table : List the removed replicates, with the causes.

        Notes
        -----
        If two analyses use the same resampled data, ``first.kept() & second.kept()`` selects the
        replicates that both retain.

        Examples
        --------
        Select the successful fits from 1,000 simulated bootstrap fits. Fit 7 has failed:

        >>> import numpy as np
        >>> import pandas as pd
        >>> import robust_accessor
        >>> rng = np.random.default_rng(0)
        >>> fits = pd.DataFrame(
        ...     {"slope": rng.normal(2, 0.1, 1000), "offset": rng.normal(5, 0.3, 1000)}
        ... )
        >>> fits.loc[7, "slope"] = 900
        >>> is_kept = fits.robust.ensemble().kept()
        >>> len(fits[is_kept])
        999
        >>> fits.index[~is_kept].tolist()
        [7]
        """
        return self._run(ensemble_steps.MarkKept(self._error_bars_step))

    @public
    def outlier_table(self) -> pd.DataFrame:
        """List the values of the removed replicates, with the cause of each removal.

        Use the table to find out which fits failed, and in which parameter. Lazy data is computed.

        Returns
        -------
        DataFrame
            One row for each removed value, indexed by the labels of the value. The columns are
            ``value``, the ends ``lower`` and ``upper`` of its fence (the range of accepted values),
            and ``cause``, which is one of:

            - "low" or "high": the value is below or above the fence.
            - "missing" or "infinite": the value is NaN or infinite.
            - "invalid": ``valid`` is False for the replicate.
            - "joint": another value of the same replicate caused the removal.

        See Also
        --------
        Ensemble.kept : Flag the retained replicates.
        outlier_table : List the outliers of raw data.

        Examples
        --------
        The slope of fit 7 is an outlier, so its offset is removed too:

        >>> import numpy as np
        >>> import pandas as pd
        >>> import robust_accessor
        >>> rng = np.random.default_rng(0)
        >>> fits = pd.DataFrame(
        ...     {"slope": rng.normal(2, 0.1, 1000), "offset": rng.normal(5, 0.3, 1000)}
        ... )
        >>> fits.loc[7, "slope"] = 900
        >>> fits.robust.ensemble().outlier_table()["cause"].to_dict()
        {(7, 'slope'): 'high', (7, 'offset'): 'joint'}
        """
        table = self._run(ensemble_steps.ListRemoved(self._error_bars_step))
        return table if isinstance(table, pd.DataFrame) else table.compute()

    @public
    def plot(self, against: Hashable = None, ax: Panels | None = None) -> Any:
        """Plot a histogram of each parameter's replicates, with its estimate and error bar.

        Retained replicates are grey, and removed replicates are orange. The blue point and bar show
        the estimate and its standard error, and the blue band is the confidence interval. The title
        gives the result and the status. This method needs matplotlib.

        Parameters
        ----------
        against : str, optional
            The name of a column, variable or coordinate, such as "chi2". If given, each panel is a
            scatter plot of the parameter against this quantity. Fits that found a false minimum
            usually appear as a separate cluster. Lazy data is then loaded into memory, whereas the
            default histograms are counted chunk by chunk.
        {ax}

        Returns
        -------
        matplotlib.axes.Axes or numpy.ndarray of Axes
            One panel for each parameter of each group. Several panels are returned as a flat array.

        See Also
        --------
        Ensemble.error_bars : Compute the numbers that the plot shows.
        Ensemble.outlier_table : List the removed replicates.

        Notes
        -----
        The axis covers the bulk of the retained replicates. An arrow at an edge marks replicates,
        or an estimate, beyond that edge. For a jackknife, the error bar is much wider than the
        histogram.

        With weights, the height of a bar is its fraction of the total weight, and the area of a dot
        is proportional to its weight. The heights are logarithmic if one bar is more than 10 times
        as tall as every other bar. The axis of ``against`` is logarithmic if all its values are
        positive and that shows more replicates.

        Examples
        --------
        Plot 1,000 simulated bootstrap fits. In the title, "1.995(98)" means an estimate of 1.995
        with a standard error of 0.098:

        >>> import numpy as np
        >>> import pandas as pd
        >>> import robust_accessor
        >>> rng = np.random.default_rng(0)
        >>> fits = pd.DataFrame(
        ...     {"slope": rng.normal(2, 0.1, 1000), "offset": rng.normal(5, 0.3, 1000)}
        ... )
        >>> fits.loc[7, "slope"] = 900
        >>> axes = fits.robust.ensemble().plot()
        >>> print(axes[0].get_title())
        slope
        1.995(98), ok; 999 of 1,000 kept
        """
        if not isinstance(against, Hashable):
            raise TypeError(
                "against= must be the name of a column, variable or coordinate. Add the values to "
                "the data first, as in fits.assign(chi2=values), and then pass against='chi2'."
            )
        panels.pyplot()  # If matplotlib is missing, say so before any work is done.
        error_bars = self._error_bars_step.error_bars
        is_weighted = self._request.weights is not None or isinstance(self._obj, Weighted)
        settings = plots.PlotSettings(error_bars.kind, error_bars.confidence, is_weighted)

        if against is None:
            result = self._run(plot_steps.CountReplicates(self._error_bars_step))
            samples = result if isinstance(result, NamedSamples) else result.compute()
            axes = panels.make_axes(len(samples.names), ax, height=3.0, shape=samples.shape)
            fields_by_sample = samples.table.array.T
            for panel, name, fields in zip(axes, samples.names, fields_by_sample, strict=True):
                results = ResultTable(samples.table.schema, fields)
                plots.draw_histogram(panel, name, results, samples.has_durations, settings)
        else:
            step = plot_steps.PairReplicates(self._error_bars_step, against)
            entries: Any = run(
                step, self._obj, self._scope, replace(self._request, against=against)
            )
            # A DataTree returns plain tuples, after adding each node's path to the name.
            scatters = [plot_steps.ScatterPanel(*entry) for entry in entries]
            is_one_grid = bool(scatters) and not isinstance(self._obj, xr.DataTree)
            shape = scatters[0].grid_shape if is_one_grid else ()
            axes = panels.make_axes(len(scatters), ax, height=3.6, shape=shape)
            for panel, scatter in zip(axes, scatters, strict=True):
                plots.draw_scatter(panel, scatter, against, settings)
        if ax is None:
            # Keep each axis label apart from the title below it.
            layout: Any = axes[0].figure.get_layout_engine()
            layout.set(h_pad=0.1, w_pad=0.1)
        return panels.finish_figure(axes, own_figure=ax is None, inside="center right")


@returns.analysis
def ensemble(
    obj: Data,
    k: FenceSides | None = None,
    *,
    kind: Kind = "bootstrap",
    center: Center = "mean",
    confidence: float = 0.6827,
    valid: Valid = None,
    screen_on: Names = None,
    weights: Partner = None,
    joint: Joint = None,
    joint_by: By = None,
    rule: RuleName = DEFAULT_RULE,
    min_count: int | None = None,
    min_spread: Floor = None,
    max_removed: float = 0.02,
    by: By = None,
    dim: Names = None,
    columns: Names = None,
) -> Ensemble:
    """Set up an analysis of replicates, to get their error bars, covariance and plot.

    An *ensemble* is a set of replicates, such as bootstrap fits or posterior draws. Usually each
    row is a replicate, and each column is a fitted parameter. This method takes the same arguments
    as ``error_bars``, and returns an object whose methods all remove the same failed replicates.

    A replicate has failed if ``valid`` is False, or if any of its values is NaN, infinite or
    outside the *fence*. By default the fence is 10 interquartile ranges beyond the quartiles. Each
    *sample*, which is one column, group or slice, has its own fence.

    Parameters
    ----------
    {ensemble}

    Returns
    -------
    Ensemble
        An object with the methods ``error_bars``, ``cov``, ``kept``, ``outlier_table`` and
        ``plot``. Nothing is computed until you call a method.

    See Also
    --------
    error_bars : Compute only the table of estimates and standard errors.
    Ensemble.cov : Compute the covariance matrix of the estimates.
    Ensemble.plot : Plot the replicates.

    Examples
    --------
    These are 1,000 simulated bootstrap fits of a line, of which one has failed:

    >>> import numpy as np
    >>> import pandas as pd
    >>> import robust_accessor
    >>> rng = np.random.default_rng(0)
    >>> fits = pd.DataFrame(
    ...     {"slope": rng.normal(2, 0.1, 1000), "offset": rng.normal(5, 0.3, 1000)}
    ... )
    >>> fits.loc[7, "slope"] = 900
    >>> analysis = fits.robust.ensemble()
    >>> analysis.error_bars()[["estimate", "error"]].round(1)
            estimate  error
    slope        2.0    0.1
    offset       5.0    0.3

    Ask the same object which fits it removed:

    >>> fits.index[~analysis.kept()].tolist()
    [7]
    """
    error_bars_step, request = validate_ensemble_args(
        FenceArgs(k, rule, min_count, min_spread),
        kind=kind,
        center=center,
        confidence=confidence,
        max_removed=max_removed,
        joint=joint,
        joint_by=joint_by,
        valid=valid,
        screen_on=screen_on,
        weights=weights,
    )
    memo = None if library_of(obj) is dask_frames else Memo()
    if PANDAS_3 and isinstance(obj, pd.Series | pd.DataFrame):
        # Under copy-on-write this copies no data, but shields us from later changes to the object.
        obj = obj.copy(deep=False)
    ensemble_request = EnsembleRequest.from_screening(request, memo)
    return Ensemble(obj, Scope(by, dim, columns), ensemble_request, error_bars_step)
