"""The currents at which pandapower gives an element a `loading_percent` of 100."""

import math
from collections.abc import Iterator
from fractions import Fraction

from tdverify.grid.balanced.network import Rating
from tdverify.grid.balanced.reader.elements import ONE, Element
from tdverify.grid.rounding import precise, shorten

NO_RATING_KA = 1000  # converters write 99999 kA and the like for "no limit"


def rating_mva(element: Element) -> Fraction | None:
    """What a line, transformer or switch may carry at its rated voltage; None if it has no rating."""
    size, percent = _size(element), _max_percent(element)
    if size is None or percent is None:
        return None
    if element.table == "trafo":
        return size * percent / 100
    return shorten(math.sqrt(3) * element.network.base_kv(element.buses[0]) * size * (percent / 100))


def ratings(branch: Element, rated: list[Element]) -> Iterator[Rating]:
    """The ratings among these elements: `branch` itself, or closed switches at its ends."""
    kv = [branch.network.base_kv(bus) for bus in branch.buses]
    for element in rated:
        size, percent = _size(element), _max_percent(element)
        if size is None or percent is None:
            continue
        first: Fraction | None
        second: Fraction | None
        if element.table == "trafo":
            first, second = (
                size * kv[k] / element.positive(f"vn_{s}_kv") for k, s in enumerate(("hv", "lv"))
            )
        else:  # a switch on a line takes the larger current of both ends; on a transformer, its own end's
            first, second = (
                precise(math.sqrt(3) * kv[k] * size)
                if branch.table != "trafo" or bus in element.buses
                else None
                for k, bus in enumerate(branch.buses)
            )
        yield Rating(element.table, element.index, branch.label, (first, second), percent)


def _size(element: Element) -> Fraction | None:
    """In MVA for a transformer, else in kA."""
    if element.table == "impedance":
        return None
    circuits = ONE if element.table == "switch" else element.positive("df") * element.positive("parallel")
    if element.table == "trafo":
        return element.positive("sn_mva") * circuits
    column = "in_ka" if element.table == "switch" else "max_i_ka"
    ka = element.optional(column)
    if ka is not None and ka < 0:
        element.reject(f"{column} is negative")
    return ka * circuits if ka and ka < NO_RATING_KA else None


def _max_percent(element: Element) -> Fraction | None:
    """None if `max_loading_percent` is infinite."""
    if element.table not in ("line", "trafo"):
        return Fraction(100)
    if element.values.get("max_loading_percent") == math.inf:
        return None
    percent = element.optional("max_loading_percent") or Fraction(100)  # pandapower reads 0 as unset
    if percent < 0:
        element.reject("max_loading_percent is negative")
    return percent
