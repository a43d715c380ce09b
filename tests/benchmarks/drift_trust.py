"""How often drift is flagged where a parameter stepped, and where nothing changed.

All networks are simulated. Run: python -m tests.benchmarks.drift_trust [NETWORKS]
"""

import sys

import numpy as np

from pipeline.analyses.delay.drift import flag_drift, look_for_drift
from pipeline.store.connection import connect
from tests.support.delay_lines import knock_on
from tests.support.fitted_streams import configured
from tests.support.store import lay_out, write_results
from tests.support.streams import make_stream

DAYS, STREAMS = 60, 20


def stepped(before, after, last_days=14):
    return np.where(np.arange(DAYS) < DAYS - last_days, before, after)


def in_spells(rng):
    """λ with a standard deviation of 10 s, correlated by 0.5 from one day to the next."""
    level = rng.normal(0, 10, DAYS)
    for day in range(1, DAYS):
        level[day] = 0.5 * level[day - 1] + np.sqrt(0.75) * level[day]
    return 60 + level


UNCHANGED = {
    "days alike": lambda rng: {},
    "λ varies by day, sd 10 s": lambda rng: {"day_spread_s": 10},
    "the same, in spells": lambda rng: {"lambda_s": in_spells(rng)},
    "quiet weekends": lambda rng: {"lambda_s": np.where(np.arange(DAYS) % 7 < 5, 60, 35)},
    "lognormal noise": lambda rng: {"tail": "lognormal"},
}
CHANGED = {
    "λ +30% for 14 days": {"lambda_s": stepped(60, 78)},
    "λ −30% for 14 days": {"lambda_s": stepped(60, 42)},
    "λ +30% for 7 days": {"lambda_s": stepped(60, 78, 7)},
    "λ +30% for 21 days": {"lambda_s": stepped(60, 78, 21)},
    "λ +30%, varies by day, sd 10 s": {"lambda_s": stepped(60, 78), "day_spread_s": 10},
    "k from 0.9 to 0.7": {"k": stepped(0.9, 0.7)},
    "h from 150 to 195 s": {"headway_s": stepped(150, 195)},
}


def tests_of(rng, **case):
    stream = make_stream(knock_on(rng, DAYS, **case))
    return look_for_drift(stream)["drift_tests"]


def flags(con, network):
    """The stream, model and parameter of each flag in a run."""
    blocks = [{**row, "point": str(at)} for at, rows in enumerate(network) for row in rows]
    write_results(con, 1, {"drift_tests": blocks})
    (found,) = flag_drift(con, configured())["drift"]
    names = zip(found["point"], found["model"], found["parameter"], strict=True)
    return {name for name, drifted in zip(names, found["drifted"], strict=True) if drifted}


def main(networks):
    con, rng = connect(), np.random.default_rng(0)
    lay_out(con)
    print(f"Networks of {STREAMS} streams, each of {DAYS} days of 120 trains.")
    print(f"{'Unchanged':32}runs with any flag")
    for name, case in UNCHANGED.items():
        runs = ([tests_of(rng, **case(rng)) for _ in range(STREAMS)] for _ in range(networks))
        print(f"{name:32}{np.mean([bool(flags(con, network)) for network in runs]):7.1%}")

    print(f"\n{'One stream changed':32}flagged      λ      k      h")
    others = [tests_of(rng) for _ in range(STREAMS - 1)]
    for name, case in CHANGED.items():
        runs = [flags(con, [tests_of(rng, **case), *others]) for _ in range(networks)]
        row = f"{name:32}{np.mean([any(flag[0] == '0' for flag in run) for run in runs]):7.1%}"
        for parameter in ("lambda_s", "k", "min_headway_s"):
            row += f"{np.mean([('0', 'delay_line', parameter) in run for run in runs]):7.1%}"
        print(row)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 200)
