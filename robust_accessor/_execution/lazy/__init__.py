"""Execution on dask arrays."""
