"""Hypothesis strategies for arrays, groups, chunks and arguments."""

import numpy as np
import xarray as xr
from hypothesis import strategies as st

QUANTILE_METHODS = (
    "linear inverted_cdf averaged_inverted_cdf closest_observation interpolated_inverted_cdf "
    "hazen weibull median_unbiased normal_unbiased lower higher midpoint nearest hinges"
).split()
DTYPES = ["f8", "f8", "f8", "f4", ">f4", "f2", "i8", "i1", "u1"]
PATTERNS = ["normal", "heavy", "tied", "sorted", "two", "constant"]


def make_values(rng, shape, pattern, dtype="f8", holes=0.0):
    x = rng.standard_t(2 if pattern == "heavy" else 30, size=shape) * 8
    if pattern == "sorted":
        x = np.sort(x, axis=None).reshape(shape)
    x = {"tied": np.rint(x / 6), "two": np.sign(x), "constant": x * 0 + 0.1}.get(pattern, x)
    if np.dtype(dtype).kind != "f":
        return np.clip(x, np.iinfo(dtype).min, min(np.iinfo(dtype).max, 1e9)).astype(dtype)
    gaps = rng.choice([np.nan, np.nan, np.inf, -np.inf], shape)
    return np.where(rng.random(shape) < holes, gaps, np.clip(x, -6e4, 6e4)).astype(dtype)


@st.composite
def arrays(draw, longest=40):
    """A DataArray in any memory order, its pooled dimensions, and group codes or None."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    shape = [int(rng.integers(1, longest + 1)), *draw(st.lists(st.integers(1, 3), max_size=2))]
    holes = draw(st.sampled_from([0, 0.1, 0.9]))
    values = make_values(
        rng, shape, draw(st.sampled_from(PATTERNS)), draw(st.sampled_from(DTYPES)), holes
    )
    dims = list("abc"[: len(shape)])
    pooled = ["a", *(d for d in dims[1:] if draw(st.booleans()))]
    da = xr.DataArray(values, dims=dims).transpose(*draw(st.permutations(dims)))
    if draw(st.booleans()):
        da = da.copy(data=np.ascontiguousarray(da.values))
    if draw(st.booleans()):
        da = da.isel(a=slice(None, None, -1))
    codes = None
    if draw(st.booleans()):
        sizes = [size for d, size in da.sizes.items() if d in pooled]
        codes = rng.choice([-1, 0, 1, 2], sizes, p=[0.05, 0.7, 0.2, 0.05])
        codes.flat[0] = 0
        if draw(st.booleans()):
            codes = np.sort(codes, axis=None).reshape(sizes)
    return da, pooled, codes


@st.composite
def chunkings(draw, da):
    """Uneven chunks, some of them empty."""

    def lengths(size, most):
        cuts = sorted(draw(st.lists(st.integers(0, size), max_size=most)))
        return tuple(np.diff([0, *cuts, size]).tolist())

    return {d: lengths(size, 9 if d == "a" else 1) for d, size in da.sizes.items()}


# None of these puts a sigma fence on a value of the tied patterns, where rounding would decide.
_widths = st.sampled_from([0.013, 0.37, 1.53, 3.1, np.inf])
_floors = st.sampled_from([0, 0, 0.7])
_missing = {"missing": st.sampled_from(["ignore", "outlier"])}
_rule = {
    "min_spread": _floors,
    "k": st.none() | _widths | st.tuples(_widths, _widths),
    "rule": st.sampled_from(["iqr", "mad", "sigma", "minimax"]),
    "min_count": st.none() | st.integers(1, 12),
    "quantile_method": st.sampled_from(QUANTILE_METHODS),
}
_amounts = st.integers(0, 12) | st.sampled_from([0.0, 0.1, 0.25, 0.49])
_action = {"action": st.sampled_from(["mask", "clip"])}
ARGUMENTS = {
    "describe": _rule | _missing | {"max_removed": st.sampled_from([0.02, 0.5])},
    "fence": _rule | _action,
    "outliers": _rule | _missing,
    "mad_z": {
        "small_sample": st.booleans(),
        "zero_mad": st.sampled_from(["nan", "inf", "meanad"]),
        "min_spread": _floors,
    },
    "trim": {"cut": _amounts | st.tuples(_amounts, _amounts)} | _action,
}


def arguments(method):
    def fitting(how):
        if how.get("rule") == "minimax":
            return how | {"k": None, "min_count": max(how["min_count"] or 0, 5)}
        return how | {"k": 3.1} if how.get("rule") == "sigma" and how["k"] is None else how

    return st.fixed_dictionaries(ARGUMENTS[method]).map(fitting)
