"""What the charts of a hold fit show."""

import numpy as np

from calibration.network.arrivals import Arrivals
from calibration.network.evidence import expect_ready_s
from calibration.network.model import HoldModel
from calibration.network.weighing import BIN_S
from calibration.stats.groups import Groups
from pipeline.store.blocks import Block

_ROOM_STEP_S, _LEAST_ROOM_S, _ROOM_BEYOND_S = 20, -120, 120
"""The bins of room reach from well behind the leader to this far beyond any minimum headway."""
_FEWEST_IN_A_BIN = 5
_SHARES = (np.arange(40) + 0.5) / 40


def headway_bins(model: HoldModel) -> Block:
    """The short headways, those of held trains, and the minimum headway's distribution."""
    headways, held = model.headways, model.weights.held
    return {
        "headway_s": BIN_S * np.arange(len(headways.at_most)),
        "n_trains": np.diff(headways.at_most, prepend=0),
        "n_held": headways.events(held),
        "min_headway_share": np.diff(headways.distribution(held)),
    }


def loss_by_room(arrivals: Arrivals, model: HoldModel) -> Block:
    """Measured and fitted loss, in bins of the room behind the leader."""
    loss_s = arrivals.actual_s - expect_ready_s(arrivals, model)
    room_s = arrivals.headway_s - loss_s
    most_room_s = BIN_S * len(model.laws.headway_rate) + _ROOM_BEYOND_S
    shown = arrivals.judged & (room_s >= _LEAST_ROOM_S) & (room_s < most_room_s)
    loss_s, bins = loss_s[shown], Groups(np.floor(room_s[shown] / _ROOM_STEP_S).astype(int))
    room_s = bins.means(room_s[shown])
    p10_s, p90_s = bins.quantiles(loss_s, (0.1, 0.9))

    commonest = int(np.bincount(model.trains.shape, arrivals.judged).argmax())
    free_s = model.free_excess_s(commonest, _SHARES)
    short_s = model.min_headway_s(_SHARES) - room_s[:, None]
    columns: Block = {
        "room_s": room_s,
        "n_trains": bins.sizes,
        "mean_loss_s": bins.means(loss_s),
        "p10_loss_s": p10_s,
        "p90_loss_s": p90_s,
        "fitted_loss_s": np.maximum(short_s[:, :, None], free_s).mean(axis=(1, 2)),
    }
    return {name: values[bins.sizes >= _FEWEST_IN_A_BIN] for name, values in columns.items()}
