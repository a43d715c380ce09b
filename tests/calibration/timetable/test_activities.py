"""Stops whose true length is drawn, with trains that wait for their time, and rounded logs."""

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats

from calibration.stats.clustered import estimate_uncertainty, fit_slope
from calibration.stats.ratios import Clustered
from calibration.timetable.activities import Activities, Waits, find_free, measure
from calibration.timetable.stops import Calls, read_stop

PLACES, DAYS, TRAINS = 200, 30, 40
SHAPE = (PLACES, DAYS, TRAINS)
DAY_SIGMA, TRAIN_SIGMA = 0.08, 0.2


def true_stop(median_s):
    return stats.lognorm(np.hypot(DAY_SIGMA, TRAIN_SIGMA), scale=median_s)


def measured(planned_s, median_s, step_s=1, mean_delay_s=90):
    """Many like stations. Some days are slow for all of a station's trains."""
    rng = np.random.default_rng(5)
    luck = rng.normal(0, DAY_SIGMA, (PLACES, DAYS, 1)) + rng.normal(0, TRAIN_SIGMA, SHAPE)
    arrival_s = rng.exponential(mean_delay_s + 30, SHAPE) - 30
    departure_s = np.maximum(
        arrival_s + median_s * np.exp(luck), planned_s + rng.uniform(0, 15, SHAPE)
    )
    arrival_s, departure_s = ((s // step_s * step_s).ravel() for s in (arrival_s, departure_s))
    place, day, _ = (index.ravel() for index in np.indices(SHAPE))
    found = Activities(
        place=place,
        planned_s=np.full(len(place), float(planned_s)),
        taken_s=departure_s - arrival_s,
        start_delay_s=arrival_s,
        hold_s=np.zeros(len(place)),
        cluster=day,
        on_normal_day=day >= 10,
        waits=Waits.AT_THE_END,
        step_s=step_s,
    )
    return measure(found, find_free(found), place, 0.8, DAYS, DAYS - 10)


def coverage(rows, name, truth):
    return ((rows[f"{name}_low"] <= truth) & (truth <= rows[f"{name}_high"])).mean()


@pytest.mark.parametrize(
    ("planned_s", "median_s", "finding"),
    [(60, 95, "too short"), (180, 50, "too long"), (60, 58, "fits")],
)
def test_the_needed_stop_is_found_behind_the_waiting(planned_s, median_s, finding):
    rows, truth = measured(planned_s, median_s), true_stop(median_s)
    assert (rows["finding"] == finding).mean() > 0.98
    for name, share in (("needed_s", 0.5), ("suggested_s", 0.8)):
        assert rows[name].mean() == pytest.approx(truth.ppf(share), abs=1)
        assert 0.9 <= coverage(rows, name, truth.ppf(share)) <= 0.995
    if finding == "too long":
        assert rows["median_s"].min() > 2 * median_s
        spare_s = TRAINS * (planned_s - truth.ppf(0.8))
        assert rows["spare_per_day_s"].mean() == pytest.approx(spare_s, rel=0.02)


@pytest.mark.parametrize(
    ("planned_s", "median_s", "finding"),
    [(60, 95, "too short"), (180, 50, "too long"), (60, 58, "fits")],
)
def test_whole_minutes_give_the_same_finding_and_nearly_the_same_times(
    planned_s, median_s, finding
):
    rows, truth = measured(planned_s, median_s, step_s=60), true_stop(median_s)
    assert (rows["finding"] == finding).mean() > 0.95
    assert set(rows["median_s"]) <= {60, 90, 120, 150, 180}
    for name, share in (("needed_s", 0.5), ("suggested_s", 0.8)):
        assert rows[name].mean() == pytest.approx(truth.ppf(share), abs=10)
        assert coverage(rows, name, truth.ppf(share)) >= 0.9


def test_the_overrun_is_the_delay_that_the_stop_makes():
    rows = measured(60, 95)
    rng = np.random.default_rng(6)
    arrival_s = rng.exponential(120, 10**6) - 30
    left_s = np.maximum(arrival_s + true_stop(95).rvs(10**6, rng), 60 + rng.uniform(0, 15, 10**6))
    truth_s = TRAINS * np.mean(left_s - 60 - np.maximum(arrival_s, 0))
    for name in ("overrun_per_day_s", "overrun_per_normal_day_s"):
        assert rows[name].mean() == pytest.approx(truth_s, rel=0.02)
        assert 0.9 <= coverage(rows, name, truth_s) <= 0.99


def test_where_every_train_waits_no_time_is_suggested():
    rows = measured(600, 50, mean_delay_s=10)
    assert set(rows["verdict"]) == {"trains wait for their time"}
    assert rows[["finding", "needed_s", "suggested_s", "spare_per_day_s"]].isna().all(axis=None)


def test_a_clustered_mean_and_slope_agree_with_other_solvers():
    rng = np.random.default_rng(2)
    day = rng.integers(0, 60, 3000)
    x, kind = rng.normal(size=3000), rng.integers(0, 3, 3000)
    y = 2 * x + kind + rng.normal(size=60)[day] * (1 + x) + rng.normal(size=3000)
    mean = Clustered(np.zeros(3000, int), day).means(y, np.ones(3000, bool))
    sizes, sums = np.bincount(day).astype(float), np.bincount(day, y - y.mean())
    sandwich = estimate_uncertainty(sizes[:, None, None], sums[:, None])
    assert mean.error[0] == pytest.approx(np.sqrt(sandwich.covariance[0, 0]))
    design = np.column_stack([x, *(kind == each for each in range(3))])
    plain = sm.OLS(y, design).fit(cov_type="cluster", cov_kwds={"groups": day}, use_t=True)
    slope = fit_slope(x, y, day, kind)
    assert slope.value == pytest.approx(plain.params[0])
    assert [slope.low, slope.high] == pytest.approx(plain.conf_int()[0], abs=0.01)


def platform(k):
    """Trains are about equally late within a day. One that is due within 100 s of its leader's
    departure loses k times what it lacks."""
    rng, rows = np.random.default_rng(3), []
    for day in range(40):
        left_s, late_s = -np.inf, rng.exponential(200)
        for number in range(60):
            due_s = 86_400 * day + 220 * number + late_s + rng.uniform(0, 110)
            arrival_s = due_s + k * max(0, left_s + 100 - due_s)
            stop_s = rng.normal(90, 10)
            left_s = arrival_s + stop_s
            rows.append((arrival_s, left_s, due_s, stop_s - 60, day))
    return Calls(*map(np.array, zip(*rows, strict=True)))


@pytest.mark.parametrize("k", [0.5, 0.9])
def test_k_and_lambda_are_read_from_the_two_times(k):
    found = read_stop(platform(k), 1)
    assert found.verdict == "ok"
    assert found.k.value == pytest.approx(k, abs=0.01)
    assert found.lambda_s.low < 30 < found.lambda_s.high
    assert read_stop(platform(k), 60).verdict == "times too coarse"


def test_trains_that_are_merely_late_together_give_no_k():
    found = read_stop(platform(0), 1)
    assert (found.verdict, found.k.value) == ("no holding found", pytest.approx(0, abs=0.01))
