"""CSV and its kin. A regular block goes through Arrow's reader, any other line by line."""

import csv
import re
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from itertools import chain, islice
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv

from pipeline.common.errors import InputError
from pipeline.ingest.formats import limits
from pipeline.ingest.formats.encoding import undecodable
from pipeline.ingest.formats.format import File, Format
from pipeline.ingest.formats.rows import Room, check_width, data_rows, table_of
from pipeline.ingest.formats.sheet import Batch, Place, Rejection, Sheet, header_of

_BLOCK_CHARS = 1 << 23
_CELL_LINES = 200
_SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars"}

csv.field_size_limit(max(csv.field_size_limit(), 2 * _BLOCK_CHARS))


class Block:
    """Whole lines of a text file."""

    def __init__(self, text: str, first_line_number: int) -> None:
        self.text, self.first_line_number = text, first_line_number
        self.data = text.encode()
        # NumPy counts four times as fast as str does.
        self.n_lines = int(np.count_nonzero(np.frombuffer(self.data, np.uint8) == ord("\n")))

    @cached_property
    def lines(self) -> list[str]:
        """Each line, without its end."""
        return self.text.split("\n")[:-1]

    def text_at(self, line_number: int) -> str:
        """The line with this number in the file."""
        return self.lines[line_number - self.first_line_number]


def blocks_of(path: Path, place: Place, encoding: str) -> Iterator[Block]:
    """The file in blocks that end at the end of a line, and not within quotes."""
    first_line_number = 1
    try:
        with path.open(encoding=encoding) as file:
            while text := file.read(_BLOCK_CHARS):
                text += file.readline(limits.LINE_CHARS + 1)
                if '"' in text and text.count('"') % 2:
                    more = []
                    for _ in range(_CELL_LINES):
                        more.append(file.readline(limits.LINE_CHARS + 1))
                        if more[-1].count('"') % 2 or not more[-1].endswith("\n"):
                            break
                    text += "".join(more)
                _check_line_lengths(text, first_line_number, place)
                text = (text.replace("\0", "") if "\0" in text else text).removesuffix("\x1a")
                block = Block(text if text.endswith("\n") else text + "\n", first_line_number)
                first_line_number += block.n_lines
                yield block
    except UnicodeError:
        raise undecodable(path, place, encoding) from None


def _check_line_lengths(text: str, first_line_number: int, place: Place) -> None:
    start = 0
    while start + limits.LINE_CHARS < len(text):
        end = text.rfind("\n", start, start + limits.LINE_CHARS + 1)
        if end < 0:
            line_number = first_line_number + text.count("\n", 0, start)
            raise InputError(
                f"{place}, line {line_number}: longer than the limit of {limits.LINE_CHARS:,} "
                "characters. Check that the file is a log with a row on each line."
            )
        start = end + 1


def _read(file: File) -> list[Sheet]:
    """The table below the line that looks most like a header."""
    place, encoding, wanted = file.place, file.encoding, file.wanted
    if re.match(r"\s*<(!doctype|html|\?xml)", file.start, re.I):
        raise InputError(f"{place} is a web page or XML, not a log. Download it again as CSV.")
    blocks = blocks_of(file.path, place, encoding)
    block = next(blocks, Block("", 1))
    head = block.text.split("\n", limits.TITLE_ROWS + _CELL_LINES)[:-1]
    declared = re.match(r'"?sep=(.)"?\W*$', head[0], re.I) if head else None
    found: list[tuple[tuple[int, int], str, tuple[int, int, list[str] | None]]] = []
    for separator in wanted.separator or (declared[1] if declared else _SEPARATORS):
        if found and not any(separator in line for line in head[: limits.TITLE_ROWS]):
            continue
        if found and found[0][0][0] > 2:  # commas gave a header with several known names
            break
        records = list(islice(_records(head, separator), limits.TITLE_ROWS))
        number, score = wanted.header_row([cells or [] for _, _, cells in records])
        found.append((score, separator, records[number] if records else (0, 0, None)))
    score, separator, (_, end, header_row) = max(found, key=lambda entry: entry[0])
    read_as = f"CSV, {encoding.replace('-sig', ' with mark')}, "
    read_as += _SEPARATORS.get(separator, repr(separator))
    if not header_row or not score[1]:
        return [Sheet(place, read_as, [], iter(()))]
    check_width(place, len(header_row))
    body = Block(block.text[sum(len(line) + 1 for line in head[:end]) :], end + 1)
    batches = (
        data_rows(_batch(part, separator, header_row, place), header_row, place)
        for part in chain([body], blocks)
        if part.text
    )
    return [Sheet(place, read_as, header_of(header_row), batches, separator == ",")]


