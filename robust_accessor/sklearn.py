"""``FenceTransformer``, which screens outliers in a scikit-learn pipeline.

``fit`` stores the result of ``describe``, and ``transform`` passes it to ``fence`` as ``fences=``.
This module needs the extra ``sklearn``.
"""

from __future__ import annotations

from inspect import signature
from typing import Any, Self

import numpy as np
import pandas as pd
from pandas.api.types import is_integer, is_list_like

from robust_accessor._api.public import public
from robust_accessor._core.errors import UnscreenedWarning, format_names, hold_warnings, warn
from robust_accessor._core.validation import validate_choice
from robust_accessor._screening.api import describe, fence

try:
    from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
    from sklearn.utils.validation import check_is_fitted, validate_data
except ImportError as error:
    raise ImportError(
        "FenceTransformer needs scikit-learn 1.6 or later: pip install 'robust-accessor[sklearn]'."
    ) from error

__all__ = ["FenceTransformer"]


class FenceTransformer(OneToOneFeatureMixin, TransformerMixin, BaseEstimator):  # type: ignore[misc]
    """Learn fences from training data, and clip or mask any later batch by them.

    Parameters
    ----------
    k, rule, min_count, min_spread
        As in ``robust_accessor.describe``. To cap only the top 5%, pass ``k=(None, 0.95)`` and
        ``rule="quantile"``.
    action : {"clip", "mask"}, default "clip"
        Move outliers to the fence, or make them missing. No row is ever dropped.
    by : label or list of labels, optional
        Columns whose groups each have their own fences. Those of an array are numbered from 0.
    columns : label or list of labels, optional
        The columns to screen. By default all numeric ones but ``by``. Others pass through.

    Attributes
    ----------
    fences_ : DataFrame
        The result of ``describe`` on the training data.
    n_features_in_ : int
        The number of columns.
    feature_names_in_ : ndarray
        Their names, if they are all text.

    Examples
    --------
    >>> import pandas as pd
    >>> from robust_accessor.sklearn import FenceTransformer
    >>> fitted = FenceTransformer(3).fit(pd.DataFrame({"price": range(1, 10)}))
    >>> fitted.transform(pd.DataFrame({"price": [4, 900]}))["price"].tolist()
    [4.0, 19.0]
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
        """Find the fences. ``y`` is ignored.

        ``sample_weight`` is a weight for each row, or one number for all rows.

        Examples
        --------
        >>> FenceTransformer().fit([[x] for x in range(9)]).fences_["upper"].tolist()
        [12.0]
        """
        validate_choice("action", self.action, ("clip", "mask"))
        frame = self._frame(X, reset=True)
        arguments = self._describe_arguments()
        if sample_weight is not None:
            arguments["weights"] = _validate_sample_weight(sample_weight, len(frame))
        self.fences_ = describe(frame, **arguments)
        return self

    def transform(self, X: Any) -> Any:
        """Apply the fences. A DataFrame gives a DataFrame, and anything else an array.

        If the column labels are those of the training data in another order, the columns are
        matched by label and returned in the training order. Other columns are matched by
        position. scikit-learn itself refuses string names that differ or are in another order.

        A group that was not in the training data is left alone, with a warning.

        Examples
        --------
        >>> FenceTransformer().fit([[x] for x in range(9)]).transform([[99]]).tolist()
        [[12.0]]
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
                f"The groups {format_names(groups[~is_known])} were not in the training data, and "
                "are left unscreened. Fit on all groups, or leave by= out.",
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
    if weights.shape != (n_rows,) or not weights.any():
        raise ValueError("sample_weight needs one weight for each row, and not all zero.")
    return weights
