"""What a release offered, every later one offers."""

import subprocess
import sys
from pathlib import Path

import pytest

from tests.releases.surface import surface

HERE = Path(__file__).parent


@pytest.mark.parametrize("release", sorted(HERE.glob("*.txt")), ids=lambda path: path.stem)
def test_every_released_name_flag_key_and_column_is_still_there(release):
    released = set(release.read_text(encoding="utf-8").splitlines())
    assert {fact.split()[0] for fact in released} == {"python", "command", "key", "json", "column"}
    assert sorted(released - set(surface())) == []


@pytest.mark.slow
@pytest.mark.parametrize("program", sorted(HERE.glob("program_*.py")), ids=lambda path: path.stem)
def test_a_program_written_for_a_release_runs_unchanged(program, tmp_path):
    done = subprocess.run([sys.executable, program], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
