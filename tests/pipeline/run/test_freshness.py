"""A source that stops delivering is a warning in the run and in the report."""

from datetime import UTC, datetime, timedelta

import pytest

import flows
from pipeline.ingest.sync.freshness import Visit, is_overdue
from pipeline.run import steps
from tests.support.projects import add_day, rows, small_project

MONDAY = datetime(2025, 3, 3, 23, tzinfo=UTC)


def night(number, hours=0):
    return Visit(number + 1, MONDAY + timedelta(days=number, hours=hours))


@pytest.mark.parametrize(
    ("delivered", "first_missed"),
    [
        ([0, 1, 2], 3),
        ([0, 1, 2, 3, 4, 7, 8, 9, 10, 11], 14),  # Weekdays: the second weekend is no alarm.
        ([0, 6, 37, 65], 96),  # Monthly.
    ],
)
def test_a_delivery_is_overdue_after_the_longest_pause_so_far(delivered, first_missed):
    deliveries = [night(number) for number in delivered]
    nights = range(delivered[-1], 200)
    assert next(n for n in nights if is_overdue(deliveries, night(n))) == first_missed


def test_a_run_repeated_by_hand_misses_nothing():
    again = Visit(4, night(2, hours=9).started_at)
    assert not is_overdue([night(0), night(1), night(2)], again)


def test_a_nightly_source_that_stops_and_starts_again(tmp_path, monkeypatch):
    config = small_project(tmp_path, days=0, settings="simulation.enabled = false")
    store = steps.store_freshness
    monkeypatch.setattr(
        steps, "store_freshness", lambda con, given, run: store(con, given, night(run.run_id - 1))
    )
    states = []
    for number, delivers in enumerate([True, True, True, False, True]):
        if delivers:
            add_day(tmp_path, number, points="A", trains=3)
        result = flows.run(config, direct=True)
        states += rows(result.database, "SELECT state, delivered_in_run FROM freshness")
        warning = "line seems to have stopped delivering: no newer row has come since run 3."
        for shown in (str(result), result._repr_html_(), result.report.read_text()):
            assert (warning in shown) == (not delivers)
    assert states == [
        ("not judged", 1),
        ("not judged", 2),
        ("fresh", 3),
        ("stopped", 3),
        ("fresh", 5),
    ]


def test_each_kind_of_source_is_dated_by_its_newest_row(example_run):
    newest = dict(example_run.rows("SELECT source, newest_at FROM freshness"))
    expected = example_run.rows(
        """SELECT source, max(actual_at) FROM passages GROUP BY 1
           UNION ALL SELECT source, max(occurred_at) FROM incidents GROUP BY 1
           UNION ALL SELECT source, max(checked_at) FROM inspections GROUP BY 1
           UNION ALL SELECT source, greatest(max(arrived_at), max(pulled_at)) FROM yard_cars
           GROUP BY 1
           UNION ALL SELECT source, timezone('Asia/Tokyo', max(date)::TIMESTAMP) FROM yard_surveys
           GROUP BY 1"""
    )
    assert len(expected) > 5
    assert {source: newest[source] for source, _ in expected} == dict(expected)
