"""Moving windows: each value is compared with its neighbours instead of with its whole sample.

Here a sample is called a *series*, because its values have an order. Every value of a series has a
window, and the windows are treated as samples too, so the fences and scores of ``_screening``
apply to them unchanged.

A call passes through these modules:

1. ``api.py`` and ``validation.py`` build a moving statistic (``statistics/moving.py``), and choose
   what to do with it (``operations.py``).
2. ``steps.py`` passes both to the engine's ``map_overlap``, which adds a halo to each lazy chunk.
3. ``execution/`` computes the statistic of every window in an array that is in memory.
4. ``warnings.py`` reports the values that could not be checked.
"""
