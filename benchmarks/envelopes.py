"""A day of envelopes for many sites, as whole commands. Both feeders are synthetic.

python -m benchmarks.envelopes [--sites N] [--allocation NAME]
"""

import argparse
import math
import random
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.opendss_inspection import Inspection
from benchmarks.synthetic import synthetic_feeder, write_tables

HOURS, HOMES_A_STREET = range(1, 25), 40
_TOP = 'ders = "ders.csv"\nview = "envelopes"\n'
_LIMITS = '[limits]\nv_min_pu = {}\nv_max_pu = {}\nexisting = "no-worse"\n'


def balanced_study(
    folder: Path, sites: int, buses: int, allocation: str, hours: Sequence[int] = HOURS
) -> Path:
    """The 11 kV feeder of `synthetic`, under `model = "ac"`."""
    write_tables(synthetic_feeder(buses, sites, 1), folder)
    tie = "[[boundary]]\nbus = 0\np_max_mw = 15\nq_max_mvar = 8\n"
    return _finished(
        folder, f'network = "."\nmodel = "ac"\n{_TOP}{_LIMITS.format(0.95, 1.05)}{tie}', allocation, hours
    )


def three_phase_study(folder: Path, sites: int, allocation: str, hours: Sequence[int] = HOURS) -> Path:
    """An 11 kV line with a transformer for each street. Every home has 10 kW on one phase, at its own bus."""
    draw, ders = random.Random(0), ["name,bus,phases,p_min_mw,p_max_mw,q_min_mvar,q_max_mvar"]
    script = [
        "New Circuit.town BasekV=11 pu=1.02 Bus1=mv0 MVAsc3=200 MVAsc1=200",
        "New Linecode.mv Nphases=3 R1=0.25 X1=0.35 R0=0.5 X0=1.2 C1=0 C0=0 Units=km NormAmps=350",
        "New Linecode.lv Nphases=3 R1=0.16 X1=0.07 R0=0.64 X0=0.28 C1=0 C0=0 Units=km NormAmps=300",
    ]
    for home in range(sites):
        street, place = divmod(home, HOMES_A_STREET)
        if not place:
            script += [
                f"New Line.mv{street} Bus1=mv{street} Bus2=mv{street + 1} Linecode=mv Length=0.25 Units=km",
                f"New Transformer.t{street} Buses=[mv{street + 1} s{street}_0] Conns=[Delta Wye] "
                "kVs=[11 0.4] kVAs=[315 315] XHL=4",
            ]
        bus, phase = f"s{street}_{place + 1}", draw.randrange(3)
        script += [
            f"New Line.{bus} Bus1=s{street}_{place} Bus2={bus} Linecode=lv "
            f"Length={draw.uniform(5, 15):.1f} Units=m",
            f"New Load.{bus} Bus1={bus}.{phase + 1} Phases=1 kV=0.23 kW={draw.uniform(0.5, 2):.2f} PF=0.95",
        ]
        ders.append(f"home{home},{bus},{'abc'[phase]},0,0.01,0,0")
    folder.mkdir()
    (folder / "Master.dss").write_text(
        "\n".join([*script, "Set VoltageBases=[11 0.4]", "CalcVoltageBases", ""])
    )
    (folder / "ders.csv").write_text("\n".join([*ders, ""]))
    tie = '[[boundary]]\nbus = "mv0"\np_max_mw = 15\nq_max_mvar = 8\n'
    return _finished(
        folder, f'network = "Master.dss"\n{_TOP}{_LIMITS.format(0.94, 1.1)}{tie}', allocation, hours
    )


def _finished(folder: Path, study: str, allocation: str, hours: Sequence[int]) -> Path:
    """The load differs in every hour, and every site may use all its size in each."""
    if hours:
        scales = (f"{hour},{0.7 + 0.3 * math.sin((hour - 12.3) * math.pi / 12):.3f}\n" for hour in hours)
        (folder / "profile.csv").write_text("hour,load_scale\n" + "".join(scales))
        study = f'profile = "profile.csv"\n{study}'
    (folder / "study.toml").write_text(f'{study}[envelopes]\nallocation = "{allocation}"\n')
    return folder


def worst_corners(inspection: Inspection, box: Any) -> Any:
    """Every voltage's and current's highest and lowest corner, by the judge's own differences at both ends.

    `box` has the least and the most MW of each site.
    """

    def state(mw: Any) -> Any:
        inspection.judge.solve(inspection.at(mw))
        return np.r_[inspection.judge.voltages(), inspection.judge.loadings()]

    rising = []
    for end in box.T:
        changes = np.array([state(end + step) for step in 1e-4 * np.eye(len(box))]) - state(end)
        rising += [changes.T > 0, changes.T < 0]
    return box[np.arange(len(box)), np.unique(np.vstack(rising), axis=0).astype(int)]


def measured(*arguments: str) -> str:
    """Wall seconds, CPU seconds, the most GB that all its processes held at once, and the exit status."""
    import psutil  # which comes with the extra `dask`

    start, most, cpu = time.perf_counter(), 0, dict[int, float]()
    command = [sys.executable, "-m", "tdverify", *arguments]
    run = psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    while run.poll() is None:
        with suppress(psutil.Error):
            processes = run, *run.children(recursive=True)
            cpu |= {each.pid: sum(each.cpu_times()[:2]) for each in processes}
            most = max(most, sum(each.memory_full_info().pss for each in processes))
        time.sleep(0.5)
    return (
        f"{time.perf_counter() - start:.0f} | {sum(cpu.values()):.0f} | {most / 1e9:.2f} | {run.returncode}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sites", type=int, default=1000)
    parser.add_argument("--allocation", default="proportional")
    chosen = parser.parse_args()
    sites, allocation = chosen.sites, chosen.allocation
    print("| feeder | seconds | CPU seconds | GB | exit status |\n| --- | --- | --- | --- | --- |")
    with tempfile.TemporaryDirectory() as scratch:
        studies = {
            "OpenDSS": three_phase_study(Path(scratch, "town"), sites, allocation),
            '`model = "ac"`': balanced_study(Path(scratch, "balanced"), sites, sites, allocation),
        }
        for name, study in studies.items():
            print(f"| {name} | {measured('certify', str(study), '--out', str(study / 'out'))} |", flush=True)


if __name__ == "__main__":
    main()
