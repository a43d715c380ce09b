"""Real logs, and railways simulated in SUMO, against plain SQL on their files."""

import duckdb
import pytest

import flows
from tests.pipeline.report.planning.sight import for_planners
from tests.support.projects import Outputs, run_project

pytestmark = pytest.mark.slow


def unconfigured(path, folder):
    result = flows.run(
        path, database=folder / "knockon.duckdb", report=folder / "report", direct=True
    )
    return Outputs(result.database, result.report.parent), result.findings


def test_brussels_names_its_stop_and_has_the_files_own_calls(real_logs, tmp_path):
    run, findings = unconfigured(real_logs / "brussels", tmp_path)
    assert "the stop at BRUSSEL-CENTRAAL is planned at 60 s and takes 94 s" in findings[1]
    assert "counting 13 days with far fewer trains" in findings[0]
    expected = duckdb.execute(
        """WITH sections AS (FROM read_parquet(?) WHERE SOURCE <> TARGET)
           SELECT DATDEP::DATE, TRAIN_NO::VARCHAR, epoch(a.REAL_ARRIVAL - a.PLANNED_ARRIVAL),
                  epoch(d.REAL_DEPARTURE - a.REAL_ARRIVAL)
           FROM sections a JOIN sections d USING (DATDEP, TRAIN_NO)
           WHERE a.TARGET = 'BRUSSEL-CENTRAAL' AND d.SOURCE = a.TARGET""",
        [str(real_logs / "brussels" / "*.parquet")],
    ).fetchall()
    here = "point = 'BRUSSEL-CENTRAAL'"
    found = run.rows(
        f"SELECT service_date, train, arrival_delay_s, dwell_s FROM calls WHERE {here}"
    )
    assert len(found) == len(expected) == 58_435
    set_aside = set(found) - set(expected)
    assert len(set_aside) < 20
    assert all(call[3] is None for call in set_aside)
    [(share,)] = run.rows(
        f"""SELECT sum(n_within) / sum(n_calls) FROM punctuality
            WHERE {here} AND event = 'arrival' AND threshold_s = 180"""
    )
    assert share == pytest.approx(sum(call[2] < 180 for call in expected) / 58_435, abs=3e-4)
    assert round(share, 3) == 0.732

    readings = f"SELECT k, lambda_s, separation_s FROM stop_readings WHERE {here} AND track = ?"
    for track, k, lambda_s in (("0/3", 0.99, 40), ("0/4", 1.01, 32)):
        near = (
            pytest.approx(k, abs=0.03),
            pytest.approx(lambda_s, abs=2),
            pytest.approx(116.5, abs=2.5),
        )
        assert run.rows(readings, track) == [near]


@pytest.mark.parametrize(
    ("name", "first"),
    [
        (
            "exports/darwin.csv.gz",
            "SHENFLD to BRTWOOD. It is planned at 60 s for most trains, which take 155 s",
        ),
        ("stuttgart", "Above all at the stop at Stuttgart-Bad Cannstatt."),
        ("stavanger", "Of the arrivals of series OSL–STV, only 68%"),
    ],
)
def test_a_log_in_whole_minutes_opens_with_something_to_act_on(real_logs, tmp_path, name, first):
    run, findings = unconfigured(real_logs / name, tmp_path)
    assert first in findings[0]
    assert findings[2].startswith(("Allow at least", "Find out what delays"))
    assert "less than 3 min late" in for_planners(run.report / "pages" / "punctuality.html")
    if name == "stavanger":
        [ends] = duckdb.execute(
            """SELECT count(*) FILTER (stasjonsbruk = 'E'), count(*) FILTER (stasjonsbruk = 'U')
               FROM read_csv(?, all_varchar = true)""",
            [str(real_logs / name / "*.gz")],
        ).fetchall()
        [(*found, n_stops)] = run.rows(
            "SELECT count(COLUMNS('^planned_')), count(dwell_s) FROM calls"
        )
        [(n_rejected,)] = run.rows("SELECT count(*) FROM rejected_rows")
        assert (sum(found) + n_rejected, n_stops) == (sum(ends), 0)
        assert found == pytest.approx(ends, abs=n_rejected)


@pytest.mark.parametrize(("step_s", "near_s", "near_suggested_s"), [(1, 2, 2), (60, 12, 18)])
@pytest.mark.parametrize("name", ["commuter", "skip-stop"])
def test_sumo_stops_have_their_true_length(
    sumo_logs, tmp_path, name, step_s, near_s, near_suggested_s
):
    log = duckdb.read_parquet(str(sumo_logs / f"{name}.parquet"))
    cut = f"time_bucket(INTERVAL {step_s} SECONDS, COLUMNS('^actual_'))"
    log.select(f"COLUMNS(lambda c: c NOT SIMILAR TO '(true|actual)_.*'), {cut}").to_parquet(
        str(tmp_path / "log.parquet")
    )
    source = '[[passages]]\nname = "sumo"\npath = "log.parquet"\nsimulated = true'
    (tmp_path / "knockon.toml").write_text(f"simulation.enabled = false\n{source}")
    run = run_project(tmp_path / "knockon.toml")
    stops = log.filter("planned_departure > planned_arrival")
    truth = (
        stops.aggregate("point, quantile_cont(true_dwell_s, [0.5, 0.8])").order("point").fetchall()
    )
    found = """SELECT point, needed_s, suggested_s FROM activity_places
               WHERE activity = 'dwell' ORDER BY 1"""
    assert run.rows(found) == [
        (point, pytest.approx(median_s, abs=near_s), pytest.approx(most_s, abs=near_suggested_s))
        for point, (median_s, most_s) in truth
    ]
    short = run.rows("SELECT activity, point FROM activity_places WHERE finding = 'too short'")
    assert short == ([] if (name, step_s) == ("skip-stop", 60) else [("dwell", "E")])
    queues = run.rows("SELECT from_point, point FROM activity_places WHERE finding = 'queues'")
    assert queues == ([("D", "E")] if (name, step_s) == ("commuter", 60) else [])
    if step_s == 1:
        [(true_s,)] = (
            stops.filter("point = 'E'").aggregate("sum(true_dwell_s - 60) / 40").fetchall()
        )
        cost = "SELECT overrun_per_day_s FROM activity_places WHERE finding = 'too short'"
        assert run.rows(cost) == [(pytest.approx(true_s, rel=0.05),)]
