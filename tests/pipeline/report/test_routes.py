"""Finding the routes, and drawing their days."""

from collections import Counter
from datetime import datetime, timedelta

import numpy as np
import pytest

from pipeline.report import routes
from pipeline.report.pages.routes import pages as route_pages
from pipeline.store.connection import connect
from tests.pipeline.report.reports import pages, report_of
from tests.support.projects import HEADER, project_of, run_project

MINUTES = {"Zoo": 0, "Mill": 4, "Abbey": 10, "Quay": 18}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """Trains shuttle under one number. 5 March is 10 min late, and train 0 changes platform."""
    folder = tmp_path_factory.mktemp("lines")
    lines = []
    for day in (3, 4, 5):
        for train in range(12):
            start = datetime(2025, 3, day, 7) + timedelta(minutes=10 * train)
            for point, minutes in MINUTES.items():
                out = "9" if (train, point) == (0, "Abbey") else "1"
                legs = [
                    (train, out, minutes),
                    (100 + train, "2", 60 - minutes),
                    (train, "1", 600 + minutes),
                ]
                for number, track, after in legs:
                    planned = start + timedelta(minutes=after)
                    late_s = (600 if after < 600 else 900) if day == 5 else 20
                    actual = planned + timedelta(seconds=late_s)
                    lines.append(f"{number},{point},{track},{planned},{actual}\n")
    config = project_of(folder, HEADER + "".join(sorted(lines)), 'timezone = "Asia/Tokyo"')
    return run_project(config)


def diagrams(report, pattern):
    found = (chart for page in pages(report, pattern) for chart in page.charts.items())
    return [(title, chart) for title, chart in found if "diagram" in chart]


def test_each_direction_is_a_route_with_its_points_in_running_order(run):
    charts = [chart for _, chart in diagrams(run.report, "line-*.html")]
    assert [chart["y"]["ticktext"] for chart in charts] == [[*MINUTES][::-1], [*MINUTES]]
    assert np.diff(charts[1]["y"]["tickvals"])[1:].tolist() == [360, 480]


def test_the_worst_day_is_drawn_in_local_time_with_every_run(run):
    [(title, chart)] = diagrams(run.report, "line-zoo*.html")
    day = chart["diagram"]
    assert title == "Wednesday 5 Mar 2025"
    assert min(day["planned_s"]) == 7 * 3600
    assert set(day["delay_s"]) == {600, 900}
    assert sorted(day["trains"]) == sorted(map(str, [*range(12)] * 2))
    assert day["point"] == [0, 1, 2, 3] * 24


def test_a_crowded_day_keeps_the_trains_around_its_worst_time(run, tmp_path, monkeypatch):
    monkeypatch.setattr(route_pages, "_MOST_IN_A_DIAGRAM", 42)
    report = report_of(run.database, tmp_path / "report")
    [(_, chart)] = diagrams(report, "line-zoo*.html")
    assert chart["diagram"]["delay_s"] == [900] * 40
    assert "Of 24 trains, the 10 around the worst time" in pages(report, "line-zoo*.html")[0].text


@pytest.mark.parametrize(("points", "expected"), [(5, {"a": 58, "b": 2}), (50, {"a": 18, "b": 2})])
def test_a_large_source_gets_many_routes_but_leaves_room_for_a_small_one(points, expected):
    with connect() as con:
        con.execute(
            f"""CREATE SCHEMA _store;
                CREATE TABLE _store.passage_log AS
                SELECT if(r < 100, 'a', 'b') AS source, DATE '2025-03-03' AS service_date,
                       r || '-' || t AS train, r || '-' || p AS point, '1' AS track,
                       p AS listed_at, p AS actual_at, false AS cancelled
                FROM range(102) routes(r), range(3) trains(t), range({points}) points(p);
                CREATE TABLE streams AS SELECT source, service_date AS first_date,
                                               service_date AS last_date FROM _store.passage_log"""
        )
        found = routes.find_main_routes(con, routes.count_passages(con))
        assert Counter(route.source for route in found) == expected
