"""Formulations: each turns a study and an hour into a polyhedron over typed variables."""

import logging
from collections.abc import Callable

from tdverify.feeder import Hour, Study
from tdverify.formulations import paper
from tdverify.formulations.limits import Limit, limits
from tdverify.formulations.linear import HourModel, Model
from tdverify.formulations.three_phase import formulation as three_phase

__all__ = ["FORMULATIONS", "HourModel", "Limit", "Model", "formulate", "limits"]

FORMULATIONS: dict[str, Callable[[Study, Hour], HourModel]] = {
    "paper": paper.formulate_hour,
    "three-phase": three_phase.formulate_hour,
}


def formulate(study: Study) -> Model:
    """The study's model in every hour, by the formulation that it names. A view then chooses `kept`."""
    logging.getLogger(__name__).debug("formulating %s as %s", study.feeder.name, study.formulation)
    formulate_hour = FORMULATIONS[study.formulation]
    return Model(study, {hour.number: formulate_hour(study, hour) for hour in study.feeder.hours})
