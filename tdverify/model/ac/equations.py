"""One hour's AC equations in floats: solving them, and linearising them.

Columns run over the state, the dispatch, the remainders, the forecast's errors and the constant 1, in that
order. A *form* has all but the state, and a *row* only the dispatch and the constant.

This is the one solver of the equations that the proof is about; `state` and `capacity.optimal_flow` call it.
It is apart from the power flow in `grid`, so that the `ac` check judges the proof by another solver.
"""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from copy import deepcopy
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from tdverify.geometry.integers import Floats
from tdverify.geometry.lp.box import Box, significant
from tdverify.grid.variables import Kind, typed
from tdverify.model.ac.remainders import Remainders
from tdverify.proof.ac_checker import ONE, Equations, Linear

MOST_ITERATIONS = 200
TANGENT_ITERATIONS = 60
GAIN_ITERATIONS = 12
SOLVED_AT_ONCE = 48
DENSE_COLUMNS = 600  # up to here a dense product is quicker than the sparse factors


class SingularError(RuntimeError):
    """A matrix of the network has no LU factors, or no SVD."""


@contextmanager
def factorising() -> Iterator[None]:
    """Around one call of SciPy's or NumPy's, so that no other error is blamed on the network."""
    try:
        yield
    except (RuntimeError, np.linalg.LinAlgError) as error:
        raise SingularError(str(error)) from error


