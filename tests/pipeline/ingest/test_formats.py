"""However a log is saved, the same rows are stored."""

import csv
import gzip
import io
import json
import re
import zipfile
from datetime import datetime, time, timedelta
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

from pipeline.common.errors import InputError
from pipeline.ingest.formats import delimited, limits
from tests.pipeline.ingest.project import HEADER

EXAMPLES = Path(__file__).parents[3] / "data" / "logs"
KINDS = {
    "train": "passages",
    "car": "yard_cars",
    "mean_cars": "yard_surveys",
    "failed": "inspections",
    "time": "incidents",
}
ROW = "1,A,2025-04-01 07:00:00,2025-04-01 07:01:00\n"
DATE = r"(\d{4})-(\d\d)-(\d\d)"


def as_csv(rows, separator=",", **options):
    text = io.StringIO()
    csv.writer(text, delimiter=separator, **{"lineterminator": "\n", **options}).writerows(rows)
    return text.getvalue()


def respelled(rows, pattern, replacement):
    def cell(name, text):
        return text if name == "episode" else re.sub(pattern, replacement, text)

    return [rows[0], *(list(map(cell, rows[0], row)) for row in rows[1:])]


def as_workbook(*sheets):
    book = openpyxl.Workbook()
    book.active.append(["About this export"])
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    book.save(file := io.BytesIO())
    return file.getvalue()


def typed(row):
    def cell(text):
        if re.match(DATE, text):
            return datetime.fromisoformat(text)
        return float(text) if re.fullmatch(r"(0|[1-9]\d*)(\.\d+)?", text) else text or None

    return list(map(cell, row))


def as_zip(members):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return file.getvalue()


def records(rows):
    return [dict(zip(rows[0], row, strict=True)) for row in rows[1:]]


def full_width(rows):
    wide = {code: code + 0xFEE0 for code in range(ord("0"), ord(":") + 1)}
    return [[cell.translate(wide) for cell in row] for row in rows]


SAVINGS = {
    "tabs in UTF-16": lambda rows: as_csv(rows, "\t", lineterminator="\r\n").encode("utf-16"),
    "mark, quotes": lambda rows: as_csv(rows, "|", quoting=csv.QUOTE_ALL).encode("utf-8-sig"),
    "German": lambda rows: as_csv(
        respelled(respelled(rows, r"(\d)\.(\d)", r"\1,\2"), DATE, r"\3.\2.\1"), ";"
    ).encode("cp1252"),
    "Japanese": lambda rows: as_csv(full_width(respelled(rows, DATE, r"\1年\2月\3日"))).encode(
        "cp932"
    ),
    "untidy": lambda rows: as_csv(
        [
            ["Export of 1 May"],
            [],
            [f" {name.upper()} " for name in rows[0]],
            *rows[1:9],
            [""] * len(rows[0]),
            ["  "],
            rows[0],
            *([f" {cell} " for cell in row] for row in rows[9:]),
        ]
    ),
    "JSON": lambda rows: json.dumps({"count": 1, "data": records(rows)}, indent=1),
    "JSON Lines in gzip": lambda rows: gzip.compress(
        "\n".join(map(json.dumps, records(rows))).encode()
    ),
    "Parquet": lambda rows: pd.DataFrame(rows[1:], columns=rows[0]).to_parquet(),
    "workbook": lambda rows: as_workbook(
        [["Title"], [], rows[0], *map(typed, rows[1:9])], [rows[0], *map(typed, rows[9:])]
    ),
    "zip": lambda rows: as_zip(
        {"a/1.csv": as_csv(rows[:9]), "a/2.csv": as_csv(rows[:1] + rows[9:]), "README.txt": "x"}
    ),
}


@pytest.mark.parametrize("example", sorted(EXAMPLES.glob("*.csv")), ids=lambda path: path.stem)
def test_each_example_gives_the_same_rows_however_it_is_saved(project, example):
    rows = list(csv.reader(example.read_text("utf-8").splitlines()))[:60]
    kind = next(kind for name, kind in KINDS.items() if name in rows[0])
    clean = project.read(as_csv(rows), kind).stored(kind)
    assert len(clean) == len(rows) - 1
    for way, save in SAVINGS.items():
        assert project.read(save(rows), kind).stored(kind) == clean, way
        assert project.counts == (len(clean), len(clean), 0, 0, 0), way


