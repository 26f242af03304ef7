"""A strategy for whole synthetic pandapower networks, with a study around each."""

import copy
from dataclasses import dataclass, field

import pandapower as pp
from hypothesis import strategies as st

from tdverify.grid.load import load_study
from tdverify.support.logs import quietly
from tests.files.samples import DER_HEADER, LIMITS, boundary, small_net

STRAY_COLUMNS = [
    ("load", "mv_bus", 1),
    ("load", "const_note", "x"),
    ("sgen", "to_bus", 0),
    ("sgen", "slack", True),
    ("line", "bus", 0),
    ("line", "limit_mw", 0.001),
    ("trafo", "from_bus", 1),
    ("switch", "in_service", False),
    ("switch", "max_loading_percent", 1.0),
    ("shunt", "scaling", 3.0),
    ("bus", "bus", 0),
]


@dataclass
class NetworkStudy:
    """Calls to `pandapower.create_*`, so that a failing example prints as its recipe."""

    calls: list = field(default_factory=list)
    ties: dict = field(default_factory=dict)  # bus -> p.u.
    ders: list = field(default_factory=list)  # their buses
    stray: list = field(default_factory=list)
    sn_mva: float = 1.0
    f_hz: float = 50.0

    def add(self, table, *arguments, **options):
        """Returns the new element's index."""
        options.setdefault("index", 2 * sum(name == table for name, _, _ in self.calls) + 1)
        self.calls.append((table, arguments, options))
        return options["index"]

    def network(self):
        net = small_net()
        for table in ("bus", "ext_grid", "trafo", "line", "load"):
            net[table] = net[table].iloc[:0].copy()
        net.sn_mva, net.f_hz = self.sn_mva, self.f_hz
        for table, arguments, options in self.calls:
            getattr(pp, f"create_{table}")(net, *arguments, **copy.copy(options))
        for table, column, value in self.stray:
            net[table][column] = value
        return net

    def load(self, folder, keys=""):
        """Write net.json, ders.csv and a study.toml that starts with `keys`, and read them."""
        pp.to_json(self.network(), folder / "net.json")
        rows = "".join(f"der{k},{bus},-1,3,-0.5,0.5\n" for k, bus in enumerate(self.ders))
        (folder / "ders.csv").write_text(f"{DER_HEADER}\n{rows}")
        tables = LIMITS + "angle_rad = 3.2\n" + "".join(map(boundary, self.ties))
        (folder / "study.toml").write_text(f'{keys}\nnetwork = "net.json"\nders = "ders.csv"\n{tables}')
        return load_study(folder)


BYPASSED = NetworkStudy(  # a line beside an ideal coupler with a rating
    [
        *(("bus", (20,), {"index": bus}) for bus in range(3)),
        *(("line_from_parameters", (bus, bus + 1, 2.0, 0.3, 0.12, 0, 0.2), {}) for bus in range(2)),
        ("switch", (1, 2, "b"), {"z_ohm": 0.0, "in_ka": 0.15}),
        ("ext_grid", (0, 1.0), {}),
        ("load", (1, 0.3, 0.1), {}),
    ],
    ties={0: 1.0},
    ders=[2],
)


def solve_couplers(net, **options):
    """pandapower gives a rated ideal coupler's current only with an impedance: the manual's 1e-6 p.u."""
    switch = net.switch
    couplers = (switch.et == "b") & (switch.z_ohm == 0) & (switch.in_ka > 0)
    if couplers.any():
        switch.loc[couplers, "z_ohm"] = 1e-6 * net.bus.vn_kv[switch.bus[couplers]].to_numpy() ** 2
        with quietly():
            pp.runpp(net, **{**options, "numba": False, "tolerance_mva": 1e-7})


