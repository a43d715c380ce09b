"""A workbook that is small only as it is saved is refused, and never aborts the run."""

import io
import struct
import zipfile

import pytest

from pipeline.common.errors import InputError
from pipeline.ingest.formats import limits
from tests.pipeline.ingest.project import HEADER
from tests.pipeline.ingest.test_formats import ROW, as_workbook, as_zip

ROWS = [line.strip().split(",") for line in (HEADER, ROW)]


def cell(text=None, times=1):
    start = f'<table:table-cell table:number-columns-repeated="{times}"'
    value = f' office:value-type="string"><text:p>{text}</text:p></table:table-cell>'
    return start + ("/>" if text is None else value)


def row(cells, times=1):
    return f'<table:table-row table:number-rows-repeated="{times}">{cells}</table:table-row>'


def ods(*sheets):
    """Each sheet has the log, and then these rows."""
    log = "".join(row("".join(map(cell, cells)) + cell(times=16_000)) for cells in ROWS)
    tables = "".join(
        f'<table:table table:name="S{n}">{log}{rows}</table:table>' for n, rows in enumerate(sheets)
    )
    body = f"<office:body><office:spreadsheet>{tables}</office:spreadsheet></office:body>"
    return as_zip(
        {
            "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
            "META-INF/manifest.xml": "<manifest:manifest/>",
            "content.xml": f"<office:document-content>{body}</office:document-content>",
        }
    )


def xlsx(rows="", after="", **more):
    with zipfile.ZipFile(io.BytesIO(as_workbook(ROWS))) as archive:
        members = {name: archive.read(name).decode() for name in archive.namelist()}
    sheet = "xl/worksheets/sheet2.xml"
    members[sheet] = members[sheet].replace("</sheetData>", f"{rows}</sheetData>{after}")
    return as_zip(members | {f"xl/{name}.xml": text for name, text in more.items()})


def xlsb(last_row, last_column):
    def record(kind, data=b""):
        return (
            bytes([kind] if kind < 128 else [kind & 127 | 128, kind >> 7])
            + bytes([len(data)])
            + data
        )

    def text(letter):
        return struct.pack("<I", 1) + letter.encode("utf-16-le")

    def filled(row, column):
        return record(0, struct.pack("<I13x", row)) + record(
            6, struct.pack("<I4x", column) + text("x")
        )

    def links(kind, target):
        site = "http://schemas.openxmlformats.org"
        kind = f"{site}/officeDocument/2006/relationships/{kind}"
        link = f'<Relationship Id="r" Type="{kind}" Target="{target}"/>'
        return f'<Relationships xmlns="{site}/package/2006/relationships">{link}</Relationships>'

    sheets = record(131) + record(156, bytes(8) + text("r") + text("S")) + record(144)
    cells = filled(0, 0) + filled(last_row - 1, last_column - 1)
    return as_zip(
        {
            "_rels/.rels": links("officeDocument", "xl/workbook.bin"),
            "xl/workbook.bin": sheets + record(157, bytes(26)) + record(132),
            "xl/_rels/workbook.bin.rels": links("worksheet", "worksheets/1.bin"),
            "xl/worksheets/1.bin": record(129)
            + record(148, bytes(16))
            + record(145)
            + cells
            + record(146),
        }
    )


NO_MEMORY = "needs more than the limit of 0.2 GB of memory.*Clear the stray cells"
REFUSALS = {
    "ods, a far cell": (
        lambda: ods(row(cell(), 10**6) + row(cell(times=90) + cell("x"))),
        "reaches to CM1000003.*Clear the stray cells",
    ),
    "ods, repeated cells": (lambda: ods(row(cell("x", 100), 900_000)), "reaches to CV900002"),
    "ods, a repeated text": (lambda: ods(row(cell("y" * 10**5, 4), 10**5)), "unpacks to more"),
    "xlsx, a shared text": (
        lambda: xlsx(
            '<row><c t="s"><v>0</v></c></row>' * 5000,
            sharedStrings=f"<sst><si><t>{'y' * 10**6}</t></si></sst>",
        ),
        NO_MEMORY,
    ),
    "xlsx, cells with no address": (
        lambda: xlsx(f'<row r="1000000">{"<c/>" * 200}<c><v>1</v></c></row>'),
        "reaches past the limit.*Clear the stray cells",
    ),
    "xlsx, merges over each other": (
        lambda: xlsx(
            '<row r="50000"><c><v>1</v></c></row>',
            "<mergeCells>" + '<mergeCell ref="A2:A50000"/>' * 1100 + "</mergeCells>",
        ),
        "Unmerge its cells",
    ),
    "xlsb, a far cell": (lambda: xlsb(10**6, 90), NO_MEMORY),
}


@pytest.mark.parametrize("case", REFUSALS)
def test_refusals(project, monkeypatch, case):
    monkeypatch.setattr(limits, "WORKBOOK_MEMORY", 18 * 10**7)
    make, message = REFUSALS[case]
    with pytest.raises(InputError, match=f"^log.csv.*{message}"):
        project.read(make())


def test_the_limit_on_cells_holds_where_the_memory_would_do(project, monkeypatch):
    monkeypatch.setattr(limits, "TABLE_CELLS", 1000)
    with pytest.raises(InputError, match=r"^log.csv \[S\]: a sheet reaches to AB100,"):
        project.read(xlsb(100, 28))


def test_empty_cells_that_fill_up_a_sheet_do_not_count(project):
    filling = row(cell(times=16_384), 10**6)
    project.read(ods(filling, row(cell(), 5000) + row(cell("stray")) + filling))
    assert project.passages("delay") == [60]
    assert project.rows("SELECT part, line FROM rejected_rows") == [("S1", 5003)]
