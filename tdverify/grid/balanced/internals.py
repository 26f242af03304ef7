"""Every use of pandapower's private attributes, which tests/files/networks/test_internals.py pins."""

from typing import Any

import numpy as np

RECYCLE = {"bus_pq": True, "gen": True, "trafo": False}  # what a repeated power flow reads again


def bus_rows(net: Any) -> Any:
    """By bus index, its row in the matrices of the last conversion or power flow."""
    return net._pd2ppc_lookups["bus"]


def branch_rows(net: Any) -> list[tuple[str, int | str]]:
    """The table and index of each row of those branch matrices. A three-winding leg is such as "0hv"."""
    listed: list[tuple[str, int | str]] = []
    for table, (start, end) in net._pd2ppc_lookups["branch"].items():
        labels = list(net[table].index[net._impedance_bb_switches] if table == "switch" else net[table].index)
        if table == "trafo3w":
            labels = [f"{index}{side}" for side in ("hv", "mv", "lv") for index in labels]
        listed += ((table, label) for label in labels[: end - start])
    return [row for row, used in zip(listed, net._ppc["internal"]["branch_is"], strict=True) if used]


def solved_case(net: Any) -> dict[str, Any] | None:
    """The last power flow's matrices, under MATPOWER's names. It makes none when every bus is a slack."""
    case: dict[str, Any] = net._ppc["internal"]
    return case if "pq" in case else None


def voltages_from(net: Any, start: Any) -> Any:
    """Solve a solved network again by Newton's method, for new injections and without its result tables.

    `start` and the result have a phasor for each row of its matrices. None without convergence.
    """
    import pandapower
    from pandapower.pypower.idx_bus import VA, VM

    bus = net._ppc["bus"]  # its isolated buses come last
    bus[: len(start), VM], bus[: len(start), VA] = np.abs(start), np.angle(start, deg=True)
    net._options["only_v_results"] = True
    try:
        pandapower.runpp(net, recycle=RECYCLE)
    finally:
        net._options["only_v_results"] = False
    return net._ppc["internal"]["V"] if net._ppc["success"] else None


def load_shares(case: dict[str, Any]) -> tuple[Any, Any]:
    """By row, the shares of a bus's power that go with its voltage and with its square, as MW + j Mvar."""
    from pandapower.pypower.idx_bus import CID_P, CID_Q, CZD_P, CZD_Q

    bus = case["bus"]
    return bus[:, CID_P] + 1j * bus[:, CID_Q], bus[:, CZD_P] + 1j * bus[:, CZD_Q]
