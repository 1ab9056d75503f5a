"""The parts of docstrings for moving windows."""

PARTS = {
    "moving_fence": """\
k : float or (float, float), optional
    The width of the fence, as a multiple of the spread. A larger ``k`` flags fewer values. The
    default is 3.5 for "mad", 1.5 for "iqr" and 3 for "sigma". A pair sets the lower and the upper
    side separately, and None in a pair means that there is no limit on that side.
rule : {"mad", "iqr", "sigma"}, default "mad"
    How the fence of each window is computed.

    - "mad": the median plus or minus ``k * MAD / 0.6745``, where the MAD is the median absolute
      deviation from the median.
    - "iqr": from ``Q1 - k * IQR`` to ``Q3 + k * IQR``, where Q1 and Q3 are the quartiles, and the
      IQR is their difference.
    - "sigma": the mean plus or minus ``k`` standard deviations. At the default ``k``, this rule
      cannot flag any value in a window of 10 or fewer values.
{spread}""",
    "spread": """\
spread : {"window", "series"}, default "window"
    Which values the spread is estimated from.

    - "window": each window has its own spread. Use this if the noise level changes, and start
      with a window of 21 rows. The spread of a narrow window is noisy, which gives many false
      positives.
    - "series": the whole series has one MAD. Each value is compared with the median of the
      *other* values in its window, and the MAD is the median of these absolute differences. Use
      this if the noise level is constant. The window can then be as narrow as 5 rows, which
      finds spikes on a cycle or a steep trend.""",
    "moving_options": """\
min_count : int, optional
    The number of finite values that a window needs. If a window has fewer, its value is not
    checked. The default is 5, or 8 for ``rule="iqr"``, or 3 for ``spread="series"``.
min_spread : float, Timedelta or mapping, optional
    A lower limit on the spread, in the units of the data. For rounded data, pass the rounding
    step, so that a window of mostly equal values can still be checked. A mapping gives a limit
    for each column. By default there is no limit.
quantile_method : str, default "linear"
    How the quartiles of ``rule="iqr"`` are computed: any method of ``numpy.quantile``, or "hinges"
    for Tukey's hinges.""",
    "moving_warns": """\
Warns
-----
UnscreenedWarning
    If most windows of a series have too few values, or if an extreme value was not checked because
    its window has too few values or no spread. ``Rolling.status`` shows all unchecked values. You
    are also warned if the windows are too small for ``rule="sigma"`` to flag any value. A lazy
    result warns when it is computed.""",
}
