"""An offer's dispatches under AC: the cheapest at each of the model's exports, and detours from those.

The true export is that of the forecast, once any controls have settled from where the idle feeder has them.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from itertools import product
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from tdverify.geometry.integers import Floats as Vector
from tdverify.geometry.lp.floats import INFINITY
from tdverify.grid import Study
from tdverify.grid.flow import AcResult, PowerFlow
from tdverify.grid.units import unit
from tdverify.grid.variables import COST, Kind, of_kind
from tdverify.model import HourModel
from tdverify.model.firm.offer import Solved
from tdverify.model.recovery.recoverer import Recoverer
from tdverify.model.search.probes import Probes, Reach

if TYPE_CHECKING:
    from tdverify.model.phases.prover import Prover

_DIGITS = 9
_SHARES = (0.01, 0.03, 0.1, 0.3, 1.0)
_FEW = 8
_WALKED = 17  # dispatches
_TRIES = 2  # of each detour, to come to the MW


class Detour(NamedTuple):
    """A share of the way from the cheapest dispatch to the model's furthest, at the same model export."""

    aim: Mapping[str, float]
    share: float
    free: bool  # the furthest that costs no more


class Visit(NamedTuple):
    solved: Solved
    values: Mapping[str, float]  # the model's
    state: Vector  # the plant's


class Flows:
    """A study's power flows, which serve all its hours."""

    def __init__(self, study: Study) -> None:
        self.study, self.plant = study, study.plant()

    @cached_property
    def judge(self) -> PowerFlow:
        return self.study.power_flow()


