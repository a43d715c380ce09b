"""Fits the distributions of free running time and minimum headway, by expectation–maximisation."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.ndimage import convolve1d

from calibration.arrays import Bools, Floats, Ints, sum_by
from calibration.network.arrivals import Arrivals
from calibration.network.usual_running import UsualRunning, guess_usual_running, median_by
from calibration.network.weighing import (
    BIN_S,
    EARLIEST_WAIT_S,
    LATEST_WAIT_S,
    SHAPE_BINS,
    Laws,
    Trains,
    Weights,
    weigh,
)
from calibration.stats.resampling import numbered

_LONGEST_HEADWAY_S = 420.0
"""Minimum headways are sought up to this, or half again the shortest headways if that is more."""
_BEYOND_ANY_HEADWAY_S = 1800.0
_FEWEST_FOR_A_SHAPE = 200
"""Links with fewer trains share one shape for the spread of their running times."""
_WIDTH_IN_DEVIATIONS, _LEAST_WIDTH_S = 4 * 1.4826, 12.0
"""A shape's width is four standard deviations, as the median absolute deviation gives them."""
_SMOOTHING = (0.25, 0.5, 0.25)
_FEWEST_FOR_A_RATE, _SHARING = 10, np.ones(9)
_FIRST_RATE = 0.002
_FAR_OVER_MEDIAN, _LEAST_FAR_RATE = 1.5, 0.0003
_NEVER = 1e-4
_ROUNDS_PER_STAGE, _STAGES = 5, 4
_FINE_STEPS, _ROUGH_STEPS = 12, 2
"""Integrating the holds is half of a round's time, and the laws need them only roughly."""
_MOST_TRAINS, _SAMPLED_TRAINS = 32_000, 12_000
"""The laws of a larger stream are found on a sample of its days, which halves the fit's time."""
_WAIT_BINS = round((LATEST_WAIT_S - EARLIEST_WAIT_S) / BIN_S)
_EDGES = np.linspace(-1, 1, SHAPE_BINS + 1)
_MIDDLES = (_EDGES[1:] + _EDGES[:-1]) / 2


@dataclass(frozen=True)
class Binned:
    """Observed values in bins, each of them an upper bound on a moment that may have set it."""

    bin: Ints
    """Each train's bin, or the number of bins for a train outside them."""
    at_most: Ints
    """The trains in each bin or below it."""
    exposure_s: Floats
    """For each bin, the seconds of it that lie above a train's value, over all trains."""

    @classmethod
    def of(cls, value_s: Floats, judged: Bools, first_s: float, bins: int) -> "Binned":
        """Bins of 5 s from `first_s` on."""
        place = np.where(judged, (value_s - first_s) / BIN_S, bins).clip(-1, bins)
        cell = np.floor(place).astype(np.int64)
        at_most = np.cumsum(np.bincount(cell + 1, minlength=bins + 2))[1:-1]
        unexposed = np.bincount(cell + 1, place - cell, bins + 2)[1:-1]
        return cls(np.where(cell < 0, bins, cell), at_most, BIN_S * (at_most - unexposed))

    def events(self, chance: Floats) -> Floats:
        """How many values in each bin the moment set, from each train's chance of that."""
        return sum_by(self.bin, chance, len(self.at_most) + 1)[:-1]

    def rate(self, chance: Floats) -> Floats:
        """The moment's most likely rate in each bin.

        Neighbouring bins with few events share one rate. A rate of its own would let each of them
        claim whichever slow train happens to lie in it.
        """
        events, exposure_s = self.events(chance), self.exposure_s + BIN_S / 2
        thin = events < _FEWEST_FOR_A_RATE
        shared = np.convolve(events * thin, _SHARING, "same")
        shared /= np.convolve(exposure_s * thin, _SHARING, "same") + BIN_S / 2
        return np.where(thin, shared, events / exposure_s)

    def distribution(self, chance: Floats) -> Floats:
        """Its distribution function at the bins' edges, by Kaplan–Meier run backwards."""
        passed_over = 1 - self.events(chance) / np.maximum(self.at_most, 1)
        return np.append(np.cumprod(passed_over[::-1])[::-1], 1.0)


