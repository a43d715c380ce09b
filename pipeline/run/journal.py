"""A log for every run, in a folder beside the database, which a failed run must not touch.

A log's name says when its run began and how it ended, since renaming works on a full disk. The run
holds a lock on it, so a log that is still named `running` and has no lock is that of a killed run.
"""

import fcntl
import os
import re
import threading
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from enum import StrEnum
from importlib import metadata
from pathlib import Path
from typing import BinaryIO

from pipeline.common.errors import InputError, RunError
from pipeline.common.progress import listening, tell
from pipeline.common.text import printable

INTERRUPTED = "Interrupted."
_LOGS_KEPT = 50
_STAMP = "%Y%m%dT%H%M%S.%fZ"
_NAME = re.compile(r"(\d{8}T\d{6}\.\d{6}Z)-\d+\.(running|ok|failed)\.log")
_LINE = re.compile(r"^(\d{4}-\d\d-\d\dT[\d:]{8}\.\d{3}Z) (.*)$", re.MULTILINE)
_LAST_WORDS = {True: "Done: ", False: "Failed: "}
_TAIL_BYTES = 1 << 20


class Outcome(StrEnum):
    """How a run went."""

    RUNNING = "running"
    OK = "ok"
    FAILED = "failed"
    KILLED = "killed"


@dataclass(frozen=True)
class Attempt:
    """A run, whether or not it reached the database."""

    outcome: Outcome
    started_at: datetime
    ended_at: datetime
    """Of a run that is under way or was killed, the last sign of life."""
    message: str
    log: Path | None

    @property
    def failed(self) -> bool:
        """Whether it has ended, and not well."""
        return self.outcome in (Outcome.FAILED, Outcome.KILLED)


class Log:
    """The log of the run that begins now. A log that cannot be written stops no run."""

    def __init__(self, database: Path) -> None:
        self._ended = threading.Lock()
        self.path: Path | None
        self.file: BinaryIO
        try:
            self.path, self.file = _begin(folder_of(database))
        except OSError as error:
            self.path, self.file = None, Path(os.devnull).open("wb")  # noqa: SIM115
            tell(f"no log can be kept, so `knockon status` will miss a failure: {error}")
        self.write(f"knockon {metadata.version('knockon')} starts on {database}")

    def write(self, line: str) -> None:
        """Adds a line, after the time."""
        self._append(stamped(line))

    def end(self, ok: bool, message: str, details: str = "") -> None:
        """Says how the run went. Only the first call counts."""
        if not self._ended.acquire(blocking=False):
            return
        self._append(details + stamped(_LAST_WORDS[ok] + " ".join(message.splitlines())))
        if running := self.path:
            ended = running.name.replace("running", "ok" if ok else "failed")
            with suppress(OSError):
                self.path = running.rename(running.with_name(ended))
                _forget_old(running.parent)

    def _append(self, text: str) -> None:
        with suppress(OSError, ValueError):
            self.file.write(text.encode(errors="backslashreplace"))


@contextmanager
def logged(database: Path) -> Iterator[Log]:
    """Logs the block's progress, and the error that ends it. The block itself ends a good run."""
    log = Log(database)
    try:
        with listening(log.write):
            yield log
    except BaseException as error:
        log.end(False, *explanation(error))
        raise
    finally:
        log.file.close()


def log_failure(database: Path, message: str, details: str = "") -> Path | None:
    """Logs a run that could not begin, and gives the log's path."""
    with logged(database) as log:
        log.end(False, message, details)
    return log.path


def explanation(error: BaseException) -> tuple[str, str]:
    """What to tell the user, and the traceback of an error that no message foresees."""
    if isinstance(error, InputError | RunError):
        return str(error), ""
    if isinstance(error, KeyboardInterrupt):
        return INTERRUPTED, ""
    return f"{type(error).__name__}: {error}", "".join(traceback.format_exception(error))


def stamped(line: str) -> str:
    """A line as a log holds it."""
    now = datetime.now(UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")
    return f"{now} {printable(line)}\n"


def folder_of(database: Path) -> Path:
    """Where the logs of a database's runs are kept."""
    live = database.resolve()
    return live.parent / f".{live.name}.runs"


def read_attempts(database: Path) -> list[Attempt]:
    """The runs whose logs are kept, in the order in which they ended."""
    return _attempts(folder_of(database))


def _begin(folder: Path) -> tuple[Path, BinaryIO]:
    """The file gets its name only once it is locked, lest a reader take the run for killed."""
    folder.mkdir(parents=True, exist_ok=True)
    stem = f"{datetime.now(UTC):{_STAMP}}-{os.getpid()}"
    file = (folder / stem).open("ab", buffering=0)
    fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    return (folder / stem).rename(folder / f"{stem}.running.log"), file


def _attempts(folder: Path) -> list[Attempt]:
    while folder.is_dir():
        names = filter(None, (_NAME.fullmatch(path.name) for path in list(folder.iterdir())))
        with suppress(_Moved):
            found = [_attempt(folder / name[0], name[1], Outcome(name[2])) for name in names]
            return sorted(found, key=lambda each: (each.ended_at, each.started_at))
    return []


class _Moved(Exception):
    """A run has renamed or removed a log since the folder was listed."""


def _attempt(path: Path, stamp: str, outcome: Outcome) -> Attempt:
    try:
        with path.open("rb") as file:
            if outcome == Outcome.RUNNING:
                with suppress(BlockingIOError):
                    fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
                    outcome = Outcome.KILLED
            file.seek(max(0, path.stat().st_size - _TAIL_BYTES))
            lines = _LINE.findall(file.read().decode(errors="replace"))
    except FileNotFoundError:
        if path.is_symlink():
            raise
        raise _Moved from None
    started_at = datetime.strptime(stamp, _STAMP).replace(tzinfo=UTC)
    ended_at = max([started_at, *(datetime.fromisoformat(at) for at, _ in lines[-1:])])
    steps = [line for _, line in lines if not line.startswith(" ")]
    return Attempt(outcome, started_at, ended_at, _message(outcome, steps), path)


def _message(outcome: Outcome, steps: list[str]) -> str:
    last = steps[-1] if steps else "start"
    if outcome == Outcome.RUNNING:
        return f"Its step: {last}."
    if outcome == Outcome.KILLED:
        return f"The run was killed, crashed or lost its machine. Its last step: {last}."
    opening = _LAST_WORDS[outcome == Outcome.OK]
    said = [step.removeprefix(opening) for step in steps if step.startswith(opening)]
    return said[-1] if said else "Its log is incomplete, perhaps because the disk was full."


def _forget_old(folder: Path) -> None:
    """The last failure stays, however long ago it was."""
    ended = [each for each in _attempts(folder) if each.outcome != Outcome.RUNNING]
    last_failure = [each for each in ended if each.failed][-1:]
    for each in ended[:-_LOGS_KEPT]:
        if each.log and each not in last_failure:
            each.log.unlink(missing_ok=True)
