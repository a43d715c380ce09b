import numpy as np
import pytest

from calibration.capacity.classes import Runs, fit_class, group_by_speed
from tests.benchmarks.planning_coverage import trunk_line


def runs_of(entered_min, running_min):
    entered_min = np.asarray(entered_min, dtype=float)
    return Runs(entered_min, entered_min + running_min, np.zeros(len(entered_min), dtype=int))


def test_the_trunk_line_gives_back_its_running_times_and_headways():
    runs, express = trunk_line(np.random.default_rng(0), 60)
    for member, running_min, headway_min in ((express, 15, 3), (~express, 35, 10)):
        fit = fit_class(runs, member)
        assert (fit.verdict, fit.behind_own_class) == ("ok", True)
        assert fit.running_min.value == pytest.approx(running_min, rel=0.005)
        assert headway_min <= fit.min_headway_min.value <= headway_min + 0.3


def test_a_train_that_stood_aside_gives_no_running_time():
    running_min = runs_of([0, 5, 20], [30, 10, 10]).undisturbed_running_min
    np.testing.assert_array_equal(running_min, [np.nan, 10, 10])


def test_a_closure_or_an_unmeasured_train_gives_no_headway():
    runs = runs_of([0, 4, np.nan, 12, 17, 400, 406], 5)
    assert runs.headways(np.ones(7, dtype=bool))[2].tolist() == [4, 5, 6]


def test_a_half_hourly_express_does_not_pass_for_its_own_minimum_headway():
    entered_min = (60 * np.arange(40)[:, None] + [0.1, 3.1, 30.1]).ravel()
    fit = fit_class(runs_of(entered_min, 8), np.tile([True, False, True], 40))
    assert (fit.min_headway_min.value, fit.behind_own_class) == (pytest.approx(3), False)


@pytest.mark.parametrize(
    ("headways_min", "verdict"),
    [
        ([2.5, 7] * 5, "too few trains"),
        ([2, 7] * 50, "times too coarse"),
        ([5, 7] * 50, "ok"),
        ([0.1, 7] * 50, "trains too close for one track"),
    ],
)
def test_the_verdicts(headways_min, verdict):
    runs = runs_of(np.cumsum(headways_min), 5)
    assert fit_class(runs, np.ones(len(headways_min), dtype=bool)).verdict == verdict


def test_classes_of_one_speed_are_taken_together():
    runs = runs_of(np.arange(3) * 30, [12, 8, 12.3])
    assert group_by_speed(runs, np.arange(3)) == [[1], [0, 2]]


@pytest.mark.parametrize(("least_min", "verdict"), [(1.5, "times too coarse"), (2.5, "ok")])
def test_half_minutes_cannot_measure_a_minimum_headway_of_under_two(least_min, verdict):
    entered_min = np.cumsum(np.resize([least_min, 4, 7], 90))
    runs = Runs(entered_min, entered_min + 5, np.zeros(90, dtype=int))
    assert fit_class(runs, np.ones(90, dtype=bool)).verdict == verdict
