"""Warns about the samples of ``error_bars`` whose status is not "ok", with the cause and a remedy.

Most statuses have one hint. The status "many_removed" has three possible causes, which are told
apart by counts: the replicates are invalid, one parameter's fence removes them, or the fences of
many parameters each remove a few.
"""

from dataclasses import dataclass

import numpy as np

from robust_accessor._adapters.common.similar_labels import similar_label_hints
from robust_accessor._core.errors import UnscreenedWarning, warn
from robust_accessor._core.sample_labels import MAX_SAMPLES_NAMED, sample_name
from robust_accessor._core.types import Bools, Floats, Ints
from robust_accessor._engine.diagnostics import Diagnostics
from robust_accessor._ensembles.statistics.error_bars import STATUSES
from robust_accessor._screening.statistics.fences import Status

#: The status "many_removed" needs at least this many removed replicates, as in ``describe``.
_MIN_MANY_REMOVED = 10
#: A heuristic: one fence explains a loss if it alone removes this fraction of the outliers.
_MAIN_CAUSE_FRACTION = 2 / 3

_HINTS = {
    "empty": "No replicate is left. Check valid=, and look for a parameter that is always NaN.",
    "too_few": (
        "There are too few replicates to check for outliers. Generate more replicates. If the "
        'values are raw measurements, pass kind="measurements".'
    ),
    "zero_spread": (
        "Most replicates have the same value, such as a bound or a starting value, so they were "
        "not checked for outliers. Check that the fits converged. If the values are rounded, pass "
        "the rounding step as min_spread=."
    ),
    "fallback": (
        "The fence would have removed every value, so it was not applied. Pass a larger k."
    ),
    "inflated": (
        "There are so many outliers that they have widened the fence and inflated the standard "
        'error. Exclude the outliers with valid=, or try rule="mad".'
    ),
    "tiny_spread": (
        "The spread is so small that it may be rounding error, so valid values may have been "
        "removed. Round the values, or pass the smallest meaningful difference as min_spread=."
    ),
    "two_modes": (
        "The replicates form two separate clusters, so one standard error does not describe them. "
        "Some fits may have found a second minimum, or a chain may be stuck. Look at "
        "ensemble(...).plot(), then repair the fits, or exclude the wrong cluster with valid=."
    ),
    "piled_up": (
        "Many replicates have the same value, such as a bound or a starting value, so the standard "
        "error is unreliable. Look at ensemble(...).plot(). If those fits failed, exclude them "
        "with valid=. If the bound is real, pass k=np.inf to keep all replicates, and report the "
        "confidence interval."
    ),
    "biased": (
        "The estimated bias of the fit to the full data is larger than the standard error. Check "
        "that the fit in center= found the same minimum as the replicates, and that its labels "
        "are correct."
    ),
    "dominated": (
        "A few jackknife replicates cause most of the standard error. Find those replicates with "
        "ensemble(...).plot(), and check their fits and the data that they leave out. Or use a "
        "bootstrap instead."
    ),
    "incomplete": (
        "A jackknife needs all its replicates, but some are invalid, NaN or infinite. List them "
        "with ensemble(...).outlier_table(), and repair those fits."
    ),
    "heavy_tails": (
        "The standard error is much larger than the central 68% interval implies. Some failed fits "
        "may be inside the fence. Add the chi-squared of the fits to screen_on=, and look at "
        'ensemble(...).plot(against="chi2"). If the distribution really has a long tail, report '
        "the confidence interval from ci_low to ci_high."
    ),
}

#: The hints that replace those above for one kind. A posterior has no fence to adjust.
_HINTS_BY_KIND = {
    "posterior": {
        "too_few": "There are too few draws for a reliable result. Run the sampler for longer.",
        "zero_spread": (
            "Most draws have the same value, so the standard error is unreliable. If a chain is "
            "stuck, exclude its draws with valid=. If the parameter is discrete, report the "
            "frequency of each value instead."
        ),
        "inflated": (
            "Extreme draws make the standard error far larger than the spread of the other draws. "
            "Report the interval from ci_low to ci_high instead. If the extreme draws are wrong, "
            "exclude them with valid=."
        ),
        "tiny_spread": (
            "The spread is so small that it may be rounding error. Check whether the parameter is "
            "fixed."
        ),
        "piled_up": (
            "Many draws have the same value, so the standard error is unreliable. Look at "
            "ensemble(...).plot(). If the value is a bound, report the interval from ci_low to "
            "ci_high instead. If a chain is stuck, exclude its draws with valid=."
        ),
    },
    "measurements": {
        "empty": "No measurement is left. Check valid=, and look for a column that is always NaN.",
        "too_few": (
            "There are too few measurements to check for outliers. Collect more "
            "measurements, or lower min_count=, which gives more false positives."
        ),
        "zero_spread": (
            "Most measurements have the same value, so they were not checked for outliers. If "
            "they are rounded, pass the rounding step as min_spread=."
        ),
    },
}

