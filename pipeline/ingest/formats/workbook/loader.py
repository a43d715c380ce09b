"""The program that loads a workbook. It imports only the reader, so that it starts at once.

Its arguments are the file and the bytes of memory that it may take. It answers in pickles, first
with the names of the sheets. Each name that it is then sent, it answers with that sheet's extent,
the length of its text, and its cells. In place of any answer may come the text of an error.
"""

import pickle
import resource
import sys
from contextlib import suppress

from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook


def _answer(value: object) -> None:
    pickle.dump(value, sys.stdout.buffer, pickle.HIGHEST_PROTOCOL)
    sys.stdout.buffer.flush()


def _send(sheet: CalamineSheet) -> None:
    _answer((sheet.start, sheet.height, sheet.width))
    rows = sheet.to_python()
    _answer(sum(len(cell) for row in rows for cell in filter(None, row) if isinstance(cell, str)))
    _answer((rows, sheet.merged_cell_ranges or []))


def _serve(path: str, memory: int) -> None:
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    with suppress(ValueError):  # It has a lower limit already.
        resource.setrlimit(resource.RLIMIT_AS, (memory, memory))
    try:
        with open(path, "rb") as file:  # noqa: PTH123
            book = CalamineWorkbook.from_filelike(file)
        _answer(book.sheet_names)
        while True:
            _send(book.get_sheet_by_name(pickle.load(sys.stdin.buffer)))
    except CalamineError as error:
        _answer(str(error))


if __name__ == "__main__":
    _serve(sys.argv[1], int(sys.argv[2]))
