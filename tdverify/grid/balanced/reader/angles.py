"""MATPOWER's limits on the angle across a branch, kept by a limit on its current.

With an angle d across it, an impedance z carries at least `v sin(d) / |z|`, where v is the voltage at either
end. So a smaller current means a smaller angle.
"""

import math
from collections.abc import Mapping

from tdverify.grid.balanced.reader.branches import pi_model
from tdverify.grid.balanced.reader.elements import ANGLE_LIMITS, Element, Network
from tdverify.grid.balanced.reader.ratings import rating_mva
from tdverify.grid.balanced.reader.topology import Extent
from tdverify.grid.inputs.spec import UNRATED, Limits
from tdverify.support.wording import Remark

BY_CURRENT = Remark(
    "Limits on the angle across a branch are kept by limits on current, which may be tighter."
)
REPLACED = (
    "The limits on the angle across a branch are not kept where the study replaces or drops its rating."
)


def rate_by_angle(
    network: Network, extent: Extent, limits: Limits, voltages: Mapping[int, tuple[float, float]]
) -> list[Element]:
    """Lower each rating that would let the angle pass its limit. `voltages` has each bus's least and most."""
    windows, lowered = network.net.get(ANGLE_LIMITS, {}), []
    for element in (link.element for link in extent.links if link.closed):
        if (window := windows.get((element.table, element.index))) is None:
            continue
        shift, model = float(element.optional("shift_degree") or 0), pi_model(element)
        degrees = min(shift - window[0], window[1] - shift, 90)
        if not (impedance := math.hypot(model.branch.r_pu, model.branch.x_pu)) and degrees >= 0:
            continue
        low, high = voltages[element.buses[1]]
        mva = low * math.sin(math.radians(degrees)) / (impedance or 1) - abs(model.mvar) / 2 * high
        own = rating_mva(element)
        if degrees <= 0 or mva <= 0:
            element.reject(
                "ANGMIN and ANGMAX must leave room on both sides of SHIFT, and its to bus needs a lower "
                "voltage limit; -360 and 360 are no limits"
            )
        elif own is None or mva < own:
            if own is None and element.table == "line" and limits.branch_mw["line"] is None:
                network.notices.append(UNRATED.format(key="line_mw"))
            _hold(element, mva)
            lowered.append(element)
    network.note("Held to the current that keeps ANGMIN and ANGMAX", lowered)
    return lowered


def _hold(branch: Element, mva: float) -> None:
    if branch.table == "line":
        branch.set("max_i_ka", mva / math.sqrt(3) / float(branch.network.base_kv(branch.buses[0])))
    branch.set(
        "max_loading_percent", 100.0 if branch.table == "line" else 100 * mva / branch.values["sn_mva"]
    )
