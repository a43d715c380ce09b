"""Whole runs on a simulated line with both times, against pandas and the line's own truth."""

import shutil

import pandas as pd
import pytest

import flows
from tests.pipeline.report.planning.sight import for_planners
from tests.support import two_series
from tests.support.projects import Outputs, run_project

SERIES = {"slow": "A–D :05/:35", "fast": "A–D :20"}
FINDINGS = (
    "SELECT from_point, point, finding FROM activity_places WHERE finding <> 'fits' ORDER BY 2"
)
MISFITS = [(None, "B", "too short"), ("C", "D", "too long")]


@pytest.fixture(scope="module")
def calls():
    return two_series.simulate()


@pytest.fixture(scope="module")
def run(calls, tmp_path_factory):
    return run_project(two_series.project(tmp_path_factory.mktemp("line"), calls))


def told(folder, calls, **options):
    """A run, and its first sentences."""
    result = flows.run(two_series.project(folder, calls, **options), direct=True)
    return Outputs(result.database, result.report.parent), result.findings


def events(calls):
    both = (
        calls.assign(
            event=event, planned=calls[f"planned_{event}"], actual=calls[f"actual_{event}"]
        )
        for event in ("arrival", "departure")
    )
    found = pd.concat(both).dropna(subset="planned")
    return found.assign(
        delay_s=(found["actual"] - found["planned"]).dt.total_seconds(),
        series=found["kind"].map(SERIES),
        month=found["planned"].dt.strftime("%Y-%m"),
        hour=found["planned"].dt.strftime("%H"),
    )


def counted(rows, keys, threshold_s):
    counts = rows.assign(
        n=rows["delay_s"].notna(),
        within=rows["delay_s"] < threshold_s,
        unmeasured=rows["delay_s"].isna() & ~rows["cancelled"],
    )
    sums = counts.groupby(keys)[["n", "within", "cancelled", "unmeasured"]].sum()
    return sorted(sums.reset_index().itertuples(index=False, name=None))


def test_punctuality_counts_every_call_once_in_every_split(run, calls):
    counts = "n_calls, n_within, n_cancelled, n_unmeasured"
    for threshold_s in (180, 360):
        found = run.rows(
            f"""SELECT strftime(month, '%Y-%m'), point, series, event, {counts} FROM punctuality
                WHERE threshold_s = ?""",
            threshold_s,
        )
        assert sorted(found) == counted(
            events(calls), ["month", "point", "series", "event"], threshold_s
        )
    for split in ("month", "point", "series", "hour"):
        query = f"SELECT label, event, {counts} FROM punctuality_shares WHERE threshold_s = 180"
        found = run.rows(f"{query} AND split = ?", split)
        assert sorted(found) == counted(events(calls), [split, "event"], 180)


def test_the_trend_is_found_where_there_is_one_and_not_elsewhere(run, calls, tmp_path):
    query = """SELECT change_per_30_days_low, change_per_30_days_high FROM punctuality_trends
               WHERE event = 'departure' AND threshold_s = 180"""
    [(low, high)] = run.rows(query)
    assert -0.15 < low < high < -0.02
    day = pd.to_datetime(calls["service_date"])
    days = day.drop_duplicates()
    shift = day.map(dict(zip(days, days.sample(frac=1, random_state=1), strict=True))) - day
    moved = {name: calls[name] + shift for name in calls if name.startswith(("planned", "actual"))}
    shuffled, _ = told(tmp_path, calls.assign(service_date=(day + shift).dt.date, **moved))
    [(low, high)] = shuffled.rows(query)
    assert low < 0 < high


def test_the_planted_misfits_are_the_only_findings(run):
    assert run.rows(FINDINGS) == MISFITS
    stops = "SELECT point, series, planned_s, needed_s FROM activity_times WHERE activity = 'dwell'"
    assert sorted(run.rows(stops)) == [
        ("B", SERIES["slow"], 60, pytest.approx(90, abs=1)),
        ("C", SERIES["slow"], 60, pytest.approx(55, abs=1)),
    ]
    [(per_day_s, normal_s)] = run.rows(
        """SELECT overrun_per_day_s, overrun_per_normal_day_s FROM activity_places
           WHERE finding = 'too short'"""
    )
    assert per_day_s < normal_s == pytest.approx(20 * 30, rel=0.04)
    periods = """SELECT time_of_day, round(n_trains / 70) FROM activity_periods
                 WHERE finding = 'too short' ORDER BY 2"""
    assert run.rows(periods) == [("other", 1), ("morning peak", 6), ("midday", 13)]


