"""The report's time and size against the number of streams, and its overview in Chromium.

    python -m tests.benchmarks.report_size [STREAMS ...]

Ten simulated streams of 60 days are fitted once and their results copied, so that every stream
has a full page. With KNOCKON_REAL_LOGS set, the Brussels report is measured too.
"""

import os
import shutil
import sys
import tempfile
import time
from pathlib import Path

from tests.pipeline.report import chromium
from tests.pipeline.report.reports import multiplied, report_of, size_mb
from tests.support import brussels
from tests.support.projects import rows, run_project, small_project

_POINTS = "ABCDEFGHIJ"
_SORT_MS = """async () => {
    const started = performance.now();
    document.querySelectorAll("[data-name=ranking] th")[1].click();
    await new Promise((painted) => requestAnimationFrame(() => setTimeout(painted)));
    return performance.now() - started;
}"""


def measure(name, database, folder):
    """Prints one line, and returns the CPU seconds for each stream."""
    [(streams,)] = rows(database, "SELECT count(*) FROM streams")
    started = time.process_time()
    report = report_of(database, folder / "measured")
    seconds = time.process_time() - started
    overview_mb = (report / "index.html").stat().st_size / 1e6
    line = f"{name:10}{streams:8,}{seconds:8.2f}{size_mb(report):11.1f}{overview_mb:13.2f}"
    if chromium.EXECUTABLE:
        with chromium.launched() as browser, chromium.opened(browser, report / "index.html") as tab:
            line += f"{tab.evaluate('performance.now()') / 1000:9.1f}{tab.evaluate(_SORT_MS):9.0f}"
    print(line, flush=True)
    shutil.rmtree(report)
    return seconds / streams


def main(sizes):
    print("log        streams   CPU s  report MB  overview MB  opens s  sort ms")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        if real_logs := os.environ.get("KNOCKON_REAL_LOGS"):
            config = folder / "brussels.toml"
            config.write_text(brussels.configuration(Path(real_logs).resolve()))
            measure("Brussels", run_project(config).database, folder)
        base = run_project(small_project(folder / "base", days=60, points=_POINTS, trains=200))
        each = []
        for size in sizes:
            database = multiplied(base.database, folder / f"{size}.duckdb", size // len(_POINTS))
            each.append(measure("simulated", database, folder))
    print(f"Time for each stream, last size over first: {each[-1] / each[0]:.2f}")


if __name__ == "__main__":
    main([int(size) for size in sys.argv[1:]] or [500, 1000, 5000])
