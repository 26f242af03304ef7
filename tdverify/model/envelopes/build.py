"""A study's envelopes in every hour: searched under AC, or proved, or proved within what was searched."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tdverify.geometry.lp.box import Box
from tdverify.grid import Hour, Study
from tdverify.grid.limits import SearchedRows
from tdverify.model.envelopes.hour import box_model
from tdverify.model.envelopes.proofs import PROOFS, Causes
from tdverify.model.envelopes.search import BoxSearch
from tdverify.model.envelopes.sites import Sites
from tdverify.model.linear import HourModel, SearchRecord


def envelope_hours(study: Study, seconds: float | None, hours: Sequence[Hour]) -> dict[int, HourModel]:
    """Each starts from the last. An AC proof may take `seconds` for each."""
    flow = study.plant() if study.searched else None
    proofs = PROOFS[study.formulation](study, flow, seconds) if study.formulation.proved else None
    found, search = {}, None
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
            model = box_model(study, hour, box, {"unproved": box} if proofs else None)
        elif proofs is None:
            model = _with_causes(box_model(study, hour, sites.exact(box), None), causes)
        elif isinstance(proved := proofs.within(hour, sites, box), str):
            model = box_model(study, hour, proved, {"unproved": proved})
        else:
            sides = zip((np.array(proved.box) != np.array(box)).tolist(), proved.causes, causes, strict=True)
            causes = [[new if less else old for less, new, old in zip(*side, strict=True)] for side in sides]
            model = _with_causes(proved.model, causes)
        found[hour.number] = replace(model, rows=SearchedRows(), search=record) if flow else model
    return found


def _with_causes(model: HourModel, causes: Causes) -> HourModel:
    ends = (
        (name, upper, cause)
        for upper in (False, True)
        for name, cause in zip(model.kept, causes[upper], strict=True)
    )
    return replace(model, held_by={(name, upper): cause for name, upper, cause in ends if cause})
