"""Counts concordant and discordant pairs for Kendall's tau, in O(n log n) time.

The points are visited in the order of x. A Fenwick tree (a binary indexed tree) holds the y ranks
of all points with a smaller x. It tells how many of those points also have a smaller y, and so are
concordant with the current point.

Node i of the tree counts the points in the ``i & -i`` ranks that end at rank i, where ``i & -i`` is
the lowest set bit of i. Adding that bit leads to the next node that covers the same rank. Clearing
it, with ``i & (i - 1)``, leads to the node for the ranks just below.
"""

from robust_accessor._core.types import Floats, Ints
from robust_accessor._engine.kernels.instructions import unsigned
from robust_accessor._engine.kernels.jit import helper, kernel_or_python
from robust_accessor._rank_tests.kernels.mid_ranks import rank_complete

# The rows of the result, in the order of the fields of ``Concordance``.
_N = 0
_KENDALL_S = 1
_A_TIED_PAIRS = 2
_A_TIED_TRIPLES = 3
_B_TIED_PAIRS = 4
_B_TIED_TRIPLES = 5


@kernel_or_python(lambda tile, order, row_pairs, *_: 15 * tile.shape[1] * row_pairs.shape[1])
def count_concordance(
    tile: Floats,
    order: Ints,
    row_pairs: Ints,
    float_scratch: Floats,
    int_scratch: Ints,
    out: Floats,
) -> None:
    """Find Kendall's S and the tie counts of the two rows in each column of ``row_pairs``.

    ``order`` is the argsort of each row. ``float_scratch`` has the shape (2, width),
    ``int_scratch`` (3, width + 1) and ``out`` (6, pairs of rows).
    """
    a_ranks = float_scratch[0]
    b_ranks = float_scratch[1]
    complete_order = int_scratch[0]
    tree = int_scratch[1]
    n_with_rank = int_scratch[2]
    for pair in range(row_pairs.shape[1]):
        a = row_pairs[0, pair]
        b = row_pairs[1, pair]
        # Row a is ranked last, so that ``complete_order`` is left in the order of row a.
        _, b_tied_pairs, b_tied_triples = rank_complete(
            tile[b], tile[a], order[b], complete_order, b_ranks
        )
        n, a_tied_pairs, a_tied_triples = rank_complete(
            tile[a], tile[b], order[a], complete_order, a_ranks
        )

        out[_N, pair] = n
        out[_KENDALL_S, pair] = _kendall_s(a_ranks, b_ranks, n, complete_order, tree, n_with_rank)
        out[_A_TIED_PAIRS, pair] = a_tied_pairs
        out[_A_TIED_TRIPLES, pair] = a_tied_triples
        out[_B_TIED_PAIRS, pair] = b_tied_pairs
        out[_B_TIED_TRIPLES, pair] = b_tied_triples


@helper
def _kendall_s(x: Floats, y: Floats, n: int, x_order: Ints, tree: Ints, n_with_rank: Ints) -> int:
    """Return concordant minus discordant pairs, for the ranks x and y at n positions.

    ``tree`` and ``n_with_rank`` are scratch space. Both are indexed by a mid-rank rounded down,
    which is still different for different values.
    """
    for j in range(n + 1):
        tree[j] = 0
        n_with_rank[j] = 0

    kendall_s = 0
    n_inserted = 0
    for j in range(n):
        current = unsigned(x_order[j])

        # Insert the points with a smaller x. A point with an equal x must not be counted.
        while x[unsigned(x_order[unsigned(n_inserted)])] < x[current]:
            node = int(y[unsigned(x_order[unsigned(n_inserted)])])
            n_with_rank[unsigned(node)] += 1
            while node <= n:
                tree[unsigned(node)] += 1
                node += node & -node
            n_inserted += 1

        # Sum the tree over the smaller ranks of y.
        rank = int(y[current])
        n_concordant = 0
        node = rank - 1
        while node > 0:
            n_concordant += tree[unsigned(node)]
            node &= node - 1

        n_discordant = n_inserted - n_with_rank[unsigned(rank)] - n_concordant
        kendall_s += n_concordant - n_discordant
    return kendall_s
