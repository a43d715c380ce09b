"""Whether headways follow the shifted exponential that the capacity formulas assume."""

from dataclasses import dataclass

import numpy as np

from calibration.arrays import Floats
from calibration.errors import ImpossibleInput
from calibration.stats.estimate import LEVEL

MIN_HEADWAYS = 10
_QUANTILES = 200
_LEAST_P_VALUE = 0.001
# A long log finds departures that are too small to change the capacity.
_HARMLESS_DISTANCE = 0.03


@dataclass(frozen=True)
class HeadwayShape:
    """Measured headways beside the shifted exponential fitted to them."""

    distance: float
    """Kolmogorov–Smirnov distance."""
    p_value: float
    """From statsmodels' table, so from 0.001 to 0.99."""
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
    """Tests whether headways are a minimum plus an exponential, as Yamada (1962) assumes.

    Parameters
    ----------
    headways_min : at least 10 measured headways, in minutes.
    minimum_min : the minimum headway, in minutes.
    step_min : the step to which the times are rounded, in minutes.
    seed : seeds the spreading of rounded headways.

    Returns
    -------
    The test, and both distributions at 200 quantiles.

    Notes
    -----
    This is Lilliefors' test of the excess over the minimum, by statsmodels. An exponential has no
    memory, so the excess over any threshold above its shift is again exponential: a minimum that is
    measured a little too long does no harm.
    """
    from statsmodels.stats.diagnostic import lilliefors

    if len(headways_min) < MIN_HEADWAYS:
        raise ImpossibleInput(f"the test needs at least {MIN_HEADWAYS} headways")
    rng = np.random.default_rng(seed)
    headways = np.sort(headways_min)
    # Spreading each headway over its rounding step keeps ties from counting against the model.
    spread = headways + step_min * rng.uniform(-0.5, 0.5, len(headways))
    threshold = minimum_min + 1.5 * step_min
    excess = spread[spread > threshold] - threshold
    distance, p_value = 1.0, _LEAST_P_VALUE
    if len(excess) >= MIN_HEADWAYS / 2:
        distance, p_value = map(float, lilliefors(excess, dist="exp"))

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
