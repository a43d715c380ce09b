import json
import math

import numpy as np
import pytest
from statsmodels.stats.rates import confint_poisson

from calibration.models.inspection import days_between_misses
from tests.support.planning import Planning, checks, with_incidents
from tests.support.projects import run_project

FIXED = "inspection_plans WHERE policy = 'fixed'"


def test_a_plan_with_no_log_gives_the_reference_values_and_says_whose_they_are():
    planning = Planning().run(inspection_plans=[{}])
    answers = ("years_between_misses", "longest_interval_days", "cheapest_interval_days")
    for policy, expected in (
        ("reset", [25.050, 7.2778, 17.515]),
        ("fixed", [25.75, 7.3294, 17.826]),
    ):
        plan = planning.row(f"inspection_plans WHERE policy = '{policy}'")
        assert [plan[name] for name in answers] == pytest.approx(expected, rel=1e-4)
        assert plan["failure_rate_origin"] == plan["obstruction_rate_origin"] == "paper"
        assert "Ibaraki" in plan["note"]
        curve = planning.row(f"inspection_curves WHERE policy = '{policy}' AND interval_days = 30")
        assert curve["years_between_misses"] == plan["years_between_misses"]


def test_an_interval_that_does_not_exist_is_explained():
    plan = Planning().run(inspection_plans=[{"check_cost": 200, "target_years": 1}]).row(FIXED)
    assert (plan["cheapest_interval_days"], plan["longest_interval_days"]) == (None, None)
    assert "met with no checks" in plan["note"]
    assert "costs more than it can save" in plan["note"]


def test_the_default_plan_pairs_the_logs_and_measures_the_times():
    logs = Planning().add("inspections", checks(np.random.default_rng(0).random(510) < 0.1))
    with_incidents(logs, range(0, 364, 7), duration_min=45, units=10).run()
    plan = logs.row(FIXED)
    assert (plan["plan"], plan["verdict"]) == ("log and events", "ok")
    assert plan["obstruction_rate_per_day"] == pytest.approx(1 / 70)
    assert plan["blocked_share"] > 0.99 * 45 / 1440 / 70
    inputs = logs.rows("inspection_plan_inputs WHERE origin = 'fitted' AND value > 1")
    assert {row["input"]: row["value"] for row in inputs} == {
        "interval_days": 30,
        "use_blocked_min": 45,
    }


def test_the_interval_of_the_rate_reaches_the_answer():
    log = Planning().add("inspections", checks(np.arange(510) % 11 == 0)).run()
    fit, plan = log.row("rate_fits"), log.row(FIXED)
    for rate_end, end in (("low", "high"), ("high", "low")):
        days = days_between_misses(fit[f"rate_per_day_{rate_end}"], 0.005802, 30, "fixed")
        assert plan[f"years_between_misses_{end}"] == pytest.approx(days / 365, rel=0.002)


def test_no_failure_is_planned_at_the_upper_limit_and_not_as_never():
    plan = Planning().add("inspections", checks([False] * 110)).run().row(FIXED)
    assert plan["failure_rate_per_day"] == pytest.approx(-math.log(0.025) / 3000)
    assert (plan["verdict"], "upper 95% limit" in plan["note"]) == ("too few events", True)


@pytest.mark.parametrize(
    ("failed", "verdict"), [([True] * 50, "rate not determined"), ([False], "too few events")]
)
def test_a_log_that_gives_no_rate_gives_no_answer(failed, verdict):
    plan = Planning().add("inspections", checks(failed)).run().row(FIXED)
    assert (plan["years_between_misses"], plan["verdict"]) == (None, verdict)


def test_the_dutch_signal_failures_drive_a_plan(real_logs, tmp_path):
    log = real_logs / "incidents" / "disruptions-2023.json"
    config = tmp_path / "knockon.toml"
    config.write_text(f"""
        [[incidents]]
        name = "disruptions"
        path = '{log}'
        timezone = "Europe/Amsterdam"
        units = 1000
        columns = {{ time = "start_time", kind = "cause_en" }}

        [[inspection_plans]]
        failures = {{ source = "disruptions", kinds = "signal failure" }}
    """)
    events = json.loads(log.read_text(encoding="utf-8"))
    dates = np.array([event["start_time"][:10] for event in events], dtype="datetime64[D]")
    count = sum(event["cause_en"] == "signal failure" for event in events)
    exposure = 1000 * (np.ptp(dates).astype(int) + 1)

    run = run_project(config)
    [(rate, low, high, p_value, verdict)] = run.rows(
        """SELECT rate_per_day, rate_per_day_low, rate_per_day_high, dispersion_p_value, verdict
           FROM rate_fits WHERE kind = 'signal failure'"""
    )
    assert rate == pytest.approx(count / exposure)
    assert (low, high) == pytest.approx(confint_poisson(count, exposure, method="exact-c"))
    assert (p_value < 0.01, verdict) == (True, "rate not constant")
    [(years, planned_high, planned_verdict)] = run.rows(
        f"SELECT years_between_misses, failure_rate_per_day_high, verdict FROM {FIXED}"
    )
    assert years == pytest.approx(days_between_misses(rate, 0.005802, 30, "fixed") / 365)
    assert (planned_high > high, planned_verdict) == (True, verdict)
