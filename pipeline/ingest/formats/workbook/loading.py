"""Loads a workbook's sheets in a process of their own, whose memory is limited.

The reader lays out every cell from the first to the farthest, with each repeat of a row or a text,
before it says how large a sheet is. Where the memory for that is lacking, it aborts its process.
"""

import os
import pickle
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from subprocess import PIPE, Popen
from tempfile import TemporaryFile
from typing import IO, Any, NamedTuple

from pipeline.common.errors import InputError
from pipeline.ingest.formats import limits
from pipeline.ingest.formats.format import File
from pipeline.ingest.formats.rows import check_width
from pipeline.ingest.formats.workbook.extent import REMEDY, too_far
from pipeline.ingest.formats.workbook.xlsx import Position

_LOADER = Path(__file__).with_name("loader.py")
_NO_MEMORY = (b"memory allocation", b"MemoryError", b"capacity overflow", b"pointer is null")


class Loaded(NamedTuple):
    """The cells of a sheet, from its first to its farthest."""

    start: Position
    rows: list[list[Any]]
    merged: list[tuple[Position, Position]]


class Book:
    """A workbook that the loader has open."""

    def __init__(self, file: File, loader: "Popen[bytes]", complaints: IO[bytes]) -> None:
        assert loader.stdin and loader.stdout
        self._file, self._loader, self._complaints = file, loader, complaints
        self._questions, self._answers = loader.stdin, loader.stdout
        self.sheet_names: list[str] = self._answer()

    def sheet(self, name: str) -> Loaded | None:
        """None if it is empty. Each cell and character counts as a byte that is unpacked."""
        place, unpacker = self._file.place.within(name), self._file.unpacker
        pickle.dump(name, self._questions)
        self._questions.flush()
        start, height, width = self._answer()
        check_width(place, width)
        if height * width > limits.TABLE_CELLS:
            raise too_far(place, start[0] + height, start[1] + width)
        unpacker.count(height * width, place, REMEDY)
        unpacker.count(self._answer(), place, REMEDY)
        rows, merged = self._answer()
        # Ranges that lie over each other would be filled in again and again.
        n_merged = sum(min(abs(last - first), height) for (first, _), (last, _) in merged)
        unpacker.count(n_merged, place, "Unmerge its cells, or save the log as CSV.")
        return None if start is None else Loaded(start, rows, merged)

    def _answer(self) -> Any:
        try:
            answer = pickle.load(self._answers)
        except (EOFError, pickle.UnpicklingError):
            answer = self._last_words()
        if isinstance(answer, str) and answer.startswith("Cell limit exceeded"):
            raise InputError(
                f"{self._file.place}: a sheet reaches past the limit of {limits.TABLE_CELLS:,} "
                f"cells. {REMEDY}"
            )
        if isinstance(answer, str):
            raise InputError(
                f"{self._file.place} cannot be read as a workbook ({answer}). Save it again, with "
                "no password."
            )
        return answer

    def _last_words(self) -> str:
        """Why the loader has ended. Raises an InputError if it was for lack of memory."""
        status = self._loader.wait()
        self._complaints.seek(0)
        said = self._complaints.read()
        if any(words in said for words in _NO_MEMORY):
            raise InputError(
                f"{self._file.place} needs more than the limit of {_memory(self._file) / 1e9:.1f} "
                f"GB of memory: a sheet reaches past the limit of {limits.TABLE_CELLS:,} cells, "
                f"or repeats a long text very often. {REMEDY}"
            )
        last_line = said.decode(errors="replace").strip().rpartition("\n")[2]
        return last_line or f"its reader ended with status {status}"


def check_size(file: File) -> None:
    """Refuses a workbook that is too large to hold."""
    if _unpacked_bytes(file) > limits.WORKBOOK_BYTES:
        raise InputError(
            f"{file.place} unpacks to more than the limit of {limits.WORKBOOK_BYTES // 10**9} GB "
            "for a workbook. Save it as CSV."
        )


@contextmanager
def opened_book(file: File) -> Iterator[Book]:
    """The workbook, for as long as its loader runs."""
    command = [sys.executable, "-P", str(_LOADER), str(file.path), str(_memory(file))]
    # Writing out a backtrace takes seconds, and memory.
    environment = os.environ | {"RUST_BACKTRACE": "0"}
    with (
        TemporaryFile() as complaints,
        Popen(command, stdin=PIPE, stdout=PIPE, stderr=complaints, env=environment) as loader,
    ):
        try:
            yield Book(file, loader, complaints)
        finally:
            loader.kill()


def _unpacked_bytes(file: File) -> int:
    if file.archive:
        return sum(member.file_size for member in file.archive.infolist())
    return file.path.stat().st_size


def _memory(file: File) -> int:
    return limits.WORKBOOK_MEMORY + limits.WORKBOOK_MEMORY_RATIO * _unpacked_bytes(file)
