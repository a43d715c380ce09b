"""Passages are joined into links, and trains that passed unseen are noticed."""

import numpy as np
import pytest

from calibration.network.runs import Runs, link_runs

NAN = np.nan


def linked(*passages):
    """Each passage is a train, a point, a planned time and an actual time."""
    train, point, planned_s, actual_s = map(np.array, zip(*passages, strict=True))
    return link_runs(Runs(point, point, train, 0 * train, 1.0 * planned_s, 1.0 * actual_s))


@pytest.mark.parametrize(
    ("second", "previous"),
    [
        ((1, 1, 100, 130), 0),
        ((2, 1, 100, 130), -1),
        ((1, 0, 100, 130), -1),
        ((1, 1, 100, 9), -1),
        ((1, 1, 86_400, 86_400), -1),
    ],
    ids=["next point", "other train", "same point", "backwards in time", "next day"],
)
def test_what_makes_a_link(second, previous):
    assert linked((1, 0, 0, 10), second).previous.tolist() == [-1, previous]


def test_an_unmeasured_train_keeps_its_delay_and_is_linked_past():
    links = linked((1, 0, 0, 40), (1, 1, 100, NAN), (1, 2, 200, 260))
    assert links.previous.tolist() == [-1, -1, 0]
    assert links.arrivals.actual_s.tolist() == [40, 140, 260]
    assert links.arrivals.guessed.tolist() == [False, True, False]


@pytest.mark.parametrize(("skipping", "missing"), [(2, 2), (3, 0)])
def test_a_rarely_skipped_point_is_a_missing_row_and_a_common_one_a_route(skipping, missing):
    stops = {0: 0, 1: 100, 2: 400}
    links = linked(
        *(
            (train, point, 1000 * train + at_s, 1000 * train + at_s)
            for train in range(10 + skipping)
            for point, at_s in stops.items()
            if train < 10 or point != 1
        )
    )
    guessed = links.arrivals.guessed
    assert links.stream[guessed].tolist() == [1] * missing
    assert links.arrivals.actual_s[guessed].tolist() == [10_100, 11_100][:missing]
    assert np.isnan(links.arrivals.start_s[len(links.previous) - 1]) == bool(missing)
