"""No page shows a figure that the data refute as if it held."""

import re
import tomllib

import numpy as np
import pytest

from pipeline.config.planning import RoutePlan
from pipeline.report.pages.capacity import Capacities
from pipeline.report.pages.inspection import Inspections
from pipeline.report.pages.yards import Yards
from pipeline.report.site import Site
from tests.pipeline.report.planning.sight import shown
from tests.pipeline.report.reports import Page
from tests.support.planning import START, Planning, checks, survey, trunk, with_incidents

RUN = {"title": "Test", "run_id": 1, "finished_at": START, "version": "1", "seed": 0}
LINE = {"from": "A", "to": "B", "sidings": 0}
LAYOUT = {"sections": 6, "clearance_min": 8}


@pytest.fixture
def written(tmp_path):
    def write(subject, planning):
        page = subject(planning.con).page()
        Site(tmp_path, RUN, {}).write(page)
        return Page(tmp_path / "pages" / f"{page.stem}.html")

    return write


@pytest.mark.parametrize("plan", [LINE, LINE | LAYOUT], ids=["assumed", "configured"])
def test_a_line_that_carries_more_than_the_formula_allows_gets_no_figure(written, plan):
    line = Planning().add("passages", trunk()).run(line_plans=[plan])
    assert line.row("line_capacities")["load"] > 1
    page = written(Capacities, line)
    assert "has no capacity figure: more trains run there today" in shown(page.path)
    assert not re.search("in 24 hours|against the allowed wait", page.text)
    [finding] = Capacities(line.con).findings()
    assert "no line capacity to rely on" in finding.text


def test_a_stricter_service_than_todays_may_carry_less_than_runs_today(written):
    line = Planning().add("passages", trunk()).run(line_plans=[LINE | LAYOUT | {"max_wait_min": 0}])
    assert line.row("line_capacities")["load"] > 1
    assert "can carry" in shown(written(Capacities, line).path)


def test_brussels_gets_no_line_plan_and_is_told_why_and_what_to_configure(brussels_run):
    assert brussels_run.rows("FROM line_capacities") == []
    page = Page(brussels_run.report / "pages" / "capacity.html")
    assert "no section on which faster trains regularly overtake" in shown(page.path)
    [plan] = tomllib.loads(page.listings[0])["line_plans"]
    assert {"sections", "sidings", "clearance_min"} < RoutePlan(**plan).model_fields_set


def test_a_yard_that_the_formula_does_not_fit_shows_no_lengths(written):
    rows = survey({str(track): 20 * track for track in range(1, 9)})
    noise = np.random.default_rng(0).normal(1, 0.02, len(rows))
    for exponent, is_shown in ((1, True), (2, False)):
        yard = Planning().add(
            "yard_surveys", rows.assign(mean_cars=rows.mean_cars**exponent * noise)
        )
        page = written(Yards, yard.run())
        assert "Their total length" in page.text
        assert bool(re.search("the plan needs|Their total length", shown(page.path))) == is_shown


def test_parts_that_wear_get_that_reason_and_no_interval(written):
    # Every unit is found failed at its fifth check since it was new.
    turn, unit = np.divmod(np.arange(410), 10)
    log = Planning().add("inspections", checks((turn > 0) & ((turn + unit) % 5 == 0))).run()
    page = written(Inspections, log)
    [finding] = Inspections(log.con).findings()
    for text in (shown(page.path), finding.text):
        assert "units fail more often as they age" in text
        assert not re.search("cluster|check at least every", text)
    assert "check at least every" in page.text


def test_a_rise_over_time_is_told_with_its_date_and_both_rates(written):
    days = np.repeat(np.arange(364), 1 + np.arange(364) // 91)
    text = shown(written(Inspections, with_incidents(Planning(), days).run()).path)
    assert re.search(
        r"has risen .* 1\.50 \(.*\) incidents a day until 7 Jul 2025, and 3\.50 ", text
    )
