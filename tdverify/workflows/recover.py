"""Recover voltages, angles, flows and Mvar set points for a cleared dispatch."""

import json
import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path
from typing import TypeAlias

from tdverify.files.atomic import write_atomically
from tdverify.files.tables import format_csv
from tdverify.grid import Feeder, Formulation, Study
from tdverify.grid.load import load_study
from tdverify.grid.variables import COST, Kind, of_kind
from tdverify.model import HourModel, Model
from tdverify.model.build import build_model
from tdverify.model.firm.build import with_firm_offer
from tdverify.model.formats.dispatch import read_dispatch
from tdverify.model.formats.margins import apply_margins
from tdverify.model.recovery.recoverer import TOLERANCE_MW, Recoverer, Recovery
from tdverify.report.store import remove_files
from tdverify.support.errors import InputError, Problem, UndecidedError
from tdverify.workflows.certified import certified_model

FORMAT_VERSION = 1
COLUMNS = {
    "set_points": ("der", "bus", "p_mw", "q_mvar"),
    "ties": ("bus", "p_mw", "q_mvar"),
    "voltages": ("bus", "v_pu", "theta_rad"),
    "flows": ("branch", "from_bus", "to_bus", "p_mw", "q_mvar"),
}

Rows: TypeAlias = list[tuple[str | int | float, ...]]
_Cleared: TypeAlias = Mapping[int, Mapping[str, Fraction]]
_Path: TypeAlias = str | os.PathLike[str]


@dataclass(frozen=True)
class RecoveredDispatch:
    """A `Recovery` for each hour of the dispatch."""

    feeder: Feeder
    hours: Mapping[int, Recovery]
    under_ac: bool = False  # the values are the AC state, and not a linear model's
    firm: bool = False  # the dispatch was cleared on a firm offer

    @property
    def feasible(self) -> bool:
        return all(recovery.feasible for recovery in self.hours.values())

    def tables(self, hour: int) -> dict[str, Rows]:
        """One hour's rows under `COLUMNS`. An infeasible hour has none: it has no set points to use."""
        feeder, recovery = self.feeder, self.hours[hour]
        if not recovery.feasible:
            return {name: [] for name in COLUMNS}

        def pair(key: int | str, *kinds: Kind) -> list[float | str]:
            """A cell is empty for what the model lacks, as a three-phase one does angles."""
            found = (recovery.values.get(kind.of(key)) for kind in kinds)
            return ["" if value is None else round(value, 9) + 0.0 for value in found]

        return {
            "set_points": [(d.label, d.bus, *pair(d.name, Kind.DER_MW, Kind.DER_MVAR)) for d in feeder.ders],
            "ties": [(tie.bus, *pair(tie.bus, Kind.TIE_MW, Kind.TIE_MVAR)) for tie in feeder.ties],
            "voltages": [(bus.number, *pair(bus.number, Kind.VOLTAGE, Kind.ANGLE)) for bus in feeder.buses],
            "flows": [
                (b.name, b.from_bus, b.to_bus, *pair(b.name, Kind.FLOW_MW, Kind.FLOW_MVAR))
                for b in feeder.branches
            ],
        }


def recover(
    study: str | os.PathLike[str],
    dispatch: str | os.PathLike[str],
    *,
    out: str | os.PathLike[str] | None = None,
    margins: str | os.PathLike[str] | None = None,
    results: str | os.PathLike[str] | None = None,
    tolerance_mw: float = TOLERANCE_MW,
) -> RecoveredDispatch:
    """Recover each hour of a dispatch file, and write the result to the folder `out` if given.

    `results` is the folder that certified the region: its model and any margins are then used. `margins`
    is only its private/margins.csv. Under an AC proof, and after a search on an OpenDSS feeder, the values
    are the AC state. Raises InputError for bad input, or a folder that is not this study's.
    """
    if out is not None:
        remove_files(out, ["recovery.json"])
    if not 0 <= tolerance_mw < math.inf:
        raise InputError(Problem("", "tolerance_mw", f"must be 0 or a positive number, not {tolerance_mw}"))
    model = _model(study, margins, results)
    feeder, hours = model.feeder, model.hours
    reference = [Kind.ANGLE.of(tie.bus) for tie in feeder.ties if len(feeder.ties) == 1]
    required = [name for name in model.kept if name != COST]
    optional = [*reference, *of_kind(model.kept, Kind.COST)]
    cleared = read_dispatch(dispatch, required, optional=optional, hours=hours)
    recovered = (_delivered if model.study.offer else _recovered)(model, cleared, tolerance_mw)
    if out is not None:
        _write(recovered, Path(out))
    return recovered


