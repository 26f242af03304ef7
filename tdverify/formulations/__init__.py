"""Formulations: each turns a study and an hour into a polyhedron over typed variables."""

import logging
from collections.abc import Callable
from functools import partial

from tdverify.feeder import Hour, Study
from tdverify.formulations import paper
from tdverify.formulations.ac import formulation as ac_proved
from tdverify.formulations.limits import Limit, limits
from tdverify.formulations.linear import HourModel, Model
from tdverify.formulations.three_phase import formulation as by_phase
from tdverify.parallel import run_each
from tdverify.progress import Progress, counting_hours, silent
from tdverify.wording import count

__all__ = ["FORMULATIONS", "HourModel", "Limit", "Model", "formulate", "limits"]

FORMULATIONS: dict[str, Callable[[Study, Hour], HourModel]] = {
    "paper": paper.formulate_hour,
    "three-phase": by_phase.formulate_hour,
    "ac": ac_proved.formulate_hour,
}


def formulate(study: Study, jobs: int | None = 1, say: Progress = silent) -> Model:
    """The study's model in every hour, by the formulation that it names. A view then chooses `kept`.

    The AC proof is costly, so its hours are spread over `jobs` processes.
    """
    logging.getLogger(__name__).debug("formulating %s as %s", study.feeder.name, study.formulation)
    formulate_hour = FORMULATIONS[study.formulation]
    hours = {hour.number: hour for hour in study.feeder.hours}
    if study.formulation != "ac":
        return Model(study, {number: formulate_hour(study, hour) for number, hour in hours.items()})
    say(f"finding the AC proof of {count(len(hours), 'hour')}")
    made = dict(
        counting_hours(run_each(partial(formulate_hour, study), hours, jobs), len(hours), "finished", say)
    )
    return Model(study, {number: made[number] for number in hours})
