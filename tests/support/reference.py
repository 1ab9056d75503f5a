"""The definitions for one sample, written plainly and apart from the package."""

import math
import statistics

import numpy as np
from scipy import stats

from robust_accessor import cutoffs  # checked against the published tables on its own

D = stats.norm.ppf(0.75)
DEFAULTS = {"iqr": (1.5, 8), "mad": (3.5, 5), "sigma": (3.0, 5), "minimax": (np.nan, 5)}
DEFAULTS |= {"sigma_clip": (3.0, 5), "skewed": (1.5, 8)}
STATUSES = [
    "ok",
    "empty",
    "too_few",
    "zero_spread",
    "fallback",
    "many_removed",
    "inflated",
    "tiny_spread",
]
FIELDS = (
    "count n_nonfinite min q1 median q3 max lower upper n_removed mean_robust std_robust status"
).split()


def quartiles(x, method):
    if method == "hinges":
        x, half = np.sort(x), (len(x) + 1) // 2
        return np.quantile(x[:half], 0.5), np.quantile(x[-half:], 0.5)
    return np.quantile(x, [0.25, 0.75], method=method)


def moments(x):
    """The statistics module sums in exact fractions."""
    x = [float(v) for v in x]
    return statistics.mean(x) if x else np.nan, statistics.stdev(x) if len(x) > 1 else np.nan


def fences(x, **how):
    return fences_and_spread(x, **how)[:3]


def medcouple(x):
    z = x - np.median(x)
    z[abs(z) <= 1e-14 * abs(np.median(x))] = 0
    if len(x) < 3 or z.min() == 0 or z.max() == 0:
        return 0.0 if len(x) < 3 else np.sign(z.min() + z.max())
    a, b = np.meshgrid(z[z >= 0], z[z <= 0])
    tied, apart = (z == 0).sum(), a != b
    signs = np.repeat([-1, 0, 1], [math.comb(tied, 2), tied, math.comb(tied, 2)])
    return np.median(np.concatenate([(a + b)[apart] / (a - b)[apart], signs]))


def fences_and_spread(x, rounds=None, **how):
    lower, upper, status, spread = one_round(x, **how)
    x = x[np.isfinite(x)]
    for _ in range((rounds or (5 if how.get("rule") == "sigma_clip" else 1)) - 1):
        before, x = len(x), x[(x >= lower) & (x <= upper)]
        if len(x) == before or (found := one_round(x, **how))[2] != "ok":
            break
        lower, upper, spread = max(lower, found[0]), min(upper, found[1]), found[3]
    return lower, upper, status, spread


def one_round(x, k=None, rule="iqr", min_count=None, min_spread=0, quantile_method="linear"):
    x = x[np.isfinite(x)]
    below, above = np.broadcast_to(DEFAULTS[rule][0] if k is None else k, 2).tolist()
    if len(x) == 0:
        return np.nan, np.nan, "empty", None
    if len(x) < (min_count or DEFAULTS[rule][1]):
        return -np.inf, np.inf, "too_few", None
    scale = 1.0
    if rule in ("iqr", "skewed"):
        left, right = quartiles(x, quantile_method)
        spread = right - left
        if rule == "skewed":
            mc = medcouple(x)
            below *= math.exp((-4 if mc >= 0 else -3) * mc)
            above *= math.exp((3 if mc >= 0 else 4) * mc)
    elif rule == "sigma_clip":
        left = right = np.median(x)
        spread = statistics.pstdev(x.tolist())
    elif rule in ("mad", "minimax"):
        left = right = np.median(x)
        spread, scale = np.median(abs(x - left)), D
        if rule == "minimax":
            scale, below = cutoffs(len(x)).iloc[0]
            above = below
    else:
        left, spread = moments(x)
        right = left
    if min_spread and not spread / scale >= min_spread:
        spread, scale = min_spread, 1.0
    if not spread > 0:
        return -np.inf, np.inf, "zero_spread", None
    lower, upper = left - below * spread / scale, right + above * spread / scale
    if not ((x >= lower) & (x <= upper)).any():
        return -np.inf, np.inf, "fallback", None
    return lower, upper, "ok", spread / scale


def outliers(x, missing="ignore", **how):
    lower, upper, _ = fences(x, **how)
    return (x < lower) | (x > upper) | np.isinf(x) | (np.isnan(x) & (missing == "outlier"))


