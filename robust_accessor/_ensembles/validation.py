"""Checks the arguments of ``error_bars``, and adapts those of screening to an ensemble."""

from dataclasses import replace
from math import inf
from typing import Any, cast

from robust_accessor._adapters.interface import By
from robust_accessor._api.annotations import RuleName
from robust_accessor._core.validation import validate_choice, validate_probability
from robust_accessor._ensembles.statistics.error_bars import KINDS, ErrorBars
from robust_accessor._ensembles.steps import FindErrorBars
from robust_accessor._screening.containers.stored_messages import no_full_fit_error
from robust_accessor._screening.request import Joint, ScreeningRequest
from robust_accessor._screening.statistics.fences import Fence
from robust_accessor._screening.statistics.rules import RULES
from robust_accessor._screening.summary import Summary
from robust_accessor._screening.validation import (
    FenceArgs,
    OutlierCriteria,
    validate_max_removed,
    validate_screening_args,
)

#: A heuristic: a fence this wide removes failed fits, and keeps the tails of valid replicates.
_DEFAULT_K = 10


class _DefaultRule(str):
    """A string that shows by its type that the user did not pass ``rule``."""

    __slots__ = ()


#: The default of ``rule`` in the public signatures. It equals "iqr" and prints as "iqr", but
#: ``kind="posterior"`` can tell it from an explicit ``rule="iqr"``.
DEFAULT_RULE = cast(RuleName, _DefaultRule("iqr"))


def validate_ensemble_args(
    fence_args: FenceArgs,
    *,
    kind: str,
    center: object,
    confidence: float,
    max_removed: float,
    joint: Joint,
    joint_by: By,
    valid: object,
    screen_on: object,
    weights: object,
) -> tuple[FindErrorBars, ScreeningRequest]:
    """Validate the arguments of ``error_bars``, and return its step and its request."""
    validate_choice("kind", kind, KINDS)
    if kind == "posterior":
        _reject_fence_args(fence_args)
        # An open fence removes nothing, but still gives each sample a status.
        fence_args = fence_args._replace(k=inf)
    if isinstance(fence_args.rule, _DefaultRule):
        # The rule goes into the result's attrs, which must hold only plain types.
        fence_args = fence_args._replace(rule=str(fence_args.rule))

    criteria, request = _validate_replicate_args(
        fence_args,
        joint=joint,
        joint_by=joint_by,
        valid=valid,
        screen_on=screen_on,
        weights=weights,
    )
    if kind == "jackknife":
        request = replace(request, weights_unsupported_by='kind="jackknife"')
    center_kind = _validate_center(center, kind)
    if center_kind == "full":
        request = replace(request, center=center)
    confidence = validate_probability("confidence", confidence, usual=0.95)

    step = FindErrorBars(
        Summary(criteria, validate_max_removed(max_removed)),
        ErrorBars(kind, center_kind, confidence, criteria.fence.min_count),
        _result_attrs(criteria.fence, kind, confidence),
        replicates_span_groups=joint_by is not None,
    )
    return step, request


def _reject_fence_args(fence_args: FenceArgs) -> None:
    """Raise if the user passed an argument of the fence, which a posterior does not have."""
    is_passed = {
        "k=": fence_args.k is not None,
        "rule=": not isinstance(fence_args.rule, _DefaultRule),
        "min_spread=": fence_args.min_spread is not None,
    }
    passed = " and ".join(name for name in is_passed if is_passed[name])
    if passed:
        raise ValueError(
            f'kind="posterior" has no fence, so {passed} would have no effect. Leave out {passed}, '
            'and mark any bad draws with valid=. To remove outliers, use kind="bootstrap".'
        )


def _validate_replicate_args(
    fence_args: FenceArgs,
    *,
    joint: Joint,
    joint_by: By,
    valid: object,
    screen_on: object,
    weights: object,
) -> tuple[OutlierCriteria, ScreeningRequest]:
    """Validate the arguments that say which replicates are removed.

    The defaults differ from those of ``fence``: the fence is wider, an outlier removes its whole
    replicate, and so does a missing value.
    """
    if fence_args.k is None:
        rule = RULES[validate_choice("rule", fence_args.rule, RULES)]
        k_is_multiple_of_spread = rule.k is not None and not rule.k_is_fraction
        if k_is_multiple_of_spread:
            fence_args = fence_args._replace(k=_DEFAULT_K)

    # In a request, ``joint=None`` means that an outlier removes its whole replicate. But
    # ``validate_screening_args`` would read None as False, so pass True and restore None later.
    is_default_joint = joint is None and joint_by is None
    criteria, request = validate_screening_args(
        fence_args,
        joint=True if is_default_joint else joint,
        joint_by=joint_by,
        missing="outlier",
        valid=valid,
        screen_on=screen_on,
        weights=weights,
    )
    if is_default_joint:
        request = replace(request, joint=None)
    return criteria, request


def _validate_center(center: object, kind: str) -> str:
    """Return "mean", "median", or "full" if ``center`` is the fit to the full data."""
    is_mean = isinstance(center, str) and center == "mean"
    if kind == "measurements" and not is_mean:
        raise ValueError(
            'kind="measurements" gives the standard error of the mean, so center must be "mean". '
            "Leave out center=. For another estimate, bootstrap it and pass the replicates."
        )
    if isinstance(center, str):
        return validate_choice("center", center, ("mean", "median"))
    if center is None or isinstance(center, bool):
        raise no_full_fit_error(center)
    return "full"


def _result_attrs(fence: Fence, kind: str, confidence: float) -> dict[str, Any]:
    """Return the ``attrs`` that record how the error bars were computed."""
    common = {"kind": kind, "confidence": confidence}
    if kind == "posterior":
        return common

    attrs: dict[str, Any] = {}
    rule_takes_k = RULES[fence.rule].k is not None
    if rule_takes_k:
        lower_k, upper_k = fence.k
        attrs["k"] = lower_k if lower_k == upper_k else [lower_k, upper_k]
    return attrs | {"rule": fence.rule} | common
