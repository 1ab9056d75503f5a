"""Turns the diagnostics of ``esd_test`` into a warning."""

from robust_accessor._core.errors import UnscreenedWarning, warn
from robust_accessor._engine.diagnostics import Diagnostics


def warn_if_mostly_constant(diagnostics: Diagnostics) -> None:
    subject = diagnostics.affected_samples(diagnostics["is_mostly_constant"] > 0)
    if not subject:
        return
    warn(
        f"{subject} mostly one value. The ESD test assumes normal data, so it may flag any "
        "different value as an outlier. If the data is rounded, use outliers(min_spread=step) "
        "with the rounding step instead. If most values are truly zero, as with rainfall, test "
        "only the positive values.",
        UnscreenedWarning,
    )
