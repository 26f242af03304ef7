"""A feeder as plain exact data, whatever file it came from."""

from tdverify.feeder.components import Branch, Bus, BusId, Der, Feeder, Hour, Margins, Storage, Tie
from tdverify.feeder.study import AcNetwork, CheckSettings, Rating, Study

__all__ = [
    "AcNetwork",
    "Branch",
    "Bus",
    "BusId",
    "CheckSettings",
    "Der",
    "Feeder",
    "Hour",
    "Margins",
    "Rating",
    "Storage",
    "Study",
    "Tie",
]
