import re
import shutil
from pathlib import Path

import pytest

from calibration.stats.verdicts import MEANINGS
from pipeline.report.pages.overview.page import Overview
from pipeline.store.connection import connect
from tests.pipeline.report.reports import (
    AWKWARD_NAMES,
    Page,
    assert_sound,
    changed_copy,
    pages,
    report_of,
    size_mb,
)
from tests.support.brussels import CENTRAAL
from tests.support.projects import HEADER, add_day, project_of, run_project, small_project
from tests.support.store import RESULTS

LOGS = Path(__file__).parents[3] / "data" / "logs"
PLACEBO = "The delay line beside what chance alone gives"
POOLED = "The recovery curve M(z): delay behind a late train"


def findings_of(database):
    with connect(database, read_only=True) as con:
        return Overview(con).findings().sentences


def test_the_example_report_is_whole(example_run):
    assert_sound(example_run.report)
    [(streams,)] = example_run.rows("SELECT count(*) FROM streams")
    assert len(list(example_run.report.glob("pages/stream-*.html"))) == streams


def test_the_findings_are_the_overviews_in_its_order(example_run):
    text = Page(example_run.report / "index.html").text
    places = [text.index(finding) for finding in findings_of(example_run.database)]
    assert places == sorted(places)


def test_the_ranking_is_that_of_the_plans_and_gives_no_figure_for_a_doubtful_fit(example_run):
    ranking = Page(example_run.report / "index.html").downloads()["index-ranking.csv"]
    expected = example_run.rows(
        "SELECT knock_on_rank, point FROM margin_plans WHERE knock_on_rank > 0 ORDER BY 1"
    )
    assert [(int(r["rank"]), r["point"]) for r in ranking[: len(expected)]] == expected
    rest = ranking[len(expected) :]
    assert rest
    assert all(r["verdict"] != "ok" and not r["knock_on_per_day_s"] + r["k"] for r in rest)


def test_simulated_data_is_labelled_on_every_page_and_in_every_download(example_run):
    for page in pages(example_run.report):
        assert "Simulated data." in page.text, page.path.name
        for name, found in page.downloads().items():
            if name != "data-run.csv":
                assert {row["simulated"] for row in found} == {"True"}, name


def test_measured_data_is_not_labelled_as_simulated(awkward_run):
    for page in pages(awkward_run.report):
        assert "Simulated data" not in page.text
        assert not any("simulated" in found[0] for found in page.downloads().values())


@pytest.mark.parametrize(("place", "tenth_s"), [("Ogikubo", 392.7), ("Nakano", 668.9)])
def test_the_published_curves_stand_beside_the_fitted_ones(example_run, place, tenth_s):
    overview = Page(example_run.report / "index.html")
    [chart] = [title for title in overview.charts if title.startswith(place)]
    assert overview.trace(chart, "Published curve")["y"][10] == tenth_s
    assert overview.trace(chart, "Fitted curve")["y"][10] == pytest.approx(tenth_s, rel=0.1)


def test_a_streams_charts_show_its_own_trains(example_run):
    [(source, point, today, allowed_s)] = example_run.rows(
        """SELECT source, point, today_trains_per_hour, allowed_delay_s FROM margin_plans
           WHERE knock_on_rank = 1"""
    )
    [page] = pages(example_run.report, f"stream-{source}-{point.lower()}*.html")
    means = example_run.rows(
        """SELECT avg(measured_s), avg(recovery_fit_s) FROM fitted_vs_measured
           WHERE point = ? GROUP BY z ORDER BY z""",
        point,
    )
    for name, expected in zip(
        ("Simulated mean", "Fitted curve"), zip(*means, strict=True), strict=True
    ):
        assert page.trace(POOLED, name)["y"] == pytest.approx(expected, rel=1e-4)
    marks = page.charts["Delay against trains per hour"]["marks"]
    assert {mark["axis"]: mark["at"] for mark in marks} == {"x": today, "y": allowed_s}
    assert page.trace(PLACEBO, "Line with days shuffled")["y"]
    assert "Each fit has its own share passed on" in page.text


