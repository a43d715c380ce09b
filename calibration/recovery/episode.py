"""The recovery curve M(z) fitted to one episode, or to each of many."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from calibration.arrays import Floats
from calibration.errors import ImpossibleInput
from calibration.models.recovery import recovery_curve
from calibration.recovery.bands import episode_margin
from calibration.recovery.batch import as_chain, as_places, checked, fit_recovery_curves
from calibration.recovery.intervals import estimate_intervals, steps_of
from calibration.stats.estimate import Estimate
from calibration.stats.showing import Shown
from calibration.stats.verdicts import Verdict
from calibration.traffic.from_arrays import as_seconds


@dataclass(frozen=True, repr=False)
class RecoveryFit(Shown):
    """One episode's recovery curve. Read `verdict` first; a number that is not determined is NaN.

    Printing it shows every figure, and `to_frame()` gives them as a row.
    """

    lambda_s: Estimate
    """λ: the delay that each train adds, on average."""
    k: Estimate
    """The share of delay passed on."""
    i_s: Estimate
    """i: the curve's delay at z = 0."""
    rmse_s: float
    """The root mean square of measured less fitted delay."""
    r_squared: float
    n_trains: int
    verdict: Verdict
    _z: tuple[float, ...] = field(repr=False)
    _delays_s: tuple[float, ...] = field(repr=False)

    def predict(self, z: ArrayLike) -> Floats:
        """The expected delay, in seconds, of the trains at `z`. The first train has z = 0."""
        if self.verdict == Verdict.FLAT:
            return np.full_like(as_places(z), self.i_s.value)
        return recovery_curve(as_places(z), self.lambda_s.value, self.k.value, self.i_s.value)

    def band(self, z: ArrayLike) -> tuple[Floats, Floats]:
        """The lower and upper edge, in seconds, for 95% of the trains at `z` in a like episode.

        It allows for that episode's noise, which gathers along z, and for the error of the fit.
        """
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
    """Fits λ, k and i of M(z) to the delays of successive trains. It needs no starting guess.

    Parameters
    ----------
    delays_s : array or Series
        The trains' delays in order: seconds, or timedeltas. NaN marks an unmeasured train.
    z : array_like, optional
        Each train's place. Else they are 0, 1, 2, ..., whatever a Series' index is.
    i_s : float, optional
        A known i in seconds, which is then not fitted.
    resolution_s : float
        The step to which the delays were rounded, in seconds: 60 for whole minutes.

    Returns
    -------
    RecoveryFit
        λ and i in seconds, and k, each with its 95% interval. Read its `verdict` first: delays that
        cannot support a fit give a verdict, not an error.

    Raises
    ------
    ImpossibleInput
        If the delays are no flat list of finite numbers, or `z` does not match them.

    Notes
    -----
    1. For a given k the curve is linear in λ and i, so only k is searched, over [0, 1.5]. Every
       local optimum is climbed, and the least sum of squares wins.
    2. Each train inherits its leader's error, so the residuals about the curve are not independent,
       and intervals from them are far too narrow. These come from the steps between trains instead,
       with critical values that are simulated for so short a chain.

    References
    ----------
    Ishiai, Araki and Arai (1964), eq. 2; see docs/recovery-curve.md and docs/formulas.md.
    """
    given = as_seconds(delays_s, "delays_s")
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
