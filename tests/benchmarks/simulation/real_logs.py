"""The simulation on real days that it has not seen, beside no interaction and boosted trees.

KNOCKON_REAL_LOGS=FOLDER python -m tests.benchmarks.simulation.real_logs
"""

import os
import tempfile
from pathlib import Path

from tests.support import brussels
from tests.support.projects import run_project
from tests.support.what_if.real_replays import (
    NEW_YORK,
    fit_to,
    read_log,
    replay,
    rmse_of_trees_s,
    score,
)

_POOLED = """SELECT sqrt(sum(n_passages * rmse_s ** 2) / sum(n_passages)),
                    sqrt(sum(n_passages * no_interaction_rmse_s ** 2) / sum(n_passages))
             FROM replay_errors WHERE point IN ?"""
_LEVELS = """SELECT sum(hold_per_day_s) / sum(measured_hold_per_day_s),
                    sum(n_passages * mean_delay_s) / sum(n_passages * measured_delay_s)
             FROM scenario_results WHERE point IN ? AND hold_verdict = 'ok'"""
_RETIMED = """SELECT n_shifts, sum(hold_per_day_change_s) / sum(today_hold_per_day_s)
              FROM retiming_gains WHERE point IN ? GROUP BY 1 ORDER BY 1"""


def report(name, configuration, zone, held_out_share, points, folder):
    folder.mkdir()
    (folder / "knockon.toml").write_text(f"fit.holdout_share = {held_out_share}\n{configuration}")
    run = run_project(folder / "knockon.toml")
    log = read_log(run.database)
    points = points or log["point"].unique().tolist()
    there = log["point"].isin(points)
    [(first_day, verdict)] = run.rows("SELECT first_day, verdict FROM replay_checks")
    earlier = log["service_date"] < first_day

    later = replay(fit_to(log[earlier], folder / "earlier", zone), log[~earlier])
    found = score(later[later["point"].isin(points)])
    [(own_s, alone_s)] = run.rows(_POOLED, points)
    trees_s = rmse_of_trees_s(log[there], earlier[there])
    print(f"{name}, replayed from {first_day} on. The run's own check: {verdict}, {own_s:.1f} s")
    print("  " + ", ".join(f"{key} {value:.3f}" for key, value in found._asdict().items()))
    print(f"  boosted trees: {trees_s:.1f} s; the replay has {found.rmse_s / trees_s:.3f} of it")
    print(f"  no interaction: {alone_s:.1f} s; the check's replay has {own_s / alone_s:.3f} of it")
    print("  today's holds and mean delay, over the log's:", run.rows(_LEVELS, points))
    print("  shifts, and their change of the holds:", run.rows(_RETIMED, points))

    trains = log.groupby("service_date")["train"].transform("nunique")
    thin = trains < (0.6 if name == "Brussels" else 0.9) * trains.median()
    if thin.any():
        both = replay(fit_to(log[~thin], folder / "full", zone), log, runs=100)
        both = both[both["point"].isin(points)]
        on_thin = both["service_date"].isin(log.loc[thin, "service_date"])
        full, few = score(both[~on_thin]), score(both[on_thin])
        print(f"  {log.loc[thin, 'service_date'].nunique()} thin days, left out of the fit:")
        for kind in ("measured_loss_s", "simulated_loss_s"):
            on_full_s, on_few_s = getattr(full, kind), getattr(few, kind)
            print(f"  {kind} falls by {on_full_s - on_few_s:.1f}, from {on_full_s:.1f}")


def main():
    logs = Path(os.environ["KNOCKON_REAL_LOGS"]).resolve()
    with tempfile.TemporaryDirectory() as folder:
        brussels_toml, new_york = (
            brussels.configuration(logs),
            NEW_YORK.format(path=logs / "newyork"),
        )
        centraal = ["BRUSSEL-CENTRAAL"]
        report("Brussels", brussels_toml, "Europe/Brussels", 21 / 64, centraal, Path(folder, "b"))
        report("New York", new_york, "America/New_York", 0.25, None, Path(folder, "n"))


if __name__ == "__main__":
    main()
