"""Every use of pandapower's private attributes, which tests/files/networks/test_internals.py pins."""

from typing import Any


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
    """The last power flow's matrices, under MATPOWER's names. None unless every injection is constant."""
    case: dict[str, Any] = net._ppc["internal"]
    constant = "pv" in case and not len(case["pv"]) and not net._options["voltage_depend_loads"]
    return case if constant else None  # pandapower makes no matrices when every bus is a slack
