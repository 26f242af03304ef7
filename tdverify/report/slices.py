"""Plots of a feeder's region: shadows and slices that show something, though it is flat and thin."""

from collections import defaultdict
from collections.abc import Iterator
from fractions import Fraction

from tdverify.geometry import Point, Polyhedron, Region
from tdverify.geometry.interior import interior_point
from tdverify.geometry.lp.exact import Optimal, maximize
from tdverify.geometry.polyhedron import cut
from tdverify.grid import Feeder
from tdverify.grid.variables import Kind, of_kind
from tdverify.model.projected import total_exchange
from tdverify.report.content import Plot
from tdverify.report.plots import plot_regions
from tdverify.report.shadow import Axis, shortened

_MOST_AREAS = 4


def exchange_axis(region: Polyhedron) -> Axis:
    return Axis("MW into the feeder", total_exchange(region))


def region_slices(feeder: Feeder, hour: int, region: Polyhedron) -> list[Plot]:
    """Shadows, each with a slice halfway from the region's centre to its point of greatest export."""
    region = shortened(region)
    centre, export = interior_point(region), maximize(region, exchange_axis(region).times(-1))
    if centre is None or not isinstance(export, Optimal):
        return []
    ders = _most_curtailed_first(feeder, hour, export.point)
    held = {name: (centre[name] + export.point[name]) / 2 for name in ders}
    return [*_der_slices(region, ders, held), *_tie_slices(feeder, region, held)]


def _most_curtailed_first(feeder: Feeder, number: int, export: Point) -> list[str]:
    """The outputs that can vary, led by those that the network holds back most at the greatest export."""
    hour = next(hour for hour in feeder.hours if hour.number == number)
    most: defaultdict[str, Fraction] = defaultdict(Fraction)
    for der in feeder.ders:
        if hour.p_max_mw(der) > der.p_min_mw or (feeder.commitment and der.p_min_mw):
            for name in export.keys() & {Kind.DER_MW.of(der.name), Kind.AGGREGATION_MW.of(der.aggregation)}:
                most[name] += hour.p_max_mw(der)
    return sorted(most, key=lambda name: (most[name] - export[name], most[name]), reverse=True)


def _der_slices(region: Polyhedron, ders: list[str], held: Point) -> Iterator[Plot]:
    if len(ders) > 1:
        what = "outputs" if of_kind(ders, Kind.AGGREGATION_MW) else "DERs"
        caption = f"The two {what} that the network holds back most, or else the largest."
        yield _slice(region, ders[0], ders[1], {name: held[name] for name in ders[2:]}, caption)
    if ders:
        caption = f"Total exchange against {ders[0]}. Power balance makes a slice a line."
        yield _slice(region, ders[0], exchange_axis(region), {name: held[name] for name in ders[1:]}, caption)


def areas(hours: Region) -> Iterator[Plot]:
    """Each tie's P-Q area in one or two hours, if the region has its Mvar."""
    mvars = of_kind(next(iter(hours.values())).variables, Kind.TIE_MVAR)
    shapes = {f"hour {hour}": shortened(region) for hour, region in hours.items() if mvars}
    for mvar in mvars[:_MOST_AREAS]:
        powers = Kind.TIE_MW.of(mvar.element), mvar
        across, up = (Axis(f"{name.unit} into the feeder ({name})", {name: Fraction(1)}) for name in powers)
        caption = f"The P-Q area at bus {mvar.element}{', with the other ties free' * (len(mvars) > 1)}."
        yield plot_regions(
            shapes,
            across,
            up,
            caption=caption + " The second hour has the least range of MW." * (len(hours) > 1),
        )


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
