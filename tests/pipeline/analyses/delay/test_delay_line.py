from dataclasses import replace
from datetime import date

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy.optimize import least_squares

from calibration.models.recovery import recovery_curve
from calibration.stats.verdicts import MEANINGS
from calibration.traffic.chain import Traffic
from calibration.traffic.pairs import pairs_of
from pipeline.config.streams import FitSettings, MarginSettings, StreamSettings
from pipeline.store.blocks import to_arrow
from tests.support import brussels
from tests.support.delay_lines import A_MONDAY, as_traffic, independent, knock_on, rounded
from tests.support.store import RESULTS
from tests.support.streams import delay_line_tables, make_stream


def results(traffic, resolution_s=1.0, margin=None, **fit):
    chosen = StreamSettings(fit=FitSettings(**fit), margin=margin or MarginSettings())
    tables = delay_line_tables(make_stream(traffic, chosen, resolution_s))
    return {
        name: to_arrow(RESULTS[name].columns, blocks).to_pylist()
        for name, blocks in tables.items()
        if blocks
    }


def one(rows, **wanted):
    (row,) = (row for row in rows if all(row[name] == value for name, value in wanted.items()))
    return row


def holds(row, name, truth):
    return row[f"{name}_low"] <= truth <= row[f"{name}_high"]


@pytest.fixture(scope="module")
def traffic():
    return knock_on(np.random.default_rng(0), 40, 200)


@pytest.fixture(scope="module")
def found(traffic):
    return results(traffic)


def test_an_empty_stream_gets_its_row(traffic):
    found = results(traffic.take(np.arange(0)))
    assert [(row["n_pairs"], row["verdict"]) for row in found["delay_line_fits"]] == [
        (0, "too few trains")
    ]


def test_the_same_stream_gives_the_same_results(traffic, found):
    assert results(traffic) == found


def test_the_charts_account_for_every_pair(found):
    (fit,) = found["delay_line_fits"]
    measured = [row for row in found["delay_line_bins"] if row["series"] == "measured"]
    for rows in (measured, found["delay_line_residuals"], found["delay_line_periods"]):
        assert sum(row["n_pairs"] for row in rows) == fit["n_pairs"] == 40 * 199
    assert max(abs(row["mean_residual_s"]) for row in measured) < 20
    assert fit["residual_skewness"] == pytest.approx(2, abs=0.25)
    assert abs(fit["residual_autocorrelation"]) < 0.04


def test_the_prediction_band_holds_95_percent_of_new_followers(found):
    pairs = pairs_of(make_stream(knock_on(np.random.default_rng(1), 40)).chain)
    along, low, high = (
        [row[name] for row in found["delay_line_bands"]]
        for name in ("leader_less_gap_s", "prediction_low_s", "prediction_high_s")
    )
    pairs = pairs.take(np.flatnonzero((pairs.overrun_s > along[0]) & (pairs.overrun_s < along[-1])))
    low_s, high_s = (np.interp(pairs.overrun_s, along, end) for end in (low, high))
    assert 0.93 < ((low_s < pairs.follower_s) & (pairs.follower_s < high_s)).mean() < 0.975


def test_trains_per_hour_are_counted_in_the_busiest_hour():
    gaps = np.r_[np.full(20, 600.0), np.full(40, 150.0), np.full(20, 600.0)]
    (fit,) = results(as_traffic(gaps, np.zeros((3, 80))))["delay_line_fits"]
    assert fit["today_trains_per_hour"] == 24


def test_validation_scores_the_last_quarter_against_both_baselines(traffic, found):
    row, delays = one(found["validation"], model="delay_line"), traffic.delay_s.reshape(40, 200)
    earlier, later = delays[:30], delays[30:]
    assert (row["n_fitted_days"], row["n_held_out"]) == (30, 10 * 199)
    assert row["held_out_from"] == date(2025, 2, 5)
    assert row["carried_baseline_rmse_s"] == pytest.approx(np.sqrt((np.diff(later) ** 2).mean()))
    about_mean = later[:, 1:] - earlier[:, 1:].mean()
    assert row["mean_baseline_rmse_s"] == pytest.approx(np.sqrt((about_mean**2).mean()))
    assert row["rmse_s"] == pytest.approx(60, rel=0.06)
    assert row["verdict"] == "ok"


