"""Simulated streams for the delay line: with knock-on by a known line, and with none."""

import numpy as np

from calibration.fitting.chain import Traffic

A_MONDAY = 20094
TAILS = ("exponential", "lognormal", "pareto", "mixture")


def gaps_of(rng, trains, mean_gap_s, regular):
    """One day's planned gaps, in whole minutes unless they are all equal."""
    if regular:
        return np.full(trains, float(mean_gap_s))
    return 60 * np.clip(np.round(rng.gamma(5, mean_gap_s / 300, trains)), 1, 10)


def as_traffic(gaps, delays, numbers_repeat=True):
    """Traffic from one day's gaps and a row of delays for each day, from 05:00."""
    days, trains = delays.shape
    day = np.repeat(A_MONDAY + np.arange(days), trains)
    clock = np.tile(18_000 + np.cumsum(gaps), days)
    train = np.arange(delays.size) % (trains if numbers_repeat else delays.size)
    return Traffic(day * 86_400.0 + clock, delays.ravel(), day, clock % 86_400, train)


def knock_on(
    rng,
    days=30,
    trains=120,
    lambda_s=60.0,
    k=0.9,
    headway_s=150.0,
    mean_gap_s=240,
    regular=False,
    noise_s=60.0,
    day_spread_s=0.0,
):
    """Each follower obeys the line, plus skewed noise. λ, k and h may differ by day.

    No train overtakes, so long as the noise is below λ + h and the delays stay moderate.
    """
    gaps = gaps_of(rng, trains, mean_gap_s, regular)
    noise = rng.exponential(noise_s, (days, trains)) - noise_s
    delays = noise + np.reshape(lambda_s + rng.normal(0, day_spread_s, days), (days, 1))
    for at in range(1, trains):
        delays[:, at] += k * np.maximum(0, delays[:, at - 1] - gaps[at] + headway_s)
    return as_traffic(gaps, delays)


def heavy_tailed(rng, tail, shape):
    """Positive noise with a mean near 1."""
    if tail == "exponential":
        return rng.exponential(1, shape)
    if tail == "lognormal":
        return rng.lognormal(-0.72, 1.2, shape)
    if tail == "pareto":
        return rng.pareto(1.8, shape) * 0.8
    return rng.exponential(0.4, shape) + (rng.random(shape) < 0.1) * rng.exponential(6, shape)


def independent(rng, days=None, day_shocks=None):
    """A stream of a random kind whose trains do not affect each other and may overtake."""
    days = days or int(rng.integers(5, 61))
    trains = int(rng.integers(30, 160))
    gaps = gaps_of(rng, trains, int(rng.integers(120, 401)), regular=rng.random() < 0.5)
    delays = rng.uniform(40, 250) * heavy_tailed(rng, rng.choice(TAILS), (days, trains))
    if rng.random() < 0.5:
        delays *= rng.lognormal(0, 0.5, trains)
    if rng.random() < 0.5:
        peak = np.sin(np.linspace(0, np.pi, trains)) ** 2
        delays += rng.exponential(40, trains) + rng.uniform(0, 200) * peak
    if day_shocks or (day_shocks is None and rng.random() < 0.5):
        delays *= rng.lognormal(0, rng.uniform(0, 0.6), (days, 1))
        delays += rng.exponential(rng.uniform(1, 120), (days, 1))
    step = 60 if rng.random() < 0.2 else 1
    return as_traffic(gaps, step * np.round(delays / step), numbers_repeat=rng.random() < 0.75)
