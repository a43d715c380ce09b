"""Finds the train numbers that lose minutes on a link far more often than others do.

Each keeps its own distribution of running times. In the link's, its losses would fall on every
train now and then, and retiming it would seem to gain nothing.
"""

from typing import Any

import numpy as np
from scipy.special import bdtrc

from calibration.arrays import Bools, list_rows, sum_by
from calibration.network.arrivals import Arrivals
from calibration.network.intervals import FOLDS
from calibration.network.model import HoldModel
from calibration.network.simulation import laws

_LONG_LOSS_S, _FEWEST_LOSSES = 60.0, 4
_FALSE_ALARMS = 0.01
"""The chance that a stream has such a train by chance alone."""


def find_troubles(arrivals: Arrivals, model: HoldModel) -> tuple[Bools, list[dict[str, Any]]]:
    """The passages of such trains, and a row for each train, link and `fold`."""
    weights, group, link = model.weights, model.usual.groups[1], arrivals.link + 1
    free = model.judged & (weights.held + weights.waited < 0.5)
    own_s = np.where(free, model.trains.excess_s - weights.spell_s, weights.free_s)
    long = free & (own_s > np.maximum(model.laws.width_s[model.trains.shape], _LONG_LOSS_S))
    losses, runs = sum_by(group, long).astype(int), sum_by(group, model.judged).astype(int)
    rate = np.zeros(len(runs))
    rate[group] = (sum_by(link, long) / sum_by(link, model.judged).clip(1))[link]
    by_chance = bdtrc(losses - 1, runs, rate) * np.count_nonzero(runs)
    troubled = model.judged & ((losses >= _FEWEST_LOSSES) & (by_chance < _FALSE_ALARMS))[group]

    rows, passages = [], np.flatnonzero(troubled)
    for members in filter(len, list_rows(group[passages])):
        own = passages[members]
        named = {"start": arrivals.link[own[0]], "train_code": arrivals.train[own[0]]}
        for fold, part in enumerate([own, *(own[turn::FOLDS] for turn in range(FOLDS))]):
            excess_s = laws.tabulate(np.quantile(own_s[part], laws.SHARES, method="inverted_cdf"))
            rows.append({**named, "fold": fold, "excess_s": excess_s})
    return troubled, rows
