import numpy as np
import pandas as pd
import pytest

from data.simulate_yard import DAY_S, simulate_track
from tests.support.planning import Planning, car_log, holds, survey


def regular_yard(arrival_in_cycle, phase_h, pulls_a_day):
    """Cars that arrive at these fractions of the time between two pulls, for 20 days and a bit."""
    tracks = []
    for pulls in pulls_a_day:
        cycle_s = DAY_S / pulls
        starts_s = phase_h * 3600 + cycle_s * np.arange(20.5 * pulls)[:, None]
        arrived_s = (starts_s + cycle_s * arrival_in_cycle).ravel()
        pulled_s = np.repeat(starts_s + cycle_s, len(arrival_in_cycle))
        tracks.append(car_log(arrived_s, pulled_s, track=str(pulls)))
    return pd.concat(tracks)


@pytest.mark.parametrize("phase_h", [0, 5.5])
@pytest.mark.parametrize("pulls_a_day", [(1, 2, 6), (0.5, 3)])
@pytest.mark.parametrize(
    ("arrival_in_cycle", "alpha", "peak_ratio"),
    [(np.arange(0.5, 24) / 24, 1, 2), (np.full(24, 0.001), 2, 1)],
    ids=["even flow", "right after a pull"],
)
def test_regular_flows_give_their_alpha(arrival_in_cycle, alpha, peak_ratio, phase_h, pulls_a_day):
    cars = regular_yard(arrival_in_cycle, phase_h, pulls_a_day)
    fit = Planning().add("yard_cars", cars).run().row("yard_fits")
    assert (fit["alpha"], fit["verdict"]) == (pytest.approx(alpha, rel=0.02), "ok")
    if min(pulls_a_day) >= 1:
        assert fit["peak_ratio"] == pytest.approx(peak_ratio, rel=0.02)


def test_days_are_local_and_a_clock_change_shortens_one():
    arrived_s = np.arange(78 * DAY_S, 90 * DAY_S, 600) + 300
    cars = car_log(arrived_s, np.ceil(arrived_s / 3600) * 3600)
    yard = Planning().add("yard_cars", cars, timezone="Europe/Brussels").run()
    assert yard.rows(
        "yard_days SELECT date::TEXT AS day, pulls_per_day WHERE pulls_per_day <> 24"
    ) == [{"day": "2025-03-30", "pulls_per_day": 23}]
    assert [day["mean_cars"] for day in yard.rows("yard_days LIMIT 9")] == pytest.approx([3] * 9)


def test_standing_cars_count_but_those_whose_pull_was_lost_do_not():
    stays = simulate_track(np.random.default_rng(0), 100, 2, 40)
    pulled_s = np.where(stays.pulled_s > 40 * DAY_S, np.nan, stays.pulled_s)
    standing = np.isnan(pulled_s).sum()
    pulled_s[500:510] = np.nan
    fit = Planning().add("yard_cars", car_log(stays.arrived_s, pulled_s)).run().row("yard_fits")
    assert (fit["n_cars_standing"], fit["n_cars_left_out"]) == (standing, 10)
    assert holds(fit, "alpha", 2.5)


@pytest.mark.parametrize(
    ("arrived_s", "pulled_s"),
    [([0], [3600]), ([0], [0]), ([0, 9 * DAY_S], [np.nan, np.nan])],
    ids=["one car", "no stay", "none pulled"],
)
def test_a_car_log_with_no_whole_day_gets_a_verdict(arrived_s, pulled_s):
    yard = Planning().add("yard_cars", car_log(arrived_s, pulled_s)).run()
    for view in ("yard_fits", "yard_track_fits", "yard_plans", "yard_layouts"):
        assert yard.row(view)["verdict"] == "too few days"


def test_one_surveyed_row_gives_alpha_with_no_interval():
    fit = Planning().add("yard_surveys", survey({"1": 80}, 3, days=1)).run().row("yard_fits")
    assert (fit["alpha"], fit["alpha_low"], fit["verdict"]) == (
        pytest.approx(3),
        None,
        "too few days",
    )


def test_each_yard_of_a_survey_gets_its_own_fit_with_or_without_dates():
    tracks = {"1": 40, "2": 100, "3": 300}
    rows = pd.concat([survey(tracks, 1.5, "North"), survey(tracks, 3.5).assign(date=None)])
    fits = Planning().add("yard_surveys", rows).run()
    assert fits.con.sql(
        "FROM yard_fits SELECT yard, alpha.round(9), exponent.round(9), n_days, verdict ORDER BY 1"
    ).fetchall() == [("North", 1.5, 1, 10, "ok"), ("West", 3.5, 1, 0, "ok")]
