"""Which links are drawn, and where the points go. All networks are made up."""

from itertools import pairwise

import numpy as np
import pytest
from scipy.spatial.distance import pdist

from pipeline.report.pages.overview.layout import place_points
from pipeline.report.pages.overview.links import Link, choose_links


def line(points, n_trains=100):
    return [Link(ends, n_trains, 120) for ends in pairwise(points)]


def drawn(links):
    return {link.ends: link.n_trains for link in choose_links(links)}


def schematic(n_points, links):
    places, is_map = place_points(n_points, links, np.full((n_points, 2), np.nan))
    assert not is_map
    return places


def test_trains_that_skip_stops_are_drawn_on_the_line_that_they_use():
    assert drawn([*line(range(4)), Link((0, 2), 30, 170)]) == {
        (0, 1): 130,
        (1, 2): 130,
        (2, 3): 100,
    }


@pytest.mark.parametrize("link", [Link((0, 3), 30, 130), Link((0, 2), 400, 170)])
def test_a_real_short_cut_and_a_main_way_are_drawn(link):
    assert drawn([*line(range(4)), link])[link.ends] == link.n_trains


def test_a_rare_link_is_drawn_only_where_nothing_else_joins_its_ends():
    links = [*line(range(4)), *line([4, 5]), Link((0, 3), 1, 10), Link((3, 4), 1, 10)]
    assert set(drawn(links)) == {(0, 1), (1, 2), (2, 3), (3, 4), (4, 5)}


def test_a_line_runs_straight_down_from_where_trains_enter():
    x, y = schematic(8, line([0, 5, 2, 7, 1, 3, 6, 4])).T
    assert list(np.argsort(y)) == [0, 5, 2, 7, 1, 3, 6, 4]
    assert np.ptp(x) < 0.05 * np.ptp(y)


def test_branches_rings_and_separate_pieces_keep_their_points_apart():
    star = [link for arm in range(4) for link in line([0, *range(1 + 5 * arm, 6 + 5 * arm)])]
    links = [*star, *line([*range(21, 31), 21]), *line([31, 32])]
    assert pdist(schematic(36, links)).min() > 0.6


@pytest.mark.parametrize("longitude", [4.3, 179.95])
def test_coordinates_give_a_map_and_a_point_without_them_lies_between_its_neighbours(longitude):
    degrees = np.array([(60, 0), (60, 0.2), (np.nan, np.nan), (60.2, 0.2), (60.3, 0.2)])
    degrees[:, 1] = (degrees[:, 1] + longitude + 180) % 360 - 180
    places, is_map = place_points(5, line(range(5)), degrees)
    assert is_map
    # At 60° north, a degree to the east is half as long as one to the north.
    off = np.hypot(*(places - places[0] - [(0, 0), (1, 0), (1, -1), (1, -2), (1, -3)]).T)
    assert (off < [0.02, 0.02, 0.5, 0.02, 0.02]).all()
