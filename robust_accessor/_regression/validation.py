"""Check the arguments of the public functions, and build the models that they describe."""

from collections.abc import Hashable
from dataclasses import replace

import numpy as np

from robust_accessor._core.validation import (
    validate_choice,
    validate_count,
    validate_flag,
    validate_number,
    validate_probability,
    validate_seed,
)
from robust_accessor._regression.request import RegressionRequest
from robust_accessor._regression.statistics.coefficients import COVARIANCES
from robust_accessor._regression.statistics.families import FAMILIES
from robust_accessor._regression.statistics.influence import Influence
from robust_accessor._regression.statistics.models import Model
from robust_accessor._regression.statistics.robust import CUTOFF, RobustInfluence

_METHODS = ("ols", "huber", "mm")
#: The default of ``influence``. A robust fit does not use ``alpha``, and refuses any other value.
_DEFAULT_ALPHA = 0.05


def check_method_and_family(
    method: str, family: str, firth: bool, request: RegressionRequest
) -> None:
    """Raise if the method or the family is unknown, or does not suit the other arguments."""
    validate_choice("family", family, FAMILIES)
    firth = validate_flag("firth", firth)
    validate_choice("method", method, _METHODS)

    if method == "ols":
        if family != "binomial" and (firth or request.trials is not None):
            argument = "firth=True" if firth else "trials="
            raise ValueError(
                f'{argument} applies only to logistic fits. Add family="binomial", or remove '
                f"{argument} from the call."
            )
        return

    linear_only = "it fits only linear models"
    if family != "gaussian":
        raise _unsupported_error(method, f"family={family!r}", linear_only)
    if firth:
        raise _unsupported_error(method, "firth=True", linear_only)
    if request.weights is not None:
        raise _unsupported_error(method, "weights=", "it computes its own weight for each row")
    if request.offset is not None:
        raise ValueError(
            f'method="{method}" does not take offset=. Subtract the offset from the response '
            'before the fit, or use method="ols".'
        )
    if request.trials is not None:
        raise _unsupported_error(method, "trials=", linear_only)


def _unsupported_error(method: str, argument: str, reason: str) -> ValueError:
    return ValueError(
        f'method="{method}" does not take {argument}, because {reason}. Remove that argument, or '
        'use method="ols".'
    )


def validate_influence_args(
    request: RegressionRequest, *, method: str, family: str, firth: bool, seed: int, alpha: float
) -> tuple[Model, RegressionRequest]:
    """Return the model of ``influence``, and the request to run it with.

    ``variance=True`` asks the model to estimate the variances. A boolean ``variance`` is thus not a
    column, and is removed from the request.
    """
    alpha = validate_probability("alpha", alpha, usual=_DEFAULT_ALPHA)
    seed = validate_seed(seed)
    estimates_variances = False
    if isinstance(request.variance, bool | np.bool_):
        estimates_variances = bool(request.variance)
        request = replace(request, variance=None)
    has_variances = estimates_variances or request.variance is not None
    check_method_and_family(method, family, firth, request)

    if method != "ols":
        if alpha != _DEFAULT_ALPHA:
            reason = f"it always flags standardized residuals beyond {CUTOFF}"
            raise _unsupported_error(method, f"alpha={alpha!r}", reason)
        if has_variances:
            raise _unsupported_error(method, "variance=", "it estimates one scale for all rows")
        return RobustInfluence(method, seed), request

    if has_variances and (family != "gaussian" or request.weights is not None):
        conflict = "weights=" if family == "gaussian" else f"family={family!r}"
        raise ValueError(
            "variance= applies only to least squares without weights. It cannot be combined with "
            f"{conflict}, which already sets the variance of each row. Remove one of the two "
            "arguments."
        )
    return Influence(FAMILIES[family], bool(firth), alpha, estimates_variances), request


def validate_standard_errors(cov: str, lags: object, cluster: object) -> tuple[str, int | None]:
    """Return the kind of standard errors, which is ``cov`` or "cluster", and the lags."""
    validate_choice("cov", cov, COVARIANCES)
    if lags is not None and cov != "HAC":
        raise ValueError(
            'lags= applies only to standard errors for autocorrelated rows. Add cov="HAC", or '
            "remove lags= from the call."
        )
    if cluster is None:
        return cov, None if lags is None else validate_count("lags", lags, 0)

    if cov != "classical":
        raise ValueError(
            f"cluster= cannot be combined with cov={cov!r}. Clustered standard errors already "
            "allow for unequal variances and for any correlation within a cluster. Remove one of "
            "the two arguments."
        )
    # A short list is probably a list of keys, and a longer one a label for each row.
    if isinstance(cluster, list) and len(cluster) < 4:
        raise TypeError(
            f"cluster takes one key, not {cluster!r}. Pass a single name without a list. To "
            "cluster by the combinations of several keys, pass cluster=df.groupby(keys).ngroup()."
        )
    return "cluster", None


def check_method_supports_standard_errors(method: str, cov_type: str, small_sample: bool) -> None:
    """Raise if the method cannot give the standard errors that ``regress`` was asked for."""
    if method != "ols" and cov_type != "classical":
        argument = "cluster=" if cov_type == "cluster" else f"cov={cov_type!r}"
        raise _unsupported_error(method, argument, "it has its own formula for standard errors")
    if small_sample and method != "mm":
        raise ValueError(
            'small_sample=True corrects the confidence intervals of method="mm", not of '
            f'method="{method}". Use method="mm", or remove small_sample=True.'
        )


def validate_support(value: object) -> float:
    support = validate_number("support", value)
    if not 0.5 <= support <= 1:
        raise ValueError(
            f"support must be between 0.5 and 1, not {support!r}. For 75%, write 0.75."
        )
    return float(support)


def use_object_as_response(request: RegressionRequest, object_type: str) -> RegressionRequest:
    """Return the request for a Series or a DataArray, which is itself the response.

    The first positional argument, ``y``, then holds the predictors, and is moved to ``x``.
    """
    if request.y is not None and request.x is not None:
        raise TypeError(
            f"This {object_type} is the response, so y and x cannot both be given. Pass only the "
            "predictors, as in regress(x=['a', 'b'])."
        )
    x = request.y if request.x is None else request.x
    if x is None:
        raise TypeError(
            f"This {object_type} is the response, but no predictors were given. Pass the "
            "predictors as x=."
        )
    return replace(request, y=None, x=x)


def require_response_name(request: RegressionRequest, noun: str) -> None:
    """Raise unless ``y`` is a name. ``noun`` is "column" or "variable"."""
    if request.y is None or not isinstance(request.y, Hashable):
        raise TypeError(
            f"y must name the one {noun} that is the response, not {request.y!r}. Pass the name "
            "of the response first and then the predictors, as in regress('y', ['a', 'b'])."
        )
