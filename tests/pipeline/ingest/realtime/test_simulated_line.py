"""A simulated line shows the same holds through a recording as in its plain log."""

import pytest

from tests.benchmarks.realtime.holds import compare
from tests.support.railway import Railway


@pytest.mark.slow
@pytest.mark.parametrize("feed", ["updates", "positions"])
def test_a_recording_gives_the_bottleneck_and_its_holds(project, feed):
    found = compare(project, Railway(days=10, trains=40), 0, feed, None)
    assert found["same"]
    assert abs(found["error"]) < 15
