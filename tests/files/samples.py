"""Small networks and studies for the tests of the readers."""

import copy
import functools
import io
import json
from pathlib import Path

import numpy as np
import pandapower as pp
import pytest

from tdverify.grid.load import load_study
from tdverify.grid.variables import Kind
from tdverify.support.errors import InputError
from tdverify.support.logs import quietly
from tests.models import model_of

DER_HEADER = "name,bus,p_min_mw,p_max_mw,q_min_mvar,q_max_mvar"
LIMITS = "[limits]\nv_min_pu = 0.9\nv_max_pu = 1.1\n"


def refusal(function, *arguments, **options):
    """The message of the InputError that the call must raise."""
    with pytest.raises(InputError) as caught:
        function(*arguments, **options)
    return str(caught.value)


def boundary(bus, extra=""):
    return f"[[boundary]]\nbus = {bus}\np_max_mw = 50\nq_max_mvar = 50\n{extra}\n"


def add_line(net, start, end, **options):
    values = {"length_km": 2.5, "r_ohm_per_km": 0.4, "x_ohm_per_km": 0.3, "c_nf_per_km": 0, "max_i_ka": 0.2}
    return pp.create_line_from_parameters(net, start, end, **values | options)


def add_transformer(net, high, low, **options):
    values = {"sn_mva": 10, "vn_hv_kv": 110, "vn_lv_kv": 20, "vkr_percent": 0.5, "vk_percent": 12}
    return pp.create_transformer_from_parameters(
        net, high, low, **values | {"pfe_kw": 0, "i0_percent": 0} | options
    )


def blank_net():
    """pandapower's empty network, with its standard types. Making one takes twenty times as long."""
    return copy.deepcopy(_blank_net())


_blank_net = functools.cache(pp.create_empty_network)


def small_net():
    """Bus 0 at 110 kV, a transformer, and the lightly loaded chain 1-2-3 at 20 kV."""
    return copy.deepcopy(_small_net())


@functools.cache
def _small_net():
    net = pp.create_empty_network(add_stdtypes=False)
    for kv in (110, 20, 20, 20):
        pp.create_bus(net, kv)
    pp.create_ext_grid(net, 0)
    add_transformer(net, 0, 1)
    add_line(net, 1, 2)
    add_line(net, 2, 3)
    pp.create_load(net, 2, 0.04, 0.01, name="Mill")
    pp.create_load(net, 3, 0.06, 0.03)
    return net


def save_net(net, folder):
    """As net.json, without the empty tables, which take pandapower most of its time to write and read."""
    stored = {name: value for name, value in net.items() if not getattr(value, "empty", False)}
    (folder / "net.json").write_text(pp.to_json(pp.pandapowerNet(stored)))


def open_net(file):
    """As pandapower reads the file. Its empty tables are left out first, for speed."""
    saved = json.loads(Path(file).read_text())
    saved["_object"] = {
        name: value
        for name, value in saved["_object"].items()
        if not (isinstance(value, dict) and str(value.get("_object")).endswith('"data":[]}'))
    }
    return pp.from_json(io.StringIO(json.dumps(saved)), empty_dict_like_object=blank_net())


def study_of(net, folder, *, keys="", tables=None, ders=None, profile=None):
    """Save the network and a study around it, and load that."""
    save_net(net, folder)
    for name, text in (("ders", ders), ("profile", profile)):
        if text is not None:
            (folder / f"{name}.csv").write_text(text, encoding="utf-8")
            keys += f'\n{name} = "{name}.csv"'
    tables = LIMITS + boundary(0) if tables is None else tables
    (folder / "study.toml").write_text(f'network = "net.json"\n{keys}\n{tables}', encoding="utf-8")
    return load_study(folder / "study.toml")


def linear_flow(feeder, hour=0):
    """The one solution of the model's equalities, for a feeder with one tie and no DERs."""
    model = model_of(feeder).polyhedra[feeder.hours[hour].number]
    rows = [row for row in model.rows if row.sense == "="]
    matrix = [[float(row.coefficients.get(name, 0)) for name in model.variables] for row in rows]
    return dict(zip(model.variables, np.linalg.solve(matrix, [float(row.rhs) for row in rows]), strict=True))


def ac_flow(net):
    """pandapower's solution, under the model's names."""
    with quietly():
        pp.runpp(net, numba=False, calculate_voltage_angles=True, init="dc")
    tie = int(net.ext_grid.bus[net.ext_grid.in_service].iloc[0])
    values = {
        Kind.TIE_MW.of(tie): net.res_ext_grid.p_mw.sum(),
        Kind.TIE_MVAR.of(tie): net.res_ext_grid.q_mvar.sum(),
    }
    for bus, result in net.res_bus.dropna(subset="vm_pu").iterrows():
        values |= {Kind.VOLTAGE.of(bus): result.vm_pu, Kind.ANGLE.of(bus): np.radians(result.va_degree)}
    return values
