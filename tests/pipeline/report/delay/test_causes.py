"""The page of causes, against the simulated railway's truth."""

import pandas as pd
import pytest

from pipeline.report.network import Network
from pipeline.report.pages.causes import causes_page, worst_gaps, worst_trains
from pipeline.report.site import Site
from pipeline.store.connection import connect, records
from tests.pipeline.report.delay import railways
from tests.pipeline.report.delay.railways import AHEAD_OF_GAP, BROKEN, NAMES, REGULAR, planned_at
from tests.pipeline.report.reports import Page, changed_copy


def read(database, find):
    with connect(database, read_only=True) as con:
        return find(Network(con))


def page_of(database, folder):
    with connect(database, read_only=True) as con:
        Site(folder, records(con, "FROM runs")[0], {}).write(causes_page(Network(con)))
    return Page(folder / "pages" / "causes.html")


def test_the_regular_train_comes_first_and_a_breakdown_is_only_an_incident(line_run, tmp_path):
    [(largest_mean,)] = line_run.rows("SELECT arg_max(train, caused_per_day_s) FROM train_impacts")
    assert largest_mean == NAMES[BROKEN]
    trains = read(line_run.database, worst_trains)
    assert NAMES[BROKEN] not in [row["train"] for row in trains]
    assert [trains[0][name] for name in ("train", "n_days", "n_bad_days", "how", "usual_time")] == [
        NAMES[REGULAR],
        20,
        pytest.approx(15, abs=2),
        "by losing time on its way to B",
        f"{planned_at(REGULAR, 'B'):%H:%M}",
    ]
    page = page_of(line_run.database, tmp_path)
    worst = page.downloads()["causes-journeys.csv"][0]
    assert (worst["train"], worst["service_date"]) == (NAMES[BROKEN], "2025-03-10")
    assert NAMES[BROKEN] in page.text
    assert "img" not in page.tags


def test_the_short_gap_comes_first_with_what_it_lacks(line_run):
    gap = read(line_run.database, worst_gaps)[0]
    names = ("point", "leader_train", "follower_train", "planned_gap_s", "n_days")
    assert [gap[name] for name in names] == ["B", *NAMES[AHEAD_OF_GAP:][:2], railways.GAP_S, 20]
    assert pd.Timestamp(gap["follower_time"]).time() == planned_at(AHEAD_OF_GAP + 1, "B").time()
    lacking_s = railways.HEADWAY_S - railways.GAP_S
    assert gap["wider_by_s"] == pytest.approx(lacking_s, abs=2)
    assert gap["caused_per_day_s_low"] < lacking_s < gap["caused_per_day_s_high"] < 2 * lacking_s


def test_the_gaps_are_all_of_the_timetables_part_and_the_kinds_are_all_holds(line_run, tmp_path):
    [timetable] = line_run.rows(
        "SELECT count(*), sum(caused_s) FROM hold_causes WHERE cause_kind = 'timetable'"
    )
    assert line_run.rows(
        "SELECT count(*), sum(caused_s) FROM timetable_gaps WHERE planned_gap_s < headway_s"
    ) == [pytest.approx(timetable)]
    [bars] = page_of(line_run.database, tmp_path).charts["What the holds in line go back to"][
        "traces"
    ]
    [(held_s,)] = line_run.rows("SELECT sum(hold_s) FROM holds")
    assert 60 * sum(bars["x"]) == pytest.approx(held_s / railways.RAILWAY.days)


def test_names_that_hold_for_a_day_give_no_regular_train_but_the_same_gap(line_run, tmp_path):
    renamed = ";".join(
        f"UPDATE _store.{table} SET train = train || '/' || service_date"
        for table in ("passage_rows", "train_days")
    )
    daily = changed_copy(line_run.database, tmp_path / "copy.duckdb", renamed)
    assert read(daily, worst_trains) == []
    before, after = (read(database, worst_gaps)[0] for database in (line_run.database, daily))
    assert after["leader_train"].startswith(f"{NAMES[AHEAD_OF_GAP]}/")
    assert after["caused_per_day_s"] == pytest.approx(before["caused_per_day_s"])
    page = page_of(daily, tmp_path)
    assert "No train causes holds day after day" in page.text
    [largest] = line_run.rows(
        "SELECT point, cause_kind FROM hold_causes GROUP BY ALL ORDER BY sum(caused_s) DESC LIMIT 1"
    )
    place = page.downloads()["causes-places.csv"][0]
    assert (place["point"], place["cause_kind"]) == largest


def test_with_no_timetable_only_the_waiting_is_shown(bare_run, tmp_path):
    assert read(bare_run.database, worst_trains) == read(bare_run.database, worst_gaps) == []
    page = page_of(bare_run.database, tmp_path)
    assert "holds cannot be traced to their causes" in page.text
    longest = railways.LOG.groupby("train")["true_hold_s"].sum().nlargest(2).index
    assert page.downloads()["causes-waiting.csv"][0]["train"] in longest
