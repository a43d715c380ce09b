"""What the charts of a hold fit show."""

import numpy as np
import pandas as pd

from calibration.network.arrivals import Arrivals
from calibration.network.evidence import expect_ready_s
from calibration.network.model import HoldModel
from calibration.network.weighing import BIN_S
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
    trains = pd.DataFrame({"room_s": room_s[shown], "loss_s": loss_s[shown]})
    by_room = trains.groupby((room_s[shown] // _ROOM_STEP_S).astype(int))
    enough = by_room.size().to_numpy() >= _FEWEST_IN_A_BIN
    means = by_room.mean()[enough]
    tails_s = by_room["loss_s"].quantile(np.array([0.1, 0.9])).to_numpy().reshape(-1, 2)[enough]

    commonest = int(np.bincount(model.trains.shape, arrivals.judged).argmax())
    free_s, headway_s = model.free_excess_s(commonest, _SHARES), model.min_headway_s(_SHARES)
    short_s = headway_s - means["room_s"].to_numpy()[:, None]
    return {
        "room_s": means["room_s"].to_numpy(),
        "n_trains": by_room.size().to_numpy()[enough],
        "mean_loss_s": means["loss_s"].to_numpy(),
        "p10_loss_s": tails_s[:, 0],
        "p90_loss_s": tails_s[:, 1],
        "fitted_loss_s": np.maximum(short_s[:, :, None], free_s).mean(axis=(1, 2)),
    }