class Path:
    """One hour of a model that is viewed as an offer with one tie."""

    def __init__(self, flows: Flows, hour: int, model: HourModel) -> None:
        self.flows, self.plant, self.hour, self.model = flows, flows.plant, hour, model
        (self.tie,) = of_kind(model.kept, Kind.TIE_MW)
        ders = flows.study.feeder.ders
        self.names = [kind.of(der.name) for kind in (Kind.DER_MW, Kind.DER_MVAR) for der in ders]
        self._bare = replace(model, readout=None)
        self._cheapest = Recoverer(self._bare)
        self.screens = self.plant.batches
        self._served: tuple[Solved, Detour] | None = None
        self._walked = False
        self._probes = Probes(model, self.names, np.random.default_rng(0))
        self.ends: list[float] = (
            [] if self._probes.is_empty else sorted((-self._probes.ends()[:, 0]).tolist())
        )

    def kinks(self) -> list[float]:
        """The model's exports at which the price changes."""
        return [-float(mw) for (mw,) in self._probes.kinks()]

    def at(self, model_mw: float, detour: Detour | None = None, *, quick: bool = False) -> Visit | None:
        """None without convergence, or if the detour leads nowhere. `quick` allows the plant's `screen`."""
        if (cheapest := self._cheapest_at(model_mw)) is None:
            return None
        if detour is None:
            return self._visit(cheapest, (), quick=quick)
        if (end := self._furthest(cheapest, detour.aim, free=detour.free)) is None:
            return None
        mixed = (1 - detour.share) * self._set_points(cheapest) + detour.share * self._set_points(end)
        return self._placed(-cheapest[self.tie], tuple(mixed.round(_DIGITS).tolist()))

    def again(self, solved: Solved) -> Visit | None:
        """A dispatch of the table."""
        _, _, model_mw, set_points = solved
        return self._placed(model_mw, set_points) if set_points else self.at(model_mw)

    def judged(self, visit: Visit) -> AcResult:
        """At the worst errors, and wherever the controls may rest. The visit must not be a `quick` one.

        A detour from a proved path needs a proof of its own, and without one counts as unsolved.
        """
        if (
            self.model.path
            and visit.solved.set_points
            and not self._prover.holds_at(self.inputs(visit.values))
        ):
            return AcResult(False, {})
        own = self.plant.result(self.hour, visit.state)  # protection may open on the way from idle
        if own.breaches or not (self.flows.study.active or self.plant.errors):
            return own
        if visit.solved.set_points and self.plant.columns(Kind.PICKUP):
            self._walk()
        return self.flows.judge.run(self.hour, self.inputs(visit.values))

    def is_steady(self, visit: Visit, nudge_mw: float) -> bool:
        """Whether the controls rest alike with that much more MW and Mvar in all, and less."""
        places, inputs = self.plant.columns(Kind.POSITION), self.inputs(visit.values)
        for way in (2, -2) if places else ():
            nudged = {name: value + way * nudge_mw / len(inputs) for name, value in inputs.items()}
            state = self.plant.settle(self.hour, nudged)
            if state is None or np.abs(state[places] - visit.state[places]).max() > 0.5:
                return False
        return True

    def inputs(self, values: Mapping[str, float]) -> dict[str, float]:
        return dict(zip(self.names, self._set_points(values).tolist(), strict=True))

    def around(self, near: Solved, mw: float, serves: Callable[[Solved], bool]) -> Iterator[Visit]:
        """The safe detours beside `near` that are aimed at these MW, and that `serves` accepts."""
        for detour in self._detours(near, near.model_mw + mw - near.mw):
            model_mw, visit = near.model_mw + mw - near.mw, None
            for _ in range(_TRIES):
                if (visit := self.at(model_mw, detour)) is None or serves(visit.solved):
                    break
                model_mw += mw - visit.solved.mw
            if visit and serves(visit.solved) and (ac := self.judged(visit)).converged and not ac.breaches:
                self._served = near, detour
                yield visit

    def _detours(self, near: Solved, model_mw: float) -> Iterator[Detour]:
        """One that has just served beside the same dispatch; then the cheapest first, and the shortest."""
        if self._served and self._served[0] == near:
            yield self._served[1]
        if (cheapest := self._cheapest_at(model_mw)) is None:
            return
        found: dict[bytes, tuple[float, float, Detour]] = {}
        for free, aim in product((True, False), self._aims):
            if end := self._furthest(cheapest, aim, free=free):
                way = self._set_points(end) - self._set_points(cheapest)
                for share in _SHARES if np.abs(way).max() > 1e-6 else ():
                    extra = round(share * (end[COST] - cheapest[COST]), 4)
                    key = ((share * way).round(6) + 0.0).tobytes()
                    found.setdefault(key, (extra, share, Detour(aim, share, free)))
        yield from (detour for *_, detour in sorted(found.values(), key=lambda each: each[:2]))

    @cached_property
    def _aims(self) -> list[dict[str, float]]:
        """More Mvar and less, more MW from each of a few DERs, and some at random."""
        random, mws = np.random.default_rng(0), of_kind(self.names, Kind.DER_MW)
        mvars = of_kind(self.names, Kind.DER_MVAR)
        aims: list[dict[str, float]] = [dict.fromkeys(mvars, 1.0), dict.fromkeys(mvars, -1.0)]
        aims += [{name: 1.0} for name in mws[:: -(-len(mws) // _FEW)]]
        for weights in random.standard_normal((_FEW // 2, len(self.names))).tolist():
            aims.append(dict(zip(self.names, weights, strict=True)))
        return aims

    def _walk(self) -> None:
        """Shows the judge, once, where capacitors rest along the offer: protection may open from there."""
        for model_mw in () if self._walked else np.linspace(self.ends[0], self.ends[1], _WALKED).tolist():
            if values := self._cheapest_at(model_mw):
                self.flows.judge.run(self.hour, self.inputs(values))
        self._walked = True

    def _cheapest_at(self, model_mw: float) -> Mapping[str, float] | None:
        model_mw = min(max(round(model_mw, _DIGITS), self.ends[0]), self.ends[1])
        found = self._cheapest.recover({self.tie: -model_mw})
        return found.values if found.feasible else None

    def _set_points(self, values: Mapping[str, float]) -> Vector:
        return np.array([values.get(name, 0.0) for name in self.names])

    def _placed(self, model_mw: float, set_points: tuple[float, ...]) -> Visit | None:
        """None if the model does not allow these set points."""
        found = self._by_ders.recover({self.tie: -model_mw, **dict(zip(self.names, set_points, strict=True))})
        return self._visit(found.values, set_points) if found.feasible else None

    def _visit(
        self, values: Mapping[str, float], set_points: tuple[float, ...], *, quick: bool = False
    ) -> Visit | None:
        plant, inputs = self.plant, self.inputs(values)
        screened = quick and self.screens
        state = plant.screen(self.hour, [inputs])[0] if screened else plant.settle(self.hour, inputs)
        if state is None:
            return None
        figures = -float(state[plant.places[self.tie]]), values[COST], -values[self.tie]
        mw, cost, model_mw = (round(each, _DIGITS) + 0.0 for each in figures)
        return Visit(Solved(mw, cost, model_mw, set_points), values, state)

    def _furthest(
        self, cheapest: Mapping[str, float], aim: Mapping[str, float], *, free: bool
    ) -> dict[str, float] | None:
        """Along the aim, at the same model export. A little weight on the cost settles what it leaves."""
        reach, mw = self._reach, cheapest[self.tie]
        most = cheapest[COST] / unit(COST) if free else INFINITY
        columns = reach.columns[self.tie], reach.columns[COST]
        reach.solver.bound_columns(columns, [mw, -INFINITY], [mw, most])
        return reach.along({**aim, COST: -1e-6})

    @cached_property
    def _prover(self) -> "Prover":
        from tdverify.model.phases.prover import Prover

        study = self.flows.study
        return Prover(study, self.plant, study.feeder.hour(self.hour))

    @cached_property
    def _reach(self) -> Reach:
        return Reach(self.model)

    @cached_property
    def _by_ders(self) -> Recoverer:
        own = (name for name in self.names if name in self.model.variables)
        return Recoverer(replace(self._bare, kept=(self.tie, COST, *own)))
