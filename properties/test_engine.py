"""tdverify's engine under the public suite, whose reference is cddlib, and under its own further promises."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from properties.support import engine
from tdverify.geometry import Polyhedron
from tdverify.geometry.engine import project
from tdverify.testing import PROPERTIES, cases
from tests.geometry.compare import dimension, point_outside


@pytest.mark.parametrize("name", PROPERTIES)
@given(data=st.data())
def test_the_engine_conforms(name, data):
    PROPERTIES[name].check(engine, data.draw(PROPERTIES[name].cases))


@given(cases(min_eliminated=2), st.data())
def test_every_elimination_order_gives_the_same_rows(case, data):
    order = data.draw(st.permutations(case.hidden))
    assert project(case.polyhedron, case.keep, order=order).region == engine(case.polyhedron, case.keep)


@given(cases())
def test_no_row_is_redundant_and_no_equality_is_hidden(case):
    region = engine(case.polyhedron, case.keep)
    if dimension(region) < 0:
        assert region == Polyhedron.empty(case.keep)
        return
    assert len(region.equalities) == len(case.keep) - dimension(region)
    for index in range(len(region.rows)):
        without = Polyhedron(region.variables, region.rows[:index] + region.rows[index + 1 :])
        assert point_outside(without, region) is not None
