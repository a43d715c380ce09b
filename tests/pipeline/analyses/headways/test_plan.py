from dataclasses import replace

import numpy as np
import pytest

from calibration.delay_line.simulation import Replay
from pipeline.analyses.headways.curves import simulate_peak
from tests.support.delay_lines import independent, knock_on, last_of_peaks
from tests.support.fitted_streams import configured, database_of, rows
from tests.support.streams import make_stream

CONFIG = configured(
    margin={"initial_delay_s": 300},
    streams=[
        {"point": "lenient", "margin": {"allowed_delay_s": 2000}},
        {"point": "strict", "margin": {"allowed_delay_s": 30, "peak_trains": 10}},
        {"point": "known h", "fit": {"min_headway_s": 150}},
    ],
)


def struck_at_closing_time(rng):
    """A large delay strikes the last train but one, every day, and so holds up only one more."""
    traffic = knock_on(rng, 40, 40, 30, 0.98, mean_gap_s=200, regular=True, noise_s=30)
    delays = traffic.delay_s.reshape(40, 40).copy()
    delays[:, -2] += 900
    delays[:, -1] = 30 + 0.98 * (delays[:, -2] - 50)
    return replace(traffic, delay_s=delays.ravel())


@pytest.fixture(scope="module")
def con():
    rng = np.random.default_rng(0)
    traffic = {
        "usual": knock_on(rng, 100),
        "lenient": knock_on(rng, mean_gap_s=260, regular=True),
        "strict": knock_on(rng, trains=60),
        "known h": knock_on(rng, trains=240, mean_gap_s=200),
        "no knock-on": independent(rng),
        "one day": knock_on(rng, 1),
    }
    return database_of(
        (
            make_stream(trains, CONFIG.stream_settings("test", point, "1"), point=point)
            for point, trains in traffic.items()
        ),
        CONFIG,
    )


def plan(con, point):
    return rows(con, f"FROM margin_plans WHERE point = '{point}'")[0]


def test_the_true_line_meets_the_allowed_delay_at_the_planned_headway(con):
    row = plan(con, "usual")
    headway_s = [row[f"headway_s{end}"] for end in ("_low", "", "_high")]
    short, planned, long = last_of_peaks(np.random.default_rng(1), headway_s, 300)
    assert long.mean() < 300 < short.mean()
    assert planned.mean() == pytest.approx(300, rel=0.06)
    assert np.quantile(planned, 0.9) == pytest.approx(row["p90_delay_s"], rel=0.06)
    assert row["expected_delay_s"] == pytest.approx(300)
    assert row["trains_per_hour"] == pytest.approx(3600 / (row["min_headway_s"] + row["margin_s"]))
    assert (row["verdict"], row["limited_by"]) == ("ok", "allowed delay")


def test_the_formula_agrees_where_it_is_valid_and_is_never_negative(con):
    curve = rows(con, "FROM headway_curves WHERE point = 'usual' ORDER BY headway_s")
    valid = [row for row in curve if row["formula_valid"]]
    assert 2 < len(valid) < len(curve)
    for row in valid:
        assert row["formula_delay_s"] == pytest.approx(row["expected_delay_s"], rel=0.05)
    assert curve[-1]["formula_delay_s"] is None
    assert curve[-1]["expected_delay_s"] == pytest.approx(60, abs=6)
    assert not rows(
        con, "FROM headway_curves WHERE formula_delay_s < 0 OR expected_delay_s_low < 0"
    )
    assert (np.diff([row["expected_delay_s"] for row in curve]) <= 0).all()


def test_a_lenient_limit_ends_at_the_minimum_headway_and_is_marked_as_extrapolated(con):
    row = plan(con, "lenient")
    assert (row["limited_by"], row["margin_s"]) == ("minimum headway", 0)
    assert row["trains_per_hour_low"] == pytest.approx(3600 / row["min_headway_s_high"])
    assert row["extrapolated"] and row["denser_than_seen"]
    assert not plan(con, "usual")["extrapolated"]


