"""Views: each chooses the variables of a model that the ISO sees, and defines any that are new."""

from collections.abc import Callable
from dataclasses import replace

from tdverify.grid import Feeder, Study, View
from tdverify.model import HourModel, Model
from tdverify.model.views import aggregations, ders, offer, pq

VIEWS: dict[View, Callable[[HourModel, Feeder], HourModel]] = {
    View.DERS: ders.view,
    View.AGGREGATIONS: aggregations.view,
    View.OFFER: offer.view,
    View.PQ: pq.view,
}


def view_hour(study: Study, hour: HourModel) -> HourModel:
    """The hour under the view that its study names."""
    return replace(VIEWS[study.view](hour, study.feeder), unviewed=hour)


def apply_view(model: Model) -> Model:
    return replace(
        model, hours={number: view_hour(model.study, hour) for number, hour in model.hours.items()}
    )
