"""The public functions ``cutoffs``, a look-up, and ``calibrate``, the simulation behind it."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from robust_accessor._api.public import public
from robust_accessor._core import limits, validation
from robust_accessor._core.errors import format_names, warn
from robust_accessor._core.options import current_options
from robust_accessor._screening.cutoffs.minimax import Calibration, estimate_cutoff
from robust_accessor._screening.statistics.small_samples import (
    MIN_CUTOFF_SIZE,
    small_sample_constants,
)

#: The largest n for which a single sample stays within the simulation's memory limit.
_MAX_SIMULATED_SIZE = 1_000_000


@public
def cutoffs(n: int | Iterable[int]) -> pd.DataFrame:
    """The constants behind ``rule="minimax"`` and ``mad_z(small_sample=True)``.

    From 5 to 30 they are those of Ahmadi and Sarmad (2009). For other sizes they come from
    ``calibrate``, smoothed in 1/n above 30.

    Parameters
    ----------
    n : int or iterable of int
        Sample sizes, each 2 or more.

    Returns
    -------
    DataFrame
        Indexed by ``n``. ``d`` is the mean MAD of n standard normal values. ``cutoff`` is the
        largest ``abs(d * (x - median) / MAD)`` that the rule keeps, and NaN for n below 5.

    Examples
    --------
    >>> import robust_accessor
    >>> robust_accessor.cutoffs([5, 30])
             d  cutoff
    n
    5   0.5546  2.3377
    30  0.6567  2.4882
    """
    sizes = np.array(validation.validate_sizes(n, 2**63 - 1))
    index = pd.Index(sizes, name="n")
    return pd.DataFrame(small_sample_constants(sizes).T, index=index, columns=["d", "cutoff"])


@public
def calibrate(
    n: int | Iterable[int],
    *,
    samples: int = 1_000_000,
    seed: int = 0,
    truncate: float = 80,
    progress: bool = True,
) -> pd.DataFrame:
    """Find the minimax cutoff of the modified Z score by simulation.

    The badness of a cutoff is the expected square of the mean of the values that it keeps. It
    is measured on normal and on slash samples, each time over its least possible value. The
    minimax cutoff is where those two curves cross.

    Parameters
    ----------
    n : int or iterable of int
        Sample sizes, from 2 to 1,000,000. Below 5, only ``d`` is found.
    samples : int, default 1,000,000
        How many samples of each size to draw, at least 100. The time grows as ``n * samples``,
        whose total may be up to 10**13.
    seed : int, default 0
        A seed gives the same result on any number of threads, whatever other sizes are asked.
    truncate : float, default 80
        The slash distribution is cut off at -/+ this, which must be finite and at least 1.
    progress : bool, default True
        Whether to show a progress bar.

    Returns
    -------
    DataFrame
        Indexed by ``n``, with ``d`` and ``cutoff`` as in ``cutoffs``; ``slash_best_cutoff``
        and its ``slash_least_badness``; ``normal_loss`` and ``slash_gain``, the changes in
        scaled badness against a cutoff of 3.5; and ``cutoff_se``, the standard error of the
        simulated cutoff.

    References
    ----------
    M. V. Ahmadi and M. Sarmad (2009), Detecting outliers in normal data using modified
    Z-scores. Journal of Statistical Sciences 3(2), 119-139.

    Examples
    --------
    >>> import robust_accessor
    >>> robust_accessor.calibrate(10, samples=100_000, progress=False)[["d", "cutoff"]].round(1)
          d  cutoff
    n
    10  0.6     2.4
    """
    # These are imported here to keep importing the package fast. The simulation loads numba.
    from tqdm.auto import tqdm  # noqa: PLC0415

    from robust_accessor._screening.cutoffs.simulation import Simulation  # noqa: PLC0415

    sizes = validation.validate_sizes(n, _MAX_SIMULATED_SIZE)
    samples = validation.validate_count("samples", samples, 100)
    seed = validation.validate_seed(seed)
    limits.DRAWS.check(
        samples * sum(sizes),
        f"Drawing {samples:,} samples of each size",
        "Lower samples=, ask for fewer or smaller sizes, or look them up with cutoffs(n).",
    )
    truncate = validation.validate_truncate(truncate)
    progress = validation.validate_flag("progress", progress)
    threads = current_options().threads

    rows = []
    total = samples * len(sizes)
    with tqdm(total=total, unit=" samples", unit_scale=True, disable=not progress) as bar:
        for size in sizes:
            blocks = Simulation(size, samples, seed, truncate).run(threads, bar.update)
            rows.append(estimate_cutoff(size, blocks))
    table = pd.DataFrame(rows, index=pd.Index(sizes, name="n"), columns=list(Calibration._fields))

    failed_sizes = [size for size in table.index[table["cutoff"].isna()] if size >= MIN_CUTOFF_SIZE]
    if failed_sizes:
        warn(
            f"For n = {format_names(failed_sizes)} the curves of badness do not cross between 1 "
            "and 4, so the cutoff is NaN. Raise samples= or truncate=."
        )
    return table
