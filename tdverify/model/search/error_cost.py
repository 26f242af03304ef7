"""What the forecast's errors cost, whatever the formulation: two short searches, with them and without."""

from dataclasses import replace
from typing import Any

from tdverify.grid import Formulation, Hour, Study, View
from tdverify.model.build import base_model
from tdverify.model.search.hour import ends_mw
from tdverify.support.errors import UndecidedError


def error_cost(study: Study, hour: Hour) -> dict[str, Any]:
    """The MW of export and import that the same limits would allow more, were the forecast exact.

    It decides nothing, so it is empty if it cannot be measured.
    """
    formulation = Formulation.PAPER if study.formulation is Formulation.AC else study.formulation
    ends = []
    for uncertainty in (None, study.feeder.uncertainty):
        feeder = replace(study.feeder, hours=(hour,), uncertainty=uncertainty)
        own = replace(study, feeder=feeder, formulation=formulation, view=View.OFFER)
        base = base_model(own).hours[hour.number]
        try:
            ends.append(ends_mw(own, hour, base))
        except UndecidedError:
            ends.append(None)
    if ends[0] is None or ends[1] is None:
        return {}
    export, imported = (round(max(exact - off, 0.0), 4) for exact, off in zip(ends[0], ends[1], strict=True))
    return {"hour": hour.number, "export_lost_mw": export, "import_lost_mw": imported}
