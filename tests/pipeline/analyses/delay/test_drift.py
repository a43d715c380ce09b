import numpy as np
import pytest

from pipeline.analyses.delay.drift import flag_drift
from tests.support.delay_lines import knock_on
from tests.support.fitted_streams import configured, database_of, rows
from tests.support.store import write_results
from tests.support.streams import make_stream

RECENT = np.arange(60) >= 46


@pytest.fixture(scope="module")
def con():
    rng = np.random.default_rng(0)
    cases = {
        "slower": {"lambda_s": np.where(RECENT, 78, 60)},
        "lower k": {"k": np.where(RECENT, 0.7, 0.9)},
        "longer h": {"headway_s": np.where(RECENT, 210, 150)},
        "trifle": {"lambda_s": np.where(RECENT, 62, 60), "noise_s": 4},
        "short": {"days": 8, "lambda_s": np.where(np.arange(8) < 4, 60, 120)},
        "shorter": {"days": 3},
        **{f"unchanged {number}": {} for number in range(8)},
    }
    return database_of(
        make_stream(knock_on(rng, **{"days": 60, **case}), point=name)
        for name, case in cases.items()
    )


def of_line(con, point, parameter):
    where = f"model = 'delay_line' AND point = '{point}' AND parameter = '{parameter}'"
    return rows(con, f"FROM drift WHERE {where}")[0]


def test_only_the_changed_streams_are_flagged_in_drift_and_in_their_plans(con):
    for view in ("drift", "margin_plans"):
        flagged = {row["point"] for row in rows(con, f"FROM {view} WHERE drifted")}
        assert flagged == {"slower", "lower k", "longer h"}


@pytest.mark.parametrize(
    ("point", "parameter", "change"),
    [("slower", "lambda_s", 18), ("lower k", "k", -0.2), ("longer h", "min_headway_s", 60)],
)
def test_the_change_is_named_dated_and_measured(con, point, parameter, change):
    row = of_line(con, point, parameter)
    assert row["drifted"]
    assert str(row["recent_from"]) == "2025-02-21"
    assert abs(row["change"] - change) < row["change_high"] - row["change_low"] < abs(change)
    assert row["adjusted_p_value"] > 20 * row["p_value"]


def test_a_change_in_one_parameter_is_not_laid_on_another(con):
    assert not of_line(con, "slower", "k")["drifted"]
    assert not of_line(con, "lower k", "lambda_s")["drifted"]
    assert not of_line(con, "longer h", "lambda_s")["drifted"]


def test_a_real_change_too_small_to_matter_is_not_flagged(con):
    row = of_line(con, "trifle", "lambda_s")
    assert row["adjusted_p_value"] < 0.001
    assert not row["drifted"]


@pytest.mark.parametrize("point", ["short", "shorter"])
def test_a_log_too_short_to_show_drift_says_so(con, point):
    row = of_line(con, point, "lambda_s")
    assert (row["verdict"], row["drifted"]) == ("too few days", False)


@pytest.mark.parametrize(("p_value", "drifted"), [(0.0024, True), (0.0026, False)])
def test_of_ten_tests_one_is_flagged_only_below_a_tenth_of_2_5_percent(p_value, drifted):
    tests = {"point": list("ABCDEFGHIJ"), "p_value": [p_value] + [0.5] * 9, "material": True}
    con = database_of([])
    write_results(con, 2, {"drift_tests": [tests | {"least_p_value": 1e-9}]})
    [flags] = flag_drift(con, configured())["drift"]
    assert flags["drifted"].tolist() == [drifted] + [False] * 9
