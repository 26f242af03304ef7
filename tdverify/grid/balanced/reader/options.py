"""The power-flow options that a pandapower network carries. Each is followed, refused, or changes nothing."""

from tdverify.files.text import quote
from tdverify.grid.balanced.reader.curves import curve_of
from tdverify.grid.balanced.reader.elements import ZIP_COLUMNS, Element, Network
from tdverify.grid.balanced.vocabulary import OPTIONS

_SHIFTS = {"trafo": ("shift_degree",), "trafo3w": ("shift_mv_degree", "shift_lv_degree")}


def apply_options(network: Network) -> None:
    """Put into the network's own data what can be put there. The other options that are read stay."""
    options = {key: value for key, value in network.net.user_pf_options.items() if value is not None}
    for key, values in OPTIONS.only.items():
        if options.get(key, values[0]) not in values:
            cause = f"{key} = {quote(str(options.pop(key)))} cannot be modelled; remove it"
            network.reject("user_pf_options", cause)
    if not options.pop("voltage_depend_loads", True):
        for load in network.table("load").values():
            for column in ZIP_COLUMNS:
                load.set(column, 0.0)
    if not _has_angles(network, options.pop("calculate_voltage_angles", True)):
        _drop_shifts(network)
    if options.get("enforce_q_lims"):
        for unit in network.active("gen", "sgen"):
            _put_curve_into_limits(unit)
        _refuse_clipped(network, "q_mvar", "sgen")
    if options.get("enforce_p_lims"):
        _refuse_clipped(network, "p_mw", "sgen", "gen")
    network.net.user_pf_options = {key: options[key] for key in options if key in OPTIONS.read}


def keep_feeder_options(network: Network) -> None:
    """The others concern only the grid beyond the boundary, and would bind the DERs and ties."""
    options = network.net.user_pf_options
    network.net.user_pf_options = {key: options[key] for key in options if key == "trafo_model"}


def _has_angles(network: Network, option: object) -> bool:
    """pandapower's "auto" looks for a bus above 70 kV at which one line starts and another ends."""
    if option != "auto":
        return bool(option)
    passed = set(network.net.line.from_bus) & set(network.net.line.to_bus)
    return any(network.base_kv(bus) > 70 for bus in passed)


def _drop_shifts(network: Network) -> None:
    shifting = [e for table in _SHIFTS for e in network.active(table) if any(map(e.optional, _SHIFTS[table]))]
    for element in shifting:
        for column in _SHIFTS[element.table]:
            element.set(column, 0.0)
    for grid in network.active("ext_grid"):
        grid.set("va_degree", 0.0)
    network.note("Without its phase shift, as calculate_voltage_angles in user_pf_options asks", shifting)


def _put_curve_into_limits(unit: Element) -> None:
    if curve := curve_of(unit):
        for column, mvar in zip(("min_q_mvar", "max_q_mvar"), curve.at(unit.number("p_mw")), strict=True):
            unit.set(column, float(mvar))


def _refuse_clipped(network: Network, column: str, *tables: str) -> None:
    for unit in network.active(*tables):
        low, value, high = unit.optional(f"min_{column}"), unit.number(column), unit.optional(f"max_{column}")
        if (low is not None and value < low) or (high is not None and value > high):
            unit.reject(f"{column} lies beyond the limits that user_pf_options enforces; set it within them")
