"""AC power flow on the user's own network."""

from tdverify.feeder import Study
from tdverify.powerflow.balanced import BalancedFlow
from tdverify.powerflow.opendss import ThreePhaseFlow
from tdverify.powerflow.protocol import LEAST_BREACH, AcResult, PowerFlow

__all__ = ["LEAST_BREACH", "AcResult", "PowerFlow", "power_flow"]


def power_flow(study: Study) -> PowerFlow:
    """The power flow that solves this study's network."""
    return ThreePhaseFlow(study.feeder, study.three_phase) if study.three_phase else BalancedFlow(study)
