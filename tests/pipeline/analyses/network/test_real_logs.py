"""Holds on real logs, against a separate trial's figures and against themselves."""

import numpy as np
import pytest

from tests.support.projects import run_project
from tests.support.what_if.real_replays import NEW_YORK

pytestmark = pytest.mark.slow


def test_brussels_is_held_at_centraal_and_not_at_the_next_station(brussels_run):
    first = brussels_run.rows(
        """SELECT point, track, hold_per_day_s / 60, min_headway_s FROM hold_fits
           WHERE hold_rank <= 4 ORDER BY track"""
    )
    trial = {"0/1": (73, 175), "0/2": (69, 125), "0/3": (101, 215), "0/4": (101, 200)}
    assert first == [
        ("BRUSSEL-CENTRAAL", track, pytest.approx(minutes, rel=0.25), pytest.approx(s, abs=10))
        for track, (minutes, s) in trial.items()
    ]
    assert brussels_run.rows(
        "SELECT knock_on_per_day_s < 600, tighter_point FROM margin_plans "
        "WHERE point = 'BRUSSEL-CONGRES' AND track = '0/1'"
    ) == [(True, "BRUSSEL-CENTRAAL")]
    assert not brussels_run.rows(
        """FROM margin_plans p JOIN hold_fits h USING (source, point, track)
           WHERE p.trains_per_hour > 3600 / h.min_headway_s"""
    )


def test_two_halves_of_new_york_agree_with_no_timetable(real_logs, tmp_path):
    halves = []
    for days in ("last_day = 2025-10-31", "first_day = 2025-11-01"):
        config = tmp_path / days[:5] / "knockon.toml"
        config.parent.mkdir()
        settings = f"fit.{days}\nsimulation.enabled = false\n"
        config.write_text(settings + NEW_YORK.format(path=real_logs / "newyork"))
        found = run_project(config).rows(
            "SELECT (point, track), hold_per_day_s FROM hold_fits WHERE n_judged > 1000"
        )
        halves.append(dict(found))
    both = np.array([[half[key] for half in halves] for key in halves[0].keys() & halves[1].keys()])
    assert len(both) == 26
    assert np.corrcoef(both.T)[0, 1] >= 0.9
