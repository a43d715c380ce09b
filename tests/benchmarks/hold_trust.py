"""How right the hold fit is on simulated railways, and how often its intervals hold the truth.

python -m tests.benchmarks.hold_trust [LOGS_A_CASE]
"""

import sys

import pandas as pd

from calibration import fit_holds
from tests.support import railway
from tests.support.railway import BOTTLENECKS, without_interaction


def fits(line, logs):
    """A row for each stream of each simulated log."""
    rows = []
    for seed in range(logs):
        log = railway.simulate(line, seed)
        rows += [
            fit_holds(log, point=point).to_frame().assign(point=point, seed=seed)
            for point in line.headways_s
        ]
    return pd.concat(rows).set_index(["point", "seed"])


def covered(found, name, truth):
    return ((found[f"{name}_low"] <= truth) & (truth <= found[f"{name}_high"])).mean()


def trust(line, logs):
    truth_s, found = pd.Series(railway.true_holds_per_day_s(line)).drop("A"), fits(line, logs)
    point, idle = truth_s.idxmax(), truth_s.index[truth_s < truth_s.max() / 10]
    there, headway_s = found.loc[point], line.headways_s[point]
    hold_s = found["hold_per_day_s"].unstack("point")
    error = there["hold_per_day_s"] / truth_s[point] - 1
    return {
        "true min": truth_s[point] / 60,
        "bias %": 100 * error.mean(),
        "within 15%": (error.abs() < 0.15).mean(),
        "first": (hold_s.idxmax(axis=1) == point).mean(),
        "ok": (there["verdict"] == "ok").mean(),
        "worst h": (there["min_headway_s"] - headway_s).abs().max(),
        "idle/top": (hold_s[idle].max(axis=1) / hold_s[point]).max(),
        "hold cov": covered(there, "hold_per_day_s", truth_s[point]),
        "h cov": covered(there, "min_headway_s", headway_s),
        "false ok": (fits(without_interaction(line), logs // 5)["verdict"] == "ok").mean(),
    }


def main(logs=200):
    table = pd.DataFrame({name: trust(line, logs) for name, line in BOTTLENECKS.items()}).T
    print(f"{logs} simulated logs a case")
    print(table.round(3).to_string())


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
