"""What the user is told of samples that stored fences, or a full fit, have nothing for."""

from collections.abc import Hashable, Iterable, Sequence
from typing import Any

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

_SAME_CALL = "Give this call the by= and dim= that made the result."


def not_a_result_error(fences: object, kind: str) -> TypeError:
    cure = conversion_hint(fences) or "to_xarray() and to_dataframe() convert one."
    return TypeError(
        f"fences must be a result of describe, with its lower and upper, from {kind} objects. "
        f"This {type_name(fences)} is not. {cure}"
    )


def other_labels(
    ours: Iterable[Hashable], theirs: Iterable[Hashable], argument: str = "fences"
) -> ValueError:
    cure = f"{_SAME_CALL} From a result of sensitivity, select one k."
    if argument != "fences":
        cure = "Give it a value for each sample, under the same names."
    return ValueError(
        f"These samples are labelled by {format_names(ours)}, and those of {argument} by "
        f"{format_names(theirs)}. {cure}"
    )


def no_match_error() -> ValueError:
    return ValueError(
        "fences matches none of these samples. They are matched by the names of columns and "
        f"variables, and by labels, which must be of the same type. {_SAME_CALL}"
    )


def other_sample(ours: object, theirs: object, cure: str, argument: str = "fences") -> ValueError:
    return ValueError(
        f"{argument} is the result for {theirs}, and these values are {ours}. If it is meant for "
        f"them too, take its label off with {cure}."
    )


def repeated(argument: str = "fences") -> ValueError:
    return ValueError(f"{argument} has two samples with the same labels. Keep one of each.")


def no_full_fit_error(center: object) -> TypeError:
    return TypeError(
        'center must be "mean", "median" or the fit to the full data: a number, a mapping, or a '
        f"pandas or xarray object with the labels of the samples. This {type_name(center)} has no "
        f"such labels. {conversion_hint(center) or 'Give them, as in dict(zip(names, values)).'}"
    )


def check_full_fit(lacking: list[Bools], axes: list[list[pd.Index]]) -> None:
    if subject := format_affected_samples(
        list(zip(lacking, axes, strict=True)), sum(m.size for m in lacking)
    ):
        raise ValueError(
            f"{subject} not found in center. It needs a value for each, matched by the names of "
            "columns and variables and by labels of the same type. Add them, or leave those "
            "samples out."
        )


def warn_of_open(
    tables: list[ResultTable],
    axes: list[list[pd.Index]],
    is_screened: Sequence[bool],
    batches: list[Batch] | None = None,
) -> None:
    """Of samples in memory, those that have no finite value are no news."""
    marks: list[Any] = [
        own & ~np.isfinite(table["lower"]) & ~np.isfinite(table["upper"])
        for table, own in zip(tables, is_screened, strict=True)
    ]
    for marked, batch in zip(marks, batches or (), strict=False):
        if marked.any() and not batch.lazy:
            marked &= batch.reduce(RetainedMoments())["n"] > 0
    if subject := format_affected_samples(
        list(zip(marks, axes, strict=True)), sum(m.size for m in marks)
    ):
        warn(
            f"{subject} left unscreened: in fences, missing, empty or under a guard. Check the "
            "labels, and the status in that result.",
            UnscreenedWarning,
        )