def test_every_axis_of_a_delay_or_a_time_has_its_unit(example_run):
    charts = [chart for page in pages(example_run.report) for chart in page.charts.values()]
    timed = [
        chart[along]
        for chart in charts
        for along in "xy"
        if re.search(
            "delay|error|wait|headway$|interval|λ|length", chart[along]["quantity"].lower()
        )
    ]
    assert len(timed) > 100
    assert all(axis["unit"] for axis in timed)


def test_the_planning_pages_draw_the_plans(example_run):
    yards, capacity, inspection = (
        Page(example_run.report / "pages" / f"{name}.html")
        for name in ("yards", "capacity", "inspection")
    )
    paper = yards.trace("Cars standing against cars per pull", "The paper’s range: α = 1.5 to 3.5")
    assert paper["y"][-1] / paper["x"][-1] == pytest.approx(1.5 / 2, rel=1e-3)
    assert paper["top"][-1] / paper["x"][-1] == pytest.approx(3.5 / 2, rel=1e-3)

    [(most,)] = example_run.rows(
        """SELECT max(trains_per_day) FROM line_capacity_curves
           WHERE plan = 'Trunk line' AND sidings = 1"""
    )
    one_siding = capacity.trace("Trains a day against the allowed wait", "1 siding")
    assert max(one_siding["y"]) == pytest.approx(most)

    for chart in ("Years between misses against the interval", "Cost against the interval"):
        names = {trace["name"] for trace in inspection.charts[chart]["traces"]}
        assert names == {"Reset policy", "Fixed policy"}


def test_awkward_names_stay_text_in_pages_file_names_and_downloads(awkward_run):
    assert_sound(awkward_run.report)
    files = [file for file in awkward_run.report.rglob("*") if not file.name.startswith(".")]
    assert all(re.fullmatch(r"[a-z0-9][a-z0-9.-]*", file.name) for file in files)
    assert len(pages(awkward_run.report, "stream-*.html")) == len(AWKWARD_NAMES)
    for page in pages(awkward_run.report):
        assert "img" not in page.tags
        assert AWKWARD_NAMES[0] in page.text
        cells = [c for found in page.downloads().values() for row in found for c in row.values()]
        assert not any(cell.startswith(("=", "@", "+")) for cell in cells)
    ranking = Page(awkward_run.report / "index.html").downloads()["index-ranking.csv"]
    assert {row["point"].lstrip("'") for row in ranking} == set(AWKWARD_NAMES)


def test_a_run_with_only_a_yard_opens_with_the_yard(tmp_path):
    shutil.copy(LOGS / "yard-survey-simulated.csv", tmp_path / "survey.csv")
    (tmp_path / "knockon.toml").write_text('[[yard_surveys]]\nname = "west"\npath = "survey.csv"')
    run = run_project(tmp_path / "knockon.toml")
    assert_sound(run.report)
    assert [page.path.stem for page in pages(run.report)] == ["index", "data", "yards"]
    [finding] = findings_of(run.database)
    assert re.match(r"Yard West\. For .* cars stand 2\.[45]", finding)
    assert "stream" not in Page(run.report / "index.html").text


@pytest.mark.parametrize("actual", ["2025-03-03 08:01:30", ""])
def test_a_run_with_no_ok_fit_says_why_and_recommends_nothing(tmp_path, actual):
    lines = [f"1,A,1,2025-03-03 08:00:00,{actual}", "1,B,1,2025-03-03 08:05:00,2025-03-03 08:06:00"]
    run = run_project(project_of(tmp_path, HEADER + "\n".join([*lines, "2,A,1,never,never"])))
    assert_sound(run.report)
    text = Page(run.report / "index.html").text
    assert "Where are trains held? The log cannot say." in text
    assert MEANINGS["too few trains"] in text
    assert "No headway is recommended" in text
    assert "1 of 3 rows (33.3%) could not be used" in text


