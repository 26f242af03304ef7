"""The drawing of a feeder, with its sources, its DERs and marks on its limits. It is private."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import product
from typing import NamedTuple

from tdverify.grid import Study
from tdverify.grid.layout import Layout
from tdverify.grid.limits import Limit
from tdverify.grid.variables import Kind
from tdverify.report.canvas import LETTER, Sheet, Spot, clipped
from tdverify.report.content import Plot
from tdverify.report.placing import Placing, place_buses

_WIDTH, _MOST_HEIGHT, _MARGIN = 600, 440, 36
_ROW = 44  # of a tree, at most
_MOST_NAMED_BUSES = 40
_MOST_NAMED_DERS = 16
_MOST_NAMED_LIMITS = 6
_CELL = 4  # of the grid that keeps labels apart


class Site(NamedTuple):
    """Where a limit is: at a bus, or on the link between two."""

    name: str
    buses: tuple[str, ...]


def plot_feeder(
    study: Study,
    *,
    stopping: Iterable[Limit],
    binding: Iterable[Limit],
    broken: Iterable[Limit],
    empty: bool = False,
) -> Plot:
    """`stopping` limits set an end, and `binding` ones make a row, or clash if the region is `empty`."""
    layout = study.network.layout(study.feeder)
    sites = _sites(study, layout)
    stops, binds, old = (
        list(dict.fromkeys(site for limit in limits if (site := sites.get(_key(limit)))))
        for limits in (stopping, binding, broken)
    )
    sources = [str(bus) for bus in layout.sources]
    ders = [(der.label, str(der.bus)) for der in study.feeder.ders]
    marked = {*sources, *(bus for _, bus in ders), *(bus for site in (*stops, *binds) for bus in site.buses)}
    drawing = _Drawing(place_buses(layout, marked))
    drawing.links(layout)
    drawing.mark(old, "purple", "broken already")
    crowded = len(ders) > _MOST_NAMED_DERS
    triangle = "m0-4l4 7h-8z" if crowded else "m0-9l8 14h-16z"
    drawing.symbols([bus for _, bus in ders], triangle, "der", "DER")
    drawing.mark(binds, "red", "a limit that clashes" if empty else "a limit behind a row of the region")
    drawing.symbols(sources, "m-6-6h12v12h-12z", "source", "source")
    drawing.rings(stops)
    for site in stops[:_MOST_NAMED_LIMITS]:
        drawing.label(site.buses, site.name, "red")
    for bus in sources:
        drawing.label([bus], bus, "ink")
    for name, bus in () if crowded else ders:
        drawing.label([bus], name, "teal")
    named = {*sources, *(site.buses[0] for site in stops[:_MOST_NAMED_LIMITS] if len(site.buses) == 1)}
    for bus in drawing.spots if len(drawing.spots) <= _MOST_NAMED_BUSES else ():
        if bus not in named:
            drawing.label([bus], bus, "grey small")
    return drawing.sheet.plot(
        drawing.width, drawing.height, _caption(drawing.placing, bool(layout.places)), wide=True
    )


def _key(limit: Limit) -> tuple[bool, str]:
    on_branch = limit.kind in (Kind.FLOW_MW, Kind.FLOW_MVAR, Kind.LOADING)
    at_bus = limit.kind in (Kind.VOLTAGE, Kind.ANGLE, Kind.TIE_MW, Kind.TIE_MVAR)
    return on_branch, str(limit.variable.element) if on_branch or at_bus else ""


def _sites(study: Study, layout: Layout) -> dict[tuple[bool, str], Site]:
    """By whether it is a branch, and the element of a limit's variable."""
    buses = [*layout.sources, *(bus for link in layout.links for bus in link[:2])]
    sites = {(False, bus): Site(f"bus {bus}", (bus,)) for bus in map(str, buses)}
    sites |= {(True, name): Site(name, (str(one), str(other))) for one, other, name in layout.links}
    parts = [(False, each.name, each.bus) for each in study.network.phases]
    parts += [(True, each.name, each.element) for each in study.feeder.conductors]
    return sites | {(kind, part): sites[kind, whole] for kind, part, whole in parts if (kind, whole) in sites}


def _caption(placing: Placing, had_coordinates: bool) -> str:
    total, hidden = len(placing.parents), len(placing.parents) - len(placing.drawn)
    if placing.mapped:
        rest = (
            f" For {hidden:,} of its {total:,} buses there are none to use, so each stands with a neighbour."
        )
        return "The feeder, by its coordinates." + rest * bool(hidden)
    why = " Its coordinates are too few, or make no map." * had_coordinates
    rest = f" Small laterals, with {hidden:,} of its {total:,} buses, are folded into where they branch off."
    return f"The feeder as a tree, not to scale.{why}{rest * bool(hidden)}"


