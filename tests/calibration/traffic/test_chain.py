"""The chain and episode rules against plain loops that follow their wording."""

import math
from itertools import pairwise

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from calibration.traffic.chain import chain_trains
from calibration.traffic.episodes import after_delays, as_labelled, whole_periods

TRAINS = st.lists(
    st.tuples(
        st.sampled_from([0, 120, 180, 240, 600, 601]),
        st.sampled_from([math.nan, -30, 0, 0, 60, 60, 179, 180, 240, 300, 420]),
    ),
    max_size=80,
)


def arrays(trains):
    gaps, delays = np.array(trains, dtype=float).reshape(-1, 2).T
    return np.cumsum(gaps), delays


def members(episodes):
    return [episodes.rows[start:end].tolist() for start, end in pairwise(episodes.bounds)]


@given(TRAINS)
def test_a_train_is_overtaken_if_one_planned_later_passed_strictly_earlier(trains):
    planned, delay = arrays(trains)
    actual = planned + delay
    expected = [a for a in range(len(trains)) if any((planned > planned[a]) & (actual < actual[a]))]
    chain = chain_trains(planned, delay)
    assert sorted(chain.overtaken) == expected
    assert len(chain.rows) + len(expected) + np.isnan(delay).sum() == len(trains)


@given(TRAINS)
def test_episodes_follow_the_rule(trains):
    chain = chain_trains(*arrays(trains))
    expected, at = [], 0
    while at < len(chain.rows):
        leader_late = chain.led[at] and chain.delay_s[at - 1] >= 180
        end = at + 1
        while end < len(chain.rows) and chain.led[end] and end - at <= 3:
            end += 1
        if chain.delay_s[at] >= 180 and not leader_late and end - at - 1 >= 2:
            expected.append(chain.rows[at:end].tolist())
            at = end
        else:
            at += 1
    assert members(after_delays(chain, followers=3, min_followers=2)) == expected


def test_long_gaps_and_unmeasured_trains_break_the_chain_and_overtaken_ones_do_not():
    chain = chain_trains(
        *arrays([(0, 0), (600, 0), (601, 0), (60, math.nan), (60, 0), (60, 99), (60, 0)])
    )
    assert chain.rows.tolist() == [0, 1, 2, 4, 6]
    assert chain.led.tolist() == [False, True, False, False, True]
    assert chain.gap_s[-1] == 120


def test_an_episode_goes_on_after_the_delay_has_gone():
    chain = chain_trains(*arrays([(300, 200)] + [(300, 0)] * 15))
    assert members(after_delays(chain)) == [list(range(11))]


def test_whole_periods_end_at_a_long_gap_or_with_their_window():
    chain = chain_trains(*arrays([(120, 0)] * 6 + [(900, 0)] + [(120, 0)] * 2))
    assert members(whole_periods(chain, 2)) == [[0, 1, 2, 3, 4, 5], [6, 7, 8]]
    window = np.array([-1, 0, 0, 0, 1, 1, 1, 1, 1])
    assert members(whole_periods(chain, 2, window)) == [[1, 2, 3], [6, 7, 8]]


def test_an_unmeasured_train_keeps_its_place_in_a_labelled_episode():
    episodes = as_labelled(np.array([0, 0, 0, -1, 1]), np.array([5, math.nan, 7, 1, 9]))
    assert members(episodes) == [[0, 2], [4]]
    assert episodes.z.tolist() == [0, 2, 0]