@dataclass(frozen=True)
class HoldModel:
    """Some of a stream's trains, with the laws that they are thought to follow."""

    trains: Trains
    usual: UsualRunning
    laws: Laws

    def take(self, rows: Ints | Bools) -> "HoldModel":
        """These trains alone, which should be whole days."""
        trains = Trains(*(values[rows] for values in self.trains))  # type: ignore[arg-type]
        return HoldModel(trains, self.usual.take(rows), self.laws)

    @cached_property
    def judged(self) -> Bools:
        """The trains that have a say."""
        return ~np.isnan(self.trains.excess_s)

    @cached_property
    def bin_excess_s(self) -> Floats:
        """For each shape, the excess at the middle of each bin."""
        return self.laws.width_s[:, None] * _MIDDLES / (1 - np.abs(_MIDDLES))

    @cached_property
    def weights(self) -> Weights:
        """What the laws make of each train."""
        return weigh(self.trains, self.laws, self.bin_excess_s, _FINE_STEPS)

    @cached_property
    def headways(self) -> Binned:
        """The judged trains' headways."""
        bins = len(self.laws.headway_rate)
        return Binned.of(self.trains.headway_s, self.judged, -BIN_S / 2, bins)

    def min_headway_s(self, share: Floats | float) -> Floats:
        """Quantiles of the minimum headway; 0 where they lie below all headways seen."""
        below = self.headways.distribution(self.weights.held)
        return np.interp(share, below, BIN_S * (np.arange(len(below)) - 0.5), left=0).clip(0)

    def wait_delay_s(self, share: Floats) -> Floats:
        """Quantiles of the delay at which a wait for the planned time ends; −inf for no wait."""
        edges_s = EARLIEST_WAIT_S + BIN_S * np.arange(_WAIT_BINS + 1)
        return np.interp(share, self.laws.waited, edges_s, left=-np.inf)

    def free_excess_s(self, shape: int, share: Floats) -> Floats:
        """Quantiles of a free train's excess over its usual running time."""
        place = np.interp(share, self.laws.running[shape], _EDGES).clip(_MIDDLES[0], _MIDDLES[-1])
        return self.laws.width_s[shape] * place / (1 - np.abs(place))

    def share_free_within(self, shape: int, excess_s: Floats) -> Floats:
        """The share of free trains whose excess is at most this."""
        place = excess_s / (np.abs(excess_s) + self.laws.width_s[shape])
        return np.interp(place, _EDGES, self.laws.running[shape])

    def with_better_laws(self, rounds: int) -> "HoldModel":
        """The model after some rounds of expectation and maximisation."""
        delays = Binned.of(self.trains.delay_s, self.judged, EARLIEST_WAIT_S, _WAIT_BINS)
        laws = self.laws
        for _ in range(rounds):
            weights = weigh(self.trains, laws, self.bin_excess_s, _ROUGH_STEPS)
            laws = laws._replace(
                running=_smoothed(weights.running),
                headway_rate=_without_far_tail(self.headways.rate(weights.held)),
                wait_rate=delays.rate(weights.waited),
                waited=delays.distribution(weights.waited).clip(_NEVER),
                spell_chance=min(weights.spells, 0.9),
            )
        return replace(self, laws=laws)

    def with_better_running(self) -> "HoldModel":
        """The model with usual running times that fit the trains' free running better."""
        free_s = weigh(self.trains, self.laws, self.bin_excess_s, _ROUGH_STEPS).free_s
        shape = self.trains.shape
        mean_s = np.bincount(shape, free_s) / np.maximum(np.bincount(shape, self.judged), 1)
        return self.with_usual(
            self.usual.improved(free_s - mean_s[shape], self.judged.astype(float))
        )

    def with_usual(self, usual: UsualRunning) -> "HoldModel":
        """The same trains, measured against other usual running times."""
        excess_s = self.trains.excess_s + self.usual.time_s - usual.time_s
        return HoldModel(self.trains._replace(excess_s=excess_s), usual, self.laws)


