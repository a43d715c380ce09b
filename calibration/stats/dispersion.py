"""Whether counts vary more than one constant rate allows."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc, ndtri

from calibration.arrays import Floats, Ints
from calibration.stats.estimate import UPPER, student

SIGNIFICANCE = 0.01
"""Stricter than 5%, because an incident log has dozens of kinds and each is tested."""

_CHI_SQUARED_HOLDS_FROM = 5
_FEWEST_SIMULATIONS, _MOST_SIMULATIONS = 199, 999
_MOST_SIMULATED_COUNTS = 5_000_000


@dataclass(frozen=True)
class Dispersion:
    """Pearson's statistic per degree of freedom: about 1 under a constant rate."""

    ratio: float = math.nan
    p_value: float = math.nan
    freedom: int = 0

    @property
    def rejects_constant_rate(self) -> bool:
        """Whether the counts cluster beyond chance."""
        return self.p_value < SIGNIFICANCE

    @property
    def inflation(self) -> float:
        """How many events carry the information of one independent event; at least 1.

        It includes the step from the normal to Student's t, since the ratio is an estimate.
        """
        if not self.ratio > 1:
            return 1.0
        return float(self.ratio * (student(self.freedom) / ndtri(UPPER)) ** 2)


def measure_dispersion(
    counts: Ints, expected: Floats, seed: int, trials: Ints | None = None
) -> Dispersion:
    """Tests whether counts vary more than one constant rate allows.

    Parameters
    ----------
    counts : the events in each week, day or unit.
    expected : the events expected in each, in any scale.
    seed : seeds the simulation.
    trials : the checks behind each count, if the counts are binomial; else they are Poisson.

    Returns
    -------
    Pearson's statistic per degree of freedom, with its p-value; NaN with fewer than two events.

    Notes
    -----
    This is Pearson's χ² test, given the total. Where a count's variance is below 5 the χ² law
    fails, and the p-value comes from 199 to 999 simulated logs instead.
    """
    total, freedom = int(counts.sum()), len(counts) - 1
    if freedom < 1 or total < 2:
        return Dispersion()
    expected = expected * total / expected.sum()
    chance = 0.0 if trials is None else np.minimum(expected / trials, 1 - 1e-9)
    variance = expected * (1 - chance)
    statistic = ((counts - expected) ** 2 / variance).sum()
    if variance.min() >= _CHI_SQUARED_HOLDS_FROM:
        return Dispersion(statistic / freedom, float(chdtrc(freedom, statistic)), freedom)

    rng = np.random.default_rng(seed)
    repeats = min(
        max(_MOST_SIMULATED_COUNTS // len(counts), _FEWEST_SIMULATIONS), _MOST_SIMULATIONS
    )
    as_extreme = 0
    for size in map(len, np.array_split(np.arange(repeats), 10)):
        if trials is None:
            simulated = rng.multinomial(total, expected / total, size)
        else:
            simulated = rng.binomial(trials, chance, (size, len(counts)))
        scale = np.maximum(simulated.sum(axis=1, keepdims=True), 1) / total
        statistics = ((simulated - scale * expected) ** 2 / (scale * variance)).sum(axis=1)
        as_extreme += int((statistics >= statistic * (1 - 1e-9)).sum())
    return Dispersion(statistic / freedom, (as_extreme + 1) / (repeats + 1), freedom)
