"""Whether counts vary more than one constant rate allows."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc, ndtri, stdtrit

from calibration.arrays import Floats, Ints
from calibration.stats.estimate import LEVEL

SIGNIFICANCE = 0.01
"""Stricter than 5%, because an incident log has dozens of kinds and each is tested."""

_CHI_SQUARED_HOLDS_FROM = 5
_SIMULATIONS = 999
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
        tail = (1 + LEVEL) / 2
        return float(self.ratio * (stdtrit(self.freedom, tail) / ndtri(tail)) ** 2)


def measure_dispersion(
    counts: Ints, expected: Floats, seed: int, trials: Ints | None = None
) -> Dispersion:
    """Pearson's test of Poisson counts, or of binomial ones out of `trials`, given their total.

    Where few events are expected the χ² law fails, and the p-value is simulated instead.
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
    repeats = int(np.clip(_MOST_SIMULATED_COUNTS // len(counts), 199, _SIMULATIONS))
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
