"""Fit bootstrap replicates on a dask cluster, and summarise them there.

Needs the extra "cluster". Give a scheduler's address to use your own cluster; without one, two
worker processes start on this machine. Workers need robust-accessor installed, and no more.
"""

import sys

import sunspots
from distributed import Client, progress

import robust_accessor  # registers .robust


def connect(address: str | None) -> Client:
    if address:
        return Client(address)
    return Client(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    )


def main(address: str | None = None) -> None:
    with connect(address) as client:
        client.upload_file(sunspots.__file__)
        fits = sunspots.ensemble(batches=40, replicates=500)
        bars = fits.robust.error_bars(dim="replicate").persist()
        progress(bars)
        table = robust_accessor.summary_table(bars, style="plus_minus")
    print()
    print(table.to_string(index=False))


if __name__ == "__main__":
    main(*sys.argv[1:2])
