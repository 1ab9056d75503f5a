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
from robust_accessor._api.hints import unknown_method_error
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
    """An analysis of an ensemble of replicates. Create one with ``obj.robust.ensemble(...)``.

    All methods use the same settings, so they agree about which replicates are removed.

    Data in memory is screened once, by the first method that you call. Do not change the data in
    place afterwards; create a new ``Ensemble`` instead. On dask the results are lazy, and results
    that are computed together share their passes over the data.

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> fits = pd.DataFrame(np.random.default_rng(0).normal(size=(500, 2)), columns=["a", "b"])
    >>> fits.robust.ensemble(k=8)
    Ensemble(kind='bootstrap', rule='iqr', k=8.0, center='mean', confidence=0.6827)
    DataFrame with 500 rows and 2 columns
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
            methods = [method for method in vars(Ensemble) if not method.startswith("_")]
            raise unknown_method_error("Ensemble", name, methods)

    def _run(self, step: ensemble_steps.EnsembleStep) -> Any:
        return run(step, self._obj, self._scope, self._request)

    @public
    def error_bars(self) -> Any:
        """Return the estimate and the standard error of each parameter.

        Returns
        -------
        Series, DataFrame, Dataset or DataTree
            The same as ``obj.robust.error_bars(...)``, which describes the fields.

        Examples
        --------
        >>> import numpy as np, pandas as pd
        >>> fits = pd.DataFrame(np.random.default_rng(0).normal(size=(500, 2)), columns=["a", "b"])
        >>> fits.loc[7, "a"] = 1e6
        >>> fits.robust.ensemble().error_bars()[["error", "n_kept", "status"]].round(1)
           error  n_kept status
        a    1.0     499     ok
        b    1.0     499     ok
        """
        result = self._run(ensemble_steps.LabelErrorBars(self._error_bars_step))
        if isinstance(result, xr.DataTree):
            # The step runs on each node that has data, which the root may not have.
            result.attrs = {**result.attrs, **self._error_bars_step.attrs}
        return result

    @public
    def cov(self, along: Hashable = None) -> Any:
        """Return the covariance matrix of the estimates.

        The matrix is computed from the retained replicates, and is scaled for the ``kind`` of the
        ensemble. Its diagonal is the square of ``error`` in ``error_bars()``. Use the matrix to
        find the standard error of a quantity that depends on several parameters.

        Parameters
        ----------
        along : str, optional
            For a DataArray, the dimension that lists the parameters. The parameters of a DataFrame
            are its columns, and those of a Dataset are its variables.

        Returns
        -------
        DataFrame, DataArray or DataTree
            A matrix for each group or slice, shaped like the result of ``robust.cov``. It is lazy
            if the data is, and its memory does not grow with the number of replicates.

        Raises
        ------
        ValueError
            If the parameters do not share their replicates. That is so with ``joint=False``, in a
            long table, and if a parameter that is not in ``screen_on`` is missing in a retained
            replicate. On dask, the last case is found when the result is computed.

        Warns
        -----
        UnscreenedWarning
            If ``error_bars()`` would warn.

        Examples
        --------
        >>> import numpy as np, pandas as pd
        >>> a, noise = np.random.default_rng(0).normal(size=(2, 5000))
        >>> fits = pd.DataFrame({"a": a, "b": a + noise})
        >>> fits.loc[7, "a"] = 1e6
        >>> fits.robust.ensemble().cov().round(1)
             a    b
        a  1.0  1.0
        b  1.0  2.0
        """
        if not self._request.is_joint:
            raise ValueError(
                "With joint=False each parameter loses its own replicates, so the parameters have "
                "no covariance. Leave joint= out of ensemble(), so that an outlier removes its "
                "whole replicate."
            )
        return self._run(ensemble_steps.FindCovariance(self._error_bars_step, along))

    @public
    def kept(self) -> Any:
        """Return which replicates are retained, and so are counted in ``n_kept``.

        A replicate with a missing group key, or with a weight that is zero or missing, is not
        retained.

        Returns
        -------
        Series, DataArray or DataTree of bool
            For a pandas object or a dask frame, a Series on the object's index. For an xarray
            object, a DataArray to pass to ``where``. It has the dimensions in ``dim``, and any
            other dimension along which replicates are removed independently. In a DataTree, each
            node holds such an array under the name "kept".

            With ``joint=False`` each value is its own replicate, and the result has the shape of
            ``robust.outliers``.

        Examples
        --------
        >>> import numpy as np, pandas as pd
        >>> fits = pd.DataFrame(np.random.default_rng(0).normal(size=(500, 2)), columns=["a", "b"])
        >>> fits.loc[7, "a"] = 1e6
        >>> retained = fits[fits.robust.ensemble().kept()]
        >>> len(retained), 7 in retained.index
        (499, False)
        """
        return self._run(ensemble_steps.MarkKept(self._error_bars_step))

    @public
    def outlier_table(self) -> pd.DataFrame:
        """List the values of the removed replicates, with the cause of each removal.

        Returns
        -------
        DataFrame
            A row for each removed value, with the columns of ``robust.outlier_table``. The cause
            "joint" means that another value of the same replicate caused the removal. Lazy data is
            computed.

        Examples
        --------
        >>> import numpy as np, pandas as pd
        >>> fits = pd.DataFrame(np.random.default_rng(0).normal(size=(500, 2)), columns=["a", "b"])
        >>> fits.loc[7, "a"] = 1e6
        >>> fits.robust.ensemble().outlier_table()["cause"].to_dict()
        {(7, 'a'): 'high', (7, 'b'): 'joint'}
        """
        table = self._run(ensemble_steps.ListRemoved(self._error_bars_step))
        return table if isinstance(table, pd.DataFrame) else table.compute()

    @public
    def plot(self, against: Hashable = None, ax: Panels | None = None) -> Any:
        """Draw a panel for each parameter, with the results of ``error_bars()``.

        By default a panel shows a histogram of the retained replicates, the estimate with its
        standard error, and the confidence interval. Its title gives the result and the status.
        Removed replicates are marked along the axis, or counted at its edges.

        Parameters
        ----------
        against : str, optional
            A column, variable or coordinate, such as "chi2". Each parameter is then drawn against
            it, with retained and removed replicates in different colours. Fits that found a false
            minimum show as a separate cluster. This loads lazy data into memory.
        ax : Axes or sequence of Axes, optional
            Where to draw. By default, a new figure is made.

        Returns
        -------
        Axes, or a flat array of them if there are several panels

        Examples
        --------
        >>> import numpy as np, pandas as pd
        >>> fits = pd.Series(np.random.default_rng(0).normal(2.27, 0.01, 500))
        >>> fits[7] = 1e6
        >>> fits.robust.ensemble().plot().get_title()
        '2.270(10), ok; 499 of 500 kept'
        """
        if not isinstance(against, Hashable):
            raise TypeError(
                "against takes the name of a column, variable or coordinate. Assign the values to "
                "the data first, and pass that name."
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
    """Set up one analysis of an ensemble, for its error bars, covariance, replicates and plot.

    An ensemble is a set of replicates, such as bootstrap fits or posterior draws. This function
    takes the arguments of ``error_bars``, which explains them in full. It computes nothing yet.

    Parameters
    ----------
    {obj}
    k : float or (float, float), optional
        The width of the fence, or of its lower and upper side. The default is 10.
    kind : {"bootstrap", "jackknife", "posterior", "measurements"}, default "bootstrap"
        What the replicates are. This decides which are removed, and how the error is scaled.
    center : {"mean", "median"}, number, mapping, or pandas or xarray object, default "mean"
        The estimate: a statistic of the retained replicates, or the fit to the full data.
    confidence : float, default 0.6827
        The level of the confidence interval.
    {valid}
    {weights}
    joint : bool or str, optional
        By default an outlier removes its whole replicate. Other values work as in ``fence``.
    {joint_by}
    {rule}
    {max_removed}
    {samples}

    Returns
    -------
    Ensemble
        An object with the methods ``error_bars``, ``cov``, ``kept``, ``outlier_table`` and
        ``plot``.

    See Also
    --------
    error_bars : The short form, if you need only the table.

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> fits = pd.DataFrame(np.random.default_rng(0).normal(size=(500, 2)), columns=["a", "b"])
    >>> fits.loc[7, "a"] = 1e6
    >>> analysis = fits.robust.ensemble()
    >>> int(analysis.kept().sum())
    499
    >>> np.allclose(np.diag(analysis.cov()), analysis.error_bars()["error"] ** 2)
    True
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
