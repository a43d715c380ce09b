"""How many trains an hour a route can carry: today's busiest hour, with its gaps scaled."""

import math
from collections import Counter
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from calibration.arrays import Bools, Floats, Ints, sum_by
from calibration.network.simulation.engine import Rules, simulate
from calibration.network.simulation.matching import Course, match
from calibration.network.simulation.sampling import Trial
from calibration.network.simulation.simulator import Simulator
from calibration.network.simulation.timetable import in_running_order, number_runs, shift
from calibration.network.simulation.unseen import HOUR_S, count_in_next_hour
from calibration.network.what_if.occupancy import needed_headways_s, reach_s
from calibration.network.what_if.uncertainty import Figures, repeat_days, share_out, take_runs
from calibration.stats.estimate import Estimate
from calibration.stats.verdicts import Verdict

_SHARES_OF_THE_LIMIT = np.append([0.1, 0.25, 0.4, 0.5], np.linspace(0.6, 1, 11))
_WORK = 150_000


@dataclass(frozen=True)
class Peak:
    """A route's busiest hour, several times over, ready to be simulated at any density."""

    trial: Trial
    run: Ints
    rules: tuple[Rules, ...]
    since_start_s: Floats
    """For each passage, when its train is planned at the counting stream."""
    counted: Bools
    """The passages at which the trains that are counted leave the route."""
    counted_at: int
    today_per_hour: float
    limit_per_hour: Estimate
    """The density at which the trains fill `limiting` at their minimum headways."""
    limiting: int


@dataclass(frozen=True)
class RouteCapacity:
    """The most trains an hour whose mean delay at the route's end is within the allowed one."""

    verdict: Verdict
    curve: pd.DataFrame
    """trains_per_hour, mean_delay_s with its interval, and mean_hold_s."""
    trains_per_hour: Estimate = field(default_factory=Estimate)
    binding: int | None = None
    """The stream that holds the trains most at that density, or that they fill."""
    limited_by: str | None = None


def count_paths(course: Course) -> Counter[tuple[int, ...]]:
    """The sequences of streams that trains run through, with how many do."""
    runs = np.split(course.calls.stream, np.flatnonzero(course.calls.first)[1:])
    return Counter(tuple(streams.tolist()) for streams in runs)


def prepare_peak(
    today: Course, path: tuple[int, ...], simulator: Simulator, repeats: int
) -> Peak | None:
    """None if no minimum headway was measured on the path, or no hour has two trains there.

    Trains are counted at its fullest stream. Those that use only another part of it run too.
    """
    network, calls = simulator.network, today.calls
    measured = [stream for stream in path if stream in network.holding]
    times_s = {s: np.sort(calls.planned_s[calls.stream == s]) for s in measured}
    load = {s: count_in_next_hour(times_s[s]).max() * network.mean_headway_s[s] for s in measured}
    if not load or len(at_s := times_s[counted_at := max(load, key=load.__getitem__)]) < 2:
        return None
    trains = count_in_next_hour(at_s)
    begin, n_trains = int(trains.argmax()), int(trains.max())
    # The hour is repeated with the gap that really followed it, unless that is a long pause.
    gaps_s = np.diff(at_s[begin : begin + n_trains + 1])
    if n_trains < 2 or not gaps_s[: n_trains - 1].any():
        return None
    inner_s = gaps_s[: n_trains - 1]
    period_s = inner_s.sum() + min(max(gaps_s[-1], inner_s.min()), inner_s.max())

    since_s = _when_at(today, path, counted_at) - at_s[begin]
    on_path = np.isin(calls.stream, path)
    run = number_runs(today.timetable)
    until_its_end = pd.Series(on_path[::-1]).groupby(run[::-1]).cummax().to_numpy()[::-1]
    chosen = (since_s >= 0) & (since_s < period_s) & until_its_end
    hour = today.timetable.assign(since_s=since_s, actual_s=np.nan, run=run)[chosen]
    hours = [
        shift(hour, np.full(len(hour), turn * period_s)).assign(
            train=hour["run"].astype(str) + f" {turn}",
            since_s=hour["since_s"] + turn * period_s,
            day=hour["day"].iloc[0],
        )
        for turn in range(repeats)
    ]
    course = match(in_running_order(pd.concat(hours, ignore_index=True)), network)
    stream, run = course.calls.stream, number_runs(course.timetable)
    counted = np.isin(run, run[stream == counted_at]) & np.append(course.calls.first[1:], True)

    needed_s = needed_headways_s(course, network)
    limiting = max(measured, key=lambda s: needed_s[0, stream == s].sum())
    totals_s = needed_s[:, stream == limiting].sum(axis=1)
    spread_s = reach_s(totals_s, int((stream == limiting).sum())) * np.array([0, 1, -1])
    limit = Estimate(*(HOUR_S * counted.sum() / (totals_s[0] + spread_s).clip(1)))

    days = simulator.logged.days_like(today.timetable)
    day, number = repeat_days(days, len(stream), _WORK)
    trial = simulator.prepare(course, slice(None), day, number)
    since_start_s = course.timetable["since_s"].to_numpy()
    today_per_hour = HOUR_S * counted.sum() / (repeats * period_s)
    facts = (counted_at, today_per_hour, limit, limiting)
    return Peak(trial, number, network.rules, since_start_s, counted, *facts)


