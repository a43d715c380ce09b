import re
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pipeline.common import local_time
from pipeline.common.errors import InputError
from pipeline.ingest.time_patterns import read_by_pattern
from pipeline.ingest.values.dates import DateOrder
from pipeline.ingest.values.numeric_times import read_numeric
from pipeline.ingest.values.times import read_times
from tests.pipeline.ingest.project import HEADER

DATED = "date,train,point,planned,actual\n"
MOMENTS = st.datetimes(datetime(1975, 1, 1), datetime(2060, 1, 1)).map(
    lambda moment: moment.replace(microsecond=0)
)
ZONES = st.sampled_from(["Europe/Brussels", "America/New_York", "Australia/Lord_Howe", "UTC"])


def epoch(moment):
    return moment.replace(tzinfo=UTC).timestamp()


@given(st.lists(MOMENTS, min_size=1, max_size=5))
@settings(max_examples=25)
def test_every_spelling_reads_back(moments):
    spellings = [
        ("%Y-%m-%d %H:%M:%S", None),
        ("%Y/%m/%dT%H:%M:%S.000", None),
        ("%d.%m.%Y, %H:%M:%S", None),
        ("%d/%m/%Y %H:%M:%S", "dmy"),
        ("%m/%d/%y %I:%M:%S %p", "mdy"),
        ("%a, %d %b %Y %H:%M:%S", None),
        ("%B %d, %Y %H:%M:%S", None),
        ("%d%b%Y:%H:%M:%S", None),
        ("%Y年%m月%d日%H時%M分%S秒", None),
        ("%Y%m%dT%H%M%S", None),
    ]
    for pattern, order in spellings:
        cells = pa.array([moment.strftime(pattern) for moment in moments])
        times = read_times(cells, DateOrder(order), None)
        assert times.seconds.tolist() == [epoch(moment) for moment in moments], pattern


@given(MOMENTS)
def test_every_numeric_format_reads_back(moment):
    numbers = {
        "unix_s": epoch(moment),
        "unix_ms": epoch(moment) * 1000,
        "yyyymmddhhmmss": float(f"{moment:%Y%m%d%H%M%S}"),
        "spreadsheet": round((moment - datetime(1899, 12, 30)) / timedelta(days=1), 7),
    }
    for form, number in numbers.items():
        assert read_numeric(np.array([number]), form).seconds == epoch(moment), form
    minute = read_numeric(np.array([float(f"{moment:%y%m%d%H%M}")]), "yymmddhhmm")
    assert minute.seconds == epoch(moment) - moment.second


@given(st.text(st.sampled_from("0123456789:-/. T+Z年時apm"), max_size=24))
@settings(max_examples=150)
def test_any_text_is_a_time_or_empty_or_unreadable(text):
    times = read_times(pa.array([text]), DateOrder("dmy"), lambda x: read_numeric(x, "unix_s"))
    empty = not text.strip(" -:.") or text.strip() == "na"
    no_time = re.fullmatch(r"-?0+(\.0*)?|-0*1(\.0*)?|0000-00-00", text.strip())
    assert times.present[0] != times.unreadable[0] or empty or no_time


@given(ZONES, st.integers(1990, 2050))
@settings(max_examples=8)
def test_zones_agree_with_zoneinfo_around_every_change(name, year):
    zone = ZoneInfo(name)
    days = [datetime(year, 1, 1) + timedelta(days=n) for n in range(365)]
    eves = [d for d in days if zone.utcoffset(d) != zone.utcoffset(d + timedelta(days=1))]
    walls = [day + timedelta(minutes=15 * n) for day in [days[0], *eves] for n in range(120)]
    first, last = local_time.to_utc(np.array(list(map(epoch, walls))), name)
    folds = [[w.replace(tzinfo=zone, fold=fold).timestamp() for w in walls] for fold in (0, 1)]
    assert first.tolist() == folds[0]
    assert last.tolist() == np.max(folds, axis=0).tolist()
    shown = [epoch(datetime.fromtimestamp(moment, zone)) for moment in last]
    assert local_time.to_wall(last, name).tolist() == shown


