"""Commands that go on while a test does things to them."""

import json
import os
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path

import psutil

# As the installed command does, this leaves the working folder off its own import path.
INSTALLED = [sys.executable, "-P", "-m", "flows"]
SPRUNG = "imported-from-the-working-folder"


@dataclass(frozen=True)
class Command:
    process: psutil.Popen
    output: Path
    """Standard output and standard error."""

    @property
    def text(self):
        return self.output.read_text()

    def child(self, marker):
        """The process below this one whose command line holds the marker, as soon as it exists."""

        def found():
            for child in self.process.children(recursive=True):
                with suppress(psutil.Error):
                    if marker in " ".join(child.cmdline()):
                        return child
            assert self.process.poll() is None, self.text
            return None

        return eventually(found)

    def wait_for(self, text):
        eventually(lambda: text in self.text or self.process.poll() is not None)
        assert text in self.text


@contextmanager
def started(*arguments, cwd, env=None):
    output = cwd / f"{arguments[0]}.out"
    with output.open("w") as file:
        process = psutil.Popen(
            [*INSTALLED, *arguments],
            cwd=cwd,
            env=os.environ | (env or {}),
            stdout=file,
            stderr=subprocess.STDOUT,
        )
    try:
        yield Command(process, output)
    finally:
        with suppress(psutil.Error):
            for each in [*process.children(recursive=True), process]:
                each.kill()


def eventually(look, timeout_s=180):
    deadline = time.monotonic() + timeout_s
    while not (seen := look()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.1)
    return seen


def status_of(folder, *arguments):
    """What `knockon status --json` says. Its exit status must agree."""
    done = subprocess.run(
        [*INSTALLED, "status", "--json", *arguments], cwd=folder, capture_output=True, check=False
    )
    status = json.loads(done.stdout)
    assert done.returncode == (0 if status["ok"] else 1)
    return status


def lay_traps(folder):
    """Gives the folder a module of every importable name. Each leaves a file if imported."""
    names = {*sys.stdlib_module_names, *metadata.packages_distributions(), "flows", "pipeline"}
    for name in filter(str.isidentifier, names):
        (folder / f"{name}.py").write_text(f"open({str(folder / SPRUNG)!r}, 'a').write(__name__)")
