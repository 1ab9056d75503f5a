"""Checks the arguments of ``error_bars``, and adapts those of screening to an ensemble."""

from dataclasses import replace

from robust_accessor._adapters.interface import By
from robust_accessor._core.validation import validate_choice
from robust_accessor._screening.containers.stored_messages import no_full_fit_error
from robust_accessor._screening.request import Joint, ScreeningRequest
from robust_accessor._screening.statistics.rules import RULES
from robust_accessor._screening.validation import (
    FenceArgs,
    OutlierCriteria,
    validate_screening_args,
)

#: A heuristic: a fence this wide removes failed fits, and keeps the tails of valid replicates.
_DEFAULT_K = 10


def validate_replicate_args(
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

    # Screening reads ``joint=None`` as False. So the default is validated as True, then restored.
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


def validate_center(center: object) -> str:
    """Return "mean", "median", or "full" if ``center`` is the fit to the full data."""
    if isinstance(center, str):
        return validate_choice("center", center, ("mean", "median"))
    if center is None or isinstance(center, bool):
        raise no_full_fit_error(center)
    return "full"
