"""What the simulation learns from the log of a simulated railway."""

import numpy as np
import pandas as pd
import pytest

from calibration.network.simulation import laws
from calibration.network.simulation.matching import match
from calibration.network.simulation.timetable import find_today
from calibration.network.what_if.forecast import forecast, prepare_days
from tests.support import railway
from tests.support.railway import Railway
from tests.support.what_if.networks import as_timetable, fit_networks, simulator_of
from tests.support.what_if.true_changes import timetable, true_outcome

B = 1


def test_headways_and_order_are_learnt_and_the_rival_has_neither():
    networks = fit_networks(as_timetable(railway.simulate(Railway())))
    fitted, earlier, rival = networks["all"], networks["earlier"], networks["alone"]
    assert fitted.holding.tolist() == [B]
    assert [fitted.mean_headway_s[B], earlier.mean_headway_s[B]] == pytest.approx([150] * 2, abs=1)
    assert fitted.links["keeps_order"].all()
    assert not rival.mean_headway_s.any()
    assert not rival.links["keeps_order"].any()
    assert (len(fitted.days), len(earlier.days)) == (40, 30)


def test_only_a_train_that_often_loses_minutes_has_its_own_running_times():
    line = Railway(troublemaker=60)
    simulator = simulator_of(railway.simulate(line))
    assert simulator.network.troubles["train"].tolist() == ["160"]
    course = match(as_timetable(timetable(line)), simulator.network)
    found = forecast(prepare_days(course, simulator, 400), simulator.network.rules[0])
    own_s = (found["mean_delay_s"].diff() - found["mean_hold_s"])[course.calls.stream == B]
    assert own_s.iloc[60] == pytest.approx(100, abs=25)
    assert own_s.drop(own_s.index[60]).abs().max() < 8
    assert simulator_of(railway.simulate(Railway(fault_share=0.05))).network.troubles.empty


def test_trains_that_are_slow_all_along_are_simulated_so():
    log = railway.simulate(Railway(gaps_s=(600,), days=15))
    assert simulator_of(log).network.rules[0].steadiness == 0
    run = log.groupby(["service_date", "train"])
    pace_s = np.random.default_rng(0).normal(0, 15, run.ngroups)[run.ngroup()]
    log["actual_at"] += pd.to_timedelta(pace_s * run.cumcount(), "s")
    simulator = simulator_of(log)
    course = match(simulator.logged.calls, simulator.network)
    found = forecast(prepare_days(course, simulator, 100), simulator.network.rules[0])
    band_s = (found["p90_delay_s"] - found["p10_delay_s"])[course.calls.stream == 3]
    # Over three links: 15 s of noise on each, and three times a pace that varies by 15 s.
    assert band_s.mean() == pytest.approx(2 * 1.2816 * np.sqrt(3 * 15**2 + 45**2), rel=0.1)


def test_trains_with_new_names_each_day_keep_their_spread_of_running_times():
    line = Railway()
    log = railway.simulate(line)
    simulator = simulator_of(log.assign(train=log["service_date"].astype(str) + log["train"]))
    network = simulator.network
    excess_s = network.rules[0].excess_s[-1]
    spread_s = np.sqrt(np.cov(excess_s, aweights=laws.CHANCES, ddof=0))
    assert spread_s == pytest.approx(line.noise_s, rel=0.15)
    today = match(find_today(simulator.logged.calls), network)
    found = forecast(prepare_days(today, simulator, 8), network.rules[0])
    assert found["mean_delay_s"].mean() == pytest.approx(true_outcome(line)[0], rel=0.05)


def test_a_new_median_headway_keeps_the_measured_spread():
    network = simulator_of(railway.simulate(Railway(headway_spread=0.15))).network
    kind = network.commonest_kinds[B]
    old_s, new_s = (n.rules[0].min_headway_s[kind] for n in (network, network.with_headway(B, 200)))
    assert laws.median(new_s[None], np.ones(1)) == pytest.approx(200)
    assert np.diff(new_s) == pytest.approx(np.diff(old_s))
    assert np.sqrt(np.cov(old_s, aweights=laws.CHANCES)) == pytest.approx(0.15 * 150, rel=0.25)
