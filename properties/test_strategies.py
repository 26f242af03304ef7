"""The strategies build what their names say."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from properties.support import fewer_examples
from tdverify import testing
from tdverify.geometry.lp.exact import Unbounded, maximize
from tests.geometry.compare import dimension
from tests.models import model_of


def is_unbounded(polyhedron):
    objectives = ({name: sign} for name in polyhedron.variables for sign in (1, -1))
    return any(isinstance(maximize(polyhedron, objective), Unbounded) for objective in objectives)


def is_full(polyhedron):
    return dimension(polyhedron) == len(polyhedron.variables)


KINDS = {
    testing.bounded_polyhedra: lambda p: is_full(p) and not is_unbounded(p),
    testing.unbounded_polyhedra: lambda p: is_full(p) and is_unbounded(p),
    testing.degenerate_polyhedra: lambda p: dimension(p) >= 0 and len(p.rows) > len(p.variables),
    testing.flat_polyhedra: lambda p: 0 <= dimension(p) < len(p.variables),
    testing.empty_polyhedra: lambda p: dimension(p) == -1,
    testing.thin_polyhedra: is_full,
    testing.badly_scaled_polyhedra: lambda p: dimension(p) >= 0,
}


@pytest.mark.parametrize("strategy", KINDS, ids=lambda strategy: strategy.__name__)
@fewer_examples(2)
@given(data=st.data())
def test_a_polyhedron_is_of_its_kind(strategy, data):
    assert KINDS[strategy](data.draw(strategy()))


@fewer_examples(2)
@given(testing.feeders())
def test_a_feeder_can_run_in_every_hour(feeder):
    assert all(dimension(model) >= 0 for model in model_of(feeder).polyhedra.values())
