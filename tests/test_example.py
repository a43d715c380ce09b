"""The example project is what it says it is."""

from pathlib import Path

import pytest

from data import simulate, simulate_city_line, simulate_commuter_line
from tests.pipeline.report.planning.sight import for_planners

LOGS = Path(simulate.__file__).with_name("logs")


def test_the_logs_come_from_the_seeded_simulations_and_say_so(example_run, tmp_path):
    simulate.write(tmp_path)
    assert {log.name: log.read_bytes() for log in LOGS.iterdir()} == {
        log.name: log.read_bytes() for log in tmp_path.glob("*-simulated.csv")
    }
    assert example_run.rows("SELECT DISTINCT simulated FROM sources") == [(True,)]


def test_the_fitted_curves_lie_near_the_published_ones(example_run):
    fits = example_run.rows(
        """SELECT f.verdict, f.k - p.k, f.lambda_s / p.lambda_s, f.i_s / p.i_s
           FROM recovery_fits f JOIN published_curves p USING (source, point, track)"""
    )
    near = ("ok", pytest.approx(0, abs=0.02), pytest.approx(1, rel=0.2), pytest.approx(1, rel=0.1))
    assert fits == [near] * 6


def test_the_commuter_line_gives_back_its_delay_lines_and_its_speed_restriction(example_run):
    for station, (_, k, headway_s) in simulate_commuter_line.STATIONS.items():
        assert example_run.rows(
            "SELECT verdict, k, min_headway_s FROM delay_line_fits WHERE point = ?", station
        ) == [("ok", pytest.approx(k, abs=0.08), pytest.approx(headway_s, abs=15))]
    assert example_run.rows("SELECT DISTINCT point FROM drift WHERE drifted") == [("Harbour",)]


def test_the_city_line_shows_its_bottleneck_and_its_troublesome_train(example_run):
    headway_s = simulate_city_line.MIN_HEADWAYS_S["Central"]
    assert example_run.rows("SELECT point, min_headway_s FROM hold_fits WHERE hold_rank = 1") == [
        ("Central", pytest.approx(headway_s, abs=5))
    ]
    assert example_run.rows("SELECT arg_max(train, caused_per_day_s) FROM train_impacts") == [
        (str(simulate_city_line.TROUBLESOME_TRAIN),)
    ]


def test_the_city_line_shows_its_short_stop_and_the_queue_behind_its_long_headway(example_run):
    misfits = """SELECT activity, point, planned_s, mean_s FROM activity_places
                 WHERE source = 'city-line' AND finding = 'too short'"""
    mean_s = pytest.approx(simulate_city_line.STOPS_S["Market"] + 8, abs=1)
    assert example_run.rows(misfits) == [
        ("dwell", "Market", simulate_city_line.PLANNED_STOP_S, mean_s)
    ]
    [(k, separation_s)] = example_run.rows(
        "SELECT k, separation_s FROM stop_readings WHERE point = 'Central'"
    )
    assert (k, separation_s) == (pytest.approx(1, abs=0.05), pytest.approx(180 - 38, abs=6))
    page = for_planners(next(example_run.report.glob("pages/stream-city-line-central*.html")))
    assert f"From arrivals and departures {k:.2f}" in page
    assert "By regression on episodes" in page
