"""First-order changes of a three-phase feeder's state with its DERs' MW and Mvar."""

from typing import Any, NamedTuple

import numpy as np

from tdverify.grid.opendss.data import Connections, OperatingPoint
from tdverify.support.errors import UndecidedError


class Tangent(NamedTuple):
    """Quantities at the operating point, and a row of slopes for each: by every MW, then by every Mvar."""

    values: Any
    slopes: Any


class Sensitivities(NamedTuple):
    dispatch: Any
    voltages_pu: Tangent  # magnitudes
    currents_percent: Tangent  # complex, at each end of each conductor
    source_mva: Tangent  # complex, of one quantity


def sensitivities(point: OperatingPoint, connections: Connections) -> Sensitivities:
    """By the implicit function theorem on the balance of currents at every node."""
    moves = _volt_slopes(point, connections)
    voltages = point.voltage_rows @ point.volts
    along = np.exp(-1j * np.angle(voltages))[:, None]  # a magnitude follows only this part of a change
    volts, amps = point.source_rows[0] @ point.volts, point.source_amps
    volt_slopes, amp_slopes = (rows @ moves for rows in point.source_rows)
    source_slopes = amps.conj() @ volt_slopes + volts @ amp_slopes.conj()
    return Sensitivities(
        point.dispatch,
        Tangent(np.abs(voltages), (along * (point.voltage_rows @ moves)).real),
        Tangent(point.current_rows @ point.volts, point.current_rows @ moves),
        Tangent(np.array([volts @ amps.conj()]) / 1e6, source_slopes[None, :] / 1e6),
    )


def _volt_slopes(point: OperatingPoint, connections: Connections) -> Any:
    from scipy import sparse
    from scipy.sparse.linalg import splu

    owners = [der for der, legs in enumerate(connections.ders) for _ in legs]
    shares = np.zeros((len(owners), len(connections.ders)))
    shares[np.arange(len(owners)), owners] = [1 / len(connections.ders[der]) for der in owners]
    amps_per_mw = point.leg_rows.T @ (1e6 * shares / (point.leg_rows @ point.volts).conj()[:, None])
    injected = np.hstack([amps_per_mw, -1j * amps_per_mw])
    by_real, by_imaginary = point.admittance - point.response[0], 1j * point.admittance - point.response[1]
    jacobian = sparse.block_array(
        [[by_real.real, by_imaginary.real], [by_real.imag, by_imaginary.imag]], format="csc"
    )
    try:
        real, imaginary = np.split(splu(jacobian).solve(np.vstack([injected.real, injected.imag])), 2)
    except RuntimeError:
        raise UndecidedError("the feeder's power flow is singular at its operating point") from None
    return real + 1j * imaginary