@pytest.mark.parametrize(
    ("day", "planned", "actual", "planned_utc", "delay_s"),
    [
        ("2025-01-10", "23:55", "00:05", "2025-01-10 22:55:00", 600),
        ("2025-01-10", "00:02", "23:59", "2025-01-09 23:02:00", -180),
        ("2025-01-10", "25:10:00", "1:12", "2025-01-11 00:10:00", 120),
        ("2025-01-10", "23:55", "24:05", "2025-01-10 22:55:00", 600),
        ("20250110", "90600", "90690.5", "2025-01-11 00:10:00", 90.5),
        ("2025-01-10", "0.25", "0.250694444", "2025-01-10 05:00:00", 60),
        ("2025-01-10", "25260", "1736488890", "2025-01-10 06:01:00", 30),
        ("", "-244573200", "-244573110", "1962-04-02 07:00:00", 90),
        ("", "2501100700", "2501100703", "2025-01-10 06:00:00", 180),
        ("", "45667.25", "45667.250694444", "2025-01-10 05:00:00", 60),
        ("", "2025-01-10T07:00+09:00", "2025-01-09T22:01:00Z", "2025-01-09 22:00:00", 60),
        ("", "10.01.2025 07:00 -0500", "10.01.2025 13:01", "2025-01-10 12:00:00", 60),
        ("", "07:00", "2025-01-10 07:01", "2025-01-10 06:00:00", 60),
        ("令和7年1月10日(金)", "午後1時5分", "１３：０６", "2025-01-10 12:05:00", 60),
        ("", "2025/1/10(金) 7:00", "2025年1月10日 （金） 7:01", "2025-01-10 06:00:00", 60),
        ("", "2025-01-10 15:00 (JST)", "2025-01-10 07:01", "2025-01-10 06:00:00", 60),
        # Spring: 02:00 becomes 03:00.
        ("2025-03-30", "01:55", "03:05", "2025-03-30 00:55:00", 600),
        ("2025-03-29", "25:55", "27:05", "2025-03-30 00:55:00", 600),
        # Autumn: 03:00 becomes 02:00.
        ("2025-10-26", "02:55", "02:05", "2025-10-26 00:55:00", 600),
        ("2025-10-26", "01:58", "02:03", "2025-10-25 23:58:00", 300),
        ("2025-10-26", "02:10", "02:45", "2025-10-26 00:10:00", 2100),
        ("2025-10-26", "02:58", "03:01", "2025-10-26 01:58:00", 180),
    ],
)
def test_delays(project, day, planned, actual, planned_utc, delay_s):
    project.read(f"{DATED}{day},1,A,{planned},{actual}\n", timezone="Europe/Brussels")
    assert project.passages("planned, delay") == [(planned_utc, delay_s)]


def test_a_time_with_a_remark_is_no_measurement(project):
    project.read(f"{DATED}2025-01-10,1,A,7:00,7:01\n2025-01-10,2,A,7:05,7:05(見込)\n")
    assert project.rejected == [(3, "actual is not a time")]


def test_zeros_that_may_stand_for_no_time_are_pointed_out(project):
    assert "0:00" not in project.read(f"{DATED}2025-01-10,1,A,23:58,00:00:00\n").notes
    log = f"{DATED}2025-01-10,1,A,7:00,7:01\n2025-01-10,2,A,20:00,00:00:00\n"
    assert "nullif" in project.read(log).notes
    project.read(log, computed={"actual": "nullif(actual, '00:00:00')"})
    assert project.passages("delay") == [60, None]


def test_serial_numbers_stay_dates_in_a_file_named_after_another_day(project):
    project.read(HEADER + "1,A,45667.25,45667.250694444\n", name="export-2025-06-01.csv")
    assert project.passages("planned, delay") == [("2025-01-10 06:00:00", 60)]


