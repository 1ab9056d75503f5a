"""Runs a statistic over every sample of an array: on threads, or as a dask graph."""
