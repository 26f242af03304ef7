"""Views: each chooses the variables of a model that the ISO sees, and defines any that are new."""

from collections.abc import Callable
from dataclasses import replace

from tdverify.grid import Feeder, Study, View
from tdverify.model import HourModel, Model
from tdverify.model.formulations import formulate
from tdverify.model.views import aggregations, ders, offer, pq

VIEWS: dict[View, Callable[[HourModel, Feeder], HourModel]] = {
    View.DERS: ders.view,
    View.AGGREGATIONS: aggregations.view,
    View.OFFER: offer.view,
    View.PQ: pq.view,
}


def apply_view(model: Model) -> Model:
    """The model under the view that its study names."""
    view = VIEWS[model.study.view]
    hours = {number: replace(view(hour, model.feeder), unviewed=hour) for number, hour in model.hours.items()}
    return replace(model, hours=hours)


def build_model(study: Study, jobs: int | None = 1) -> Model:
    """The study's model, formulated and viewed: ready to be projected."""
    return apply_view(formulate(study, jobs))
