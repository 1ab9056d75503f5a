"""Which rows some combination of the terms predicts perfectly, by linear programs (Konis 2007).

With each row signed by its outcome, a direction separates if no row has a negative margin along
it and some have a positive one. A row that must stay where it is, as a count above 0 must, is
taken with both signs.
"""

import numpy as np
import scipy

from robust_accessor._core.types import Bools, Floats
from robust_accessor._regression.statistics.basis import Basis, norm

#: Margins within this of 0 are ties. Rows have unit length, and terms are orthogonal.
_TIE = 1e-9
#: Rows that a program gains at a time. Few of a long table's ever bind.
_BATCH = 200


def _balanced(rows: Floats) -> Floats:
    """The same problem, freed of units, of far-off rows and of the terms' correlation."""
    sizes = np.abs(rows.T)
    rows = rows / [np.median(size[size > 0]) for size in sizes]
    rows = _unit_rows(rows)
    return _unit_rows(Basis.of(rows.T[np.newaxis], np.ones((1, len(rows))), 0).q[0].T)


def _unit_rows(rows: Floats) -> Floats:
    length = norm(rows)
    return rows / np.where(length > 0, length, 1)[:, np.newaxis]


def _widest_margins(rows: Floats) -> Floats | None:
    """The margins whose sum is greatest, with none negative. None if the solver fails."""
    binding = np.arange(len(rows)) % max(1, len(rows) // _BATCH) == 0
    while True:
        result = scipy.optimize.linprog(
            -rows.sum(axis=0),
            -rows[binding],
            np.zeros(binding.sum()),
            bounds=(-1, 1),
            options={"primal_feasibility_tolerance": _TIE / 10},
        )
        if not result.success:
            return None
        margins = rows @ result.x
        broken = np.flatnonzero((margins < -_TIE) & ~binding)
        if broken.size == 0:
            return margins
        binding[broken[np.argsort(margins[broken])[:_BATCH]]] = True


def separated_rows(x: Floats, sides: Floats) -> Bools | None:
    """``x`` is (rows, terms), of full rank. None if there is no verdict."""
    rows = _balanced(np.vstack([x * np.where(sides < 0, -1, 1)[:, np.newaxis], -x[sides == 0]]))
    found = np.zeros(len(rows), bool)
    # Rows that one direction has separated do not hinder another: enough of the first is added.
    while not found.all():
        margins = _widest_margins(rows[~found])
        if margins is None:
            return None
        if margins.max() <= 10 * _TIE:
            break
        found[~found] = margins > 10 * _TIE
    return found[: len(x)] & (sides != 0)
