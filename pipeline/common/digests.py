"""Digests of knockon's own code, so that no stored result outlives a correction to it.

A digest covers whole packages, less the parts that it names. A file that moves or is new is
therefore covered, and a name that has gone stale costs some needless work, never a stale result.
"""

import hashlib
from collections.abc import Iterator
from functools import cache
from importlib import metadata
from importlib.resources import files
from pathlib import Path


@cache
def fitting_digest() -> str:
    """Changes with any code that a stream's results may depend on."""
    return _digest(fitting_files())


@cache
def reading_digest() -> str:
    """Changes with any code, preset or word list that a file's stored rows may depend on."""
    return _digest(reading_files())[:16]


def fitting_files() -> list[Path]:
    """The files behind `fitting_digest`."""
    return [*_files("calibration"), *_files("pipeline", "report", "ingest")]


def reading_files() -> list[Path]:
    """The files behind `reading_digest`."""
    own = _files("pipeline", "report", "analyses", "streams", "what_if")
    # Naming that package would import it, and with it most of SciPy.
    circuits = (file for file in _files("calibration") if file.parent.name == "circuits")
    return [*own, *circuits]


def _files(package: str, *left_out: str) -> Iterator[Path]:
    root = Path(str(files(package)))
    if not (root / "__init__.py").is_file():
        raise ModuleNotFoundError(f"The source of {package} is missing. Install knockon again.")
    for file in sorted(root.rglob("*")):
        # An installed copy also holds the example project, which a checkout has elsewhere.
        wanted = file.relative_to(root).parts[0] not in (*left_out, "example_project")
        if wanted and file.suffix in (".py", ".toml"):
            yield file


def _digest(paths: list[Path]) -> str:
    digest = hashlib.sha256(metadata.version("knockon").encode())
    for path in paths:
        digest.update(path.name.encode() + path.read_bytes())
    return digest.hexdigest()
