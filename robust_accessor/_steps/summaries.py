"""The steps that the rank methods share: reduce each sample, warn, and label the results."""

from typing import Any

import numpy as np

from .._containers.interface import Schema, Summaries
from .._errors import warn
from .._execution.batch import is_lazy
from .._statistics.interface import WholeStatistic
from .._statistics.ranks.comparisons import Test
from .._statistics.ranks.inference import BLURRED, REFUSALS
from .._types import Ints


def estimate(statistic: WholeStatistic, data: Summaries) -> Any:
    return data.single([batch.reduce(statistic) for batch in data.batches])


def _warn_of(notes: Ints) -> None:
    if refused := np.count_nonzero(notes & ~BLURRED):
        counts = ((np.count_nonzero(notes & 1 << bit), why) for bit, why in enumerate(REFUSALS))
        reasons = ", ".join(f"{count:,} with {why}" for count, why in counts if count)
        warn(
            f"exact=True gives a NaN p-value for {refused:,} of {notes.size:,} samples: {reasons}. "
            "Leave exact= out to approximate theirs."
        )
    if blurred := np.count_nonzero(notes & BLURRED):
        warn(
            f"In {blurred:,} of {notes.size:,} samples, subtracting the medians leaves values that "
            "differ only by rounding, which can pass for a difference in spread. Tie them with "
            "decimals=, one more than your data have."
        )


def test(statistic: Test, data: Summaries) -> Any:
    tables = [batch.reduce(statistic) for batch in data.batches]
    notes = [table[-1].ravel() for table in tables if not is_lazy(table)]
    _warn_of(np.concatenate([[], *notes]).astype(np.int8))
    schema = Schema(statistic.names, ("n", "n_other"), ("exact",), statistic.unitless)
    return data.summary(schema, [table[:-1] for table in tables])
