"""Clip or mask outliers in a scikit-learn pipeline, with ``FenceTransformer``.

Its ``fit`` stores the result of ``describe``, and its ``transform`` passes that result to ``fence``
as ``fences=``. This module needs scikit-learn: ``pip install "robust-accessor[sklearn]"``.
"""

from __future__ import annotations

from inspect import signature
from typing import Any, Self

import numpy as np
import pandas as pd
from pandas.api.types import is_integer, is_list_like

from robust_accessor._api.docstrings import shared_parameters
from robust_accessor._api.public import public
from robust_accessor._core.errors import (
    UnscreenedWarning,
    format_count,
    format_names,
    hold_warnings,
    warn,
)
from robust_accessor._core.validation import validate_choice
from robust_accessor._screening.api import describe, fence

try:
    from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
    from sklearn.utils.validation import check_is_fitted, validate_data
except ImportError as error:
    raise ImportError(
        "FenceTransformer needs scikit-learn 1.6 or later. Install it with: "
        'pip install "robust-accessor[sklearn]"'
    ) from error

__all__ = ["FenceTransformer"]


@shared_parameters
class FenceTransformer(OneToOneFeatureMixin, TransformerMixin, BaseEstimator):  # type: ignore[misc]
    """Clip outliers to fences that are learned from the training data.

    A *fence* is the range outside which a value is an outlier. By default it reaches 1.5
    interquartile ranges (IQRs) beyond each quartile. ``fit`` computes a fence for each numeric
    column, and ``transform`` applies those same fences to any data. So no information leaks from
    the test data, and you can transform a single row. Rows are never dropped.

    Below, a *sample* means one column, or one group of a column. It does not mean one row, as it
    does elsewhere in scikit-learn.

    Parameters
    ----------
    {k}
    {rule_name}
    action : {"clip", "mask"}, default "clip"
        What to do with the outliers.

        - "clip": replace each outlier with the nearest end of the fence.
        - "mask": replace each outlier with NaN, for example to impute it in the next step.
    by : label or list of labels, optional
        The columns that define groups. Each group has its own fences. The columns of an array are
        numbered from 0. By default the data is not grouped.
    columns : label or list of labels, optional
        The columns to check for outliers. The default is all numeric columns that are not in
        ``by``. The other columns are returned unchanged.
    {rule_minimums}

    Attributes
    ----------
    fences_ : pandas.DataFrame
        The result of ``describe`` for the training data. ``lower`` and ``upper`` are the fences,
        and ``status`` shows whether a column was skipped.
    n_features_in_ : int
        The number of columns in the training data.
    feature_names_in_ : numpy.ndarray
        The names of those columns. It is defined only if all the names are strings.

    See Also
    --------
    fence : Mask, clip or drop outliers outside a pipeline.
    describe : Compute the fences, and explain each status.
    sklearn.preprocessing.RobustScaler : Scale by the median and the IQR, but keep the outliers.

    Notes
    -----
    A column that has too few values or zero spread, such as a column of mostly 0 and a few 1, has
    no fence. Its finite values are returned unchanged and without a warning, so check
    ``fences_["status"]``. Missing values stay missing.

    A pandas DataFrame can contain columns that are not numeric. An array or a polars DataFrame must
    be entirely numeric.

    The transformer does not pass all of scikit-learn's estimator checks. Integer sample weights are
    not equivalent to repeated rows. The ``set_output`` checks that fit on an array and then
    transform a DataFrame also fail, and so do the checks of weights with ``rule="skewed"``.

    Examples
    --------
    Learn the fence from nine house areas, and apply it to new data.

    >>> import pandas as pd
    >>> from robust_accessor.sklearn import FenceTransformer
    >>> train = pd.DataFrame({"area": [50, 60, 70, 80, 90, 100, 110, 120, 130]})
    >>> new = pd.DataFrame({"area": [75, 9999]})
    >>> transformer = FenceTransformer().fit(train)
    >>> transformer.fences_[["lower", "upper", "status"]]
          lower  upper status
    area   10.0  170.0     ok
    >>> transformer.transform(new)
        area
    0   75.0
    1  170.0

    In a pipeline, the transformer stops a typing error from causing an absurd prediction.

    >>> from sklearn.linear_model import LinearRegression
    >>> from sklearn.pipeline import make_pipeline
    >>> price = 3 * train["area"]
    >>> model = make_pipeline(FenceTransformer(), LinearRegression()).fit(train, price)
    >>> model.predict(new).round().tolist()
    [225.0, 510.0]

    Cap each column at the 95th percentile of its training data.

    >>> capper = FenceTransformer(k=(None, 0.95), rule="quantile").fit(train)
    >>> capper.transform(new)["area"].round(1).tolist()
    [75.0, 126.0]
    """

    # Users pickle fitted transformers, so no attribute may be renamed, not even a private one.
    # ``fit`` sets two private attributes:
    # - ``_columns``: the labels of all columns of the training data, whether screened or not.
    # - ``_fitted_on_pandas``: whether the training data was a pandas DataFrame.

    @public
    def __init__(
        self,
        k: Any = None,
        *,
        rule: Any = "iqr",
        action: Any = "clip",
        by: Any = None,
        columns: Any = None,
        min_count: int | None = None,
        min_spread: Any = None,
    ) -> None:
        self.k = k
        self.rule = rule
        self.action = action
        self.by = by
        self.columns = columns
        self.min_count = min_count
        self.min_spread = min_spread

    def fit(self, X: Any, y: object = None, sample_weight: Any = None) -> Self:
        """Compute the fences from the training data, and store them in ``fences_``.

        Parameters
        ----------
        X : DataFrame or array-like of shape (n_samples, n_features)
            The training data. It can contain missing and infinite values.
        y : None
            Ignored. It is accepted so that the transformer works in a pipeline.
        sample_weight : array-like of shape (n_samples,) or float, optional
            The weight of each row, or one number for all rows. The weights are relative, as in
            ``describe``, so a weight of 2 is not the same as repeating a row. By default all rows
            have the same weight.

        Returns
        -------
        FenceTransformer
            This transformer, now fitted.

        See Also
        --------
        FenceTransformer.transform : Apply the fences.
        describe : Compute the same fences outside a pipeline.

        Examples
        --------
        Learn the fence of one column of house areas.

        >>> from robust_accessor.sklearn import FenceTransformer
        >>> areas = [[50], [60], [70], [80], [90], [100], [110], [120], [130]]
        >>> FenceTransformer().fit(areas).fences_[["lower", "upper"]]
           lower  upper
        0   10.0  170.0
        """
        validate_choice("action", self.action, ("clip", "mask"))
        frame = self._frame(X, reset=True)
        arguments = self._describe_arguments()
        if sample_weight is not None:
            arguments["weights"] = _validate_sample_weight(sample_weight, len(frame))
        self.fences_ = describe(frame, **arguments)
        return self

    def transform(self, X: Any) -> Any:
        """Clip or mask the values that are outside the fences of the training data.

        Parameters
        ----------
        X : DataFrame or array-like of shape (n_samples, n_features)
            The data to transform, with the same columns as the training data. It is not modified.

        Returns
        -------
        pandas.DataFrame or numpy.ndarray
            The transformed data, with the same shape as ``X``. A pandas DataFrame gives a
            DataFrame, and any other input gives an array, unless you have called ``set_output``.

        Warns
        -----
        UnscreenedWarning
            If a group was not in the training data. The rows of that group are not checked.

        See Also
        --------
        FenceTransformer.fit : Compute the fences.
        fence : Apply stored fences outside a pipeline, with ``fences=``.

        Notes
        -----
        If the column names are strings, scikit-learn requires the same names in the same order as
        in the training data. Other labels, such as years, can be in any order: the columns are then
        matched by label, and returned in the training order. In all other cases, the columns are
        matched by position.

        Examples
        --------
        The area of 9999 is clipped to the upper end of the fence.

        >>> from robust_accessor.sklearn import FenceTransformer
        >>> areas = [[50], [60], [70], [80], [90], [100], [110], [120], [130]]
        >>> FenceTransformer().fit(areas).transform([[75], [9999]]).tolist()
        [[75.0], [170.0]]
        """
        check_is_fitted(self)
        if isinstance(X, pd.DataFrame):
            X = self._in_fitted_order(X)
        frame = self._frame(X, reset=False)

        if self.by is None:
            screened = self._apply_fences(frame, self.fences_.index)
        else:
            screened = self._apply_fences_by_group(frame)

        if isinstance(X, pd.DataFrame):
            return screened.set_axis(X.columns, axis=1)
        return screened.to_numpy()

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags

    def _frame(self, X: Any, reset: bool) -> pd.DataFrame:
        """Validate X, and return it as a pandas frame with the labels of the training data.

        As in scikit-learn, ``reset`` means that X is the training data, whose columns are recorded.
        """
        if isinstance(X, pd.DataFrame):
            frame: pd.DataFrame = validate_data(self, X, reset=reset, skip_check_array=True)
        else:
            values = validate_data(
                self, X, reset=reset, dtype=[np.float64, np.float32], ensure_all_finite=False
            )
            # scikit-learn turns a polars frame into an array, but records its column names. They
            # become the labels, unless ``by`` or ``columns`` needs the labels 0, 1, ...
            names = getattr(self, "feature_names_in_", None)
            frame = pd.DataFrame(values, columns=None if self._selects_by_number() else names)
        if reset:
            self._columns = frame.columns
            self._fitted_on_pandas = isinstance(X, pd.DataFrame)
        return frame.set_axis(self._columns, axis=1)

    def _selects_by_number(self) -> bool:
        """Return whether ``by`` or ``columns`` refers to a column by its number."""
        for selection in (self.by, self.columns):
            labels = selection if is_list_like(selection) else [selection]
            if any(is_integer(label) for label in labels):
                return True
        return False

    def _describe_arguments(self) -> dict[str, Any]:
        """Return the parameters that ``describe`` takes, including any that a subclass adds."""
        # ``get_params`` lists only the parameters of a subclass's own ``__init__``.
        names = {"k", "rule", "by", "columns", "min_count", "min_spread"}
        names.update(self.get_params(deep=False))
        return {
            name: getattr(self, name) for name in signature(describe).parameters if name in names
        }

    def _in_fitted_order(self, X: pd.DataFrame) -> pd.DataFrame:
        """Reorder the columns of X if they are those of the training data in another order."""
        if hasattr(self, "feature_names_in_"):
            return X  # scikit-learn checks string names itself, and refuses another order.
        if not self._was_fitted_on_pandas():
            return X  # The columns of an array have no labels to match.

        fitted_labels = self._columns.to_flat_index()
        new_labels = X.columns.to_flat_index()
        are_unique = new_labels.is_unique and fitted_labels.is_unique
        if len(new_labels) != len(fitted_labels) or not are_unique:
            return X
        positions = new_labels.get_indexer(fitted_labels)
        is_missing = positions < 0
        return X if is_missing.any() else X.iloc[:, positions]

    def _was_fitted_on_pandas(self) -> bool:
        if hasattr(self, "_fitted_on_pandas"):
            return self._fitted_on_pandas
        # Older pickles lack the attribute. In those, the labels 0, 1, ... suggest an array.
        return not self._columns.equals(pd.RangeIndex(len(self._columns)))

    def _apply_fences_by_group(self, frame: pd.DataFrame) -> pd.DataFrame:
        """Apply the fences, and warn about the groups that were not in the training data."""
        # The index of ``fences_`` has the levels of the group keys, then those of the columns.
        index: Any = self.fences_.index
        levels = list(range(index.nlevels))
        n_keys = index.nlevels - frame.columns.nlevels
        fitted_groups = index.droplevel(levels[n_keys:])
        screened_columns = index.droplevel(levels[:n_keys]).unique()

        groups = frame.groupby(self.by, observed=True, dropna=False).size().index
        is_known = groups.isin(fitted_groups)
        if not is_known.all():
            warn(
                f"The groups {format_names(groups[~is_known])} were not in the training data, so "
                "their rows were not checked for outliers. Fit on data that contains every group, "
                "or leave out by= to use the same fences for all groups.",
                UnscreenedWarning,
            )
        if not is_known.any():
            return frame.copy()
        return self._apply_fences(frame, screened_columns)

    def _apply_fences(self, frame: pd.DataFrame, columns: pd.Index) -> pd.DataFrame:
        # The warnings are discarded. Otherwise a sample that ``fit`` has skipped, such as a column
        # of mostly 0 and some 1, would cause the same warning in every call of ``transform``.
        with hold_warnings():
            return fence(
                frame, fences=self.fences_, action=self.action, by=self.by, columns=list(columns)
            )


def _validate_sample_weight(sample_weight: Any, n_rows: int) -> np.ndarray:
    """Return a weight for each row. A single number is repeated."""
    weights = np.asarray(sample_weight)
    if weights.ndim == 0:
        weights = np.full(n_rows, weights)
    if weights.shape != (n_rows,):
        raise ValueError(
            f"sample_weight has the shape {weights.shape}, but X has "
            f"{format_count(n_rows, 'row')}. Pass one weight for each row, in a flat array."
        )
    if not weights.any():
        raise ValueError(
            "The weights in sample_weight are all zero. Give at least one row a positive weight, "
            "or leave out sample_weight."
        )
    return weights
