"""Whole direct runs on simulated networks of 2 and 20 million passages, and one night's update.

python -m tests.benchmarks.scale [MILLIONS]
"""

import sys
import tempfile
from pathlib import Path

import duckdb
import numpy as np
import pyarrow as pa

from tests.benchmarks.measuring import measure
from tests.support.projects import CONFIG, KNOCKON

STREAMS, STREAMS_A_LINE, TRAINS = 250, 10, 220
COMMAND = [*KNOCKON, "run", "--direct"]


def write_day(folder, day):
    """A CSV file in which every stream has λ = 60 s, k = 0.9, h = 150 s and heavy-tailed noise."""
    lines = STREAMS // STREAMS_A_LINE
    gaps = np.random.default_rng(0).choice([180, 180, 240, 300, 360, 480], (lines, TRAINS))
    gaps = np.repeat(gaps, STREAMS_A_LINE, axis=0)
    delays = np.random.default_rng(day + 1).lognormal(3.6, 1, gaps.shape)
    for z in range(1, TRAINS):
        delays[:, z] += 0.9 * np.maximum(0, delays[:, z - 1] - gaps[:, z] + 150)
    stream, train = np.indices(gaps.shape)
    planned = 86_400 * day + 16_200 + np.cumsum(gaps, axis=1) + 180 * (stream % STREAMS_A_LINE)
    start = np.datetime64("2025-01-01T00:00:00")
    columns = {
        "train": 1000 * (1 + stream // STREAMS_A_LINE) + train,
        "point": np.char.add("Signal ", stream.astype(str)),
        "track": np.ones_like(stream),
        "planned": start + planned,
        "actual": start + planned + np.rint(delays).astype(int),
    }
    table = pa.table({name: values.ravel() for name, values in columns.items()})
    duckdb.from_arrow(table).write_csv(str(folder / "logs" / f"simulated-{day:04}.csv"))


def write_project(folder, millions):
    days = round(millions * 1e6 / (STREAMS * TRAINS))
    (folder / "logs").mkdir(parents=True)
    (folder / "knockon.toml").write_text(f"{CONFIG}simulated = true\n")
    for day in range(days):
        write_day(folder, day)
    return days


def full_run(folder, millions):
    days = write_project(folder, millions)
    run = measure(COMMAND, folder)
    size_mb = (folder / "knockon.duckdb").stat().st_size / 1e6
    print(run.progress, end="")
    print(
        f"{days * STREAMS * TRAINS:,} simulated passages, {days} files, {STREAMS} streams: "
        f"{run.seconds:.1f} s, {run.peak_gb:.2f} GB of memory, database {size_mb:.0f} MB\n"
    )
    return days, run


def main(millions=20.0):
    with tempfile.TemporaryDirectory() as scratch:
        _, small = full_run(Path(scratch, "small"), millions / 10)
        folder = Path(scratch, "large")
        days, large = full_run(folder, millions)
        write_day(folder, days)
        night = measure(COMMAND, folder)
        idle = measure(COMMAND, folder)
    print(night.progress)
    print(f"ten times the passages: {large.seconds / small.seconds:.1f} times as long")
    for name, run in (("one more day", night), ("nothing new", idle)):
        share = run.seconds / large.seconds
        print(f"{name}: {run.seconds:.1f} s, {run.peak_gb:.2f} GB, {share:.2f} of the full run")


if __name__ == "__main__":
    main(*map(float, sys.argv[1:]))
