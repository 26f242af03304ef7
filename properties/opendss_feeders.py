"""A strategy for small synthetic OpenDSS feeders, radial and unbalanced, with a study around each.

The first of each choice is the plainest, so a failing example shrinks to one line and one DER.
"""

import re
from dataclasses import dataclass, field

from hypothesis import strategies as st

HEAD = """Clear
New Circuit.drawn bus1=sub basekv=12.47 pu={pu} mvasc3={mva} mvasc1={mva}
New Linecode.three nphases=3 units=km normamps={amps}
~ rmatrix=[0.22|0.10 0.21|0.10 0.10 0.21] xmatrix=[0.63|0.31 0.65|0.26 0.24 0.64]
New Linecode.one nphases=1 units=km normamps=120 rmatrix=[0.83] xmatrix=[0.84]
New XYCurve.voltvar npts=6 xarray=[0.5 0.92 0.98 1.02 1.08 1.5] yarray=[0.44 0.44 0 0 -0.44 -0.44]
New XYCurve.voltwatt npts=4 xarray=[0.5 1.03 1.1 1.5] yarray=[1 1 0.2 0.2]"""
FOOT = "Set VoltageBases=[12.47 0.48 0.208]\nCalcVoltageBases\nSet MaxControlIter=200 MaxIterations=100\n"
COLUMNS = "name,bus,phases,p_min_mw,p_max_mw,q_min_mvar,q_max_mvar,price_per_mwh,power_factor,s_max_mva"
CURVES = (
    "mode=voltvar vvc_curve1=voltvar",
    "mode=voltwatt voltwatt_curve=voltwatt",
    "combimode=vv_vw vvc_curve1=voltvar voltwatt_curve=voltwatt",
)


@dataclass(frozen=True)
class Bus:
    name: str
    nodes: str = "123"
    kv: float = 7.2  # of a phase
    kw: float = 1000  # a fair load

    @property
    def at(self):
        return f"{self.name}.{'.'.join(self.nodes)}"


@dataclass
class FeederStudy:
    """A failing example prints as its files."""

    script: list = field(default_factory=list)
    ders: list = field(default_factory=list)
    view: str = "offer"
    existing: str = "no-worse"

    def add(self, kind, text):
        """Returns the new element's name."""
        name = f"{kind[0].lower()}{len(self.script)}"
        self.script.append(f"New {kind}.{name} {text}")
        return name

    def write(self, folder, controls):
        (folder / "Master.dss").write_text("\n".join([*self.script, FOOT]))
        (folder / "ders.csv").write_text("\n".join([COLUMNS, *self.ders, ""]))
        (folder / "study.toml").write_text(
            f'network = "Master.dss"\nders = "ders.csv"\nview = "{self.view}"\ncontrols = "{controls}"\n'
            f'[limits]\nv_min_pu = 0.95\nv_max_pu = 1.05\nexisting = "{self.existing}"\n'
            '[[boundary]]\nbus = "sub"\np_max_mw = 50\nq_max_mvar = 50\n'
        )
        return folder


@st.composite
def feeder_studies(draw, *, max_sections=5):
    """A 12.47 kV feeder with laterals, services, regulators, capacitors, inverters' curves and protection."""

    def pick(*choices):
        return draw(st.sampled_from(choices))

    study = FeederStudy(view=pick("offer", "ders"), existing=pick("no-worse", "strict"))
    study.script.append(HEAD.format(pu=pick(1.0, 1.03), mva=pick(300, 80), amps=pick(400, 200)))
    buses = [Bus("sub")]
    for number in range(draw(st.integers(1, max_sections))):
        primary = [bus for bus in reversed(buses) if bus.kv > 1]
        section = pick(_line, _regulated, _line, _service) if number else pick(_line, _regulated)
        buses.append(bus := section(pick, study, pick(*primary), f"b{number}"))
        for _ in range(pick(0, 1, 1, 2)):
            _load(pick, study, bus)
        if pick(False, False, True):
            _solar(pick, study, bus)
    if any("PVSystem" in line for line in study.script) and (curve := pick("", *CURVES)):
        for phases in "13":  # OpenDSS misreads one control over both
            if own := re.findall(rf"(PVSystem\S+) phases={phases}", "\n".join(study.script)):
                study.add("InvControl", f"{curve} derlist=[{' '.join(own)}]")
    for number in range(draw(st.integers(1, 3))):
        study.ders.append(_der(pick, f"d{number}", pick(*buses[:0:-1])))
    return study


