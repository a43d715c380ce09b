"""Memory and time for a day of snapshots, against two hours of them and against holding them all.

python -m tests.benchmarks.realtime.memory

The simulated feed has 12 lines of 30 stops, a train every 5 minutes, and a snapshot every 15 s.
"""

import gzip
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory

from google.transit import gtfs_realtime_pb2 as gtfs

from pipeline.ingest.sync.syncing import ingest
from pipeline.run.configuration import parse_config
from pipeline.store.connection import connect
from tests.support.feeds.recorded_line import save
from tests.support.store import upgrade

LINES, STOPS, HEADWAY_S, LINK_S, EVERY_S = 12, 30, 300, 120, 15
START_S = 1_740_960_000


def simulate(folder, first_hour, end_hour):
    made = {}
    for now_s in range(START_S + 3600 * first_hour, START_S + 3600 * end_hour, EVERY_S):
        message = gtfs.FeedMessage(header={"gtfs_realtime_version": "2.0", "timestamp": now_s})
        before, made = made, {}
        for number in range((now_s - STOPS * LINK_S) // HEADWAY_S, now_s // HEADWAY_S + 4):
            for line in range(LINES):
                times_s = [
                    number * HEADWAY_S + stop * LINK_S + (number * 7 + line + stop**2) % 41
                    for stop in range(STOPS)
                ]
                key = (number, line, sum(time_s <= now_s for time_s in times_s))
                if key[2] < STOPS:
                    made[key] = before.get(key) or trip_update(*key, times_s)
        message.entity.extend(made.values())
        save(folder / "recording", now_s, message)


def trip_update(number, line, n_passed, times_s):
    stops = [
        {"stop_id": f"{line}-{stop}", "arrival": {"time": s - 20}, "departure": {"time": s}}
        for stop, s in enumerate(times_s)
    ]
    trip = {"trip_id": f"{line}-{number}", "route_id": str(line)}
    update = {"trip": trip, "stop_time_update": stops[n_passed:]}
    return gtfs.FeedEntity(id=trip["trip_id"], trip_update=update)


def simulate_flat(path, hours):
    """The same feed as Parquet, with its rows in no order of time."""
    with connect() as con:
        con.execute(
            f"""COPY (SELECT now_s AS feed_timestamp, line || '-' || number AS trip_id,
                             line || '-' || stop AS stop_id, stop AS stop_sequence,
                             number * {HEADWAY_S} + stop * {LINK_S}
                                 + (number * 7 + line + stop * stop) % 41 AS departure_time
                      FROM range({START_S // HEADWAY_S - 12},
                                 {(START_S + 3600 * hours) // HEADWAY_S + 3}) a(number),
                           range({LINES}) b(line), range({STOPS}) c(stop),
                           (SELECT unnest(range(-900, {STOPS * LINK_S}, {EVERY_S})) AS since_s),
                           LATERAL (SELECT number * {HEADWAY_S} + since_s AS now_s)
                      WHERE departure_time > now_s AND now_s >= {START_S}
                        AND now_s < {START_S + 3600 * hours}) TO '{path}'"""
        )


def read(folder, database, run_id, path="recording"):
    config = parse_config({"passages": [{"name": "log", "path": path}]}, folder)
    with connect(folder / database, memory_mb=config.run.memory_mb) as con:
        upgrade(con, folder / database)
        ingest(con, config, run_id, folder)
        return con.execute("SELECT count(*) FROM _store.passage_log").fetchall()[0][0]


def hold_all(folder):
    paths = folder.glob("recording/*/*")
    return len([gtfs.FeedMessage.FromString(gzip.decompress(path.read_bytes())) for path in paths])


def _measured(work, *arguments):
    started = time.process_time()
    count = work(*arguments)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return count, time.process_time() - started, peak / (1e9 if sys.platform == "darwin" else 1e6)


def show(label, work, *arguments):
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        count, cpu_s, peak_gb = pool.submit(_measured, work, *arguments).result()
    print(f"{label:44}{count:10,}{cpu_s:8.1f}{peak_gb:9.2f}", flush=True)


def main():
    print(f"{'simulated':44}{'count':>10}{'CPU s':>8}{'peak GB':>9}")
    with TemporaryDirectory() as name:
        folder = Path(name)
        simulate(folder, 0, 2)
        show("passages in 2 hours", read, folder, "short.duckdb", 1)
        simulate(folder, 2, 24)
        show("passages in 24 hours", read, folder, "long.duckdb", 1)
        show("snapshots of 24 hours, decoded and held", hold_all, folder)
        simulate(folder, 24, 26)
        show("passages after 2 more hours, in a second run", read, folder, "long.duckdb", 2)
        for hours in (2, 24):
            name = f"{hours}.parquet"
            simulate_flat(folder / name, hours)
            show(f"passages in {hours} hours of Parquet", read, folder, f"{hours}.duckdb", 1, name)


if __name__ == "__main__":
    main()
