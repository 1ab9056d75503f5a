"""What ``error_bars`` costs in memory, and how often its tests of shape are right."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from harness import against, in_turns, ms, row, sized, table

sys.path.append(str(Path(__file__).parent.parent / "support"))
import ensembles

SIZES = sized((50, 200, 500, 2_000, 10_000), (50, 500))


def cost():
    table(
        "`error_bars`, over `describe(10, joint=True)`",
        "Fits x parameters",
        "Held in",
        "Time",
        "Ratio",
    )
    shapes = [(2_000, 8), (1_000_000, 8), (10_000, 1_000), (1_000, 10_000), (200, 50_000)]
    for shape in sized(shapes, [(200, 8)]):
        values = np.random.default_rng(0).normal(size=shape)
        holders = {"DataArray": (xr.DataArray(values, dims=["rep", "p"]), {"dim": "rep"})}
        if shape[1] < 100:
            holders["DataFrame"] = pd.DataFrame(values), {}
        for name, (obj, where) in holders.items():
            ours, plain = in_turns(
                lambda obj=obj, where=where: obj.robust.error_bars(**where),
                lambda obj=obj, where=where: obj.robust.describe(10, joint=True, **where),
            )
            size = f"{shape[0]:,} x {shape[1]:,}"
            row(size, name, ms(ours), against(f"error_bars on {size}", ours / plain, most=3))


def _statuses(make, size, seed):
    values = make(np.random.default_rng([seed, size]), (sized(2_000, 5), size))
    return pd.DataFrame(values.T).robust.error_bars(joint=False)["status"]


def rates(seed=2027):
    sizes = [f"{size:,}" for size in SIZES]
    table("Sound ensembles that get `two_modes` or `piled_up`, of 2,000", "Draws", *sizes)
    for name, make in ensembles.SOUND.items():
        found = (_statuses(make, n, seed).isin(["two_modes", "piled_up"]).mean() for n in SIZES)
        cells = zip(found, (2 if n == 2_000 else None for n in SIZES), strict=True)
        row(name, *(against(name, 100 * share, most=most, unit="%") for share, most in cells))
    table("Ensembles with light tails that get `heavy_tails`, of 2,000", "Draws", *sizes)
    for name, make in ensembles.LIGHT_TAILED.items():
        found = ((_statuses(make, n, seed) == "heavy_tails").mean() for n in SIZES)
        cells = zip(found, (2 if n == 2_000 else None for n in SIZES), strict=True)
        row(name, *(against(name, 100 * share, most=most, unit="%") for share, most in cells))
    table("Unsound ensembles that are not `ok`, of 2,000", "Draws", *sizes)
    for name, make in (ensembles.UNSOUND | ensembles.CONTAMINATED).items():
        found = ((_statuses(make, n, seed) != "ok").mean() for n in SIZES)
        cells = zip(found, (95 if n == 2_000 else None for n in SIZES), strict=True)
        row(name, *(against(name, 100 * share, least=least, unit="%") for share, least in cells))