def test_the_recovery_curve_is_scored_from_each_episodes_first_delay(traffic, found):
    episodes = make_stream(traffic).episodes
    first_s = episodes.delay_s[episodes.z == 0].repeat(episodes.sizes)
    later = (traffic.day[episodes.rows] >= A_MONDAY + 30) & (episodes.z > 0)
    earlier = ~later & (episodes.z > 0)

    def errors_s(values, part):
        return recovery_curve(episodes.z[part], *values, first_s[part]) - episodes.delay_s[part]

    best = least_squares(errors_s, [30, 0.7], args=(earlier,)).x
    row = one(found["validation"], model="recovery_curve")
    assert row["rmse_s"] == pytest.approx(np.sqrt(np.mean(errors_s(best, later) ** 2)), rel=1e-4)
    carried_s = (episodes.delay_s - first_s)[later]
    assert row["carried_baseline_rmse_s"] == pytest.approx(np.sqrt(np.mean(carried_s**2)))


def test_a_line_that_no_longer_holds_loses_to_the_mean():
    earlier = np.arange(40) < 30
    changed = {"k": 0.9 * earlier, "lambda_s": np.where(earlier, 60, 130)}
    traffic = knock_on(np.random.default_rng(2), 40, **changed, regular=True)
    row = one(results(traffic)["validation"], model="delay_line")
    assert row["improvement_high"] < 0
    assert row["verdict"] == "no better than a baseline"


def test_one_day_cannot_be_validated(traffic):
    rows = results(traffic.take(traffic.day == A_MONDAY))["validation"]
    assert [(row["verdict"], row["rmse_s"]) for row in rows] == [("too few days", None)] * 2


def test_kinds_of_day_are_fitted_alone_and_a_holiday_is_a_sunday():
    sunday = (np.arange(56) % 7 == 6) | (np.arange(56) == 2)
    traffic = knock_on(np.random.default_rng(3), 56, lambda_s=np.where(sunday, 90, 60))
    rows = results(traffic, holidays=[date(2025, 1, 8)])["segment_fits"]
    for segment, days, lambda_s in (("weekday", 39, 60), ("Saturday", 8, 60), ("Sunday", 9, 90)):
        row = one(rows, model="delay_line", segment=segment)
        assert (row["n_days"], row["verdict"]) == (days, "ok")
        assert row["lambda_s"] == pytest.approx(lambda_s, abs=8)
    sundays, weekdays = (
        one(rows, model="recovery_curve", segment=s) for s in ("Sunday", "weekday")
    )
    assert sundays["lambda_s"] / (1 - sundays["k"]) > weekdays["lambda_s"] / (1 - weekdays["k"])


def test_a_time_of_day_may_cross_midnight():
    traffic = knock_on(np.random.default_rng(4), 20, 330, regular=True)
    night = (traffic.clock_s >= 23 * 3600) | (traffic.clock_s < 2 * 3600)
    traffic = replace(traffic, delay_s=traffic.delay_s + 50 * night)
    windows = {"night": "23:00-02:00", "day": "08:00-20:00", "closed": "03:30-04:30"}
    rows = results(traffic, times_of_day=windows)["segment_fits"]
    at_night, by_day = (one(rows, model="delay_line", segment=name) for name in ("night", "day"))
    assert at_night["n_followers"] == 20 * 45
    assert holds(at_night, "lambda_s", 110) and holds(by_day, "lambda_s", 60)
    assert "closed" not in {row["segment"] for row in rows}


