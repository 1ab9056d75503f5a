"""Fit generalised linear models by Newton's method, many fits at a time.

1. Start from the least-squares fit to the family's initial linear predictor.
2. Compute Newton's step. This is a weighted least-squares problem, which a ``Basis`` solves.
3. Halve the step until the log-likelihood does not fall, and take it.
4. Repeat from 2 until the step is negligible.

If some combination of the terms predicts some rows perfectly, the likelihood has no maximum. This
is called *separation*. ``find_separation`` looks for it after the first few steps.

Firth's logistic regression adds a penalty to the log-likelihood: half the log determinant of the
information matrix. Its estimates are finite even under separation.
"""

import copy

import numpy as np

from robust_accessor._core.types import Bools, Floats, Ints
from robust_accessor._regression.statistics.basis import (
    RELATIVE_ROUNDING,
    Basis,
    linear_combination,
    matvec,
    max_abs,
    norm,
)
from robust_accessor._regression.statistics.families import Likelihood
from robust_accessor._regression.statistics.fits import Fit, FitData, FitStatus, initial_status
from robust_accessor._regression.statistics.separation import separated_rows

#: The most steps before a fit is checked for separation.
STEPS_BEFORE_SEPARATION_CHECK = 20
#: The most steps after that check.
MAX_STEPS = 1000
_MAX_HALVINGS = 50
#: The unpenalised steps from each starting point of Firth's fit to the next. This is a heuristic.
_STEPS_BETWEEN_FIRTH_STARTS = (4, 4)
#: A fit has converged when a step changes no linear predictor by more than this fraction.
_TOLERANCE = 1e-8
#: A row with a larger absolute linear predictor may have too little weight to affect a step.
_MAX_MODERATE_PREDICTOR = 20
#: The tolerance for collinearity under the working weights, which are often very unequal. Only a
#: term that is lost in rounding error is dropped.
_WORKING_TOLERANCE = 1e-13


def _working_basis(x: Floats, weights: Floats, curvature: Floats) -> tuple[Basis, Floats]:
    """Return the basis under the working weights (weights * curvature), and their roots."""
    root_weights = np.sqrt(weights) * np.sqrt(curvature)
    return Basis.decompose(x, root_weights, _WORKING_TOLERANCE), root_weights