def _act(x, out, lower, upper, action):
    if action == "mask":
        return np.where(out, np.nan, x)
    limit = np.where((x < lower) | (x == -np.inf), lower, upper)
    return np.where(out, np.where(np.isfinite(limit), limit, np.nan), x)


def fence(x, action="mask", missing="ignore", **how):
    return _act(x, outliers(x, **how), *fences(x, **how)[:2], action)


def describe(x, max_removed=0.02, lost=None, missing="ignore", rounding=1e-10, **how):
    """The fields in order, with the status as its code. ``lost`` marks what joint removes."""
    lower, upper, status, spread = fences_and_spread(x, **how)
    finite = x[np.isfinite(x)]
    kept = x[np.isfinite(x) & ~(outliers(x, **how) if lost is None else lost)]
    n, removed = len(finite), len(finite) - len(kept)
    five = [np.nan] * 5
    if n:
        q1, q3 = quartiles(finite, how.get("quantile_method", "linear"))
        five = [finite.min(), q1, np.median(finite), q3, finite.max()]
    if status == "ok":
        failed = (~np.isfinite(x) if missing == "outlier" else np.isinf(x)).sum()
        half_box = min(five[2] - q1, q3 - five[2])
        if removed + failed >= 10 and removed + failed > max_removed * (n + failed):
            status = "many_removed"
        elif n >= 30 and half_box > 0 and moments(kept)[1] > 20 * float(half_box):
            status = "inflated"
        elif removed and spread < rounding * abs(five[2]):
            status = "tiny_spread"
    fields = [n, len(x) - n, *five, lower, upper, removed, *moments(kept), STATUSES.index(status)]
    return np.array(fields)


def mad_z(x, small_sample=False, zero_mad="nan", min_spread=0):
    finite = x[np.isfinite(x)]
    if len(finite) == 0:
        return x
    median = np.median(finite)
    mad = np.median(abs(finite - median))
    with np.errstate(all="ignore"):
        d = cutoffs(len(finite))["d"].item() if small_sample and mad > 0 else D
        if mad / d < min_spread:
            z = (x - median) / min_spread
        elif mad > 0:
            z = d * (x - median) / mad
        elif zero_mad == "meanad":
            z = (x - median) / (math.sqrt(math.pi / 2) * moments(abs(finite - median))[0])
        else:
            z = (x - median) * (np.inf if zero_mad == "inf" else np.nan)
    return np.where(np.isinf(x), x, np.where(x == median, 0.0, z))


def trim(x, cut=1, action="mask"):
    order = [i for i in np.argsort(x, kind="stable") if np.isfinite(x[i])]
    n = len(order)
    pair = cut if isinstance(cut, tuple) else (cut, cut)
    low, high = (c if isinstance(c, int) else int(c * n) for c in pair)
    if low + high >= n:
        return np.where(np.isinf(x), np.nan, x)
    out = np.isinf(x)
    out[order[:low] + order[n - high :]] = True
    lower, upper = x[order[low]], x[order[n - 1 - high]]
    return np.where(out, np.nan, x) if action == "mask" else np.clip(x, lower, upper)


def each_sample(method, values, pooled, codes=None, **how):
    """Apply a method to every sample. Summaries are (fields, groups, *other axes)."""
    function, kept = globals()[method], [a for a in range(values.ndim) if a not in pooled]
    moved = values.astype(np.float64).transpose([*kept, *pooled])
    kept_shape = moved.shape[: len(kept)]
    rows = moved.reshape(math.prod(kept_shape), math.prod(moved.shape[len(kept) :]))
    codes = np.zeros(rows.shape[1], int) if codes is None else codes.ravel()
    groups = [codes == code for code in np.unique(codes[codes >= 0])] or [codes == 0]
    if method == "describe":
        how["rounding"] = 1e-5 if values.dtype in ("f2", "f4", ">f4") else 1e-10
        table = np.array([[function(row[g], **how) for row in rows] for g in groups])
        return np.moveaxis(table.reshape(len(groups), *kept_shape, len(FIELDS)), -1, 0)
    loose = {"outliers": False, "mad_z": np.nan}
    out = np.full(rows.shape, loose[method]) if method in loose else rows.copy()
    for row, target in zip(rows, out, strict=True):
        for group in groups:
            target[group] = function(row[group], **how)
    return out.reshape(moved.shape).transpose(np.argsort([*kept, *pooled]))