@pytest.mark.parametrize(
    ("row", "named", "settings", "planned"),
    [
        ("03/04/2025,1,A,7:00,7:01", "date_order", {"date_order": "mdy"}, "2025-03-04 07:00:00"),
        ("25.04.07,1,A,7:00,7:01", "date_order", {"date_order": "ymd"}, "2025-04-07 07:00:00"),
        ("2025-04-01,1,A,705,706", "time_format", {"time_format": "hhmm"}, "2025-04-01 07:05:00"),
        ("2025-04-01,1,A,470,471", "minutes", {"time_format": "minutes"}, "2025-04-01 07:50:00"),
        ("2025-04-01,1,A,7.05,7.06", "%H.%M", {"time_format": "%H.%M"}, "2025-04-01 07:05:00"),
        (
            ",1,A,1707281200,1707281220",
            '"yymmddhhmm" or "unix_s"',
            {"time_format": "unix_s"},
            "2024-02-07 04:46:40",
        ),
    ],
)
def test_an_ambiguity_names_the_setting_that_settles_it(project, row, named, settings, planned):
    with pytest.raises(InputError, match=f"log.csv, line 2, column .*{named}"):
        project.read(DATED + row)
    assert project.read(DATED + row, **settings).passages("planned") == [planned]


def test_one_date_proves_the_order_of_all(project, monkeypatch):
    monkeypatch.setattr("pipeline.ingest.formats.delimited._BLOCK_CHARS", 40)
    days = ["04/04/2025", "04/04/2025", "04/05/2025", "04/06/2025", "04/07/2025", "04/13/2025"]
    project.read(DATED + "".join(f"{day},{n},A,7:00,7:01\n" for n, day in enumerate(days)))
    assert project.passages("strftime(service_date, '%m/%d/%Y')") == days
    assert project.counts == (6, 6, 0, 0, 0)


def test_mixed_orders_are_refused(project):
    with pytest.raises(InputError, match=r"line 3.*another order"):
        project.read(DATED + "13/04/2025,1,A,7:00,7:01\n04/14/2025,1,A,7:00,7:01\n")


def test_times_of_day_need_a_date_from_somewhere(project):
    text = HEADER + "1,A,7:00,7:01\n"
    with pytest.raises(InputError, match="set date ="):
        project.read(text)
    assert project.read(text, date="2025-04-02").passages("planned") == ["2025-04-02 07:00:00"]
    assert project.read(text, name="a_20250403.csv").passages("planned") == ["2025-04-03 07:00:00"]


def test_the_service_day_may_start_after_midnight(project):
    text = DATED + "2025-04-01,1,A,23:58,23:59\n2025-04-01,1,B,00:02,00:03\n"
    assert "day_starts" in project.read(text).notes
    project.read(text, day_starts="03:00")
    assert project.passages("service_date::VARCHAR, planned")[1] == (
        "2025-04-01",
        "2025-04-02 00:02:00",
    )
    project.read(HEADER + "1,B,2025-04-02 00:02,\n", day_starts="03:00")
    assert project.passages("service_date::VARCHAR") == ["2025-04-01"]


def test_a_message_quotes_the_cell_as_it_is_written(project):
    with pytest.raises(InputError, match="'0702' can be read in several ways"):
        project.read(DATED + "2025-04-01,1,A,0701,0702\n")


@pytest.mark.parametrize(
    ("planned", "actual", "none"),
    [
        ("1741071600000", "1741071660000", "-1"),
        ("202503040700", "202503040701", "0"),
        ("45720.25", "45720.250694444", "0"),
        ("2025-03-04 07:00:00", "2025-03-04 07:01:00", "0"),
        ("2025-03-04 07:00:00", "2025-03-04 07:01:00", "1970-01-01 01:00:00"),
        ("2025-03-04 07:00:00", "2025-03-04 07:01:00", "0000-00-00 00:00:00"),
        ("2025-03-04 07:00:00", "2025-03-04 07:01:00", "1900-01-01 00:00:00"),
        ("2025-03-04T07:00:00Z", "2025-03-04T07:01:00Z", "0001-01-01T00:00:00Z"),
        ("2025-03-04T07:00:00Z", "2025-03-04T07:01:00Z", "9999-12-31T23:59:59Z"),
    ],
)
def test_placeholders_are_no_time(project, planned, actual, none):
    log = f"{HEADER}1,A,{planned},{actual}\n2,B,{planned},{none}\n"
    assert project.read(log, timezone="Europe/Berlin").passages("delay") == [60, None]