def find_capacity(peak: Peak, allowed_delay_s: float) -> RouteCapacity:
    """Simulates the peak at densities up to its limit, and finds where the delay is reached."""
    limit = peak.limit_per_hour
    rates = np.unique(np.append(limit.value * _SHARES_OF_THE_LIMIT, peak.today_per_hour))
    by_day, by_refit, holds_s = zip(*(_try_density(peak, rate) for rate in rates), strict=True)
    delay_s = Figures(np.column_stack(by_day), np.column_stack(by_refit))
    curve = pd.DataFrame({"trains_per_hour": rates, **delay_s.columns("mean_delay_s")})
    curve["mean_hold_s"] = np.sum(holds_s, axis=1) / peak.counted.sum()

    value, high, low = (_crossing(rates, each_s, allowed_delay_s) for each_s in delay_s.estimates())
    if not value:
        return RouteCapacity(Verdict.DELAY_OUT_OF_REACH, curve)
    if value >= limit.value:
        most = Estimate(limit.value, min(low, limit.low), limit.high)
        return RouteCapacity(Verdict.OK, curve, most, peak.limiting, "minimum headway")
    # A capacity is never surer than the minimum headways that it rests on.
    least_reach = value * (1 - limit.low / limit.value)
    below, above = (math.hypot(end - value, least_reach) for end in (low, high))
    most = Estimate(value, max(value - below, 0), min(value + above, limit.high))
    binding = int(holds_s[int(np.searchsorted(rates, value))].argmax())
    return RouteCapacity(Verdict.OK, curve, most, binding, "allowed delay")


def _when_at(course: Course, path: tuple[int, ...], stream: int) -> Floats:
    """For each passage, when its train passes the stream, or would if it kept to the path."""
    calls, run = course.calls, number_runs(course.timetable)
    there_s = pd.Series(np.where(calls.stream == stream, calls.planned_s, np.nan))
    there_s = there_s.groupby(run).transform("first")
    ahead_s = (there_s - calls.planned_s).groupby(calls.stream).transform("median")
    guess_s = (calls.planned_s + ahead_s).where(np.isin(calls.stream, path))
    return np.asarray(there_s.fillna(guess_s.groupby(run).transform("first")), float)


def _try_density(peak: Peak, per_hour: float) -> tuple[Floats, Floats, Floats]:
    """The counted trains' mean delay by day, how each refit moves it, and each stream's hold."""
    calls, draws = peak.trial.calls, peak.trial.draws
    moved_s = peak.since_start_s * (peak.today_per_hour / per_hour - 1)
    calls = calls._replace(planned_s=calls.planned_s + moved_s)
    outcome = simulate(calls, peak.rules[0], draws)
    delay_s = outcome.delay_s[:, peak.counted].mean(axis=1)
    by_refit = [
        simulate(calls, refit, take_runs(draws, runs)).delay_s[:, peak.counted].mean()
        - delay_s[runs].mean()
        for refit, runs in share_out(peak.rules, peak.run)
    ]
    by_day = delay_s.reshape(-1, peak.run.max() + 1).mean(axis=1)
    return by_day, np.array(by_refit), sum_by(calls.stream, outcome.hold_s.mean(axis=0))


def _crossing(rates: Floats, delay_s: Floats, allowed_s: float) -> float:
    """The density at which the delay first passes the allowed one: 0 if at once, ∞ if never."""
    beyond = np.flatnonzero(delay_s > allowed_s)
    if not len(beyond):
        return math.inf
    around = slice(beyond[0] - 1, beyond[0] + 1)
    return float(np.interp(allowed_s, delay_s[around], rates[around])) if beyond[0] else 0.0