def test_an_example_gives_the_same_passages_however_its_times_are_written(project):
    log = pd.read_csv(EXAMPLES / "ogikubo-simulated.csv", parse_dates=["planned", "actual"])
    zone, day = "Asia/Tokyo", log["planned"].dt.normalize()
    spellings = {
        "offset": lambda at: at.dt.tz_localize(zone).dt.tz_convert("Europe/Paris"),
        "day first": lambda at: at.dt.strftime("%d/%m/%Y %H:%M:%S"),
        "time of day": lambda at: at.dt.time,
        "Unix": lambda at: at.dt.tz_localize(zone).map(pd.Timestamp.timestamp),
        "seconds": lambda at: (at - day).dt.total_seconds(),
        "serial": lambda at: (at - pd.Timestamp("1899-12-30")) / pd.Timedelta(days=1),
    }
    frames = {
        way: log.assign(date=day, planned=spell(log["planned"]), actual=spell(log["actual"]))
        for way, spell in spellings.items()
    }
    delay_s = (log["actual"] - log["planned"]).dt.total_seconds()
    frames["delay"] = log.drop(columns="actual").assign(delay_s=delay_s)
    clean = project.read(log.to_csv(index=False), timezone=zone).stored("passages")
    for way, frame in frames.items():
        project.read(frame.to_csv(index=False), timezone=zone, date_order="dmy")
        assert project.stored("passages") == clean, way

    sheet, plan = (
        frames["time of day"].pivot(
            index=["date", "train", "track", "episode"], columns="point", values=column
        )
        for column in ("actual", "planned")
    )
    project.write("plan.csv", plan.to_csv())
    project.read(sheet.to_csv(), timezone=zone, timetable="plan.csv")
    assert project.stored("passages") == clean


@pytest.mark.parametrize(
    ("point", "encoding"),
    [
        ("Zürich Liège", "cp1252"),
        ("King’s Cross", "cp1252"),
        ("荻窪", "cp932"),
        ("荻窪", "utf-16-le"),
    ],
)
def test_encodings_are_told_apart(project, point, encoding):
    text = HEADER + ROW.replace("A", point)
    assert project.read(text.encode(encoding)).passages("point") == [point]


def test_japanese_headers(project):
    text = "列車番号,駅,計画時刻,実績時刻\n７０１Ｈ,中野,2025/4/1 7:00,2025/4/1 7:02:30\n"
    assert project.read(text.encode("cp932")).passages("train, point, delay") == [
        ("701H", "中野", 150)
    ]


def test_another_code_page_needs_its_name(project):
    content = (HEADER + ROW.replace("A", "Москва")).encode("cp1251")
    with pytest.raises(InputError, match=r"line 2.*Set encoding"):
        project.read(content)
    assert project.read(content, encoding="cp1251").passages("point") == ["Москва"]


def test_a_stray_byte_does_not_turn_utf8_into_a_code_page(project):
    with pytest.raises(InputError, match="line 5: a character is not utf-8"):
        project.read((HEADER + ROW.replace("A", "Liège") * 3).encode() + b"2,Li\xe8ge,,\n")


@pytest.mark.parametrize("block_chars", [70, 1 << 23])
def test_bad_rows_are_found_on_their_own_lines(project, monkeypatch, block_chars):
    monkeypatch.setattr(delimited, "_BLOCK_CHARS", block_chars)
    project.read(
        "Title\n"
        + HEADER
        + ROW.replace("A", '"two\nlines"')
        + "\n"
        + ROW.replace("1,A", '2,"open')
        + ROW.replace("1,A", "3,A")
        + "4,A\n"
        + "5,A,soon,\n"
        + ROW.replace("1,A", '6,"B"')
    )
    assert project.passages("train, point") == [("1", "two lines"), ("3", "A"), ("6", "B")]
    assert project.rejected == [
        (6, "a quote is not closed"),
        (8, "the header has 4 cells and this row 2"),
        (9, "planned is not a time"),
    ]
    assert project.column("SELECT row_text FROM rejected_rows")[1:] == ["4,A", "5,A,soon,"]


