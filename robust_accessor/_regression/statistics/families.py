"""The distributions that a response can have, each with its link function.

A family checks the response, and gives ``newton.py`` the log-likelihood and its derivatives. Their
arguments are the response ``y`` and the linear predictor ``linear``, both (fits, rows). Each result
is that of a row with a weight of 1. If there are trials, ``y`` is the fraction of successes.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np
import scipy

from robust_accessor._core.types import Bools, Floats, Numbers

#: Variances are raised to this value, so that no row's working weight underflows to 0.
_MIN_VARIANCE = 1e-280


def is_fractional(counts: Numbers) -> Bools:
    """Mark the values that are not whole numbers, allowing for rounding as in ``0.07 * 100``."""
    return np.abs(counts - np.round(counts)) > 1e-6 * np.maximum(np.abs(counts), 1)


def _reject_invalid(values: Numbers, is_invalid: Bools, requirement: str, hint: str) -> None:
    """Raise for the first finite value that is invalid. Other rows are left out of a fit anyway."""
    is_invalid = is_invalid & np.isfinite(values)
    if is_invalid.any():
        first = np.broadcast_to(values, is_invalid.shape)[is_invalid][0]
        raise ValueError(f"{requirement}, but the data contains {first:g}. {hint}")


class Derivatives(NamedTuple):
    """The derivatives of each row's log-likelihood with respect to its linear predictor."""

    #: The first derivative.
    score: Floats
    #: Minus the second derivative: the observed information.
    curvature: Floats
    #: The expected value of the curvature: the Fisher information.
    information: Floats


@dataclass(frozen=True)
class Family:
    """A response distribution. This base class is the normal one, fitted by least squares."""

    name: str
    #: Whether the scale is estimated from the residuals. Otherwise the mean fixes the variance.
    has_free_scale: bool

    def check(self, y: Numbers, trials: Numbers | None) -> None:
        """Raise if the response is outside the family's range."""


class Likelihood(Family, ABC):
    """A family that is fitted by Newton's method. The default link is the logarithm."""

    #: The upper limit of the mean. A response of this value, or of 0, can be predicted perfectly.
    max_mean: ClassVar[float] = np.inf

    def boundary_signs(self, y: Floats) -> Floats:
        """Return 1 where the response is at its upper limit, -1 where it is 0, and otherwise 0.

        A row's likelihood keeps rising as its linear predictor goes to infinity with that sign.
        The likelihood of a row with a sign of 0 has a finite maximum.
        """
        return np.subtract(y == self.max_mean, y == 0, dtype=np.float64)

    def mean(self, linear: Floats) -> Floats:
        """Apply the inverse of the link function."""
        return np.exp(linear)

    def residual(self, y: Floats, linear: Floats) -> Floats:
        return y - self.mean(linear)

    @abstractmethod
    def initial_predictor(self, y: Floats) -> Floats:
        """Return a finite linear predictor for each row, from which to start the fit."""

    @abstractmethod
    def log_likelihood(self, y: Floats, linear: Floats) -> Floats:
        """Return each row's log-likelihood, without the terms that depend only on ``y``."""

    @abstractmethod
    def deviance(self, y: Floats, linear: Floats) -> Floats:
        """Return each row's contribution to the deviance."""

    @abstractmethod
    def derivatives(self, y: Floats, linear: Floats) -> Derivatives:
        """Return the derivatives of the log-likelihood at this linear predictor."""


