"""Finds the second sample of a comparison in a pandas, xarray or dask object.

However the user gives the two samples, the engine receives two aligned columns. Paired values
share a row. Independent values each have their own row, with NaN in the other column. So the engine
groups, shuffles and spills every kind of comparison in the same way.
"""
