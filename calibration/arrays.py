"""Array types used throughout, and sums and rows by group."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]


def sum_by(group: Ints, values: Floats | Bools, groups: int = 0) -> Floats:
    """The sum of the values in each group, for at least this many groups numbered from 0."""
    return np.bincount(group, values, groups).astype(float, copy=False)


def list_rows(group: Ints) -> list[Ints]:
    """The rows of each group, for groups numbered from 0."""
    return np.split(np.argsort(group, kind="stable"), np.cumsum(np.bincount(group))[:-1])
