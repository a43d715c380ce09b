"""The recovery curve M(z) of Ishiai, Araki and Arai (1964), and the margin that it asks for."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from calibration.arrays import Floats
from calibration.models import inputs

_LARGEST_GROWTH = 600.0


def recovery_curve(
    z: ArrayLike, lambda_s: ArrayLike, k: ArrayLike, i_s: ArrayLike, margin_s: ArrayLike = 0.0
) -> Floats:
    """Evaluates M(z), the expected delay of the z-th train behind a late one.

    The arguments are numbers, arrays or Series, and broadcast.

    Parameters
    ----------
    z : array_like
        The train's place. The first train has 0.
    lambda_s : array_like
        λ: the delay that each train adds on average, in seconds.
    k : array_like
        The share of its delay that a train passes on.
    i_s : array_like
        i: the first train's delay, in seconds.
    margin_s : array_like
        x₀: the planned headway less the minimum headway, in seconds.

    Returns
    -------
    ndarray
        The expected delay in seconds.

    Notes
    -----
    M(z) = (λ − k·x₀) · (1 − e^(−(1−k)z)) / (1 − k) + i · e^(−(1−k)z). The first delay dies away
    while the added ones build up to a steady level. At k = 1 it is the straight line i + (λ −
    x₀)·z, exactly.

    References
    ----------
    Ishiai, Araki and Arai (1964), eq. 2 and 3; see docs/formulas.md.
    """
    z, k = np.asarray(z, dtype=float), np.asarray(k, dtype=float)
    added_s = np.asarray(lambda_s) - k * np.asarray(margin_s)
    decay = (1 - k) * z
    kept_share = np.divide(-np.expm1(-decay), decay, out=np.ones_like(decay), where=decay != 0)
    return added_s * z * kept_share + np.asarray(i_s) * np.exp(-decay)


def expected_delay(z: float, lambda_s: float, k: float, i_s: float, margin_s: float = 0.0) -> float:
    """`recovery_curve` for one train, with its inputs checked. Infinite if it grows past floats."""
    inputs.finite(lambda_s=lambda_s, i_s=i_s)
    inputs.not_negative(z=z, k=k, margin_s=margin_s)
    if (k - 1) * z > _LARGEST_GROWTH:
        first_step_s = lambda_s - k * margin_s + (k - 1) * i_s
        return math.copysign(math.inf, first_step_s) if first_step_s else i_s
    return float(recovery_curve(z, lambda_s, k, i_s, margin_s))


def steady_delay(lambda_s: float, k: float, margin_s: float = 0.0) -> float | None:
    """The delay in seconds that M(z) tends to. None for k ≥ 1, where there is no steady state."""
    inputs.finite(lambda_s=lambda_s)
    inputs.not_negative(k=k, margin_s=margin_s)
    return (lambda_s - k * margin_s) / (1 - k) if k < 1 else None


@dataclass(frozen=True)
class Margin:
    """The margin that a peak needs, and the capacity that is left."""

    margin_s: float
    """x₀. Infinite where no margin helps, which happens only at k = 0."""
    trains_per_hour: float
    delay_without_margin_s: float
    """Expected delay of the peak's last train at the minimum headway."""
    stable_without_margin: bool
    """False for k ≥ 1."""
    every_train_held: bool
    """The formula's range of validity: the expected delay stays above the margin all the way.

    Where it does not, the straight line credits a margin with more than it can absorb.
    """


def least_margin(
    lambda_s: float, k: float, i_s: float, trains: float, allowed_s: float, min_headway_s: float
) -> Margin:
    """The least margin x₀ ≥ 0 that brings M(`trains`) down to `allowed_s` (section 6).

    `k` is the share passed on at zero margin, and `min_headway_s` is h.
    """
    inputs.at_least(1, trains=trains)
    inputs.not_negative(allowed_s=allowed_s)
    inputs.positive(min_headway_s=min_headway_s)
    unaided_s = expected_delay(trains, lambda_s, k, i_s)
    if unaided_s <= allowed_s:
        margin_s = 0.0
    elif k == 0:
        margin_s = math.inf
    else:
        margin_s = max(0.0, (lambda_s - _bearable_lambda(k, i_s, trains, allowed_s)) / k)
    return Margin(
        margin_s=margin_s,
        trains_per_hour=3600 / (min_headway_s + margin_s),
        delay_without_margin_s=unaided_s,
        stable_without_margin=k < 1,
        every_train_held=min(i_s, allowed_s, unaided_s) >= margin_s,
    )


def _bearable_lambda(k: float, i_s: float, trains: float, allowed_s: float) -> float:
    """The λ at which M(trains) is the allowed delay. Only decaying exponentials are evaluated."""
    decay = abs(1 - k) * trains
    remaining = math.exp(-decay)
    effective_trains = trains * (-math.expm1(-decay) / decay if decay else 1.0)
    room_s = allowed_s - i_s * remaining if k < 1 else allowed_s * remaining - i_s
    return room_s / effective_trains