class _Drawing:
    def __init__(self, placing: Placing) -> None:
        self.placing, self.sheet = placing, Sheet()
        xs, ys = zip(*placing.places.values(), strict=True)
        west, north = min(xs), max(ys)
        wide, high = max(xs) - west, north - min(ys)
        across, down = (_WIDTH - 2 * _MARGIN) / (wide or 1), (_MOST_HEIGHT - 2 * _MARGIN) / (high or 1)
        across, down = (min(across, down),) * 2 if placing.mapped else (across, min(down, _ROW))
        self.width = min(_WIDTH, max(_MOST_HEIGHT, round(across * wide) + 3 * _MARGIN))
        left, self.height = (self.width - across * wide) / 2, round(down * high) + 2 * _MARGIN
        self.spots: Mapping[str, tuple[int, int]] = {
            bus: (round(left + across * (x - west)), round(_MARGIN + down * (north - y)))
            for bus, (x, y) in placing.places.items()
        }
        self._taken: set[tuple[int, ...]] = set()

    def links(self, layout: Layout) -> None:
        """The tree in long strokes, and the links that close loops."""
        parents, strokes, seen = self.placing.parents, dict[object, list[str]](), set()
        for bus, parent in parents.items():
            if bus in self.spots and (pair := (self.spots[parent], self.spots[bus])) not in seen:
                seen.add(pair)
                if pair[0] != pair[1]:
                    stroke = strokes.pop(pair[0], None) or ["M{} {}".format(*pair[0])]
                    stroke.append(self._step(*pair))
                    strokes[pair[1] if pair[1] not in strokes else pair] = stroke
        self.sheet.path("".join(step for stroke in strokes.values() for step in stroke), "line wire")
        ends = {(str(one), str(other)) for one, other, _ in layout.links}
        loops = sorted(pair for pair in ends if parents[pair[0]] != pair[1] and parents[pair[1]] != pair[0])
        self.sheet.path("".join(dict.fromkeys(map(self._route, loops))), "line dashed wire", "closes a loop")
        if len(self.spots) <= 4 * _MOST_NAMED_BUSES:
            self.sheet.dots(self.spots.values(), "dots wire")

    def mark(self, sites: Sequence[Site], colour: str, label: str) -> None:
        """A link too short to see is marked as a bus is."""
        routes = {site: self._route(site.buses) for site in sites}
        self.sheet.path("".join(dict.fromkeys(routes.values())), f"line thick {colour}")
        dotted = [at for site in sites if (at := self._middle(site.buses))]
        self.sheet.dots(dotted, f"dots medium {colour}", label, cell=3)

    def symbols(self, buses: Iterable[str], shape: str, pen: str, label: str) -> None:
        spots = dict.fromkeys(self.spots[bus] for bus in buses if bus in self.spots)
        self.sheet.path("".join(f"M{x} {y}{shape}" for x, y in spots), pen, label)
        self._taken.update(cell for x, y in spots for cell in _cells(x - 6, y - 6, 12, 10))

    def rings(self, sites: Iterable[Site]) -> None:
        spots = dict.fromkeys(at for site in sites if (at := self._middle(site.buses)))
        outline = "".join(f"M{x - 11:.0f} {y:.0f}a11 11 0 1 0 22 0a11 11 0 1 0-22 0" for x, y in spots)
        self.sheet.path(outline, "ring red", "sets an end of the exchange")
        self._taken.update(cell for x, y in spots for cell in _cells(x - 9, y - 9, 18, 18))

    def label(self, buses: Sequence[str], name: str, style: str) -> None:
        """In the first free place around its site, if there is one."""
        if (at := self._middle(buses)) is None:
            return
        small = "small" in style
        (x, y), width = at, (LETTER - small * 2) * len(clipped(name))
        near = [(-width / 2, 14), (-width / 2, -6), (5, 4)] * small
        around = [(-width / 2, -16), (-width / 2, 26), (16, 4), (-16 - width, 4), (12, -12), (12, 22)]
        for right, down in (*near, *around, (-12 - width, -12), (-12 - width, 22)):
            left = min(max(x + right, 2), self.width - 2 - width)
            if self._taken.isdisjoint(cells := set(_cells(left, y + down - 8, width, 8))):
                self._taken |= cells
                self.sheet.text((left + width / 2, y + down), clipped(name), f"middle name {style}")
                return

    def _step(self, start: tuple[int, int], end: tuple[int, int]) -> str:
        right, down = end[0] - start[0], end[1] - start[1]
        return f"l{right} {down}" if self.placing.mapped else f"v{down}" * bool(down) + f"h{right}"

    def _route(self, buses: Sequence[str]) -> str:
        """A link's line. In a tree, one that closes a loop bows, so as not to hide in a row."""
        if len({self.spots.get(bus) for bus in buses} - {None}) < 2:
            return ""
        one, other = buses if self.placing.parents[buses[1]] == buses[0] else buses[::-1]
        (a, b), (c, d) = self.spots[one], self.spots[other]
        if self.placing.mapped or self.placing.parents[other] == one:
            return f"M{a} {b}{self._step((a, b), (c, d))}"
        return f"M{a} {b}Q{(a + c) // 2 + 20 * (b != d)} {(b + d) // 2 - 30} {c} {d}"

    def _middle(self, buses: Sequence[str]) -> Spot | None:
        if not all(bus in self.spots for bus in buses):
            return None
        (a, b), (c, d), parents = self.spots[buses[0]], self.spots[buses[-1]], self.placing.parents
        if self.placing.mapped or (a, b) == (c, d):
            return (a + c) / 2, (b + d) / 2
        if parents[buses[0]] == buses[-1] or parents[buses[-1]] == buses[0]:
            return (a + c) / 2, max(b, d)
        return (a + c) / 2 + 10 * (b != d), (b + d) / 2 - 15


def _cells(left: float, top: float, width: float, height: float) -> Iterator[tuple[int, ...]]:
    return product(
        *(range(int(a // _CELL), int((a + b) // _CELL) + 1) for a, b in ((left, width), (top, height)))
    )
