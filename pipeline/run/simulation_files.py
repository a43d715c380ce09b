"""Writes a simulation's rows to the file that the user named."""

import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from pipeline.common.errors import InputError
from pipeline.common.text import as_text

if TYPE_CHECKING:
    from pandas import DataFrame


def check_output(path: Path, inputs: Sequence[Path]) -> None:
    """Refuses, before any work is done, a file that cannot or must not be written."""
    if path.suffix.lower() not in (".csv", ".parquet"):
        raise InputError(f"--output {path} must end in .csv or .parquet.")
    if path.is_dir():
        raise InputError(f"--output {path} is a folder. Name a file.")
    if path.exists() and any(other.exists() and path.samefile(other) for other in inputs):
        raise InputError(f"--output {path} is the timetable itself. Name another file.")


def write_passages(passages: "DataFrame", path: Path) -> None:
    """CSV or Parquet, by the suffix. An older file is replaced only by a whole new one."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=path.parent, prefix=".knockon-") as folder:
            new = Path(folder) / "passages"
            if path.suffix.lower() == ".parquet":
                passages.to_parquet(new, index=False)
            else:
                _for_a_spreadsheet(passages).to_csv(new, index=False, float_format="%.2f")
            new.replace(path)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Use another --output.") from None


def _for_a_spreadsheet(passages: "DataFrame") -> "DataFrame":
    texts = {name: passages[name].map(as_text) for name in ("train", "point", "track")}
    return passages.assign(**texts, planned_at=passages["planned_at"].dt.round("ms"))
