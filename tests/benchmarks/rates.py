"""How often the tests, intervals and flags of trends and fits are wrong, on simulated data."""

import warnings

import numpy as np
import xarray as xr
from harness import against, row, sized, table
from scipy import signal

import robust_accessor  # noqa: F401


def _percent(what, share, least=None, most=None):
    return against(what, 100 * float(share), least=least, most=most, unit="%")


def trends():
    rng, phis, months = np.random.default_rng(25), (0, 0.2, 0.4, 0.6, 0.8), np.arange(120) % 12
    title = "Trendless AR(1) series with p < 0.05, of 20,000"
    table(title, "Series", *(f"phi = {phi}" for phi in phis), "Found: 2.5 sd at phi = 0.6")

    def found(phi, n, change, rise=0, **how):
        shocks = rng.normal(size=(sized(20_000, 10), n + 99))
        noise = signal.lfilter([np.sqrt(1 - phi**2)], [1, -phi], shocks)
        values = xr.DataArray(change(noise[:, 99:] + np.linspace(0, rise, n)))
        return (values.robust.trend(dim="dim_1", **how)["pvalue"] < 0.05).mean()

    def some(share, y):
        return rng.random(y.shape) < share

    ar1 = {"autocorrelation": "ar1"}
    cases = {
        "100 values, without the argument": (100, np.asarray, {}),
        "100 values": (100, np.asarray, ar1),
        "100, of which 30% are missing": (100, lambda y: np.where(some(0.3, y), np.nan, y), ar1),
        "100, lognormal": (100, np.exp, ar1),
        "100, of which 3% are spikes": (100, lambda y: y + 50 * some(0.03, y), ar1),
        "40 values": (40, np.asarray, ar1),
        "120 months with a cycle, and `season`": (
            120,
            lambda y: y + 5 * np.sin(months / 2),
            ar1 | {"season": months},
        ),
    }
    for name, (n, change, how) in cases.items():
        level, power = ((3, 9), (80, None)) if name == "100 values" else ((), ())
        cells = [_percent(name, found(phi, n, change, **how), *level) for phi in phis]
        row(name, *cells, _percent(name, found(0.6, n, change, 2.5, **how), *power))


def _fit(name, y, *x, **how):
    """One fit for each row of the arrays."""
    with warnings.catch_warnings(action="ignore"):
        terms = [xr.DataArray(each) for each in x]
        return getattr(xr.DataArray(y).robust, name)(terms, dim="dim_1", **how)


def _holds(terms, truth=0):
    return ((terms["ci_low"] < truth) & (terms["ci_high"] > truth)).sum() / terms["ci_low"].count()


def errors():
    rng, fits = np.random.default_rng(261), sized(4_000, 10)
    table("95% intervals of a slope that hold the truth", "Rows", "Without", "With", "")

    def show(name, y, x, how, **family):
        for_each = (_fit("regress", y, x, **family | each).isel(term=1) for each in ({}, how))
        row(name, *(_percent(name, _holds(terms)) for terms in for_each), ", ".join(how))

    x = rng.normal(size=(fits, 100))
    y = rng.poisson(rng.gamma(2, 5 / 2, x.shape))
    for how in {"family": "quasipoisson"}, {"cov": "HC3"}:
        show("100 counts with 3.5 times Poisson's variance", y, x, how, family="poisson")
    for firms in 5, 10, 50:
        key = np.repeat(np.arange(firms), 10)
        x, y = rng.normal(size=(2, fits, firms))[..., key] + rng.normal(size=(2, fits, key.size))
        show(f"{firms} clusters of 10, correlated by 0.5", y, x, {"cluster": key})
    for n, phi in (100, 0.5), (1000, 0.5), (1000, 0.8):
        x, y = signal.lfilter([1], [1, -phi], rng.normal(size=(2, fits, n + 99)))[..., 99:]
        show(f"{n:,} rows of AR(1) with phi = {phi}", y, x, {"cov": "HAC"})
    show("The same, with 30 lags", y, x, {"cov": "HAC", "lags": 30})


def dispersion():
    rng, sizes = np.random.default_rng(262), (20, 50, 300)
    table("Fits that are overdispersed: clean, and with 3 times the variance", "Counts", *sizes)
    for mean, trials in (0.1, None), (1, None), (30, None), (0.1, 5), (0.5, 40):
        cells = []
        for n in sizes:
            x, how = rng.normal(size=(sized(10_000, 10), n)), {"family": "poisson"}
            means = mean * np.exp(x)
            ys = rng.poisson([means, rng.gamma(means / 2, 2)])
            if trials:
                how, p = {"family": "binomial", "trials": np.full(n, trials)}, means / (1 + means)
                size = (trials - 3) / 2
                ys = rng.binomial(trials, [p, rng.beta(p * size, (1 - p) * size)])
            shares = ((_fit("regress", y, x, **how)["status"] == 7).mean() for y in ys)
            cells.append("{:.2%}, {:.0%}".format(*map(float, shares)))
        row(f"Odds {mean} in {trials} trials" if trials else f"Mean {mean}", *cells)


