"""Whether headways follow the shifted exponential that the capacity formulas assume."""

from dataclasses import dataclass

import numpy as np

from calibration.arrays import Floats
from calibration.errors import ImpossibleInput
from calibration.stats.estimate import LEVEL

MIN_HEADWAYS = 10
_QUANTILES = 200
_SIMULATIONS = 999
_LONGEST_SIMULATED = 200
# A long log finds departures that are too small to change the capacity.
_HARMLESS_DISTANCE = 0.03


@dataclass(frozen=True)
class HeadwayShape:
    """Measured headways beside the shifted exponential fitted to them."""

    distance: float
    """Kolmogorov–Smirnov distance."""
    p_value: float
    """Simulated, so never below 0.001."""
    quantiles_min: Floats
    """Equally likely headways, shortest first."""
    measured_share: Floats
    """Share of the headways that are longer than each of those."""
    exponential_share: Floats

    @property
    def is_exponential(self) -> bool:
        """Whether the formulas' assumption may stand."""
        return self.p_value > 1 - LEVEL or self.distance <= _HARMLESS_DISTANCE


def fit_headway_shape(
    headways_min: Floats, minimum_min: float, step_min: float = 0.0, seed: int = 0
) -> HeadwayShape:
    """Lilliefors' test of the excess over the minimum headway, for times rounded to `step_min`.

    An exponential has no memory, so the excess over any threshold above its shift is again
    exponential: a minimum that is measured a little too long does no harm.
    """
    if len(headways_min) < MIN_HEADWAYS:
        raise ImpossibleInput(f"the test needs at least {MIN_HEADWAYS} headways")
    rng = np.random.default_rng(seed)
    headways = np.sort(headways_min)
    # Spreading each headway over its rounding step keeps ties from counting against the model.
    spread = headways + step_min * rng.uniform(-0.5, 0.5, len(headways))
    threshold = minimum_min + 1.5 * step_min
    excess = spread[spread > threshold] - threshold
    distance, p_value = 1.0, 1 / (_SIMULATIONS + 1)
    if len(excess) >= MIN_HEADWAYS / 2:
        distance = float(_distance(excess))
        size = min(len(excess), _LONGEST_SIMULATED)
        by_chance = _size_free(_distance(rng.exponential(size=(_SIMULATIONS, size))), size)
        p_value *= 1 + int((by_chance >= _size_free(distance, len(excess))).sum())

    shorter = (np.arange(_QUANTILES) + 0.5) / _QUANTILES
    quantiles = np.quantile(headways, shorter)
    slack = max(headways.mean() - minimum_min, np.finfo(float).eps)
    exponential = np.exp(-np.maximum(quantiles - minimum_min, 0) / slack)
    return HeadwayShape(distance, p_value, quantiles, 1 - shorter, exponential)


def resampled(quantiles_min: Floats, n_headways: int, rng: np.random.Generator) -> Floats:
    """The quantiles as another `n_headways` might have given them: a Bayesian bootstrap."""
    size = len(quantiles_min)
    weights = rng.dirichlet(np.full(size, n_headways / size))
    rows = np.searchsorted(np.cumsum(weights), (np.arange(size) + 0.5) / size)
    return quantiles_min[np.minimum(rows, size - 1)]


def _distance(samples: Floats) -> Floats:
    """Of each sample along the last axis, from the exponential that has its mean."""
    size = samples.shape[-1]
    shorter = -np.expm1(-np.sort(samples) / samples.mean(axis=-1, keepdims=True))
    return np.abs(shorter - (np.arange(size) + 0.5) / size).max(axis=-1) + 0.5 / size


def _size_free(distance: Floats | float, size: int) -> Floats:
    """Stephens' form of the distance, whose distribution hardly depends on the sample's size."""
    return (distance - 0.2 / size) * (np.sqrt(size) + 0.26 + 0.5 / np.sqrt(size))
