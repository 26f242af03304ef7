"""The power-flow options that a pandapower network carries. Each is followed, refused, or changes nothing."""

from tdverify.files.text import listing, quote
from tdverify.grid.balanced.reader.elements import ZIP_COLUMNS, Element, Network

# Options that change the answer, with the values that tdverify can follow.
_FOLLOWED: dict[str, tuple[object, ...]] = {
    "trafo_model": ("t", "pi"),
    "trafo_loading": ("current",),
    "switch_rx_ratio": (2,),
    **dict.fromkeys(("consider_line_temperature", "tdpf", "neglect_open_switch_branches"), (False,)),
}
_LIMITS = {"enforce_p_lims": "p_mw", "enforce_q_lims": "q_mvar"}


def apply_options(network: Network) -> None:
    """Put `user_pf_options` into the network's own data, and keep only the transformers' model."""
    options = {key: value for key, value in network.net.user_pf_options.items() if value is not None}
    for key, values in _FOLLOWED.items():
        if options.get(key, values[0]) not in values:
            network.reject(
                "user_pf_options", f"{key} = {quote(str(options[key]))} cannot be modelled; remove it"
            )
    if not options.get("voltage_depend_loads", True):
        for load in network.table("load").values():
            for column in ZIP_COLUMNS:
                load.set(column, 0.0)
    for column in (column for key, column in _LIMITS.items() if options.get(key)):
        for sgen in (sgen for sgen in network.active("sgen") if _is_beyond_limits(sgen, column)):
            sgen.reject(f"{column} lies beyond the limits that user_pf_options enforces; set it within them")
    if unused := listing(key for key in options if key not in (*_FOLLOWED, *_LIMITS, "voltage_depend_loads")):
        network.notes.append(f"These user_pf_options are not used: {unused}.")
    network.net.user_pf_options = {key: options[key] for key in options if key == "trafo_model"}


def _is_beyond_limits(sgen: Element, column: str) -> bool:
    low, value, high = sgen.optional(f"min_{column}"), sgen.number(column), sgen.optional(f"max_{column}")
    return (low is not None and value < low) or (high is not None and value > high)
