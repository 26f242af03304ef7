"""What the DSOs find when they try to carry a cleared dispatch."""

from collections.abc import Iterator, Mapping
from statistics import fmean

from benchmarks.paper.store import Record
from tdverify.grid import Study
from tdverify.grid.variables import Kind
from tdverify.market.auction import Schedule
from tdverify.model.build import build_model
from tdverify.model.recovery.recoverer import Recoverer, Recovery


def recover_all(study: Study, schedule: Schedule, *, ac: bool) -> Record:
    """How many feeder-hours can be recovered and, with `ac`, how far their voltages are from AC's."""
    recoveries = list(_recoveries(study, schedule))
    record: Record = {
        "feeder_hours": len(recoveries),
        "recovered": sum(recovery.feasible for _, recovery in recoveries),
        "farthest_mw": max(recovery.distance_mw for _, recovery in recoveries),
    }
    return record | (_ac_errors(study, recoveries) if ac else {})


def voltage_profile(study: Study, hour: int, dispatch: Mapping[str, float]) -> Record:
    """Bus voltages at one dispatch; for an infeasible one, in the state that breaks the limits least."""
    recovery = Recoverer(build_model(study).hours[hour]).recover(dispatch)
    return {
        "feasible": recovery.feasible,
        "voltages": [recovery.values[Kind.VOLTAGE.of(bus.number)] for bus in study.feeder.buses],
        "breaches": list(map(str, recovery.breaches)),
    }


def _recoveries(study: Study, schedule: Schedule) -> Iterator[tuple[int, Recovery]]:
    for hour, model in build_model(study).hours.items():
        recoverer = Recoverer(model)
        for dispatch in schedule.dispatch.values():
            yield hour, recoverer.recover(dispatch[hour])


def _ac_errors(study: Study, recoveries: list[tuple[int, Recovery]]) -> Record:
    flow, voltages = study.power_flow(), [Kind.VOLTAGE.of(bus.number) for bus in study.feeder.buses]
    results = [(each.values, flow.run(hour, each.values)) for hour, each in recoveries if each.feasible]
    errors = [
        100 * abs(linear[name] - result.values[name]) / result.values[name]
        for linear, result in results
        if result.converged
        for name in voltages
    ]
    return {
        "ac_not_converged": sum(not result.converged for _, result in results),
        "ac_with_a_breach": sum(bool(result.breaches) for _, result in results),
        "ac_mean_error_percent": fmean(errors) if errors else None,
        "ac_worst_error_percent": max(errors, default=None),
    }
