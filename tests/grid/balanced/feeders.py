"""Small synthetic feeders and the fixtures' studies, shared by the tests of recovery and AC."""

from dataclasses import replace
from fractions import Fraction as F
from functools import cache

from tdverify.grid import Branch, Bus, Der, Feeder, Hour, Tie
from tdverify.grid.load import load_study
from tdverify.model.formats.region import read_region
from tests.paths import CASES


@cache
def case(name):
    """A fixture's study and its true region."""
    return load_study(CASES / name / "study.toml"), read_region(CASES / name / "expected.csv")


def one_line(*, load_mw="1", limit_mw=None, **changes):
    """Tie 0, then r = x = 0.02, then bus 1 with the load and a DER: v_1 = 1 + 0.02 (pg + qg - load)."""
    feeder = Feeder(
        "one-line",
        (Bus(0), Bus(1, F("0.95"), F("1.05"))),
        (Branch("line0", 0, 1, F("0.02"), F("0.02"), limit_mw and F(limit_mw)),),
        (Der("g", 1, F(0), F(6), F("-0.5"), F("0.5")),),
        (Tie(0, F(100), F(100)),),
        (Hour(1, {1: F(load_mw)}, {}),),
    )
    return replace(feeder, **changes)


def two_ended(**changes):
    """A chain of four buses with a tie at each end, and no limit on their angles."""
    impedances = [("0.02", "0.01"), ("0.01", "0.03"), ("0.015", "0.02")]
    feeder = Feeder(
        "two-ended",
        tuple(Bus(number, F("0.97"), F("1.03")) for number in range(4)),
        tuple(Branch(f"line{k}", k, k + 1, F(r), F(x), F(2)) for k, (r, x) in enumerate(impedances)),
        (Der("a", 1, F("0.5"), F(2), F("-0.3"), F("0.3")), Der("b", 2, F("0.5"), F(2), F("-0.4"), F("0.4"))),
        (Tie(0, F(5), F(5)), Tie(3, F(5), F(5))),
        (Hour(1, {1: F(1), 2: F("0.5")}, {1: F("0.2")}),),
    )
    return replace(feeder, **changes)
