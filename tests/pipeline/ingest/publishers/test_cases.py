"""Made-up files in publishers' formats, and with odd values, read with no configuration."""

import re
import tomllib
from pathlib import Path

import pytest

CASES = Path(__file__).parents[1] / "cases"


def streams(project):
    found = {}
    for point, track, delay, cancelled in project.passages("point, track, delay, cancelled"):
        found.setdefault((point, track), []).append("cancelled" if cancelled else delay)
    return found


def at_points(project):
    found = {}
    for point, delay in project.passages("point, delay"):
        found.setdefault(point, []).append(delay)
    return found


def test_two_german_lines_of_one_name_stay_apart(project):
    project.run_unconfigured(CASES / "piebro-line-as-train/log.parquet")
    assert streams(project) == {
        ("Alder", "to Birch"): [60, 120, 180],
        ("Birch", "from Alder"): [60, 120, 180],
        ("Xylo", "to Yarrow"): [60, 120, 180],
        ("Yarrow", "from Xylo"): [60, 120, 180],
    }
    assert project.passages("train")[:3] == ["770-2503040700"] * 2 + ["771-2503040715"]
    assert project.counts == (18, 18, 0, 0, 0)


def test_dutch_services(project):
    project.run_unconfigured(CASES / "rdt-init-guesses/log.csv")
    assert streams(project) == {
        ("Alder", "2"): [60, 120, 180, 240],
        ("Birch", "2"): [60, 120, "cancelled", 240],
    }
    assert project.counts == (12, 12, 0, 0, 0)


def test_hsp_service_details(project):
    project.run_unconfigured(CASES / "hsp-init-guesses/log.json")
    assert streams(project) == {
        ("ALD", "to BIR"): [0, 60, 120, 180],
        ("BIR", "from ALD"): [0, 60, 120, 180],
    }
    assert project.passages("train, planned")[0] == ("202503047000000", "2025-03-04 07:01:00")
    assert project.counts == (12, 12, 0, 0, 0)


DUTCH = """Datum van vertrek;Treinnummer;Relatie;Spoorwegoperatoren;Spoorlijn van vertrek;\
Uur van reële aankomst;Uur van reële vertrek;Uur van geplande aankomst;Uur van geplande vertrek;\
Vertraging bij aankomst;Vertraging bij vertrek;Richting van de relatie;Naam van de halte;\
Spoorlijn van aankomst;Datum van geplande aankomst;Datum van geplande vertrek;\
Datum van reële aankomst;Datum van reële vertrek"""
FRENCH = """Date de départ;Numéro de train;Relation;Opérateur;Ligne de départ;\
Heure réelle d’arrivée;Heure réelle de départ;Heure prévue d’arrivée;Heure prévue de départ;\
Retard à l'arrivée;Retard au départ;Direction;Point d'arrêt;Ligne d'arrivée;\
Date prévue d'arrivée;Date prévue de départ;Date réelle d'arrivée;Date réelle de départ"""
TECHNICAL = """datdep;train_no;relation;train_serv;line_no_dep;real_time_arr;real_time_dep;\
planned_time_arr;planned_time_dep;delay_arr;delay_dep;relation_direction;ptcar_lg_nm_nl;\
line_no_arr;planned_date_arr;planned_date_dep;real_date_arr;real_date_dep"""


@pytest.mark.parametrize("header", [None, DUTCH, FRENCH, TECHNICAL], ids=["en", "nl", "fr", "api"])
def test_infrabels_daily_export(project, header):
    english, rows = (CASES / "infrabel-daily-labels/log.csv").read_text("utf-8").split("\n", 1)
    project.run_unconfigured(project.write("log.csv", f"{header or english}\n{rows}"))
    delays = {"7701": 5, "7702": 75, "7703": 145, "7704": 215}
    assert project.passages("train, delay") == sorted([*delays.items()] * 2)
    assert project.passages("planned")[-1] == "2025-03-04 23:05:00"
    assert project.rows("SELECT preset, timezone FROM sources") == [("infrabel", "Europe/Brussels")]
    assert project.counts == (12, 12, 0, 0, 0)


def test_an_mbta_trip_leaves_its_origin_when_it_moves_and_never_arrives_there(project):
    path = CASES / "lamp-origin-departure/lamp.csv"
    project.run(str(path), event="departure")
    assert at_points(project) == {"place-a": [20], "place-b": [30], "place-c": [None]}
    project.clear()
    assert at_points(project.run_unconfigured(path)) == {"place-b": [-10], "place-c": [10]}
    assert project.counts == (3, 3, 0, 0, 0)


def test_na_is_missing_in_tides_and_a_name_elsewhere(project):
    project.run_unconfigured(CASES / "tides-na/stop_visits.csv")
    assert (5, "stop_id is empty") in project.rejected
    assert project.passages("point") == ["A", "B", "C", "A"]
    assert not any("NA" in track for track in project.passages("track"))
    plain = "train,point,planned,actual\n1,NA,2025-04-01 07:00,2025-04-01 07:01\n"
    assert project.read(plain).passages("point") == ["NA"]


def test_the_setting_in_the_note_accepts_estimated_swiss_times(project):
    path = CASES / "istdaten-nothing-measured/log.csv"
    assert project.run_unconfigured(path).passages("delay") == [None] * 8
    setting = re.search(r"computed = \{.*?\}", project.notes)[0]
    project.clear()
    project.run(str(path), **tomllib.loads(setting))
    assert at_points(project) == {"Alder": [20, 80, 140, 200], "Birch": [30, 90, 150, 210]}
    project.run(str(path), event="arrival", **tomllib.loads(setting.replace("AB_", "AN_")))
    assert at_points(project) == {"Birch": [10, 70, 130, 190], "Cedar": [20, 80, 140, 200]}


def test_unix_zero_is_unmeasured(project):
    project.run_unconfigured(CASES / "unix-zero-rejected/log.csv")
    assert project.passages("delay") == [45, 45, None, 45, 45, None, 45, 45, 45, 45]


@pytest.mark.parametrize("name", ["win-2510.xlsx", "mac-2510.xlsx"])
def test_workbook_times_from_24_00_on(project, name):
    assert project.run_unconfigured(CASES / "workbook-times" / name).passages("planned, delay") == [
        ("2025-04-07 23:54:00", 180),
        ("2025-04-08 00:00:00", 60),
        ("2025-04-08 01:10:00", 120),
    ]


def test_a_negative_time_in_a_workbook_keeps_its_sign(project):
    project.run_unconfigured(CASES / "workbook-times/mac-neg.xlsx")
    assert project.passages("delay") == [-30, 90]


def test_a_formula_with_no_saved_value_is_named(project):
    project.run_unconfigured(CASES / "workbook-times/formula.xlsx")
    assert project.passages("delay") == [60]
    assert project.rejected == [(2, "actual is a formula with no saved value")]
    assert "save it again" in project.notes
