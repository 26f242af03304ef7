"""Proving a box of envelopes under AC, on a balanced network or phase by phase."""

from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from tdverify.geometry.engine.budget import Budget, Meter
from tdverify.geometry.lp.box import Box
from tdverify.grid import Formulation, Hour, Study
from tdverify.grid.flow import PowerFlow
from tdverify.grid.limits import Affine, Limit
from tdverify.grid.variables import Kind
from tdverify.model.ac.equations import FloatEquations, SingularError
from tdverify.model.ac.limit_names import GAIN, clash, estimated_limit
from tdverify.model.ac.rows import NoProofError
from tdverify.model.ac.stored_circuit import stored_circuit
from tdverify.model.envelopes.allocation import Allocator
from tdverify.model.envelopes.hour import box_model, certificate_rows
from tdverify.model.envelopes.prover import BoxProver
from tdverify.model.envelopes.sites import Sites
from tdverify.model.formats.envelopes import Envelopes
from tdverify.model.linear import HourModel
from tdverify.model.phases.envelopes import prove_box, try_box
from tdverify.model.phases.prover import Prover
from tdverify.proof.ac_checker import Equations

Causes = Sequence[Sequence[Limit | None]]  # by side and site
_NOTHING = Affine({}, Fraction(0))


class ProvedBox(NamedTuple):
    box: Box
    model: HourModel  # with its certificate
    causes: Causes  # what would hold each end back, were it not the end of the box that was given


class _Balanced:
    """Each hour starts from the last one's box."""

    def __init__(self, study: Study, flow: PowerFlow | None = None, seconds: float | None = None) -> None:
        self._study, self._seconds = study, seconds
        self._last: Box | None = None

    def within(self, hour: Hour, sites: Sites, within: Box) -> ProvedBox | str:
        """The widest part of a box that is proved, or why there is none."""
        study, start, self._last = self._study, self._last, None
        meter = Meter(Budget(seconds=self._seconds), f"hour {hour.number}: the search for an AC proof")
        circuit, labels = (
            stored_circuit(study, [hour.number]),
            {der.name: der.label for der in study.feeder.ders},
        )
        equations = Equations(circuit, hour.number)
        try:
            with np.errstate(all="ignore"):
                box, names, certificate = self._prover(equations, sites, meter.check_time).prove(
                    within, start
                )
        except SingularError:
            return "the network's linear equations have no single solution"
        except NoProofError as error:
            return error.cause or f"with every site idle, {clash(error.limits, circuit, labels)}"
        limits = {
            name: estimated_limit(name or GAIN, _NOTHING, circuit, labels) for name in {*names[0], *names[1]}
        }
        self._last, model = box, box_model(study, hour, sites.exact(box), certificate)
        certificate["rows"] = certificate_rows(model, equations.dispatch)
        return ProvedBox(box, model, [[limits[name] for name in side] for side in names])

    def whole(self, hour: Hour, sites: Sites, envelopes: Envelopes) -> HourModel | None:
        """Somebody else's envelopes with their certificate, if one is found."""
        equations = Equations(stored_circuit(self._study, [hour.number]), hour.number)
        try:
            with np.errstate(all="ignore"):
                proved = self._prover(equations, sites, lambda: None).prove_whole(sites.box(envelopes))
        except (SingularError, NoProofError):
            return None
        model = box_model(self._study, hour, envelopes, proved.certificate)
        proved.certificate["rows"] = certificate_rows(model, equations.dispatch)
        return model

    def _prover(self, equations: Equations, sites: Sites, tick: Callable[[], None]) -> BoxProver:
        fixed = dict.fromkeys(equations.dispatch, (0.0, 0.0))
        fixed |= {Kind.DER_MVAR.of(der.name): (float(der.q_min_mvar),) * 2 for der in self._study.feeder.ders}
        return BoxProver(FloatEquations(equations), self._study.allocation, sites, fixed, tick)


class _ByPhase:
    """It answers as `_Balanced` does. `flow` is the search's own, if there was one."""

    def __init__(self, study: Study, flow: PowerFlow | None = None, seconds: float | None = None) -> None:
        self._study, self._flow, self._seconds = study, flow or study.plant(), seconds

    def within(self, hour: Hour, sites: Sites, within: Box) -> ProvedBox | str:
        study, prover = self._study, Prover(self._study, self._flow, hour, self._seconds)
        box, held, failed = prove_box(prover, sites, Allocator(study.allocation, sites), within)
        if not held.holds:
            return f"with every site idle, {held.fault}"
        limit = failed.worst or estimated_limit(GAIN, _NOTHING, {}, {})
        model = box_model(study, hour, sites.exact(box), prover.certificate([held]))
        return ProvedBox(box, model, [[limit] * len(sites.names)] * 2)

    def whole(self, hour: Hour, sites: Sites, envelopes: Envelopes) -> HourModel | None:
        prover = Prover(self._study, self._flow, hour)
        trial = try_box(prover, sites, sites.box(envelopes))
        return box_model(self._study, hour, envelopes, prover.certificate([trial])) if trial.holds else None


PROOFS: dict[Formulation, type[_Balanced | _ByPhase]] = {
    Formulation.AC: _Balanced,
    Formulation.PHASES: _ByPhase,
}
