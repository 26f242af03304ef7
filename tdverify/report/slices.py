"""Plots of a feeder's region: shadows and slices that show something, though it is flat and thin."""

from collections.abc import Iterator
from fractions import Fraction

from tdverify.feeder import Feeder
from tdverify.polyhedra import Point, Polyhedron
from tdverify.polyhedra.interior import interior_point
from tdverify.polyhedra.lp import Optimal, maximize
from tdverify.polyhedra.polyhedron import cut
from tdverify.projected import total_exchange
from tdverify.report.content import Plot
from tdverify.report.plots import plot_regions
from tdverify.report.shadow import Axis
from tdverify.variables import Kind


def exchange_axis(region: Polyhedron) -> Axis:
    return Axis("MW into the feeder", total_exchange(region))


def region_slices(feeder: Feeder, hour: int, region: Polyhedron) -> list[Plot]:
    """Shadows, each with a slice halfway from the region's centre to its point of greatest export."""
    centre, export = interior_point(region), maximize(region, exchange_axis(region).times(-1))
    if centre is None or not isinstance(export, Optimal):
        return []
    ders = _most_curtailed_first(feeder, hour, export.point)
    held = {name: (centre[name] + export.point[name]) / 2 for name in ders}
    return [*_der_slices(region, ders, held), *_tie_slices(feeder, region, held)]


def _most_curtailed_first(feeder: Feeder, number: int, export: Point) -> list[str]:
    """The outputs that can vary, led by those that the network holds back most at the greatest export."""
    hour = next(hour for hour in feeder.hours if hour.number == number)
    most: Point = {
        Kind.DER_MW.of(der.name): hour.p_max_mw(der)
        for der in feeder.ders
        if hour.p_max_mw(der) > der.p_min_mw or (feeder.commitment and der.p_min_mw)
    }
    return sorted(most, key=lambda name: (most[name] - export[name], most[name]), reverse=True)


def _der_slices(region: Polyhedron, ders: list[str], held: Point) -> Iterator[Plot]:
    if len(ders) > 1:
        caption = "The two DERs that the network holds back most, or else the largest."
        yield _slice(region, ders[0], ders[1], {name: held[name] for name in ders[2:]}, caption)
    if ders:
        caption = f"Total exchange against {ders[0]}. Power balance makes a slice a line."
        yield _slice(region, ders[0], exchange_axis(region), {name: held[name] for name in ders[1:]}, caption)


def _tie_slices(feeder: Feeder, region: Polyhedron, held: Point) -> Iterator[Plot]:
    if len(feeder.ties) < 2:
        return
    first, second = (tie.bus for tie in feeder.ties[:2])
    yield _slice(
        region, Kind.TIE_MW.of(first), Kind.TIE_MW.of(second), held, "How two ties share the exchange."
    )
    ahead, behind = Kind.ANGLE.of(first), Kind.ANGLE.of(second)
    across = Axis(f"{ahead} - {behind} (rad)", {ahead: Fraction(1), behind: Fraction(-1)})
    caption = "The angle across the feeder against one tie's exchange."
    yield _slice(region, across, Kind.TIE_MW.of(second), held, caption)


def _slice(region: Polyhedron, x: str | Axis, y: str | Axis, held: Point, caption: str) -> Plot:
    shapes = {"shadow": region, "slice": cut(region, held)} if held else {"shadow": region}
    return plot_regions(shapes, x, y, caption=caption)
