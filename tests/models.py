"""From a feeder or a study to its model and its region."""

from dataclasses import replace
from types import SimpleNamespace

from tdverify.checks.ac_safe import check_ac_safe
from tdverify.geometry.engine import project_hours
from tdverify.grid import Study
from tdverify.model.build import build_model


def model_of(given):
    return build_model(given if isinstance(given, Study) else Study(given))


def first_hour(given):
    return next(iter(model_of(given).hours.values()))


def region_of(given):
    model = model_of(given)
    projections = project_hours(model.polyhedra, model.kept, jobs=1)
    return {hour: projection.region for hour, projection in projections.items()}


def search(study):
    model = build_model(replace(study, searched=True))
    projections = project_hours(model.polyhedra, model.kept, jobs=1)
    region = {hour: projection.region for hour, projection in projections.items()}
    return SimpleNamespace(model=model, region=region, result=check_ac_safe(model))
