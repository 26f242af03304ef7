"""The DER table on a balanced network: each DER's bus, and the element that it replaces."""

import re
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path

from tdverify.files.tables import Record, column_key
from tdverify.files.text import quote
from tdverify.grid import Der
from tdverify.grid.balanced.reader.elements import Element, Network, Origin
from tdverify.grid.inputs.ders import read_der_table

_REPLACEABLE = ("sgen", "gen", "storage", "load")


def read_ders(path: Path, network: Network | None, buses: Collection[int] | None) -> list[Der]:
    """The table's DERs. The elements that they replace are taken out of service.

    Without `network` or `buses`, which had problems of their own, what needs them is not checked.
    """

    def place(record: Record, der: Der) -> Der:
        if record.has("phases") and sorted(record.text("phases").lower()) != list("abc"):
            record.reject("phases", "must be abc on a balanced network; single phases need an OpenDSS feeder")
        if network is None:
            return der
        index = network.find_bus(der.bus)
        if index is None or (buses is not None and index not in buses):
            record.reject("bus", f"the feeder has no bus {der.bus} that is connected to a boundary bus")
        der = der if index is None else replace(der, bus=network.bus_id(index))
        if record.has("replaces"):
            _replace(record, der, network)
        return der

    return read_der_table(path, place, network.notes if network else [])


def _replace(record: Record, der: Der, network: Network) -> None:
    element = _find(record.text("replaces"), network)
    if element is None:
        cause = "is not an element of the network; give its table and index, such as 'sgen 3'"
        record.reject("replaces", f"{quote(record.text('replaces'))} {cause}")
    elif (bus := network.bus_id(element.buses[0])) != der.bus:
        record.reject("replaces", f"{element} is at bus {bus}, not at bus {der.bus}")
    else:
        element.set("in_service", False)
        network.origins[der.name] = Origin(element, own_mvar=True, own_price=record.has("price_per_mwh"))
        network.notes.append(f"DER {der.label} replaces {element}.")


def _find(reference: str, network: Network) -> Element | None:
    match = re.fullmatch(r"([a-z]+)([0-9]{1,18})", column_key(reference))
    return network.table(match[1]).get(int(match[2])) if match and match[1] in _REPLACEABLE else None
