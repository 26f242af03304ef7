"""Seeded synthetic 11 kV feeders of any size.

The tree has a trunk of a tenth of the buses, 8 km long, with laterals hung on it at random. The load is
5 MW at power factor 0.95 and the DERs offer 20 MW, whatever their number, so that voltage and flow
limits bind in the same way at every size. A second tie is at the far end of the trunk.
"""

import csv
import random
from fractions import Fraction
from pathlib import Path

from tdverify.grid import Branch, Bus, Der, Feeder, Hour, Tie

LOAD_MW, DER_MW, TRUNK_KM, BASE_OHM = 5, 20, 8, 121
TRUNK_OHM_PER_KM, LATERAL_OHM_PER_KM = (0.25, 0.35), (0.65, 0.40)
TRUNK_MW, LATERAL_MW = Fraction(12), Fraction(5)
LATERAL_KM = 5  # on average


def synthetic_feeder(buses: int, ders: int, ties: int, *, seed: int = 0) -> Feeder:
    rng = random.Random(seed)
    trunk = max(3, buses // 10)
    laterals = max(2, round((buses - trunk) ** 0.5 / 2))
    branches = [
        _line(rng, bus - 1, bus, TRUNK_KM / trunk, TRUNK_OHM_PER_KM, TRUNK_MW) for bus in range(1, trunk)
    ]
    tips = [rng.randrange(1, trunk) for _ in range(laterals)]
    for bus in range(trunk, buses):
        lateral, km = rng.randrange(laterals), LATERAL_KM * laterals / (buses - trunk)
        branches.append(_line(rng, tips[lateral], bus, km, LATERAL_OHM_PER_KM, LATERAL_MW))
        tips[lateral] = bus

    load = {bus: _around(rng, LOAD_MW / buses) for bus in range(1, buses)}
    sizes = [_around(rng, DER_MW / ders) for _ in range(ders)]
    return Feeder(
        f"synthetic-{buses}-{ders}-{ties}",
        tuple(Bus(bus, Fraction("0.95"), Fraction("1.05")) for bus in range(buses)),
        tuple(branches),
        tuple(
            Der(f"der{k}", rng.randrange(1, buses), Fraction(0), size, -size / 5, size / 5, Fraction(k % 20))
            for k, size in enumerate(sizes)
        ),
        tuple(Tie(bus, Fraction(15), Fraction(8)) for bus in (0, trunk - 1)[:ties]),
        (Hour(1, load, {bus: mw * Fraction("0.33") for bus, mw in load.items()}),),
        angle_limit_rad=Fraction("0.61"),
    )


def write_tables(feeder: Feeder, folder: Path) -> Path:
    """The feeder as a study of plain tables in `folder`, which is returned."""
    hour = feeder.hours[0]
    tables = {
        "buses": ("bus vn_kv", [(bus.number, 11) for bus in feeder.buses]),
        "lines": (
            "from_bus to_bus r_ohm x_ohm limit_mw",
            [
                (b.from_bus, b.to_bus, b.r_pu * BASE_OHM, b.x_pu * BASE_OHM, b.limit_mw)
                for b in feeder.branches
            ],
        ),
        "loads": ("bus p_mw q_mvar", [(bus, mw, hour.load_mvar[bus]) for bus, mw in hour.load_mw.items()]),
        "ders": (
            "name bus p_min_mw p_max_mw q_min_mvar q_max_mvar price_per_mwh",
            [
                (d.name, d.bus, 0, d.p_max_mw, d.q_min_mvar, d.q_max_mvar, d.price_per_mwh)
                for d in feeder.ders
            ],
        ),
    }
    folder.mkdir()
    for name, (header, rows) in tables.items():
        with (folder / f"{name}.csv").open("w", newline="") as file:
            cells = ([float(cell) if isinstance(cell, Fraction) else cell for cell in row] for row in rows)
            csv.writer(file).writerows([header.split(), *cells])
    ties = "".join(
        f"[[boundary]]\nbus = {tie.bus}\np_max_mw = {tie.p_max_mw}\nq_max_mvar = {tie.q_max_mvar}\n"
        for tie in feeder.ties
    )
    limits = "[limits]\nv_min_pu = 0.95\nv_max_pu = 1.05\nangle_rad = 0.61\n"
    (folder / "study.toml").write_text(f'network = "."\nders = "ders.csv"\n{limits}{ties}')
    return folder


def _around(rng: random.Random, mean: float) -> Fraction:
    """Within half of the mean, to four decimals."""
    return Fraction(round(mean * rng.uniform(0.5, 1.5) * 10_000), 10_000)


def _line(
    rng: random.Random, start: int, end: int, km: float, ohm_per_km: tuple[float, float], limit_mw: Fraction
) -> Branch:
    length = _around(rng, km)
    r_pu, x_pu = (length * Fraction(str(ohm)) / BASE_OHM for ohm in ohm_per_km)
    return Branch(f"line{end}", start, end, r_pu, x_pu, limit_mw)
