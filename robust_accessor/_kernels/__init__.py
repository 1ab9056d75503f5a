"""Compiled loops over NumPy arrays. They know nothing of labels, rules or dask.

numba checks a cached function against its own file only, so a kernel calls no kernel
of another file.
"""
