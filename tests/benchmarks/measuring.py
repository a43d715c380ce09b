"""Times a command, and watches the memory of all its processes."""

import subprocess
import tempfile
import time
from contextlib import suppress
from dataclasses import dataclass

import psutil


@dataclass(frozen=True)
class Measured:
    seconds: float
    peak_gb: float
    """The largest sum of the resident memory of the command and its children."""
    progress: str


def measure(command, cwd):
    with tempfile.TemporaryFile("w+") as errors:
        started, peak = time.perf_counter(), 0
        process = psutil.Popen(command, cwd=cwd, stdout=subprocess.DEVNULL, stderr=errors)
        while process.poll() is None:
            with suppress(psutil.Error):
                family = [process, *process.children(recursive=True)]
                peak = max(peak, sum(member.memory_info().rss for member in family))
            time.sleep(0.05)
        seconds = time.perf_counter() - started
        errors.seek(0)
        progress = errors.read()
    if process.returncode:
        raise SystemExit(progress)
    return Measured(seconds, peak / 1e9, progress)
