"""The holds found in a recording of a simulated line, against those found in its plain log.

python -m tests.benchmarks.realtime.holds [SEEDS] [DAYS]
"""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

from calibration import fit_holds
from pipeline.store.connection import connect
from tests.pipeline.ingest.project import Project
from tests.support import railway
from tests.support.feeds import recorded_line
from tests.support.store import upgrade


def holds(project):
    log = project.con.sql("FROM _store.passage_log").df()
    return pd.concat(
        fit_holds(log, point=point).to_frame().assign(point=point) for point in "BCD"
    ).set_index("point")


def compare(project, line, seed, feed, timestamps):
    log = railway.simulate(line, seed)
    railway.write_log(log, project.folder / "plain.csv")
    plain = holds(project.run("plain.csv"))
    project.clear()
    recorded_line.write_timetable(log, project.folder / "gtfs.zip")
    recorded_line.write_recording(log, project.folder / "recording", feed, timestamps)
    found = holds(project.run_unconfigured("recording", "gtfs.zip"))
    ours_s, theirs_s = found["hold_per_day_s"], plain["hold_per_day_s"]
    point = theirs_s.idxmax()
    return {
        "feed": feed,
        "timestamps": timestamps or "none",
        "same": ours_s.idxmax() == point and found.loc[point, "verdict"] == "ok",
        "error": 100 * (ours_s[point] / theirs_s[point] - 1),
        "total": 100 * (ours_s.sum() / theirs_s.sum() - 1),
        "headway_s": found.loc[point, "min_headway_s"] - plain.loc[point, "min_headway_s"],
    }


def trial(line, seed, feed, timestamps):
    with connect() as con, TemporaryDirectory() as name:
        upgrade(con, Path(name))
        return compare(Project(con, Path(name)), line, seed, feed, timestamps)


def main(seeds=4, days=10):
    line = railway.Railway(days=days)
    rows = pd.DataFrame(
        trial(line, seed, *feed) for seed in range(seeds) for feed in recorded_line.FEEDS
    )
    print(f"Simulated: {seeds} logs of {days} days, with a snapshot every 15 s.")
    print("Errors are of the holds at the bottleneck, and of those at all points, in %.")
    summary = rows.groupby(["feed", "timestamps"], sort=False).agg(
        same_bottleneck=("same", "sum"),
        mean_error=("error", "mean"),
        least=("error", "min"),
        most=("error", "max"),
        all_points=("total", "mean"),
        headway_error_s=("headway_s", "mean"),
    )
    print(summary.round(1).to_string())


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
