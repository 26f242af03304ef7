import pytest

from tdverify.geometry.lp.floats import INFINITY, FloatLp
from tests.geometry.warm_starts import SHORTFALL, stop_short_when_warm


def distances(points, hoped):
    """Of each point above 1."""
    lp = FloatLp()
    point, distance = lp.add_column(), lp.add_column(0.0, cost=1.0)
    lp.add_row({point: 1.0, distance: -1.0}, -INFINITY, 1.0)
    for value in points:
        lp.bound_columns([point], [value], [value])
        yield lp.solve(hoped)[distance]


@pytest.mark.parametrize(("hoped", "found"), [(1e-6, 0), (INFINITY, SHORTFALL)])
def test_a_cost_above_what_was_hoped_is_solved_again_from_scratch(monkeypatch, hoped, found):
    stop_short_when_warm(monkeypatch)
    assert list(distances([0, 0.5], hoped)) == [0, found]


def test_of_the_plain_misses_only_the_first_is_repeated_and_a_near_one_still_is(monkeypatch):
    runs = stop_short_when_warm(monkeypatch)
    assert list(distances([0, 2, 3, 4, 0.5], 1e-6)) == pytest.approx([0, 1, 2 + SHORTFALL, 3 + SHORTFALL, 0])
    assert runs == [False, True, False, True, True, True, False]
