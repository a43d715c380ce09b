"""The yard, rate and line steps together."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from calibration.stats.verdicts import Verdict
from data import simulate_alarms, simulate_yard
from pipeline.analyses.capacity import schema as capacity
from pipeline.analyses.inspection import schema as inspection
from pipeline.analyses.yards import schema as yards
from tests.support.planning import Planning, at, car_log, checks, section, survey, trunk

VIEWS = [result.name for each in (yards, inspection, capacity) for result in each.FITS + each.PLANS]
WITH_VERDICT = (
    *("yard_fits", "yard_plans", "yard_layouts", "rate_fits", "inspection_plans"),
    *("line_fits", "line_capacities"),
)


def test_the_example_fills_every_view_with_ok_fits_near_the_simulated_truth(example_run):
    assert [view for view in VIEWS if not example_run.rows(f"FROM {view} LIMIT 1")] == []
    for view in WITH_VERDICT:
        assert example_run.rows(f"SELECT DISTINCT verdict FROM {view}") == [("ok",)]
    for view, column, truth in (
        ("yard_fits", "alpha", simulate_yard.ALPHA),
        ("inspection_plans", "failure_rate_per_day", simulate_alarms.FAILURE_RATE),
        ("inspection_plans", "obstruction_rate_per_day", simulate_alarms.OBSTRUCTION_RATE),
    ):
        within = f"SELECT ? BETWEEN {column}_low AND {column}_high FROM {view}"
        assert example_run.rows(within, truth) == [(True,)] * 2
    assert example_run.rows(
        "SELECT headway_model, trains_per_day FROM line_capacities WHERE n_classes = 2"
    ) == [("exponential", pytest.approx(108.46, rel=0.02))]


def test_the_order_of_the_rows_changes_nothing():
    rng = np.random.default_rng(0)
    stays = simulate_yard.simulate_track(rng, 40, 2, 20)
    undated = survey({"1": 40, "2": 90}, days=20).assign(date=None, mean_cars=rng.gamma(9, 2, 40))
    logs = {
        "yard_cars": car_log(stays.arrived_s, stays.pulled_s),
        "yard_surveys": undated,
        "inspections": checks(rng.random(200) < 0.1),
        "passages": trunk(4),
    }

    def results(seed):
        planning = Planning()
        for view, rows in logs.items():
            planning.add(view, rows.sample(frac=1, random_state=seed), view)
        planning.run()
        return [planning.rows(f"{view} ORDER BY ALL") for view in VIEWS]

    assert results(1) == results(2)


def few(*columns):
    return st.lists(st.tuples(*map(st.sampled_from, columns)), min_size=1, max_size=40)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@settings(max_examples=8)
@given(
    cars=few("12", range(0, 400, 6), (0, 6, 30, 200, np.nan)),
    surveyed=few("123", range(8), (0, 0.5, 30), (0, 1, 200), (0, 0.5, 4), (np.nan, 0, 1, 90)),
    inspected=few("12", ("a", None), (0, 1e-4, 1, 30, 9000), (True, False)),
    trains=few(range(0, 3000, 25), ("a", "b", "c", None)),
)
def test_odd_logs_give_verdicts_and_ordered_intervals(cars, surveyed, inspected, trains):
    track, arrived_h, stay_h = map(np.array, zip(*cars, strict=True))
    planning = Planning()
    planning.add(
        "yard_cars", car_log(3600 * arrived_h, 3600 * (arrived_h + stay_h), track=track), "1"
    )
    columns = ["track", "date", "mean_cars", "cars_per_day", "pulls_per_day", "peak_cars"]
    rows = pd.DataFrame(surveyed, columns=columns).assign(yard="West")
    planning.add("yard_surveys", rows.assign(date=at(rows["date"].to_numpy(), "D").date), "2")
    rows = pd.DataFrame(inspected, columns=["unit", "kind", "checked_at", "failed"])
    planning.add("inspections", rows.assign(checked_at=at(rows["checked_at"].to_numpy(), "D")), "3")
    rows = section(
        [(minute, name or "") for minute, name in trains], {"a": 5, "b": 5, "c": 40, "": 1}
    )
    planning.add("passages", rows.replace({"class": {"": None}}), "4")
    planning.run(line_plans=[{"from": "A", "to": "B"}])

    for view in WITH_VERDICT:
        found = planning.rows(view)
        assert found
        for row in found:
            assert row["verdict"] in set(Verdict)
            for name in (name for name in row if f"{name}_low" in row):
                ends = [row[name + end] for end in ("_low", "", "_high")]
                known = [value for value in ends if value is not None]
                assert known == sorted(known), (view, name)
                assert np.isfinite(known).all(), (view, name)


def test_with_nothing_to_do_the_steps_import_nothing_heavy():
    code = """
import sys
from tests.support.planning import Planning
Planning().run()
print([name for name in ("statsmodels", "scipy.stats", "scipy.optimize") if name in sys.modules])
"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"
