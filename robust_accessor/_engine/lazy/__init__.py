"""Runs the engine's operations on dask arrays, which may be larger than memory.

Each operation only builds a dask graph. The tasks of that graph call the eager engine on data
that fits in memory, so the statistics are the same as for NumPy arrays.

Most operations, such as ``transform``, need one task for each chunk. ``reduce`` is harder,
because a sample can be spread over many chunks. Each sample is reduced in one of three ways:

*In place*
    If the reduced axes have only one chunk, every chunk holds whole samples. One task reduces each
    chunk. An example is the median over time of a cube that is chunked only in space.
*By a shuffle*
    A *short* sample spans several chunks, but fits in the memory of one task. Its rows are moved
    to a *bucket* of whole samples, and one task reduces each bucket. An example is the same cube,
    chunked in time. A statistic that needs whole samples, such as a regression, is shuffled
    however long its samples are.
*In passes*
    A *long* sample does not fit in one task, so it is never gathered. Its chunks are read a few
    times, and each reading gives only a small summary. An example is the median of a whole cube.

If the groups of an array differ in size, some can be shuffled while others are read in passes.

Two rules explain most of the graphs here. First, dask keeps a result in memory until its last use,
so a task that needs a chunk late depends on a small *handle* instead of the chunk. The chunk itself
waits in a *store*, in memory or on disk. With the option ``reread``, it is instead computed again
from its *recipe*, a copy of the tasks that made it.

Second, a graph is built before any data is seen. For a dask frame, even the lengths of the chunks
and the number of groups are unknown, and are NaN in the shapes of arrays.

The operations:

``lazy_batch``, ``lazy_columns``
    Implement ``Batch`` and ``Columns``. Start here.
``chunk_grid``
    Gives each task the keys of its chunk and group codes, and wraps the tasks in a dask array.
``alignment``
    Gives several arrays matching chunks, and zips them into one array.
``bundling``
    Stacks small arrays into one array with the same number of chunks, and splits the results.
``chunk_tasks``
    The tasks that work on one chunk, and need no other chunk.
``overlap``
    Moving windows, for which a chunk needs some rows of its neighbours.

Samples that span several chunks:

``routing``, ``plan``
    Choose between a shuffle and passes, and record that choice for each group.
``shuffle``
    Moves the rows of short samples into buckets.
``piece_views``
    Lets a shuffle read a chunk that is spilled already, and not spill it again.
``passes``
    Reduces long samples.
``budget``
    Turns the ``memory`` option into the sizes of tasks.

The data inside a task:

``chunks``
    The forms that a chunk can have, and its location in the array.
``rows``
    The flat form of a chunk, which the shuffle and the passes work on.
``handles``, ``spill``, ``recipes``
    Give a chunk back to a later task: from memory, from disk, or by computing it again.
``shared_sources``
    Finds the arrays that are too costly to compute again, because they share a source.
``retained``
    Applies compressed flags to such a chunk, so that the retained values are not stored too.

``graphs`` is a small builder of dask graphs, and ``upstream`` has every use of a private part of
dask's schedulers.
"""
