"""The tasks that let an outlier take the rows of its fit, in whatever partitions they lie."""

from typing import Any

import numpy as np

from ..._execution.lazy.storage.spill import load
from ..._types import Bools
from .partitions import PartitionMeta


def failed_fits(shape: PartitionMeta, packed: Any, flagged: Any) -> Any:
    """The labels of the fits that have a flagged row in this partition."""
    fits = shape.local_fits(load(packed))
    codes = np.unique(fits.codes[load(flagged)[:, 0]])
    return fits.labels[codes[codes >= 0]]


def unite(*labels: Any) -> Any:
    first, *rest = [part for part in labels if len(part)] or labels[:1]
    return first.append(rest).unique()


def rows_of_failed_fits(shape: PartitionMeta, packed: Any, flagged: Any, failed: Any) -> Bools:
    fits = shape.local_fits(load(packed))
    return load(flagged) | np.append(fits.labels.isin(failed), False)[fits.codes, np.newaxis]
