"""TODO: say what this module is for."""

import numpy as np
import pandas as pd

from robust_accessor._adapters.common.labels import unused_name
from robust_accessor._core.types import Bools, Floats, Ints
from robust_accessor._engine.missing import Dtype, as_durations, rounding_direction

#: Why a value is an outlier. "invalid" comes before all, and "joint" holds where no other does.
CAUSES = ("low", "high", "infinite", "missing", "joint", "invalid")


def cause_of(values: Floats, lower: Floats, upper: Floats, invalid: Bools) -> Ints:
    """Codes into ``CAUSES``."""
    found = [invalid, np.isinf(values), np.isnan(values), values < lower, values > upper]
    return np.select(found, [5, 2, 3, 0, 1], 4)


OUTLIER_COLUMNS = ("value", "lower", "upper", "cause")


def with_times(outliers: pd.DataFrame, times: pd.Index) -> pd.DataFrame:
    """Return a table of outliers with the time of each row, from ``on=``, as its last column."""
    name = "on" if times.name is None else times.name
    taken_names = [*outliers.index.names, *outliers.columns]
    result = outliers.copy(deep=False)
    column = pd.Series(times, index=outliers.index)
    result.insert(result.shape[1], unused_name(name, taken_names), column)
    return result


def outlier_frame(levels: list[pd.Index], entries: Floats, durations: Dtype | None) -> pd.DataFrame:
    """From the ``entries`` of what was ``Picked``."""
    value, lower, upper, invalid = entries
    cause = pd.Categorical.from_codes(cause_of(value, lower, upper, invalid > 0), pd.Index(CAUSES))
    cells = [value, lower, upper]
    if durations is not None:
        ways = map(rounding_direction, OUTLIER_COLUMNS)
        cells = [as_durations(each, durations, next(ways)) for each in cells]
    theirs = [level.name for level in levels]
    names = [unused_name(name, theirs) for name in OUTLIER_COLUMNS]
    index = pd.MultiIndex.from_arrays(levels) if len(levels) > 1 else next(iter(levels), None)
    return pd.DataFrame(dict(zip(names, [*cells, cause], strict=True)), index)
