"""Hypothesis strategies and assertions to test any exact projection engine. See docs/how-to/conform.md."""

from tdverify.testing.assertions import (
    assert_elimination_order_invariant,
    assert_exact,
    assert_row_order_invariant,
    assert_scaling_invariant,
    assert_tighter_is_smaller,
    assert_two_steps_equal_one,
)
from tdverify.testing.case import Case, Engine, EngineFault
from tdverify.testing.command import CommandEngine
from tdverify.testing.feeder_strategies import feeder_cases, feeders
from tdverify.testing.polyhedron_strategies import (
    badly_scaled_polyhedra,
    bounded_polyhedra,
    cases,
    degenerate_polyhedra,
    empty_polyhedra,
    flat_polyhedra,
    polyhedra,
    thin_polyhedra,
    unbounded_polyhedra,
)
from tdverify.testing.properties import PROPERTIES, Property
from tdverify.testing.reference import reference_projection

__all__ = [
    "PROPERTIES",
    "Case",
    "CommandEngine",
    "Engine",
    "EngineFault",
    "Property",
    "assert_elimination_order_invariant",
    "assert_exact",
    "assert_row_order_invariant",
    "assert_scaling_invariant",
    "assert_tighter_is_smaller",
    "assert_two_steps_equal_one",
    "badly_scaled_polyhedra",
    "bounded_polyhedra",
    "cases",
    "degenerate_polyhedra",
    "empty_polyhedra",
    "feeder_cases",
    "feeders",
    "flat_polyhedra",
    "polyhedra",
    "reference_projection",
    "thin_polyhedra",
    "unbounded_polyhedra",
]
