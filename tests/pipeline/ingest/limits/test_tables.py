"""A small table that asks for much work is refused before that work."""

import io
import json
import os
import struct
import tracemalloc
import zipfile
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from pipeline.common.errors import InputError
from pipeline.ingest.finding import Pattern
from pipeline.ingest.formats import limits
from pipeline.ingest.formats.opening import sheets_of
from pipeline.ingest.formats.sheet import Wanted
from tests.pipeline.ingest.project import HEADER
from tests.pipeline.ingest.test_formats import ROW

RECORD = dict(zip(HEADER.strip().split(","), ROW.strip().split(","), strict=True))
WANTED = Wanted(frozenset(RECORD), lambda header: False)


def keys(count):
    return {f"k{n}": 1 for n in range(count)}


def header_with(count):
    return ",".join(RECORD | keys(count)) + "\n"


def as_parquet(n_rows, extra=None, **options):
    """Each column is one text, over and over."""
    cells = RECORD | ({} if extra is None else {"extra": extra})
    codes = np.zeros(n_rows, np.int32)
    columns = {
        name: pa.DictionaryArray.from_arrays(codes, [cell]) if isinstance(cell, str) else cell
        for name, cell in cells.items()
    }
    pq.write_table(pa.table(columns), file := io.BytesIO(), store_schema=False, **options)
    return file.getvalue()


def long_texts_in_lists():
    texts = pa.DictionaryArray.from_arrays(np.zeros(50_000, np.int32), ["y" * 100_000])
    return as_parquet(1, pa.ListArray.from_arrays([0, len(texts)], texts))


def long_texts_as_differences():
    texts = pa.chunked_array([pa.array(["y" * 100_000] * 10)] * 60)
    encoding = {"extra": "DELTA_BYTE_ARRAY"}
    return as_parquet(len(texts), texts, use_dictionary=False, column_encoding=encoding)


def zip_of_a_million():
    """Only its last records are there, so listing it would fail in another way."""
    end_64 = struct.pack("<4sQ2H2L4Q", b"PK\x06\x06", 44, 45, 45, 0, 0, 10**6, 10**6, 10**8, 0)
    locator = struct.pack("<4sLQL", b"PK\x06\x07", 0, 4, 1)
    return b"PK\x03\x04" + end_64 + locator + b"PK\x05\x06" + bytes(18)


REFUSALS = {
    "short rows": (lambda: HEADER.strip() + "," * 4900 + "\n" + ROW * 90_000, "rows of 4,904"),
    "sparse objects": (
        lambda: json.dumps([RECORD | keys(4900), *[{}] * 100_000]),
        "100,001 rows of 4,904 columns, past the limit",
    ),
    "a wide parent": (
        lambda: json.dumps(keys(4900) | {"rows": [RECORD, *[{}] * 50_000]}),
        "50,001 rows of 4,904 columns, past the limit",
    ),
    "a parent's text": (
        lambda: json.dumps({"note": "y" * 900_000, "rows": [RECORD] * 3000}, indent=0),
        "1 GB of text",
    ),
    "a long key": (lambda: json.dumps([{"y" * 900_000: keys(3000)}]), "keys that lead to"),
    "empty objects": (lambda: "[" + "{}," * 2_000_000, "one object or list in 8 bytes"),
    "Parquet's dictionary": (lambda: as_parquet(50_000, "y" * 100_000), "unpacks to more"),
    "Parquet's lists": (long_texts_in_lists, "unpacks to more"),
    "Parquet's differences": (long_texts_as_differences, "unpacks to more"),
    "a zip's list": (zip_of_a_million, "20,000 files"),
}


@pytest.mark.parametrize("case", REFUSALS)
def test_what_would_outgrow_the_memory_is_refused(project, case):
    make, message = REFUSALS[case]
    with pytest.raises(InputError, match=f"^log.csv.*{message}"):
        project.read(make())


def test_each_cell_of_parquet_counts_as_unpacked(project, monkeypatch):
    monkeypatch.setattr(limits, "ANY_RATIO_BYTES", 1000)
    monkeypatch.setattr(limits, "PACKING_RATIO", 10)
    with pytest.raises(InputError, match=r"^log.csv unpacks to more.*save it as CSV"):
        project.read(as_parquet(20_000))


