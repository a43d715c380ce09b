"""A distribution as the simulation draws from it: a few values, each with its own chance.

The values are the means of successive slices of the distribution. The slices are thinnest in the
tails, since rare long losses make much of all holding.
"""

import numpy as np

from calibration.arrays import Floats

VALUES, TICKETS = 64, 4096
"""A draw is one of so many tickets, of which each value has some."""
NO_WAIT_S = -1e6
"""The delay at which the wait of a train that does not wait for its planned time ends."""

_EDGES = np.round(TICKETS * (1 - np.cos(np.linspace(0, np.pi, VALUES + 1))) / 2).astype(int)
CHANCES = np.diff(_EDGES) / TICKETS
VALUE_OF_TICKET = np.repeat(np.arange(VALUES, dtype=np.uint8), np.diff(_EDGES))
SHARES = (np.arange(TICKETS) + 0.5) / TICKETS


def tabulate(quantiles: Floats) -> Floats:
    """The values of the distribution that has these quantiles at `SHARES`."""
    return np.add.reduceat(quantiles, _EDGES[:-1]) / np.diff(_EDGES)


def latest_of_several(value_s: Floats, chance: Floats, if_unseen_s: float) -> Floats:
    """The values of a moment that is seen only when it is the latest, by Kaplan–Meier backwards.

    Each of `value_s` is an upper bound on it, and `chance` the chance that it is the moment itself.
    The share that lies below all that was seen gets `if_unseen_s`. The fit's bins are not used:
    near capacity, 2 s of headway are a tenth of all holding.
    """
    order = np.argsort(value_s, kind="stable")
    passed_over = 1 - chance[order].clip(0, 1) / np.arange(1, len(order) + 1)
    below = np.cumprod(passed_over[::-1])[::-1]
    values_s = np.append(if_unseen_s, value_s[order])
    middles = np.cumsum(CHANCES) - CHANCES / 2
    return values_s[np.searchsorted(below, middles, side="right")]


def median(values: Floats, weights: Floats) -> float:
    """The median of a mixture of distributions, each a row of values with a weight."""
    chances = np.outer(weights, CHANCES).ravel()
    return float(np.quantile(values.ravel(), 0.5, weights=chances, method="inverted_cdf"))
