"""Turns the diagnostics of ``esd_test`` into a warning."""

from robust_accessor._core.errors import UnscreenedWarning, warn
from robust_accessor._engine.diagnostics import Diagnostics


def warn_if_mostly_constant(diagnostics: Diagnostics) -> None:
    subject = diagnostics.affected_samples(diagnostics["is_mostly_constant"] > 0)
    if not subject:
        return
    warn(
        f"{subject} mostly one value, and so not normal: the test does not hold there, and takes "
        "any other value for an outlier. For rounded data use outliers(min_spread=) with their "
        "step. Leave data that are mostly 0 by nature alone, or test them where they are positive.",
        UnscreenedWarning,
    )
