"""How often the recovery curve's 95% intervals and bands hold the truth.

python -m tests.benchmarks.recovery_coverage [episodes] [pooled] [brussels]

The Brussels part needs KNOCKON_REAL_LOGS.
"""

import os
import sys
from pathlib import Path

import numpy as np
from scipy.special import stdtrit

from calibration.recovery.batch import fit_recovery_curves
from calibration.recovery.episode import fit_recovery_curve
from calibration.recovery.pooled.bands import measure_scatter
from calibration.recovery.pooled.fit import fit_pooled
from calibration.recovery.pooled.sums import followers_of
from tests.benchmarks.episode_fits import by_curve_fit
from tests.support import brussels
from tests.support.recovery_chains import (
    NAKANO,
    NOISES,
    OGIKUBO,
    RECOVERING,
    as_episodes,
    chains,
    days_of_chains,
)
from tests.support.streams import make_stream

TRIALS = 1000
TRAINS = 25
CASES = {
    "Ogikubo": OGIKUBO,
    "Nakano": NAKANO,
    "k = 0.75, i = 600": RECOVERING,
    "k = 0.75, i = 300": (30.0, 0.75, 300.0),
}
# Values, trains an episode, and noise in seconds.
POOLED_CASES = {"Ogikubo": (OGIKUBO, 25, 30), "city": ((45.0, 0.65, 300.0), 11, 130)}
DAY_EFFECT_S = 10


def held(low, truth, high):
    return 100 * np.mean((low <= truth) & (truth <= high))


def episodes():
    rng, z = np.random.default_rng(1), np.arange(TRAINS, dtype=float)
    print(f"\n{TRIALS} simulated episodes of {TRAINS} trains a row; coverage in %")
    print(f"{'values':19}{'noise':18}     k  width      λ   band  curve_fit k")
    noises = [(name, 30) for name in NOISES] + [("gamma", 15), ("gamma", 60), ("gamma", 100)]
    for case, values in CASES.items():
        for noise, noise_s in noises:
            delays, later = (chains(rng, TRIALS, TRAINS, values, noise_s, noise) for _ in range(2))
            fits = fit_recovery_curves(delays)
            low, high = np.stack([fit_recovery_curve(row).band(z[1:]) for row in delays], axis=1)
            theirs = [by_curve_fit(z, row) for row in delays]
            k, variance = np.array([(x[1], covariance[1, 1]) for x, covariance in theirs]).T
            margin = stdtrit(TRAINS - 3, 0.975) * np.sqrt(variance)
            print(
                f"{case:19}{noise:12}{noise_s:4} s{held(fits.k_low, values[1], fits.k_high):6.1f}"
                f"{np.median(fits.k_high - fits.k_low):7.2f}"
                f"{held(fits.lambda_s_low, values[0], fits.lambda_s_high):7.1f}"
                f"{held(low, later[:, 1:], high):7.1f}"
                f"{held(k - margin, values[1], k + margin):13.1f}"
            )


def pooled():
    rng = np.random.default_rng(2)
    print(f"\n{TRIALS} simulated streams a row; a day's λ varies by {DAY_EFFECT_S} s, if several")
    print(f"{'values':9}{'noise':12}days  a day     k  width      λ      i     ok   band")
    shapes = [(1, 4), (1, 12), (2, 8), (3, 8), (5, 8), (10, 1), (10, 8), (40, 1), (40, 8)]
    rows = [("gamma", *shape) for shape in shapes] + [(noise, 20, 4) for noise in NOISES]
    for case, (values, trains, noise_s) in POOLED_CASES.items():
        for noise, n_days, per_day in rows:
            world = (per_day, trains, values, noise_s, noise, DAY_EFFECT_S * (n_days > 1))
            fits, inside = [], []
            for _ in range(TRIALS):
                logged, day = days_of_chains(rng, n_days, *world)
                fits.append(fit_pooled(logged, day))
                inside.append(_in_band(fits[-1], logged, days_of_chains(rng, 2, *world)[0]))
            line = f"{case:9}{noise:12}{n_days:4}{per_day:7}{_coverage(fits, values)}"
            print(f"{line}{np.mean(inside):7.1f}", flush=True)


def brussels_days():
    """The log's own fit stands for the truth, and each trial draws days from the log."""
    rng = np.random.default_rng(3)
    print(f"\nBRUSSEL-CENTRAAL, {TRIALS} draws of days a row; the band on the last quarter of days")
    print("track  days     k  width      λ      i     ok   band")
    for track in brussels.CENTRAAL:
        traffic = brussels.streams(Path(os.environ["KNOCKON_REAL_LOGS"]))["BRUSSEL-CENTRAAL", track]
        logged = make_stream(traffic).episodes
        day = traffic.day[logged.rows[logged.bounds[:-1]]]
        whole = fit_pooled(logged, day)
        truth = (whole.lambda_s.value, whole.k.value, whole.i_s.value)
        early = day <= np.quantile(np.unique(day), 0.75)
        fitted = logged.take(early)
        band = _in_band(fit_pooled(fitted, day[early]), fitted, logged.take(~early))

        table = np.full((len(logged), logged.z.max() + 1), np.nan)
        table[np.repeat(np.arange(len(logged)), logged.sizes), logged.z] = logged.delay_s
        days = [table[day == each] for each in np.unique(day)]
        for n_days in (15, 55):
            fits = []
            for _ in range(TRIALS):
                drawn = [days[each] for each in rng.integers(len(days), size=n_days)]
                labels = np.repeat(np.arange(n_days), [len(rows) for rows in drawn])
                fits.append(fit_pooled(as_episodes(np.vstack(drawn)), labels))
            print(f"{track:5}{n_days:6}{_coverage(fits, truth)}{band:7.1f}", flush=True)


def _coverage(fits, values):
    lambda_s, k, i_s = np.array(
        [[(x.low, x.high) for x in (fit.lambda_s, fit.k, fit.i_s)] for fit in fits]
    ).transpose(1, 2, 0)
    return (
        f"{held(k[0], values[1], k[1]):6.1f}{np.median(k[1] - k[0]):7.2f}"
        f"{held(lambda_s[0], values[0], lambda_s[1]):7.1f}{held(i_s[0], values[2], i_s[1]):7.1f}"
        f"{100 * np.mean([fit.verdict == 'ok' for fit in fits]):7.1f}"
    )


def _in_band(fit, fitted, later):
    new = followers_of(later)
    low, high = measure_scatter(fit, followers_of(fitted)).band(new.z.astype(float), new.first_s)
    return held(low, new.delay_s, high)


PARTS = {"episodes": episodes, "pooled": pooled, "brussels": brussels_days}

if __name__ == "__main__":
    usual = [part for part in PARTS if part != "brussels" or os.environ.get("KNOCKON_REAL_LOGS")]
    for part in sys.argv[1:] or usual:
        PARTS[part]()
