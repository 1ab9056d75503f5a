"""The parts of docstrings for moving windows."""

PARTS = {
    "moving": """\
k : float or (float, float), optional
    The width of the fence, or of its lower and upper side. By default 3.5 for "mad", 1.5 for
    "iqr" and 3 for "sigma". In a pair, None leaves that side open.
rule : {"mad", "iqr", "sigma"}, default "mad"
    As in ``robust_accessor.fence``, for each window.
{spread}
min_count : int, optional
    A value stays if its window has fewer finite ones. By default 8 for "iqr", 3 with
    ``spread="series"``, and else 5.
min_spread : float or Timedelta, or a mapping of those by column, optional
    A floor on the rule's spread, in the data's units. For rounded data, give the step.
quantile_method : str, default "linear"
    How Q1 and Q3 are found.""",
    "spread": """\
spread : {"window", "series"}, default "window"
    With "series", a value's residual is its distance from the median of the other values in its
    window, and the MAD is the median of all the residuals of its series. The window can then be
    narrow, and finds spikes on a cycle. It goes with the rule "mad". So that a step is not taken
    for a spike, an outlier must also lie k/2 spreads beyond the middle values of its whole window.
    The scores of ``mad_z`` have no such condition, and are large on both sides of a step.""",
}
