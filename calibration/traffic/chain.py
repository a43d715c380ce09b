"""Who follows whom in a stream: overtaken trains, leaders and busy periods.

The rules work on arrays, not in SQL, because the placebo must put shuffled delays through
exactly the rules that the real ones meet.
"""

from dataclasses import dataclass

import numpy as np

from calibration.arrays import Bools, Floats, Ints


@dataclass(frozen=True)
class Traffic:
    """The trains that ran at one point on one track, in planned order. None is cancelled."""

    planned_s: Floats
    """Planned time, in seconds since 1970 UTC."""
    delay_s: Floats
    """Actual minus planned time; NaN for a train that ran unmeasured."""
    day: Ints
    """Service date, in days since 1970-01-01."""
    clock_s: Floats
    """Planned local clock time, in seconds since midnight."""
    train: Ints
    """A code for the train number, the same on every day."""

    def __len__(self) -> int:
        return len(self.planned_s)

    def take(self, rows: Ints | Bools) -> "Traffic":
        """The given trains only."""
        return Traffic(*(column[rows] for column in vars(self).values()))


@dataclass(frozen=True)
class Chain:
    """The measured trains that stayed in order. Position p is led by p − 1 where `led[p]`."""

    rows: Ints
    """Each position's row in the traffic."""
    delay_s: Floats
    gap_s: Floats
    """Planned time since the previous train of the chain; infinite for the first."""
    led: Bools
    """False at the start of a busy period and behind an unmeasured train."""
    overtaken: Ints
    """Rows of the traffic that were left out because a later train passed them."""


def chain_trains(planned_s: Floats, delay_s: Floats, busy_gap_s: float = 600.0) -> Chain:
    """Finds each train's leader.

    Parameters
    ----------
    planned_s : the trains' planned times, in seconds and ascending.
    delay_s : their delays in seconds; NaN for a train that ran unmeasured.
    busy_gap_s : a longer planned gap ends a busy period.

    Returns
    -------
    The measured trains that stayed in order, and the overtaken ones.

    Notes
    -----
    1. Trains that are planned for the same time go in the order in which they ran.
    2. A train is overtaken if one that was planned after it passed before it. It leads nobody.
    3. Each other train is led by the one before it, unless the gap is too long or an unmeasured
       train ran between them.
    """
    # Only the ties are sorted, since sorting all trains takes a twelfth of a large stream's time.
    order, same = np.arange(len(planned_s)), np.flatnonzero(np.diff(planned_s) == 0)
    tied = np.union1d(same, same + 1)
    order[tied] = tied[np.lexsort((delay_s[tied], planned_s[tied]))]
    actual = (planned_s + delay_s)[order]
    earliest_from_here = np.fmin.accumulate(actual[::-1])[::-1]
    overtaken = earliest_from_here < actual
    unmeasured = np.isnan(actual)

    kept = np.flatnonzero(~(overtaken | unmeasured))
    rows = order[kept]
    gap = np.diff(planned_s[rows], prepend=-np.inf)
    unmeasured_between = np.diff(np.cumsum(unmeasured)[kept], prepend=0)
    led = (gap <= busy_gap_s) & (unmeasured_between == 0)
    return Chain(rows, delay_s[rows], gap, led, order[overtaken])
