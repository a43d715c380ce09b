import math
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from pipeline.report.names import file_stem, stream_name
from pipeline.report.parts import headways
from pipeline.report.parts.tables import Table
from pipeline.report.units import NUMBER, PERCENT, RATIO, SECONDS

PLAN = {
    "least_headway_s": None,
    "tighter_point": None,
    "limited_by": "allowed delay",
    "verdict": "ok",
    "trains_per_hour": 14.0,
    "trains_per_hour_low": 13.2,
    "trains_per_hour_high": 15.1,
    "headway_s": 257.1,
    "allowed_delay_s": 300,
    "peak_trains": 30,
    "today_trains_per_hour": 12,
    "extrapolated": False,
    "denser_than_seen": False,
    "drifted": False,
}


@pytest.mark.parametrize(
    ("unit", "value", "shown"),
    [
        (SECONDS, 1234.6, "1,235\u00a0s"),
        (SECONDS, -0.2, "0\u00a0s"),
        (SECONDS, None, "–"),
        (RATIO, -0.5, "−0.50"),
        (RATIO, math.nan, "–"),
        (PERCENT, 0.096, "10%"),
        (NUMBER, 0.00131149, "0.00131"),
        (NUMBER, 6.0, "6"),
        (NUMBER, 2.5e-9, "2.5e−09"),
        (NUMBER, math.inf, "∞"),
    ],
)
def test_amounts(unit, value, shown):
    assert unit.amount(value) == shown


@pytest.mark.parametrize(
    ("low", "high", "shown"),
    [
        (0.8, 1.0, "0.90 (0.80 to 1.00)"),
        (0.8, None, "0.90 (0.80 or more)"),
        (None, 1.0, "0.90 (up to 1.00)"),
        (0.899, 0.901, "0.90"),
        (None, None, "0.90"),
    ],
)
def test_estimates(low, high, shown):
    assert RATIO.estimate({"k": 0.9, "k_low": low, "k_high": high}, "k") == shown


@given(st.lists(st.text(), min_size=2, max_size=2, unique=True))
def test_file_names_are_safe_and_distinct(names):
    stems = {file_stem("stream", name) for name in names}
    assert len(stems) == 2
    assert all(re.fullmatch("[a-z0-9-]{1,64}", stem) for stem in stems)


def test_names_that_a_file_system_would_confuse_get_files_of_their_own():
    names = [("A", "1"), ("a", "1"), ("A 1", ""), ("荻窪", "1"), ("中野", "1")]
    assert len({file_stem("stream", *name) for name in names}) == len(names)


def test_a_track_is_called_a_track_and_a_direction_is_not():
    named = [stream_name({"point": "Mill", "track": t}) for t in ("0/1", "B", "to Zoo", "")]
    assert named == ["Mill, track 0/1", "Mill, track B", "Mill, to Zoo", "Mill"]


def test_a_download_keeps_negative_numbers_as_numbers():
    table = Table("t", "", (), [{"point": "-A", "delay_s": -12.5, "k": None, "_link": "x"}])
    assert table.csv() == "\ufeffpoint,delay_s,k\r\n'-A,-12.5,\r\n"


@pytest.mark.parametrize(
    ("today", "words"),
    [(13, "has 13, which is within"), (14.5, "has 14.5, so there may be no room"), (16, "thin")],
)
def test_advice_allows_for_the_interval_of_the_limit(today, words):
    assert words in headways.advice(PLAN | {"today_trains_per_hour": today}, "Mill").text


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"extrapolated": True}, "extrapolation"),
        ({"denser_than_seen": True}, "untested"),
        ({"drifted": True}, "drifted"),
        ({"verdict": "allowed delay out of reach"}, "there is no answer"),
    ],
)
def test_advice_carries_its_caveat(change, words):
    assert not headways.advice(PLAN, "Mill").caution
    advice = headways.advice(PLAN | change, "Mill")
    assert advice.caution
    assert words in advice.text
