"""The recovery curve M(z) of Ishiai, Araki and Arai (1964)."""

import numpy as np
from numpy.typing import ArrayLike

from calibration.arrays import Floats


def recovery_curve(
    z: ArrayLike, lambda_s: ArrayLike, k: ArrayLike, i_s: ArrayLike, margin_s: ArrayLike = 0.0
) -> Floats:
    """Expected delay in seconds of the z-th train (eq. 2 and 3). The arguments broadcast.

    Each train adds `lambda_s` (λ) on average, the share `k` passes on, the first train (z = 0)
    is `i_s` (i) late, and the headway has the margin `margin_s` (x₀). Exact at k = 1 too.
    """
    z, k = np.asarray(z, dtype=float), np.asarray(k, dtype=float)
    added_s = np.asarray(lambda_s) - k * np.asarray(margin_s)
    decay = (1 - k) * z
    kept_share = np.divide(-np.expm1(-decay), decay, out=np.ones_like(decay), where=decay != 0)
    return added_s * z * kept_share + np.asarray(i_s) * np.exp(-decay)
