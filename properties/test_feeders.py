"""Regions of random feeders: the four checks, and what must not matter."""

from dataclasses import replace
from fractions import Fraction

import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from properties.support import fewer_examples
from tdverify.checks.ac.check import check_ac
from tdverify.checks.lift.check import check_lift
from tdverify.checks.objective.check import check_objective
from tdverify.checks.oracle.cddlib import find_cddlib
from tdverify.checks.oracle.check import check_oracle
from tdverify.checks.oracle.comparison import OracleQuestion
from tdverify.checks.oracle.worker import Oracle
from tdverify.checks.result import Status
from tdverify.geometry.engine import projection
from tdverify.testing import feeders
from tdverify.testing.case import renamed
from tests.geometry.compare import point_outside, same_set
from tests.models import model_of, region_of

pytestmark = pytest.mark.usefixtures("oracle_in_process")

LONG = feeders(min_buses=12, max_buses=30, max_ders=4, max_hours=1)
# These hide enough variables for the shortcut. With a second tie, cddlib would take minutes on each.
WIDE = feeders(min_buses=12, max_buses=30, min_ders=12, max_ders=12, max_hours=1, max_ties=1)


def assert_passes(result):
    assert result.status is Status.PASS, (result.summary, result.findings)


def on_every_size(test):
    """In the ci profile: 25 small feeders, 5 long ones and 5 wide ones."""

    @pytest.mark.parametrize(
        ("strategy", "divisor"), [(feeders(), 2), (LONG, 10), (WIDE, 10)], ids=["small", "long", "wide"]
    )
    def sized(strategy, divisor):
        phases = [
            phase for phase in Phase if divisor == 2 or phase is Phase.generate
        ]  # shrinking is too slow
        settings(fewer_examples(divisor), phases=phases)(given(strategy)(test))()

    return sized


def test_wide_feeders_reach_the_shortcut(monkeypatch):
    found, shortcut = [], projection._last_inner_region
    monkeypatch.setattr(projection, "_last_inner_region", lambda *a: found.append(shortcut(*a)) or found[-1])
    fewer_examples(10)(given(WIDE)(lambda feeder: region_of(feeder) and None))()
    assert any(inner and inner.weights is not None for inner in found)


@on_every_size
def test_the_oracle_check_passes(feeder):
    """With pycddlib wherever it is installed."""
    assert_passes(check_oracle(model_of(feeder), region_of(feeder), jobs=1))


@fewer_examples(2)
@given(feeders())
def test_cddlibs_own_program_projects_alike(feeder):
    oracle, region = Oracle(feeder, find_cddlib(prefer_executable=True)), region_of(feeder)
    for hour in feeder.hours:
        comparison = oracle.compare(OracleQuestion(hour, region[hour.number], cautious=False))
        assert comparison.agrees, comparison


@fewer_examples(2)
@given(feeders())
def test_the_lift_check_passes(feeder):
    assert_passes(check_lift(model_of(feeder), region_of(feeder)))


@on_every_size
def test_the_objective_check_passes(feeder):
    assert_passes(check_objective(model_of(feeder), region_of(feeder)))


@on_every_size
def test_the_ac_check_passes(feeder):
    assert_passes(check_ac(model_of(feeder), region_of(feeder)))


@fewer_examples(2)
@given(feeders(), st.data())
def test_renumbering_the_buses_only_renames_the_variables(feeder, data):
    numbers = data.draw(st.permutations(range(0, 7 * len(feeder.buses), 7)))
    other = renumbered(feeder, dict(zip((bus.number for bus in feeder.buses), numbers, strict=True)))
    names = dict(zip(model_of(feeder).kept, model_of(other).kept, strict=True))
    after = region_of(other)
    for hour, before in region_of(feeder).items():
        assert same_set(renamed(before, names), after[hour])


@fewer_examples(2)
@given(feeders(), st.data())
def test_tighter_limits_give_a_smaller_region(feeder, data):
    def inward(limit, step):
        return None if limit is None else limit + data.draw(st.integers(0, 2)) * Fraction(step)

    tighter = replace(
        feeder,
        buses=tuple(
            replace(bus, v_min_pu=inward(bus.v_min_pu, "0.001"), v_max_pu=inward(bus.v_max_pu, "-0.001"))
            for bus in feeder.buses
        ),
        branches=tuple(replace(line, limit_mw=inward(line.limit_mw, "-0.025")) for line in feeder.branches),
        ties=tuple(replace(tie, q_max_mvar=inward(tie.q_max_mvar, "-0.025")) for tie in feeder.ties),
    )
    wider = region_of(feeder)
    for hour, smaller in region_of(tighter).items():
        assert point_outside(smaller, wider[hour]) is None


def renumbered(feeder, new):
    """The same feeder, with buses and branches listed in the order of the new numbers."""
    buses = [replace(bus, number=new[bus.number]) for bus in feeder.buses]
    branches = [
        replace(line, from_bus=new[line.from_bus], to_bus=new[line.to_bus]) for line in feeder.branches
    ]
    return replace(
        feeder,
        buses=tuple(sorted(buses, key=lambda bus: bus.number)),
        branches=tuple(sorted(branches, key=lambda line: line.to_bus)),
        ders=tuple(replace(der, bus=new[der.bus]) for der in feeder.ders),
        ties=tuple(replace(tie, bus=new[tie.bus]) for tie in feeder.ties),
        hours=tuple(
            replace(
                hour,
                load_mw={new[bus]: load for bus, load in hour.load_mw.items()},
                load_mvar={new[bus]: load for bus, load in hour.load_mvar.items()},
            )
            for hour in feeder.hours
        ),
    )
