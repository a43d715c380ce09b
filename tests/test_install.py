"""An installed knockon works with no checkout at hand."""

import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest

from tests.support.projects import rows

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[1]


def wheel(folder):
    command = [sys.executable, "-m", "build", "--no-isolation", "--outdir", folder, ROOT]
    subprocess.run(command, check=True, capture_output=True)
    return next(folder.glob("*.whl"))


def git_url(folder):
    if not (ROOT / ".git").exists():
        pytest.skip("this is not a git checkout")
    return f"git+{ROOT.as_uri()}"


@pytest.mark.parametrize("package", [wheel, git_url])
def test_the_demo_runs_outside_the_checkout(package, tmp_path):
    home = tmp_path / "venv"
    venv.create(home)
    packages = Path(sysconfig.get_path("purelib", vars={"base": home}))
    # The dependencies are borrowed. The editable checkout is not, since .pth files do not nest.
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    install = ["install", "--no-deps", "--no-build-isolation", "--ignore-installed"]
    pip = [home / "bin" / "python", "-m", "pip", *install, package(tmp_path / "dist")]
    subprocess.run(pip, check=True, capture_output=True, cwd=tmp_path)
    installed = {path.name for path in packages.iterdir() if "." not in path.name}
    assert installed == {"calibration", "pipeline", "flows"}

    subprocess.run([home / "bin" / "knockon", "demo", "here", "--direct"], cwd=tmp_path, check=True)
    assert rows(tmp_path / "here" / "knockon.duckdb", "FROM recovery_fits WHERE source = 'nakano'")
    assert (tmp_path / "here" / "report" / "index.html").exists()