def surveys():
    """Logistic fits of pure noise, with integer survey weights."""
    rng = np.random.default_rng(0)
    shape = (sized(2_000, 10), 500)
    x = rng.normal(size=shape)
    y = rng.random(shape) < 0.3
    weights = xr.DataArray(rng.lognormal(7, 0.8, shape).round())

    # In clusters of 10 rows, the rows share their predictor and a part of their noise.
    cluster = np.arange(500) // 10
    cluster_x = rng.normal(size=(shape[0], 50))[:, cluster]
    row_noise = rng.logistic(size=shape)
    cluster_noise = 1.5 * rng.normal(size=(shape[0], 50))[:, cluster]
    cluster_y = row_noise + cluster_noise > 0

    def show(name, y, x, **arguments):
        slopes = _fit("regress", y, x, family="binomial", **arguments).isel(term=1)
        row(name, _percent(name, (slopes["pvalue"] < 0.05).mean()))

    table("Logistic fits of pure noise with survey weights", "Call", "p < 0.05")
    show("The weights alone", y, x, weights=weights)
    show("The weights divided by their mean", y, x, weights=weights / weights.mean())
    show("The weights and HC1", y, x, weights=weights, cov="HC1")
    show("Clustered rows, with HC1", cluster_y, cluster_x, weights=weights, cov="HC1")
    show("Clustered rows, with `cluster`", cluster_y, cluster_x, weights=weights, cluster=cluster)


def variances():
    rng = np.random.default_rng(263)
    title = "Clean samples with an outlier; and 8 sd at x = 1.2 found"
    table(title, "Noise, rows", "Without", "`variance=True`", "Known variances")
    shapes = {"x": lambda x: x, "1": np.ones_like, "exp(x/4)": lambda x: np.exp(x / 4)}
    shapes |= {"x squared": np.square, "1, then 3 from x = 5": lambda x: 1 + 2.0 * (x > 5)}
    cases = [("x", n, 0) for n in (30, 100, 3000)] + [(name, 300, 0) for name in shapes]
    for name, n, more in [*cases, ("x", 300, 3), ("1", 30, 0)]:
        fits = sized(min(4_000, 3_000_000 // n), 5)
        x, cells = rng.uniform(1, 10, (fits, n)), []
        x[:, 0], others = 1.2, rng.normal(size=(more, *x.shape))
        y = (sd := shapes[name](x)) * rng.normal(size=x.shape)
        off = y + 8 * sd * (np.arange(n) == 0)
        for variance in False, True, xr.DataArray(sd**2):
            clean, found = (
                _fit("influence", each, x, *others, variance=variance)["is_outlier"]
                for each in (y, off)
            )
            most, least = (
                (10, 90) if (name, n, more) == ("x", 300, 0) and variance is True else (None, None)
            )
            alarms = _percent("variance=True", clean.any("dim_1").mean(), most=most)
            cells.append(f"{alarms}; {_percent('variance=True', found[:, 0].mean(), least)}")
        row(f"{name}, {n}" + f", {more} more terms" * bool(more), *cells)


def few_rows():
    rng, sizes = np.random.default_rng(264), (8, 12, 20, 50)
    table("95% intervals that hold the truth in 2,000 fits, with 3 predictors", "Rows", *sizes)
    samples = [rng.normal(size=(4, sized(2_000, 5), n)) for n in sizes]
    for method, small, change in (
        ("huber", False, np.asarray),
        ("mm", False, np.asarray),
        ("mm", True, np.asarray),
        ("mm", False, np.exp),
        ("mm", True, np.exp),
    ):
        name = f"{method}, small_sample={small}" + ", lognormal x" * (change is np.exp)
        how, target = {"method": method, "small_sample": small}, (93, 97) if small else ()
        shares = (_holds(_fit("regress", y, *change(x), **how)) for y, *x in samples)
        row(name, *(_percent(name, share, *target) for share in shares))

    def flags(values, **how):
        return xr.DataArray(values).robust.distance(along="dim_2", dim="dim_1", **how)["is_outlier"]

    sizes, small = (20, 50, 200, 1_000), {"small_sample": True}
    table("Share of 50,000 clean normal rows that `distance` flags", "Rows", *sizes)
    for p in 2, 5:
        samples = [rng.normal(size=(sized(50_000 // n, 2), n, p)) for n in sizes]
        rare = {"alpha": 1e-3}, {"alpha": 1e-12}
        for how in {}, small, {"support": 0.75}, small | rare[0], rare[1], small | rare[1]:
            name, target = f"{p} columns, {how}", (1.5, 4) if how == small else (None, None)
            shares = (100 * float(flags(each, **how).mean()) for each in samples)
            row(
                name,
                *(
                    against(name, s, least=target[0], most=target[1], unit="%", digits=2)
                    for s in shares
                ),
            )
    table("Found, of 5 rows in 50 x 3 that lie off together", "By", "Without", "`small_sample`")
    for far in 4, 6, 12:
        values = rng.normal(size=(sized(1_000, 5), 50, 3))
        values[:, :5, 0] += far
        shares = (flags(values, **how)[:, :5].mean() for how in ({}, small))
        row(f"{far} sd", *(_percent("power", share, 95 if far == 12 else None) for share in shares))
