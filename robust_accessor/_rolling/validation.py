"""Checks the arguments of ``rolling`` and its methods, and builds windows and statistics."""

import math
from collections.abc import Hashable, Mapping
from numbers import Integral
from typing import Any

import xarray as xr

from robust_accessor._adapters.xarray_objects.upstream import underlying_object
from robust_accessor._api import hints
from robust_accessor._core.errors import format_names, short_repr
from robust_accessor._core.validation import (
    is_number,
    validate_choice,
    validate_flag,
    validate_integer,
    validate_time_span,
)
from robust_accessor._engine.windows import Window
from robust_accessor._rolling.operations import WindowOperation
from robust_accessor._rolling.statistics.moving import (
    MIN_COUNT_FOR_RESIDUAL,
    MOVING_RULES,
    MovingFence,
    MovingScore,
)
from robust_accessor._screening.unit_arguments import split_min_spread
from robust_accessor._screening.validation import (
    ACTIONS,
    FenceArgs,
    validate_missing,
    validate_score_args,
)

_WINDOW_HINT = (
    'Pass an integer for a number of rows, such as 11, a string for a span of time, such as "7h" '
    'or "30D", or a float for a span along a numeric axis, such as 2.5.'
)


def validate_window(width: object, center: object) -> Window:
    """Return the window. The type of ``width`` says whether it is in rows, time or other units."""
    is_centered = validate_flag("center", center)
    if not is_number(width):
        nanoseconds = validate_time_span("window", width, _WINDOW_HINT)
        return Window(nanoseconds, "time", is_centered)
    if isinstance(width, Integral):
        n_rows = validate_integer("window", width, 1)
        return Window(n_rows, "rows", is_centered)
    if not 0 < width < math.inf:
        raise ValueError(f"window={width!r} is not a positive, finite number. {_WINDOW_HINT}")
    return Window(float(width), "numbers", is_centered)


def window_along_dim(
    obj: Any, window: Any, dim: Hashable, keywords: Mapping[str, Any]
) -> tuple[Any, Hashable]:
    """Return the window and the dimension of xarray's ``rolling(time=7)`` or its dict form.

    ``keywords`` holds the keywords of the call that are not parameters of ``rolling``.
    """
    source = underlying_object(obj)
    known_dims = set()
    if isinstance(source, xr.DataTree):
        known_dims = {name for node in source.subtree for name in node.dims}
    elif isinstance(source, xr.DataArray | xr.Dataset):
        known_dims = set(source.dims)

    for name in keywords:
        if name not in known_dims:
            raise _unknown_keyword_error(obj, window, keywords, name, known_dims)

    windows_by_dim: dict[Hashable, Any] = dict(keywords.items())
    if isinstance(window, Mapping):
        windows_by_dim |= window
    elif window is not None:
        raise TypeError("rolling() got two windows. Write rolling(time=7) or rolling(7, dim=...).")
    if len(windows_by_dim) != 1:
        raise TypeError(
            f"A window runs along one dimension, but rolling() got {format_names(windows_by_dim)}. "
            "Name one dimension, as in rolling(time=7)."
        )

    ((window_dim, width),) = windows_by_dim.items()
    if dim is not None and dim != window_dim:
        raise TypeError(
            f"rolling() got dim={dim!r}, but a window along {window_dim!r}. Leave out dim=."
        )
    return width, window_dim


def _unknown_keyword_error(
    obj: object, window: object, keywords: Mapping[str, Any], name: str, dims: set[Hashable]
) -> TypeError:
    """Return the error for a keyword of ``rolling`` that is not a parameter or a dimension."""
    arguments = [] if window is None else [window]
    call = hints.UserCall("obj.robust.rolling", obj, arguments, keywords)
    if name in ("min_periods", "min_count"):
        corrected = call.replace_keyword(name, {}).format()
        return TypeError(
            f"rolling() got an unexpected keyword argument {name!r}. Pass min_count= to the method "
            f"that follows, as in {corrected}.fence(min_count={short_repr(keywords[name])})."
        )
    dim_names = sorted(dim for dim in dims if isinstance(dim, str))
    parameters = ["window", "center", "on", "by", "dim", "columns", *dim_names]
    return hints.unknown_keyword_error(call, name, parameters)


def validate_action(action: str, missing: object) -> WindowOperation:
    """Return the operation that carries out the ``action`` of ``Rolling.fence``."""
    validate_choice("action", action, (*ACTIONS, "median", "interpolate"))
    if validate_missing(missing) and action not in ("mask", "drop"):
        raise ValueError(
            f'missing="outlier" cannot be combined with action="{action}". Leave out missing=. '
            "To fill the missing values afterwards, pass the result of rolling(...).median() to "
            "fillna()."
        )
    if action == "drop":
        return validate_flag_operation(missing)
    if action == "median":
        return WindowOperation.CLIP  # See MovingFence.clips_to_median.
    return WindowOperation(action)


def validate_flag_operation(missing: object) -> WindowOperation:
    """Return the operation that flags outliers, and also NaN if ``missing`` is "outlier"."""
    return WindowOperation.FLAG_MISSING if validate_missing(missing) else WindowOperation.FLAG


def validate_moving_fence(fence_args: FenceArgs, spread: object) -> MovingFence:
    """Return the fence of screening, with the further limits that moving windows impose."""
    rule = validate_choice("rule", fence_args.rule, MOVING_RULES)
    uses_series_spread = _is_series_spread(spread)
    if uses_series_spread:
        if rule != "mad":
            raise ValueError(
                f'spread="series" works only with rule="mad", but you passed rule={rule!r}. '
                "Leave out either rule= or spread=."
            )
        min_count = _validate_series_min_count(fence_args.min_count)
        fence_args = fence_args._replace(min_count=min_count)

    # A min_spread that differs by column is put into the fence later, for each batch.
    common_min_spread, _ = split_min_spread(fence_args.min_spread)
    fence = fence_args._replace(min_spread=common_min_spread).validate()
    return MovingFence(fence, uses_series_spread)


def validate_moving_score(
    spread: object, small_sample: object, zero_mad: object, min_spread: object
) -> MovingScore:
    common_min_spread, _ = split_min_spread(min_spread)
    score = validate_score_args(small_sample, zero_mad, common_min_spread)
    uses_series_spread = _is_series_spread(spread)
    if uses_series_spread and small_sample:
        raise ValueError(
            'small_sample=True cannot be combined with spread="series", because it corrects the '
            "MAD of one window, not of a whole series. Leave out either small_sample= or spread=."
        )
    return MovingScore(score, uses_series_spread)


def _is_series_spread(spread: object) -> bool:
    return validate_choice("spread", spread, ("window", "series")) == "series"


def _validate_series_min_count(min_count: object) -> int:
    if min_count is None:
        return MIN_COUNT_FOR_RESIDUAL
    reason = ' for spread="series", which compares each value with at least two other values'
    return validate_integer("min_count", min_count, MIN_COUNT_FOR_RESIDUAL, reason)
