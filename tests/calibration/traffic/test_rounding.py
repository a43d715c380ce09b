from dataclasses import replace

import numpy as np
import pytest

from calibration.stats.verdicts import Verdict
from calibration.traffic.rounding import find_resolution_s, find_step_s
from tests.support.delay_lines import fitted, knock_on, rounded
from tests.support.projects import HEADER, project_of, run_project

TRAFFIC = knock_on(np.random.default_rng(0), 10)


@pytest.mark.parametrize("step_s", [60, 30, 15, 10, 6, 5, 1])
def test_the_step_is_found_in_the_delays_or_in_the_measured_times(step_s):
    traffic = rounded(TRAFFIC, step_s)
    assert find_resolution_s(traffic) == step_s
    odd_s = np.random.default_rng(1).integers(60, size=len(traffic))
    exact_plan = replace(
        traffic, planned_s=traffic.planned_s + odd_s, delay_s=traffic.delay_s - odd_s
    )
    assert find_resolution_s(exact_plan) == step_s
    assert find_step_s(60 * ((traffic.planned_s + traffic.delay_s) / 60)) == step_s


def test_exact_times_and_no_times_have_no_step():
    assert find_resolution_s(TRAFFIC) == find_step_s(np.array([np.nan])) == 0


def test_neither_a_few_exact_times_nor_many_punctual_trains_hide_the_step():
    place = np.arange(len(TRAFFIC))
    corrected = np.where(place % 50, rounded(TRAFFIC, 60).delay_s, 7)
    assert find_resolution_s(replace(TRAFFIC, delay_s=corrected)) == 60
    punctual = np.where(place % 50, 0, rounded(TRAFFIC, 1).delay_s)
    assert find_resolution_s(replace(TRAFFIC, delay_s=punctual)) == 1


def test_the_public_fit_refuses_half_minutes_as_a_run_does(tmp_path):
    rng = np.random.default_rng(7)
    small = knock_on(rng, 40, lambda_s=15, noise_s=12, mean_gap_s=175, regular=True)
    assert fitted(small).verdict == Verdict.OK
    coarse = rounded(small, 30)
    assert fitted(coarse).verdict == Verdict.TIMES_TOO_COARSE

    planned, actual = (
        s.astype("M8[s]") for s in (coarse.planned_s, coarse.planned_s + coarse.delay_s)
    )
    lines = (f"{t},A,1,{p},{a}\n" for t, p, a in zip(coarse.train, planned, actual, strict=True))
    run = run_project(project_of(tmp_path, HEADER + "".join(lines)))
    assert run.rows("SELECT verdict FROM delay_line_fits") == [(Verdict.TIMES_TOO_COARSE,)]