class Binomial(Likelihood):
    """The binomial distribution with the logit link."""

    max_mean = 1

    def check(self, y: Numbers, trials: Numbers | None) -> None:
        """Raise unless the response is 0 or 1, or counts the successes among whole trials."""
        if trials is None:
            _reject_invalid(
                y,
                (y != 0) & (y != 1),
                'family="binomial" needs a response of 0 and 1, or booleans',
                "Convert the response to booleans, as in y == y.max(). If the response counts "
                "successes, pass the number of trials as trials=.",
            )
            return
        _reject_invalid(
            trials,
            (trials < 0) | is_fractional(trials),
            "trials must be whole numbers of 0 or more",
            'If these are survey weights, pass them as weights= instead, and pass cov="HC1" to '
            "regress().",
        )
        _reject_invalid(
            y,
            (y < 0) | (np.round(y) > np.round(trials)) | is_fractional(y),
            "With trials=, the response must be a whole number of successes between 0 and the "
            "number of trials",
            "If the response is a proportion, multiply it by the number of trials and round it. "
            "Check that trials= counts both successes and failures.",
        )

    def mean(self, linear: Floats) -> Floats:
        return scipy.special.expit(linear)

    def residual(self, y: Floats, linear: Floats) -> Floats:
        # The score equals y - mean, and is accurate even where the mean rounds to 1.
        return self.derivatives(y, linear).score

    def initial_predictor(self, y: Floats) -> Floats:
        return np.zeros_like(y)

    def log_likelihood(self, y: Floats, linear: Floats) -> Floats:
        # The likelier outcome has the log-probability log_expit(log_odds), and that of the other
        # outcome is lower by log_odds. Both terms are negative, so nothing cancels.
        log_odds = np.abs(linear)
        return scipy.special.log_expit(log_odds) - log_odds * np.where(linear > 0, 1 - y, y)

    def deviance(self, y: Floats, linear: Floats) -> Floats:
        entropy = scipy.special.entr(y) + scipy.special.entr(1 - y)
        return np.maximum(-2 * (self.log_likelihood(y, linear) + entropy), 0)

    def derivatives(self, y: Floats, linear: Floats) -> Derivatives:
        p_success = self.mean(linear)
        p_failure = self.mean(-linear)  # more accurate than 1 - p_success
        variance = np.maximum(p_success * p_failure, _MIN_VARIANCE)
        score = y * p_failure - (1 - y) * p_success
        return Derivatives(score, curvature=variance, information=variance)


class Poisson(Likelihood):
    """The Poisson distribution with the log link."""

    def check(self, y: Numbers, trials: Numbers | None) -> None:
        _reject_invalid(
            y,
            y < 0,
            f'family="{self.name}" needs a response of 0 or more',
            "If that value is a code for missing data, replace it with NaN.",
        )

    def initial_predictor(self, y: Floats) -> Floats:
        # Adding 1/2 keeps the logarithm finite. A quasi-Poisson response can have any units, so
        # less is added if the positive values average less than 1.
        n_positive = np.maximum(np.count_nonzero(y, axis=1, keepdims=True), 1)
        positive_mean = y.sum(axis=1, keepdims=True) / n_positive
        unit = np.where(positive_mean > 0, np.minimum(positive_mean, 1), 1)
        return np.log(y + unit / 2)

    def log_likelihood(self, y: Floats, linear: Floats) -> Floats:
        return y * linear - np.exp(linear)

    def deviance(self, y: Floats, linear: Floats) -> Floats:
        return 2 * np.where(y > 0, y * _exp_above_tangent(linear - np.log(y)), np.exp(linear))

    def derivatives(self, y: Floats, linear: Floats) -> Derivatives:
        mean = np.exp(linear)
        variance = np.maximum(mean, _MIN_VARIANCE)
        return Derivatives(score=y - mean, curvature=variance, information=variance)


class Gamma(Likelihood):
    """The gamma distribution with the log link."""

    def check(self, y: Numbers, trials: Numbers | None) -> None:
        _reject_invalid(
            y,
            y <= 0,
            'family="gamma" needs a response above 0',
            'If zeros are valid values, use family="quasipoisson". Otherwise, replace the invalid '
            "values with NaN.",
        )

    def initial_predictor(self, y: Floats) -> Floats:
        return _log_response(y)

    def log_likelihood(self, y: Floats, linear: Floats) -> Floats:
        return -y / np.exp(linear) - linear

    def deviance(self, y: Floats, linear: Floats) -> Floats:
        return 2 * _exp_above_tangent(_log_response(y) - linear)

    def derivatives(self, y: Floats, linear: Floats) -> Derivatives:
        ratio = y / np.exp(linear)
        curvature = np.maximum(ratio, _MIN_VARIANCE)
        return Derivatives(score=ratio - 1, curvature=curvature, information=np.ones_like(y))


def _log_response(y: Floats) -> Floats:
    """Return log(y), or 0 for the rows that are left out, whose response is stored as 0."""
    return np.log(np.where(y > 0, y, 1))


def _exp_above_tangent(t: Floats) -> Floats:
    """Return exp(t) - (1 + t), and never a negative value through rounding."""
    return np.maximum(np.expm1(t) - t, 0)


FAMILIES = {
    family.name: family
    for family in (
        Family("gaussian", has_free_scale=True),
        Binomial("binomial", has_free_scale=False),
        Poisson("poisson", has_free_scale=False),
        Poisson("quasipoisson", has_free_scale=True),
        Gamma("gamma", has_free_scale=True),
    )
}
