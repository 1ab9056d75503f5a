"""Computes a statistic of long samples exactly, in a few passes over their chunks.

A long sample does not fit in the memory of one task, so it is never gathered or sorted. Instead,
each *pass* measures something small in every chunk, and pools those measurements in a tree of
tasks. What a pass measures, and how it pools, is a *scan*. A scan's result is its *finding*.

The statistic knows nothing of this. It asks a ``Samples`` object *questions*, such as "which
value has rank r?". After each pass the statistic is run again from the start, on the answers
that are known so far, and is stopped at its first new question. That question decides the scans
of the next pass.

Take ``describe`` with the IQR rule:

1. The first pass counts the values, finds their extremes, and makes a *sketch*: a small weighted
   summary that locates any rank approximately.
2. The statistic asks for the quartiles. The sketch gives a *bracket* for each quartile, which is
   an interval that is certain to contain it. The next pass counts the values below each bracket
   and collects the values inside, and the quartile is selected from those. If a bracket holds too
   many values to collect, a pass first sketches them, to get a narrower bracket. These passes
   together are a *search*, and each of them is one *try*.
3. The statistic computes its fence, and asks for the moments of the values inside the fence. One
   more pass sums them.

*Speculation* often merges these three passes into one. It does the work of the next pass early,
and discards that work if its assumption proves false, so it never changes which values are
selected or summed.

A dask graph must be built before any data is seen. A *dry run* of the statistic therefore counts
the most passes that it could need. A pass that turns out to be unnecessary reads nothing.

The modules, in a good order for reading:

``tasks``
    Adds the passes to a dask graph.
``progress``
    The state between two passes. It turns findings into answers, and questions into scans.
``questions``, ``dry_run``
    Run the statistic on the known answers, or on dummy answers.
``searches``
    Narrow brackets from pass to pass, until the values at the wanted ranks can be selected.
``scans``, ``bracket_scans``
    The scans for the first pass and for moments, and the scans for searches.
``chunk_tiles``
    Loads a chunk as tiles, which the scans measure.
``sketches``, ``grids``
    The sketch, and the grids that replace most sorting.
``speculative_quantiles``, ``speculative_moments``
    The two kinds of speculation.

Short samples are shuffled instead. ``lazy/routing.py`` makes that choice.
"""
