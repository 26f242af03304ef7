"""The LPs of recovery. Each holds the whole unprojected model of one hour."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from tdverify.geometry import Row
from tdverify.geometry.lp.floats import INFINITY, FloatLp, Vector
from tdverify.grid.limits import Limit
from tdverify.grid.units import scaled, unit
from tdverify.grid.variables import COST, Kind, of_kind
from tdverify.model import HourModel
from tdverify.support.errors import UndecidedError

# Bands inside a voltage limit, from the limit inwards: (width in p.u., cost of each p.u. used).
VOLTAGE_BANDS = ((0.002, 1e4), (0.003, 1e3), (0.005, 1e2), (0.01, 10.0), (0.01, 1.0))
TIE_MVAR_BAND = (0.1, 1.0)  # (share of the limit, cost of each Mvar used)
MVAR_COST = 1e-3
MERIT_COST = 1e-2  # for each MW of the dearest DER that the market does not see
# For each MW or Mvar that is not as dispatched, where breaking a limit by 1 MW or 0.01 p.u. costs 1.
MISMATCH_COSTS = {Kind.TIE_MW: 1e3, Kind.TIE_MVAR: 1e2, Kind.AGGREGATION_MW: 1e4}
_GOLDEN = 0.6180339887498949


class ModelProgram:
    """The model's constraints and the given limits, as rows and bounds."""

    def __init__(self, model: HourModel, limits: Iterable[Limit]) -> None:
        market, variables = model.kept, model.polyhedron.variables
        self.solver = FloatLp()
        self.columns = {name: self.solver.add_column() for name in variables}
        self.market = [self.columns[name] for name in market]
        self._cost = np.array([name == COST for name in market])  # where less than the dispatch will do
        self._units = np.array([unit(name) for name in variables])
        for row in model.constraints:
            self.add(row)
        low, high = np.full((2, len(self.columns)), [[-INFINITY], [INFINITY]])
        for limit in limits:
            if limit.switch is not None or limit.variable in market:
                self.add(limit.row)
            else:
                bound = float(limit.bound) / unit(limit.variable)
                (high if limit.upper else low)[self.columns[limit.variable]] = bound
        self.solver.bound_columns(range(len(low)), low, high)

    def add(self, row: Row, *, relief: Iterable[int] = (), inset: float = 0.0) -> None:
        """Add a row moved inwards by `inset`, which the `relief` columns move outwards again."""
        terms, rhs = scaled(row)
        entries = {self.columns[name]: value for name, value in terms.items()} | dict.fromkeys(relief, -1.0)
        self.solver.add_row(entries, rhs if row.sense == "=" else -INFINITY, rhs - inset)

    def solve_near(self, point: Vector, radius: float) -> Vector | None:
        """None if HiGHS finds none, as it may fail to right on the region's edge: `Distance` decides."""
        self.solver.bound_columns(
            self.market, np.where(self._cost, -INFINITY, point - radius), point + radius
        )
        try:
            return self.solver.solve()
        except UndecidedError:
            return None

    def values(self, solution: Vector | None) -> dict[str, float] | None:
        if solution is None:
            return None
        return dict(zip(self.columns, (solution[: len(self._units)] * self._units).tolist(), strict=True))


class Distance(ModelProgram):
    """How far a dispatch is from the nearest that the feeder can carry: the largest change of a variable."""

    def __init__(self, model: HourModel) -> None:
        super().__init__(model, model.limits)
        self._targets = [self.solver.add_column() for _ in model.kept]
        self._distance = self.solver.add_column(0.0, cost=1.0)
        for column, target in zip(self.market, self._targets, strict=True):
            for sign in (1.0, -1.0):
                self.solver.add_row({column: sign, target: -sign, self._distance: -1.0}, -INFINITY, 0.0)

    def of(self, point: Vector, hoped: float = INFINITY) -> float:
        """A distance above `hoped` is in doubt, as in `FloatLp.solve`."""
        self.solver.bound_columns(self._targets, np.where(self._cost, -INFINITY, point), point)
        solution = self.solver.solve(hoped)
        return INFINITY if solution is None else max(0.0, float(solution[self._distance]))


