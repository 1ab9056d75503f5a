"""Cheap, repeatable random numbers for choosing pivots. They affect the speed, never a result."""

from robust_accessor._engine.kernels.jit import helper

#: The state of the generator, which is also its output, is an integer of this many bits.
RANDOM_BITS = 28
RANDOM_MASK = 2**RANDOM_BITS - 1


@helper
def next_random(state: int) -> int:
    """Advance a linear congruential generator. The high bits of its state are the most random."""
    # The multiplier is 1 modulo 4 and the increment is odd, so the cycle visits every state.
    return (state * 1103515245 + 12345) & RANDOM_MASK
