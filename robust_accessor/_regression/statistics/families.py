"""The distributions that a response can have, each with its link."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np
import scipy

from robust_accessor._core.types import Bools, Floats, Numbers

#: A variance is held above this, so that every row keeps a weight.
_LEAST = 1e-280


def fractional(counts: Numbers) -> Bools:
    """Where they are not whole, by more than a product such as 0.07 * 100 can be."""
    return np.abs(counts - np.round(counts)) > 1e-6 * np.maximum(np.abs(counts), 1)


def _refuse(values: Numbers, bad: Bools, needs: str, cure: str) -> None:
    if (bad := bad & np.isfinite(values)).any():
        first = np.broadcast_to(values, bad.shape)[bad][0]
        raise ValueError(f"{needs}, but it holds {first:g}. {cure}")


class Point(NamedTuple):
    """Of each row's log-likelihood at a weight of 1, as a function of its linear predictor."""

    slope: Floats
    curvature: Floats  # with its sign turned
    information: Floats  # the mean of that


@dataclass(frozen=True)
class Family:
    """By itself it is least squares, which needs no steps."""

    name: str
    #: The scale is estimated from the residuals. Else the mean fixes the variance.
    free_scale: bool

    def check(self, y: Numbers, trials: Numbers | None) -> None:
        """Refuse a response outside the family's range."""


class Likelihood(Family, ABC):
    """What ``Ascent`` needs. ``y`` is a share of the trials, if there are any."""

    #: The greatest mean. A row on it, or on 0, can be predicted perfectly.
    top: ClassVar[float] = np.inf

    def sides(self, y: Floats) -> Floats:
        """Toward which infinity each row's likelihood keeps rising, or 0 if it has a peak."""
        return np.subtract(y == self.top, y == 0, dtype=np.float64)

    def mean(self, linear: Floats) -> Floats:
        return np.exp(linear)

    def residual(self, y: Floats, linear: Floats) -> Floats:
        return y - self.mean(linear)

    @abstractmethod
    def guess(self, y: Floats) -> Floats:
        """A finite linear predictor for each row."""

    @abstractmethod
    def log_likelihood(self, y: Floats, linear: Floats) -> Floats:
        """But for what depends on y alone."""

    @abstractmethod
    def deviance(self, y: Floats, linear: Floats) -> Floats: ...

    @abstractmethod
    def at(self, y: Floats, linear: Floats) -> Point: ...


class Binomial(Likelihood):
    """With the logit link."""

    top = 1

    def check(self, y: Numbers, trials: Numbers | None) -> None:
        if trials is None:
            needs = 'family="binomial" needs a response of 0 and 1, or booleans'
            cure = "Recode it, as in y == y.max(). If it counts successes, give their trials=."
            _refuse(y, (y != 0) & (y != 1), needs, cure)
            return
        needs, cure = "trials must be a column of counts", "Survey weights belong in weights=."
        _refuse(trials, (trials < 0) | fractional(trials), needs, cure)
        needs = "With trials= the response counts successes, from 0 up to its trials"
        cure = "Multiply a share by its trials and round it, and add failures to the trials."
        _refuse(y, (y < 0) | (np.round(y) > np.round(trials)) | fractional(y), needs, cure)

    def mean(self, linear: Floats) -> Floats:
        return scipy.special.expit(linear)

    def residual(self, y: Floats, linear: Floats) -> Floats:
        return self.at(y, linear).slope

    def guess(self, y: Floats) -> Floats:
        return np.zeros_like(y)

    def log_likelihood(self, y: Floats, linear: Floats) -> Floats:
        size = np.abs(linear)
        return scipy.special.log_expit(size) - size * np.where(linear > 0, 1 - y, y)

    def deviance(self, y: Floats, linear: Floats) -> Floats:
        entropy = scipy.special.entr(y) + scipy.special.entr(1 - y)
        return np.maximum(-2 * (self.log_likelihood(y, linear) + entropy), 0)

    def at(self, y: Floats, linear: Floats) -> Point:
        yes, no = self.mean(linear), self.mean(-linear)
        variance = np.maximum(yes * no, _LEAST)
        return Point(y * no - (1 - y) * yes, variance, variance)


class Poisson(Likelihood):
    """With the log link."""

    def check(self, y: Numbers, trials: Numbers | None) -> None:
        needs = f'family="{self.name}" needs a response of 0 or more'
        _refuse(y, y < 0, needs, "If that is a code for no value, make it NaN.")

    def guess(self, y: Floats) -> Floats:
        # Relative to the mean where that is small, since a quasi-Poisson response has any units.
        positive = np.maximum(np.count_nonzero(y, axis=1, keepdims=True), 1)
        usual = y.sum(axis=1, keepdims=True) / positive
        return np.log(y + np.where(usual > 0, np.minimum(usual, 1), 1) / 2)

    def log_likelihood(self, y: Floats, linear: Floats) -> Floats:
        return y * linear - np.exp(linear)

    def deviance(self, y: Floats, linear: Floats) -> Floats:
        return 2 * np.where(y > 0, y * _bend(linear - np.log(y)), np.exp(linear))

    def at(self, y: Floats, linear: Floats) -> Point:
        mean = np.exp(linear)
        variance = np.maximum(mean, _LEAST)
        return Point(y - mean, variance, variance)


class Gamma(Likelihood):
    """With the log link."""

    def check(self, y: Numbers, trials: Numbers | None) -> None:
        needs = 'family="gamma" needs a response above 0'
        _refuse(y, y <= 0, needs, 'Make such values NaN, or with zeros use family="quasipoisson".')

    def guess(self, y: Floats) -> Floats:
        return np.log(np.where(y > 0, y, 1))

    def log_likelihood(self, y: Floats, linear: Floats) -> Floats:
        return -y / np.exp(linear) - linear

    def deviance(self, y: Floats, linear: Floats) -> Floats:
        return 2 * _bend(self.guess(y) - linear)

    def at(self, y: Floats, linear: Floats) -> Point:
        ratio = y / np.exp(linear)
        return Point(ratio - 1, np.maximum(ratio, _LEAST), np.ones_like(y))


def _bend(t: Floats) -> Floats:
    """How far exp lies above its tangent at 0."""
    return np.maximum(np.expm1(t) - t, 0)


FAMILIES = {
    family.name: family
    for family in (
        Family("gaussian", True),
        Binomial("binomial", False),
        Poisson("poisson", False),
        Poisson("quasipoisson", True),
        Gamma("gamma", True),
    )
}
