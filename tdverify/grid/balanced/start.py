"""The voltages of a network without load. From any other start, a stiff regulator throws Newton's method."""

import cmath
from collections.abc import Iterable, Sequence

import numpy as np

from tdverify.grid import BusId
from tdverify.grid.balanced.admittance import Phasors
from tdverify.grid.balanced.circuit import PiBranch

LEAST_IMPEDANCE_PU = 1e-7


def no_load_voltages(branches: Iterable[PiBranch], ties: Sequence[BusId]) -> dict[BusId, Phasors]:
    """For each bus, its voltage per unit of each tie's. Shunts are left out. Empty if there is none."""
    from scipy.sparse import coo_array
    from scipy.sparse.linalg import splu

    position = {bus: k for k, bus in enumerate(ties)}
    entries: list[tuple[int, int, complex]] = [(k, k, 1) for k in range(len(ties))]
    for branch in branches:
        i, j = (position.setdefault(bus, len(position)) for bus in (branch.start.bus, branch.end.bus))
        z, turns = complex(branch.r_pu, branch.x_pu), cmath.rect(branch.ratio, branch.shift_rad)
        y = 1 / (z if abs(z) > LEAST_IMPEDANCE_PU else 1j * LEAST_IMPEDANCE_PU)
        block = (i, i, y / abs(turns) ** 2), (i, j, -y / turns.conjugate()), (j, i, -y / turns), (j, j, y)
        entries += (entry for entry in block if entry[0] >= len(ties))
    rows, columns, values = zip(*entries, strict=True)
    try:
        factors = splu(coo_array((values, (rows, columns)), dtype=complex).tocsc())
    except RuntimeError:  # reactances that cancel
        return {}
    return dict(zip(position, factors.solve(np.eye(len(position), len(ties), dtype=complex)), strict=True))