class Furthest(ModelProgram):
    """The feasible dispatch, within a box, that goes furthest in a direction."""

    def __init__(self, model: HourModel, market: Sequence[str], box: tuple[Vector, Vector] | None) -> None:
        super().__init__(model, model.limits)
        self.market = [self.columns[name] for name in market]  # in the region's order
        if box is not None:
            self.solver.bound_columns(self.market, *box)

    def along(self, direction: Vector) -> Vector | None:
        costs = np.zeros(len(self.columns))
        costs[self.market] = -direction
        self.solver.set_costs(costs)
        solution = self.solver.solve()
        return None if solution is None else solution[self.market]


class Cheapest(ModelProgram):
    """The least `cost` of a dispatch, which may be no more than the dispatch's own."""

    def __init__(self, model: HourModel) -> None:
        super().__init__(model, model.limits)
        self.solver.set_costs(np.array([float(name == COST) for name in self.columns]))

    def near(self, point: Vector, radius: float) -> Vector | None:
        """The point with its least cost."""
        solution = self.solve_near(point, radius)
        return None if solution is None else np.where(self._cost, solution[self.market], point)


class SetPoints(ModelProgram):
    """The set points that keep voltages furthest inside their limits, and among those the cheapest DERs
    and the least Mvar.

    Every DER's MW and Mvar has a slightly different cost. That makes the optimum unique, so the answer
    depends on the dispatch alone, and not on what was solved before.
    """

    def __init__(self, model: HourModel) -> None:
        super().__init__(model, model.limits)
        for index, limit in enumerate(model.limits):
            weight = 1 + 0.1 * (index * _GOLDEN % 1)
            if limit.kind is Kind.VOLTAGE:
                self._charge_for_nearing(limit, VOLTAGE_BANDS)
            elif limit.kind is Kind.TIE_MVAR:
                share, cost = TIE_MVAR_BAND
                self._charge_for_nearing(limit, [(share * abs(float(limit.bound)), cost * weight)])
            elif limit.kind is Kind.DER_MVAR:
                used = self.solver.add_column(0.0, cost=MVAR_COST * weight)
                sign = 1.0 if limit.upper else -1.0
                self.solver.add_row({self.columns[limit.variable]: sign, used: -1.0}, -INFINITY, 0.0)
        costs = np.zeros(len(self.columns))
        for rank, name in enumerate(model.merit_order):
            costs[self.columns[name]] = (
                MERIT_COST * (rank + rank**2 * _GOLDEN % 1 / 2) / len(model.merit_order)
            )
        self.solver.set_costs(costs)

    def _charge_for_nearing(self, limit: Limit, bands: Sequence[tuple[float, float]]) -> None:
        size = unit(limit.variable)
        used = [self.solver.add_column(0.0, width / size, cost=cost * size) for width, cost in bands]
        self.add(limit.row, relief=used, inset=sum(width for width, _ in bands) / size)

    def near(self, point: Vector, radius: float) -> dict[str, float] | None:
        return self.values(self.solve_near(point, radius))


class LeastBreach(ModelProgram):
    """The state in which a dispatch breaks the network's limits least, with its own set points in range."""

    def __init__(self, model: HourModel) -> None:
        chosen, model = {*model.merit_order, *of_kind(model.variables, Kind.DER_MVAR)}, model.explicit
        super().__init__(model, (limit for limit in model.limits if limit.variable in chosen))
        for limit in model.limits:
            if limit.variable not in chosen and limit.variable not in model.kept:
                self.add(limit.row, relief=[self.solver.add_column(0.0, cost=1.0)])
        self._targets = {name: self.columns[name] for name in model.kept if name != COST}
        for name in of_kind(model.kept, *MISMATCH_COSTS):
            self._targets[name] = target = self.solver.add_column()
            over, under = (self.solver.add_column(0.0, cost=MISMATCH_COSTS[name.kind]) for _ in range(2))
            self.solver.add_row({self.columns[name]: 1.0, target: -1.0, over: -1.0, under: 1.0}, 0.0, 0.0)

    def at(self, dispatch: Mapping[str, float]) -> dict[str, float] | None:
        point = [dispatch[name] / unit(name) for name in self._targets]
        self.solver.bound_columns(list(self._targets.values()), point, point)
        return self.values(self.solver.solve())
