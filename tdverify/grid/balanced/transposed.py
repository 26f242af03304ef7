"""The slopes of a few of a balanced network's flows by every DER, from the transposed balance of currents."""

from typing import Any, NamedTuple

import numpy as np

from tdverify.geometry.integers import Floats, Indices


class Linearised(NamedTuple):
    """A solved network, by the rows of its matrices. Every load is of constant power."""

    admittance: Any
    voltages: Any
    inner: Indices  # the buses that are no ties

    def by_power(self, rows: Any) -> Any:
        """The slopes of each function `real(row @ change of voltages)`, by each bus's MW + j by its Mvar."""
        from scipy import sparse
        from scipy.sparse.linalg import splu

        own, voltages = self.admittance[self.inner][:, self.inner], self.voltages[self.inner]
        turning = sparse.diags_array((self.admittance @ self.voltages)[self.inner] / voltages.conj())
        plus, minus = own + turning, own - turning
        factors = splu(sparse.block_array([[plus.real, -minus.imag], [plus.imag, minus.real]], format="csc"))
        wanted = rows[:, self.inner].toarray().T
        real, imaginary = np.split(factors.solve(np.vstack([wanted.real, -wanted.imag]), trans="T"), 2)
        found = np.zeros(rows.shape, dtype=complex)
        found[:, self.inner] = (real - 1j * imaginary).T / voltages.conj()
        return found

    def of_sizes(self, rows: Any, factors: Floats | float = 1.0) -> Any:
        """The functions for the sizes of `rows @ voltages`, times `factors`."""
        return _scaled(rows, factors * np.exp(-1j * np.angle(rows @ self.voltages)))

    def of_powers(self, buses: Indices, currents: Any, turns: Any) -> Any:
        """The functions for the real part of `turns` times the power that `currents` take from `buses`."""
        by_voltage = _scaled(self.at(buses), turns * (currents @ self.voltages).conj())
        return by_voltage + _scaled(currents, (turns * self.voltages[buses]).conj())

    def at(self, buses: Indices) -> Any:
        from scipy import sparse

        return sparse.eye_array(len(self.voltages), format="csr")[buses]


def _scaled(rows: Any, factors: Any) -> Any:
    from scipy import sparse

    return sparse.diags_array(factors) @ sparse.csr_array(rows)
