"""Numbers the groups, such as days, into which ordered trains fall."""

import numpy as np

from calibration.arrays import Ints


def numbered(values: Ints) -> tuple[Ints, Ints]:
    """The distinct values in order, and each value's place among them. Quick for long runs."""
    starts, lengths = runs(values)
    distinct, place = np.unique(values[starts], return_inverse=True)
    return distinct, place.repeat(lengths)


def runs(values: Ints) -> tuple[Ints, Ints]:
    """The start and the length of each run of equal values."""
    changes = np.ones(len(values) + 1, dtype=bool)
    changes[1:-1] = values[1:] != values[:-1]
    bounds = np.flatnonzero(changes)
    return bounds[:-1], bounds[1:] - bounds[:-1]