def test_parquet_with_a_long_text_comes_in_smaller_batches(project):
    texts = pa.DictionaryArray.from_arrays(np.arange(3000).clip(max=1), ["y" * 200_000, "x"])
    path = project.write("log.parquet", as_parquet(len(texts), texts))
    [sheet] = sheets_of(path, "log", WANTED, project.folder)
    sizes = [len(batch.cells) for batch in sheet.batches]
    assert sum(sizes) == 3000
    assert max(sizes) * 200_000 < limits.TABLE_CHARS / 2


def tree(depth):
    return {f"list{n}": [tree(depth - 1)] for n in range(12)} if depth else keys(1)


@pytest.mark.parametrize(
    "make",
    [
        lambda: header_with(30_000),
        lambda: "".join(header_with(1000 + n) for n in range(60)),
        lambda: json.dumps([RECORD | keys(30_000)]),
        lambda: json.dumps({"rows": [RECORD | keys(30_000)]}),
        lambda: json.dumps(tree(4)),
    ],
    ids=["header", "title rows", "keys", "nested keys", "lists"],
)
def test_the_search_for_the_columns_is_bounded(project, make):
    searched = []
    wanted = replace(WANTED, suffices=lambda header: searched.append(len(header)))
    with suppress(InputError):
        list(sheets_of(project.write("log", make()), "log", wanted, project.folder))
    assert sum(searched) <= limits.SEARCHED_COLUMNS + limits.COLUMNS


@pytest.mark.parametrize(
    "make",
    [
        lambda: header_with(1000) + "\n" * 500_000 + ROW.strip() + "," * 1000 + "\n",
        lambda: HEADER + ROW.strip() + "," * 900_000 + "\n" + ROW * 1000,
        lambda: json.dumps(RECORD | {"more": {}})[:-1] + " " * limits.LINE_CHARS + "}",
    ],
    ids=["empty lines", "empty cells", "JSON on one line"],
)
def test_what_only_looks_large_is_read(project, make):
    assert project.read(make()).passages("point, delay") == [("A", 60)]


def test_bzip2_is_unpacked_bit_by_bit(project):
    """The member says that it is small, which is found to be false only as it is unpacked."""
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_BZIP2) as archive:
        archive.writestr("log.csv", HEADER + ROW)
    assert project.read(file.getvalue()).passages("delay") == [60]
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_BZIP2, compresslevel=1) as archive:
        archive.writestr("log.csv", bytes(100 * 10**6))
        archive.infolist()[0].file_size = 100_000
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match="cannot be unpacked"):
            project.read(file.getvalue())
        assert tracemalloc.get_traced_memory()[1] < 80 * 10**6
    finally:
        tracemalloc.stop()


def test_a_field_sheet_with_many_other_columns_is_refused(project, monkeypatch):
    monkeypatch.setattr(limits, "TABLE_CELLS", 100)
    sheet = "train," + ",".join(keys(30)) + "\n1" + ",7:00" * 15 + ",x" * 15
    project.write("plan.csv", sheet)
    with pytest.raises(InputError, match=r"plan.csv would make 15 rows of 17 columns"):
        project.read(sheet, timetable="plan.csv", date="2025-04-01")


def test_a_device_is_not_opened(project):
    (project.folder / "log.csv").symlink_to(os.devnull)
    with pytest.raises(InputError, match=r"log.csv is not a plain file"):
        project.run_unconfigured("log.csv")


@pytest.mark.parametrize("wildcards", ["**/*.dat", "**", "**/**/a.dat"])
def test_a_glob_follows_links_but_no_loop(project, wildcards):
    logs = project.write("logs/a.dat", "").parent
    (logs / "more").symlink_to(project.write("elsewhere/a.dat", "").parent)
    (logs / "more" / "back").symlink_to(logs)
    os.mkfifo(logs / "pipe.dat")
    assert Pattern.of(logs / wildcards).files() == [logs / "a.dat", logs / "more" / "a.dat"]
