"""Whole direct runs of this checkout and of an earlier commit, in turn, on the same logs.

KNOCKON_REAL_LOGS=FOLDER python -m tests.benchmarks.whole_run COMMIT [MILLIONS]
"""

import io
import os
import shutil
import statistics
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

from tests.benchmarks import scale
from tests.benchmarks.measuring import measure
from tests.support import brussels

CHECKOUT = Path(__file__).parents[2]


def compare(name, project, earlier, rounds):
    runs = {earlier: [], CHECKOUT: []}
    for _ in range(rounds):
        for code, done in runs.items():
            (project / "knockon.duckdb").unlink(missing_ok=True)
            shutil.rmtree(project / "report", ignore_errors=True)
            done.append(measure(["env", f"PYTHONPATH={code}", *scale.COMMAND], project))
    ratios = sorted(now.seconds / then.seconds for then, now in zip(*runs.values(), strict=True))
    then_s, now_s = (statistics.median(run.seconds for run in done) for done in runs.values())
    print(runs[CHECKOUT][-1].progress, end="")
    print(
        f"{name}: {statistics.median(ratios):.2f} times as long ({ratios[0]:.2f} to "
        f"{ratios[-1]:.2f} in single rounds), {now_s:.1f} s against {then_s:.1f} s, "
        f"{max(run.peak_gb for run in runs[CHECKOUT]):.2f} GB of memory\n"
    )


def main(commit, millions="20"):
    with tempfile.TemporaryDirectory() as scratch:
        earlier, real, simulated = (Path(scratch, name) for name in ("code", "real", "simulated"))
        archive = subprocess.check_output(["git", "archive", commit], cwd=CHECKOUT)
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(earlier, filter="data")
        real.mkdir()
        logs = Path(os.environ["KNOCKON_REAL_LOGS"]).resolve()
        (real / "knockon.toml").write_text(brussels.configuration(logs))
        compare("Brussels", real, earlier, rounds=7)
        if float(millions):
            scale.write_project(simulated, float(millions))
            compare(f"{millions} million simulated passages", simulated, earlier, rounds=3)


if __name__ == "__main__":
    main(*sys.argv[1:])