def test_spreadsheet_cells(project):
    day = datetime(2025, 4, 1)
    rows = [
        ["date", "train", "point", "planned", "actual"],
        [day, 101, "A", time(23, 55), time(0, 5)],
        [day, "0123", "A", timedelta(hours=25, minutes=10), timedelta(hours=25, minutes=11)],
        [day, 103, "A", day + timedelta(days=1), day + timedelta(days=1, seconds=30)],
        [day, 104, "A", "?!", None],
    ]
    assert project.read(as_workbook([[], *rows])).passages("train, planned, delay") == [
        ("101", "2025-04-01 23:55:00", 600),
        ("0123", "2025-04-02 01:10:00", 60),
        ("103", "2025-04-02 00:00:00", 30),
    ]
    assert project.rows("SELECT part, line FROM rejected_rows") == [("Sheet1", 6)]
    assert "'Sheet' is skipped" in project.notes


def test_a_nested_list_is_opened_only_where_the_columns_are_in_it(project):
    event = {"time": "2025-04-01 07:00", "kind": "x", "stations": [{"id": 1}, {"id": 2}]}
    assert project.read(json.dumps([event]), "incidents").counts == (1, 1, 0, 0, 0)


@pytest.mark.parametrize("orient", ["records", "columns", "split", "table"])
def test_json_as_pandas_writes_it(project, orient):
    frame = pd.read_csv(io.StringIO(HEADER + ROW + ROW.replace("A", "B")))
    assert project.read(frame.to_json(orient=orient)).passages("point, delay") == [
        ("A", 60),
        ("B", 60),
    ]


def test_only_texts_about_the_data_are_passed_over(project):
    logs = ["readmeadow.csv", "licensed-trains.csv", "Licentie 2025/a.csv", "license-north.csv"]
    for number, name in enumerate(logs):
        project.write(f"logs/{name}", HEADER + ROW.replace("A", f"P{number}"))
    for name in ("README.txt", "readme.csv", "LICENSE-MIT.txt", "LICENSES/CC0.txt", "Licence"):
        project.write(f"logs/{name}", "These files may be copied.")
    assert sorted(project.run("logs/**").passages("point")) == ["P0", "P1", "P2", "P3"]


def test_a_formula_with_no_value_matters_only_in_a_column_that_is_used(project):
    rows = [["train", "point", "planned", "actual", "sum"], [1, "A", "2025-04-01 07:00", "", "=1"]]
    assert project.read(as_workbook(rows)).counts == (1, 1, 0, 0, 0)
    assert "formula" not in project.notes


def far_cell():
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1000000"] = "x"
    book.save(file := io.BytesIO())
    return file.getvalue()


def nested_gzip(depth):
    return gzip.compress(nested_gzip(depth - 1)) if depth else (HEADER + ROW).encode()


REFUSALS = {
    "line 2: longer than the limit": lambda: HEADER + "x" * (limits.LINE_CHARS + 1),
    "nested deeper than the limit": lambda: "[" * 100_000,
    "nested deeper": lambda: '[{"a":' + '{"a":' * 40 + "1" + "}" * 41 + "]",
    "unpacks to more than": lambda: gzip.compress(bytes(limits.ANY_RATIO_BYTES + 1)),
    "within archives": lambda: nested_gzip(limits.ARCHIVE_DEPTH + 1),
    "reaches to XFD1000000": far_cell,
    "columns; the limit": lambda: "x," * limits.COLUMNS + HEADER,
    "cannot be unpacked": lambda: nested_gzip(1)[:-12],
    "cannot be read as Parquet": lambda: b"PAR1 cut short",
    "line 2, character 1: not valid JSON": lambda: '[{"train": 1},\n',
    "is a web page": lambda: "<!DOCTYPE html><title>404</title>",
    "is not text": lambda: bytes(range(9)) * 100,
    "has no rows": lambda: "",
    "line 3: a second header": lambda: HEADER + ROW + "train,point,actual,planned\n" + ROW,
}


@pytest.mark.parametrize("message", REFUSALS)
def test_refusals_name_the_file_and_the_cause(project, message):
    with pytest.raises(InputError, match=f"^log.csv.*{message}"):
        project.read(REFUSALS[message]())