def test_a_column_of_nothing_but_unix_zeros_is_unmeasured(project):
    assert project.read(HEADER + "1,A,1741071600,0\n").passages("delay") == [None]


@pytest.mark.parametrize(
    ("letters", "zone", "hours"),
    [
        ("PST", None, -8),
        ("AEDT", None, 11),
        ("NST", None, -3.5),
        ("PST", "Asia/Manila", 8),
        ("CST", "America/New_York", -6),
        ("CST", "Asia/Shanghai", 8),
        ("IST", "Asia/Kolkata", 5.5),
        ("IST", "Europe/Dublin", 1),
    ],
)
def test_a_zones_letters(letters, zone, hours):
    cells = pa.array([f"2025-01-10 07:00 {letters}"])
    for times in (
        read_times(cells, DateOrder(), None, zone),
        read_by_pattern(cells, "%Y-%m-%d %H:%M %Z", zone=zone),
    ):
        assert times.utc("UTC")[0] == epoch(datetime(2025, 1, 10, 7)) - hours * 3600


def test_letters_that_zones_share_need_the_zone(project):
    log = HEADER + "1,A,2025-01-10 07:00 UTC,\n2,A,2025-01-10 07:00 CST,\n"
    with pytest.raises(InputError, match=r"line 3.*'CST'.*timezone.*America/Chicago"):
        project.read(log)
    assert project.read(log, timezone="America/Chicago").passages("planned[12:13]") == ["07", "13"]


@pytest.mark.parametrize(
    ("column", "settings"),
    [
        ("date", {}),
        ("remark", {"date": "2025-01-02"}),
        ("remark", {"name": "log-2024-12-31.csv"}),
        ("remark", {"name": "log_2024-12.csv"}),
    ],
)
def test_a_pattern_with_no_year_takes_the_nearest_across_new_year(project, column, settings):
    rows = "2024-12-31,1,A,31.12. 23:58,01.01. 00:01\n2024-12-31,2,A,01.01. 00:10,01.01. 00:11\n"
    project.read(f"{column},{HEADER}{rows}", time_format="%d.%m. %H:%M", **settings)
    assert project.passages("planned, delay") == [
        ("2024-12-31 23:58:00", 180),
        ("2025-01-01 00:10:00", 60),
    ]


def test_a_pattern_with_no_year_needs_one_from_somewhere(project):
    days = ("01/01", "29/02", "31/12")
    log = HEADER + "".join(f"{n},A,{day} 07:00,{day} 07:01\n" for n, day in enumerate(days))
    with pytest.raises(InputError, match=r"line 2.*has no year.*set date ="):
        project.read(log, time_format="%d/%m %H:%M")
    project.read(log, name="2024.csv", time_format="%d/%m %H:%M")
    assert project.passages("planned[:10]") == ["2024-01-01", "2024-02-29", "2024-12-31"]
    project.read(log, name="2025.csv", time_format="%d/%m %H:%M")
    assert project.passages("planned[:10]") == ["2025-01-01", "2025-12-31"]
    assert [line for line, _ in project.rejected] == [3]


@pytest.mark.parametrize(("pattern", "day"), [("%d %H:%M", "01"), ("%j %H:%M", "060")])
def test_a_pattern_with_a_day_alone_keeps_it(project, pattern, day):
    project.read(f"{DATED}2025-02-28,1,A,{day} 00:10,{day} 00:11\n", time_format=pattern)
    assert project.passages("planned") == ["2025-03-01 00:10:00"]
