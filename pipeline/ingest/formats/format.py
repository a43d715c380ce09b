"""The terms in which a file format is described."""

import zipfile
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from pipeline.ingest.formats.encoding import detect_encoding
from pipeline.ingest.formats.packed import Unpacker
from pipeline.ingest.formats.sheet import Place, Sheet, Wanted


@dataclass(frozen=True)
class File:
    """A file to be read, perhaps unpacked from another."""

    path: Path
    place: Place
    wanted: Wanted
    unpacker: Unpacker
    """Counts what comes out of the outermost file."""
    head: bytes
    """Its first bytes."""
    archive: zipfile.ZipFile | None = None
    """Where it is a zip file, which has passed the limits on its size."""

    @cached_property
    def encoding(self) -> str:
        """Raises an InputError if the file is not text."""
        return detect_encoding(self.path, self.place, self.wanted.encoding)

    @property
    def start(self) -> str:
        """Its first characters; none for an archive."""
        return "" if self.archive else self.head.decode(self.encoding, "ignore")


@dataclass(frozen=True)
class Format:
    """A file format. It is told from the bytes; the suffixes only choose a folder's files."""

    suffixes: tuple[str, ...]
    recognises: Callable[[File], object]
    read: Callable[[File], Iterable[Sheet]]