def _line(pick, study, start, name):
    nodes = pick(start.nodes, start.nodes, *start.nodes[::2])
    end, three = Bus(name, nodes, kw=1000 if len(nodes) == 3 else 250), len(nodes) == 3
    line = study.add(
        "Line",
        f"phases={len(nodes)} bus1={Bus(start.name, nodes).at} bus2={end.at} "
        f"linecode={'three' if three else 'one'} length={pick(2, 0.5, 5)} units=km",
    )
    if control := pick("", "", "", "type=voltage on=119 off=125", "type=kvar on={on} off={off}"):
        kvar = 200 * len(nodes)
        bank = study.add(
            "Capacitor", f"phases={len(nodes)} bus1={end.at} kv={12.47 if three else 7.2} kvar={kvar}"
        )
        settings = control.format(on=0.6 * kvar, off=-0.8 * kvar)
        terminal = 1 if "kvar" in control else 2
        study.add(
            "CapControl", f"capacitor={bank} element=Line.{line} terminal={terminal} ptratio=60 {settings}"
        )
    if kind := pick("", "", "", "Fuse", "Relay", "Recloser"):
        amps = pick(150, 300) if three else pick(50, 100)
        settings = {
            "Fuse": f"ratedcurrent={amps / 2}",
            "Relay": pick(f"phasecurve=very_inv phasetrip={amps}", "type=reversepower phaseinst=500"),
            "Recloser": f"phasetrip={amps} groundtrip=1000",
        }
        study.add(kind, f"monitoredobj=Line.{line} monitoredterm=1 {settings[kind]}")
    return end


def _regulated(pick, study, start, name):
    """A line behind a regulator, which is ganged or one for each phase."""
    head = Bus(f"{name}r", start.nodes)
    settings = f"vreg={pick(122, 120, 124)} band={pick(2, 3)} ptratio=60 ctprim=300"
    settings += pick("", " r=2 x=4", " r=5 x=3")
    for nodes in pick([start.nodes], list(start.nodes)):
        kv, kva = (12.47, 10000) if len(nodes) == 3 else (7.2, 3000)
        unit = study.add(
            "Transformer",
            f"phases={len(nodes)} buses=[{Bus(start.name, nodes).at} {Bus(head.name, nodes).at}] "
            f"kvs=[{kv} {kv}] kvas=[{kva} {kva}] xhl=0.1 %loadloss=0.01",
        )
        study.add("RegControl", f"transformer={unit} winding=2 delay={15 + len(study.script)} {settings}")
    return _line(pick, study, head, name)


def _service(pick, study, start, name):
    """480 V from three phases, or 120/240 V from one. The smaller sizes are overloaded at idle."""
    if len(nodes := pick(start.nodes, start.nodes[0])) == 3:
        kva = pick(500, 150)
        study.add(
            "Transformer",
            f"buses=[{start.name} {name}] conns=[{pick('wye', 'delta')} wye] kvs=[12.47 0.48] "
            f"kvas=[{kva} {kva}] xhl=4 %loadloss=1",
        )
        return Bus(name, kv=0.277, kw=200)
    kva = pick(50, 15)
    study.add(
        "Transformer",
        f"phases=1 windings=3 buses=[{start.name}.{nodes} {name}.1.0 {name}.0.2] kvs=[7.2 0.12 0.12] "
        f"kvas=[{kva} {kva} {kva}] %rs=[0.6 1.2 1.2] xhl=2 xht=2 xlt=1.4",
    )
    return Bus(name, "12", 0.12, 20)


def _load(pick, study, bus):
    nodes = pick(bus.nodes, bus.nodes[-1], bus.nodes[:2])
    across = 2 if bus.nodes == "12" else 3**0.5
    connection = {1: "phases=1", 2: "phases=1 conn=delta", 3: f"conn={pick('wye', 'delta')}"}[len(nodes)]
    study.add(
        "Load",
        f"bus1={Bus(bus.name, nodes).at} {connection} kv={bus.kv * (across if nodes[1:] else 1):.4g} "
        f"kw={bus.kw * pick(1, 0.3, 1.5) * len(nodes) / len(bus.nodes):.0f} pf={pick(0.95, 0.85)} "
        f"model={pick(1, 2, 5, 4)}",
    )


def _solar(pick, study, bus):
    nodes, kw = bus.nodes if len(bus.nodes) == 3 else bus.nodes[0], bus.kw * pick(0.4, 1)
    study.add(
        "PVSystem",
        f"phases={len(nodes)} bus1={Bus(bus.name, nodes).at} kv={bus.kv * len(nodes) ** 0.5:.4g} "
        f"pmpp={kw:g} kva={1.15 * kw:g}",
    )


def _der(pick, name, bus):
    nodes = pick(bus.nodes, bus.nodes, bus.nodes[0])
    mw = pick(4, 1, 8) * bus.kw / 1000 * len(nodes) / len(bus.nodes)
    kind = pick("plain", "range", "factor", "circle")
    mvar = 0 if kind == "plain" else 0.5 * mw
    return (
        f"{name},{bus.name},{''.join('abc'[int(node) - 1] for node in nodes)},{pick(0, 0, -0.5) * mw:.4g},"
        f"{mw:.4g},{-mvar:.4g},{mvar:.4g},{pick(10, 20, 30)},"
        f"{pick(-0.95, 0.98) if kind == 'factor' else ''},{f'{mw:.4g}' if kind == 'circle' else ''}"
    )
