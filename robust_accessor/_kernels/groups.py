"""The two halves of a counting sort on group codes. A negative code is in no group."""

from .._types import Ints
from .jit import at, kernel


@kernel
def count_codes(codes: Ints, counts: Ints) -> None:
    for j in range(codes.size):
        code = codes[j]
        if code >= 0:
            counts[at(code)] += 1


@kernel
def place_members(codes: Ints, first_row: int, cursor: Ints, members: Ints) -> None:
    """Write each row's number at its group's cursor, and move the cursor on."""
    for j in range(codes.size):
        code = codes[j]
        if code >= 0:
            slot = cursor[at(code)]
            members[at(slot)] = first_row + j
            cursor[at(code)] = slot + 1
