"""The IEEE test feeders: their solutions, an AC-safe region of IEEE 123, and an offer curve of the 8500-node.

`python -m benchmarks.opendss FOLDER [solutions] [ieee123] [offer] [--out DIR]`, where FOLDER holds OpenDSS's
13Bus, 34Bus, 37Bus, 123Bus, 8500-Node and LVTestCase. Every DER is synthetic.
"""

import argparse
import json
import random
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.opendss_judge import Judge
from tdverify.geometry.lp.exact import Program
from tdverify.grid.load import load_study
from tdverify.grid.opendss.data import Connections, StatedBases
from tdverify.grid.opendss.script.reader import read_script
from tdverify.grid.opendss.session import Session
from tdverify.grid.opendss.topology import Topology
from tdverify.grid.variables import Kind, of_kind
from tdverify.model.build import build_model
from tdverify.model.formats.margins import apply_margins
from tdverify.model.formats.region import read_region
from tdverify.model.projected import extent
from tdverify.model.recovery.recoverer import Recoverer
from tdverify.model.sampling.sampler import Sampler, identity

MASTERS = {
    "IEEE 13": "13Bus/IEEE13Nodeckt.dss",
    "IEEE 34 (Mod1)": "34Bus/ieee34Mod1.dss",
    "IEEE 37": "37Bus/ieee37.dss",
    "IEEE 123": "123Bus/IEEE123Master.dss",
    "IEEE 8500": "8500-Node/Master.dss",
    "European LV": "LVTestCase/Master.dss",
}
HEADER = "name,bus,phases,p_min_mw,p_max_mw,q_min_mvar,q_max_mvar,price_per_mwh"
DERS_123 = """pv49,49,abc,0,1.2,-0.36,0.36,2 wind65,65,abc,0,1,-0.3,0.3,4 pv83,83,abc,0,1,-0.3,0.3,3
    chp95,95,abc,0,1,-0.3,0.3,18 battery300,300,abc,-0.5,0.5,-0.3,0.3,12 bio30,30,abc,0,1,-0.3,0.3,9
    pv114,114,a,0,0.3,-0.09,0.09,1 pv85,85,c,0,0.3,-0.09,0.09,5"""
FRESH_POINTS, FRESH_SEED = 1000, 987_654


def solutions(folder: Path, out: Path) -> None:
    print("| feeder | nodes | import kW | losses kW | lowest p.u. to ground | lowest p.u. as judged |")
    for name, master in MASTERS.items():
        session = Session(read_script(folder / master))
        session.load((), Connections())
        inventory = session.inventory()
        session.load((), Connections(tuple(Topology(inventory, StatedBases()).voltages)))
        state = session.solve(np.zeros(0))
        assert state is not None
        nodes = [
            abs(v) / inventory.base_v[bus] for bus, each in inventory.volts.items() for v in each.values()
        ]
        print(
            f"| {name} | {len(nodes)} | {1000 * state.source_mva.real:.1f} | {inventory.losses_kw:.2f} "
            f"| {min(nodes):.4f} | {state.voltages_pu.min():.4f} |"
        )


def ieee123(folder: Path, out: Path) -> None:
    master, limits = folder / MASTERS["IEEE 123"], (0.95, 1.06)
    _write_study(out, master, DERS_123.split(), limits, "150", "ders")
    _certify(out, "--ac-safe")
    study = apply_margins(load_study(out), out / "results" / "private" / "margins.csv")
    model, region = build_model(study).hours[1], read_region(out / "results" / "region.csv")[1]
    judge, recoverer = Judge(master, out / "ders.csv"), Recoverer(model)
    sampler, points = Sampler(region, model, (FRESH_SEED,)), {}
    while len(points) < FRESH_POINTS:
        for point in (sampler.vertex(sampler.random_direction()), sampler.face_points(1)[0]):
            points[identity(point)] = point
    breaches = 0
    for point in list(points.values())[:FRESH_POINTS]:
        values = recoverer.recover(sampler.dispatch(point)).values
        voltages = judge.solve(values)
        within = limits[0] <= min(voltages.values()) and max(voltages.values()) <= limits[1]
        breaches += not within or judge.loadings().max() > 100
    print(f"  {breaches} of {FRESH_POINTS} fresh boundary points break a limit")
    low, high = extent(Program(region), dict.fromkeys(of_kind(region.variables, Kind.DER_MW), 1))
    least, most = (judge.total_mw(sign, *limits) for sign in (-1, 1))
    kept = (high - low) / (most - least)
    print(f"  total DER MW: {low:.3f} to {high:.3f}; under AC {least:.3f} to {most:.3f}; {kept:.1%} kept")


def offer(folder: Path, out: Path) -> None:
    """30 three-phase DERs of 100-400 kW, 50 single-phase of 20-100 kW, and 20 of 5-15 kW at houses."""
    master, draw = folder / MASTERS["IEEE 8500"], random.Random(1)
    session = Session(read_script(master))
    session.load((), Connections())
    inventory, rows = session.inventory(), list[str]()
    session.close()
    for count, nodes, volts, kw in (
        (30, 3, 7200, (100, 400)),
        (50, 1, 7200, (20, 100)),
        (20, 2, 120, (5, 15)),
    ):
        fitting = [
            b for b, v in inventory.volts.items() if len(v) == nodes and round(inventory.base_v[b]) == volts
        ]
        for bus in draw.sample(sorted(fitting), count):
            mw, phases = draw.randint(*kw) / 1000, "".join("abc"[node - 1] for node in inventory.volts[bus])
            rows.append(
                f"der{len(rows)},{bus},{phases},0,{mw},{-0.3 * mw:.4f},{0.3 * mw:.4f},{draw.randint(1, 80)}"
            )
    _write_study(out, master, rows, (0.92, 1.06), "sourcebus", "offer")
    _certify(out)
    print(f"  {len((out / 'results' / 'offer.csv').read_text().splitlines()) - 1} steps")


def _write_study(out: Path, master: Path, ders: list[str], limits: Any, bus: str, view: str) -> None:
    out.mkdir(parents=True, exist_ok=True)
    (out / "ders.csv").write_text("\n".join([HEADER, *ders, ""]))
    (out / "study.toml").write_text(
        f'network = {json.dumps(str(master.resolve()))}\nders = "ders.csv"\nview = "{view}"\n'
        f"[limits]\nv_min_pu = {limits[0]}\nv_max_pu = {limits[1]}\n"
        f'[[boundary]]\nbus = "{bus}"\np_max_mw = 20\nq_max_mvar = 10\n'
    )


def _certify(out: Path, *flags: str) -> None:
    command = [
        sys.executable,
        "-m",
        "tdverify",
        "certify",
        str(out),
        "--out",
        str(out / "results"),
        "--jobs",
        "1",
    ]
    before, start = resource.getrusage(resource.RUSAGE_CHILDREN), time.monotonic()
    sys.stdout.flush()
    subprocess.run([*command, *flags], check=False)
    wall, after = time.monotonic() - start, resource.getrusage(resource.RUSAGE_CHILDREN)
    cpu = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
    print(f"  {cpu:.0f} CPU s, {wall:.0f} s of wall time; largest process {after.ru_maxrss / 2**20:.2f} GB")


def main() -> None:
    parts = {"solutions": solutions, "ieee123": ieee123, "offer": offer}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("parts", nargs="*", default=list(parts), metavar="PART")
    parser.add_argument("--out", type=Path, help="keep the studies and results here")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        for name in arguments.parts:
            print(name)
            parts[name](arguments.folder, (arguments.out or Path(scratch)) / name)


if __name__ == "__main__":
    main()
