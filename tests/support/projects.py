"""Small simulated projects, and ways to run them."""

import os
import subprocess
import sys
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from pathlib import Path

import duckdb
import numpy as np

import flows

KNOCKON = [sys.executable, "-m", "flows"]
HEADER = "train,point,track,planned,actual\n"
CONFIG = '[[passages]]\nname = "line"\npath = "logs/*.csv"\n'


@dataclass(frozen=True)
class Outputs:
    database: Path
    report: Path
    """The report's folder."""

    def rows(self, sql, *parameters):
        return rows(self.database, sql, *parameters)


def rows(database, sql, *parameters):
    """The answer of plain DuckDB."""
    with duckdb.connect(database, read_only=True) as con:
        return con.execute(sql, parameters).fetchall()


def rows_of_each(database, queries):
    """The answers to many queries. Opening a database takes longer than most of them."""
    with duckdb.connect(database, read_only=True) as con:
        return [con.execute(query).fetchall() for query in queries]


def run_project(*paths, **options):
    """A direct run in this process."""
    result = flows.run(*paths, direct=True, **options)
    return Outputs(result.database, result.report.parent)


def knockon(*arguments, cwd, env=None, **options):
    """The command, in a process of its own."""
    return subprocess.run(
        [*KNOCKON, *map(str, arguments)],
        cwd=cwd,
        env={**os.environ, **(env or {})},
        capture_output=True,
        text=True,
        timeout=600,
        check=False,
        **options,
    )


def simulated_day(number, points=("A", "B"), trains=60):
    """CSV lines for one day on which delay knocks on with λ = 60 s, k = 0.9 and h = 150 s."""
    day = date(2025, 3, 3) + timedelta(days=number)
    gaps = np.resize([180, 240, 180, 300, 180, 420], trains).tolist()
    lines = []
    for place, point in enumerate(points):
        rng = np.random.default_rng([number, place])
        planned, delay = datetime(day.year, day.month, day.day, 6) + timedelta(minutes=5 * place), 0
        for train, gap in enumerate(gaps):
            planned += timedelta(seconds=gap)
            delay = round(rng.exponential(60) + 0.9 * max(0, delay - gap + 150))
            lines.append(f"T{train},{point},1,{planned},{planned + timedelta(seconds=delay)}\n")
    return lines


def add_day(folder, number, **options):
    """Writes a day's log into the project, and returns its path."""
    path = folder / "logs" / f"day-{number:03}.csv"
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(HEADER + "".join(simulated_day(number, **options)))
    return path


def small_project(folder, days=12, settings="", **options):
    """A project with a log for each day. `settings` goes above the source. Returns the TOML."""
    for number in range(days):
        add_day(folder, number, **options)
    config = folder / "knockon.toml"
    config.write_text(f"{settings}\n{CONFIG}")
    return config


def project_of(folder, text, settings=""):
    """A project with this one log. Returns the TOML."""
    (folder / "logs").mkdir(parents=True)
    (folder / "logs" / "log.csv").write_text(text)
    (folder / "knockon.toml").write_text(f"{settings}\n{CONFIG}")
    return folder / "knockon.toml"
