"""The rank methods for one sample: SciPy's p-values, and estimates from all pairs."""

import warnings
from functools import cache
from math import factorial

import numpy as np
from scipy import stats

NAN = np.nan


def _finite(x):
    return np.asarray(x, float)[np.isfinite(x)]


def _paired(x, y):
    with np.errstate(invalid="ignore"):
        return _finite(np.asarray(x, float) - (0 if y is None else np.asarray(y, float)))


def _untied(*samples):
    values = np.concatenate(samples)
    return np.unique(values).size == values.size


@cache
def _subset_sums(n):
    ways = [1]
    for rank in range(1, n + 1):
        ways = [a + b for a, b in zip(ways + [0] * rank, [0] * rank + ways, strict=True)]
    return np.array(ways, object)


@cache
def _orderings(m, n):
    if m == 0 or n == 0:
        return np.ones(1, object)
    ways = np.zeros(m * n + 1, object)
    ways[n:] += _orderings(m - 1, n)
    ways[: m * (n - 1) + 1] += _orderings(m, n - 1)
    return ways


def _given_ties(scores, observed, alternative, m=None):
    """For the sum of m of the scores, or of any number, from a count of every (size, sum)."""
    scores, observed = np.rint(2 * scores).astype(int), round(2 * observed)
    ways = np.zeros((scores.size + 1, scores.sum() + 1))
    ways[0, 0] = 1
    for score in scores:
        ways[1:, score:] += ways[:-1, :-score].copy()
    ways = ways.sum(axis=0) if m is None else ways[m]
    less, greater = ways[: observed + 1].sum() / ways.sum(), ways[observed:].sum() / ways.sum()
    return {"less": less, "greater": greater}.get(alternative, min(1, 2 * less, 2 * greater))


def _few_with_ties(exact, x, y):
    sizes, values = sorted([x.size, y.size]), np.concatenate([x, y])
    return (
        exact is None
        and 0 < sizes[0] <= 15
        and sizes[1] < 50
        and np.ptp(values) > 0
        and not _untied(x, y)
    )


def _estimate(candidates, cdf, alternative, confidence):
    """``cdf`` is P(T <= t) for t = 0, 1, 2 and so on."""
    if candidates.size == 0:
        return {"estimate": NAN, "ci_low": NAN, "ci_high": NAN}
    share = (1 - confidence) / (2 if alternative == "two-sided" else 1)
    c = int(np.sum(np.asarray(cdf, float) <= share + 1e-12))
    padded = np.concatenate([[-np.inf], np.sort(candidates), [np.inf]])
    return {
        "estimate": np.median(candidates),
        "ci_low": -np.inf if alternative == "less" else padded[c],
        "ci_high": np.inf if alternative == "greater" else padded[-1 - c],
    }


def _normal_cdf(count, variance):
    return stats.norm.cdf(np.arange(count) + 0.5, count / 2, np.sqrt(variance) or 1)


def _cdf(ways):
    return np.cumsum(ways) / ways.sum()


def walsh(x):
    i, j = np.triu_indices(len(x))
    return (x[i] + x[j]) / 2


def sign_test(x, y=None, mu=0, alternative="two-sided", confidence=0.95):
    d = _paired(x, y)
    above, n = int((d > mu).sum()), int((d != mu).sum())
    return {
        "n": d.size,
        "statistic": above if d.size else NAN,
        "pvalue": stats.binomtest(above, n, alternative=alternative).pvalue if n else NAN,
        "exact": n > 0,
    } | _estimate(d, stats.binom.cdf(range(d.size), d.size, 0.5), alternative, confidence)


def signed_rank_test(x, y=None, mu=0, alternative="two-sided", confidence=0.95, exact=None):
    d = _paired(x, y)
    n, rest = d.size, (d - mu)[d != mu]
    used = exact is None and 0 < n == rest.size < 50 and _untied(abs(rest))
    pvalue = NAN
    if not used and exact is None and 0 < rest.size <= 15:
        ranks = stats.rankdata(abs(rest))
        used, pvalue = True, _given_ties(ranks, ranks[rest > 0].sum(), alternative)
    elif rest.size:
        with warnings.catch_warnings(action="ignore"):
            how = {"alternative": alternative, "method": "exact" if used else "approx"}
            pvalue = stats.wilcoxon(rest, correction=True, **how).pvalue
    pairs = walsh(d)
    variance = n * (n + 1) * (2 * n + 1) / 24
    cdf = _cdf(_subset_sums(n)) if n < 50 else _normal_cdf(pairs.size, variance)
    return {
        "n": n,
        "statistic": stats.rankdata(abs(rest))[rest > 0].sum() if n else NAN,
        "pvalue": pvalue,
        "exact": used,
    } | _estimate(pairs, cdf, alternative, confidence)


