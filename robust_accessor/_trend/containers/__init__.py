"""Finds the x values and seasons of a trend in pandas, xarray and dask objects."""
