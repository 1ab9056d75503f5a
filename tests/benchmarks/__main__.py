"""Runs the benchmarks named on the command line, or all. Exits with 1 if a target is missed."""

import argparse
import importlib
import os
import platform
import re
import sys
import warnings
from importlib.metadata import version
from pathlib import Path

import harness

from robust_accessor import UnscreenedWarning

BENCHMARKS = {
    "along": "speed.along_a_dimension",
    "grouped": "speed.by_group",
    "keys": "speed.kinds_of_key",
    "long": "speed.long_table",
    "weighted": "speed.weighted",
    "patterns": "scaling.input_patterns",
    "memory": "scaling.extra_memory",
    "quantiles": "scaling.many_quantiles",
    "start": "first_calls.start_up",
    "lengths": "lengths.cliffs",
    "dtypes": "lengths.other_work",
    "windows": "series.windows",
    "despike": "series.series_spread",
    "awkward": "series.awkward_windows",
    "clipping": "series.clipping",
    "pairs": "series.pairs",
    "minimax": "small_samples.cost",
    "rules": "small_samples.behaviour",
    "alarms": "small_samples.false_alarms",
    "bars": "error_bars.cost",
    "shapes": "error_bars.rates",
    "variables": "variables.many_variables",
    "ranks": "ranks.tests",
    "wide": "ranks.wide_correlation",
    "hodges": "ranks.hodges_lehmann",
    "fits": "regression.against_statsmodels",
    "counts": "regression.counts",
    "rows": "regression.growth",
    "resistant": "resistant.against_rivals",
    "trends": "rates.trends",
    "errors": "rates.errors",
    "dispersion": "rates.dispersion",
    "surveys": "rates.surveys",
    "variances": "rates.variances",
    "few": "rates.few_rows",
    "stores": "out_of_core.stores",
    "readings": "out_of_core.readings",
    "lazy-fits": "out_of_core.fits",
    "growth": "out_of_core.growth",
    "writes": "out_of_core.bare_writes",
    "frames": "frames.parquet",
    "groups": "frames.new_groups",
    "graphs": "out_of_core.graphs",
}

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("names", nargs="*", metavar="name", help=", ".join(BENCHMARKS))
parser.add_argument(
    "--smoke",
    action="store_true",
    help="only check that the benchmarks work: use tiny inputs and ignore the targets",
)
arguments = parser.parse_args()
names = arguments.names or list(BENCHMARKS)
if unknown := set(names) - set(BENCHMARKS):
    parser.error(f"unknown: {', '.join(unknown)}. Choose from {', '.join(BENCHMARKS)}.")

# This must be set before the benchmarks are imported, because some choose their sizes on import.
os.environ[harness.SMOKE_VARIABLE] = "1" if arguments.smoke else "0"
if arguments.smoke:
    print("Smoke mode: the inputs are smaller than the labels say, and the figures mean nothing.")

packages = "numpy numba pandas xarray dask distributed zarr scipy".split()
packages += ["numbagg", "polars", "duckdb", "statsmodels", "bottleneck", "astropy", "scikit-learn"]
cpu = dict(re.findall(r"^(.+?)\s*: (.*)", Path("/proc/cpuinfo").read_text(), re.M))
print(", ".join(f"{key} {cpu[key]}" for key in ("model name", "cpu family", "model") if key in cpu))
print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}")
print(", ".join(f"{name} {version(name)}" for name in packages))
warnings.simplefilter("ignore", UnscreenedWarning)
for name in names:
    module, function = BENCHMARKS[name].split(".")
    getattr(importlib.import_module(module), function)()
if arguments.smoke:
    print("\nThe benchmarks ran without errors.")
else:
    print("\nMissed:", "; ".join(harness.missed) or "none")
sys.exit(bool(harness.missed))