class NewtonSolver:
    """The state of Newton's method for many fits. Each fit stops when it has converged.

    Collinear terms are set to zero at the start, and keep a coefficient of 0.
    """

    def __init__(self, data: FitData, family: Likelihood) -> None:
        root_weights = np.sqrt(data.weights)
        basis = Basis.decompose(data.x, root_weights)
        self._status = initial_status(data, basis)
        self._rank = basis.rank
        self._is_kept = basis.is_kept
        self._data = data._replace(x=data.x * basis.is_kept[..., np.newaxis])
        self._family = family
        self._offset = 0 if data.offset is None else data.offset
        self.is_penalised = False
        self.converged = np.zeros(len(data.y), bool)

        start = matvec(basis.q, root_weights * (family.initial_predictor(data.y) - self._offset))
        #: The coefficients, (fits, terms).
        self.estimate = matvec(basis.inverse, start) / basis.length
        #: The linear predictor, (fits, rows).
        self.linear = linear_combination(self.estimate, self._data.x) + self._offset

    def iterate(self, max_steps: int) -> None:
        """Take up to ``max_steps`` steps in each fit that has not converged."""
        active = np.flatnonzero(self._is_unfinished())
        for _ in range(max_steps):
            if active.size == 0:
                break
            data = self._data.take(active)
            linear = self.linear[active]
            step, rank = self._newton_step(data, linear)
            change = linear_combination(step, data.x)
            is_negligible = (np.abs(change) <= _TOLERANCE * (1 + np.abs(linear))).all(axis=1)

            fraction = self._step_fraction(data, linear, change)
            has_moved = fraction > 0
            self.estimate[active[has_moved]] += (fraction[:, np.newaxis] * step)[has_moved]
            self.linear[active[has_moved]] += (fraction[:, np.newaxis] * change)[has_moved]

            # If the working weights have lost a term, a small step does not show a maximum.
            self.converged[active] = is_negligible & (rank == self._rank[active])
            active = active[~is_negligible & has_moved]

    def _is_unfinished(self) -> Bools:
        """Mark the fits that have not converged, and are not known to lack a solution."""
        return ~self.converged & ~np.isin(self._status, (FitStatus.TOO_FEW, FitStatus.SEPARATED))

    def _objective(self, data: FitData, linear: Floats) -> tuple[Floats, Floats]:
        """Return each fit's log-likelihood with any penalty, and the size of its summands."""
        by_row = data.weights * self._family.log_likelihood(data.y, linear)
        total = by_row.sum(axis=1)
        if not self.is_penalised:
            return total, np.abs(by_row).sum(axis=1)

        # Half the log determinant of the information is the sum of the logs of R's diagonal.
        basis, _ = _working_basis(
            data.x, data.weights, self._family.derivatives(data.y, linear).information
        )
        diagonal = np.diagonal(basis.r, axis1=1, axis2=2) * basis.length
        is_kept = data.x.any(axis=2)
        total += np.log(np.where(is_kept, diagonal, 1)).sum(axis=1)
        return total, np.abs(total)

    def _newton_step(self, data: FitData, linear: Floats) -> tuple[Floats, Ints]:
        """Return the change in the coefficients (fits, terms), and the working basis's rank."""
        unweighted_score, curvature, _ = self._family.derivatives(data.y, linear)
        basis, root_weights = _working_basis(data.x, data.weights, curvature)
        score = data.weights * unweighted_score
        if self.is_penalised:
            # The penalty acts like h more trials in a row of leverage h, half of them successes.
            # Their score is h (1/2 - mean), and 1/2 - mean is -tanh(linear / 2) / 2.
            leverage = np.square(basis.q).sum(axis=1)
            basis, root_weights = _working_basis(data.x, data.weights + leverage, curvature)
            score -= leverage * np.tanh(linear / 2) / 2

        coordinates = matvec(basis.q, np.where(data.is_used, score / root_weights, 0))
        return matvec(basis.inverse, coordinates) / basis.length, basis.rank

    def _step_fraction(self, data: FitData, linear: Floats, change: Floats) -> Floats:
        """Return the fraction of each fit's step that does not lower the objective, or else 0.

        ``change`` is the change in the linear predictor that the whole step would make.
        """
        # A change of d multiplies a row's curvature by at most exp(d), so a step with changes of up
        # to 1 must raise the likelihood. That argument does not cover the penalty.
        safe_change = _TOLERANCE if self.is_penalised else 1
        is_safe = max_abs(change) <= safe_change
        fraction = np.ones(len(linear))
        pending = np.flatnonzero(~is_safe)
        if pending.size == 0:
            return fraction

        current, magnitude = self._objective(data, linear)
        acceptable = current - 1e-12 * magnitude  # allows for rounding
        for _ in range(_MAX_HALVINGS):
            if pending.size == 0:
                break
            proposal = linear[pending] + fraction[pending, np.newaxis] * change[pending]
            objective, _magnitude = self._objective(data.take(pending), proposal)
            is_accepted = objective >= acceptable[pending]  # False for NaN
            pending = pending[~is_accepted]
            fraction[pending] /= 2
        fraction[pending] = 0
        return fraction

    def find_separation(self) -> Bools:
        """Take the first steps, and return the rows that are predicted perfectly, as (fits, rows).

        The fits with such rows get the status SEPARATED. In general, finding those rows takes a
        linear program. But the steps usually solve it already: either they reach a true maximum,
        whose residuals solve the dual program, or they give every row the right sign.
        """
        self.iterate(STEPS_BEFORE_SEPARATION_CHECK)
        data = self._data
        signs = self._family.boundary_signs(data.y)
        is_suspect = ~self._has_finite_maximum(signs) & (self._status != FitStatus.TOO_FEW)

        # Separation is complete if every row's predictor clearly has the sign of its outcome.
        is_predicted = signs * (self.linear - self._offset) > 1
        is_complete = is_suspect & (is_predicted | ~data.is_used).all(axis=1)
        separated = data.is_used & is_complete[:, np.newaxis]

        for fit in np.flatnonzero(is_suspect & ~is_complete):
            is_used = data.weights[fit] > 0
            terms = data.x[fit][self._is_kept[fit]][:, is_used]
            is_separated = separated_rows(terms.T, signs[fit, is_used])
            if is_separated is None:
                self._status[fit] = FitStatus.NOT_CONVERGED
            else:
                separated[fit, is_used] = is_separated

        self._status[separated.any(axis=1)] = FitStatus.SEPARATED
        return separated

    def _has_finite_maximum(self, signs: Floats) -> Bools:
        """Mark the fits that are already known not to be separated.

        A row is *anchored* if its own likelihood has a finite maximum, or if the fit has converged
        with a moderate predictor for it. No separating direction can move an anchored row. So there
        is no such direction if the anchored rows determine all the coefficients.
        """
        data = self._data
        is_moderate = np.abs(self.linear) < _MAX_MODERATE_PREDICTOR
        is_anchored = data.is_used & ((self.converged[:, np.newaxis] & is_moderate) | (signs == 0))
        has_maximum: Bools = np.asarray((is_anchored == data.is_used).all(axis=1))

        partly_anchored = np.flatnonzero(~has_maximum & is_anchored.any(axis=1))
        if partly_anchored.size:
            basis = Basis.decompose(
                data.x[partly_anchored], is_anchored[partly_anchored].astype(float)
            )
            has_maximum[partly_anchored] = basis.rank == self._rank[partly_anchored]
        return has_maximum

    def finish(self) -> Fit:
        """Iterate to convergence, and return the fits with their residuals."""
        self.iterate(MAX_STEPS)
        data = self._data
        family = self._family
        linear = self.linear
        status = np.where(self._is_unfinished(), FitStatus.NOT_CONVERGED, self._status)

        score, _, information = family.derivatives(data.y, linear)
        basis, root_weights = _working_basis(data.x, data.weights, information)
        pearson = np.sqrt(data.weights) * score / np.sqrt(information)

        # Residuals within rounding error mean an exact fit. Only a row whose likelihood has a
        # finite maximum can be fitted exactly, so only such rows count towards that error.
        magnitude = 1 + max_abs(linear) + (np.abs(self.estimate) * max_abs(data.x)).sum(axis=1)
        is_interior = family.boundary_signs(data.y) == 0
        rounding_error = 4 * RELATIVE_ROUNDING * magnitude * max_abs(root_weights * is_interior)
        pearson[max_abs(pearson) <= rounding_error] = 0

        if family.has_free_scale:
            scale = norm(pearson) / np.sqrt(data.n - basis.rank)
        else:
            scale = np.ones(len(status))

        trials = 1 if data.trials is None else data.trials
        fitted = family.mean(linear) * trials
        residual = family.residual(data.y, linear) * trials
        return Fit(
            basis=basis,
            status=status,
            estimate=self.estimate,
            fitted=fitted,
            residual=residual,
            pearson_residual=pearson,
            scale=scale,
            rounding_error=rounding_error,
            linear_predictor=linear,
        )

    def solve_penalised(self) -> "NewtonSolver":
        """Return a copy that has maximised Firth's penalised likelihood, starting from here."""
        solver = copy.copy(self)
        solver.estimate = self.estimate.copy()
        solver.linear = self.linear.copy()
        solver.converged = np.zeros_like(self.converged)
        solver.is_penalised = True
        solver.iterate(MAX_STEPS)
        return solver

    def adopt_better(self, other: "NewtonSolver") -> None:
        """Take each fit from ``other`` that has converged, unless this solver's is as good."""
        objective, _ = self._objective(self._data, self.linear)
        other_objective, _ = self._objective(self._data, other.linear)
        is_higher = other_objective > objective + 1e-9 * np.abs(objective)
        is_better = other.converged & (~self.converged | is_higher)
        self.estimate[is_better] = other.estimate[is_better]
        self.linear[is_better] = other.linear[is_better]
        self.converged |= is_better


def solve_firth(data: FitData, family: Likelihood) -> NewtonSolver:
    """Return a solver at the highest maximum found of Firth's penalised likelihood.

    There can be several maxima, so the search starts from several points along the path of the
    unpenalised fit.
    """
    unpenalised = NewtonSolver(data, family)
    best = unpenalised.solve_penalised()
    for steps in _STEPS_BETWEEN_FIRTH_STARTS:
        unpenalised.iterate(steps)
        best.adopt_better(unpenalised.solve_penalised())
    return best