_NOUNS = {"posterior": "draws", "measurements": "measurements"}
_ACCEPT_LOSS = "If you expect to lose this many, raise max_removed= and report the loss."


@dataclass(frozen=True)
class StatusReporter:
    """Gives one warning for each status and cause that occurs. Constant samples are left out."""

    kind: str
    min_count: int
    max_removed: float
    weighted: bool
    joint: bool
    replicates_span_groups: bool
    #: Whether the result is lazy, and one chunk of it has all the screened samples.
    is_one_chunk: bool
    #: The result of ``count_fence_losses``. It is None for lazy data.
    fence_losses: Diagnostics | None

    def __call__(self, diagnostics: Diagnostics) -> None:
        status = diagnostics["status"]
        needs_warning = (status != Status.OK) & (diagnostics["is_constant"] == 0)
        if not needs_warning.any():
            return

        for code, name in enumerate(STATUSES):
            has_status = needs_warning & (status == code)
            if not has_status.any():
                continue
            if code == Status.MANY_REMOVED:
                explanations = self._explain_many_removed(diagnostics, has_status)
            else:
                explanations = [(has_status, self._hint(name))]
            for is_affected, hint in explanations:
                subject = diagnostics.affected_samples(is_affected)
                if subject:
                    warn(f"{subject} given the status {name}. {hint}", UnscreenedWarning)

        if not diagnostics.is_chunk:  # A lazy chunk has no labels.
            for hint in similar_label_hints(diagnostics.with_labels(needs_warning)):
                warn(hint, UnscreenedWarning)

    @property
    def _noun(self) -> str:
        return _NOUNS.get(self.kind, "replicates")

    def _hint(self, status: str) -> str:
        if status == "too_few" and self.weighted:
            return (
                "The effective sample size, sum(weights)**2 / sum(weights**2), is below "
                f"{max(self.min_count, 2)}. If a few {self._noun} hold most of the weight, check "
                "the largest values in weights=. If the weights are about equal, you need more "
                f"{self._noun}."
            )
        return _HINTS_BY_KIND.get(self.kind, {}).get(status, _HINTS[status])

    def _explain_many_removed(
        self, diagnostics: Diagnostics, has_status: Bools
    ) -> list[tuple[Bools, str]]:
        """Return the samples and the hint for each cause. A sample can have several causes."""
        n_invalid = diagnostics["n_invalid"]
        n_outliers = diagnostics["n_outliers"]
        n_replicates = diagnostics["n_kept"] + n_invalid + n_outliers
        # The smallest number of removed replicates that gives the status.
        n_for_status = np.maximum(np.floor(self.max_removed * n_replicates) + 1, _MIN_MANY_REMOVED)

        # A cause is reported if it would give the status by itself, or if it is the larger cause.
        has_many_invalid = has_status & ((n_invalid >= n_for_status) | (n_invalid >= n_outliers))
        has_many_outliers = has_status & ((n_outliers >= n_for_status) | (n_outliers > n_invalid))

        explanations = [(has_many_invalid, self._invalid_hint())]
        if has_many_outliers.any():
            explanations += self._explain_outliers(diagnostics, has_many_outliers, n_for_status)
        return explanations

    def _explain_outliers(
        self, diagnostics: Diagnostics, is_affected: Bools, n_for_status: Floats
    ) -> list[tuple[Bools, str]]:
        """Return the samples and hints for two causes: a single fence, and many fences together."""
        if not self.joint:
            return [(is_affected, self._one_fence_hint(_names(diagnostics, is_affected)))]
        if self.fence_losses is None:
            return self._explain_without_counts(diagnostics, is_affected)

        # A fence can only be the cause for the samples of its own group.
        groups = self._group_codes(diagnostics)
        n_groups = groups.max() + 1

        # A fence is named if its loss would give the status by itself, or is the main cause. Each
        # group uses the lowest threshold of its affected samples.
        n_for_main_cause = _MAIN_CAUSE_FRACTION * diagnostics["n_outliers"]
        sample_thresholds = np.minimum(n_for_status, n_for_main_cause)
        group_thresholds = np.full(n_groups, np.inf)
        np.minimum.at(group_thresholds, groups[is_affected], sample_thresholds[is_affected])

        losses = self.fence_losses["n_beyond_fence"]
        fence_groups = self._group_codes(self.fence_losses)
        names = _names(self.fence_losses, losses >= group_thresholds[fence_groups])
        largest_loss = np.zeros(n_groups)
        np.maximum.at(largest_loss, fence_groups, losses)

        has_named_fence = is_affected & (largest_loss >= group_thresholds)[groups]
        is_joint_loss = is_affected & (largest_loss[groups] < n_for_main_cause)
        return [(has_named_fence, self._one_fence_hint(names)), (is_joint_loss, self._joint_hint())]

    def _explain_without_counts(
        self, diagnostics: Diagnostics, is_affected: Bools
    ) -> list[tuple[Bools, str]]:
        """Explain the losses of a lazy chunk, which only knows which fences remove anything."""
        groups = self._group_codes(diagnostics)
        n_active_fences = np.bincount(groups, weights=diagnostics["has_own_outliers"])
        has_one_fence = (n_active_fences[groups] == 1) & self.is_one_chunk
        return [
            (is_affected & has_one_fence, self._one_fence_hint([])),
            (is_affected & ~has_one_fence, self._joint_hint()),
        ]

    def _group_codes(self, diagnostics: Diagnostics) -> Ints:
        """Return the group of each sample. Groups that share their replicates count as one."""
        shapes = [table.sample_shape for table in diagnostics.tables]
        # The first axis of a table's samples lists the groups.
        codes = np.concatenate([np.indices(shape)[0].ravel() for shape in shapes])
        return np.zeros_like(codes) if self.replicates_span_groups else codes

    def _invalid_hint(self) -> str:
        return (
            f"Many {self._noun} are marked invalid by valid=, or are NaN or infinite, so the "
            "result describes only the rest. Call ensemble(...).outlier_table() to list the "
            f"removed {self._noun}, and repair the cause. If the NaN values only pad ensembles of "
            f"different sizes, analyse each ensemble separately, without padding. {_ACCEPT_LOSS}"
        )

    def _one_fence_hint(self, names: list[str]) -> str:
        if len(names) > MAX_SAMPLES_NAMED:
            names = [*names[:MAX_SAMPLES_NAMED], "..."]
        if len(names) > 1:
            subject = f"The fences of {'; '.join(names)} each"
        else:
            subject = f"The fence of {names[0] if names else 'one parameter'}"

        if self.kind == "measurements":
            remedy = "If the extreme values are valid, pass a larger k."
        else:
            remedy = (
                "If those fits failed, repair them. If the extreme values are valid, pass "
                'kind="posterior" to keep them.'
            )
        return (
            f"{subject} removed many {self._noun}. Look at ensemble(...).plot() and "
            f"ensemble(...).outlier_table(). {remedy} {_ACCEPT_LOSS}"
        )

    def _joint_hint(self) -> str:
        keep_outliers = "" if self.kind == "measurements" else 'kind="posterior" to keep outliers, '
        return (
            f"Many {self._noun} were removed, because an outlier in any parameter removes the "
            "values of all parameters. See ensemble(...).outlier_table(). List only the parameters "
            f"that reveal a failure in screen_on=. Or pass {keep_outliers}joint=False to check "
            'each parameter separately, or joint_by=["ensemble", "replicate"] if a dimension holds '
            f"independent ensembles. {_ACCEPT_LOSS}"
        )


def _names(diagnostics: Diagnostics, mask: Bools) -> list[str]:
    """Return the names of the first few marked samples of each table. A lazy chunk has none."""
    if diagnostics.is_chunk:
        return []
    names = [
        sample_name(axes, position, repr)
        for part, axes in diagnostics.with_labels(mask)
        for position in np.flatnonzero(part)[: MAX_SAMPLES_NAMED + 1]
    ]
    return [name for name in names if name]
