"""The solution about which each hour of a three-phase feeder is made linear."""

import numpy as np

from tdverify.errors import InputError, Problem
from tdverify.feeder import Feeder, Hour
from tdverify.feeder.three_phase import OperatingPoint
from tdverify.files.networks.opendss.session import Session
from tdverify.files.networks.opendss.simulator import Phasors

FAR_PU, FAR_PERCENT = 0.03, 50.0  # beyond a limit: a point further out says little about the region
SHRINKING, STEPS = 0.7, 30


def choose_operating_point(session: Session, feeder: Feeder, hour: Hour) -> OperatingPoint:
    """The middle of the DERs' ranges, drawn towards no output while it lies far beyond the feeder's limits.

    `session` holds the hour's circuit. Raises InputError if no such dispatch has a solution.
    """
    mw = [(der.p_min_mw + hour.p_max_mw(der)) / 2 for der in feeder.ders]
    mvar = [(der.q_min_mvar + der.q_max_mvar) / 2 for der in feeder.ders]
    middle = np.array([*mw, *mvar], dtype=float)
    low = np.array([bus.v_min_pu or -np.inf for bus in feeder.buses], dtype=float)
    high = np.array([bus.v_max_pu or np.inf for bus in feeder.buses], dtype=float)

    def remoteness(state: Phasors | None) -> float:
        if state is None:
            return np.inf
        voltage = np.maximum(state.voltages_pu - high, low - state.voltages_pu).max(initial=0)
        return float(
            max(voltage / FAR_PU, (np.abs(state.currents_percent).max(initial=0) - 100) / FAR_PERCENT)
        )

    idle = remoteness(session.solve(0 * middle))
    if idle == np.inf:
        raise InputError(Problem(session.file, "", f"OpenDSS does not converge in hour {hour.number}"))
    candidates = (SHRINKING**step * middle for step in range(STEPS))
    near = (each for each in candidates if remoteness(session.solve(each)) <= max(1.0, idle))
    return session.operating_point(next(near, 0 * middle))
