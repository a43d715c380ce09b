"""How often the yard, rate and line intervals hold the truth, and the tests raise a false alarm.

Every log here is simulated. Run: python -m tests.benchmarks.planning_coverage [REPEATS]
"""

import sys

import numpy as np

from calibration.capacity.classes import Runs, fit_class, share_of
from calibration.capacity.headway_shape import fit_headway_shape
from calibration.inspection.failure_rate import fit_failure_rate
from calibration.inspection.incident_rate import fit_incident_rate
from calibration.models.inspection import days_between_misses
from calibration.stats.draws import draw, summarise
from calibration.yards.days import TrackDays, count_track_days
from calibration.yards.factor import fit_yard_factor
from data import simulate_alarms, simulate_mixed_line, simulate_yard
from data.simulate_alarms import FAILURE_RATE, OBSTRUCTION_RATE
from data.simulate_yard import ALPHA, DAY_S

TRACKS = ((30, 1), (50, 2), (80, 2), (120, 3), (200, 4))
"""Cars and pulls a day."""


def holds(estimate, truth):
    return estimate.low <= truth <= estimate.high


def logged_yard(rng, days, alpha=ALPHA, tracks=TRACKS):
    """The days of a car log that starts and ends in mid-day, with cars still standing."""
    stays = [simulate_yard.simulate_track(rng, *track, days, alpha) for track in tracks]
    track = np.repeat(np.arange(len(stays)), [len(each.arrived_s) for each in stays])
    arrived_s = np.concatenate([each.arrived_s for each in stays])
    pulled_s = np.concatenate([each.pulled_s for each in stays])
    end_s = (days - 0.4) * DAY_S
    logged = (arrived_s > 0.4 * DAY_S) & (arrived_s < end_s)
    pulled_s[pulled_s > end_s] = np.nan
    midnights_s = np.arange(days + 1.0) * DAY_S
    return count_track_days(track[logged], arrived_s[logged], pulled_s[logged], midnights_s, 300)


def surveyed_yard(rng, days, tracks=8, exponent=1.0, dated=True, noise=0.25):
    """A survey whose cars standing scatter about the formula in proportion to it."""
    track = np.repeat(np.arange(tracks), days)
    pulls = rng.integers(1, 7, tracks)[track] * 1.0
    cars = rng.poisson(rng.uniform(40, 300, tracks)[track]) * 1.0
    scatter = rng.gamma(1 / noise**2, noise**2, len(track)) if noise else 1
    mean = ALPHA / 2 * (cars / pulls) ** exponent * scatter
    day = np.tile(np.arange(days), tracks) if dated else None
    return TrackDays(track, day, mean, np.full(len(track), np.nan), cars, pulls)


def checked_alarms(rng, units, days, interval_days, failure_rate=FAILURE_RATE):
    """The fit to the checks of so many alarms."""
    logs = [
        simulate_alarms.simulate_unit(rng, days, interval_days, failure_rate) for _ in range(units)
    ]
    gaps = [np.diff(log.checked_days) for log in logs]
    failed = np.concatenate([log.failed[1:] for log in logs])
    unit = np.repeat(np.arange(units), [len(each) for each in gaps])
    return fit_failure_rate(np.concatenate(gaps), failed, unit)


def yard_trial(days):
    fit = fit_yard_factor(days)
    return {
        "α covered": holds(fit.alpha, ALPHA),
        "b covered": holds(fit.exponent, 1),
        "not ok": fit.verdict != "ok",
    }


def failure_trial(rng, units, days, interval_days, rate):
    fit = checked_alarms(rng, units, days, interval_days, rate)
    return {"rate covered": holds(fit.rate, rate), "not ok": fit.verdict != "ok"}


def incident_trial(rng, per_day):
    fit = fit_incident_rate(rng.poisson(per_day, 365))
    return {"rate covered": holds(fit.rate, per_day), "not ok": fit.verdict != "ok"}


