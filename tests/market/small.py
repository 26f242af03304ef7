"""Small synthetic feeders and markets."""

from fractions import Fraction as F

from tdverify.geometry.engine import project_hours
from tdverify.grid import Branch, Bus, Der, Feeder, Hour, Tie
from tdverify.market.system import Attachment, CommitmentRules, Grid, Line, Market, Unit, bids_of
from tests.models import model_of


def chain(*, ties=(0,), size=1, hours=(1,), prices=(5, 12), p_min=0, shift=0, v_max="1.02", commitment=False):
    """Five buses in a row. The DER at bus 2 can raise the voltage past `v_max`."""
    size = F(size)
    r, x = F("0.03") / size, F("0.02") / size
    return Feeder(
        "chain",
        tuple(Bus(number, F("0.9"), F(v_max)) for number in range(5)),
        tuple(Branch(f"line{n}", n, n + 1, r, x, 5 * size, shift_rad=F(shift) * (n == 0)) for n in range(4)),
        tuple(
            Der(
                f"der{bus}",
                bus,
                F(p_min) * size,
                2 * size,
                -size / 10,
                size / 10,
                F(price),
                size,
                3 * size,
                2,
                2,
            )
            for bus, price in zip((2, 3), prices, strict=False)
        ),
        tuple(Tie(bus, 6 * size, 6 * size) for bus in ties),
        tuple(
            Hour(hour, {1: size / 2, 3: size * F(1 + n, 10)}, {1: size / 10}) for n, hour in enumerate(hours)
        ),
        commitment,
    )


def region_of(feeder):
    projections = project_hours(model_of(feeder).polyhedra, model_of(feeder).kept, jobs=1)
    return {hour: projection.region for hour, projection in projections.items()}


def triangle(feeder=None, *, demand=(40, 90, 60)):
    """Three buses. The line from the cheap unit at bus 1 to the load at bus 3 fills at the peak."""
    lines = Line("a", 1, 2, 3000), Line("b", 2, 3, 3000, 200), Line("c", 1, 3, 3000, 45, 0.002)
    units = (
        Unit("cheap", 1, 10, 100, 20, CommitmentRules(30, 100, 2, 2, 4), 60, 60, 50, 50, 35),
        Unit("dear", 2, 8, 80, 35, CommitmentRules(20, 60, 2, 1, -3)),
    )
    attachments = ()
    if feeder:
        buses = dict(zip((tie.bus for tie in feeder.ties), (3, 2), strict=False))
        attachments = (
            Attachment("chain", buses, bids_of(model_of(feeder)), model_of(feeder), region_of(feeder)),
        )
    demand_mw = {hour: {3: mw} for hour, mw in enumerate(demand, start=1)}
    return Market("triangle", Grid((1, 2, 3), lines, 1), units, demand_mw, attachments)