class FloatEquations:
    """Raises SingularError if the linear part is singular."""

    def __init__(self, exact: Equations) -> None:
        self.exact = exact
        self.names = [*exact.states, *exact.dispatch, *exact.remainders, *exact.errors, ONE]
        self.column = {name: index for index, name in enumerate(self.names)}
        self.states, self.width = len(exact.states), len(exact.dispatch)
        self.dispatch = slice(self.states, self.states + self.width)  # its columns
        # Where the remainders and the errors stand in a form.
        self.inner = slice(self.width, self.width + len(exact.remainders))
        self.uncertain = slice(self.inner.stop, -1)
        self.errors = Box(*np.array(list(exact.errors.values()), dtype=float).reshape(-1, 2).T)
        self.remainders = Remainders(exact, self.column)
        self._equations = self.matrix(exact.equations)
        self._given = -self._equations[:, self.states :]
        with factorising():
            self._factors = splu(self._equations[:, : self.states].tocsc())
        self.flat = np.array([name[0] in "vc" for name in exact.states], dtype=float)
        self.ties = [name.removeprefix("pb ") for name in exact.states if name.startswith("pb ")]
        kinds = [typed(name).kind for name in exact.dispatch]
        self.is_mw, self.is_mvar = (
            np.array([each is kind for each in kinds], float) for kind in (Kind.DER_MW, Kind.DER_MVAR)
        )

    def tilted(self, state: Floats) -> "FloatEquations":
        """The same equations, with each squared current's tangent at this state in their linear part."""
        exact, slopes = deepcopy(self.exact), significant(self.remainders.at(state)[1], 4).T.tolist()
        pairs = zip(self.remainders.names, slopes, strict=True)
        exact.tilt({name: each for name, each in pairs if name[0] == "l"})
        return FloatEquations(exact)

    def stored_tilts(self) -> dict[str, list[float]]:
        each = zip(
            self.exact.remainders, self.remainders.names, self.remainders.tilts.T.tolist(), strict=True
        )
        return {name: slopes for rest, name, slopes in each if rest in self.exact.tilts}

    def matrix(self, functions: Iterable[Linear]) -> Any:
        """A sparse row for each function."""
        values, columns, ends = [], [], [0]
        for function in functions:
            values += [value.numerator / value.denominator for value in function.values()]
            columns += [self.column[name] for name in function]
            ends.append(len(values))
        shape = len(ends) - 1, len(self.names)
        return sparse.csr_array((np.array(values), np.array(columns, dtype=int), ends), shape=shape)

    @property
    def order(self) -> list[list[int]]:
        """The equation and the state of each pivot."""
        pivots = np.column_stack([self._factors.perm_r.argsort(), self._factors.perm_c.argsort()])
        return list(pivots.tolist())

    @cached_property
    def forms(self) -> Floats:
        """Of every state. A few columns at a time stay in the processor's cache."""
        given, forms = self._given.tocsc(), np.empty(self._given.shape)
        for part in (
            slice(first, first + SOLVED_AT_ONCE) for first in range(0, given.shape[1], SOLVED_AT_ONCE)
        ):
            forms[:, part] = self._factors.solve(given[:, part].toarray())
        return forms

    @cached_property
    def terminals(self) -> Any:
        """Three sparse rows for each rated terminal: its MW, its Mvar and its rating."""
        return self.matrix(part for parts in self.exact.terminals.values() for part in parts)

    def gains(self, states: Floats) -> Floats:
        """By point: how much a pass through the equations widens a small box of remainders.

        Below 1, some box around the point maps into itself; the nearer to 1, the fewer dispatches share it.
        """
        slopes, inner = np.abs(self.remainders.at(states.T)[1]), np.abs(self.forms[:, self.inner])
        widths = np.ones(slopes.shape[1:])
        for _ in range(GAIN_ITERATIONS):
            widths /= widths.sum(axis=0).clip(min=1e-300)
            widths = (slopes * (inner @ widths)[self.remainders.arguments]).sum(axis=0)
        return np.asarray(widths.sum(axis=0))

    def stress(self, voltage: int) -> Floats:
        """By remainder: how much it moves this state, if it is a squared current."""
        currents = [name[0] == "l" for name in self.remainders.names]
        return np.where(currents, np.abs(self.forms[voltage, self.inner]), 0.0)

    def named(self, row: Floats) -> dict[str, float]:
        pairs = zip([*self.exact.dispatch, ONE], row.tolist(), strict=True)
        return {name: value for name, value in pairs if value}

    def as_forms(self, rows: Floats) -> Floats:
        return np.insert(
            rows, [self.width] * (len(self.remainders.names) + len(self.exact.errors)), 0, axis=-1
        )

    def forms_of(self, functions: Any) -> Floats:
        return np.asarray(functions[:, : self.states] @ self.forms + functions[:, self.states :].toarray())

    def solve(
        self, dispatches: Floats, tolerance: float, near: Floats | None = None, errors: Floats | None = None
    ) -> tuple[Floats, np.ndarray]:
        """Every column's value as [point, column], and where the fixed-point iteration settled.

        It starts from the solution `near`, or else flat. `errors` has a row for each point, or all are 0.
        """
        given = np.ones((len(self.names) - self.states, len(dispatches)))
        given[: self.width] = dispatches.T
        given[self.uncertain] = 0 if errors is None else errors.T
        state = np.repeat((self.flat if near is None else near)[: self.states, None], len(dispatches), axis=1)
        for _ in range(MOST_ITERATIONS):
            given[self.inner] = self.remainders.at(state)[0].clip(-1e9, 1e9)
            previous, state = state, self._factors.solve(self._given @ given)
            moves = (np.abs(state - previous) / (1 + np.abs(state))).max(axis=0)
            if not ((moves > tolerance) & (np.abs(state).max(axis=0) < 1e6)).any():
                break
        plausible = state[self.remainders.arguments[2]].min(axis=0, initial=1) > 0.1
        return np.vstack([state, given]).T, (moves <= tolerance) & plausible

    def tangent(self, state: Floats, tolerance: float = 1e-4) -> Floats:
        """A row for every column: its first-order expansion about the remainders' arguments in `state`."""
        given = np.zeros((len(self.names) - self.states, self.width + 1))
        given[: self.width, :-1], given[-1, -1] = np.eye(self.width), 1
        rows = np.zeros((self.states, self.width + 1))
        rows[:, -1] = state
        found = self._expanded(state, rows, given, tolerance)
        return self.tangent(self.flat) if found is None else found

    def by_errors(self, state: Floats) -> Floats:
        """Every column's slopes by the errors, about this state."""
        given = np.zeros((len(self.names) - self.states, len(self.exact.errors)))
        given[self.uncertain] = np.eye(given.shape[1])
        found = self._expanded(state, self.forms[:, self.uncertain], given, 1e-2)
        return self.by_errors(self.flat) if found is None else found

    def _expanded(self, state: Floats, rows: Floats, given: Floats, tolerance: float) -> Floats | None:
        """The states' `rows` above `given`, with its remainders filled in. None if too near to collapse."""
        values, slopes = self.remainders.at(state)
        arguments, dense = self.remainders.arguments, len(given) < DENSE_COLUMNS
        offsets = (values - (slopes * state[arguments]).sum(axis=0)) * given[-1, -1]
        for _ in range(TANGENT_ITERATIONS):
            given[self.inner] = np.einsum("ar,arc->rc", slopes, rows[arguments])
            given[self.inner, -1] += offsets
            previous, rows = rows, self.forms @ given if dense else self._factors.solve(self._given @ given)
            if (np.abs(rows - previous).max(axis=0) <= tolerance * np.abs(rows).max(axis=0) + 1e-12).all():
                break
        else:
            if state is not self.flat:
                return None
        return np.vstack([rows, given])
