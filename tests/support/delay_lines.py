"""Simulated streams for the delay line: with knock-on by a known line, and with none."""

from dataclasses import replace

import numpy as np

from calibration.delay_line.fit import fit_delay_line
from calibration.traffic.chain import Traffic

A_MONDAY = 20094
TAILS = ("exponential", "lognormal", "pareto", "mixture")
TRAITS = (
    "trains with their own mean",
    "bad days",
    "time of day",
    "whole minutes",
    "numbers change daily",
)


def fitted(traffic, **options):
    arrays = (traffic.planned_s, traffic.delay_s)
    return fit_delay_line(*arrays, day=traffic.day, train=traffic.train, **options)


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


def rounded(traffic, step_s):
    return replace(traffic, delay_s=step_s * np.round(traffic.delay_s / step_s))


def heavy_tailed(rng, tail, shape):
    """Positive noise with a mean of 1."""
    if tail == "exponential":
        return rng.exponential(1, shape)
    if tail == "lognormal":
        return rng.lognormal(-0.72, 1.2, shape)
    if tail == "pareto":
        return rng.pareto(1.8, shape) * 0.8
    return rng.exponential(0.4, shape) + (rng.random(shape) < 0.1) * rng.exponential(6, shape)


def noise_of(rng, tail, size_s, shape):
    """Noise with a mean of 0."""
    if tail == "normal":
        return rng.normal(0, size_s, shape)
    return size_s * (heavy_tailed(rng, tail, shape) - 1)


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
    tail="exponential",
    day_spread_s=0.0,
    numbers_repeat=True,
):
    """Each follower obeys the line, plus noise. λ, k and h may be arrays with a value a day.

    No train overtakes, so long as the noise stays above −(λ + h) and the delays are moderate.
    """
    gaps = gaps_of(rng, trains, mean_gap_s, regular)
    delays = noise_of(rng, tail, noise_s, (days, trains))
    delays += np.reshape(lambda_s + rng.normal(0, day_spread_s, days), (days, 1))
    for at in range(1, trains):
        delays[:, at] += k * np.maximum(0, delays[:, at - 1] - gaps[at] + headway_s)
    return as_traffic(gaps, delays, numbers_repeat)


def last_of_peaks(rng, headway_s, initial_s, trains=30, peaks=40_000):
    """The last train's delay in independent peaks of `knock_on`'s default line, by headway."""
    margin_s = np.reshape(headway_s, (-1, 1)) - 150.0
    delays = np.full((len(margin_s), peaks), float(initial_s))
    for _ in range(trains):
        delays = rng.exponential(60, peaks) + 0.9 * np.maximum(0, delays - margin_s)
    return delays


def independent(rng, traits=None, days=None):
    """A stream whose trains do not affect each other and may overtake.

    Its timetable, size and tail are random, and so are its traits unless they are given.
    """
    if traits is None:
        traits = [trait for trait in TRAITS if rng.random() < 0.5]
    days = days or int(rng.integers(5, 61))
    trains = int(rng.integers(30, 160))
    gaps = gaps_of(rng, trains, int(rng.integers(120, 401)), regular=rng.random() < 0.5)
    delays = rng.uniform(40, 250) * heavy_tailed(rng, rng.choice(TAILS), (days, trains))
    if "trains with their own mean" in traits:
        delays = delays * rng.lognormal(0, 0.5, trains) + rng.exponential(40, trains)
    if "time of day" in traits:
        peak = np.sin(np.linspace(0, np.pi, trains)) ** 2
        delays = delays * (1 + rng.uniform(0, 1) * peak) + rng.uniform(0, 200) * peak
    if "steep build-up" in traits:
        delays = delays * rng.uniform(0.02, 0.3) + rng.uniform(3, 30) * np.arange(trains)
    if "bad days" in traits:
        delays *= rng.lognormal(0, rng.uniform(0, 0.6), (days, 1))
        delays += rng.exponential(rng.uniform(1, 120), (days, 1))
    if "bad hours" in traits:
        hour = (np.cumsum(gaps) // 3600).astype(int)
        delays += rng.exponential(rng.uniform(1, 120), (days, hour[-1] + 1))[:, hour]
    traffic = as_traffic(gaps, delays, numbers_repeat="numbers change daily" not in traits)
    return rounded(traffic, 60 if "whole minutes" in traits else 1)
