"""Carries the intervals of fitted inputs through a formula."""

import zlib
from collections.abc import Sequence

import numpy as np
from scipy.special import ndtri

from calibration.arrays import Floats
from calibration.stats.estimate import TAIL, UPPER, Estimate


def draw(estimate: Estimate, n_draws: int, seed: int, name: str) -> Floats:
    """The value of a positive estimate, followed by `n_draws` draws that have its interval.

    Each side is normal in the cube root, which suits counts, ratios and an interval from 0.
    The draws are evenly spaced quantiles, shuffled by `seed` and `name`: inputs with different
    names are independent, and together form a Latin hypercube.
    """
    value = estimate.value
    if not estimate.low < estimate.high:
        return np.full(n_draws + 1, value)
    normal = ndtri((np.arange(n_draws) + 0.5) / n_draws) / ndtri(UPPER)
    low, middle, high = np.cbrt([estimate.low, value, estimate.high])
    root = middle + normal * np.where(normal < 0, middle - low, high - middle)
    rng = np.random.default_rng([seed, zlib.crc32(name.encode())])
    return np.append(value, rng.permutation(np.maximum(root, middle / 100) ** 3))


def draw_shares(shares: Sequence[Estimate], n_draws: int, seed: int) -> Floats:
    """A row of the shares, followed by `n_draws` rows of draws. Each row sums to 1.

    The draws are Dirichlet, for the sample size that explains the shares' intervals together.
    """
    values = np.array([share.value for share in shares])
    values /= values.sum()
    variance = sum(((share.high - share.low) / (2 * ndtri(UPPER))) ** 2 for share in shares)
    if not variance > 0:
        return np.tile(values, (n_draws + 1, 1))
    size = max(values @ (1 - values) / variance, 1 / values.min())
    drawn = np.random.default_rng(seed).dirichlet(size * values, n_draws).clip(values / 100)
    return np.vstack([values, drawn / drawn.sum(axis=1, keepdims=True)])


def summarise(answers: Floats, *, whole: bool = False) -> Estimate:
    """The answer for the values (the first), with the interval of those for the draws.

    An infinite answer sorts last, and whatever is infinite comes back as not determined. The
    ends for a `whole` number are rounded outwards.
    """
    drawn = np.sort(answers[1:])
    rank = TAIL * len(drawn) - 0.5
    below, above = int(np.floor(rank)), int(np.ceil(rank))
    low = np.minimum((drawn[below] + drawn[above]) / 2, answers[0])
    high = np.maximum((drawn[-1 - below] + drawn[-1 - above]) / 2, answers[0])
    if whole:
        low, high = np.floor(low), np.ceil(high)
    return Estimate(*(float(x) if np.isfinite(x) else np.nan for x in (answers[0], low, high)))
