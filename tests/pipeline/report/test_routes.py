from datetime import datetime, timedelta

import numpy as np
import pytest

from pipeline.report.parts.diagram import time_distance
from pipeline.report.routes import Route
from tests.pipeline.report.reports import pages
from tests.support.projects import HEADER, project_of, run_project

MINUTES = {"Zoo": 0, "Mill": 4, "Abbey": 10, "Quay": 18}


@pytest.fixture(scope="module")
def report(tmp_path_factory):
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
                    actual = planned + timedelta(seconds=600 if day == 5 else 20)
                    lines.append(f"{number},{point},{track},{planned},{actual}\n")
    config = project_of(folder, HEADER + "".join(sorted(lines)), 'timezone = "Asia/Tokyo"')
    return run_project(config).report


def test_each_direction_is_a_line_with_its_points_in_running_order(report):
    charts = [chart for page in pages(report, "line-*.html") for chart in page.charts.values()]
    assert [chart["y"]["ticktext"] for chart in charts] == [[*MINUTES][::-1], [*MINUTES]]
    assert np.diff(charts[1]["y"]["tickvals"])[1:].tolist() == [360, 480]


def test_the_worst_day_is_drawn_in_local_time_with_every_run(report):
    [page] = pages(report, "line-zoo*.html")
    [(title, chart)] = page.charts.items()
    day = chart["diagram"]
    assert title == "Wednesday 5 Mar 2025"
    assert min(day["planned_s"]) == 7 * 3600
    assert set(day["delay_s"]) == {600}
    assert sorted(day["trains"]) == sorted(map(str, [*range(12)] * 2))
    assert day["point"] == [0, 1, 2, 3] * 24


def test_a_crowded_day_keeps_the_trains_around_its_worst_time():
    train, place = np.indices((1000, 10)).reshape(2, -1)
    passages = {
        "train": train.astype(str),
        "place": place,
        "planned_s": 80 * train + 120 * place,
        "delay_s": np.where(abs(train - 700) < 20, 900.0, np.where(train % 7, 30, np.nan)),
    }
    line = Route("metro", tuple((f"P{at}", "1") for at in range(10)))
    worst = {"service_date": datetime(2025, 3, 3).date(), "mean_s": 60, "usual_s": 30}
    figure = time_distance(line, worst, passages, "UTC")
    drawn = list(map(int, figure.options["diagram"]["trains"]))
    assert len(drawn) == 400
    assert min(drawn) < 600 < 800 < max(drawn)
    assert "Of 1,000 trains, the 400 around the worst time" in figure.caption