def _batch(block: Block, separator: str, header_row: list[str], place: Place) -> Batch:
    header, room = header_of(header_row), Room(place, len(block.data))
    # Arrow would fill up each empty line.
    cells = _regular(block, separator, header) if room.holds(block.n_lines, len(header)) else None
    if cells is not None:
        line_numbers = np.arange(block.first_line_number, block.first_line_number + block.n_lines)
        return Batch(cells, line_numbers, text_at=block.text_at)
    named = max(n for n, name in enumerate(header_row, 1) if name.strip())
    rows, numbers, broken = [], [], []
    for start, _, row in _records(block.lines, separator):
        line_number = block.first_line_number + start
        if row is None:
            broken.append(Rejection(line_number, "a quote is not closed", block.lines[start]))
        elif len(row) >= named and not "".join(row[len(header) :]).strip():
            rows.append(row)
            numbers.append(line_number)
        elif "".join(row).strip():
            reason = f"the header has {named} cells and this row {len(row)}"
            broken.append(Rejection(line_number, reason, block.lines[start]))
    room.check(len(rows), len(header))
    return Batch(table_of(rows, header), np.array(numbers, dtype=np.int64), broken, block.text_at)


def _regular(block: Block, separator: str, header: list[str]) -> pa.Table | None:
    """The cells, if every line is one row with as many cells as the header."""
    text = block.text
    if not separator.isascii() or (
        '"' in text and (text.count('"') % 2 or f'{separator} "' in text)
    ):
        return None
    with suppress(pa.ArrowInvalid):
        table = pyarrow.csv.read_csv(
            pa.BufferReader(block.data),
            pyarrow.csv.ReadOptions(
                column_names=header, use_threads=False, block_size=len(block.data) + 1
            ),
            pyarrow.csv.ParseOptions(delimiter=separator, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(
                column_types=dict.fromkeys(header, pa.string()),
                null_values=[""],
                strings_can_be_null=True,
                check_utf8=False,
            ),
        )
        if table.num_rows == block.n_lines:
            return table
    return None


def _records(lines: list[str], separator: str) -> Iterator[tuple[int, int, list[str] | None]]:
    """Each row's first line, the line after its last, and its cells; None if a quote stays open.

    An open quote costs its own line only, and never swallows the rows below.
    """
    start = 0
    while start < len(lines):
        line = lines[start]
        cells, length = (line.split(separator), 1) if '"' not in line else (None, 1)
        if cells is None:
            cells, length = _quoted(lines, start, separator)
        yield start, start + length, cells
        start += length


def _quoted(lines: list[str], start: int, separator: str) -> tuple[list[str] | None, int]:
    following = (lines[n] + "\n" for n in range(start, min(start + _CELL_LINES, len(lines))))
    padded = separator != " "
    reader = csv.reader(following, delimiter=separator, skipinitialspace=padded, strict=True)
    with suppress(csv.Error):
        cells = next(reader)
        spanned = lines[start : start + reader.line_num]
        whole_rows = len(cells) > 1 and all(x.count(separator) >= len(cells) - 1 for x in spanned)
        if len(spanned) == 1 or not whole_rows:
            return cells, len(spanned)
    if lines[start].count('"') % 2:
        return None, 1
    return next(csv.reader([lines[start]], delimiter=separator, skipinitialspace=padded)), 1


FORMAT = Format((".csv", ".tsv", ".tab", ".txt"), lambda file: not file.archive, _read)
