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
    """Look up the constants that adapt the modified z-score to a small sample.

    The modified z-score is ``d * (x - median) / MAD``, where the MAD is the median absolute
    deviation. Usually d is 0.6745, and a score beyond 3.5 marks an outlier. This function returns
    a d and a cutoff for each sample size. ``mad_z(small_sample=True)`` uses this d, and
    ``rule="minimax"`` uses both constants.

    Parameters
    ----------
    n : int or iterable of int
        The sample sizes. Each must be at least 2.

    Returns
    -------
    pandas.DataFrame
        A row for each ``n``, with the columns:

        - ``d``: the expected MAD of n standard normal values.
        - ``cutoff``: the largest absolute score that ``rule="minimax"`` keeps. It is NaN if n is
          below 5.

    See Also
    --------
    calibrate : Compute these constants by simulation.
    mad_z : Compute the modified z-score of each value.
    fence : Mask the outliers, for example with ``rule="minimax"``.

    Notes
    -----
    For n from 5 to 30, the constants are those of Ahmadi and Sarmad (2009). For other sizes they
    were simulated with ``calibrate``, and above 30 they are smoothed by a quadratic in 1/n.

    The cutoff is chosen to give an accurate mean, for both normal and heavy-tailed data. It flags
    many valid values, such as 7.5% of normal values when n is 5. So do not use it to decide that a
    value is faulty.

    References
    ----------
    M. V. Ahmadi and M. Sarmad (2009), Detecting outliers in normal data using modified
    Z-scores. Journal of Statistical Sciences 3(2), 119-139.

    Examples
    --------
    As the sample grows, d approaches 0.6745.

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
    """Compute the small-sample constants of the modified z-score by simulation.

    Use this function to reproduce the constants of ``rule="minimax"``, or to see how they depend on
    the assumptions. To look the constants up, use ``cutoffs``, which is instant. Calling
    ``calibrate`` does not change the constants that other functions use.

    Parameters
    ----------
    n : int or iterable of int
        The sample sizes, from 2 to 1,000,000. For a size below 5, only ``d`` is computed.
    samples : int, default 1,000,000
        The number of samples to simulate for each size, at least 100. The run time is proportional
        to ``samples`` times the sum of the sizes. That product must not exceed ``10**13``.
    seed : int, default 0
        The random seed. The result for one size does not depend on the other sizes, or on the
        number of threads.
    truncate : float, default 80
        The heavy-tailed samples contain only values between ``-truncate`` and ``truncate``. It must
        be finite and at least 1.
    progress : bool, default True
        Whether to show a progress bar.

    Returns
    -------
    pandas.DataFrame
        A row for each ``n``. The notes define badness and the slash distribution. The columns are:

        - ``d``: the mean median absolute deviation (MAD) of n standard normal values.
        - ``cutoff``: the minimax cutoff for the score ``abs(d * (x - median) / MAD)``. It is NaN,
          with a warning, if the simulation finds no such cutoff between 1 and 4.
        - ``slash_best_cutoff``: the cutoff that is best for slash samples alone.
        - ``slash_least_badness``: the badness of slash samples at that best cutoff.
        - ``normal_loss``: how much higher the scaled badness of normal samples is with the minimax
          cutoff than with the usual cutoff of 3.5.
        - ``slash_gain``: how much lower the scaled badness of slash samples is.
        - ``cutoff_se``: the standard error of ``cutoff`` that is due to the simulation.

    See Also
    --------
    cutoffs : Look up the constants without a simulation.
    mad_z : Compute the modified z-score of each value.

    Notes
    -----
    The *badness* of a cutoff is the mean squared error of the mean of the retained values. It is
    measured on normal samples, where a high cutoff is best, and on heavy-tailed samples, where a
    low cutoff is best. The heavy-tailed samples come from the *slash* distribution, which is a
    standard normal variable divided by a uniform variable.

    Each of the two badness curves is scaled by dividing it by its minimum. The *minimax* cutoff is
    where the scaled curves cross, because the larger of the two is lowest there.

    References
    ----------
    M. V. Ahmadi and M. Sarmad (2009), Detecting outliers in normal data using modified
    Z-scores. Journal of Statistical Sciences 3(2), 119-139.

    Examples
    --------
    Run a short simulation for samples of 10 values.

    >>> import robust_accessor
    >>> result = robust_accessor.calibrate(10, samples=100_000, progress=False)
    >>> result[["d", "cutoff"]].round(1)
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
        "Lower samples=, or pass fewer or smaller sizes. To look up the constants without a "
        "simulation, use cutoffs(n).",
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
            f"For n = {format_names(failed_sizes)}, the simulation found no minimax cutoff between "
            "1 and 4, so the cutoff is NaN. Increase samples= or truncate=."
        )
    return table
