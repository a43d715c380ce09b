"""Means and shares of many groups at once, whose errors are independent only between clusters."""

from typing import NamedTuple

import numpy as np

from calibration.arrays import Bools, Floats, Ints, sum_by
from calibration.stats.clustered import FEWEST_CLUSTERS
from calibration.stats.estimate import student
from calibration.stats.resampling import numbered


class Ratios(NamedTuple):
    """Each group's ratio, its standard error, and how many of those a 95% interval reaches."""

    value: Floats
    error: Floats
    reach: Floats

    def interval(self) -> tuple[Floats, Floats, Floats]:
        """The value and the two ends."""
        half = self.reach * self.error
        return self.value, self.value - half, self.value + half

    def as_shares(self, counts: Floats) -> tuple[Floats, Floats, Floats]:
        """Wilson's interval, for as many independent cases as would give this error."""
        share = self.value
        with np.errstate(divide="ignore", invalid="ignore"):
            pull = self.reach**2 / np.fmin(counts, share * (1 - share) / self.error**2)
        half = np.sqrt(pull * share * (1 - share) + pull**2 / 4)
        low, high = ((share + pull / 2 + sign * half) / (1 + pull) for sign in (-1, 1))
        return share, np.minimum(low, share), np.maximum(high, share)


class Clustered:
    """Rows that each belong to a group, numbered from 0, and to a cluster such as a day."""

    def __init__(self, group: Ints, cluster: Ints) -> None:
        self.n_groups = int(group.max()) + 1
        cluster = numbered(cluster)[1]
        cells, self._cell = numbered(group * (n_clusters := int(cluster.max()) + 1) + cluster)
        self._group = cells // n_clusters

    def means(self, values: Floats | Bools, rows: Bools) -> Ratios:
        """Each group's mean over these rows."""
        return self.ratios(np.where(rows, values, 0.0), rows)

    def ratios(self, top: Floats, bottom: Floats | Bools) -> Ratios:
        """Each group's sum of `top` over its sum of `bottom`; NaN where that is 0.

        The error is that of `clustered.estimate_uncertainty`, which has a closed form for a mean.
        A group with fewer than four clusters has none.
        """
        group, n_groups = self._group, self.n_groups
        top, bottom = sum_by(self._cell, top), sum_by(self._cell, bottom)
        total = sum_by(group, bottom, n_groups)
        with np.errstate(divide="ignore", invalid="ignore"):
            value, weight = sum_by(group, top, n_groups) / total, bottom / total[group]
            squares = (top - value[group] * bottom) ** 2 / np.maximum(1 - weight, 1e-9)
            error = np.sqrt(sum_by(group, squares, n_groups)) / total
            freedom = np.maximum(1 / sum_by(group, weight**2, n_groups) - 1, 1)
        known = sum_by(group, bottom > 0, n_groups) >= FEWEST_CLUSTERS
        return Ratios(
            value, np.where(known, error, np.nan), np.where(known, student(freedom), np.nan)
        )
