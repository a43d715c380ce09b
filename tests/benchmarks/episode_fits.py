"""Speed and quality of the per-episode fit, beside loops over curve_fit and lmfit.

python -m tests.benchmarks.episode_fits
"""

import time
import warnings

import lmfit
import numpy as np
from scipy.optimize import curve_fit

from calibration.recovery.batch import fit_recovery_curves
from tests.support.recovery_chains import NAKANO, OGIKUBO, RECOVERING, chains, curve

EPISODES = 100_000
ROUNDS = 5
CURVE_FIT_A_ROUND = 600
LMFIT_A_ROUND = 60
SAME_SQUARES = 1e-9


def guess(delays):
    """What an analyst would start from: k = 0.9, the first delay, and the λ that suits the mean."""
    return 0.1 * delays.mean(), 0.9, delays[0]


def by_curve_fit(z, delays, **options):
    """The parameters and their covariance; NaN where the solver gives up."""
    try:
        with warnings.catch_warnings(action="ignore"):
            return curve_fit(curve, z, delays, guess(delays), **options)
    except RuntimeError:
        return np.full(3, np.nan), np.full((3, 3), np.nan)


def by_bounded_curve_fit(z, delays):
    return by_curve_fit(z, delays, bounds=([-np.inf, 0, -np.inf], [np.inf, 1.5, np.inf]))


def by_lmfit(z, delays):
    lambda_s, k, i_s = guess(delays)
    start = lmfit.create_params(lambda_s=lambda_s, k={"value": k, "min": 0, "max": 1.5}, i_s=i_s)
    found = lmfit.minimize(lambda p: curve(z, **p.valuesdict()) - delays, start, nan_policy="omit")
    return list(found.params.valuesdict().values()), found.covar if found.errorbars else None


LOOPS = {
    "curve_fit": (by_curve_fit, CURVE_FIT_A_ROUND),
    "curve_fit, k bounded": (by_bounded_curve_fit, LMFIT_A_ROUND),
    "lmfit, k bounded": (by_lmfit, LMFIT_A_ROUND),
}


def timed(function, *arguments, **options):
    start = time.process_time()
    return function(*arguments, **options), time.process_time() - start


def compare(n_trains):
    """Ours fits every episode in each round. A loop fits a different sample of them."""
    rng = np.random.default_rng(n_trains)
    values = np.array([OGIKUBO, NAKANO, RECOVERING])[rng.integers(3, size=EPISODES)].T
    delays, z = chains(rng, EPISODES, n_trains, values), np.arange(n_trains, dtype=float)
    seconds = {name: [] for name in ("knockon", "knockon with intervals", *LOOPS)}
    theirs = {name: [] for name in LOOPS}
    for turn in range(ROUNDS):
        for name, intervals in (("knockon", False), ("knockon with intervals", True)):
            fits, spent = timed(fit_recovery_curves, delays, intervals=intervals)
            seconds[name].append(spent / EPISODES)
        for name, (solver, size) in LOOPS.items():
            runs = [timed(solver, z, row) for row in delays[turn * size : (turn + 1) * size]]
            theirs[name] += [result[0] for result, _ in runs]
            seconds[name].append(np.mean([spent for _, spent in runs]))

    ours = _squares(z, delays, np.column_stack((fits.lambda_s, fits.k, fits.i_s)))
    print(f"\n{EPISODES:,} simulated episodes of {n_trains} trains; median of {ROUNDS} rounds")
    print(f"{'':24}{'µs each':>9}{'× knockon':>11}{'compared':>10}{'better':>8}{'worse':>7}")
    for name, spent in seconds.items():
        ratio = np.median(np.divide(spent, seconds["knockon"]))
        line = f"{name:24}{np.median(spent) * 1e6:9.1f}{ratio:11.1f}"
        if name in theirs:
            found = np.array(theirs[name])
            rows = np.flatnonzero((found[:, 1] >= 0) & (found[:, 1] <= 1.5))
            excess = _squares(z, delays[rows], found[rows]) / ours[rows] - 1
            better, worse = np.sum(excess < -SAME_SQUARES), np.sum(excess > 1e-4)
            line += f"{len(rows):10}{better:8}{worse:7}"
        print(line)


def _squares(z, delays, values):
    return np.sum((curve(z, *values.T[:, :, None]) - delays) ** 2, axis=1)


if __name__ == "__main__":
    compare(25)
    compare(11)
    print("\nCompared: sums of squares, where the loop ended with k in [0, 1.5].")
    print("Better: the loop's is less than ours by 1e-9 of it. Worse: it is more by 1e-4.")
