"""Holds go back to their roots. The small cases are worked by hand, with a headway of 150 s."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from calibration.network.causes import KINDS, Passages, trace_causes


def line(planned_s, entry_s, loss_s):
    """Trains that enter at one point, rows 0 to n − 1, and may be held at the next."""
    n, planned_s = len(planned_s), np.array(planned_s, float)
    ready_s = planned_s + entry_s + loss_s
    actual_s, leader, ahead = ready_s.copy(), np.full(2 * n, -1), None
    for train in np.argsort(ready_s, kind="stable"):
        if ahead is not None:
            actual_s[train] = max(ready_s[train], actual_s[ahead] + 150)
            leader[n + train] = n + ahead
        ahead = train
    delay_s = np.concatenate([entry_s, actual_s - planned_s])
    hold_s = np.concatenate([np.zeros(n), actual_s - ready_s])
    previous = np.concatenate([np.full(n, -1), np.arange(n)])
    return Passages(np.tile(planned_s, 2), delay_s, hold_s, previous, leader)


@pytest.mark.parametrize(
    ("planned_s", "entry_s", "loss_s", "expected"),
    [
        ((0, 120), (0, 0), (0, 0), {(0, "timetable"): 30}),
        ((0, 180, 360), (100, 0, 0), (0, 0, 0), {(0, "entry delay"): 70 + 40}),
        (
            (0, 180, 360),
            (0, 50, 0),
            (100, 0, 0),
            {(0, "running loss"): 20 + 20, (1, "entry delay"): 20},
        ),
        ((0, 120), (40, 0), (0, 0), {(0, "timetable"): 30, (0, "entry delay"): 40}),
        ((0, 180), (200, 0), (0, 0), {(0, "entry delay"): 130}),
        ((0, 180), (0, -70), (0, 0), {(1, "early running"): 40}),
        ((0, 180), (20, 0), (100, 0), {(0, "running loss"): 82.5, (0, "entry delay"): 7.5}),
        ((0, 160), (40, 0), (60, 0), {(0, "running loss"): 57, (0, "entry delay"): 33}),
    ],
    ids=[
        "short gap",
        "queue",
        "a hold masks only part of a delay",
        "short gap and late leader",
        "lost its place",
        "early",
        "between all 90 s and five sixths",
        "between 60 s and three fifths",
    ],
)
def test_small_cases(planned_s, entry_s, loss_s, expected):
    caused_s = trace_causes(line(planned_s, entry_s, loss_s)).caused_s
    roots = zip(*np.nonzero(caused_s), strict=True)
    found = {(row % len(planned_s), KINDS[kind]): caused_s[row, kind] for row, kind in roots}
    assert found == pytest.approx(expected)


@given(
    st.lists(
        st.tuples(st.integers(0, 300), st.floats(-100, 600), st.floats(-60, 400)),
        min_size=1,
        max_size=30,
    )
)
def test_causes_add_up_to_the_holds(trains):
    gaps_s, entry_s, loss_s = map(np.array, zip(*trains, strict=True))
    passages = line(np.cumsum(gaps_s), entry_s, loss_s)
    causes = trace_causes(passages)
    assert causes.caused_s.sum() == pytest.approx(passages.hold_s.sum(), abs=1e-6)
    assert (causes.caused_s >= 0).all()
    assert not causes.caused_s[:, KINDS.index("unknown")].any()
    assert ((causes.root >= 0) == (passages.hold_s > 0)).all()
