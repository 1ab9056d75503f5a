"""The errors and warnings for when ``fences`` or ``center`` does not match the samples.

The containers for pandas and for xarray share these messages. In the functions that take ``axes``,
each list has an entry for each batch, and ``axes`` holds the indexes that label its samples.
"""

from collections.abc import Hashable, Iterable, Sequence

import numpy as np
import pandas as pd

from robust_accessor._core.errors import (
    UnscreenedWarning,
    conversion_hint,
    format_names,
    type_name,
    warn,
)
from robust_accessor._core.sample_labels import format_affected_samples
from robust_accessor._core.tables import ResultTable
from robust_accessor._core.types import Bools
from robust_accessor._engine.batch import Batch
from robust_accessor._screening.statistics.describe import RetainedMoments

_SAME_CALL_HINT = "Give this call the by= and dim= that made the result."


def not_a_result_error(fences: object, libraries: str) -> TypeError:
    hint = conversion_hint(fences) or "to_xarray() and to_dataframe() convert one."
    return TypeError(
        f"fences must be a result of describe, with its lower and upper, from {libraries} objects. "
        f"This {type_name(fences)} is not. {hint}"
    )


def different_labels_error(
    names: Iterable[Hashable], stored_names: Iterable[Hashable], argument: str = "fences"
) -> ValueError:
    """Return the error for an argument that has other keys or dimensions than the samples have."""
    if argument == "fences":
        hint = f"{_SAME_CALL_HINT} From a result of sensitivity, select one k."
    else:
        hint = "Give it a value for each sample, under the same names."
    return ValueError(
        f"These samples are labelled by {format_names(names)}, and those of {argument} by "
        f"{format_names(stored_names)}. {hint}"
    )


def no_match_error() -> ValueError:
    return ValueError(
        "fences matches none of these samples. They are matched by the names of columns and "
        f"variables, and by labels, which must be of the same type. {_SAME_CALL_HINT}"
    )


def different_sample_error(
    label: object, stored_label: object, code: str, argument: str = "fences"
) -> ValueError:
    """Return the error for a result that was made for a different sample.

    ``code`` is what the user can type to remove the stored label.
    """
    return ValueError(
        f"{argument} is the result for {stored_label}, and these values are {label}. If it is "
        f"meant for them too, take its label off with {code}."
    )


def duplicate_labels_error(argument: str = "fences") -> ValueError:
    return ValueError(f"{argument} has two samples with the same labels. Keep one of each.")


def no_full_fit_error(center: object) -> TypeError:
    """Return the error for a ``center`` of an unsupported type, such as a list."""
    hint = conversion_hint(center) or "Give them, as in dict(zip(names, values))."
    return TypeError(
        'center must be "mean", "median" or the fit to the full data: a number, a mapping, or a '
        f"pandas or xarray object with the labels of the samples. This {type_name(center)} has no "
        f"such labels. {hint}"
    )


def check_full_fit(is_missing: list[Bools], axes: list[list[pd.Index]]) -> None:
    """Raise if ``center`` has no entry for some samples."""
    subject = _affected_samples(is_missing, axes)
    if subject:
        raise ValueError(
            f"{subject} not found in center. It needs a value for each, matched by the names of "
            "columns and variables and by labels of the same type. Add them, or leave those "
            "samples out."
        )


def warn_if_no_bounds(
    tables: list[ResultTable],
    axes: list[list[pd.Index]],
    is_screened: Sequence[bool],
    batches: list[Batch] | None = None,
) -> None:
    """Warn about the samples that should be screened, but whose stored fence has no finite bound.

    A sample without finite values needs no fence. It is left out of the warning if that can be
    checked at once, which is when its batch is given and is in memory.
    """
    masks = []
    for number, table in enumerate(tables):
        has_bound = np.isfinite(table["lower"]) | np.isfinite(table["upper"])
        lacks_fence = is_screened[number] & ~has_bound
        if batches and not batches[number].lazy and lacks_fence.any():
            # Without bounds, the retained values are all the finite values.
            n_finite = batches[number].reduce(RetainedMoments())["n"]
            lacks_fence &= n_finite > 0
        masks.append(lacks_fence)

    subject = _affected_samples(masks, axes)
    if subject:
        warn(
            f"{subject} left unscreened: in fences, missing, empty or under a guard. Check the "
            "labels, and the status in that result.",
            UnscreenedWarning,
        )


def _affected_samples(masks: list[Bools], axes: list[list[pd.Index]]) -> str:
    """Return the start of a sentence, such as "2 of 10 samples (a; b) were", or "" for none."""
    n_samples = sum(mask.size for mask in masks)
    return format_affected_samples(list(zip(masks, axes, strict=True)), n_samples)
