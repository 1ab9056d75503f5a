"""Find the rows that some combination of the terms predicts perfectly (Konis 2007).

Multiply each row of the design by the sign of its outcome. The *margin* of a row along a direction
of the coefficients is then their dot product. The direction *separates* if no margin is negative
and some are positive: moving along it raises the likelihood without end. A linear program looks for
such a direction by maximising the sum of the margins.

A row whose likelihood has a finite maximum, such as a count above 0, must have a margin of exactly
0. So it enters the program twice, once with each sign.
"""

import numpy as np
import scipy

from robust_accessor._core.types import Bools, Floats
from robust_accessor._regression.statistics.basis import Basis, norm

#: Margins this close to 0 count as 0. They have no units, because the rows are normalised.
_ZERO_MARGIN = 1e-9
#: The number of constraints that are added to the program at a time.
_CONSTRAINTS_PER_ITERATION = 200


def separated_rows(x: Floats, signs: Floats) -> Bools | None:
    """Mark the separated rows of one fit, or return None if the linear program fails.

    ``x`` is (rows, terms) and has full rank. ``signs`` comes from ``Likelihood.boundary_signs``.
    """
    factors = np.where(signs < 0, -1, 1)[:, np.newaxis]
    rows = _normalise(np.vstack([x * factors, -x[signs == 0]]))

    # One direction may not separate all the rows that can be separated. The rows that it does
    # separate cannot block a second direction, because a large multiple of the first can be added
    # to the second. So those rows are removed, and the search is repeated.
    is_separated = np.zeros(len(rows), bool)
    while not is_separated.all():
        margins = _maximise_margins(rows[~is_separated])
        if margins is None:
            return None
        if margins.max() <= 10 * _ZERO_MARGIN:
            break
        is_separated[~is_separated] = margins > 10 * _ZERO_MARGIN
    return is_separated[: len(x)] & (signs != 0)


def _normalise(rows: Floats) -> Floats:
    """Return an equivalent problem that is well conditioned.

    Rescaling a row, or changing the basis of the terms, does not change which rows are separated.
    So this removes the terms' units, the size of outlying rows, and the correlation of the terms.
    """
    typical_sizes = [np.median(sizes[sizes > 0]) for sizes in np.abs(rows.T)]
    rows = _to_unit_length(rows / typical_sizes)
    basis = Basis.decompose(rows.T[np.newaxis], np.ones((1, len(rows))), tolerance=0)
    return _to_unit_length(basis.q[0].T)


def _to_unit_length(rows: Floats) -> Floats:
    length = norm(rows)
    return rows / np.where(length > 0, length, 1)[:, np.newaxis]


def _maximise_margins(rows: Floats) -> Floats | None:
    """Return the non-negative margins with the greatest sum, or None if the solver fails.

    Few rows of a long table ever constrain the solution. So the program starts with evenly spaced
    rows as its constraints, and gains the most violated rows until no row is violated.
    """
    spacing = max(1, len(rows) // _CONSTRAINTS_PER_ITERATION)
    is_constraint = np.arange(len(rows)) % spacing == 0
    while True:
        # linprog minimises, subject to upper bounds, so both signs are reversed.
        result = scipy.optimize.linprog(
            c=-rows.sum(axis=0),
            A_ub=-rows[is_constraint],
            b_ub=np.zeros(is_constraint.sum()),
            bounds=(-1, 1),
            options={"primal_feasibility_tolerance": _ZERO_MARGIN / 10},
        )
        if not result.success:
            return None

        margins = rows @ result.x
        violated = np.flatnonzero((margins < -_ZERO_MARGIN) & ~is_constraint)
        if violated.size == 0:
            return margins
        worst_first = violated[np.argsort(margins[violated])]
        is_constraint[worst_first[:_CONSTRAINTS_PER_ITERATION]] = True
