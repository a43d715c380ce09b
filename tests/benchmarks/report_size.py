"""The report's time and size against the number of streams, and its overview in Chromium.

    python -m tests.benchmarks.report_size [STREAMS ...]

Streams are fitted once and their results copied under other names. Only streams in which every fit
is ok are copied, so each has a page of the largest kind. They are the example's, and with
KNOCKON_REAL_LOGS set those of Brussels, whose own report is measured too.
"""

import os
import shutil
import sys
import tempfile
import time
from itertools import product
from pathlib import Path

from pipeline.run.example import copy_example
from tests.pipeline.report import chromium
from tests.pipeline.report.reports import disk_mb, multiplied_in_full, report_of, size_mb
from tests.support import brussels
from tests.support.projects import rows, run_project

_SORT_MS = """async () => {
    const started = performance.now();
    document.querySelectorAll("[data-name=ranking] th")[1].click();
    await new Promise((painted) => requestAnimationFrame(() => setTimeout(painted)));
    return performance.now() - started;
}"""


def measure(name, database, folder):
    """Prints one line."""
    [(streams,)] = rows(database, "SELECT count(*) FROM streams")
    started = time.process_time()
    report = report_of(database, folder / "measured")
    seconds = time.process_time() - started
    overview_mb = (report / "index.html").stat().st_size / 1e6
    line = f"{name:17}{streams:8,}{seconds:8.2f}{size_mb(report):11.1f}"
    line += f"{disk_mb(report.rglob('*.*')):12.1f}{overview_mb:13.2f}"
    if chromium.EXECUTABLE:
        with chromium.launched() as browser, chromium.opened(browser, report / "index.html") as tab:
            line += f"{tab.evaluate('performance.now()') / 1000:9.1f}{tab.evaluate(_SORT_MS):9.0f}"
    print(line, flush=True)
    shutil.rmtree(report)


def main(sizes):
    print("log               streams   CPU s  report MB  on disk MB  overview MB  opens s  sort ms")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "example").mkdir()
        bases = {"simulated": run_project(copy_example(folder / "example")).database}
        if real_logs := os.environ.get("KNOCKON_REAL_LOGS"):
            config = folder / "brussels.toml"
            config.write_text(brussels.configuration(Path(real_logs).resolve()))
            bases["Brussels"] = run_project(config).database
            measure("Brussels", bases["Brussels"], folder)
        for (log, base), size in product(bases.items(), sizes):
            database = multiplied_in_full(base, folder / f"{log}-{size}.duckdb", size)
            measure(f"{log}, copied", database, folder)


if __name__ == "__main__":
    main([int(size) for size in sys.argv[1:]] or [1000, 5000])