@st.composite
def network_studies(draw, *, max_buses=7):
    """A 20 kV feeder behind one or two transformers, radial or looped, with one or two ties."""

    def pick(*choices):
        return draw(st.sampled_from(choices))

    study = NetworkStudy(sn_mva=pick(1.0, 100.0), f_hz=pick(50.0, 60.0))
    numbers = draw(st.permutations(range(0, 33, 3)))
    high, *buses = (
        study.add("bus", kv, index=n)
        for kv, n in zip([110, *[20] * draw(st.integers(2, max_buses))], numbers, strict=False)
    )
    shift, dependent = pick(0, 150, -30), draw(st.booleans())
    study.ties[high] = pick(1.0, 1.02)
    _transformer(pick, study, high, buses[0], shift)
    if pick(False, True):
        spare = _transformer(pick, study, high, buses[0], shift)
        study.add(
            "switch",
            pick(buses[0], high),
            spare,
            "t",
            closed=pick(False, True),
            in_ka=pick(0.3, float("nan")),
        )
    for count, bus in enumerate(buses[1:], 1):
        _branch(
            pick, study, *draw(st.permutations([pick(*buses[:count]), bus])), rated_couplers=not dependent
        )
    if pick(False, True):
        ends = draw(st.permutations(buses))[:2]
        loop = _line(pick, study, *ends, in_service=pick(True, True, False))
        study.add("switch", pick(*ends), loop, "l", closed=pick(False, True), in_ka=pick(0.1, float("nan")))
    if pick(False, False, True):
        _line(pick, study, pick(*buses), study.add("bus", 20, index=40, in_service=False))
    if pick(False, False, True):
        second = study.add("bus", 110, index=41)
        study.ties[second] = 1.01
        _transformer(pick, study, second, buses[-1], shift)
    for bus, voltage in study.ties.items():
        study.add("ext_grid", bus, voltage)
    for _ in range(draw(st.integers(1, 8))):
        _injection(pick, study, pick(*buses, high), dependent=dependent)
    study.ders = draw(st.lists(st.sampled_from(buses), min_size=1, max_size=3))
    study.stray = draw(st.lists(st.sampled_from(STRAY_COLUMNS), max_size=3))
    return study


def _transformer(pick, study, high, low, shift):
    options = {"shift_degree": shift, "parallel": pick(1, 2), "df": pick(1.0, 0.8)}
    for tap in pick((), ("tap",), ("tap", "tap2")):
        kind = pick("Ratio", "Symmetrical", "Ideal", None)
        percent, degrees = pick((1.0, 0.0), (0.0, 0.5) if kind == "Ideal" else (1.0, 30.0))
        values = {"side": pick("hv", "lv"), "neutral": 1, "pos": pick(2, -1, 1), "changer_type": kind}
        values |= {"step_percent": percent, "step_degree": degrees}
        options |= {f"{tap}_{name}": value for name, value in values.items()}
    nameplate = (
        pick(10, 25),
        pick(110, 112),
        pick(20, 20.4),
        0.4,
        pick(8, 12),
        pick(0, 14),
        pick(0, 0.07, 0.8),
    )
    return study.add("transformer_from_parameters", high, low, *nameplate, **options)


def _line(pick, study, start, end, **options):
    values = pick(2.0, 0.4, 5.0), pick(0.3, 0.64), pick(0.12, 0.36), pick(0, 10, 280), pick(0.2, 0.09, 99999)
    options |= {"parallel": pick(1, 2), "df": pick(1.0, 0.9), "g_us_per_km": pick(0, 1.5)}
    return study.add(
        "line_from_parameters", start, end, *values, max_loading_percent=pick(100, 80), **options
    )


def _branch(pick, study, start, end, *, rated_couplers):
    """A rated ideal coupler keeps apart buses that in pandapower share one voltage dependence."""
    kind = pick("line", "line", "line", "coupler", "impedance")
    if kind == "line":
        _line(pick, study, start, end)
    elif kind == "impedance":
        study.add("impedance", start, end, 0.01, 0.02, 10, gf_pu=pick(0, 0.0005), bf_pu=pick(0, 0.002))
    else:
        ohms = pick(0.0, 0.05)
        rating = pick(0.15, float("nan")) if ohms or rated_couplers else float("nan")
        study.add("switch", start, end, "b", z_ohm=ohms, in_ka=rating)


def _injection(pick, study, bus, *, dependent):
    table, live = (
        pick("load", "load", "load", "sgen", "storage", "motor", "ward", "shunt"),
        pick(True, True, False),
    )
    mw, mvar, scaling = pick(0.3, 0.8, 0.0), pick(0.1, -0.2, 0.35), pick(1.0, 0.6)
    options = {"in_service": live}
    if table == "load" and dependent:
        options |= {f"const_{share}_percent": pick(0, 50, 20) for share in ("z_p", "i_p", "z_q", "i_q")}
    if table == "shunt":
        study.add(
            table, bus, mvar, mw / 100, vn_kv=pick(None, None, 110), step=pick(1, 2), max_step=2, **options
        )
    elif table == "ward":
        study.add(table, bus, mw, mvar, mw / 2, mvar / 3, **options)
    elif table == "motor":
        study.add(table, bus, mw, 0.85, efficiency_percent=93, loading_percent=80, scaling=scaling, **options)
    elif table == "storage":
        study.add(table, bus, mw, 1.0, q_mvar=mvar, scaling=scaling, **options)
    else:
        study.add(table, bus, mw, mvar, scaling=scaling, **options)
