"""Prints a query's rows as a table, as CSV or as JSON."""

import csv
import json
import math
import shutil
import sys
from collections.abc import Iterator
from datetime import date, time
from decimal import Decimal
from itertools import islice
from typing import Any

from rich.cells import cell_len

from pipeline.common.text import as_text, cell, counted, draw_table, printable

Rows = Iterator[tuple[Any, ...]]

_TABLE_ROWS = 1000


def print_table(names: list[str], rows: Rows) -> None:
    """A table, or a block for each row where the table is wider than the terminal."""
    shown = list(islice(rows, _TABLE_ROWS))
    lines = draw_table(names, shown).split("\n")
    too_wide = max(map(cell_len, lines), default=0) > shutil.get_terminal_size().columns
    if sys.stdout.isatty() and too_wide and shown:
        width = max(map(len, names))
        lines = []
        for row in shown:
            pairs = zip(names, row, strict=True)
            lines += [*(f"{printable(name):>{width}}  {cell(value)}" for name, value in pairs), ""]
    if next(rows, None) is not None:
        lines.append(f"(the first {len(shown):,} rows; --format csv gives all)")
    else:
        lines.append(f"({counted(len(shown), 'row')})")
    print("\n".join(lines))


def print_csv(names: list[str], rows: Rows) -> None:
    """Every row. Text that a spreadsheet would evaluate gets an apostrophe."""
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(map(as_text, names))
    writer.writerows([as_text(v) if isinstance(v, str) else v for v in row] for row in rows)


def print_json(names: list[str], rows: Rows) -> None:
    """A list of objects. A repeated column name gets a number, so that no column is lost."""
    keys: list[str] = []
    for name in names:
        numbered = (f"{name}_{n}" if n else name for n in range(len(names)))
        keys.append(next(key for key in numbered if key not in keys))
    print("[", end="")
    for place, row in enumerate(rows):
        record = json.dumps(dict(zip(keys, map(_plain, row), strict=True)), ensure_ascii=False)
        print("," if place else "", record, sep="\n", end="")
    print("\n]")


def _plain(value: Any) -> Any:
    if isinstance(value, float | Decimal):
        return float(value) if math.isfinite(value) else None
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    return value if value is None or isinstance(value, int | str) else str(value)
