"""The sizes that divide the work into tiles, and that choose between sorting and scanning.

All are heuristics for speed. The benchmarks "along", "grouped", "lengths" and "quantiles" in
``tests/benchmarks`` measure their effect. Tests lower them to send small arrays down the paths of
large arrays, so read them as ``thresholds.NAME`` instead of importing the names.
"""

#: The number of values in a tile. A tile should stay in the cache, and yet be enough work to hide
#: the cost of Python. This is not a power of two, since rows of such a length evict each other from
#: the cache.
TILE_VALUES = 500_000
#: The same for a ``WholeSampleStatistic``, which makes several copies of its tile.
WHOLE_SAMPLE_TILE_VALUES = TILE_VALUES // 8
#: The most samples in a tile. This limits the size of the arrays that a statistic works on.
MAX_TILE_SAMPLES = 2**14
#: Samples that are interleaved in memory share their cache lines. At least this many of them are
#: loaded together, however long they are.
MIN_INTERLEAVED_SAMPLES = 32
#: Samples up to this size are sorted. Longer samples are usually scanned.
MAX_SORTED_SIZE = 256
#: If a statistic asks for more ranks than this, even long samples are sorted.
MAX_SCANNED_RANKS = 16
#: Fewer rows than this are not worth a thread when rows are grouped.
MIN_ROWS_PER_PART = 2**17
