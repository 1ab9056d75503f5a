"""What the user is told of samples that an earlier result has no fences for."""

from collections.abc import Hashable, Iterable

import numpy as np
import pandas as pd

from ..._errors import UnscreenedWarning, listing, warn
from ..._execution.batch import Batch
from ..._statistics.fences import PlainMoments
from ..._types import Floats
from .names import which

_SAME_CALL = "Give this call the by= and dim= that made the result."


def no_result(fences: object, kind: str) -> TypeError:
    return TypeError(
        f"fences must be a result of describe, with its lower and upper, from {kind} objects. "
        f"This {type(fences).__name__} is not. to_xarray() and to_dataframe() convert one."
    )


def other_labels(ours: Iterable[Hashable], theirs: Iterable[Hashable]) -> ValueError:
    return ValueError(
        f"These samples are labelled by {listing(ours)}, and those of fences by {listing(theirs)}. "
        f"{_SAME_CALL} From a result of sensitivity, select one k."
    )


def no_match() -> ValueError:
    return ValueError(
        "fences matches none of these samples. They are matched by the names of columns and "
        f"variables, and by labels, which must be of the same type. {_SAME_CALL}"
    )


def other_sample(ours: object, theirs: object, cure: str) -> ValueError:
    return ValueError(
        f"fences is the result for {theirs}, and these values are {ours}. If it is meant for them "
        f"too, take its label off with {cure}."
    )


def repeated() -> ValueError:
    return ValueError("fences has two samples with the same labels. Keep one of each.")


def warn_of_open(
    tables: list[Floats], axes: list[list[pd.Index]], batches: list[Batch] | None = None
) -> None:
    """Of samples in memory, those that have no finite value are no news."""
    marks = [~(np.isfinite(table[0]) | np.isfinite(table[1])) for table in tables]
    for marked, batch in zip(marks, batches or (), strict=False):
        if marked.any() and not batch.lazy:
            marked &= batch.reduce(PlainMoments())[0] > 0
    if subject := which(list(zip(marks, axes, strict=True)), sum(m.size for m in marks)):
        warn(
            f"{subject} left unscreened: in fences, missing, empty or under a guard. Check the "
            "labels, and the status in that result.",
            UnscreenedWarning,
        )
