import math

import numpy as np
import pandas as pd
import pytest

from pipeline.common.errors import InputError
from tests.support.planning import Planning, at, checks, with_incidents


def events_by_kind(planning):
    return {row["kind"]: row["n_events"] for row in planning.rows("rate_fits")}


def test_each_kind_the_whole_log_and_a_planned_sum_get_a_rate():
    log = with_incidents(Planning(), range(7), ["a", "a", "b", "c", "c", "c", None], units=5)
    log.run(inspection_plans=[{"obstructions": {"source": "events", "kinds": ["c", "a"]}}])
    assert events_by_kind(log) == {"a": 2, "b": 1, "c": 3, "unspecified": 1, "all": 7, "a + c": 5}
    assert log.row("rate_fits WHERE kind = 'a + c'")["rate_per_day"] == pytest.approx(1 / 364)
    weeks = log.rows("rate_weeks WHERE kind = 'all' ORDER BY week_start")
    assert [week["n_events"] for week in weeks] == [7] + [0] * 51
    assert sum(week["expected_events"] for week in weeks) == pytest.approx(7)


def test_a_kind_named_all_is_not_the_whole_log():
    log = with_incidents(Planning(), range(3), ["all", "b", "b"]).run()
    assert events_by_kind(log) == {"all": 1, "b": 2, "all (2)": 3}
    assert log.rows("inspection_plans")[0]["obstruction_rate_per_day"] == pytest.approx(3 / 364)


def test_only_events_within_the_local_period_count():
    log = with_incidents(Planning(), [-0.2, 5, 9.9], n_days=10, timezone="Asia/Tokyo").run()
    fit = log.row("rate_fits")
    assert (fit["n_events"], fit["exposure_days"]) == (2, 10)
    assert "1 of the events" in fit["note"]


def test_a_count_of_zero_has_its_exact_upper_limit():
    fit = with_incidents(Planning(), [-5], n_days=100).run().row("rate_fits")
    assert (fit["rate_per_day"], fit["verdict"]) == (0, "too few events")
    assert fit["rate_per_day_high"] == pytest.approx(-math.log(0.025) / 100)


def test_a_period_that_ends_before_it_begins_gets_a_verdict():
    log = with_incidents(Planning(), [0], n_days=-3).run()
    assert log.row("rate_fits")["verdict"] == "too few days"


def test_a_first_check_has_no_exposure_and_a_second_at_the_same_time_adds_none():
    rows = checks(np.arange(110) < 30)
    log = Planning().add("inspections", pd.concat([rows, rows.assign(failed=False)])).run()
    fit = log.row("rate_fits")
    assert (fit["units"], fit["n_checks"], fit["n_events"]) == (10, 100, 20)
    assert fit["rate_per_day"] == pytest.approx(-math.log(0.8) / 30)
    assert log.row("rate_weeks SELECT sum(expected_events) AS n")["n"] == pytest.approx(20)


def test_each_kind_of_a_unit_is_equipment_of_its_own():
    rows = [checks(np.arange(110) < n, kind) for kind, n in (("sender", 20), ("receiver", 40))]
    log = Planning().add("inspections", pd.concat(rows)).run()
    assert events_by_kind(log) == {"sender": 10, "receiver": 30, "all": 40}
    assert "several kinds" in log.row("rate_fits WHERE is_sum")["note"]


@pytest.mark.parametrize(
    ("choice", "message"),
    [
        ({"failures": {"source": "event"}}, r"plans\[1\].failures: .* Did you mean 'events'"),
        ({"failures": {"source": "events", "kinds": "rokfall"}}, "Did you mean 'rockfall'"),
        ({"obstructions": {"source": "log"}}, r"no \[\[incidents\]\] source named 'log'"),
    ],
)
def test_a_plan_that_names_what_is_not_there_is_refused(choice, message):
    logs = with_incidents(Planning(), [1], ["rockfall"]).add("inspections", checks([True]))
    with pytest.raises(InputError, match=message):
        logs.run(inspection_plans=[choice])


def test_turbine_parts_that_crack_are_found_to_wear(real_logs):
    cracks = pd.read_csv(real_logs / "inspections" / "cracks.csv")
    rows, scrapped = [(part, 0, False) for part in range(167)], 0
    for day, cracked in cracks.itertuples(index=False):
        rows += [(part, day, part < scrapped + cracked) for part in range(scrapped, 167)]
        scrapped += cracked
    part, day, failed = map(np.array, zip(*rows, strict=True))
    log = {"unit": part.astype(str), "checked_at": at(day, "D"), "failed": failed}
    fit = Planning().add("inspections", log).run().row("rate_fits")
    assert fit["rate_per_day"] == pytest.approx(0.00039750, rel=1e-4)
    assert (fit["verdict"], fit["pattern"]) == ("rate not constant", "rises with age")
    assert fit["early_rate_per_day"] < fit["rate_per_day"] < fit["late_rate_per_day"]
