"""Runs the engine's operations on NumPy arrays. Each task of the lazy engine also uses this code.

``EagerBatch`` (``eager_batch.py``) holds one array. Its ``reduce`` runs in these steps:

1. **Pack** (``layout.py``). The array is viewed as (outer, n, inner). The reduced axes become n,
   and the other axes become outer or inner. Most arrays need no copy for this.
2. **Group** (``grouping.py``). If there are groups, a counting sort copies the rows so that those
   of each group are adjacent. Every sample is now an evenly spaced run of the packed values.
3. **Plan** (``reduce.py``). Samples of similar size are bundled into tasks, which run in threads
   (``threads.py``). So Python loops over tasks, and never over single groups or slices.
4. **Load** (``source.py``). A task copies its samples into a *tile*: a small array with one row for
   each sample, padded with +inf. Long samples are loaded in several tiles.
5. **Answer**. The statistic asks its questions of a ``Samples`` object. Short samples are sorted,
   and the answers are looked up (``sorted.py``). Long samples are scanned for each question, which
   is quicker than a sort (``scanned.py``). The results go into one table.

The loops in these steps are compiled kernels. Loading a kernel takes longer than a small call, and
compiling it takes much longer. So ``numpy_only.py`` does the same work in plain NumPy, and
``warm_up.py`` decides when a process has done enough work that the kernels will pay off.

The other operations of a batch are in ``transform.py``, ``flagged.py`` and ``window_index.py``.
``EagerColumns`` (``columns.py``) holds several aligned arrays, and loads whole samples of them.
``thresholds.py`` has the sizes that divide up the work.
"""
