"""Applying a study's switching to its network."""

from collections import defaultdict
from collections.abc import Iterable

from tdverify.grid.balanced.reader.elements import Element, Network
from tdverify.grid.inputs.spec import Selection, Spec


def select_branches(
    selection: Selection, network: Network, candidates: Iterable[Element], kind: str
) -> list[Element]:
    """The candidates between the listed pairs of buses. A pair with none is a problem."""
    if not selection.items:
        return []
    by_ends: dict[object, list[Element]] = defaultdict(list)
    for element in candidates:
        by_ends[frozenset(element.buses)].append(element)
    found = {pair: by_ends[frozenset(map(network.find_bus, pair))] for pair in selection.items}
    missing = (sorted(pair, key=lambda bus: (isinstance(bus, str), bus)) for pair in found if not found[pair])
    selection.reject([f"there is no {kind} between buses {one} and {other}" for one, other in missing])
    return [element for elements in found.values() for element in elements]


def apply_switching(spec: Spec, network: Network) -> None:
    """Close and open the listed lines, with their switches, and the listed bus couplers."""
    switches = network.table("switch").values()
    candidates = [*network.table("line").values(), *(s for s in switches if s.text("et") == "b")]
    closing = select_branches(spec.close_lines, network, candidates, "line")
    opening = select_branches(spec.open_lines, network, candidates, "line")
    spec.open_lines.reject([f"{element} is in close_lines too" for element in opening if element in closing])
    for elements, state in ((closing, True), (opening, False)):
        for element in elements:
            element.set("in_service" if element.table == "line" else "closed", state)
    lines = {element.index for element in closing if element.table == "line"}
    for switch in switches:
        if switch.text("et") == "l" and switch.values["element"] in lines:
            switch.set("closed", True)
    network.note("Closed by the study", closing)
    network.note("Opened by the study", opening)