def test_an_allowed_delay_below_lambda_has_no_answer(con):
    row = plan(con, "strict")
    assert (row["verdict"], row["trains_per_hour"]) == ("allowed delay out of reach", None)


@pytest.mark.parametrize("point", ["no knock-on", "one day"])
def test_no_plan_is_built_on_a_line_that_is_not_ok(con, point):
    row = plan(con, point)
    assert row["verdict"] == row["fit_verdict"] != "ok"
    assert row["trains_per_hour"] is row["knock_on_rank"] is None
    assert not rows(con, f"FROM headway_curves WHERE point = '{point}'")


def test_every_input_has_its_origin(con):
    names = ("allowed_delay", "peak_trains", "initial_delay", "min_headway")
    found = {p: [plan(con, p)[f"{n}_origin"] for n in names] for p in ("known h", "strict")}
    assert found["known h"] == ["default", "default", "configured", "configured"]
    assert found["strict"] == ["configured", "configured", "configured", "fitted"]
    assert (plan(con, "strict")["allowed_delay_s"], plan(con, "strict")["peak_trains"]) == (30, 10)


def test_the_longest_and_densest_service_ranks_first(con):
    ranked = rows(con, "FROM margin_plans WHERE knock_on_rank > 0 ORDER BY knock_on_rank")
    assert [row["knock_on_rank"] for row in ranked] == [1, 2, 3, 4]
    assert [row["point"] for row in ranked[:2]] == ["known h", "usual"]


def test_the_first_delay_is_the_episodes_mean_unless_configured():
    stream = make_stream(knock_on(np.random.default_rng(2)))
    (row,) = rows(database_of([stream]), "FROM margin_plans")
    first_s = stream.episodes.delay_s[stream.episodes.z == 0]
    assert row["initial_delay_s"] == pytest.approx(first_s.mean())
    assert row["initial_delay_origin"] == "fitted"


def test_a_line_that_cannot_reproduce_its_own_log_gives_no_plan():
    stream = make_stream(struck_at_closing_time(np.random.default_rng(3)))
    (row,) = rows(database_of([stream]), "FROM margin_plans")
    assert (row["fit_verdict"], row["verdict"]) == ("ok", "simulation does not match the log")
    assert row["trains_per_hour"] is None


def test_a_database_without_streams_has_no_plans():
    assert not rows(database_of([]), "FROM margin_plans")


@pytest.mark.parametrize(
    ("measured_s", "simulated_s", "planned"),
    [(100, 124, True), (100, 126, False), (100, 74, False), (20, 34, True), (20, 36, False)],
)
def test_a_replay_may_miss_by_a_quarter_or_by_15_s(measured_s, simulated_s, planned):
    stream = make_stream(knock_on(np.random.default_rng(4), 10))
    vars(stream)["fitted"] = replace(stream.fitted, replayed=Replay(measured_s, simulated_s))
    [limit] = simulate_peak(stream)["headway_limits"]
    assert limit["verdict"] == ("ok" if planned else "simulation does not match the log")


def test_the_formula_is_valid_only_where_95_percent_of_trains_are_held(con):
    curve = rows(con, "FROM headway_curves WHERE formula_delay_s IS NOT NULL")
    assert any(0.5 < row["held_share"] < 0.95 for row in curve)
    assert all(row["formula_valid"] == (row["held_share"] >= 0.95) for row in curve)


def test_today_is_a_usual_recent_day_and_not_the_busiest():
    """Trains ran every 4 minutes for 40 days. Since then it is every 8, but for one day."""
    traffic = knock_on(np.random.default_rng(5), 68, 40, regular=True)
    day, train = np.divmod(np.arange(len(traffic)), 40)
    thinned = (day >= 40) & (day != 60) & (train % 2 == 1)
    assert make_stream(traffic.take(~thinned)).trains_per_hour == (8, 15)
