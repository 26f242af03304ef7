"""Formulations: each turns a study and an hour into a polyhedron over typed variables."""

import logging
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from tdverify.grid import Formulation, Study
from tdverify.model import paper
from tdverify.model.ac import formulation as ac_proved
from tdverify.model.ac.stored_circuit import stored_circuit
from tdverify.model.linear import HourModel, Model
from tdverify.model.tangent import formulation as tangent
from tdverify.support.parallel import run_each
from tdverify.support.progress import Progress, counting_hours, silent
from tdverify.support.wording import count

# Each takes a study and an hour. One that is proved takes `seconds` too.
FORMULATIONS: dict[Formulation, Callable[..., HourModel]] = {
    Formulation.PAPER: paper.formulate_hour,
    Formulation.TANGENT: tangent.formulate_hour,
    Formulation.AC: ac_proved.formulate_hour,
}


def formulate(
    study: Study, jobs: int | None = 1, say: Progress = silent, seconds: float | None = None
) -> Model:
    """The study's model in every hour, by the formulation that it names. A view then chooses `kept`.

    The AC proof is costly, so its hours are spread over `jobs` processes, and each may take `seconds`.
    """
    logging.getLogger(__name__).debug("formulating %s as %s", study.feeder.name, study.formulation.name)
    formulate_hour = FORMULATIONS[study.formulation]
    hours = {hour.number: hour for hour in study.feeder.hours}
    if not study.formulation.proved:
        return Model(study, {number: formulate_hour(study, hour) for number, hour in hours.items()})
    say(f"finding the AC proof of {count(len(hours), 'hour')}")
    proving = run_each(partial(formulate_hour, study, seconds=seconds), hours, jobs)
    made = dict(counting_hours(proving, len(hours), "finished", say))
    return Model(study, {number: made[number] for number in hours})


def circuit_of(study: Study, certificates: Mapping[int, Mapping[str, Any]]) -> dict[str, Any]:
    """circuit.json, which these hours' certificates are about."""
    if study.formulation is Formulation.AC:
        return stored_circuit(study, certificates)
    from tdverify.model.phases import circuit

    return circuit.stored_circuit(study, certificates)
