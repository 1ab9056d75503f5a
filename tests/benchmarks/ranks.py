"""The rank tests against SciPy's, and how the Hodges-Lehmann estimate grows."""

import json
import sys
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr
from harness import against, in_child, in_turns, memory, ms, reset_peak_memory, row, sized, table
from scipy import stats

import robust_accessor

#: SciPy's test, and what makes it choose between exact and approximate p-values as we do.
RIVALS = {
    "signed_rank_test": (stats.wilcoxon, {}),
    "rank_sum_test": (stats.mannwhitneyu, {"method": "exact"}),
    "ansari_bradley_test": (stats.ansari, {}),
    "corr": (stats.kendalltau, {"method": "exact"}),
}
COLUMNS = sized(200, 12)


def tests():
    title = "10,000 samples of 40, with 5% NaN"
    table(title, "Method", "Ours", "SciPy, by default", "Lead")
    rng = np.random.default_rng(0)
    shape = (2, sized(10_000, 20), 40)
    x, y = np.where(rng.random(shape) < 0.05, np.nan, rng.normal(size=shape))
    first, second = (xr.DataArray(values, dims=["sample", "rep"]) for values in (x, y))
    for method, (test, alike) in RIVALS.items():
        ours = partial(getattr(robust_accessor, method), first, second, dim="rep")
        theirs = partial(test, axis=1, nan_policy="omit")
        expected = theirs(x[:200], y[:200], **alike).pvalue
        np.testing.assert_allclose(ours()["pvalue"][:200], expected, 1e-6)
        our_time, their_time = in_turns(ours, partial(theirs, x, y))
        lead = against(method, their_time / our_time, least=10)
        row(f"`{method}`", ms(our_time), ms(their_time), lead)


def _wide(rows, gappy):
    """Columns with a common factor, the first ``gappy`` of them with 5% NaN."""
    rng = np.random.default_rng(0)
    noise = rng.normal(size=(rows, COLUMNS))
    values = noise + rng.normal(size=(rows, 1)) * rng.normal(size=COLUMNS)
    values[:, :gappy][rng.random((rows, gappy)) < 0.05] = np.nan
    return pd.DataFrame(values)


def wide_correlation():
    title = "`corr()` on 200 columns, with p-values"
    table(title, "Method", "Rows", "Columns with NaN", "Groups", "Ours", "pandas", "Lead")
    cases = [(200, 0, 1), (2_000, 0, 1), (20_000, 0, 1), (2_000, 10, 1), (200, COLUMNS, 1)]
    first, second = np.triu_indices(COLUMNS, 1)
    for method in ("pearson", "spearman"):
        for rows, gappy, groups in [*cases, (2_000, 0, 10)]:
            frame = _wide(rows, gappy)
            data = frame if groups == 1 else frame.groupby(np.arange(rows) % groups)
            ours, theirs = partial(data.robust.corr, method=method), partial(data.corr, method)
            expected = theirs().to_numpy().reshape(groups, COLUMNS, COLUMNS)[:, first, second]
            np.testing.assert_allclose(ours()["estimate"], expected.ravel(), atol=1e-12)
            our_time, their_time = in_turns(ours, theirs)
            what = f"{method} on {rows:,} rows, {gappy} columns with NaN, {groups} groups"
            lead = against(what, their_time / our_time, least=1)
            row(method.title(), f"{rows:,}", gappy, groups, ms(our_time), ms(their_time), lead)


def _sample(n, pattern):
    x = np.random.default_rng(0).normal(size=n)
    return pd.Series({"Untied": x, "Rounded": np.rint(3 * x), "Two values": np.sign(x)}[pattern])


def hodges_lehmann():
    columns = ["100,000 values", "1,000,000", "Growth", "Extra bytes a value, 1M", "10M"]
    table("`hodges_lehmann`", "Data", *columns)
    for pattern in ("Untied", "Rounded", "Two values"):
        small, large = in_turns(
            *(
                _sample(n, pattern).robust.hodges_lehmann
                for n in sized((10**5, 10**6), (200, 2_000))
            )
        )
        sizes = sized((10**6, 10**7), (1_000, 2_000))
        extra = (f"{in_child('ranks.py', n, pattern):.0f}" for n in sizes)
        row(pattern, ms(small), ms(large), against(pattern, large / small, most=20), *extra)


def _measure_memory(n, pattern):
    _sample(1000, pattern).robust.hodges_lehmann()
    sample = _sample(int(n), pattern)
    reset_peak_memory()
    before = memory("VmRSS")
    sample.robust.hodges_lehmann()
    return (memory("VmHWM") - before) / int(n)


if __name__ == "__main__":
    print(json.dumps(_measure_memory(*sys.argv[1:])))
