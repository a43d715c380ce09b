"""How long trains take from one circuit to the next, and so how likely each link is.

A link joins two occupations by one train. A leg is a pair of circuits that links join. A link's
lag runs to the second entry from the first circuit's clearing, which leaves out any stop on that
circuit, or from the first entry if the clearing is not known.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.signal import lfilter

from calibration.arrays import Bools, Floats, Ints, sum_by
from calibration.traffic.circuits.occupations import Occupations

LONGEST_LINK_S = 3600.0

# Lags are counted in bins that are 0.64 s wide near zero, and 8% wide far from it.
_SCALE_S, _STEP = 8.0, 0.08
_BINS_A_SIDE = int(np.arcsinh(LONGEST_LINK_S / _SCALE_S) / _STEP) + 1
BINS = 2 * _BINS_A_SIDE + 1
EDGES_S = _SCALE_S * np.sinh((np.arange(BINS + 1) - _BINS_A_SIDE - 0.5) * _STEP)

_LEAST_LOSS = 0.005
"""On any circuit, at least this share of trains is expected to vanish, and as many to appear."""
_DOUBT = 3.0
"""Log odds against a link to an occupation that may be only the rest of an earlier one."""
_IMPOSSIBLE = -100.0


def bin_lags(lag_s: Floats) -> Ints:
    """The bin of each lag, as EDGES_S bounds it."""
    place = np.rint(np.arcsinh(lag_s / _SCALE_S) / _STEP).astype(np.int64)
    return np.clip(place + _BINS_A_SIDE, 0, BINS - 1)


@dataclass(frozen=True)
class Links:
    """Pairs of occupations, as their rows."""

    before: Ints
    after: Ints

    def __len__(self) -> int:
        return len(self.before)

    def __add__(self, other: "Links") -> "Links":
        return Links(np.append(self.before, other.before), np.append(self.after, other.after))

    def take(self, rows: Ints | Bools) -> "Links":
        return Links(self.before[rows], self.after[rows])

    def legs(self, occupations: Occupations) -> Ints:
        """A code for each link's pair of circuits, which `divmod` by their number undoes."""
        circuit = occupations.circuit
        return circuit[self.before] * occupations.circuits + circuit[self.after]

    def loose(self, occupations: Occupations) -> tuple[Bools, Bools]:
        """Which occupations lead nowhere (the ends), and which come from nowhere (the starts)."""
        ends, starts = np.ones((2, len(occupations)), bool)
        ends[self.before] = starts[self.after] = False
        return ends, starts


NO_LINKS = Links(np.empty(0, np.int64), np.empty(0, np.int64))


@dataclass(frozen=True)
class Timing:
    """What is known of each leg."""

    legs: Ints
    """Their codes, ascending."""
    log_odds: Floats
    """By leg, whether the clearing is known, and bin: how much likelier such a link is than one
    train that vanishes and another that appears."""
    longest_silence_s: Floats
    """By leg: across a longer stop of the recording, a link would join two different trains."""

    def less_likely(self, factor: float) -> "Timing":
        """The same legs, with the odds of each link multiplied by the factor."""
        return replace(self, log_odds=self.log_odds + np.log(factor))

    def score(self, occupations: Occupations, links: Links, leg: Ints | int) -> Floats:
        """The log odds of links, given their places in `legs`."""
        enter_s, next_s = occupations.enter_s[links.before], occupations.enter_s[links.after]
        clear_s = occupations.clear_s[links.before]
        cleared = ~np.isnan(clear_s)
        lag_s = next_s - np.where(cleared, clear_s, enter_s)
        score = self.log_odds[leg, cleared.astype(np.int64), bin_lags(lag_s)]
        score -= _DOUBT * occupations.doubtful[links.after]
        run_s = next_s - enter_s
        possible = (run_s >= 0) & (run_s <= LONGEST_LINK_S)

        longest_s = np.broadcast_to(self.longest_silence_s[leg], len(links))
        slow = np.flatnonzero((run_s > longest_s) & (score > 0))
        from_s, to_s = occupations.silences_s.T
        silent_s = np.append(0, np.cumsum(to_s - from_s))
        silent_before_s = silent_s[np.searchsorted(from_s, enter_s[slow])]
        silent_within_s = silent_s[np.searchsorted(from_s, next_s[slow])] - silent_before_s
        possible[slow] &= silent_within_s <= longest_s[slow]
        return np.where(possible, score, _IMPOSSIBLE)


def learn_timing(occupations: Occupations, examples: Links, links: Links | None = None) -> Timing:
    """The timing of the legs that the examples take.

    `links` show how often trains vanish and appear on each circuit. Without them, hardly any do.
    """
    legs, leg, count = np.unique(
        examples.legs(occupations), return_inverse=True, return_counts=True
    )
    source, target = np.divmod(legs, occupations.circuits)
    next_s = occupations.enter_s[examples.after]
    runs = _count_lags(leg, next_s - occupations.enter_s[examples.before], len(legs))
    gaps = _count_lags(leg, next_s - occupations.clear_s[examples.before], len(legs))
    density = np.stack((_smooth(runs), _smooth(gaps)), axis=1) / np.diff(EDGES_S)

    if links is None:
        share = count / sum_by(source, count.astype(float))[source]
        vanish = appear = np.full(occupations.circuits, _LEAST_LOSS)
    else:
        entries = np.maximum(np.diff(occupations.first_row), 1)
        share = count / entries[source]
        vanish, appear = (
            np.maximum(sum_by(occupations.circuit, loose, len(entries)) / entries, _LEAST_LOSS)
            for loose in links.loose(occupations)
        )
    appear_per_s = appear / _usual_headways(occupations)
    prior_odds = share / (vanish[source] * appear_per_s[target])
    log_odds = np.log(np.maximum(density * prior_odds[:, None, None], np.exp(_IMPOSSIBLE)))
    slow_bin = np.argmax(np.cumsum(runs, axis=1) >= 0.95 * count[:, None], axis=1)
    return Timing(legs, log_odds, 2 * EDGES_S[slow_bin + 1])


def _count_lags(leg: Ints, lag_s: Floats, legs: int) -> Floats:
    known = ~np.isnan(lag_s)
    counts = np.bincount(leg[known] * BINS + bin_lags(lag_s[known]), minlength=legs * BINS)
    return counts.reshape(legs, BINS).astype(float)


def _smooth(counts: Floats) -> Floats:
    """Each bin's probability: near the lags seen, or further from zero, as when trains queue."""
    seen = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)
    near = gaussian_filter1d(seen, 1.2, mode="constant")
    wide = gaussian_filter1d(seen, 5.0, mode="constant")
    fade = 0.88
    longer = lfilter([1 - fade], [1, -fade], near * (EDGES_S[:-1] > 0))
    longer_overlap = lfilter([1 - fade], [1, -fade], (near * (EDGES_S[1:] < 0))[:, ::-1])[:, ::-1]
    return 0.88 * near + 0.02 * wide + 0.1 * (longer + longer_overlap)


def _usual_headways(occupations: Occupations) -> Floats:
    by_circuit = np.split(occupations.enter_s, occupations.first_row[1:-1])
    medians_s = [np.median(np.diff(times)) if len(times) > 1 else np.inf for times in by_circuit]
    return np.clip(medians_s, 30, LONGEST_LINK_S)
