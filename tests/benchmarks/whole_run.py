"""A whole direct run on the Brussels logs, against a plain pandas and `curve_fit` script.

KNOCKON_REAL_LOGS=FOLDER python -m tests.benchmarks.whole_run
"""

import os
import statistics
import sys
import tempfile
from pathlib import Path

from tests.benchmarks.measuring import measure
from tests.support import brussels
from tests.support.projects import KNOCKON, rows

ROUNDS = 9


def main():
    logs = Path(os.environ["KNOCKON_REAL_LOGS"]).resolve()
    script = [sys.executable, Path(__file__).with_name("plain_script.py"), logs / "brussels"]
    ours, plain = [], []
    for _ in range(ROUNDS):
        with tempfile.TemporaryDirectory() as scratch:
            folder = Path(scratch)
            (folder / "knockon.toml").write_text(brussels.configuration(logs))
            run = measure([*KNOCKON, "run", "--direct"], folder)
            ours.append(run.seconds)
            plain.append(measure(script, folder).seconds)
            [(episodes,)] = rows(folder / "knockon.duckdb", "SELECT count(*) FROM episode_fits")
            plain_episodes = len((folder / "plain.csv").read_text().splitlines()) - 1
    print(run.progress)
    for name, times, count in (("knockon", ours, episodes), ("plain", plain, plain_episodes)):
        spread = f"{min(times):.1f} to {max(times):.1f}"
        print(f"{name}: {statistics.median(times):.1f} s ({spread}), {count:,} episodes")
    ratios = sorted(one / other for one, other in zip(ours, plain, strict=True))
    spread = f"{ratios[0]:.2f} to {ratios[-1]:.2f} in single rounds"
    print(f"knockon takes {statistics.median(ratios):.2f} of the time ({spread})")


if __name__ == "__main__":
    main()
