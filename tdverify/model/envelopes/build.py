"""A study's envelopes in every hour: searched under AC, or proved, or proved within what was searched."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np

from tdverify.geometry.engine.budget import Budget, Meter
from tdverify.geometry.lp.box import Box
from tdverify.grid import Formulation, Hour, Study
from tdverify.grid.limits import Affine, Limit, SearchedRows
from tdverify.grid.variables import Kind
from tdverify.model.ac.equations import FloatEquations, SingularError
from tdverify.model.ac.limit_names import GAIN, clash, estimated_limit
from tdverify.model.ac.rows import NoProofError
from tdverify.model.ac.stored_circuit import stored_circuit
from tdverify.model.envelopes.allocation import Allocator
from tdverify.model.envelopes.hour import box_model, certificate_rows
from tdverify.model.envelopes.prover import BoxProver
from tdverify.model.envelopes.search import BoxSearch
from tdverify.model.envelopes.sites import Sites
from tdverify.model.formats.envelopes import Envelopes
from tdverify.model.linear import HourModel, SearchRecord
from tdverify.model.phases.envelopes import prove_box, try_box
from tdverify.model.phases.prover import Prover
from tdverify.proof.ac_checker import Equations

Causes = Sequence[Sequence[Limit | None]]  # by side and site


def envelope_hours(study: Study, seconds: float | None, hours: Sequence[Hour]) -> dict[int, HourModel]:
    """Each starts from the last. An AC proof may take `seconds` for each."""
    flow = study.plant() if study.searched else None
    found, search, last = {}, None, None
    for hour in hours:
        sites = Sites(study.feeder, hour)
        box: Box | str = sites.own
        causes: Causes = [[None] * len(sites.names)] * 2
        record = None
        if sites.unable:
            box = f"the least {sites.unable[0]} is above its most"
            record = SearchRecord(0, 0, 0, (box,))
        elif flow:
            search = BoxSearch(study, flow, hour, search)
            searched, causes, record = search.run()
            box = searched or record.faults[0]
        if isinstance(box, str):
            model = box_model(study, hour, box, {"unproved": box} if study.formulation.proved else None)
        elif flow and study.formulation is Formulation.PHASES:
            model = _proved_by_phase(Prover(study, flow, hour, seconds), study, sites, box, causes)
        elif study.formulation.proved:
            model, last = _proved(study, hour, sites, box, causes, last, seconds)
        else:
            model = _with_causes(box_model(study, hour, sites.exact(box), None), causes)
        found[hour.number] = replace(model, rows=SearchedRows(), search=record) if flow else model
    return found


def proved_whole(study: Study, hour: Hour, envelopes: Envelopes) -> HourModel | None:
    """Somebody else's envelopes with their certificate, if one is found."""
    if study.formulation is Formulation.PHASES:
        prover, sites = Prover(study, study.plant(), hour), Sites(study.feeder, hour)
        trial = try_box(prover, sites, sites.box(envelopes))
        return box_model(study, hour, envelopes, prover.certificate([trial])) if trial.holds else None
    sites, equations = Sites(study.feeder, hour), Equations(stored_circuit(study, [hour.number]), hour.number)
    try:
        with np.errstate(all="ignore"):
            proved = _prover(study, equations, sites, lambda: None).prove_whole(sites.box(envelopes))
    except (SingularError, NoProofError):
        return None
    model = box_model(study, hour, envelopes, proved.certificate)
    proved.certificate["rows"] = certificate_rows(model, equations.dispatch)
    return model


def _prover(study: Study, equations: Equations, sites: Sites, tick: Callable[[], None]) -> BoxProver:
    fixed = dict.fromkeys(equations.dispatch, (0.0, 0.0))
    fixed |= {Kind.DER_MVAR.of(der.name): (float(der.q_min_mvar),) * 2 for der in study.feeder.ders}
    return BoxProver(FloatEquations(equations), study.allocation, sites, fixed, tick)


def _proved(
    study: Study,
    hour: Hour,
    sites: Sites,
    within: Box,
    causes: Causes,
    start: Box | None,
    seconds: float | None,
) -> tuple[HourModel, Box | None]:
    """`causes` are those of the box that it lies `within`."""
    meter = Meter(Budget(seconds=seconds), f"hour {hour.number}: the search for an AC proof")
    circuit = stored_circuit(study, [hour.number])
    equations, labels = Equations(circuit, hour.number), {der.name: der.label for der in study.feeder.ders}
    try:
        with np.errstate(all="ignore"):
            box, names, certificate = _prover(study, equations, sites, meter.check_time).prove(within, start)
    except SingularError:
        cause = "the network's linear equations have no single solution"
        return box_model(study, hour, cause, {"unproved": cause}), None
    except NoProofError as error:
        cause = error.cause or f"with every site idle, {clash(error.limits, circuit, labels)}"
        return box_model(study, hour, cause, {"unproved": cause}), None
    nothing = Affine({}, Fraction(0))
    limits = {
        name: estimated_limit(name or GAIN, nothing, circuit, labels) for name in {*names[0], *names[1]}
    }
    narrowed = (np.array(box) != np.array(within)).tolist()
    causes = [
        [limits[name] if less else cause for name, less, cause in zip(*side, strict=True)]
        for side in zip(names, narrowed, causes, strict=True)
    ]
    model = box_model(study, hour, sites.exact(box), certificate)
    certificate["rows"] = certificate_rows(model, equations.dispatch)
    return _with_causes(model, causes), box


def _proved_by_phase(prover: Prover, study: Study, sites: Sites, within: Box, causes: Causes) -> HourModel:
    box, held, failed = prove_box(prover, sites, Allocator(study.allocation, sites), within)
    if not held.holds:
        cause = f"with every site idle, {held.fault}"
        return box_model(study, prover.hour, cause, {"unproved": cause})
    limit = failed.worst or estimated_limit(GAIN, Affine({}, Fraction(0)), {}, {})
    narrowed = zip((np.array(box) != np.array(within)).tolist(), causes, strict=True)
    causes = [[limit if less else cause for less, cause in zip(*side, strict=True)] for side in narrowed]
    return _with_causes(box_model(study, prover.hour, sites.exact(box), prover.certificate([held])), causes)


def _with_causes(model: HourModel, causes: Causes) -> HourModel:
    ends = (
        (name, upper, cause)
        for upper in (False, True)
        for name, cause in zip(model.kept, causes[upper], strict=True)
    )
    return replace(model, held_by={(name, upper): cause for name, upper, cause in ends if cause})
