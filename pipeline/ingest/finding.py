"""Which files a path, a folder or a glob means."""

import glob
import os
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from pipeline.common.errors import InputError
from pipeline.common.names import did_you_mean
from pipeline.common.report_folder import MARK
from pipeline.ingest.formats.opening import is_bystander, log_suffixes, looks_like_a_log

_NEVER = (".toml", ".duckdb", ".wal", ".md", ".html", ".pdf", ".tmp", ".part", ".crdownload")


def readable(path: Path | str) -> str:
    """The path as text that can be stored, whatever the locale."""
    return os.fsencode(path).decode("utf-8", "replace")


def absolute(path: Path) -> Path:
    """The path from the root, with its links left as they are."""
    return Path(os.path.normpath(path.absolute()))


@dataclass(frozen=True)
class Pattern:
    """One entry of a source's `path`."""

    base: Path
    """The file or folder itself, or the folder in which a glob begins."""
    wildcards: str = ""

    @classmethod
    def of(cls, path: Path) -> "Pattern":
        """What exists under its very name is no glob, whatever brackets the name has."""
        base = path = absolute(path)
        while re.search(r"[*?\[]", str(base)) and not os.path.lexists(base):
            base = base.parent
        rest = str(path.relative_to(base))
        return cls(base, rest) if re.search(r"[*?\[]", rest) else cls(path)

    def __str__(self) -> str:
        return readable(self.base / self.wildcards)

    @property
    def is_file(self) -> bool:
        """Whether it names one file."""
        return not self.wildcards and not self.base.is_dir()

    def files(self, excluded: Iterable[Path] = ()) -> list[Path]:
        """The files, without knockon's own output and what is `excluded`."""
        if not self.base.exists():
            names = os.listdir(self.base.parent) if self.base.parent.is_dir() else []  # noqa: PTH208
            hint = did_you_mean(self.base.name, names) or " Check the path."
            raise InputError(f"{readable(self.base)} does not exist.{readable(hint)}")
        if self.is_file:
            return [self.base]
        # Unlike Path.glob, this lets a closing ** match files.
        names = glob.glob(self.wildcards or ".", root_dir=self.base, recursive=True)  # noqa: PTH207
        found = {file for name in names for file in _files_at(self.base / name)}
        barred = [absolute(path) for path in excluded]
        return sorted(
            file
            for file in found
            if file.suffix.lower() not in _NEVER
            and not is_bystander(file.relative_to(self.base))
            and not any(file.is_relative_to(path) for path in barred)
            and not any((folder / MARK).exists() for folder in file.parents[:3])
        )

    def covers(self, file: Path) -> bool:
        """Whether a file of this name would be among the files."""
        if not file.is_relative_to(self.base):
            return False
        return _matches(file.relative_to(self.base).parts, Path(self.wildcards).parts)


def _files_at(path: Path) -> Iterator[Path]:
    if path.is_file():
        yield path
    for folder, folders, names in os.walk(path, onerror=_refuse_closed_folder):
        folders[:] = [name for name in folders if not name.startswith(".")]
        files = (Path(folder, name) for name in names if looks_like_a_log(Path(name)))
        yield from filter(Path.is_file, files)


def _refuse_closed_folder(error: OSError) -> None:
    if isinstance(error, PermissionError):
        raise InputError(f"{readable(error.filename)} cannot be listed. Check its permissions.")


def _matches(parts: tuple[str, ...], wildcards: tuple[str, ...]) -> bool:
    if not wildcards or not parts:
        return not wildcards
    if wildcards[0] == "**":
        return _matches(parts, wildcards[1:]) or _matches(parts[1:], wildcards)
    return Path(parts[0]).match(wildcards[0]) and _matches(parts[1:], wildcards[1:])


def no_logs(patterns: Iterable[Pattern]) -> InputError:
    """The error for folders or globs in which nothing was found."""
    return InputError(
        f"There is no log at {', '.join(map(str, patterns))}. Check the path. In a folder, the "
        f"files that end in {' '.join(log_suffixes())} are read."
    )
