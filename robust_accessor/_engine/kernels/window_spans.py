"""TODO: say what this module is for."""

from robust_accessor._core.types import Ints
from robust_accessor._engine.kernels.jit import kernel, unsigned


@kernel
def find_spans(times: Ints, ends: Ints, behind: int, ahead: int, start: Ints, stop: Ints) -> None:
    """The rows within so much time of each, in runs of rising times that stop at ``ends``.

    With a negative ``ahead``, a window stops at its own row.
    """
    begin = 0
    for end in ends:
        low = high = begin
        for i in range(begin, end):
            # Without a sign, no difference of two times overflows.
            while unsigned(times[i] - times[unsigned(low)]) > unsigned(behind):
                low += 1
            high = max(high, i + 1)
            while (
                ahead >= 0
                and high < end
                and unsigned(times[unsigned(high)] - times[i]) <= unsigned(ahead)
            ):
                high += 1
            start[i], stop[i] = low, high
        begin = end
