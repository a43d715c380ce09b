"""A simulated commuter line whose gaps vary, so that its delay lines can be told in full.

At each station follower = λ + k · max(0, leader − (gap − h)) + noise. On the last 14 days a speed
restriction raises λ at the last station by half.
"""

import csv
from pathlib import Path

import numpy as np

# λ, k and h by station, in the order of the run.
STATIONS = {
    "Hillside": (45, 0.6, 130),
    "Riverside": (55, 0.75, 140),
    "Junction": (60, 0.9, 150),
    "Harbour": (60, 0.8, 140),
}
RESTRICTED_DAYS = 14

_DAYS = 42
_RUN_S = (0, 300, 540, 900)
# Minutes between trains from 06:30: the peak builds up and eases off.
_GAPS_MIN = (8, 6, 6, 5, 5, 4, 5, 4, *(3, 4, 3, 3, 4, 3, 5, 3) * 5, 4, 5, 4, 5, 6, 5, 6, 8, 8, 9)


def write(folder: Path) -> None:
    """Writes the mornings of six weeks into the folder."""
    rng = np.random.default_rng(1964)
    gaps_s = 60 * np.array(_GAPS_MIN)
    shape = (_DAYS, len(gaps_s))
    # A train keeps most of its own delay from station to station. Its mean is 0.
    own_s = rng.exponential(25, shape) + (rng.random(shape) < 0.05) * rng.exponential(140, shape)
    own_s -= 25 + 0.05 * 140
    rows = []
    for (station, (lambda_s, k, headway_s)), run_s in zip(STATIONS.items(), _RUN_S, strict=True):
        delays_s = lambda_s + own_s + rng.normal(0, 8, shape)
        if station == "Harbour":
            delays_s[-RESTRICTED_DAYS:] += lambda_s / 2
        for z in range(1, len(gaps_s)):
            delays_s[:, z] += k * np.maximum(0, delays_s[:, z - 1] - (gaps_s[z] - headway_s))
        planned_s = 6.5 * 3600 + np.cumsum(gaps_s) + run_s
        for (day, z), delay_s in np.ndenumerate(delays_s):
            times = (clock(planned_s[z]), clock(planned_s[z] + delay_s))
            date = np.datetime64("2025-04-07") + day
            rows.append((date, f"{500 + z}", station, "inbound", *times))
    write_passages(folder / "commuter-line-simulated.csv", rows)


def write_passages(
    path: Path, rows: list[tuple[object, ...]], times: tuple[str, ...] = ("planned", "actual")
) -> None:
    """Writes a log of passages, train by train."""
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(("service_date", "train", "point", "track", *times))
        writer.writerows(sorted(rows, key=lambda row: row[:2]))


def clock(seconds: float) -> str:
    """A time of day, to the second."""
    minutes, second = divmod(round(seconds), 60)
    return f"{minutes // 60:02}:{minutes % 60:02}:{second:02}"
