"""Plots of what a region allows at its ties."""

from collections.abc import Iterator
from fractions import Fraction

from tdverify.geometry import Point, Polyhedron, Region
from tdverify.geometry.polyhedron import cut
from tdverify.grid.variables import Kind, of_kind
from tdverify.report.content import Plot
from tdverify.report.plots import plot_regions
from tdverify.report.shadow import Axis, shortened

_MOST_AREAS = 4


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


def tie_slices(region: Polyhedron, held: Point) -> Iterator[Plot]:
    """Shadows on the first two ties, each with the slice in which the `held` outputs stay as they are."""
    ties = of_kind(region.variables, Kind.TIE_MW)
    if len(ties) < 2:
        return
    shapes = {"with the DERs free": region} | ({"with the DERs held": cut(region, held)} if held else {})
    yield plot_regions(shapes, ties[0], ties[1], caption="How two ties share the exchange.")
    ahead, behind = (Kind.ANGLE.of(tie.element) for tie in ties[:2])
    across = Axis(f"{ahead} - {behind} (rad)", {ahead: Fraction(1), behind: Fraction(-1)})
    caption = "The angle across the feeder against one tie's exchange."
    yield plot_regions(shapes, across, ties[1], caption=caption)