@pytest.mark.parametrize(
    ("days", "period", "count"), [(20, "day", 20), (364, "week", 52), (730, "month", 25)]
)
def test_the_parameters_over_time_follow_a_change(days, period, count):
    lambda_s = np.where(np.arange(days) < days // 2, 50, 80)
    traffic = knock_on(np.random.default_rng(days), days, 100, lambda_s, regular=True)
    rows = results(traffic, min_headway_s=150)["delay_line_periods"]
    assert [row["period"] for row in rows] == [period] * count
    truths = [lambda_s[(row["first_date"] - date(2025, 1, 6)).days] for row in rows]
    assert np.mean([holds(r, "lambda_s", t) for r, t in zip(rows, truths, strict=True)]) >= 0.8
    assert np.mean([holds(row, "k", 0.9) for row in rows]) >= 0.8
    assert np.median([row["lambda_s_high"] - row["lambda_s_low"] for row in rows]) < 45


def odd_traffic(rng):
    days, trains = int(rng.choice([1, 2, 7, 30])), int(rng.choice([1, 2, 6, 25, 60]))
    tail = str(rng.choice(["normal", "pareto"]))
    traffic = knock_on(
        rng,
        days,
        trains,
        lambda_s=rng.choice([-50, 0, 60, 400]),
        k=rng.choice([0, 0.9, 1.1]),
        headway_s=rng.choice([0, 150, 400]),
        mean_gap_s=int(rng.choice([1, 150, 240, 700])),
        regular=rng.random() < 0.4,
        noise_s=rng.choice([0, 1e-6, 60, 60, 2000]),
        tail=tail,
    )
    traffic = independent(rng, days=days) if rng.random() < 0.2 else traffic
    delay_s = np.where(rng.random(len(traffic)) < rng.choice([0, 0, 0.4]), np.nan, traffic.delay_s)
    planned_s = traffic.planned_s // (step := rng.choice([1, 1, 600])) * step
    day = traffic.day + (rng.random(len(traffic)) < rng.choice([0, 0, 0.1]))
    return Traffic(planned_s, delay_s, day, traffic.clock_s, traffic.train)


def check_odd_stream(seed):
    rng = np.random.default_rng(seed)
    step_s = rng.choice([1e-9, 1, 60])
    margin = MarginSettings(
        allowed_delay_s=rng.choice([1, 300, 1e5]),
        peak_trains=int(rng.choice([1, 30])),
        initial_delay_s=rng.choice([None, 0, 5000]),
    )
    fit = {
        "min_headway_s": rng.choice([None, None, 0, 150]),
        "recent_days": int(rng.choice([1, 14])),
    }
    found = results(rounded(odd_traffic(rng), step_s), round(step_s), margin, **fit)
    assert len(found["delay_line_fits"]) == 1
    for row in (row for rows in found.values() for row in rows):
        assert row.get("verdict", "ok") in MEANINGS
        for name, value in row.items():
            assert not isinstance(value, float) or np.isfinite(value), name
            ends = row.get(f"{name}_low"), value, row.get(f"{name}_high")
            assert None in ends or ends[0] - 1e-6 <= value <= ends[2] + 1e-6, name


@pytest.mark.filterwarnings("error")
@settings(max_examples=150)
@given(st.integers(0, 1_000_000))
@example(6140)
def test_any_stream_gets_finite_results_within_their_intervals(seed):
    check_odd_stream(seed)


@pytest.mark.parametrize("track", brussels.CENTRAAL)
def test_brussels_beats_the_baselines_and_is_reproduced_by_simulation(real_logs, track):
    found = results(brussels.streams(real_logs)["BRUSSEL-CENTRAAL", track])
    assert one(found["validation"], model="delay_line")["improvement"] >= 0.09
    (fit,) = found["delay_line_fits"]
    assert fit["simulated_mean_delay_s"] == pytest.approx(fit["measured_mean_delay_s"], rel=0.1)
    assert found["headway_limits"][0]["verdict"] == "ok"
