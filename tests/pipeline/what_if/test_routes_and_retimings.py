"""A route's capacity and the suggested retimings, against the simulated railway."""

import numpy as np
import pytest

from flows import InputError
from tests.support import railway
from tests.support.projects import knockon
from tests.support.what_if.true_changes import adding, true_capacity_per_hour, true_outcome

LINE = railway.Railway()


def test_a_routes_capacity_is_the_true_one_and_the_bottleneck_binds(ask):
    run = ask(
        """route_capacities = [{ from = "A", to = "D", allowed_delay_s = 90 },
                               { from = "C", to = "D" }, { from = "D", to = "A" }]"""
    )
    found = "SELECT route, trains_per_hour, binding_point, verdict FROM route_capacities"
    assert sorted(run.rows(found)) == [
        ("A to D", pytest.approx(true_capacity_per_hour(LINE, 90), rel=0.05), "B", "ok"),
        ("C to D", None, None, "no holding found"),
        ("D to A", None, None, "not simulated"),
    ]
    curve = run.rows("SELECT mean_delay_s FROM route_delay_curves ORDER BY trains_per_hour")
    assert len(curve) > 10
    assert curve == sorted(curve)


def test_the_suggested_shifts_gain_on_the_railway_what_is_promised(fitted_line):
    trains, shifts_s = np.array(fitted_line.rows("SELECT train::INT, shift_s FROM retimings")).T
    shifted = true_outcome(LINE, adding("planned_s", shifts_s, trains.astype(int) - 100))
    today_s = true_outcome(LINE)[1]
    [(promised_s, n_days)] = fitted_line.rows(
        """SELECT hold_per_day_change_s, n_days FROM retiming_gains
           WHERE point IS NULL ORDER BY n_shifts DESC LIMIT 1"""
    )
    assert shifted[1] < 0.8 * today_s
    assert promised_s == pytest.approx(shifted[1] - today_s, rel=0.2)
    assert fitted_line.rows("SELECT n_days FROM replay_checks") == [(n_days,)]


def test_shifts_keep_to_their_bound_and_spare_fixed_trains(ask, fitted_line):
    facts = "SELECT max(abs(shift_s)), bool_or(train LIKE '1%') FROM retimings"
    assert fitted_line.rows(facts) == [(60, True)]
    assert ask('retiming = { max_shift_s = 20, fixed = ["1*"] }').rows(facts) == [(20, False)]
    with pytest.raises(InputError, match=r"no train '1400'.*Did you mean '140'"):
        ask("retiming.fixed = [1400]")


def test_saved_as_a_scenario_the_best_shifts_gain_the_same(ask, tmp_path):
    name = 'The "best" ten\\\''
    saved = knockon("retimings", "--best", 10, "--name", name, cwd=tmp_path)
    run = ask(saved.stdout)
    [(promised_s,)] = run.rows(
        "SELECT hold_per_day_change_s FROM retiming_gains WHERE point IS NULL AND n_shifts = 10"
    )
    assert run.rows("SELECT hold_per_day_change_s FROM scenarios WHERE scenario = ?", name) == [
        (pytest.approx(promised_s, rel=0.25),)
    ]
