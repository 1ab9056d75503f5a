"""Decides whether a job is done by compiled kernels, or by the plain NumPy of ``numpy_only.py``.

Kernels are faster, but each process must first import numba, and load or compile them. That would
dominate a script that makes only a few small calls. So small arrays go to NumPy, until NumPy has
lost about as much time as the kernels take to load. A large array uses the kernels at once.

Time is estimated by counting values. The sizes below are heuristics, and the benchmark "start" in
``tests/benchmarks`` measures the first calls of a process.
"""

import os
from collections import Counter
from collections.abc import Hashable

#: An array with more values than this always uses the kernels.
MAX_NUMPY_SIZE = 2**20
#: After this many values, NumPy has lost about as much time as the kernels take to load.
PATIENCE = 2**23
#: The time that NumPy loses on every call whatever its size, as a number of values.
_CALL_OVERHEAD = 3000
#: With numba's compiler turned off, the kernels would run as slow Python loops.
_IS_JIT_DISABLED = os.environ.get("NUMBA_DISABLE_JIT", "0") not in ("", "0")

_cost_by_job: Counter[Hashable] = Counter()


def should_use_kernels(job: Hashable, n_values: int) -> bool:
    """Record a call on ``n_values`` values, and return whether it should use the kernels.

    ``job`` identifies the kernels that the call needs. Once a job has used its kernels, they are
    loaded, and so all later calls with an equal job use them too.
    """
    if _IS_JIT_DISABLED:
        return False
    if n_values > MAX_NUMPY_SIZE:
        _cost_by_job[job] += PATIENCE  # This reaches the threshold at once.
    else:
        _cost_by_job[job] += n_values + _CALL_OVERHEAD
    return _cost_by_job[job] >= PATIENCE
