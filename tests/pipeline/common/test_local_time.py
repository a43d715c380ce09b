from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from pipeline.common.local_time import to_utc, to_wall


@pytest.mark.parametrize("start", ["2025-01-10", "2025-03-27", "2025-03-29", "2025-10-26"])
@pytest.mark.parametrize("zone", ["Europe/Brussels", "Pacific/Auckland", "UTC"])
def test_many_times_convert_as_each_would_alone(start, zone):
    times = datetime.fromisoformat(start).replace(tzinfo=UTC).timestamp() + 97.0 * np.arange(2000)
    offsets = [datetime.fromtimestamp(t, ZoneInfo(zone)).utcoffset().total_seconds() for t in times]
    wall = to_wall(np.append(times, np.nan), zone)
    np.testing.assert_array_equal(wall, np.append(times + offsets, np.nan))
    first, last = to_utc(wall[:-1], zone)
    assert np.all((first == times) | (last == times))
