"""Runs a statistic on every sample of an array, in memory or on dask.

Start with these modules:

- ``samples`` says what a statistic is, and which questions it may ask about the data.
- ``batch`` lists the operations that features can call, such as ``reduce`` and ``transform``.
- ``factory`` picks one of the two implementations: ``eager`` for NumPy arrays, or ``lazy`` for
  dask arrays. A lazy task calls the eager code on its chunk, and both use the ``kernels``.
- ``diagnostics`` turns results into warnings.

The engine knows nothing about labels or about any particular statistic.
"""
