"""Every cell and option that the installed pandapower has, by its own account, and a change for each."""

import contextlib
import functools
import inspect
from importlib import import_module

import pandapower as pp
import pandas
from pandapower.network_structure import get_structure_dict

from tdverify.support.logs import quietly
from tests.files.samples import blank_net, small_net

OPTIONS = "user_pf_options"
_WORDS = {
    "trafo_model": "pi",
    "trafo_loading": "power",
    "trafo3w_losses": "lv",
    "algorithm": "iwamoto_nr",
    "mode": "opf",
    "init": "dc",
    "init_vm_pu": "flat",
    "init_va_degree": "dc",
    "max_iteration": 40,
    "permc_spec": "NATURAL",
    "lightsim2grid": False,
    "curve_style": "constantYValue",
    "power_type": "q",
    "points": [[0, 0.5, 7], [0.5, 40, 70]],
    **dict.fromkeys(("tap_side", "tap2_side"), "lv"),
    **dict.fromkeys(("tap_changer_type", "tap2_changer_type"), "Ideal"),
}
_FLAGS = ("controllable", "tdpf", "oltc", "power_station_unit")
_NO_COLUMNS = {"net", "index", "kwargs", "geodata", "coords", "check"}


@functools.cache
def pandapower_columns():
    """By table: those of an empty network, of the table's schema, and of the function that makes a row."""
    found = {}
    for table, columns in get_structure_dict().items():
        if isinstance(columns, dict) and not table.startswith(("_", "res_")):
            found[table] = set(columns)
            with contextlib.suppress(ImportError, AttributeError):
                found[table] |= set(
                    getattr(import_module(f"pandapower.network_schema.{table}"), f"{table}_schema").columns
                )
            name = table.replace("trafo", "transformer")
            if make := getattr(pp, f"create_{name}_from_parameters", getattr(pp, f"create_{name}", None)):
                found[table] |= set(inspect.signature(make).parameters) - _NO_COLUMNS
    return {table: sorted(columns) for table, columns in found.items()}


@functools.cache
def pandapower_options():
    """With their defaults: what `runpp` takes, and what it keeps while it runs."""
    net = small_net()
    with quietly():
        pp.runpp(net, numba=False)
    taken = inspect.signature(pp.runpp).parameters
    return net._options | {name: taken[name].default for name in taken if name not in _NO_COLUMNS}


def pandapower_entries():
    return [name for name, value in blank_net().items() if not hasattr(value, "columns") and name[0] != "_"]


def cells(net):
    """The table, row and column of each, empty ones too."""
    found = [(OPTIONS, None, option) for option in pandapower_options()]
    for table, columns in pandapower_columns().items():
        found += ((table, row, column) for row in net[table].index for column in columns if column != "geo")
    return found


def change(net, table, row, column):
    if table == OPTIONS:
        old = net.user_pf_options.get(column, pandapower_options()[column])
        net.user_pf_options[column] = _WORDS.get(column, not old if isinstance(old, bool) else 0.3)
        return
    frame = net[table]
    old = frame.at[row, column] if column in frame else None
    old = None if not isinstance(old, list) and pandas.isna(old) else old
    if column in _WORDS:
        new = _WORDS[column]
    elif column.endswith("bus"):
        new = int(min((bus for bus in net.bus.index if bus > old), default=net.bus.index.min()))
    elif column in _FLAGS or pandas.api.types.is_bool(old) or column.endswith("dependency_table"):
        new = not old
    elif isinstance(old, str) or column in ("name", "type", "std_type", "vector_group", "generator_type"):
        new = "sgen" if column == "et" else "x"
    elif pandas.api.types.is_integer(old) or column.startswith("id_"):
        new = int(old or 0) + 1
    else:
        new = float(old) * (1.01 if "vm_pu" in column or "kv" in column else 0.7) if old else 0.7
    if column not in frame:
        frame[column] = False if isinstance(new, bool) else float("nan")
    frame[column] = frame[column].astype(object)
    frame.at[row, column] = new
    frame[column] = frame[column].infer_objects()
