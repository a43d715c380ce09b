"""Replays days that the fit has not seen, and scores the result against the log."""

import math
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from calibration.arrays import Floats
from calibration.network.simulation.engine import Rules
from calibration.network.simulation.matching import match
from calibration.network.simulation.sampling import Trial
from calibration.network.simulation.simulator import Simulator
from calibration.network.simulation.timetable import number_runs
from calibration.network.simulation.unseen import HOUR_S
from calibration.network.what_if.forecast import forecast, prepare_days
from calibration.stats.estimate import Estimate
from calibration.stats.resampling import interval, resample_days
from calibration.stats.verdicts import Verdict, first_fault

_WORK, _FEWEST_RUNS, _MOST_RUNS = 8_000_000, 40, 200
"""A replay simulates about so many passages, in a number of runs between the two others."""
_RESAMPLES = 400
_FEWEST_PASSAGES, _FEWEST_DAYS = 100, 2
_LEAST_IN_BAND, _MOST_IN_BAND = 0.7, 0.9
_LARGEST_MISS = 0.25
_TRAFFIC_LEVELS = 4


@dataclass(frozen=True)
class Replay:
    """Held-out days, ready to be simulated by a model and by its rival without interaction."""

    passages: pd.DataFrame
    trials: tuple[list[Trial], list[Trial]]
    rules: tuple[Rules, Rules]


@dataclass(frozen=True)
class ReplayScore:
    """How well the replay knew some passages' times from their trains' entry times alone.

    A loss is the time that a train has lost since its entry.
    """

    verdict: Verdict
    n_passages: int = 0
    n_days: int = 0
    rmse_s: float = math.nan
    no_interaction_rmse_s: float = math.nan
    improvement: Estimate = field(default_factory=Estimate)
    mae_s: float = math.nan
    no_interaction_mae_s: float = math.nan
    band_share: Estimate = field(default_factory=Estimate)
    measured_loss_s: float = math.nan
    simulated_loss_s: float = math.nan
    no_interaction_loss_s: float = math.nan
    bias_s: Estimate = field(default_factory=Estimate)


def prepare_replay(held_out: pd.DataFrame, model: Simulator, rival: Simulator) -> Replay:
    """Both simulators must have been fitted to other days."""
    runs = int(np.clip(_WORK // len(held_out), _FEWEST_RUNS, _MOST_RUNS))
    course = match(held_out, model.network)
    # Where the log has no timetable, both measure against the model's usual running times.
    rivals = match(course.timetable, rival.network)
    trials = list(prepare_days(course, model, runs)), list(prepare_days(rivals, rival, runs))
    passages = course.timetable[["day", "point", "track", "first", "planned_s", "actual_s"]]
    rules = model.network.rules[0], rival.network.rules[0]
    return Replay(passages.reset_index(drop=True), trials, rules)


def replay(days: Replay) -> pd.DataFrame:
    """The measured passages that were simulated, each with its losses and its hour's `traffic`."""
    passages = days.passages
    model, rival = map(forecast, days.trials, days.rules)
    delay_s = passages["actual_s"] - passages["planned_s"]
    entry_s = delay_s.groupby(number_runs(passages)).transform("first")
    hour = passages.groupby(["point", "track", passages["planned_s"] // HOUR_S])
    replayed = passages[["day", "point", "track", "planned_s"]].assign(
        traffic=hour["day"].transform("size"),
        delay_s=delay_s,
        hold_s=model["mean_hold_s"],
        measured_loss_s=delay_s - entry_s,
        simulated_loss_s=model["mean_delay_s"] - entry_s,
        no_interaction_loss_s=rival["mean_delay_s"] - entry_s,
        miss_s=(model["median_delay_s"] - delay_s).abs(),
        no_interaction_miss_s=(rival["median_delay_s"] - delay_s).abs(),
        in_band=delay_s.between(model["p10_delay_s"], model["p90_delay_s"]),
    )
    return replayed[~model["given"] & delay_s.notna()].sort_values("planned_s", kind="stable")


def score_replay(replayed: pd.DataFrame, rng: np.random.Generator) -> ReplayScore:
    """The score of some replayed passages. Its intervals come from resampling whole days."""
    if len(replayed) < _FEWEST_PASSAGES:
        return ReplayScore(Verdict.TOO_FEW_TRAINS, len(replayed), replayed["day"].nunique())
    resampling = resample_days(replayed["day"].to_numpy(), _RESAMPLES, rng)
    measured_s, simulated_s, rival_s = replayed[_LOSSES].to_numpy().T
    squares, rivals = (simulated_s - measured_s) ** 2, (rival_s - measured_s) ** 2 + 1e-12

    def ratio(above: Floats, below: Floats, power: float = 1) -> Estimate:
        value = (above.sum() / below.sum()) ** power
        draws = (resampling.sums(above) / resampling.sums(below)) ** power
        return interval(value, resampling.widened(value, draws))

    each = np.ones(len(replayed))
    error, bias_s = ratio(squares, rivals, 0.5), ratio(simulated_s - measured_s, each)
    miss = ratio(replayed["miss_s"].to_numpy(), replayed["no_interaction_miss_s"].to_numpy() + 1e-9)
    band = ratio(replayed["in_band"].to_numpy(float), each)
    largest_s = _LARGEST_MISS * max(abs(replayed["delay_s"].mean()), replayed["hold_s"].mean())
    days = replayed["day"].nunique()
    faults = {
        Verdict.TOO_FEW_DAYS: days < _FEWEST_DAYS,
        Verdict.REPLAY_MISSES: not _LEAST_IN_BAND <= band.value <= _MOST_IN_BAND
        or (abs(bias_s.value) > largest_s and not bias_s.low < 0 < bias_s.high),
        # A few breakdowns make most of the squared error, so the absolute one may decide.
        Verdict.NO_BETTER_THAN_NO_INTERACTION: error.value >= 1 or min(error.high, miss.high) >= 1,
    }
    return ReplayScore(
        Verdict(first_fault(fault for fault, present in faults.items() if present)),
        len(replayed),
        days,
        math.sqrt(squares.mean()),
        math.sqrt(rivals.mean()),
        Estimate(1 - error.value, 1 - error.high, 1 - error.low),
        replayed["miss_s"].mean(),
        replayed["no_interaction_miss_s"].mean(),
        Estimate(band.value, max(band.low, 0), min(band.high, 1)),
        measured_s.mean(),
        simulated_s.mean(),
        rival_s.mean(),
        bias_s,
    )


_LOSSES = ["measured_loss_s", "simulated_loss_s", "no_interaction_loss_s"]


def loss_by_traffic(replayed: pd.DataFrame) -> pd.DataFrame:
    """Each stream's mean losses in a few classes of hour, from its quietest to its busiest."""
    stream = ["point", "track"]
    rank = replayed.groupby(stream)["traffic"].rank(pct=True)
    level = np.ceil(rank * _TRAFFIC_LEVELS).rename("level")
    classes = replayed.groupby([*stream, level]).agg(
        fewest_trains_per_hour=("traffic", "min"),
        most_trains_per_hour=("traffic", "max"),
        trains_per_hour=("traffic", "mean"),
        n_passages=("traffic", "size"),
        **{name: (name, "mean") for name in _LOSSES},
    )
    return classes.reset_index().drop(columns="level")


def loss_by_day(replayed: pd.DataFrame) -> pd.DataFrame:
    """Each day's mean losses."""
    means = {name: (name, "mean") for name in _LOSSES}
    return replayed.groupby("day", as_index=False).agg(n_passages=("traffic", "size"), **means)
