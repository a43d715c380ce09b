"""Choosing a train in a diagram lights up all that its delay reached."""

import re

import pandas as pd
import pytest

from tests.pipeline.report import chromium
from tests.pipeline.report.delay import railways
from tests.pipeline.report.delay.railways import BAD_DAY, BROKEN, CROSSING, LOG, NAMES, main_route
from tests.pipeline.report.reports import pages
from tests.support.railway import FIRST_DAY

SAVED_S = railways.saved_without_the_breakdown_s()
VICTIMS = SAVED_S[SAVED_S > 0]
AT_B = LOG[(LOG["point"] == "B") & (LOG["service_date"] == FIRST_DAY + pd.Timedelta(days=BAD_DAY))]
PASSED_B = AT_B.set_index("train")["actual_at"]

LIT = """chart => {
    const lit = chart.data.find(trace => trace.name === "Held by its delay");
    return lit.x.filter((_, at) => lit.marker.size[at] > 6);
}"""
ON_THE_CHOSEN_LINE = """chart => {
    chart.scrollIntoView();
    const line = [...chart.querySelectorAll(".js-line")]
        .find(path => path.style.strokeWidth.startsWith("3.5"));
    const spot = line.getPointAtLength(line.getTotalLength() / 5);
    const { x, y } = new DOMPoint(spot.x, spot.y).matrixTransform(line.getScreenCTM());
    return [x, y];
}"""


def diagrams(page):
    return {title: chart["diagram"] for title, chart in page.charts.items() if "diagram" in chart}


@pytest.mark.parametrize("run", ["line_run", "example_run", "brussels_run"])
def test_what_each_drawn_train_reached_is_what_the_database_says_it_caused(request, run):
    run, compared = request.getfixturevalue(run), 0
    stored = run.rows(
        """SELECT source, strftime(service_date, '%A %-d %b %Y'), train, sum(caused_s)
           FROM hold_causes WHERE cause_kind NOT IN ('timetable', 'unknown') GROUP BY ALL"""
    )
    caused_s = {row[:3]: row[3] for row in stored}
    for page in pages(run.report, "line-*.html"):
        source = re.search(r"points in (\S+)", page.text)[1]
        for title, day in diagrams(page).items():
            found = {train: others + own for train, _, others, _, own, *_ in day["reached"]}
            for train in day["trains"]:
                expected_s = caused_s.get((source, title, train), 0)
                assert found.get(train, 0) == pytest.approx(expected_s, abs=1)
            compared += len(found)
    assert compared > 30


def test_the_hold_of_a_train_that_only_crosses_is_off_the_route(line_run):
    day = next(iter(diagrams(main_route(line_run.report)).values()))
    train, _, others_s, elsewhere_s, own_s, _, shares_s = day["reached"][0]
    assert train == NAMES[BROKEN]
    assert elsewhere_s == pytest.approx(VICTIMS[NAMES[CROSSING]], rel=0.15)
    assert sum(shares_s) + elsewhere_s == pytest.approx(others_s + own_s, abs=5)


def test_with_no_timetable_the_queue_behind_a_train_is_followed(bare_run):
    day = next(iter(diagrams(main_route(bare_run.report)).values()))
    train, n_trains, others_s, *_ = day["reached"][0]
    assert train == NAMES[BROKEN]
    assert n_trains == pytest.approx(len(VICTIMS), abs=2)
    assert others_s == pytest.approx(VICTIMS.sum(), rel=0.15)


@pytest.mark.slow
@pytest.mark.skipif(not chromium.EXECUTABLE, reason="neither Chromium nor Chrome is on the PATH")
def test_a_reader_chooses_a_train_by_keyboard_mouse_and_finger(line_run):
    path = main_route(line_run.report).path
    with chromium.launched() as browser, chromium.opened(browser, path) as tab:
        figure = tab.locator("figure:has(select)").first
        chart, words, trains = (figure.locator(part) for part in (".chart", ".reached", "select"))
        assert chart.evaluate(LIT) == []

        trains.press("ArrowDown")
        said = words.text_content()
        pattern = rf"Train {re.escape(NAMES[BROKEN])} held (\d+) other trains for ([\d.]+)\smin"
        n_trains, minutes = map(float, re.match(pattern, said).groups())
        assert n_trains == pytest.approx(len(VICTIMS), abs=1)
        assert 60 * minutes == pytest.approx(VICTIMS.sum(), rel=0.1)
        lit = set(pd.to_datetime(chart.evaluate(LIT)))
        surely = VICTIMS[VICTIMS > 30].index.drop(NAMES[CROSSING])
        assert set(PASSED_B[surely]) <= lit <= set(PASSED_B[VICTIMS.index])

        x, y = chart.evaluate(ON_THE_CHOSEN_LINE)
        trains.select_option("")
        assert chart.evaluate(LIT) == []
        tab.mouse.click(x, y)
        assert (trains.input_value(), words.text_content()) == (NAMES[BROKEN], said)

        trains.select_option("")
        screen = browser.new_cdp_session(tab)
        for kind, fingers in (("touchStart", [{"x": x, "y": y}]), ("touchEnd", [])):
            screen.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": fingers})
        assert words.text_content() == said

        chart.evaluate(
            """chart => {
                const curveNumber = chart.data.length - 1;
                const pointNumber = chart.data[curveNumber].text.findIndex(t => t.includes("img"));
                Plotly.Fx.hover(chart, [{ curveNumber, pointNumber }]);
            }"""
        )
        assert NAMES[BROKEN] in figure.locator(".hovertext", has_text="img").text_content()
        assert tab.locator("img").count() == 0
