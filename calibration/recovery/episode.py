"""The recovery curve M(z) fitted to one episode, or to each of many."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from calibration.arrays import Floats
from calibration.errors import ImpossibleInput
from calibration.models.recovery import recovery_curve
from calibration.recovery.bands import episode_margin
from calibration.recovery.batch import (
    RecoveryFits,
    as_chain,
    as_numbers,
    as_places,
    checked,
    fit_recovery_curves,
)
from calibration.recovery.intervals import estimate_intervals, steps_of
from calibration.stats.estimate import Estimate
from calibration.stats.verdicts import Verdict

__all__ = ["RecoveryFit", "RecoveryFits", "fit_recovery_curve", "fit_recovery_curves"]


@dataclass(frozen=True)
class RecoveryFit:
    """One episode's curve. Read `verdict` first; a number that is not determined is NaN."""

    lambda_s: Estimate
    """λ: the delay that each train adds, on average."""
    k: Estimate
    """The share of delay passed on."""
    i_s: Estimate
    """i: the curve's delay at z = 0."""
    rmse_s: float
    r_squared: float
    n_trains: int
    verdict: Verdict
    _z: tuple[float, ...] = field(repr=False)
    _delays_s: tuple[float, ...] = field(repr=False)

    def predict(self, z: ArrayLike) -> Floats:
        """The expected delay in seconds of the trains at `z`."""
        if self.verdict == Verdict.FLAT:
            return np.full_like(as_places(z), self.i_s.value)
        return recovery_curve(as_places(z), self.lambda_s.value, self.k.value, self.i_s.value)

    def band(self, z: ArrayLike) -> tuple[Floats, Floats]:
        """Lower and upper edge for 95% of the trains at `z` in another episode like this one."""
        expected_s = self.predict(z)
        if np.isnan(self.k.value):
            return expected_s * np.nan, expected_s * np.nan
        places = np.array(self._z)
        steps = steps_of(np.array([self._delays_s]), places)
        chain = estimate_intervals(steps, np.array([self.lambda_s.value]), np.array([self.k.value]))
        margin_s = episode_margin(as_places(z), places, self.k.value, chain)
        return expected_s - margin_s, expected_s + margin_s


def fit_recovery_curve(
    delays_s: ArrayLike,
    z: ArrayLike | None = None,
    *,
    i_s: float | None = None,
    resolution_s: float = 0.0,
) -> RecoveryFit:
    """Fit λ, k and i of M(z) to successive trains' delays, with 95% intervals.

    The result is the least-squares optimum over k in [0, 1.5], and needs no starting guess. `z`
    gives each delay's place (0, 1, 2, … if absent), NaN marks an unmeasured train, `i_s` holds i
    at a known value, and `resolution_s` is the step to which the delays were rounded.
    """
    given = as_numbers(delays_s, "delays_s")
    if given.ndim != 1:
        raise ImpossibleInput(
            "delays_s must be one episode's delays. Use fit_recovery_curves for a table of them."
        )
    delays, places = checked(given[None], z, i_s, resolution_s)
    measured = ~np.isnan(delays[0])
    delays, places = delays[:, measured], places[measured]
    fits = fit_recovery_curves(delays, places, i_s=i_s, resolution_s=resolution_s)
    row = {name: values.tolist()[0] for name, values in vars(fits).items()}
    lambda_s, k, start = (
        Estimate(row[name], row[f"{name}_low"], row[f"{name}_high"])
        for name in ("lambda_s", "k", "i_s")
    )
    if measured.any():
        delays, places = as_chain(delays, places, i_s)
    quality = (row["rmse_s"], row["r_squared"], row["n_trains"], row["verdict"])
    return RecoveryFit(lambda_s, k, start, *quality, tuple(places), tuple(delays[0]))
