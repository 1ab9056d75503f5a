"""
An ensemble on a cluster
========================

Run thousands of bootstrap fits on a dask cluster, and compute their error bars there. The fits stay
on the workers, and only the small results come back to your computer.

This example continues :doc:`bootstrap`, with the same real sunspot numbers from NOAA. It needs the
extra ``cluster``, and starts two worker processes on your computer. To use your own cluster, pass
the address of its scheduler: ``python examples/cluster.py ADDRESS``. The workers need to have
robust-accessor installed.
"""

# %%
# Describe the fits as a lazy array
# ---------------------------------
# One fit is too little work for a task, so each task runs a batch of fits with its own seed. Each
# batch becomes one chunk of a dask array. A fit that did not converge is stored as NaN, and
# ``error_bars`` leaves it out.

import sys

import dask
import dask.array as da
import numpy as np
import sunspots
import xarray as xr
from distributed import Client

import robust_accessor

N_BATCHES = 20
BATCH_SIZE = 500


def fit_batch(seed: int) -> np.ndarray:
    fits = sunspots.bootstrap(replicates=BATCH_SIZE, seed=seed)
    return fits[sunspots.PARAMETERS].where(fits["converged"], axis=0).to_numpy()


def lazy_fits() -> xr.DataArray:
    shape = (BATCH_SIZE, len(sunspots.PARAMETERS))
    batches = [dask.delayed(fit_batch)(seed) for seed in range(N_BATCHES)]
    chunks = [da.from_delayed(batch, shape, dtype=float) for batch in batches]
    return xr.DataArray(
        da.concatenate(chunks),
        dims=["replicate", "parameter"],
        coords={"parameter": sunspots.PARAMETERS},
        name="fit",
    )


# %%
# Connect to a cluster
# --------------------


def connect() -> Client:
    if len(sys.argv) > 1:
        return Client(sys.argv[1])
    return Client(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    )


# %%
# Compute the error bars
# ----------------------
# The calls are the same as for data in memory, and ``dim`` names the dimension of the replicates.
# Outliers are found from the exact quartiles of all fits, so the result does not depend on the
# chunks.
#
# ``persist`` keeps the fits in the workers' memory, so that the plot does not run them again. The
# ``if`` line is needed because each local worker process imports this script when it starts.

if __name__ == "__main__":
    with connect() as client:
        client.upload_file(sunspots.__file__)  # Send the fitting code to the workers.
        fits = lazy_fits().persist()

        analysis = fits.robust.ensemble(dim="replicate")
        bars = analysis.error_bars().compute()
        analysis.plot()

    print(f"Estimates and standard errors from {fits.sizes['replicate']:,} fits:")
    print(robust_accessor.summary_table(bars, style="plus_minus").to_string(index=False))
