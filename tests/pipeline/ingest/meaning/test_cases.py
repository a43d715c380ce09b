"""Small made-up logs that are easy to misread, each with its right reading."""

import gzip
import tomllib
from pathlib import Path

import pandas as pd
import pytest

from pipeline.common.errors import InputError
from pipeline.ingest.detect.proposal import propose
from tests.pipeline.ingest.meaning.lines import checks

CASES = Path(__file__).parents[1] / "cases"


def streams(project):
    found = {}
    for point, track, delay in project.rows(
        """SELECT point, track, epoch(actual_at - planned_at) FROM _store.passage_log
           ORDER BY listed_at"""
    ):
        found.setdefault(f"{point} {track}", []).append(delay)
    return found


def configured(project, case):
    project.folder = CASES / case
    return project.run_tables(tomllib.loads((project.folder / "knockon.toml").read_text()))


@pytest.mark.parametrize(
    ("case", "expected", "note"),
    [
        ("actual-date-not-rolled", {"Alder up": [600] * 10}, "date of the evening before"),
        (
            "departure-before-arrival",
            {"Alder up": [190, 190, 190, None, 190, 190, None, 190, 190, 190]},
            "before they arrive",
        ),
        (
            "event-words-ignored",
            {
                "Alder to Birch": [20, 80, 140, 200],
                "Birch to Cedar": [30, 90, 150, 210],
                "Cedar from Birch": [40, 100, 160, 220],
            },
            "Departures are used",
        ),
        (
            "one-number-two-trains",
            {
                **{
                    name: [30] * 4
                    for name in ("Alder to Birch", "Birch to Cedar", "Cedar from Birch")
                },
                **{name: [90] * 4 for name in ("Xylo to Yarrow", "Yarrow to Zelkova")},
                "Zelkova from Yarrow": [90] * 4,
            },
            "one name stands for several trains",
        ),
        ("reinstated-stays-cancelled", {"Alder up": [*[60] * 5, 120, None, None]}, "disagree"),
        (
            "digitraffic-passing-split",
            {"AAA 1": [200, 160, 120, 80], "BBB 1": [200, 160, 120, 80]},
            "Digitraffic",
        ),
        (
            "istdaten-nothing-measured",
            {"Alder to Birch": [None] * 4, "Birch from Alder": [None] * 4},
            "No row has a measured time",
        ),
    ],
)
def test_a_case_with_no_configuration(project, case, expected, note):
    [log] = (CASES / case).glob("log.*")
    assert streams(project.run_unconfigured(log)) == expected
    assert note in project.notes
    assert project.rejected == []


def test_a_train_that_is_reinstated_is_no_longer_cancelled(project):
    project.run_unconfigured(CASES / "reinstated-stays-cancelled/log.csv")
    assert project.passages("train, cancelled")[-3:] == [
        ("106", False),
        ("107", False),
        ("108", True),
    ]


def test_arrival_rows_are_no_passages(project):
    project.run_unconfigured(CASES / "event-words-ignored/log.csv")
    assert project.counts == (24, 24, 0, 0, 0)
    log = CASES / "event-words-ignored/independent-trains-simulated.csv.gz"
    project.read(gzip.decompress(log.read_bytes()))
    assert project.counts == (2400, 2400, 0, 0, 0)


def test_a_sparse_log_keeps_its_trains_in_one_stream(project):
    project.run_unconfigured(CASES / "sparse-log-unknown-track/log.csv")
    at_birch = [delays for name, delays in streams(project).items() if name.startswith("Birch")]
    assert at_birch == [[15, 45, 75, 105, 15, 45, 105, 15, 105]]


@pytest.mark.parametrize("in_seconds", [False, True])
def test_times_past_midnight_on_the_nights_when_the_clocks_change(project, in_seconds):
    log = pd.read_csv(CASES / "gtfs-clock-change/log.csv")
    if in_seconds:
        log["scheduled_departure"] = pd.to_timedelta(log["scheduled_departure"]).dt.total_seconds()
    project.read(log.to_csv(index=False), timezone="America/New_York")
    assert project.passages("delay") == [90] * 10
    assert "clocks change" in project.notes


def test_a_log_that_shows_the_wall_clock_past_midnight_is_read_so(project):
    rows = [
        "2025-03-08,1,A,27:10,2025-03-09T03:11-04:00",
        "2025-11-01,1,A,27:10,2025-11-02T03:11-05:00",
    ]
    project.read("\n".join(["date,train,point,planned,actual", *rows]), timezone="America/New_York")
    assert project.passages("delay") == [60, 60]


@pytest.mark.parametrize("with_status", [True, False])
def test_a_copy_of_the_timetable_replaces_no_measurement(project, with_status):
    if with_status:
        configured(project, "duplicate-zero-overwrites")
    else:
        log = pd.read_csv(CASES / "duplicate-zero-overwrites/log.csv").drop(
            columns="realtime_state"
        )
        project.read(log.to_csv(index=False))
        assert checks(project) == {("duplicates", "left out as a duplicate"): 3}
    found = [row[1:] for row in project.passages("train, point, track, delay") if "9101" in row[0]]
    assert found == [("Alder", "2", 120), ("Birch", "2", 180), ("Cedar", "2", 240)]


def test_a_line_given_as_the_train_joins_no_two_lines(project):
    assert streams(configured(project, "piebro-line-as-train")) == {
        name: [60, 120, 180]
        for name in ("Alder to Birch", "Birch from Alder", "Xylo to Yarrow", "Yarrow from Xylo")
    }
    assert project.counts == (18, 18, 0, 0, 0)


def test_an_operator_given_as_the_train_makes_no_false_direction(project):
    assert streams(configured(project, "hsp-init-guesses")) == {
        "ALD to BIR": [0, 60, 120, 180],
        "BIR from ALD": [0, 60, 120, 180],
    }
    assert project.counts == (12, 12, 0, 0, 0)


def test_a_delay_given_as_the_point_is_refused(project):
    with pytest.raises(InputError, match=r"both as point and as delay_min\. Set point"):
        configured(project, "rdt-init-guesses")


@pytest.mark.parametrize(
    "log",
    ["rdt-init-guesses/log.csv", "hsp-init-guesses/log.json", "piebro-line-as-train/log.parquet"],
)
def test_init_proposes_what_a_bare_run_reads(project, log):
    expected = streams(project.run_unconfigured(CASES / log))
    proposal = propose([CASES / log], project.folder, None)
    project.clear()
    assert streams(project.run_tables(tomllib.loads(proposal.toml))) == expected
    assert "TO DO" not in proposal.toml
