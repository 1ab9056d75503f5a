"""A summary as a table for a paper, with each mean and its error rounded together."""

from decimal import Context, Decimal
from math import isfinite

import numpy as np
import pandas as pd

from .._containers.common.names import spare_name
from .._statistics.fences import FIELDS, SCHEMA, STATUSES

#: Holds any float to the place of any other.
_WIDE = Context(prec=800)
#: Beyond these powers of ten, numbers are written with an exponent.
_PLAIN = range(-9, 15)


def concise(mean: float, std: float, digits: int) -> str:
    """The error stands in brackets, in units of the mean's last digit."""
    if not (isfinite(mean) and std > 0):
        return f"{mean:.15g}"
    if not isfinite(std):
        return f"{mean:.15g}(inf)"
    error = Decimal(f"{std:.{digits - 1}e}")
    value = Decimal(mean).quantize(error, context=_WIDE)
    size = max(value.copy_abs(), error).adjusted()
    power = 0 if size in _PLAIN else size
    value, error = (each.scaleb(-power, _WIDE) for each in (value, error))
    brackets = f"{error:f}".replace(".", "").lstrip("0")
    return f"{value:zf}({brackets})" + f"e{power}" * (power != 0)


def for_paper(labels: pd.DataFrame, fields: pd.DataFrame, digits: int) -> pd.DataFrame:
    if not set(FIELDS) <= set(fields.columns):
        raise TypeError(
            "summary_table takes a whole result of describe or sensitivity, with all its fields. "
            "Select columns afterwards."
        )
    table = fields[list(FIELDS)].astype(dict.fromkeys(SCHEMA.counts, np.int64))
    status = table["status"]
    coded = pd.api.types.is_numeric_dtype(status)
    table["status"] = [STATUSES[int(each)] if coded else str(each) for each in status]
    mean, std, unit = table["mean_robust"], table["std_robust"], ""
    if mean.dtype.kind == "m" or any(each is pd.NaT for each in mean.iloc[:1]):
        # One NaT alone has no type of its own.
        mean, std = (
            pd.to_timedelta(each.astype(object)).dt.total_seconds() for each in (mean, std)
        )
        unit = " s"
    pairs = zip(mean.astype(float), std.astype(float), strict=True)
    table["result"] = [concise(*pair, digits) + unit for pair in pairs]
    table.columns = pd.Index([spare_name(name, labels.columns) for name in table.columns])
    return pd.concat([labels, table], axis=1)
