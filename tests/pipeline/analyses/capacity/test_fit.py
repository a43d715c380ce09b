import pandas as pd
import pytest

from pipeline.common.errors import InputError
from tests.support.planning import Planning, section, trunk

A_TO_B = {"from": "A", "to": "B"}


def test_only_trains_that_run_from_the_first_point_to_the_second_count():
    down, up = trunk(), trunk(points=("B", "A"), track="2")
    # The same numbers run every day, and one train is cancelled on the way.
    for rows in (down, up):
        rows["train"] = rows["track"] + (rows.index % 100).astype(str)
    down["cancelled"] = (down.index == 5) & (down["point"] == "B")
    line = Planning().add("passages", pd.concat([down, up])).run(line_plans=[A_TO_B])
    fit = line.row("line_fits")
    assert (fit["n_trains"], fit["n_tracks"]) == (len(down) / 2 - 1, 1)
    assert (fit["fast_class"], fit["headway_model"]) == ("express", "exponential")
    assert line.con.sql(
        "SELECT class, round(running_min) FROM line_class_fits ORDER BY speed_rank"
    ).fetchall() == [("express", 15), ("freight", 35)]


def test_a_log_with_no_classes_gets_only_the_plans_that_are_asked_for():
    line = Planning().add("passages", trunk().assign(**{"class": None}))
    assert not line.run().rows("line_fits")
    assert line.run(line_plans=[A_TO_B]).row("line_class_fits")["class"] == "all"


def test_a_rare_class_is_left_out_and_named():
    rows = trunk()
    rows = pd.concat(
        [rows, section([(700.5, "steam")], {"steam": 90}, track="1a").assign(track="1")]
    )
    plan = Planning().add("passages", rows).run(line_plans=[A_TO_B]).row("line_capacities")
    assert (plan["classes"], plan["verdict"]) == ("express, freight", "ok")
    assert "steam (1)" in plan["note"]


@pytest.mark.parametrize(
    "days", [{"window_days": 4}, {"first_day": "2025-01-08", "last_day": "2025-01-11"}]
)
def test_the_fitted_days_hold_for_lines_too(days):
    line = Planning().add("passages", trunk()).run(fit=days, line_plans=[A_TO_B])
    assert line.row("line_fits")["n_days"] == 4


@pytest.mark.parametrize(
    ("plan", "message"),
    [
        ({"source": "logs"}, r"line_plans\[1\]: .* Did you mean 'log'"),
        ({"to": "Bee"}, "no point named 'Bee'. Did you mean 'Beek'"),
        ({"track": "9"}, "no track at 'A' named '9'. Use one of '1'"),
        ({"classes": "fright"}, "Did you mean 'freight'"),
        ({"min_headway_min": {"expres": 3}}, "Did you mean 'express'"),
        ({"to": "D"}, "different sources"),
    ],
)
def test_a_plan_that_names_what_is_not_there_is_refused(plan, message):
    lines = Planning().add("passages", trunk(2, points=("A", "Beek")))
    lines.add("passages", trunk(2, points=("C", "D")), "other")
    with pytest.raises(InputError, match=message):
        lines.run(line_plans=[{"from": "A", "to": "Beek"} | plan])
