"""Simulated checks of train-protection alarms, and the obstructions that call on them.

The rates are those of Ibaraki's worked example.
"""

import csv
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from calibration.arrays import Bools, Floats

FAILURE_RATE = 0.001311
OBSTRUCTION_RATE = 0.005802
UNITS = 60
DAYS = 1096
START = datetime(2022, 4, 1)

_CHECK_INTERVAL_DAYS = 30
_OBSTRUCTION_SHARES = {"vehicle on a crossing": 0.6, "rockfall": 0.25, "fallen tree": 0.15}


@dataclass(frozen=True)
class UnitLog:
    """One alarm's history, in days. A use shows the alarm's state, and so counts as a check."""

    checked_days: Floats
    failed: Bools
    obstructed_days: Floats


def simulate_unit(
    rng: np.random.Generator, days: float, interval_days: float, failure_rate: float = FAILURE_RATE
) -> UnitLog:
    """An alarm that is checked about every interval, and is as new after each check or use."""
    due = np.arange(rng.uniform(0, interval_days), days, interval_days)
    visits = due + rng.uniform(-0.1, 0.1, len(due)) * interval_days
    obstructed = np.sort(rng.uniform(0, days, rng.poisson(OBSTRUCTION_RATE * days)))
    checked = np.sort(np.concatenate([visits[(visits > 0) & (visits < days)], obstructed]))
    lifetimes = rng.exponential(1 / failure_rate, len(checked))
    return UnitLog(checked, lifetimes < np.diff(checked, prepend=0), obstructed)


def write(folder: Path) -> None:
    """Writes the inspections and the obstructions into the folder."""
    rng = np.random.default_rng(1972)
    kinds, shares = list(_OBSTRUCTION_SHARES), list(_OBSTRUCTION_SHARES.values())
    checks: list[tuple[str, str, int, str]] = []
    obstructions: list[tuple[str, str, int]] = []
    for number in range(1, UNITS + 1):
        log = simulate_unit(rng, DAYS, _CHECK_INTERVAL_DAYS)
        checks += [
            (_clock(day), f"A{number:02}", int(failed), "alarm")
            for day, failed in zip(log.checked_days, log.failed, strict=True)
        ]
        obstructions += [
            (_clock(day), str(rng.choice(kinds, p=shares)), round(5 + rng.gamma(2, 15)))
            for day in log.obstructed_days
        ]
    files: dict[str, list[tuple[object, ...]]] = {
        "alarm-inspections": [("time", "unit", "failed", "kind"), *sorted(checks)],
        "obstructions": [("time", "kind", "duration_min"), *sorted(obstructions)],
    }
    for name, rows in files.items():
        with (folder / f"{name}-simulated.csv").open("w", encoding="utf-8", newline="") as file:
            csv.writer(file, lineterminator="\n").writerows(rows)


def _clock(days: float) -> str:
    return f"{START + timedelta(days=float(days)):%Y-%m-%d %H:%M}"
