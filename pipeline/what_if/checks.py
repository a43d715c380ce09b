"""The check of a source's simulation on its held-out days, as rows."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from calibration.network.what_if.checking import (
    Replay,
    loss_by_day,
    loss_by_traffic,
    prepare_replay,
    replay,
    score_replay,
)
from calibration.stats.estimate import to_columns
from calibration.stats.verdicts import Verdict
from pipeline.store.blocks import Tables, from_frame
from pipeline.what_if.loading import FittedSource

_NAMES = ["point", "track"]


def prepare_check(fitted: FittedSource) -> Callable[[], Tables]:
    """The work, which any process can do. It gives one row of `replay_checks`, and the details."""
    if not fitted.earlier:
        return partial(dict, replay_checks=[{"verdict": Verdict.TOO_FEW_DAYS}])
    logged, streams = fitted.simulator.logged.calls, fitted.simulator.network.streams
    held_out = logged[logged["day"] >= fitted.first_held_out_day]
    streams = streams.loc[streams["fitted"], [*_NAMES, "verdict", "n_passages"]]
    return partial(_check, prepare_replay(held_out, *fitted.earlier), streams, fitted.seed)


def _check(days: Replay, streams: pd.DataFrame, seed: int) -> Tables:
    """The source is judged where trains are held. If that is nowhere, its hold fits say why."""
    holding = streams[streams["verdict"] == Verdict.OK]
    replayed = replay(days).merge(streams[_NAMES])
    judged = replayed.merge(holding[_NAMES]) if len(holding) else replayed

    def score(rows: pd.DataFrame) -> dict[str, object]:
        return to_columns(score_replay(rows, np.random.default_rng(seed)))

    whole = score(judged)
    if len(judged):
        whole |= {"first_day": judged["day"].min(), "last_day": judged["day"].max()}
    if holding.empty:
        whole["verdict"] = streams.groupby("verdict")["n_passages"].sum().idxmax()
    return {
        "replay_checks": [whole],
        "replay_errors": [
            {"point": point, "track": track, **score(rows)}
            for (point, track), rows in replayed.groupby(_NAMES)
        ],
        "replay_loss_by_traffic": [from_frame(loss_by_traffic(replayed))],
        "replay_days": [from_frame(loss_by_day(judged).rename(columns={"day": "service_date"}))],
    }
