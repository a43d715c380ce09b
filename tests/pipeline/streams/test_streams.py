"""From a log to streams, episodes and their fits."""

import math
import random
from datetime import datetime, timedelta

import pytest

from pipeline.common.errors import InputError
from tests.support.databases import contents
from tests.support.projects import HEADER, project_of, run_project, simulated_day, small_project

START = datetime(2025, 3, 3, 7)


def line(train, minutes, delay_s, *more, point="A"):
    planned = START + timedelta(minutes=minutes)
    actual = "" if delay_s is None else planned + timedelta(seconds=delay_s)
    return ",".join(map(str, (train, point, 1, planned, actual, *more))) + "\n"


def test_noise_free_logs_give_back_the_published_values(tmp_path):
    published = {"Nakano": (100, 0.9, 100), "Ogikubo": (30, 0.96, 217)}
    text = HEADER.replace("\n", ",episode\n")
    for point, (lambda_s, k, i_s) in published.items():
        for z in range(25):
            kept = math.exp(-(1 - k) * z)
            text += line(z, 2 * z, lambda_s / (1 - k) * (1 - kept) + i_s * kept, "am", point=point)
    outputs = run_project(project_of(tmp_path, text))
    for view in ("episode_fits", "recovery_fits"):
        fits = outputs.rows(f"SELECT lambda_s, k, i_s FROM {view} ORDER BY point")
        assert fits == [pytest.approx(values, rel=1e-5) for values in published.values()]
    [(worst_s,)] = outputs.rows(
        """SELECT max(greatest(abs(measured_s - episode_fit_s), abs(measured_s - recovery_fit_s)))
           FROM fitted_vs_measured"""
    )
    assert worst_s < 0.01


def test_each_passage_has_its_status_and_only_the_chain_makes_an_episode(tmp_path):
    delays = [200, 100, 500, 50, 0, 40, 30, None, 20]
    text = HEADER.replace("\n", ",cancelled\n") + "".join(
        line(f"T{n}", 3 * n, delay_s, n == 4) for n, delay_s in enumerate(delays)
    )
    outputs = run_project(project_of(tmp_path, text))
    assert outputs.rows(
        "SELECT train, status FROM passages WHERE status <> 'measured' ORDER BY 1"
    ) == [
        ("T2", "overtaken"),
        ("T4", "cancelled"),
        ("T7", "unmeasured"),
    ]
    assert outputs.rows("SELECT train, measured_s FROM fitted_vs_measured ORDER BY z") == [
        ("T0", 200),
        ("T1", 100),
        ("T3", 50),
        ("T5", 40),
        ("T6", 30),
    ]


def test_a_label_that_returns_each_day_is_an_episode_on_each(tmp_path):
    text = HEADER.replace("\n", ",episode\n") + "".join(
        line(z, 1440 * day + 2 * z, 10 * z + day, "peak") for day in range(2) for z in range(6)
    )
    outputs = run_project(project_of(tmp_path, text))
    assert outputs.rows("SELECT episode, n_trains FROM episode_fits ORDER BY 1") == [
        ("peak 2025-03-03", 6),
        ("peak 2025-03-04", 6),
    ]


@pytest.mark.parametrize(
    ("settings", "first", "n_trains"),
    [
        ('mode = "busy_period"', "06:03:00", 60),
        ('mode = "clock"\nwindows = ["06:10-06:30"]', "06:10:00", 5),
    ],
)
def test_whole_periods_and_local_clock_windows(tmp_path, settings, first, n_trains):
    settings = f'timezone = "Asia/Tokyo"\n[episodes]\n{settings}'
    outputs = run_project(small_project(tmp_path, 2, settings, points="A"))
    assert outputs.rows("SELECT episode, n_trains FROM episode_fits ORDER BY 1") == [
        (f"2025-03-03 {first}", n_trains),
        (f"2025-03-04 {first}", n_trains),
    ]


def test_a_window_of_days_gives_the_fits_of_a_log_of_those_days(tmp_path):
    whole = run_project(small_project(tmp_path / "whole", 12, "[fit]\nwindow_days = 8"))
    text = HEADER + "".join(line for day in range(4, 12) for line in simulated_day(day))
    part = run_project(project_of(tmp_path / "part", text))
    views = ("episode_fits", "recovery_fits", "delay_line_fits", "margin_plans")
    assert contents(whole.database, views) == contents(part.database, views)
    assert whole.rows("SELECT count(*) FROM passages") == [(12 * 120,)]


def test_the_order_of_rows_changes_nothing(tmp_path):
    lines = [line for day in range(12) for line in simulated_day(day)]
    ordered = run_project(project_of(tmp_path / "ordered", HEADER + "".join(lines)))
    random.Random(0).shuffle(lines)
    shuffled = run_project(project_of(tmp_path / "shuffled", HEADER + "".join(lines)))
    assert contents(ordered.database) == contents(shuffled.database)


def test_an_override_that_matches_no_stream_is_an_error(tmp_path):
    config = small_project(tmp_path, 1, '[[streams]]\npoint = "Centrl"', points=["Central"])
    with pytest.raises(InputError, match=r"no point 'Centrl'\. Did you mean 'Central'"):
        run_project(config)
