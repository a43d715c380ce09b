import numpy as np
import pandas as pd
import pytest

from pipeline.common.errors import InputError
from tests.support.planning import Planning, survey


def origins(planning):
    return {row["input"]: row["origin"] for row in planning.rows("yard_plan_inputs")}


def test_a_yard_with_no_plan_gets_the_reference_values_from_its_fit():
    yard = Planning().add("yard_surveys", survey({"1": 200, "2": 2800})).run()
    track = yard.row("yard_plans WHERE track = '1'")
    answers = ("trains_per_day", "block_cars", "dwell_h", "transit_h", "mean_cars", "length_m")
    assert [track[name] for name in answers] == pytest.approx(
        [7.7460, 25.820, 3.8730, 5.8730, 32.275, 516.40], rel=1e-4
    )
    assert (track["through_train"], track["verdict"]) == (False, "ok")
    assert yard.row("yard_plans WHERE through_train")["block_cars"] == 50
    layout = yard.row("yard_layouts")
    answers = ("through_cars_per_day", "total_length_m", "arrival_tracks", "max_wait_min")
    assert [layout[name] for name in answers] == pytest.approx([750, 1516.4, 5, 19.003], rel=1e-4)
    assert layout["shunting_load"] == pytest.approx(3000 / (20 * 3600 / 36))
    expected = {"alpha": "fitted", "cars_per_day": "fitted", "peak_ratio": "default"}
    assert expected.items() <= origins(yard).items()


def test_the_interval_of_alpha_reaches_the_answers():
    rows = survey({"1": 200, "2": 100}, days=40)
    rows["mean_cars"] *= np.random.default_rng(0).gamma(10, 0.1, len(rows))
    yard = Planning().add("yard_surveys", rows).run()
    fit, track = yard.row("yard_fits"), yard.row("yard_plans WHERE track = '1'")
    for end in ("_low", "_high"):
        trains = (12 * fit[f"alpha{end}"] * 200 / (2 * 50)) ** 0.5
        assert track[f"trains_per_day{end}"] == pytest.approx(trains, rel=1e-3)


def test_the_total_is_as_unsure_as_tracks_that_share_their_busy_days_make_it():
    rows = survey({str(track): 100 for track in range(9)}, days=84)
    rows["cars_per_day"] *= np.tile(np.random.default_rng(0).gamma(10, 0.1, 84), 9)
    yard = Planning().add("yard_surveys", rows).run()
    track, total = yard.rows("yard_track_fits")[0], yard.row("yard_layouts")
    for end in ("_low", "_high"):
        assert total[f"cars_per_day{end}"] == pytest.approx(9 * track[f"cars_per_day{end}"], 0.005)


def test_configured_values_replace_fitted_ones():
    plan = {
        "alpha": 2.5,
        "traffic_factor": 2,
        "cars_per_day": {"new": 200, "2": 0},
        "station_order_tracks": "new",
        "spare_length_m": 100,
    }
    rows = survey({"1": 100, "2": 50}, alpha=1.5)
    yard = Planning().add("yard_surveys", rows).run(yard_plans=[plan])
    tracks = {row["track"]: row for row in yard.rows("yard_plans")}
    assert tracks["2"]["length_m"] is None
    lengths_m = [tracks[name]["length_m"] for name in ("1", "new")]
    assert lengths_m == pytest.approx([516.4, 916.4], rel=1e-4)
    assert "new one" in tracks["new"]["note"]
    assert origins(yard)["alpha"] == tracks["new"]["cars_per_day_origin"] == "configured"
    assert yard.row("yard_layouts")["total_length_m"] == pytest.approx(1532.8, rel=1e-4)


def test_a_yard_that_is_not_built_yet_takes_the_papers_alpha_and_its_range():
    track = Planning().run(yard_plans=[{"cars_per_day": {"1": 200}}]).row("yard_plans")
    assert (track["alpha_origin"], track["alpha_low"], track["alpha_high"]) == ("paper", 1.5, 3.5)
    assert track["trains_per_day_low"] == pytest.approx(6, rel=0.01)


def test_a_plan_with_no_yard_and_no_cars_is_refused():
    with pytest.raises(InputError, match="no yard to plan"):
        Planning().run(yard_plans=[{}])


def test_a_fit_that_is_not_ok_marks_the_plan():
    rows = survey({"1": 40, "2": 200, "3": 900}).assign(mean_cars=30)
    yard = Planning().add("yard_surveys", rows).run()
    for row in (*yard.rows("yard_plans"), yard.row("yard_layouts")):
        assert row["verdict"] == "cars standing not proportional to cars per pull"
        assert "One α does not describe" in row["note"]


def test_a_hump_slower_than_the_arrivals_is_named():
    yard = Planning().add("yard_surveys", survey({"1": 6000}))
    layout = yard.run().row("yard_layouts")
    assert (layout["arrival_tracks"], "time between pulls" in layout["note"]) == (None, True)
    with pytest.raises(InputError, match="hump is slower"):
        yard.run(yard_plans=[{"arriving_trains": 100}])


def test_every_yard_gets_a_plan_with_a_name_of_its_own():
    yards = Planning().add("yard_surveys", survey({"1": 80}), "other")
    yards.add("yard_surveys", pd.concat([survey({"1": 80}), survey({"1": 80}, yard="North")]))
    yards.run(yard_plans=[{"name": "2030", "source": "log"}, {"yard": "North"}])
    plans = sorted(row["plan"] for row in yards.rows("yard_layouts"))
    assert plans == ["2030: North", "2030: West", "North", "West"]


@pytest.mark.parametrize(
    ("plan", "message"),
    [
        ({"source": "logs"}, "Did you mean 'log'"),
        ({"yard": "Wets"}, r"yard_plans\[1\]: there is no yard named 'Wets'. Did you mean 'West'"),
        ({"station_order_tracks": ["7"]}, "no track named '7'. Use one of '1'"),
    ],
)
def test_a_plan_that_names_what_is_not_there_is_refused(plan, message):
    with pytest.raises(InputError, match=message):
        Planning().add("yard_surveys", survey({"1": 80})).run(yard_plans=[plan])
