"""A scikit-learn transformer. It needs the extra ``sklearn``."""

from __future__ import annotations

from typing import Any, Self

import numpy as np
import pandas as pd

from ._errors import UnscreenedWarning, listing, silenced, warn
from ._methods.checks import choice
from ._methods.screening import describe, fence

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
        As in ``robust_accessor.describe``.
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
        self.k, self.rule, self.action, self.by, self.columns = k, rule, action, by, columns
        self.min_count, self.min_spread = min_count, min_spread

    def _frame(self, X: Any, reset: bool) -> pd.DataFrame:
        if isinstance(X, pd.DataFrame):
            frame = validate_data(self, X, reset=reset, skip_check_array=True)
        else:
            how = {"dtype": [np.float64, np.float32], "ensure_all_finite": False}
            frame = pd.DataFrame(validate_data(self, X, reset=reset, **how))
        if reset:
            self._columns = frame.columns
        # scikit-learn has checked any names, and else goes by position.
        return frame.set_axis(self._columns, axis=1)

    def fit(self, X: Any, y: object = None, sample_weight: Any = None) -> Self:
        """Find the fences. ``sample_weight`` has a weight for each row, and ``y`` is ignored.

        Examples
        --------
        >>> FenceTransformer().fit([[x] for x in range(9)]).fences_["upper"].tolist()
        [12.0]
        """
        choice("action", self.action, ("clip", "mask"))
        frame, how = self._frame(X, reset=True), self.get_params()
        del how["action"]
        if sample_weight is not None:
            how["weights"] = np.asarray(sample_weight)
            if how["weights"].shape != (len(frame),) or not how["weights"].any():
                raise ValueError("sample_weight needs one weight for each row, and not all zero.")
        self.fences_ = describe(frame, **how)
        return self

    def transform(self, X: Any) -> Any:
        """Apply the fences. A DataFrame gives a DataFrame, and anything else an array.

        A group that was not in the training data is left alone, with a warning.

        Examples
        --------
        >>> FenceTransformer().fit([[x] for x in range(9)]).transform([[99]]).tolist()
        [[12.0]]
        """
        check_is_fitted(self)
        frame, fences = self._frame(X, reset=False), self.fences_
        labels: Any = fences.index
        seen = np.ones(1, bool)
        if self.by is not None:
            keys = labels.nlevels - frame.columns.nlevels
            groups = frame.groupby(self.by, observed=True, dropna=False).size().index
            seen = groups.isin(labels.droplevel(list(range(keys, labels.nlevels))))
            labels = labels.droplevel(list(range(keys))).unique()
            if not seen.all():
                warn(
                    f"The groups {listing(groups[~seen])} were not in the training data, and are "
                    "left unscreened. Fit on all groups, or leave by= out.",
                    UnscreenedWarning,
                )
        how = {"action": self.action, "by": self.by, "columns": list(labels)}
        with silenced():  # A guard, as for a column of 0 and 1, is no news in every batch.
            out = fence(frame, fences=fences, **how) if seen.any() else frame.copy()
        return out.set_axis(X.columns, axis=1) if isinstance(X, pd.DataFrame) else out.to_numpy()

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags
