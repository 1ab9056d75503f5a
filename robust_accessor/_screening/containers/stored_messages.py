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

_SAME_CALL_HINT = "Use the same by= and dim= as in the describe() call that computed the fences."


def not_a_result_error(fences: object, libraries: str) -> TypeError:
    hint = conversion_hint(fences) or (
        "To convert a result between pandas and xarray, use to_xarray() or to_dataframe()."
    )
    return TypeError(
        f'fences must be a result of describe() on {libraries} data, with the fields "lower" and '
        f'"upper". This {type_name(fences)} is not such a result. For fixed bounds, pass a pair, '
        f"as in fences=(0, 100). {hint}"
    )


def different_labels_error(
    names: Iterable[Hashable], stored_names: Iterable[Hashable], argument: str = "fences"
) -> ValueError:
    """Return the error for an argument that has other keys or dimensions than the samples have."""
    if argument == "fences":
        hint = f"{_SAME_CALL_HINT} If the fences come from sensitivity(), select one k first."
    else:
        hint = (
            "Pass one value for each sample, labelled by the same keys or dimensions as the "
            "samples."
        )
    return ValueError(
        f"The labels of {argument} do not match the data. The keys or dimensions of the samples "
        f"are: {format_names(names)}. The keys or dimensions of {argument} are: "
        f"{format_names(stored_names)}. {hint}"
    )


def no_match_error() -> ValueError:
    return ValueError(
        "fences matches none of the samples in the data. The column or variable names must be "
        f"equal, and so must the group labels and their types. {_SAME_CALL_HINT}"
    )


def different_sample_error(
    label: object, stored_label: object, code: str, argument: str = "fences"
) -> ValueError:
    """Return the error for a result that was made for a different sample.

    ``code`` is what the user can type to remove the stored label.
    """
    return ValueError(
        f"{argument} was computed for {stored_label}, but the data is {label}. To use it for "
        f"this data anyway, remove its label with {code}."
    )


def duplicate_labels_error(argument: str = "fences") -> ValueError:
    return ValueError(
        f"{argument} has several entries with the same labels. Remove the duplicates, so that "
        "each sample has one entry."
    )


def no_full_fit_error(center: object) -> TypeError:
    """Return the error for a ``center`` of an unsupported type, such as a list."""
    hint = conversion_hint(center) or ("Add the labels, as in dict(zip(names, values)).")
    return TypeError(
        'center must be "mean", "median" or the estimates from the full data. Pass the estimates '
        "as a number, a dict, or a pandas or xarray object that is labelled like the samples. "
        f"This {type_name(center)} has no such labels. {hint}"
    )


def check_full_fit(is_missing: list[Bools], axes: list[list[pd.Index]]) -> None:
    """Raise if ``center`` has no entry for some samples."""
    subject = _affected_samples(is_missing, axes)
    if subject:
        raise ValueError(
            f"{subject} not found in center. Add a value to center for each sample, or leave "
            "those samples out of the data. The column or variable names must be equal, and so "
            "must the group labels and their types."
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
            f"{subject} not checked for outliers, because fences= has no finite bounds for those "
            "data. Check that the labels in fences= match the data, and that describe() did not "
            "report a status such as too_few, zero_spread or empty.",
            UnscreenedWarning,
        )


def _affected_samples(masks: list[Bools], axes: list[list[pd.Index]]) -> str:
    """Return the start of a sentence, such as "2 of 10 samples (a; b) were", or "" for none."""
    n_samples = sum(mask.size for mask in masks)
    return format_affected_samples(list(zip(masks, axes, strict=True)), n_samples)
