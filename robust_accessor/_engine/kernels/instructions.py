"""Processor instructions that numba does not expose, written as the Python that they stand for.

These versions run when a kernel runs as plain Python. In a compiled kernel, each call is replaced
by the vector code in ``instructions_llvm.py``.

Arrays must be C-contiguous, an index counts along the flattened array, and no bounds are checked.
"""

from typing import Any

import numpy as np

from robust_accessor._core.types import Bools, Floats, Numbers

#: The number of values in one vector comparison. The result has one bit of an int64 for each.
BLOCK = 64
#: The number of samples that a sorting network sorts at once. A sorting network is a fixed series
#: of ``compare_exchange`` steps, so it can sort many samples side by side.
LANES = 32


def unsigned(index: Any) -> int:
    """Mark an index as not negative, so that numba leaves out its test for a negative index."""
    return int(index)


def _block(array: Numbers, start: int) -> Numbers:
    return array.ravel()[start : start + BLOCK]


def _as_bit_mask(matches: Bools) -> int:
    return int.from_bytes(np.packbits(matches, bitorder="little").tobytes(), "little")


def bits_below(array: Numbers, start: int, bound: float) -> int:
    """Return a mask that has bit k set if ``array[start + k] < bound``, for each k under BLOCK.

    The array holds floats or int8, and its dtype must represent ``bound`` exactly.
    """
    return _as_bit_mask(_block(array, start) < bound)


def bits_up_to(array: Numbers, start: int, bound: float) -> int:
    """Do what ``bits_below`` does, with the comparison ``<=``."""
    return _as_bit_mask(_block(array, start) <= bound)


def bits_equal(array: Numbers, start: int, bound: float) -> int:
    """Do what ``bits_below`` does, with the comparison ``==``."""
    return _as_bit_mask(_block(array, start) == bound)


def quantise_block(array: Floats, start: int, center: float, scale: float, out: Numbers) -> None:
    """Write ``(x - center) * scale`` for a block of floats, clipped to int8. NaN becomes 127.

    ``selection.py`` searches these coarse copies first, because more of them fit in a register.
    """
    block = slice(start, start + BLOCK)
    scaled = (array[block] - center) * scale
    out[block] = np.fmax(np.fmin(scaled, 127), -128)


def count_bits(mask: int) -> int:
    """Return the number of bits that are set in an int64."""
    # The remainder turns a negative int64 into the unsigned integer with the same bits.
    return (int(mask) % 2**BLOCK).bit_count()


def lowest_bit(mask: int) -> int:
    """Return the position of the lowest bit that is set in an int64, or 64 if no bit is set."""
    if mask == 0:
        return BLOCK
    # Negating a number flips all the bits above its lowest set bit.
    only_lowest_bit = mask & -mask
    return only_lowest_bit.bit_length() - 1


def float_bits(value: float) -> int:
    """Return the bits of a float64 as an int64."""
    return int(np.float64(value).view(np.int64))


def prefetch(array: Numbers, index: int) -> None:
    """Start to load an element into the CPU cache. An index that is out of bounds does no harm.

    This only affects the speed of compiled code, so in Python there is nothing to do.
    """


def add_arrays(target: Floats, source: Floats, n: int) -> None:
    """Add the first n values of ``source`` to those of ``target``. The two must not overlap."""
    if n > 0:
        target[:n] += source[:n]


def compare_exchange(array: Floats, first_start: int, second_start: int) -> None:
    """Replace two runs of LANES float64 values with their elementwise minimum and maximum.

    This is one step of a sorting network. No value may be NaN.
    """
    first = array.ravel()[first_start : first_start + LANES]
    second = array.ravel()[second_start : second_start + LANES]
    is_ordered = first < second
    first[:], second[:] = np.where(is_ordered, first, second), np.where(is_ordered, second, first)
