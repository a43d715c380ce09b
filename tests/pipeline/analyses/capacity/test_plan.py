import numpy as np
import pandas as pd
import pytest

from data.simulate_mixed_line import SUBURBAN_RUNNING_MIN, suburban_departures
from tests.support.planning import Planning, holds, section, trunk

YAMADA = {
    "from": "A",
    "to": "B",
    "sections": 6,
    "sidings": 2,
    "clearance_min": 8,
    "min_headway_min": {"express": 3, "freight": 10},
    "shares": {"express": 0.5, "freight": 0.5},
}


def planned(rows, plan):
    return Planning().add("passages", rows).run(line_plans=[{"from": "A", "to": "B"} | plan])


def test_the_measured_trunk_line_has_the_reference_capacity_and_its_steps():
    line = planned(trunk(), YAMADA)
    plan = line.row("line_capacities")
    assert (plan["trains_per_day"], plan["mean_wait_min"]) == pytest.approx((108.46, 33.39), 1e-3)
    assert (plan["verdict"], plan["note"]) == ("ok", None)
    curve = "line_capacity_curves WHERE sidings = {} AND max_wait_min {} ORDER BY max_wait_min DESC"
    for sidings, wait, trains in ((1, "IS NULL", 83.07), (2, "< 33", 83.07), (2, "> 33", 108.46)):
        best = line.rows(curve.format(sidings, wait))[0]
        assert best["trains_per_day"] == pytest.approx(trains, rel=1e-3)
    origins = {row["input"]: row["origin"] for row in line.rows("line_plan_inputs")}
    assert (origins["running_min"], origins["shares"], origins["measured_sections"]) == (
        "fitted",
        "configured",
        "default",
    )


def test_a_limit_on_the_wait_lowers_the_capacity():
    plan = planned(trunk(), YAMADA | {"max_wait_min": 20}).row("line_capacities")
    assert (plan["trains_per_day"], plan["mean_wait_min"]) == pytest.approx((83.07, 16.10), 1e-3)


def test_a_longer_log_gives_a_narrower_interval():
    short, long = (planned(trunk(days), {}).row("line_capacities") for days in (4, 64))
    widths = [plan["trains_per_day_high"] - plan["trains_per_day_low"] for plan in (short, long)]
    assert 0 < 2 * widths[1] < widths[0]
    assert holds(short, "trains_per_day", long["trains_per_day"])


def test_running_times_over_several_sections_are_divided():
    plan = planned(trunk(), {"measured_sections": 4}).row("line_capacities")
    assert plan["running_gap_min"] == pytest.approx(5, rel=1e-3)


def test_a_clock_face_takes_the_measured_headways_and_says_so():
    rows = section(suburban_departures(np.random.default_rng(0), 9), SUBURBAN_RUNNING_MIN)
    shares = {"express": 0.2, "local": 0.3, "freight": 0.5}
    plan = planned(rows, {"clearance_min": 6, "sections": 6, "shares": shares}).row(
        "line_capacities"
    )
    assert (plan["headway_model"], plan["classes"]) == ("measured", "express, local, freight")
    assert "gaps that were measured" in plan["note"]
    assert plan["exponential_trains_per_day"] == pytest.approx(120.65, rel=0.005)
    assert plan["trains_per_day"] != pytest.approx(plan["exponential_trains_per_day"], rel=0.001)


def test_an_assumed_layout_that_carries_less_than_runs_today_is_not_ok():
    plan = planned(trunk(), {"sidings": 0}).row("line_capacities")
    assert (plan["load"] > 1, plan["verdict"]) == (True, "more trains run than the formula allows")


def test_whole_minutes_are_too_coarse_until_the_headway_is_configured():
    gaps = np.random.default_rng(0).integers(2, 30, 400)
    rows = section(zip(np.cumsum(gaps), ["a", "b"] * 200, strict=True), {"a": 5, "b": 6})
    assert planned(rows, {}).row("line_capacities")["verdict"] == "times too coarse"
    configured = planned(rows, {"min_headway_min": {"a": 2.5, "b": 2.5}})
    assert configured.row("line_capacities")["verdict"] == "ok"


def test_one_class_gives_a_day_of_minimum_headways_and_a_verdict():
    rows = section([(4.5 * number, "metro") for number in range(300)], {"metro": 2})
    plan = planned(rows, {}).row("line_capacities")
    assert plan["trains_per_day"] == pytest.approx(320)
    assert plan["verdict"] == "all trains run at one speed"


@pytest.mark.parametrize(
    "rows",
    [
        section([(0, "a")], {"a": 5}),
        trunk(2).assign(actual_at=pd.NaT),
        trunk(2, points=("B", "A")),
    ],
    ids=["one train", "nothing measured", "the other direction"],
)
def test_a_section_that_cannot_be_measured_gets_a_verdict(rows):
    plan = planned(rows, {}).row("line_capacities")
    assert (plan["trains_per_day"], plan["verdict"]) == (None, "too few trains")
