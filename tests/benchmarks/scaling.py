"""How time and memory depend on the order, ties and size of the input."""

import json
import sys
from functools import partial

import dask.dataframe as dd
import numpy as np
import pandas as pd
import workloads
from harness import against, in_child, in_turns, memory, ms, reset_peak_memory, row, sized, table

import robust_accessor  # noqa: F401

METHODS = ["describe", "fence", "mad_z", "trim"]


def _organ_pipe(x):
    x = np.sort(x)
    return np.concatenate([x[..., ::2], x[..., 1::2][..., ::-1]], axis=-1)


PATTERNS = {
    "Sorted": np.sort,
    "Reversed": lambda x: np.sort(x)[..., ::-1].copy(),
    "Organ pipe": _organ_pipe,
    "Constant": np.ones_like,
    "Two values": np.sign,
    "Rounded": np.rint,
}
WORKS = [*workloads.SHAPES, *workloads.GROUPS]


def _name(work):
    return f"{work:,} groups" if isinstance(work, int) else f"{work[0]:,} x {work[1]:,}"


def _job(work, arrange=lambda x: x, shrink=1):
    """A function that runs a method on the work, and the size of its input."""
    if isinstance(work, int):
        df = workloads.long_table(work // shrink, workloads.ROWS // shrink, arrange)
        return lambda m: getattr(df.groupby("key")["x"].robust, m)(), df.memory_usage().sum()
    samples, length = work
    shape = (1, length // shrink) if samples == 1 else (samples // shrink, length)
    da = workloads.ensemble(*shape, arrange=arrange)
    return lambda m: getattr(da.robust, m)(dim="rep"), da.nbytes


def _worst_ratio(run, baseline):
    pairs = (in_turns(partial(run, m), partial(baseline, m), patience=1.5) for m in METHODS)
    return max(a / b for a, b in pairs)


def input_patterns():
    title = "Time over that of random input, and over that of a tenth: the worst of the methods"
    table(title, "Work", *PATTERNS, "Ten times the data")
    for work in WORKS:
        plain, name = _job(work)[0], _name(work)
        cells = [
            against(f"{label} {name}", _worst_ratio(_job(work, arrange)[0], plain), most=2)
            for label, arrange in PATTERNS.items()
        ]
        growth = _worst_ratio(plain, _job(work, shrink=10)[0])
        row(name, *cells, against(f"growth on {name}", growth, most=13))


def extra_memory():
    table("Peak extra memory of `describe`, its result aside", "Work", "Over the input's size")
    for place, work in enumerate(WORKS):
        ratio = in_child("scaling.py", place)
        row(_name(work), against(f"memory on {_name(work)}", ratio, most=2.5, digits=2))


def many_quantiles():
    counts = sized((11, 101, 1_001, 10_001), (11, 101))
    table("Quantiles of 20M values on dask", "Path", *(f"{n:,}" for n in counts), "Worst growth")
    length = sized(100_000, 100)
    long = workloads.ensemble(1, 200 * length)
    short = workloads.ensemble(200, length)
    works = {
        "In place": (short.chunk({short.dims[0]: 20}), {"dim": "rep"}),
        "Regrouping": (short.chunk(rep=length // 10), {"dim": "rep"}),
        "Passes": (long.chunk(rep=long.size // 10), {"dim": "rep"}),
        "A frame": (dd.from_pandas(pd.Series(long.values.ravel()), 10), {}),
    }

    def run(lazy, how, count):
        lazy.robust.quantile(np.linspace(0, 1, count), **how).compute()

    for name, work in works.items():
        times = np.array(in_turns(*(partial(run, *work, count) for count in counts)))
        growth = against(f"quantiles, {name}", max(times[1:] / times[:-1]), most=10)
        row(name, *map(ms, times), growth)


def _measure_memory(place):
    _job(WORKS[int(place)], shrink=8)[0]("describe")
    run, size = _job(WORKS[int(place)])
    reset_peak_memory()
    before = memory("VmRSS")
    result = run("describe")
    kept = result.memory_usage().sum() if isinstance(result, pd.DataFrame) else result.nbytes
    return float(max(memory("VmHWM") - before - kept, 0) / size)


if __name__ == "__main__":
    print(json.dumps(_measure_memory(sys.argv[1])))
