"""Ensembles whose error bar is sound, and others that are not. Each is (samples, draws)."""

import numpy as np
from scipy.signal import lfilter


def metropolis(rng, shape, step=2.4):
    """Chains on a normal target. A step of 2.4 accepts 44% of proposals, and 6 accepts 20%."""
    chains, now = np.empty(shape), rng.normal(size=shape[0])
    for draw in range(shape[1]):
        tried = now + step * rng.normal(size=shape[0])
        now = np.where(rng.random(shape[0]) < np.exp((now**2 - tried**2) / 2), tried, now)
        chains[:, draw] = now
    return chains


def ar1(rng, shape, phi):
    return lfilter([1], [1, -phi], rng.normal(size=(shape[0], shape[1] + 500)))[:, 500:]


def medians(rng, shape):
    """Each sample bootstraps the median of 10 to 300 normal values."""
    out = np.empty(shape)
    for row in out:
        data = np.sort(rng.normal(size=(n := int(10 * 30 ** rng.random()))))
        # Two neighbouring order statistics of n uniforms, without drawing the others.
        low = rng.beta((n + 1) // 2, n + 1 - (n + 1) // 2, row.size)
        high = low if n % 2 else low + (1 - low) * rng.beta(1, n // 2, row.size)
        row[:] = (data[(low * n).astype(int)] + data[(high * n).astype(int)]) / 2
    return out


def _between(rng, shape, low, high):
    """A parameter for each sample, even in its logarithm."""
    return low * (high / low) ** rng.random((shape[0], 1))


def rounded(rng, shape):
    step = _between(rng, shape, 0.003, 1)
    return np.round(rng.normal(size=shape) / step) * step


SOUND = {
    "normal": lambda rng, shape: rng.normal(size=shape),
    "uniform": lambda rng, shape: rng.random(shape),
    "exponential": lambda rng, shape: rng.exponential(size=shape),
    "half-normal": lambda rng, shape: np.abs(rng.normal(size=shape)),
    "lognormal": lambda rng, shape: rng.lognormal(size=shape),
    "t with 3 degrees": lambda rng, shape: rng.standard_t(3, shape),
    "Cauchy": lambda rng, shape: rng.standard_cauchy(shape),
    "Metropolis, 44% accepted": metropolis,
    "Metropolis, 20% accepted": lambda rng, shape: metropolis(rng, shape, 6),
    "AR(1) at 0.9": lambda rng, shape: ar1(rng, shape, 0.9),
    "counts with means of 0.5 to 1,000": lambda rng, shape: rng.poisson(
        _between(rng, shape, 0.5, 1000), shape
    ),
    "rounded to 0.003 to 1 sigma": rounded,
    "bootstrapped medians": medians,
}


def _mixed(rng, shape, share, strays, bulk=None):
    bulk = rng.normal(size=shape) if bulk is None else bulk
    return np.where(rng.random(shape) < share, strays, bulk)


def second_mode(rng, shape):
    far = rng.normal(size=shape) + _between(rng, shape, 10, 100)
    return _mixed(rng, shape, rng.uniform(0.25, 0.5, (shape[0], 1)), far)


def pile(rng, shape, least=0.05, most=0.4):
    """Exactly on the spot in every other sample, and else within a thousandth."""
    jitter = rng.uniform(-1e-3, 1e-3, shape) * (np.arange(shape[0]) % 2)[:, np.newaxis]
    spot = rng.uniform(-3, 3, (shape[0], 1))
    return _mixed(rng, shape, _between(rng, shape, least, most), spot + jitter)


def at_a_bound(rng, shape):
    values = rng.normal(size=shape)
    ranks = (_between(rng, shape, 0.05, 0.4) * shape[1]).astype(int)
    return np.maximum(values, np.take_along_axis(np.sort(values), ranks, 1))


def frozen_chain(rng, shape):
    chains = metropolis(rng, shape)
    chains[:, : shape[1] // 4] = chains[:, :1]
    return chains


def stray_chain(rng, shape):
    return metropolis(rng, shape) + 30 * (np.arange(shape[1]) < shape[1] // 4)


UNSOUND = {
    "a second mode of 25% to 50%, 10 to 100 sigma away": second_mode,
    "5% to 40% on one spot": pile,
    "5% on one spot": lambda rng, shape: pile(rng, shape, most=0.05),
    "5% to 40% at a bound": at_a_bound,
    "one chain of four frozen": frozen_chain,
    "one chain of four 30 sigma away": stray_chain,
}


def _shifted(rng, shape, fraction, distance):
    return _mixed(rng, shape, fraction, rng.normal(distance, size=shape))


#: These should rarely get the status "heavy_tails".
LIGHT_TAILED = {
    "normal": SOUND["normal"],
    "uniform": SOUND["uniform"],
    "exponential": SOUND["exponential"],
    "gamma(2)": lambda rng, shape: rng.gamma(2, size=shape),
    "t with 5 degrees": lambda rng, shape: rng.standard_t(5, shape),
    "counts": SOUND["counts with means of 0.5 to 1,000"],
    "rounded values": rounded,
    "bootstrapped medians": medians,
}

#: These have failed fits inside the fence, which inflate the standard error.
CONTAMINATED = {
    "2% of draws 12 sigma away": lambda rng, shape: _shifted(rng, shape, 0.02, 12),
    "5% of draws 8 sigma away": lambda rng, shape: _shifted(rng, shape, 0.05, 8),
    "the same, rounded to 0.1 sigma": lambda rng, shape: _shifted(rng, shape, 0.05, 8).round(1),
}
