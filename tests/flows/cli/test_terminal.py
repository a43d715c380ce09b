"""Progress as a terminal shows it, and as a log does."""

import os
import pty
import re
import subprocess
import sys

from pipeline.common.progress import drawing
from tests.support.projects import run_project, small_project

STEPS = """
import sys
from flows.cli.terminal import shown_progress
from pipeline.common.progress import counting, detail, listening, step

with shown_progress() as progress, listening(progress):
    with step("read"):
        for name in counting(["a.csv", "[red]b.csv" + 80 * "x", "c.csv", "d.csv"], "files"):
            detail(name)
            if "b.csv" in name:
                sys.stdin.readline()
    with step("think"):
        sys.stdin.readline()
"""
COMMAND = [sys.executable, "-c", STEPS]


def line_with(words, terminal):
    """The next whole line that is drawn with these words, without its colours."""
    seen = b""
    for _ in range(400):
        seen += os.read(terminal, 4096)
        text = re.sub(r"\x1b\[[0-9;?]*[a-zA-Z]", "", seen.decode(errors="ignore"))
        for line in text.split("\r")[:-1]:
            if words in line:
                return line
    raise AssertionError(seen)


def test_a_terminal_gets_a_bar_where_work_is_counted_and_else_a_spinner():
    terminal, its_end = pty.openpty()
    env = os.environ | {"TERM": "xterm", "COLUMNS": "80", "NO_COLOR": "1", "PYTHONUTF8": "1"}
    with subprocess.Popen(COMMAND, stdin=subprocess.PIPE, stderr=its_end, env=env) as run:
        os.close(its_end)
        counted = line_with("b.csv", terminal)
        os.write(run.stdin.fileno(), b"\n")
        uncounted = line_with("think", terminal)
    os.close(terminal)
    # Without colour only the bar's done part is drawn: a quarter of 20.
    assert re.fullmatch(r". read ━{5} +1 of 4 files 0:00:\d\d \[red\]b\.csvx+…", counted)
    assert len(counted) == 80
    assert re.fullmatch(r". think 0:00:\d\d *", uncounted)


def test_a_log_gets_plain_lines():
    done = subprocess.run(COMMAND, input="", capture_output=True, text=True, check=True)
    assert re.fullmatch(r"\[ *[\d.]+ s\] read\n\[ *[\d.]+ s\] think\n", done.stderr)


def test_a_run_counts_its_files_and_streams_from_none_to_all(tmp_path):
    counts, heard = {}, []
    with drawing(lambda done, total, what: counts.setdefault(what, []).append((done, total))):
        run_project(small_project(tmp_path, days=2, points=["A", "B"]), progress=heard.append)
    assert counts["files"] == [(0, 2), (1, 2), (2, 2)]
    assert (counts["streams"][0], counts["streams"][-1]) == ((0, 2), (2, 2))
    assert "  2 of 2 streams" in heard
