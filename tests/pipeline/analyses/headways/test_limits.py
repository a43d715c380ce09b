"""A measured minimum headway limits the points whose trains pass it."""

import pytest

from pipeline.analyses.headways.limits import find_least_headways
from pipeline.store.connection import connect
from tests.support.store import lay_out, write_results


def limits(trains, headways_s, links):
    """Each point's least headway and who sets it. A link is its two ends and its trains."""
    stream = {"source": "s", "track": ""}
    fits = [
        stream
        | {"point": point, "n_passages": n, "verdict": "ok" if point in headways_s else "other"}
        | {f"min_headway_s{end}": headways_s.get(point) for end in ("", "_low", "_high")}
        for point, n in trains.items()
    ]
    times = [
        stream | {"from_point": start, "from_track": "", "point": end, "n_trains": n}
        for start, end, n in links
    ]
    with connect() as con:
        lay_out(con)
        write_results(con, 1, {"hold_fits": fits, "running_times": times})
        found = find_least_headways(con)
    return {key[1]: (least.headway_s.value, least.set_by[1]) for key, least in found.items()}


def test_the_tightest_point_limits_the_whole_line():
    links = [("A", "B", 95), ("B", "C", 95), ("C", "D", 95)]
    found = limits(dict.fromkeys("BCD", 100), {"B": 150, "C": 90, "D": 175}, links)
    assert found == dict.fromkeys("ABCD", (175, "D"))


@pytest.mark.parametrize(("through_b", "expected"), [(60, (90, "B")), (40, None)])
def test_after_a_merge_other_trains_run_between_those_of_the_tight_point(through_b, expected):
    links = [("B", "C", through_b), ("M", "C", 100 - through_b)]
    found = limits({"B": through_b, "C": 100}, {"B": 150}, links)
    assert found.get("C") == expected
    assert "M" not in found
