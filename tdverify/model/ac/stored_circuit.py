"""A study's network as the AC checker reads it, with every number exact."""

from collections.abc import Iterable, Mapping
from typing import Any

from tdverify.grid import Bus, BusId, Der, Feeder, Study
from tdverify.grid.balanced.circuit import Demand, Terminal
from tdverify.grid.balanced.holding import holders
from tdverify.grid.inverters import mvar_at_any_mw, mvar_per_mw
from tdverify.model.ac.widening import widened
from tdverify.proof.ac_checker import CIRCUIT_FORMAT


def stored_circuit(study: Study, hours: Iterable[int]) -> dict[str, Any]:
    """The content of private/circuit.json, for these hours, in the lowest version that can hold it."""
    feeder, circuit = study.feeder, study.network.circuit(study.feeder)
    if circuit is None:
        raise ValueError("the network has no exact equations to prove anything of")
    held, hours = holders(feeder), list(hours)
    wider = {str(h.number): found for h in feeder.hours if h.number in hours and (found := widened(study, h))}
    errors = (
        {str(hour): _errors(circuit.uncertain(hour), feeder) for hour in hours} if circuit.uncertain else {}
    )
    unlisted = {str(end.bus): [None, None] for each in circuit.branches for end in (each.start, each.end)}
    return {
        "format": CIRCUIT_FORMAT[0],
        "format_version": 2 if wider or errors else CIRCUIT_FORMAT[1],
        "buses": unlisted
        | {str(bus.number): [_text(bus.v_min_pu), _text(bus.v_max_pu)] for bus in feeder.buses},
        "ties": [_fields(tie) for tie in feeder.ties],
        "ders": [_der(der, held.get(der), feeder) for der in feeder.ders],
        "branches": [_fields(branch) for branch in circuit.branches],
        "demand": {
            str(hour): {str(bus): _powers(demand) for bus, demand in circuit.demand[hour].items()}
            for hour in hours
        },
        **({"widened": wider} if wider else {}),
        **({"uncertain": errors} if errors else {}),
    }


def _powers(demand: Demand) -> list[list[str | None]]:
    return [list(map(_text, power)) for power in (demand.mw, demand.mvar)]


def _errors(elements: Mapping[str, tuple[BusId, Demand]], feeder: Feeder) -> dict[str, Any]:
    off = feeder.uncertainty.voltage_pu if feeder.uncertainty else 0
    return {
        "demand": {name: [str(bus), *_powers(demand)] for name, (bus, demand) in elements.items()},
        "ties": {str(tie.bus): str(off) for tie in feeder.ties if off},
    }


def _der(der: Der, held: Bus | None, feeder: Feeder) -> dict[str, Any]:
    fields: dict[str, Any] = {"name": der.name, "bus": str(der.bus)}
    if der.power_factor is not None:
        fields["mvar_per_mw"] = _text(mvar_per_mw(der.power_factor))
    if held:
        least, most = mvar_at_any_mw(der, feeder)
        hold = {"bus": held.number, "v_pu": held.v_min_pu, "q_min_mvar": least, "q_max_mvar": most}
        fields["holds"] = {key: _text(value) for key, value in hold.items()}
    return fields


def _fields(element: Any) -> dict[str, Any]:
    return {
        name: _fields(value) if isinstance(value, Terminal) else _text(value)
        for name, value in vars(element).items()
    }


def _text(value: object) -> str | None:
    return None if value is None else str(value)
