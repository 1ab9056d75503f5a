"""Moving windows, repeated clipping, and the statistics of pairs."""

from functools import partial

import bottleneck
import numpy as np
import pandas as pd
import workloads
import xarray as xr
from astropy.stats import sigma_clip
from harness import against, in_turns, ms, row, sized, table

import robust_accessor


def windows():
    table("`rolling(...).outliers()` on 10M values", "Width", "Ours", "`move_median`", "Ratio")
    x = workloads.values(sized(10_000_000, 120_000))
    for width, most in {7: 2, 31: 2, 301: 2, 10_001: 8, 100_001: None}.items():
        rolling = pd.Series(x).robust.rolling(width, center=False)
        rival = partial(bottleneck.move_median, x, width, min_count=1)
        np.testing.assert_allclose(rolling.median(), rival(), atol=1e-15)
        ours, theirs = in_turns(rolling.outliers, rival)
        ratio = against(f"window of {width}", ours / theirs, most=most)
        row(f"{width:,}", ms(ours), ms(theirs), ratio)


def series_spread():
    table(
        '`spread="series"` on 10M values, over `spread="window"`', "Width", "In memory", "On dask"
    )
    x = xr.DataArray(workloads.values(sized(10_000_000, 5_000)))
    for width in 5, 21, 301:
        cells = []
        for obj in x, x.chunk(x.size // 10):
            windows = obj.robust.rolling(width)
            calls = (partial(_flags, windows, spread) for spread in ("series", "window"))
            ours, usual = in_turns(*calls)
            cells.append(against(f"series, width {width}", ours / usual, most=2))
        row(width, *cells)


def _flags(windows, spread):
    return windows.outliers(spread=spread).compute()


def awkward_windows():
    title = "Trailing windows on 2M values: the time over that of `outliers()` on noise"
    widths = sized((101, 10_001, 100_001), (101,))
    table(title, "Data", "Call", *(f"Width {width:,}" for width in widths))
    noise = pd.Series(workloads.values(sized(2_000_000, 2_000)))
    ramp = pd.Series(np.arange(noise.size, dtype=float))
    cases = [
        ("A long gap", noise.mask(ramp.between(noise.size // 4, noise.size // 2)), "outliers", {}),
        ("Mostly 0", noise.where(noise > 1, 0), "mad_z", {"zero_mad": "meanad"}),
        ("0 and 1 in turn", ramp % 2, "mad_z", {"zero_mad": "meanad"}),
        ("0 and 1 in turn", ramp % 2, "outliers", {"rule": "sigma", "k": 0.5}),
        ("A ramp", ramp, "outliers", {"rule": "sigma", "k": 1}),
        ("Near 1e200", noise * 1e200, "outliers", {"rule": "sigma"}),
    ]
    for name, x, method, how in cases:
        cells = []
        for width in widths:
            windows, plain = (each.robust.rolling(width, center=False) for each in (x, noise))
            ours, usual = in_turns(partial(getattr(windows, method), **how), plain.outliers)
            cells.append(against(f"{name}, {method}, width {width}", ours / usual, most=3))
        row(name, f"`{method}({', '.join(f'{k}={v!r}' for k, v in how.items())})`", *cells)


def clipping():
    table('`outliers(rule="sigma_clip")`', "Frames x pixels", "Ours", "astropy", "Lead")
    shapes = sized(
        [(25, 160_000), (25, 400_000), (1_000, 10_000), (10_000, 1_000)], [(25, 200), (1_000, 10)]
    )
    for frames, pixels in shapes:
        stack = workloads.ensemble(pixels, frames, pooled_first=True)
        ours = partial(stack.robust.outliers, rule="sigma_clip", dim="rep")
        rival = partial(sigma_clip, stack.values, axis=0)
        # In astropy's compiled path a removed value can return.
        flags, theirs = ours().values, rival().mask
        assert (flags >= theirs).all()
        assert (flags != theirs).mean() < 1e-5
        times = in_turns(ours, rival)
        lead = against(f"clipping {frames} frames", times[1] / times[0], least=3)
        row(f"{frames:,} x {pixels:,}", *map(ms, times), lead)


def pairs():
    table("Statistics of all pairs", "Method", "Data", "100,000 values", "1,000,000", "Growth")
    calls = {
        '`rule="skewed"`': partial(robust_accessor.describe, rule="skewed"),
        "Qn": partial(robust_accessor.scale, method="qn"),
        "Sn": partial(robust_accessor.scale, method="sn"),
    }
    sizes = sized((10**5, 10**6), (200, 2_000))
    x = pd.Series(workloads.values(max(sizes)))
    for name, call in calls.items():
        for data, values in {"Untied": x, "Rounded": x.round(1), "Few values": x.round()}.items():
            small, large = in_turns(*(partial(call, values[:n]) for n in sizes))
            row(name, data, ms(small), ms(large), against(name, large / small, most=15))
