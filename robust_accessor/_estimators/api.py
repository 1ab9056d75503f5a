"""``quantile``, ``location``, ``scale`` and ``esd_test``."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from robust_accessor._adapters import run
from robust_accessor._adapters.interface import (
    By,
    ExtraAxis,
    Scope,
    Step,
    ValuesContainer,
    ValuesRequest,
)
from robust_accessor._api import returns
from robust_accessor._api.annotations import Data, Names, Partner, QuantileMethod
from robust_accessor._api.steps import SingleStatistic
from robust_accessor._core import validation
from robust_accessor._core.errors import UnscreenedWarning, warn
from robust_accessor._core.sample_labels import format_affected_samples
from robust_accessor._engine.quantiles import QUANTILE_METHODS, WEIGHTED_METHODS
from robust_accessor._estimators.statistics import esd
from robust_accessor._estimators.statistics.location_and_scale import (
    LOCATIONS,
    SCALES,
    WEIGHTED,
    estimator,
)
from robust_accessor._estimators.statistics.quantiles import QuantileStatistic
from robust_accessor._screening import warnings


def _warn_of_flat(news: list[warnings.Watched], total: int | None) -> None:
    subject = format_affected_samples([(flat > 0, axes) for flat, axes in news], total)
    warn(
        f"{subject} mostly one value, and so not normal: the test does not hold there, and takes "
        "any other value for an outlier. For rounded data use outliers(min_spread=) with their "
        "step. Leave data that are mostly 0 by nature alone, or test them where they are positive.",
        UnscreenedWarning,
    )


@dataclass(frozen=True)
class EsdTest(Step[ValuesContainer]):
    statistic: esd.Esd

    def __call__(self, data: ValuesContainer) -> object:
        tables = {place: batch.reduce(self.statistic) for place, batch in enumerate(data.batches)}
        return data.summary(
            esd.SCHEMA, list(warnings.reported(data, tables, _warn_of_flat).values())
        )


def _shares(value: object) -> tuple[float, ...]:
    found = tuple(map(float, validation.validate_numbers("q", value, "[0.16, 0.84]")))
    if not all(0 <= q <= 1 for q in found):
        raise ValueError(f"q must lie from 0 to 1, not {value!r}. For 16%, write 0.16.")
    return found


def _request(weights: object, method: str, weighted: tuple[str, ...]) -> ValuesRequest:
    return ValuesRequest(
        weights=weights, weights_unsupported_by="" if method in weighted else f"method={method!r}"
    )


@returns.quantiles
def quantile(
    obj: Data,
    q: float | Sequence[float] | np.ndarray = 0.5,
    *,
    method: QuantileMethod = "linear",
    weights: Partner = None,
    by: By = None,
    dim: Names = None,
    columns: Names = None,
) -> object:
    """The exact quantiles of each sample's finite values, also of lazy data in any chunks.

    Parameters
    ----------
    {obj}
    q : float or list of float, default 0.5
        From 0 to 1.
    method : str, default "linear"
        A method of ``numpy.quantile``, or for the quartiles "hinges", which are Tukey's.
    {weights}
    {samples}

    Returns
    -------
    The quantiles, shaped as the object's own ``quantile`` would give them; NaN where a sample
    has no finite value. They are lazy if ``obj`` is.

    Examples
    --------
    >>> import pandas as pd
    >>> pd.Series([1, 2, 3, 4, 5, float("inf")]).robust.quantile([0.25, 0.75]).to_dict()
    {0.25: 2.0, 0.75: 4.0}
    """
    along = ExtraAxis("quantile", _shares(q), scalar=np.ndim(q) == 0)
    if validation.validate_choice("method", method, QUANTILE_METHODS) == "hinges" and any(
        4 * p % 1 for p in along.labels
    ):
        raise ValueError(
            f'Tukey defined "hinges" only for q of 0, 0.25, 0.5, 0.75 and 1, not {q!r}. For other '
            "quantiles leave method out."
        )
    step = SingleStatistic(QuantileStatistic(along.labels, method), along=along)
    return run(step, obj, Scope(by, dim, columns), _request(weights, method, WEIGHTED_METHODS))


@returns.estimates
def location(
    obj: Data,
    method: Literal["median", "huber", "biweight"] = "median",
    *,
    weights: Partner = None,
    by: By = None,
    dim: Names = None,
    columns: Names = None,
) -> object:
    """A centre of each sample's finite values that outliers cannot move far.

    Parameters
    ----------
    {obj}
    method : {"median", "huber", "biweight"}, default "median"
        "huber" is the M-estimate of R's ``MASS::huber``, and "biweight" is astropy's. On normal
        data both are more precise than the median. Where the MAD is 0, they are the median.
    {weights}
    {samples}

    Returns
    -------
    The estimates, shaped like the result of ``median()``; NaN where a sample has no finite
    value. They are lazy if ``obj`` is.

    Examples
    --------
    >>> import pandas as pd
    >>> print(round(pd.Series([1, 2, 3, 5, 100]).robust.location("huber"), 3))
    3.862
    """
    statistic = estimator(validation.validate_choice("method", method, LOCATIONS), "location")
    return run(
        SingleStatistic(statistic),
        obj,
        Scope(by, dim, columns),
        _request(weights, method, WEIGHTED),
    )


@returns.estimates
def scale(
    obj: Data,
    method: Literal["mad", "iqr", "qn", "sn", "biweight"] = "mad",
    *,
    weights: Partner = None,
    by: By = None,
    dim: Names = None,
    columns: Names = None,
) -> object:
    """A spread of each sample's finite values that estimates the std of normal data.

    Parameters
    ----------
    {obj}
    method : {"mad", "iqr", "qn", "sn", "biweight"}, default "mad"
        MAD / 0.6745; IQR / 1.349; Qn or Sn, with the small-sample factors of R's robustbase;
        or astropy's biweight scale.
    {weights}
    {samples}

    Returns
    -------
    The estimates, shaped like the result of ``median()``; 0 for one finite value, and NaN for
    none. They are lazy if ``obj`` is.

    References
    ----------
    P. J. Rousseeuw and C. Croux (1993), Alternatives to the median absolute deviation.

    Examples
    --------
    >>> import pandas as pd
    >>> print(round(pd.Series([1, 2, 3, 4, 100]).robust.scale(), 4))
    1.4826
    """
    statistic = estimator(validation.validate_choice("method", method, SCALES), "scale")
    return run(
        SingleStatistic(statistic),
        obj,
        Scope(by, dim, columns),
        _request(weights, method, WEIGHTED),
    )


@returns.summary
def esd_test(
    obj: Data,
    max_outliers: int | None = None,
    *,
    alpha: float = 0.05,
    by: By = None,
    dim: Names = None,
    columns: Names = None,
) -> object:
    """Test for outliers in samples that are otherwise normal, by Rosner's generalised ESD.

    ``fence(fences=result)`` removes what it finds.

    Parameters
    ----------
    {obj}
    max_outliers : int, optional
        The most to look for. With 1 this is Grubbs' test. By default a tenth of each sample,
        and at least 1. It is held to less than half of the sample.
    alpha : float, default 0.05
        The chance of finding an outlier in a normal sample. Under some 25 values, a raised
        ``max_outliers`` can double it.
    {samples}

    Returns
    -------
    Series, DataFrame or Dataset
        For each sample: ``n``, the number of finite values; ``n_outliers``, with any values
        equal to an outlier; the first step's ``statistic`` and ``critical`` value, NaN under 3
        values; and ``lower`` and ``upper``, the least and the greatest value kept.
        It is lazy if ``obj`` is.

    Warns
    -----
    UnscreenedWarning
        Of samples that are mostly one value, and so not normal.

    References
    ----------
    B. Rosner (1983), Percentage points for a generalized ESD many-outlier procedure.

    Examples
    --------
    >>> import pandas as pd
    >>> values = pd.Series([1, 2, 3, 4, 5, 6, 7, 8, 9, 100])
    >>> values.robust.esd_test()[["n_outliers", "lower", "upper"]].tolist()
    [1, 1.0, 9.0]
    """
    most = (
        None
        if max_outliers is None
        else validation.validate_integer("max_outliers", max_outliers, 1)
    )
    statistic = esd.Esd(
        most and min(most, 2**62), validation.validate_probability("alpha", alpha, 0.05)
    )
    return run(
        EsdTest(statistic),
        obj,
        Scope(by, dim, columns),
        ValuesRequest(weights_unsupported_by="esd_test"),
    )
