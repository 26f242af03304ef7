"""From a feeder or a study to its model and its region."""

from types import SimpleNamespace

from tdverify.checks.ac_safe import check_ac_safe
from tdverify.geometry.engine import project_hours
from tdverify.grid import Study
from tdverify.model.search import tightening
from tdverify.model.views import build_model


def model_of(given):
    return build_model(given if isinstance(given, Study) else Study(given))


def first_hour(given):
    return next(iter(model_of(given).hours.values()))


def region_of(given):
    model = model_of(given)
    projections = project_hours(model.polyhedra, model.kept, jobs=1)
    return {hour: projection.region for hour, projection in projections.items()}


def tighten_for_ac(study, **options):
    found = tightening.tighten_for_ac(study, **options)
    return SimpleNamespace(
        model=found.model, projections=found.projections, result=check_ac_safe(study, found)
    )