def test_a_line_with_no_measured_train_and_a_yard_with_no_whole_day_get_a_report(tmp_path):
    lines = [
        "1,A,1,2025-03-03 08:00,",
        "1,B,1,2025-03-03 08:05,",
        "2,C,1,2025-03-03 08:05,2025-03-03 08:06",
    ]
    (tmp_path / "trains.csv").write_text(HEADER + "\n".join(lines))
    (tmp_path / "cars.csv").write_text("yard,track,car,arrived,pulled\nE,1,1,2025-03-03 08:00,\n")
    (tmp_path / "knockon.toml").write_text(
        '[[passages]]\nname = "a"\npath = "trains.csv"\n'
        '[[yard_cars]]\nname = "b"\npath = "cars.csv"'
    )
    run = run_project(tmp_path / "knockon.toml")
    assert_sound(run.report)
    assert not pages(run.report, "line*.html")
    assert "Yard E. On how long its cars stand, the verdict is" in findings_of(run.database)[-1]


@pytest.mark.parametrize("lost", ["intervals", "estimates"])
def test_what_is_not_determined_leaves_a_gap_and_no_error(example_run, tmp_path, lost):
    statements = []
    for name, result in RESULTS.items():
        numbers = [column.name for column in result.columns if column.type == "DOUBLE"]
        ends = [number for number in numbers if number.endswith(("_low", "_high"))]
        changes = [f"{end} = NULL" for end in ends]
        if lost == "estimates" and name.endswith(("_fits", "_plans", "capacities", "layouts")):
            changes = ["verdict = 'too few days'", *(f"{number} = NULL" for number in numbers)]
        if changes:
            statements.append(f"UPDATE _store.{name} SET {', '.join(changes)}")
    database = changed_copy(example_run.database, tmp_path / "copy.duckdb", ";".join(statements))
    assert_sound(report_of(database, tmp_path / "report"))


def test_a_drifted_stream_is_named(example_run):
    drifted = {point for (point,) in example_run.rows("SELECT point FROM drift WHERE drifted")}
    named = re.findall(r"Drift at (\w+)", " ".join(findings_of(example_run.database)))
    assert set(named) == drifted == {"Harbour"}


def test_fits_that_changed_since_the_last_run_are_listed(tmp_path):
    config = small_project(tmp_path, days=1, points=["A"], trains=4)
    run_project(config)
    for day in range(12):
        add_day(tmp_path, day, points=["A"])
    run = run_project(config)
    changes = Page(run.report / "index.html").downloads()["index-changes.csv"]
    [line] = [row for row in changes if row["model"] == "delay_line"]
    assert (line["earlier_verdict"], line["verdict"]) == ("too few trains", "ok")
    assert findings_of(run.database)[-1].startswith("Since run 1,")

    add_day(tmp_path, 12, points=["A"])
    run_project(config)
    assert "Since run 2, no fit became ok" in Page(run.report / "index.html").text
    [page] = pages(run.report, "stream-*.html")
    assert page.trace("Share passed on, from run to run", "Delay line")["x"] == [2, 3]


def test_a_capacity_on_an_assumed_layout_is_no_headline(example_run, tmp_path):
    def trunk(database):
        return [finding for finding in findings_of(database) if "Trunk line" in finding]

    assumed = "UPDATE _store.line_plan_inputs SET origin = 'default' WHERE input = 'sections'"
    assert "can carry" in trunk(example_run.database)[0]
    [finding] = trunk(changed_copy(example_run.database, tmp_path / "copy.duckdb", assumed))
    assert "can carry" not in finding
    assert "assumed" in finding


def test_the_same_database_gives_the_same_bytes(example_run, tmp_path):
    again = report_of(example_run.database, tmp_path / "again")
    for file in (file for file in again.rglob("*") if file.is_file()):
        assert file.read_bytes() == (example_run.report / file.relative_to(again)).read_bytes()


@pytest.mark.slow
def test_the_brussels_report_is_small_and_shows_the_reference_values(brussels_run):
    assert size_mb(brussels_run.report) < 15
    assert_sound(brussels_run.report)
    text = Page(brussels_run.report / "index.html").text
    assert "336,936 passages of trains at 16 points" in text
    for track, known in CENTRAAL.items():
        row = rf"CENTRAAL, track {track} {known.passages:,} (\d+) (\d+) (\S+) \S+ to \S+ (\S+)"
        overtaken, episodes, lambda_s, k = map(float, re.search(row, text).groups())
        assert (overtaken, episodes) == pytest.approx((known.overtaken, known.episodes), abs=2)
        assert lambda_s == pytest.approx(known.lambda_s, rel=0.02)
        assert k == pytest.approx(known.k, abs=0.01)
