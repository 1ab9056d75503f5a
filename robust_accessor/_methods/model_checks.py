"""Checks the arguments of a fit, which are a function's ``locals()``, and makes its model."""

from collections.abc import Mapping
from typing import Any

from .._containers.interface import Request, Scope
from .._statistics.regression import robust
from .._statistics.regression.influence import Influence
from .._statistics.regression.models import FAMILIES, Model
from .._statistics.regression.terms import COVARIANCES, Regress
from . import checks

#: What a robust fit takes only at its default, and why.
_CLASSICAL = {
    "family": ("gaussian", "it is for linear models"),
    "firth": (False, "it is for linear models"),
    "cov": ("classical", "it has standard errors of its own"),
    "alpha": (0.05, f"its outliers lie beyond {robust.CUTOFF} scales"),
}


def _family(given: Mapping[str, Any]) -> tuple[bool, bool]:
    """Whether the fit is logistic, and whether it is penalised."""
    binomial = checks.choice("family", given["family"], FAMILIES) == "binomial"
    firth = checks.flag("firth", given["firth"])
    if firth and not binomial and given["method"] == "ols":
        raise ValueError('firth=True is for logistic fits. Add family="binomial", or leave it out.')
    return binomial, firth


def _robust(given: Mapping[str, Any]) -> tuple[str, int] | None:
    method, seed = (
        checks.choice("method", given["method"], robust.METHODS),
        checks.seed(given["seed"]),
    )
    if method == "ols":
        return None
    refused = [
        (f"{name}={given[name]!r}", reason)
        for name, (default, reason) in _CLASSICAL.items()
        if given.get(name, default) != default
    ]
    if given["weights"] is not None:
        refused.append(("weights=", "it finds its own"))
    for argument, reason in refused:
        raise ValueError(
            f'method="{method}" does not take {argument}, since {reason}. Leave that out, or use '
            'method="ols".'
        )
    return method, seed


def influence(given: Mapping[str, Any]) -> Model:
    family, alpha = _family(given), checks.probability("alpha", given["alpha"], 0.05)
    how = _robust(given)
    return robust.RobustInfluence(*how) if how else Influence(*family, alpha)


def regress(given: Mapping[str, Any]) -> Model:
    family, cov = _family(given), checks.choice("cov", given["cov"], COVARIANCES)
    how, confidence = _robust(given), checks.confidence(given["confidence"])
    return robust.RobustRegress(*how, confidence) if how else Regress(*family, cov, confidence)


def scope(given: Mapping[str, Any]) -> Scope:
    intercept = checks.flag("intercept", given["intercept"])
    request = Request(given["y"], given["x"], given["weights"], intercept)
    return Scope(given["by"], given["dim"], model=request)
