"""Studies and their networks: reading them, solving them, and their limits."""

from tdverify.grid.components import Branch, Bus, BusId, Der, Feeder, Hour, Margins, Storage, Tie
from tdverify.grid.study import Allocation, Allowance, CheckSettings, Formulation, Study, View

__all__ = [
    "Allocation",
    "Allowance",
    "Branch",
    "Bus",
    "BusId",
    "CheckSettings",
    "Der",
    "Feeder",
    "Formulation",
    "Hour",
    "Margins",
    "Storage",
    "Study",
    "Tie",
    "View",
]
