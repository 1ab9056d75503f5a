"""Turn pandas, xarray and dask objects into the columns of a design, and label the results."""