def test_the_strike_is_marked_and_the_report_says_that_it_counts(run):
    reduced = "SELECT service_date - DATE '2025-03-03', n_trains, usual_trains FROM traffic_days"
    assert run.rows(f"{reduced} WHERE reduced ORDER BY 1") == [
        (d, 10, 30) for d in two_series.STRIKE_DAYS
    ]
    assert "far fewer trains: 2 of 70 (19 Mar 2025; 20 Mar 2025)" in for_planners(
        run.report / "index.html"
    )
    assert "which are 2 of 70" in for_planners(run.report / "pages" / "timetable.html")
    page = for_planners(run.report / "pages" / "punctuality.html")
    assert "Days with far fewer trains" in page
    assert f"of series {SERIES['fast']}, only" in page


def test_in_whole_minutes_the_misfit_is_the_first_answer(calls, tmp_path):
    run, findings = told(tmp_path, calls, step="1min")
    assert run.rows(FINDINGS) == MISFITS
    assert findings[0].startswith("Above all at the stop at B (simulated). It is planned at 60 s")
    needed = "SELECT needed_s_low, needed_s_high FROM activity_places WHERE finding = 'too short'"
    [(low_s, high_s)] = run.rows(needed)
    assert 70 < low_s < 90 < high_s < 110


def test_a_log_of_departures_finds_the_stop_in_the_run_before_it(calls, tmp_path):
    run, _ = told(tmp_path, calls.drop(columns=["planned_arrival", "actual_arrival"]))
    query = (
        "SELECT from_point, point, series, needed_s FROM activity_times WHERE finding = 'too short'"
    )
    assert run.rows(query) == [("A", "B", "A–C :05/:35", pytest.approx(178 + 90, abs=2))]
    assert run.rows("SELECT DISTINCT event FROM punctuality") == [("departure",)]
    assert "includes the stop at its end" in for_planners(run.report / "pages" / "timetable.html")


def test_a_stop_that_the_timetable_allows_for_in_the_run_is_no_finding(calls, tmp_path):
    planned = calls["planned_arrival"].mask(calls["point"] == "C", calls["planned_departure"])
    run, _ = told(tmp_path, calls[calls["kind"] == "slow"].assign(planned_arrival=planned))
    assert run.rows(FINDINGS.replace("BY 2", "BY 2, 1")) == [
        MISFITS[0],
        ("B", "C", "evens out"),
        (None, "C", "evens out"),
        ("C", "D", "evens out"),
    ]


def test_at_one_point_punctuality_is_the_first_answer(calls, tmp_path):
    _, findings = told(
        tmp_path,
        calls[calls["point"] == "D"].assign(series=calls["kind"]).dropna(axis=1, how="all"),
        step="1min",
    )
    assert (
        "of arrivals are less than 3 min late. Of the arrivals of series fast, only" in findings[0]
    )
    assert findings[2].startswith("Find out what delays the arrivals of series fast.")


def test_settings_change_the_results_and_an_idle_run_changes_none(run, calls, tmp_path):
    shutil.copytree(run.database.parent, tmp_path, dirs_exist_ok=True)
    rows = "SELECT count(*) FROM _store.activity_times"
    assert run_project(tmp_path / "knockon.toml").rows(rows) == run.rows(rows)
    settings = (
        "punctuality.thresholds_s = [59, 600]\nactivities.percentile = 50\nfit.window_days = 7"
    )
    again, _ = told(tmp_path, calls, settings=settings)
    for view in ("punctuality", "punctuality_shares"):
        assert again.rows(f"SELECT DISTINCT threshold_s FROM {view} ORDER BY 1") == [(59,), (600,)]
    assert again.rows("SELECT bool_and(suggested_s = needed_s) FROM activity_places") == [(True,)]
    assert again.rows("SELECT n_days FROM activity_bases") == [(7,)]
    assert again.rows("SELECT count(*) FROM train_series") == [(70 * 30,)]
    assert again.rows("SELECT count(DISTINCT run_id) FROM history.activity_times") == [(3,)]
