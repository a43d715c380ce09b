"""Ingest against DuckDB's bare typed load, and one more day against the whole.

python -m tests.benchmarks.ingest [--rows 5000000] [--files 1] [--no-track]
python -m tests.benchmarks.ingest --against COMMIT [--rows 5000000] [--no-track]

The second form times this checkout and an earlier one in turn, on each layout of a log.
"""

import argparse
import resource
import shutil
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import duckdb

from pipeline.ingest.sync.syncing import ingest
from pipeline.run.configuration import parse_config
from pipeline.store.connection import connect
from tests.support.store import upgrade

POINTS, TRAINS = 100, 500
DAY_ROWS = POINTS * TRAINS


ROOT = Path(__file__).parents[2]
_ARRIVAL = "planned - INTERVAL 20 SECONDS", "actual - INTERVAL 30 SECONDS"
LAYOUTS = {
    "one time": "SELECT * EXCLUDE (call) FROM calls",
    "both times": f"""
        SELECT * EXCLUDE (call, planned, actual),
               if(call > 0, {_ARRIVAL[0]}, NULL) AS planned_arrival,
               if(call > 0, {_ARRIVAL[1]}, NULL) AS actual_arrival,
               if(call < {POINTS - 1}, planned, NULL) AS planned_departure,
               if(call < {POINTS - 1}, actual, NULL) AS actual_departure FROM calls""",
    "a row for each event": f"""
        SELECT * EXCLUDE (call, planned, actual), unnest(['arrival', 'departure']) AS event,
               unnest([{_ARRIVAL[0]}, planned]) AS planned,
               unnest([{_ARRIVAL[1]}, actual]) AS actual FROM calls WHERE call % 2 = 0""",
}
_IN_A_CHECKOUT = """
import sys
from pathlib import Path
from tests.benchmarks.ingest import connect, run_ingest, timed, upgrade
with connect(database := Path(sys.argv[1], "knockon.duckdb")) as con:
    upgrade(con, database)
print(timed(lambda: run_ingest(Path(sys.argv[1]), 1, int(sys.argv[2])))[0])"""


def simulate(path, first_row, end_row, track, layout="one time"):
    """Trains every two minutes along a line, in turn up and down."""
    with duckdb.connect() as con:
        con.execute(
            f"""SET enable_progress_bar = false;
                COPY (WITH calls AS (
                      SELECT 1000 + run AS train, call,
                             'Station ' || if(run % 2 = 0, call, {POINTS - 1} - call) AS point,
                             {"if(run % 2 = 0, 'down', 'up') AS track," if track else ""}
                             TIMESTAMP '2025-01-01 05:00' + to_days(day::INTEGER)
                                 + to_seconds(run * 120 + call * 60) AS planned,
                             planned + to_seconds((hash(i) % 300)::INTEGER) AS actual
                      FROM (SELECT i, i // {DAY_ROWS} AS day, i // {POINTS} % {TRAINS} AS run,
                                   i % {POINTS} AS call FROM range({first_row}, {end_row}) t(i)))
                      {LAYOUTS[layout]})
                TO '{path}'"""
        )


def timed(work):
    wall, cpu = time.perf_counter(), time.process_time()
    work()
    return time.perf_counter() - wall, time.process_time() - cpu


def bare_load(folder, database, track):
    types = {"train": "VARCHAR", "point": "VARCHAR"} | ({"track": "VARCHAR"} if track else {})
    types |= {"planned": "TIMESTAMP", "actual": "TIMESTAMP"}
    with duckdb.connect(database) as con:
        con.execute(
            f"""SET enable_progress_bar = false;
                CREATE TABLE log AS FROM read_csv('{folder}/logs/*.csv', columns = {types},
                                                  header = true, auto_detect = false)"""
        )


def run_ingest(folder, run_id, n_rows):
    tables = {"timezone": "Europe/Brussels", "passages": [{"name": "log", "path": "logs"}]}
    config = parse_config(tables, folder)
    with connect(config.database, memory_mb=config.run.memory_mb) as con:
        upgrade(con, config.database)
        ingest(con, config, run_id, folder)
        assert con.execute("SELECT count(*) FROM _store.passage_log").fetchall() == [(n_rows,)]


def against(commit, n_rows, track, repeats=5):
    """The best of some ingests in each checkout, each in a new process and an empty database."""
    passages = dict(zip(LAYOUTS, (n_rows, n_rows - n_rows // POINTS, n_rows // 2), strict=True))
    print(f"{n_rows:,} simulated rows\n{'':24}{commit:>10}{'this':>8}{'ratio':>8}")
    for layout, n_passages in passages.items():
        with TemporaryDirectory() as name:
            folder = Path(name)
            (folder / "logs").mkdir()
            subprocess.run(["git", "archive", "-o", folder / "old.tar", commit], check=True)
            shutil.unpack_archive(folder / "old.tar", folder / "old")
            simulate(folder / "logs" / "log.csv", 0, n_rows, track, layout)
            command = [sys.executable, "-c", _IN_A_CHECKOUT, name, str(n_passages)]
            times = []
            for checkout in (folder / "old", ROOT) * repeats:
                times.append(float(subprocess.check_output(command, cwd=checkout)))
                (folder / "knockon.duckdb").unlink()
        old, new = min(times[::2]), min(times[1::2])
        print(f"{layout:24}{old:10.2f}{new:8.2f}{new / old:8.2f}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=5_000_000)
    parser.add_argument("--files", type=int, default=1)
    parser.add_argument("--no-track", action="store_true", help="infer the directions too")
    parser.add_argument("--against", metavar="COMMIT")
    given = parser.parse_args()
    n_rows, track = given.rows, not given.no_track
    if given.against:
        against(given.against, n_rows, track)
        return
    with TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "logs").mkdir()
        for n in range(given.files):
            rows = (n_rows * n // given.files, n_rows * (n + 1) // given.files)
            simulate(folder / "logs" / f"{n}.csv", *rows, track)
        ours = timed(lambda: run_ingest(folder, 1, n_rows))
        peak_gb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
        on_disk = timed(lambda: bare_load(folder, str(folder / "bare.duckdb"), track))
        in_memory = timed(lambda: bare_load(folder, ":memory:", track))
        simulate(folder / "logs" / "more.csv", n_rows, n_rows + DAY_ROWS, track)
        one_more = timed(lambda: run_ingest(folder, 2, n_rows + DAY_ROWS))

    print(f"{n_rows:,} simulated rows in {given.files} files; peak memory {peak_gb:.2f} GB")
    print(f"{'':32}{'wall s':>8}{'CPU s':>8}   ingest / this: wall, CPU")
    for label, (wall, cpu) in {
        "ingest into a database file": ours,
        "bare load into a database file": on_disk,
        "bare load into memory": in_memory,
        f"ingest of {DAY_ROWS:,} more rows": one_more,
    }.items():
        print(f"{label:32}{wall:8.2f}{cpu:8.2f}   {ours[0] / wall:.1f}, {ours[1] / cpu:.1f}")


if __name__ == "__main__":
    main()
