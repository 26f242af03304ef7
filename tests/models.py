"""From a feeder or a study to its model and its region."""

from tdverify.engine import project_hours
from tdverify.feeder import Study
from tdverify.views import build_model


def model_of(given):
    return build_model(given if isinstance(given, Study) else Study(given))


def first_hour(given):
    return next(iter(model_of(given).hours.values()))


def region_of(given):
    model = model_of(given)
    projections = project_hours(model.polyhedra, model.kept, jobs=1)
    return {hour: projection.region for hour, projection in projections.items()}
