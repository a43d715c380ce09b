"""Which files a path, a folder or a glob means."""

import glob
import os
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from pipeline.common.errors import InputError
from pipeline.common.names import did_you_mean
from pipeline.common.report_folder import MARK
from pipeline.ingest.formats.opening import is_bystander, log_suffixes, looks_like_a_log

_NEVER = (".toml", ".duckdb", ".wal", ".md", ".html", ".pdf", ".tmp", ".part", ".crdownload")
PROTOBUF_SUFFIXES = (".pb", ".gtfsrt", ".gtfs-rt", ".gtfsr", ".protobuf")
PROTOBUF_START = re.compile(rb"\n([\x03-\x7f]|[\x80-\xff][\x01-\x7f])\n[\x01-\x0a][12]")
"""A GTFS-Realtime message begins with its header, and that with its version."""
_SNAPSHOTS_TRIED = 10
_WAYS_TO_A_FOLDER = 10


def readable(path: Path | str) -> str:
    """The path as text that can be stored, whatever the locale."""
    return os.fsencode(path).decode("utf-8", "replace")


def absolute(path: Path) -> Path:
    """The path from the root, with its links left as they are."""
    return Path(os.path.normpath(path.absolute()))


def name_pattern(path: Path) -> str:
    """The file's name without the digits by which the files of a series differ."""
    return re.sub(r"\d+", "#", path.name)


def feed_files(folder: Path) -> list[Path]:
    """The tables of a GTFS feed that is a folder, or of the one folder that it wraps."""
    own = [path for path in folder.glob("*.[tT][xX][tT]") if not is_bystander(Path(path.name))]
    return sorted(filter(Path.is_file, own or folder.glob("*/*.[tT][xX][tT]")))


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
        paths = _matching(self.base, Path(self.wildcards).parts)
        found = {file for path in paths for file in _files_at(path)}
        barred = {absolute(path) for path in excluded}
        closed = {
            folder
            for folder in {file.parent for file in found}
            if barred.intersection((folder, *folder.parents))
            or any((each / MARK).exists() for each in (folder, *folder.parents[:2]))
        }
        return sorted(
            file
            for file in found
            if file.suffix.lower() not in _NEVER
            and not is_bystander(file.relative_to(self.base))
            and file not in barred
            and file.parent not in closed
        )

    def covers(self, file: Path) -> bool:
        """Whether a file of this name would be among the files."""
        if not file.is_relative_to(self.base):
            return False
        return _matches(file.relative_to(self.base).parts, Path(self.wildcards).parts)


def _matching(base: Path, wildcards: tuple[str, ...]) -> set[Path]:
    """As `glob` has it, which however follows a loop of links for ever."""
    paths = {base}
    for part in wildcards:
        if part == "**":
            paths = {folder for path in paths for folder in _folders_from(path, base)}
        else:
            paths = _in_each(paths, part)
    if wildcards[-1:] == ("**",):
        paths |= set(filter(Path.is_file, _in_each(paths, "*")))
    return paths


def _in_each(folders: set[Path], wildcard: str) -> set[Path]:
    found = ((folder, glob.glob(wildcard, root_dir=folder)) for folder in folders)  # noqa: PTH207
    return {folder / name for folder, names in found for name in names}


def _folders_from(top: Path, base: Path) -> Iterator[Path]:
    """It and all below it. A link is followed unless it leads back to the way from `base`."""
    visits: Counter[Path] = Counter()
    for name, folders, _ in os.walk(top, followlinks=True):
        folder = Path(name)
        real = folder.resolve()
        visits[real] += 1
        if folder != top and folder.is_symlink():
            passed = (each.resolve() for each in folder.parents if each.is_relative_to(base))
            if visits[real] > _WAYS_TO_A_FOLDER or any(p.is_relative_to(real) for p in passed):
                folders.clear()
                continue
        folders[:] = sorted(each for each in folders if not each.startswith("."))
        yield folder


def _files_at(path: Path) -> Iterator[Path]:
    if path.is_file():
        yield path
    for folder, folders, names in os.walk(path, onerror=_refuse_closed_folder):
        folders[:] = [name for name in folders if not name.startswith(".")]
        others: dict[str, list[Path]] = {}
        for name in sorted(names):
            file = Path(folder, name)
            if not file.is_file() or is_bystander(Path(name)):
                continue
            if looks_like_a_log(Path(name)) or file.suffix.lower() in PROTOBUF_SUFFIXES:
                yield file
            else:
                others.setdefault(name_pattern(file), []).append(file)
        for series in others.values():
            if any(map(_is_protobuf, series[:_SNAPSHOTS_TRIED])):
                yield from series


def _is_protobuf(path: Path) -> bool:
    """Snapshots are saved under many endings, and under none."""
    try:
        with path.open("rb") as file:
            return bool(PROTOBUF_START.match(file.read(6)))
    except OSError:
        return False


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
        f"files that end in {' '.join(log_suffixes())} are read, and GTFS-Realtime snapshots."
    )
