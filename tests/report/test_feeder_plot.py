"""The drawing of a feeder, on synthetic layouts."""

import random
from fractions import Fraction
from types import SimpleNamespace
from xml.etree import ElementTree

import pytest

from tdverify.grid import Der
from tdverify.grid.layout import Layout, Link
from tdverify.grid.limits import Limit
from tdverify.grid.phases import Conductor, PhaseVoltage
from tdverify.grid.variables import Kind
from tdverify.report.feeder_plot import plot_feeder
from tdverify.report.placing import place_buses


def feeder(buses):
    """Links and coordinates of a feeder that wanders and branches."""
    rng, links, places = random.Random(1), [], {0: (5e5, 4e6)}
    for bus in range(1, buses):
        parent = rng.randrange(max(0, bus - 4), bus)
        links.append(Link(parent, bus, f"line{bus}"))
        places[bus] = places[parent][0] + rng.uniform(-5, 15), places[parent][1] + rng.uniform(-5, 15)
    return tuple(links), places


def drawn(layout, ders=(), phases=(), conductors=(), **limits):
    network = SimpleNamespace(layout=lambda _: layout, phases=phases)
    ders = [Der(name, bus, 0, 1, 0, 0) for name, bus in ders]
    study = SimpleNamespace(network=network, feeder=SimpleNamespace(ders=ders, conductors=conductors))
    return plot_feeder(study, **{"stopping": [], "binding": [], "broken": []} | limits)


def limit(kind, element):
    return Limit("", kind.of(element), True, Fraction(1))


def paths(plot):
    return {path.get("class"): path.get("d") for path in ElementTree.fromstring(plot.svg).iter("path")}


@pytest.mark.parametrize("absurd", [(0.0, 0.0), (1e308, -1e308), (4e6, 5e5)])
@pytest.mark.parametrize("every", [4, 150])
def test_a_bus_with_absurd_coordinates_stands_with_a_neighbour(absurd, every):
    links, places = feeder(200)
    spoilt = dict.fromkeys(range(7, 200, every), absurd)
    placing = place_buses(Layout((0,), links, places | spoilt), ())
    assert placing.mapped and set(placing.drawn) == {str(bus) for bus in places.keys() - spoilt}
    assert set(placing.places.values()) <= set(places.values()) and len(placing.places) == 200


@pytest.mark.parametrize(
    "spoil",
    [
        lambda places: {},
        lambda places: dict(list(places.items())[:60]),
        lambda places: dict.fromkeys(places, (1.0, 1.0)),
        lambda places: {bus: (x, 0.0) for bus, (x, _) in places.items()},
        lambda places: dict(zip(places, random.Random(0).sample(list(places.values()), 200), strict=True)),
    ],
)
def test_coordinates_that_make_no_map_give_a_tree(spoil):
    links, places = feeder(200)
    placing = place_buses(Layout((0,), links, spoil(places)), ())
    assert not placing.mapped
    assert len({placing.places[bus] for bus in placing.drawn}) == len(placing.drawn) > 100


@pytest.mark.parametrize("mapped", [False, True])
@pytest.mark.parametrize("buses", [1, 3, 9000])
def test_a_drawing_is_small_and_shows_its_ders(buses, mapped):
    links, places = feeder(buses)
    layout = Layout((0,), links, places if mapped else {})
    everywhere = [limit(Kind.VOLTAGE, bus) for bus in range(buses)]
    plot = drawn(layout, [("<sun>", buses // 2)], binding=everywhere[::9], broken=everywhere)
    assert len(plot.svg) < 60_000
    assert "<sun>" in ElementTree.fromstring(plot.svg).itertext()
    assert str(buses // 2) in place_buses(layout, {str(buses // 2)}).drawn


@pytest.mark.parametrize("empty", [False, True])
def test_an_empty_region_has_limits_that_clash_and_no_rows(empty):
    plot = drawn(Layout((0,), feeder(3)[0], {}), binding=[limit(Kind.VOLTAGE, 2)], empty=empty)
    assert ("a limit that clashes" if empty else "a limit behind a row of the region") in dict(plot.legend)


def test_limits_are_marked_at_their_bus_and_on_their_branch():
    links = (Link("s", "a", "line.one"), Link("a", "b", "line.two"), Link("b", "s", "line.loop"))
    plot = drawn(
        Layout(("s", "b"), links, {"s": (0, 0), "a": (2, 0), "b": (2, 1)}),
        phases=[PhaseVoltage("a.c", "a", "c", ("a.3", "a.0"), 1, 0)],
        conductors=[Conductor("line.one", "b", ())],
        binding=[limit(Kind.LOADING, "line.one.b"), limit(Kind.DER_MW, "b")],
        broken=[limit(Kind.VOLTAGE, "a.c")],
    )
    found = paths(plot)
    assert found["line thick red"] == "M36 300l528 0" and found["dots medium red"] == "M300 300h0"
    assert found["dots medium purple"] == "M564 300h0"
    assert found["source"].count("M") == 2 and found["line dashed wire"].count("M") == 1
