"""Recover voltages, angles, flows and Mvar set points for a cleared dispatch."""

import json
import math
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

from tdverify.errors import InputError, Problem
from tdverify.feeder import Feeder
from tdverify.files.atomic import write_atomically
from tdverify.files.dispatch import read_dispatch
from tdverify.files.margins import apply_margins
from tdverify.files.study import load_study
from tdverify.files.tables import format_csv
from tdverify.recovery.recoverer import TOLERANCE_MW, Recoverer, Recovery
from tdverify.variables import COST, Kind, of_kind
from tdverify.views import build_model

FORMAT_VERSION = 1
COLUMNS = {
    "set_points": ("der", "bus", "p_mw", "q_mvar"),
    "ties": ("bus", "p_mw", "q_mvar"),
    "voltages": ("bus", "v_pu", "theta_rad"),
    "flows": ("branch", "from_bus", "to_bus", "p_mw", "q_mvar"),
}

Rows: TypeAlias = list[tuple[str | int | float, ...]]


@dataclass(frozen=True)
class RecoveredDispatch:
    """A `Recovery` for each hour of the dispatch."""

    feeder: Feeder
    hours: Mapping[int, Recovery]

    @property
    def feasible(self) -> bool:
        return all(recovery.feasible for recovery in self.hours.values())

    def tables(self, hour: int) -> dict[str, Rows]:
        """One hour's rows under `COLUMNS`. An infeasible hour has none: it has no set points to use."""
        feeder, recovery = self.feeder, self.hours[hour]
        if not recovery.feasible:
            return {name: [] for name in COLUMNS}

        def pair(key: int | str, *kinds: Kind) -> list[float]:
            return [round(recovery.values[kind.of(key)], 9) + 0.0 for kind in kinds]

        return {
            "set_points": [(d.name, d.bus, *pair(d.name, Kind.DER_MW, Kind.DER_MVAR)) for d in feeder.ders],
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
    tolerance_mw: float = TOLERANCE_MW,
) -> RecoveredDispatch:
    """Recover each hour of a dispatch file, and write the result to the folder `out` if given.

    For a dispatch of an AC-safe region, `margins` is the private/margins.csv of its certificate.
    """
    if not 0 <= tolerance_mw < math.inf:
        raise InputError(Problem("", "tolerance_mw", f"must be 0 or a positive number, not {tolerance_mw}"))
    loaded = load_study(study)
    model = build_model(loaded if margins is None else apply_margins(loaded, margins))
    feeder, hours = model.feeder, model.hours
    reference = [Kind.ANGLE.of(tie.bus) for tie in feeder.ties if len(feeder.ties) == 1]
    required = [name for name in model.kept if name != COST]
    optional = [*reference, *of_kind(model.kept, Kind.COST)]
    cleared = read_dispatch(dispatch, required, optional=optional, hours=hours)
    states = {h: Recoverer(hours[h], tolerance_mw=tolerance_mw).recover(each) for h, each in cleared.items()}
    recovered = RecoveredDispatch(feeder, states)
    if out is not None:
        _write(recovered, Path(out))
    return recovered


def _write(recovered: RecoveredDispatch, out: Path) -> None:
    """The verdict goes first and comes back last, so that it never stands beside other tables."""
    verdict = out / "recovery.json"
    verdict.unlink(missing_ok=True)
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
    document = {"format_version": FORMAT_VERSION, "feasible": recovered.feasible, "hours": hours}
    write_atomically(verdict, json.dumps(document, indent=2) + "\n")
