"""A feeder whose three views can be worked out on paper, and a study of it as files."""

from dataclasses import replace
from fractions import Fraction as F

from tdverify.grid import Branch, Bus, Der, Feeder, Hour, Study, Tie
from tests.report.support import write_study

# The load of 1 MW and `near` are at bus 1. Only 1.5 MW can leave bus 2, where `far` and `cheap` are.
FEEDER = Feeder(
    "paper",
    (Bus(0), Bus(1), Bus(2)),
    (Branch("line0", 0, 1, F("0.01"), F("0.01")), Branch("line1", 1, 2, F("0.01"), F("0.01"), F("1.5"))),
    (
        Der("near", 1, F(0), F(1), F("-0.5"), F("0.5"), F(30), aggregation="town"),
        Der("far", 2, F(0), F(1), F(0), F(0), F(20), aggregation="town"),
        Der("cheap", 2, F(0), F(1), F(0), F(0), F(10)),
    ),
    (Tie(0, F(9), F(9)),),
    (Hour(1, {1: F(1)}, {1: F("0.2")}),),
)


def study(view, **shares):
    ders = tuple(replace(der, share=shares.get(der.name)) for der in FEEDER.ders)
    return Study(replace(FEEDER, ders=ders), view=view)


def write_view(parent, view, *, cells=("plant,", "plant,"), extra="", **keywords):
    """The reports' small study under a view. `cells` are each DER's aggregation and share."""
    path = write_study(parent, view, extra=f'view = "{view}"\n{extra}', **keywords)
    table = path.with_name("ders.csv")
    lines = zip(table.read_text().splitlines(), ("aggregation,share", *cells), strict=True)
    table.write_text("".join(f"{line},{more}\n" for line, more in lines))
    return path
