"""Episodes: runs of trains whose delays are fitted as one recovery curve."""

from dataclasses import dataclass

import numpy as np

from calibration.arrays import Bools, Floats, Ints
from calibration.traffic.chain import Chain


@dataclass(frozen=True)
class Episodes:
    """Episodes laid end to end. Episode e holds the members `bounds[e]:bounds[e + 1]`."""

    bounds: Ints
    rows: Ints
    """Each member's row in the traffic."""
    z: Ints
    """Each member's place, from 0. It skips a number for an unmeasured, labelled train."""
    delay_s: Floats

    def __len__(self) -> int:
        return len(self.bounds) - 1

    @property
    def sizes(self) -> Ints:
        """Trains in each episode, the first included."""
        return np.diff(self.bounds)

    @property
    def first_rows(self) -> Ints:
        """The row in the traffic of each episode's first train."""
        return self.rows[self.bounds[:-1]]

    @property
    def first_s(self) -> Floats:
        """The delay of each episode's first train."""
        return self.delay_s[self.bounds[:-1]]

    def take(self, chosen: Bools) -> "Episodes":
        """The chosen episodes only."""
        members = np.repeat(chosen, self.sizes)
        bounds = _bounds(self.sizes[chosen])
        return Episodes(bounds, self.rows[members], self.z[members], self.delay_s[members])


def after_delays(
    chain: Chain, trigger_s: float = 180.0, followers: int = 10, min_followers: int = 4
) -> Episodes:
    """An episode from each late train whose leader was not late; they do not overlap.

    An episode never ends because the delay has recovered, which would bias k.
    """
    late = chain.delay_s >= trigger_s
    candidates = np.flatnonzero(late & ~(chain.led & np.roll(late, 1)))
    period_ends = np.append(np.flatnonzero(~chain.led), len(late))
    ends = period_ends[np.searchsorted(period_ends, candidates, side="right")]
    ends = np.minimum(ends, candidates + followers + 1)
    long_enough = ends - candidates > min_followers

    spans, free_from = [], 0
    for start, end in np.column_stack((candidates, ends))[long_enough].tolist():
        if start >= free_from:
            spans.append((start, end))
            free_from = end
    starts, ends = np.array(spans, dtype=np.int64).reshape(-1, 2).T
    return _from_spans(chain, starts, ends)


def whole_periods(chain: Chain, min_followers: int = 4, window: Ints | None = None) -> Episodes:
    """Each busy period as an episode, or each part of one that lies in a clock window.

    `window` numbers the window of each position in the chain, with −1 outside all windows.
    """
    if window is None:
        window = np.zeros(len(chain.rows), dtype=np.int64)
    starts = np.flatnonzero(~chain.led | (window != np.roll(window, 1)))
    ends = np.append(starts, len(window))[1:]
    kept = (ends - starts > min_followers) & (window[starts] >= 0)
    return _from_spans(chain, starts[kept], ends[kept])


def as_labelled(label: Ints, delay_s: Floats) -> Episodes:
    """One episode per label, in the order given; −1 marks a train outside all episodes.

    An unmeasured train keeps its place z, since it ran, but is no member. Places count from
    the first measured train.
    """
    rows = np.flatnonzero(label >= 0)
    rows = rows[np.argsort(label[rows], kind="stable")]
    place = np.flatnonzero(~np.isnan(delay_s[rows]))
    rows = rows[place]
    starts = np.flatnonzero(np.diff(label[rows], prepend=-1))
    bounds = np.append(starts, len(rows))
    return Episodes(bounds, rows, place - np.repeat(place[starts], np.diff(bounds)), delay_s[rows])


def _from_spans(chain: Chain, starts: Ints, ends: Ints) -> Episodes:
    sizes = ends - starts
    bounds = _bounds(sizes)
    z = np.arange(bounds[-1]) - np.repeat(bounds[:-1], sizes)
    positions = np.repeat(starts, sizes) + z
    return Episodes(bounds, chain.rows[positions], z, chain.delay_s[positions])


def _bounds(sizes: Ints) -> Ints:
    return np.concatenate(([0], np.cumsum(sizes))).astype(np.int64)