def _recovered(model: Model, cleared: _Cleared, tolerance_mw: float) -> RecoveredDispatch:
    feeder, hours = model.feeder, model.hours
    states = {h: Recoverer(hours[h], tolerance_mw=tolerance_mw).recover(each) for h, each in cleared.items()}
    if model.certificates:
        states = {hour: _with_ac_exchange(each, hours[hour], hour) for hour, each in states.items()}
    stateless = not of_kind(next(iter(hours.values())).variables, Kind.VOLTAGE)
    if model.rows:
        states = _under_ac(model.study, states, stateless and model.study.formulation is not Formulation.AC)
    return RecoveredDispatch(feeder, states, bool(model.certificates or (model.rows and stateless)))


def _delivered(model: Model, cleared: _Cleared, tolerance_mw: float) -> RecoveredDispatch:
    """The MW of a firm offer are true ones. Without a folder that has the offer, it is made anew."""
    from tdverify.model.firm.delivery import deliver_hours

    if not model.firm:
        model = with_firm_offer(replace(model, hours={hour: model.hours[hour] for hour in cleared}))
    return RecoveredDispatch(model.feeder, deliver_hours(model, cleared, tolerance_mw), True, firm=True)


def _model(study: _Path, margins: _Path | None, results: _Path | None) -> Model:
    if results is not None and margins is not None:
        raise InputError(Problem("", "--margins", "cannot be used with --results, which has the margins"))
    if results is not None:
        return certified_model(study, results)
    loaded = load_study(study)
    if margins is not None and loaded.formulation.proved:
        raise InputError(Problem("", "--margins", 'cannot be used with model = "ac"; use --results'))
    return build_model(loaded if margins is None else apply_margins(loaded, margins))


def _with_ac_exchange(recovery: Recovery, model: HourModel, hour: int) -> Recovery:
    """The ties' MW and Mvar as they will be, in place of the model's estimates."""
    if not (recovery.feasible and model.readout):
        return recovery
    if not (state := model.readout(recovery.values)):
        raise UndecidedError(f"hour {hour}: the AC power flow does not settle at this dispatch")
    return replace(recovery, values={**recovery.values, **{name: state[name] for name in model.bands}})


def _under_ac(study: Study, states: Mapping[int, Recovery], stateless: bool) -> dict[int, Recovery]:
    """A searched model is only sampled, so each dispatch is solved. A `stateless` one takes that state."""
    judge, plant, found = study.power_flow(), study.plant(), dict(states)
    for hour, recovery in ((hour, each) for hour, each in states.items() if each.feasible):
        worst, state = judge.run(hour, recovery.values), plant.settle(hour, recovery.values)
        if state is None or not worst.converged:
            raise UndecidedError(f"hour {hour}: the AC power flow does not settle at this dispatch")
        values = {**recovery.values, **dict(zip(plant.quantities, state.tolist(), strict=True))}
        found[hour] = replace(
            recovery,
            feasible=not worst.breaches,
            values=values if stateless else recovery.values,
            breaches=worst.breaches,
        )
    return found


def _write(recovered: RecoveredDispatch, out: Path) -> None:
    """The verdict comes last, so that it never stands beside other tables."""
    tables = {hour: recovered.tables(hour) for hour in recovered.hours}
    for name, columns in COLUMNS.items():
        rows = [(hour, *row) for hour in tables for row in tables[hour][name]]
        write_atomically(out / f"recovered_{name}.csv", format_csv([("hour", *columns), *rows]))
    hours = [
        {
            "hour": hour,
            "feasible": recovery.feasible,
            "distance_mw": recovery.distance_mw if math.isfinite(recovery.distance_mw) else None,
            "breaches": [str(breach) for breach in recovery.breaches],
        }
        for hour, recovery in recovered.hours.items()
    ]
    document = {
        "format_version": FORMAT_VERSION,
        "feasible": recovered.feasible,
        "under_ac": recovered.under_ac,
        "hours": hours,
    }
    write_atomically(out / "recovery.json", json.dumps(document, indent=2) + "\n")