def clustered_trial(rng, per_day):
    fit = fit_incident_rate(rng.poisson(per_day * np.repeat(rng.gamma(2, 0.5, 52), 7)))
    return {
        "exact interval covered": holds(fit.rate, per_day),
        "wide interval covered": holds(fit.wide_rate, per_day),
        "not ok": fit.verdict != "ok",
    }


def inspection_plan_trial(rng):
    failure = checked_alarms(rng, 60, 1096, 30).rate
    obstruction = fit_incident_rate(rng.poisson(60 * OBSTRUCTION_RATE, 1096), 60).rate
    rates = zip(draw(failure, 200, 0, "failure"), draw(obstruction, 200, 0, "use"), strict=True)
    days = summarise(np.array([days_between_misses(*pair, 30, "fixed") for pair in rates]))
    truth = days_between_misses(FAILURE_RATE, OBSTRUCTION_RATE, 30, "fixed")
    return {"years between misses covered": holds(days, truth)}


def trunk_line(rng, days):
    """The example's trunk line, and which of its trains are expresses."""
    minutes, names = zip(*simulate_mixed_line.trunk_departures(rng, days), strict=True)
    entered, express = np.array(minutes), np.array(names) == "express"
    running = np.where(express, 15, 35) * rng.normal(1, 0.02, len(entered))
    return Runs(entered, entered + running, (entered // 1440).astype(int)), express


def line_trial(rng, days, express_share, headway_min):
    runs, express = trunk_line(rng, days)
    fit = fit_class(runs, express)
    shape = fit_headway_shape(runs.headways(express)[2], fit.min_headway_min.value, runs.step_min)
    return {
        "running time covered": holds(fit.running_min, 15),
        "minimum headway covered": holds(fit.min_headway_min, headway_min),
        "share covered": holds(share_of(express, runs.day), express_share),
        "exponential refused": not shape.is_exponential,
    }


def shares(trial, repeats, seed=0):
    """The share of the repeats in which each finding of the trial is true."""
    rng = np.random.default_rng(seed)
    results = [trial(rng) for _ in range(repeats)]
    return {name: np.mean([result[name] for result in results]) for name in results[0]}


def main(repeats=1000):
    runs, express = trunk_line(np.random.default_rng(1), 20_000)
    long_run = express.mean(), fit_class(runs, express).min_headway_min.value
    trials = {
        "car log, 5 tracks, 14 days": lambda rng: yard_trial(logged_yard(rng, 14)),
        "car log, 5 tracks, 30 days": lambda rng: yard_trial(logged_yard(rng, 30)),
        "car log, 5 tracks, 90 days": lambda rng: yard_trial(logged_yard(rng, 90)),
        "survey, 8 tracks, 30 days": lambda rng: yard_trial(surveyed_yard(rng, 30)),
        "the same with no dates": lambda rng: yard_trial(surveyed_yard(rng, 30, dated=False)),
        "survey, 15 tracks, 1 day": lambda rng: yard_trial(surveyed_yard(rng, 1, 15)),
        "60 alarms, 3 years, monthly": lambda rng: failure_trial(rng, 60, 1096, 30, FAILURE_RATE),
        "20 alarms, 2 years, monthly": lambda rng: failure_trial(rng, 20, 730, 30, FAILURE_RATE),
        "30 alarms, half found failed": lambda rng: failure_trial(rng, 30, 1096, 90, 0.01),
        "incidents, 30 a year": lambda rng: incident_trial(rng, 30 / 365),
        "incidents, 2 a day": lambda rng: incident_trial(rng, 2),
        "incidents, 2 a day, in bad weeks": lambda rng: clustered_trial(rng, 2),
        "inspection plan, 60 alarms": inspection_plan_trial,
        "trunk line, 9 days": lambda rng: line_trial(rng, 9, *long_run),
        "trunk line, 60 days": lambda rng: line_trial(rng, 60, *long_run),
    }
    print(f"{repeats:,} simulated logs each")
    for name, trial in trials.items():
        found = ", ".join(f"{what} {share:.1%}" for what, share in shares(trial, repeats).items())
        print(f"{name:34}{found}", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
