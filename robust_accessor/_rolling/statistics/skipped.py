"""Which of the values that a guard has spared lie far off, by the standard of their series.

It only decides on a warning, so it looks at a few of the windows that are at hand.
"""

import numpy as np

from robust_accessor._core.types import Bools, Floats, Ints
from robust_accessor._engine.quantiles import NORMAL_MAD, Quantiles
from robust_accessor._screening.statistics.fences import TOO_FEW, ZERO_SPREAD

#: The windows of a series that set its standard.
_LOOKS = 15
#: A value with too few neighbours is far off from so many spreads on, unless k is more.
_FAR = 20
#: With fewer windows than this, the standard is unsteady, and the limit rises steeply.
_STEADY = 30


def far_off(
    of: Quantiles,
    values: Floats,
    ends: Ints,
    center: Floats,
    spread: Floats,
    status: Ints,
    k: tuple[float, float],
) -> Bools:
    """All have an entry for each window, but ``ends``, at which each series stops."""
    far, few = np.zeros(status.shape, bool), status == TOO_FEW
    spared = np.flatnonzero(
        (few | (status == ZERO_SPREAD) & (values != center)) & (values < np.inf)
    )
    full = np.flatnonzero(~few & (values < np.inf)) if spared.size else spared
    if not full.size:
        return far
    series = np.searchsorted(ends, spared, "right")
    edges = np.searchsorted(full, np.append(0, ends))
    first, count = edges[:-1], np.diff(edges)
    looks = full.take(first + np.arange(_LOOKS)[:, None] * (count - 1) // (_LOOKS - 1), mode="clip")
    # A chunk may be a calm stretch of its series, and a look may fall beside the far value.
    usual = np.where(count > 0, np.sort(spread[looks], axis=0)[_LOOKS * 4 // 5], np.nan)
    low, high = np.sort(center[looks], axis=0)[[1, -2]]

    x, usual, few = values[spared], usual[series], few[spared]
    off, aside = x - center[spared], x - (low / 2 + high / 2)[series]
    width = np.where(off < 0, *k)
    # Without spread, what the fence of a usual window would have taken.
    far[spared] = ~few & (np.abs(off) > width * usual)
    rise = (1 + np.square(_STEADY / count))[series]
    # A value may have no neighbour at all, or one as bad. It must then lie beyond the whole series.
    whole = np.maximum(usual, (high / 4 - low / 4)[series])
    far[spared] |= few & (np.abs(aside) > np.maximum(np.where(aside < 0, *k), _FAR) * rise * whole)
    if (near := few & (np.abs(off) > np.maximum(width, _FAR) * rise * usual)).any():
        # A series may be steep or noisy just there, so its window and the next full ones decide.
        at, own = spared[near], series[near]
        beside = np.searchsorted(full, at) - [[1], [0]]
        beside = full[np.clip(beside, first[own], edges[own + 1] - 1)]
        mad = of.mad()
        local = (
            np.maximum(mad[beside].max(axis=0), mad[at] * (of.samples.count[at] > 2)) / NORMAL_MAD
        )
        far[at] |= np.abs(values[at] - of.median()[at]) > _FAR / 2 * local
    return far
