from fractions import Fraction
from xml.etree import ElementTree

import pytest

from tdverify.geometry import Polyhedron, Row
from tdverify.geometry.polyhedron import cut
from tdverify.report.canvas import Canvas
from tdverify.report.charts import plot_ranges, plot_voltage_by_bus, plot_voltage_pairs
from tdverify.report.plots import plot_regions
from tdverify.report.shadow import Axis, outline, view_span

X, Y = Axis.of("x"), Axis.of("y")


def polyhedron(*rows):
    return Polyhedron(("x", "y", "z"), tuple(Row(dict(zip("xyz", a, strict=True)), s, b) for a, s, b in rows))


POSITIVE = [((-1, 0, 0), "<=", 0), ((0, -1, 0), "<=", 0), ((0, 0, -1), "<=", 0)]
FLAT = polyhedron(*POSITIVE, ((1, 1, 1), "=", 3), ((1, 0, 0), "<=", 2), ((0, 1, 0), "<=", 2))
OPEN = polyhedron(*POSITIVE)


def corners(region):
    return set(outline(region, X, Y, (view_span([region], X, []), view_span([region], Y, []))))


def test_the_shadow_of_a_flat_region_has_its_corners():
    assert corners(FLAT) == {(0, 0), (2, 0), (2, 1), (1, 2), (0, 2)}


def test_a_slice_of_a_flat_region_is_a_segment():
    assert corners(cut(FLAT, {"z": Fraction(2)})) == {(1, 0), (0, 1)}


def test_an_open_side_runs_out_of_the_view():
    low, high = view_span([OPEN], X, [])
    assert low < 0
    assert max(x for x, _ in corners(OPEN)) > high


def test_an_empty_region_has_no_corners():
    assert corners(Polyhedron.empty("xyz")) == set()


@pytest.mark.parametrize("other", [OPEN, polyhedron(), Polyhedron.empty("xyz")])
def test_any_two_regions_are_drawn_with_their_witness(other):
    witness = dict.fromkeys("xyz", Fraction(1))
    plot = plot_regions({"true": FLAT, "claim": other}, "x", "y", caption="c", witness=witness)
    claim = "claim (nothing in view)" if other.is_plainly_empty else "claim"
    assert [label for label, _ in plot.legend] == ["true", claim, "witness"]


def test_labels_stay_text_and_the_drawing_is_repeatable():
    axis = Axis("$a$ <script>1.23456</script>", {"x": Fraction(1)})
    first, second = (plot_regions({"r": FLAT}, axis, "y", caption='"<b>').svg for _ in range(2))
    assert first == second
    assert "http" not in first
    assert axis.label in ElementTree.fromstring(first).itertext()


def test_a_point_is_drawn_where_the_ticks_say():
    canvas = Canvas((-1, 9), (0.94, 1.06), "x", "y")
    canvas.dots([(4, 1.02)], "dots blue")
    drawing = ElementTree.fromstring(canvas.plot("c").svg)
    ticks = {text.text: text.attrib for text in drawing.iter("text")}
    assert drawing.find("svg/path").get("d") == f"M{ticks['4']['x']} {int(ticks['1.02']['y']) - 4}h0"


@pytest.mark.parametrize("span", [(0, 0), (5, 5), (1, 1 + 1e-9), (-1e-30, 1e-30), (0, 1e200), (-7, 0.1)])
def test_any_range_has_a_few_distinct_ticks(span):
    drawing = ElementTree.fromstring(Canvas((0, 1), span, "", "").plot("c").svg)
    ticks = [
        text.text
        for text in drawing.iter("text")
        if text.attrib["class"] == "end" and "transform" not in text.attrib
    ]
    assert 2 <= len(set(ticks)) == len(ticks) <= 8


def test_numbers_beyond_floats_are_not_drawn():
    huge = polyhedron(*POSITIVE, ((1, 1, 1), "<=", Fraction(10**400)))
    assert "too large" in plot_regions({"r": huge}, "x", "y", caption="c").caption


@pytest.mark.parametrize("hours", [24, 500])
def test_ranges_stay_small_and_leave_a_gap_for_an_empty_hour(hours):
    ranges = {str(hour): (-1.0, 2.0) for hour in range(hours)} | {"3": None}
    svg = plot_ranges(ranges, across="hour", up="MW", caption="c").svg
    assert svg.count("z") == hours - 1
    assert len(svg) < 60_000


def test_voltage_charts_cope_with_unmonitored_buses():
    voltages = dict.fromkeys(("linear_min", "linear_max", "ac_min", "ac_max"), 1.0)
    buses = [{"bus": 7, "limit_min": None, "limit_max": None} | voltages]
    assert "limits" not in dict(plot_voltage_pairs([[1.0, 1.0]], buses).legend)
    assert ">7<" in plot_voltage_by_bus(buses).svg
