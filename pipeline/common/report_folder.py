"""Replaces a report in one step, and leaves the folder's other files alone."""

import ctypes
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from pipeline.common.errors import InputError
from pipeline.common.locks import exclusive

_GENERATOR = b'<meta name="generator" content="knockon"'
MARK = ".written-by-knockon"
_AT_FDCWD, _RENAME_EXCHANGE = -100, 2


@dataclass(frozen=True)
class ReportFolder:
    """A claimed report folder. A report is `index.html` and the folder `pages`."""

    live: Path

    @property
    def staging(self) -> Path:
        """Where the next report is written."""
        return self.live / ".knockon-staging"

    @contextmanager
    def staged(self) -> Iterator[Path]:
        """An empty folder for the next report, whose pages are then marked as ours to replace."""
        self.discard()
        self.staging.mkdir()
        yield self.staging
        (self.staging / "pages").mkdir(exist_ok=True)
        (self.staging / "pages" / MARK).touch()

    def publish(self) -> None:
        """Puts the staged report in place. It needs no disk space."""
        new, old = self.staging / "pages", self.live / "pages"
        if not (old.exists() and _exchange(new, old)):
            with suppress(FileNotFoundError):
                old.rename(self.staging / "retired")
            new.rename(old)
        (self.staging / "index.html").replace(self.live / "index.html")

    def discard(self) -> None:
        """Removes what this run, or a killed one, left behind."""
        shutil.rmtree(self.staging, ignore_errors=True)


@contextmanager
def claim_report(folder: Path, wait_s: float) -> Iterator[ReportFolder]:
    """Keeps other runs out of the folder. Refuses one whose pages are somebody else's."""
    index, pages = folder / "index.html", folder / "pages"
    foreign_index = index.is_dir() or (index.exists() and _GENERATOR not in index.read_bytes())
    if foreign_index or (pages.exists() and not (pages / MARK).exists()):
        raise InputError(
            f"{index if foreign_index else pages} was not written by knockon, and the report "
            "would replace it. Move it, or choose another folder with --report."
        )
    report, lock, is_new = ReportFolder(folder), folder / ".knockon.lock", not folder.exists()
    with exclusive(lock, wait_s, guards=folder):
        try:
            yield report
        finally:
            report.discard()
            if is_new and not index.exists():
                with suppress(OSError):
                    lock.unlink()
                    folder.rmdir()


def _exchange(first: Path, second: Path) -> bool:
    """Swaps two folders atomically; False where the system cannot."""
    rename = getattr(ctypes.CDLL(None), "renameat2", None)
    return rename is not None and not rename(
        _AT_FDCWD, os.fsencode(first), _AT_FDCWD, os.fsencode(second), _RENAME_EXCHANGE
    )