def rank_sum_test(x, y, mu=0, alternative="two-sided", confidence=0.95, exact=None):
    x, y = _finite(x), _finite(y)
    m, n, u, pvalue = x.size, y.size, NAN, NAN
    used = exact is None and m * n > 0 and max(m, n) < 50 and _untied(x - mu, y)
    if m * n:
        with warnings.catch_warnings(action="ignore"):
            how = {"alternative": alternative, "method": "exact" if used else "asymptotic"}
            u, pvalue = stats.mannwhitneyu(x - mu, y, **how)
        pvalue = pvalue if np.ptp(np.concatenate([x - mu, y])) else NAN
    if _few_with_ties(exact, x - mu, y):
        ranks = stats.rankdata(np.concatenate([x - mu, y]))
        used, pvalue = True, _given_ties(ranks, ranks[:m].sum(), alternative, m)
    variance = m * n * (m + n + 1) / 12
    cdf = _cdf(_orderings(m, n)) if max(m, n) < 50 else _normal_cdf(m * n, variance)
    return {
        "n": m,
        "n_other": n,
        "statistic": u + m * (m + 1) / 2,
        "u": u,
        "pvalue": pvalue,
        "exact": used,
    } | _estimate(np.subtract.outer(x, y).ravel(), cdf, alternative, confidence)


def ansari_bradley_test(x, y, center=False, alternative="two-sided", exact=None):
    x, y = _finite(x), _finite(y)
    m, n = x.size, y.size
    if m * n == 0:
        return {"n": m, "n_other": n, "statistic": NAN, "pvalue": NAN, "exact": False}
    if center:
        x, y = x - np.median(x), y - np.median(y)
    ranks = stats.rankdata(np.concatenate([x, y]))
    scores = np.minimum(ranks, m + n + 1 - ranks)
    used, pvalue = exact is None and max(m, n) < 50 and _untied(x, y), NAN
    if used:
        pvalue = stats.ansari(x, y, alternative=alternative).pvalue
    elif _few_with_ties(exact, x, y):
        used, pvalue = (
            True,
            _given_ties(-scores + m + n, (m + n - scores[:m]).sum(), alternative, m),
        )
    elif np.ptp(scores):
        z = (scores[:m].sum() - m * scores.mean()) / np.sqrt(m * n * scores.var() / (m + n - 1))
        tail = {"less": -z, "greater": z, "two-sided": -abs(z)}[alternative]
        pvalue = stats.norm.cdf(tail) * (2 if alternative == "two-sided" else 1)
    return {"n": m, "n_other": n, "statistic": scores[:m].sum(), "pvalue": pvalue, "exact": used}


def corr(x, y, method="kendall", alternative="two-sided"):
    """Without the fields on which SciPy has no say: see the tests by enumeration."""
    complete = np.isfinite(x) & np.isfinite(y)
    x, y, n = np.asarray(x, float)[complete], np.asarray(y, float)[complete], int(complete.sum())
    if n < 2 or np.ptp(x) == 0 or np.ptp(y) == 0:
        return {"n": n, "pvalue": NAN, "exact": False, "estimate": NAN}
    untied = _untied(x) and _untied(y)
    if method == "kendall":
        used = untied and n < 50
        how = {"alternative": alternative, "method": "exact" if used else "asymptotic"}
        tau, pvalue = stats.kendalltau(x, y, **how)
        score = (np.sign(np.subtract.outer(x, x)) * np.sign(np.subtract.outer(y, y))).sum() / 2
        known = {"n": n, "statistic": score, "exact": used or n <= 9, "estimate": tau}
        return known if n <= 9 and not untied else known | {"pvalue": pvalue}
    with warnings.catch_warnings(action="ignore"):
        r, pvalue = getattr(stats, f"{method}r")(x, y, alternative=alternative)
    used = method == "spearman" and n <= 9
    known = {"n": n, "exact": used, "estimate": r}
    if used or n == 2 or abs(r) > 1 - 1e-6:
        return known
    if method == "spearman":
        pvalue = max(pvalue, (2 if alternative == "two-sided" else 1) / factorial(n))
    return known | {"statistic": r * np.sqrt((n - 2) / (1 - r * r)), "pvalue": pvalue}