def fit_model(arrivals: Arrivals, rng: np.random.Generator) -> HoldModel:
    """The most likely laws of a stream that has some judged trains."""
    whole = _first_guess(arrivals)
    sampled = sample_days(arrivals, rng)
    model = whole.take(sampled).with_better_laws(_ROUNDS_PER_STAGE)
    for _ in range(_STAGES):
        model = model.with_better_running().with_better_laws(_ROUNDS_PER_STAGE)
    if sampled.all():
        return model
    whole = whole.with_usual(replace(whole.usual, effects_s=model.usual.effects_s))
    return replace(whole, laws=model.laws).with_better_running()


def sample_days(arrivals: Arrivals, rng: np.random.Generator) -> Bools:
    """All trains of as many random days as are needed to find the laws."""
    trains = arrivals.judged.sum()
    if trains <= _MOST_TRAINS:
        return np.ones(len(arrivals), bool)
    day = arrivals.day_number
    return rng.permutation(day.max() + 1)[day] < (day.max() + 1) * _SAMPLED_TRAINS / trains


def _first_guess(arrivals: Arrivals) -> HoldModel:
    judged, link = arrivals.judged, arrivals.link + 1
    usual = guess_usual_running(arrivals)
    excess_s = np.where(judged, arrivals.running_s - usual.base_s, np.nan)
    own_shape = np.bincount(link, judged)[link] >= _FEWEST_FOR_A_SHAPE
    shape = numbered(np.where(own_shape, link, 0).astype(np.int64))[1]
    deviation_s = median_by(shape, np.abs(excess_s), judged)
    width_s = np.fmax(_WIDTH_IN_DEVIATIONS * deviation_s, _LEAST_WIDTH_S)

    # The half of the trains with most room ahead is the first picture of free running.
    shortest_s, median_s = np.quantile(
        arrivals.headway_s[judged].clip(0, _BEYOND_ANY_HEADWAY_S), (0.02, 0.5)
    )
    roomy = judged & (arrivals.headway_s >= median_s)
    place = excess_s[roomy] / (np.abs(excess_s[roomy]) + width_s[shape[roomy]])
    cell = shape[roomy] * SHAPE_BINS + ((place + 1) / 2 * SHAPE_BINS).astype(int)
    counts = sum_by(cell, np.ones(len(cell)), len(width_s) * SHAPE_BINS).reshape(-1, SHAPE_BINS)
    headway_rate = np.full(int(max(_LONGEST_HEADWAY_S, 1.5 * shortest_s) / BIN_S) + 1, _FIRST_RATE)
    delay_s = np.nan_to_num(arrivals.delay_s, nan=np.inf)
    trains = Trains(excess_s, arrivals.headway_s, delay_s, shape, arrivals.bound_to_follow)
    waited = np.exp(_FIRST_RATE * BIN_S * np.arange(-_WAIT_BINS, 1))
    wait_rate = np.full(_WAIT_BINS, _FIRST_RATE)
    laws = Laws(_smoothed(counts), width_s, headway_rate, wait_rate, waited, spell_chance=0.2)
    return HoldModel(trains, usual, laws)


def _without_far_tail(rate: Floats) -> Floats:
    """A few headways far above the usual minimum are not the signalling's, but trains' own loss."""
    below = np.exp(-BIN_S * np.cumsum(rate[::-1])[::-1])
    far = np.arange(len(rate)) >= _FAR_OVER_MEDIAN * np.searchsorted(below, 0.5)
    return np.where(far & (rate < _LEAST_FAR_RATE), 0, rate)


def _smoothed(counts: Floats) -> Floats:
    """Each shape's distribution function, by which no running time is impossible."""
    smooth = convolve1d(counts, _SMOOTHING) + 0.1 / SHAPE_BINS
    running = np.zeros((len(counts), SHAPE_BINS + 1))
    running[:, 1:] = np.cumsum(smooth, axis=1) / smooth.sum(axis=1, keepdims=True)
    return running
