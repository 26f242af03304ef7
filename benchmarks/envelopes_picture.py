"""Draw the picture of the page on envelopes: two synthetic homes on different phases of one cable.

python -m benchmarks.envelopes_picture docs/how-to/envelopes.svg
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
from matplotlib import rc_context
from matplotlib.figure import Figure

from benchmarks.opendss_inspection import Inspection
from tdverify import certify

SIZE_KW, MOST_PU = 7, 1.1
FILES = {
    "Master.dss": """New Circuit.lane BasekV=0.4 pu=1.05 Bus1=sub MVAsc3=10 MVAsc1=10
New Line.lane Bus1=sub Bus2=end R1=0.64 X1=0.08 R0=2.56 X0=0.32 C1=0 C0=0 Length=0.5 Units=km NormAmps=150
Set VoltageBases=[0.4]
CalcVoltageBases
""",
    "ders.csv": "name,bus,phases,p_min_mw,p_max_mw,q_min_mvar,q_max_mvar\n"
    + "".join(f"{phase},end,{phase},0,{SIZE_KW / 1000},0,0\n" for phase in "ab"),
    "study.toml": 'network = "Master.dss"\nders = "ders.csv"\nview = "envelopes"\n'
    f"[limits]\nv_min_pu = 0.94\nv_max_pu = {MOST_PU}\n"
    '[[boundary]]\nbus = "sub"\np_max_mw = 1\nq_max_mvar = 1\n',
}


def draw(path: str) -> None:
    steps = np.linspace(0, SIZE_KW, 41)
    with tempfile.TemporaryDirectory() as scratch:
        for name, text in FILES.items():
            Path(scratch, name).write_text(text)
        certify(scratch, Path(scratch, "out"), jobs=1)
        kw = 1000 * float(Path(scratch, "out", "envelopes.csv").read_text().split(",")[-1])
        inspection = Inspection(Path(scratch))
        highest = np.array(
            [
                [max(inspection.judge.solve(inspection.at([a / 1000, b / 1000])).values()) for a in steps]
                for b in steps
            ]
        )
    full = np.interp(MOST_PU, highest.diagonal(), steps)
    figure = Figure(figsize=(6.6, 3.1), layout="constrained")
    axes = figure.subplots()
    axes.contourf(steps, steps, highest, [0, MOST_PU], colors="0.9")
    axes.fill([], [], fc="0.9", label=f"every voltage within {MOST_PU} p.u.")
    axes.fill([0, kw, kw, 0], [0, 0, kw, kw], fc="#cfe5f3", ec="#0072b2", label=f"the envelopes: {kw:.1f} kW")
    label = f"safe only at full use: {full:.1f} kW"
    axes.fill([0, full, full, 0], [0, 0, full, full], fc="none", ec="#d55e00", ls="--", label=label)
    axes.set(xlabel="home on phase a (kW)", ylabel="home on phase b (kW)", aspect=1)
    axes.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside right center", frameon=False, labelspacing=1.2, fontsize=9)
    with rc_context({"svg.hashsalt": "envelopes", "svg.fonttype": "none"}):
        figure.savefig(path, format="svg", metadata={"Date": None, "Creator": None})


if __name__ == "__main__":
    draw(sys.argv[1])
